"""Chapters 1 and 2: the models, and the methods."""

from __future__ import annotations

from matplotlib.figure import Figure

from analyses.phase_locking import cells, exponents, locked_lags
from analyses.phase_locking.basins import BISTABLE
from analyses.phase_locking.setting import SYNAPSES
from analyses.store import by_resolution
from dstemplate.report.style import BLUE, GREEN, RED
from figures.phase_locking.panels import EXPONENT, grid, voltages


def fig_1_2_two_rhythms() -> Figure:
    """Fig. 1.2. In the plane of the two voltages, synchrony is the diagonal and anti-phase an L."""
    figure, axes = grid(2, 2, width_ratios=[3, 1], height=1.6)
    for (trace, plane), lag, title in zip(
        axes.reshape(2, 2), (0.001, 0.4), ("in phase", "anti-phase"), strict=True
    ):
        orbit = cells.traces("A3", "FTM", lag, 3, **BISTABLE)
        voltages(trace, orbit, title)
        plane.plot(*orbit.evaluate(["V_1", "V_2"], orbit.grid()).T, color=GREEN, lw=0.7)
        plane.set(xlabel="V1 (V)", ylabel="V2 (V)", xticks=[-0.04, 0, 0.04])
    return figure


def fig_2_1_four_synapses() -> Figure:
    """Fig. 2.1. A burst (blue) and the output S of each synapse (red): one pulse a spike."""
    figure, axes = grid(1, 4, height=1.8, sharey=True)
    for ax, kind in zip(axes, SYNAPSES, strict=True):
        orbit = cells.traces("A4", kind, 0.0, cycles=1, g_syn=0.005)
        t, right = orbit.grid(), ax.twinx()
        ax.plot(t, orbit.at("V_1", t), color=BLUE, lw=0.8)
        right.plot(t, orbit.at("S_syn_1", t), color=RED, lw=0.7)
        ax.set(xlabel="time (s)", title=kind)
        right.set(ylim=(-0.03, 1.03), yticks=[0, 1] if ax is axes[-1] else [])
    axes[0].set_ylabel("V (V)")
    right.set_ylabel("S")
    return figure


def fig_2_2_and_2_5_close_lags_and_holding() -> Figure:
    """Fig. 2.2. With long bursts (B17, whose Vh is fitted) the lags 0 and 0.017 attract, and 0.007
    repels. Fig. 2.5. Equilibria under a fully open synapse: the lower fold holds the cell.
    """
    figure, (left, right) = grid(1, 2, height=2.4)
    starts, cycles = by_resolution((3, 10), (12, 60))
    locked_lags.sequences("B17", 0.005, starts, cycles, (0.001, 0.0195)).plot(left, fold=True)
    left.set_ylim(-0.0005, 0.021)
    cells.hold("A4").plot(right)
    right.set_xlabel("g (nS)")
    return figure


def fig_2_6_and_2_7_weak_and_strong() -> Figure:
    """Figs. 2.6, 2.7. Below the hold-and-release threshold spikes overlap and the lag changes
    smoothly; above it they do not, and the lag jumps. The strengths are ours.
    """
    figure, axes = grid(2, 2, width_ratios=[2, 1], height=1.7)
    for (trace, lags), g in zip(axes.reshape(2, 2), (0.02, 1.0), strict=True):
        voltages(trace, cells.traces("A4", "FTM", 0.4, g_syn=g), f"g = {g} nS")
        locked_lags.sequences("A4", g, 12, 30).plot(lags, fold=True)
    return figure


def fig_2_8_and_2_9_renormalisation() -> Figure:
    """Figs. 2.8, 2.9. At g = 0.3 nS, L does not depend on the step between renormalisations (left),
    and its running mean tends to Floquet's value (right, dotted).
    """
    figure, (left, right) = grid(1, 2, height=2.5)
    steps, long = exponents.against_step(), exponents.against_time()
    for threshold in exponents.RENORMALISED_AT:
        ends, run = steps.L.sel(theta_syn=threshold), long.sel(theta_syn=threshold)
        (line,) = left.semilogx(ends.step, ends, "o-", ms=3, label=f"{threshold} V")
        right.semilogx(run.t, run.running, lw=0.6, color=line.get_color())
        right.axhline(run.L, color=line.get_color(), ls=":")
    left.set(xlabel="step (s)", ylabel=f"{EXPONENT} in runs of {steps.attrs['time']} s")
    right.set(xlabel="time (s)", ylabel=EXPONENT, xlim=(3, long.t[-1]), ylim=(-2, 2))
    figure.legend(loc="outside upper center", ncols=6, title="threshold")
    return figure


FIGURES = [
    fig_1_2_two_rhythms,
    fig_2_1_four_synapses,
    fig_2_2_and_2_5_close_lags_and_holding,
    fig_2_6_and_2_7_weak_and_strong,
    fig_2_8_and_2_9_renormalisation,
]
