"""Chapter 4: the lags at which bursts lock."""

from __future__ import annotations

import dataclasses
import warnings

import numpy as np
from matplotlib import colormaps, pyplot
from matplotlib.figure import Figure

import dstemplate as dst
from analyses.phase_locking import basins, cells, locked_lags, synapses
from analyses.phase_locking.locked_lags import WEAK, counted, drift
from analyses.phase_locking.setting import SYNAPSES, species
from analyses.store import by_resolution
from dstemplate.report.style import BLUE, FAINT, INK, PAGE, PALETTE, RED, label
from figures.phase_locking import panels
from figures.phase_locking.panels import LAG, MISMATCH, grid, heat


def fig_4_1_lag_sequences() -> Figure:
    """Fig. 4.1. At g = 0.005 nS the four-spike pair locks at four lags, and at a marginal one near
    0.13; anti-phase repels. On the right, each of the four.
    """
    figure = pyplot.figure(figsize=(PAGE, 3.8))
    axes = figure.subplot_mosaic([["lags", row] for row in "3210"])
    run = locked_lags.long_run("A4")
    legible = dataclasses.replace(run, lags=run.lags[:: 1 + len(run.lags) // 150])
    legible.plot(axes["lags"], fold=True, lw=0.5).set_xlim(0, 200)
    for row, lag in zip("0123", counted(drift("A4", 0.005)), strict=False):
        orbit = cells.traces("A4", "FTM", round(lag, 3), cycles=2, g_syn=0.005)
        panels.voltages(axes[row], orbit, f"lag {lag:.3f}")
        axes[row].label_outer()
    return figure


def fig_4_2_and_4_3_first_and_last_lags() -> Figure:
    """Figs. 4.2, 4.3. The lag after 40 bursts against the first, with the second cell started on
    either side of the first. The picture is symmetric about its centre.
    """
    figure, axes = grid(1, 4, sharey=True)
    for ax, (name, g) in zip(
        axes, {"A8": 0.005, "A6": 0.005, "Sherman": 0.001, "Purkinje": 0.001}.items(), strict=True
    ):
        starts = by_resolution(10, 100, 1000) // (5 if name == "Purkinje" else 1)
        run = locked_lags.sequences(name, g, starts, 40, (-0.495, 0.495))
        ax.plot(run.starts, (run.final + 0.5) % 1 - 0.5, ".", ms=2.5)
        ax.set(xlabel="first lag (cycles)", title=name)
    axes[0].set_ylabel(LAG)
    return figure


def fig_4_6_net_inhibition() -> Figure:
    """Fig. 4.6. Inhibition that overlaps a spike (left, at lag 0.148) slows its rise and speeds its
    fall. The net inhibition of a cycle settles at 0 only for the lags 0 and 1/2.
    """
    figure, (left, right) = grid(1, 2, height=2.4)
    orbit = cells.traces("A4", "FTM", 0.148, cycles=1, g_syn=0.005)
    panels.voltages(left, orbit)
    t = orbit.grid()
    inhibited = orbit.at("S_syn_2", t) > 0.5
    left.fill_between(t, -0.05, 0.04, where=inhibited, color=RED, alpha=0.15, lw=0)
    for lag in (0.03, 0.17, 0.25, 0.44, 0.5):
        charges = locked_lags.net_inhibition(lag, 150)
        right.plot(1e6 * charges, label=f"from {lag}")
    right.set(xlabel="cycle", ylabel="net inhibition of cell 1 (fC)")
    right.legend(ncols=2)
    return figure


def fig_4_7_drift_and_potential() -> Figure:
    """Fig. 4.7. Drift of the four-spike pair at two strengths, its potential, and the drift of the
    eight-spike pair. Stable lags are filled.
    """
    figure, (four, potential, eight) = grid(1, 3, height=2.3)
    for g, colour in ((0.005, BLUE), (0.01, RED)):
        drift("A4", g).plot(four, color=colour, label=f"{g} nS")
    four.legend()
    drift("A4", 0.005).plot(potential, potential=True)
    drift("A8", 0.005).plot(eight)
    for ax, title in ((four, "A4"), (potential, "A4"), (eight, "A8")):
        ax.set_title(title)
    return figure


def fig_4_8_from_inhibition_to_excitation() -> Figure:
    """Fig. 4.8. As the reversal potential rises, most locked states swap their stability. At 0.5 V
    the coupling is no longer weak: the lag jumps, so no states are marked.
    """
    figure, (left, right) = grid(1, 2, height=2.6, width_ratios=[3, 2])
    reversals = np.linspace(-0.0625, 0.0625, by_resolution(3, 15)).round(5).tolist()
    for shade, reversal in zip(np.linspace(0, 0.9, len(reversals)), reversals, strict=True):
        found = drift("A4", 0.005, E_syn=reversal)
        entry = f"{reversal} V" if abs(reversal) in (0, 0.0625) else None
        left.plot(found.lag, found.drift, color=colormaps["viridis"](shade), lw=0.7, label=entry)
    left.axhline(0, color=FAINT, lw=0.6)
    left.set(xlabel="lag (cycles)", ylabel="drift (cycles a cycle)")
    left.legend(title="reversal")
    with warnings.catch_warnings(action="ignore", category=dst.ModelWarning):
        drift("A4", 0.005, E_syn=0.5).plot(right).set_title("reversal 0.5 V")
    return figure


def fig_4_9_return_maps() -> Figure:
    """Fig. 4.9. A burst with half a period shaded, and the return map of high degree, whose treads
    are the stable lags: about one for each spike in the frame.
    """
    figure, axes = grid(2, 4, height=1.8)
    for top, bottom, (name, (_, degree)) in zip(axes[:4], axes[4:], WEAK.items(), strict=True):
        orbit = cells.cycle(name)
        onset = orbit.crossings("V", species(name).onset)[0]
        t = np.sort((orbit.grid() - onset) % orbit.end)
        top.plot(t, orbit.at("V", onset + t), color=INK, lw=0.5)
        top.axvspan(0, orbit.end / 2, color=BLUE, alpha=0.12, lw=0)
        top.set(xlabel=label(orbit.system, "t"), ylabel=label(orbit.system, "V"), title=name)
        locked_lags.long_run(name).return_map(degree, fold=True).plot(bottom)
    return figure


def fig_4_10_strong_coupling() -> Figure:
    """Fig. 4.10. Return maps at g = 0.4 nS: in-phase has a small basin, and the lag 0.44 a large
    one. With synapses of constant amplitude (0.0003 nA, ours) there are several lags again.
    """
    figure, (strong, constant) = grid(1, 2, height=2.8)
    for degree, colour in enumerate(PALETTE[:5], 1):
        steps = locked_lags.strong_run().return_map(degree, fold=True)
        steps.plot(strong, color=colour, label=f"k = {degree}")
    strong.set_ylabel("lag in cycle n + k")
    strong.legend(markerscale=3, loc="lower right")
    drift("A4", 3e-4, "constant").plot(constant)
    return figure


def fig_4_11_and_4_12_bistability() -> Figure:
    """Figs. 4.11, 4.12. Spike synchrony and burst synchrony (dark) from a lag of 0.003, also beyond
    the hold-and-release threshold (dotted); and from 0.4, where the same points give other lags.
    """
    figure, axes = grid(1, 3, height=2.3, sharey=True)
    near, far = synapses.plane("A4", "FTM"), synapses.plane("A4", "FTM", synapses.FAR)
    figure.colorbar(heat(axes[0], near.voltage, 0.09, "from 0.003"), label=MISMATCH)
    heat(axes[1], near.lag, 0.5, "from 0.003")
    figure.colorbar(heat(axes[2], far.lag, 0.5, "from 0.4"), label=LAG)
    for ax in axes:
        ax.axhline(cells.hold("A4").threshold, color=RED, ls=":")
        ax.label_outer()
    return figure


def fig_4_13_synchronisation_zones() -> Figure:
    """Fig. 4.13. Zones at g = 0.4 nS. With uneven strengths the criterion is a lag under 0.005. At
    the printed threshold alpha and dynamical synapses do not synchronise, so they have -0.015 V.
    """
    figure, axes = grid(2, 3, height=1.8, sharey=True)
    zones = {kind: basins.zone("A4", kind, g_syn=0.4) for kind in SYNAPSES[:2]}
    zones["FTM, 0.4 and 0.44 nS"] = uneven = basins.zone(g_syn=0.4, g_syn_1_2=0.44)
    zones |= {kind: basins.zone("A4", kind, g_syn=0.4, theta_syn=-0.015) for kind in SYNAPSES[2:]}
    for ax, (title, zone) in zip(axes, zones.items(), strict=False):
        zone.plot(ax, inside=zone.lag < 0.005 if zone is uneven else None).set_title(title)
    axes[-1].remove()
    return figure


def fig_4_14_long_bursts() -> Figure:
    """Fig. 4.14. Spike synchrony (dark) of the seventeen-spike pair, from a lag of 0.00001."""
    figure, axes = grid(1, 4, sharey=True)
    for ax, kind in zip(axes, SYNAPSES, strict=True):
        mesh = heat(ax, synapses.plane("B17", kind, synapses.NEAREST).voltage, 0.08, kind)
        ax.label_outer()
    figure.colorbar(mesh, ax=axes, label=MISMATCH)
    return figure


def fig_4_15_other_cells() -> Figure:
    """Fig. 4.15. The final lag of the Sherman pair from 0.003, and of the Purkinje pair from
    0.00001, each on two scales.
    """
    figure, axes = grid(2, 2)
    shown = (("Sherman", "V", synapses.NEAR), ("Purkinje", "mV", synapses.NEAREST))
    for row, (name, unit, start) in zip(axes.reshape(2, 2), shown, strict=True):
        lags = synapses.plane(name, "FTM", start).lag
        for ax, top in zip(row, (0.5, 0.001), strict=True):
            mesh = heat(ax, lags, top, name, xlabel=f"threshold ({unit})", ylabel="g")
            figure.colorbar(mesh, label=LAG)
    return figure


FIGURES = [
    fig_4_1_lag_sequences,
    fig_4_2_and_4_3_first_and_last_lags,
    fig_4_6_net_inhibition,
    fig_4_7_drift_and_potential,
    fig_4_8_from_inhibition_to_excitation,
    fig_4_9_return_maps,
    fig_4_10_strong_coupling,
    fig_4_11_and_4_12_bistability,
    fig_4_13_synchronisation_zones,
    fig_4_14_long_bursts,
    fig_4_15_other_cells,
]
