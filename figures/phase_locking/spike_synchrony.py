"""Chapter 3: the stability of spike synchrony."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from analyses.phase_locking import basins, cells, exponents, larger_networks, synapses
from analyses.phase_locking.setting import SYNAPSES, pair
from dstemplate import synchrony
from dstemplate.report.style import BLUE, FAINT, RED
from figures.phase_locking import panels
from figures.phase_locking.panels import EXPONENT, THRESHOLD, grid, heat, signed


def fig_3_1_pulses() -> Figure:
    """Fig. 3.1. The synchronous pair survives a kick of 5 mV during spiking, but one in quiescence
    sends it to anti-phase. The kick is ours.
    """
    figure, axes = grid(2, 1, height=1.4, sharex=True)
    for ax, phase, when in zip(axes, (0.35, 0.85), ("spiking", "quiescence"), strict=True):
        panels.voltages(ax, basins.kicked(phase, 0.005)[0], f"kicked at time 0, during {when}")
    return figure


def fig_3_2_voltage_basins() -> Figure:
    """Fig. 3.2. The voltages that synchronise (blue) at g = 0.4 nS, with the gates as at four
    phases. The dissertation finds the basin wider during spiking; we do not.
    """
    figure, axes = grid(1, 4, sharey=True)
    for ax, phase in zip(axes, (*basins.SPIKING, *basins.QUIESCENT), strict=True):
        basins.voltage_basin(phase).plot(ax).set_xticks([-0.04, 0, 0.04])
        ax.set_title(f"{'spiking' if phase in basins.SPIKING else 'quiescent'}, {phase}")
        ax.label_outer()
    return figure


def fig_3_3_the_two_terms() -> Figure:
    """Fig. 3.3. At a threshold of -0.02 V and g = 0.3 nS (ours): where perturbations grow (red) and
    shrink (blue); the two synaptic terms; and the synchronisation zone.
    """
    figure, (trace, both, zone) = grid(1, 3, height=2.3)
    terms = synchrony.synaptic_terms(pair(g_syn=0.3, theta_syn=-0.02))
    v = terms.orbit.at("V", terms.t)
    for shown, colour in ((terms.growth <= 0, BLUE), (terms.growth > 0, RED)):
        trace.plot(terms.t, np.where(shown | np.roll(shown, 1), v, np.nan), color=colour)
    trace.set(xlabel="time (s)", ylabel="V (V)")
    terms.plot(both).set(ylabel="conductance (nS)", ylim=(-0.5, 6))
    basins.zone(g_syn=0.3, theta_syn=-0.02).plot(zone)
    return figure


def fig_3_4_and_3_5_against_the_threshold() -> Figure:
    """Figs. 3.4, 3.5. At g = 0.3 nS synchrony is stable (shaded) on two intervals. The mean of
    S1 + S2 follows the right end of the second, but is negative in much of the gap too.
    """
    figure, axes = grid(1, 2, height=2.3, sharex=True)
    curves, edges = exponents.against_threshold(), exponents.changes_of_sign("L")
    for ax, name, label in zip(axes, "LS", (EXPONENT, "mean of S1 + S2 (nS)"), strict=True):
        ax.axhline(0, color=FAINT, lw=0.6)
        ax.plot(curves.theta_syn, curves[name])
        for low, high in zip(edges[::2], edges[1::2], strict=False):
            ax.axvspan(low, high, color=BLUE, alpha=0.12, lw=0)
        ax.set(xlabel=THRESHOLD, ylabel=label)
    return figure


def fig_3_6_and_3_8_exponent_maps() -> Figure:
    """Figs. 3.6, 3.8. Transverse exponents; dots mark stable synchrony. The leech pair has two
    islands.
    """
    figure, (left, right) = grid(1, 2, height=2.6, width_ratios=[3, 2])
    figure.colorbar(signed(left, exponents.leech_map().L, 1.2, "leech"), label=EXPONENT)
    mesh = signed(right, exponents.fitzhugh_rinzel_map().L, 0.004, "FitzHugh-Rinzel")
    figure.colorbar(mesh, label="L")
    right.set(xlabel="threshold", ylabel="g")
    return figure


def fig_3_7_and_3_9_zones_of_other_cells() -> Figure:
    """Figs. 3.7, 3.9. Synchronisation zones (blue) of three other cells, each with its voltage.
    The Sherman and Purkinje strengths are ours.
    """
    figure, axes = grid(1, 3, sharey=True)
    strengths = {"FitzHugh-Rinzel": 1e-4, "Sherman": 0.002, "Purkinje": 0.1}
    for ax, (name, g) in zip(axes, strengths.items(), strict=True):
        basins.zone(name, g_syn=g).plot(ax).set_title(f"{name}, g = {g}")
        ax.label_outer()
    return figure


def fig_3_10_four_synapses() -> Figure:
    """Fig. 3.10. From a lag of 0.003, each synapse has a region of spike synchrony (dark)."""
    figure, axes = grid(1, 4, sharey=True)
    for ax, kind in zip(axes, SYNAPSES, strict=True):
        mesh = heat(ax, synapses.plane("A4", kind).voltage, 0.09, kind)
        ax.label_outer()
    figure.colorbar(mesh, ax=axes, label=panels.MISMATCH)
    return figure


def fig_3_11_and_3_12_synaptic_decay() -> Figure:
    """Fig. 3.11. The output of alpha synapses with several rates (per s). Fig. 3.12. From a lag of
    0.005, the pair stays in phase (dark) for fast and for slow decay, but not between.
    """
    figure, (left, right) = grid(1, 2, height=2.5)
    for alpha, beta in ((1000, 100), (1000, 10), (100, 100), (100, 1)):
        rates = {"alpha_syn": alpha, "beta_syn": beta}
        orbit = cells.traces("A4", "alpha", 0.0, cycles=1, g_syn=0.005, **rates)
        left.plot(
            orbit.grid(), orbit.at("S_syn_1", orbit.grid()), lw=0.8, label=f"α {alpha}, β {beta}"
        )
    left.set(xlabel="time (s)", ylabel="S", ylim=(0, 1.3))
    left.legend(ncols=2, loc="upper center")
    mesh = heat(right, synapses.against_decay().lag, 0.5, log=False, xlabel="β (1/s)")
    right.set_xscale("log")
    figure.colorbar(mesh, label=panels.LAG)
    return figure


def fig_3_13_larger_networks() -> Figure:
    """Fig. 3.13. Stable points (dots) in larger networks. Judged by its slowest mode, as in the
    dissertation, a ring gains stability with size (middle); judged by every mode, it does not.
    """
    figure, axes = grid(3, 3, height=1.7, sharex=True, sharey=True)
    sizes = larger_networks.ring_sizes()
    rings = (sizes[0], sizes[1], sizes[-1])
    shown = [("all-to-all", size, "every") for size in (2, 3, 4)]
    shown += [("ring", size, modes) for modes in ("slowest", "every") for size in rings]
    for ax, (shape, size, modes) in zip(axes, shown, strict=True):
        title = f"{shape} of {size}" + (f", {modes} mode" if shape == "ring" else "")
        mesh = signed(ax, larger_networks.plane(shape, size)[modes], 1, title)
        ax.label_outer()
    figure.colorbar(mesh, ax=axes, label=EXPONENT, shrink=0.5)
    return figure


FIGURES = [
    fig_3_1_pulses,
    fig_3_2_voltage_basins,
    fig_3_3_the_two_terms,
    fig_3_4_and_3_5_against_the_threshold,
    fig_3_6_and_3_8_exponent_maps,
    fig_3_7_and_3_9_zones_of_other_cells,
    fig_3_10_four_synapses,
    fig_3_11_and_3_12_synaptic_decay,
    fig_3_13_larger_networks,
]
