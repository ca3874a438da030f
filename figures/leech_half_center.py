"""The figures and the table of the leech half-center study."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas
from dstemplate.models.leech_half_center_hybrid import LEVELS, template
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from analyses.leech_half_center.cycles import Cycle, cycle, failed_start, influences
from analyses.leech_half_center.resetting import STRENGTHS
from analyses.leech_half_center.responses import PULSES, responses
from analyses.leech_half_center.rhythms import rhythm
from dstemplate.report.plots.dominance import signed_shares
from dstemplate.report.style import BLUE, FAINT, GREEN, INK, PAGE, PINK, RED, colours

MODELS = {
    "full": ("full", INK),
    "hybrid": ("hybrid", RED),
    "maximum rule": ("hybrid, maximum rule", BLUE),
}
_BESIDE: dict[str, Any] = {"loc": "center left", "bbox_to_anchor": (1, 0.5)}
_STRENGTH = "spike-mediated conductance (nS)"


def fig_1_circuit() -> Figure:
    """Fig. 1. Two cells inhibit each other. In the hybrid, mH of cell 1 takes four levels."""
    figure, axes = pyplot.subplots(1, 2, figsize=(PAGE, 2.7))
    for ax, variant in zip(axes, ("full", "hybrid"), strict=True):
        typical = cycle(variant, 150)
        for cell, x in ((1, -1), (2, 1)):
            colour = RED if (variant, cell) == ("hybrid", 1) else INK
            ax.add_patch(Circle((x, 0), 0.36, facecolor="white", edgecolor=colour, linewidth=1.4))
            ax.text(x, 0, f"cell {cell}\n$I_h$", ha="center", va="center", color=colour)
            gate = typical.traces[f"mH_{cell}"]
            ax.plot(x - 0.45 + 0.9 * gate.index / typical.period, gate - 1.35, color=colour)
            ax.text(x, -1.52, "mH over a cycle", ha="center", color=colour, fontsize=7)
            for bend, dashes in ((0.2, "-"), (0.55, "--")):
                along = np.linspace(-1, 1, 40)
                reach, lift = (0.62, 0.12) if dashes == "-" else (0.74, 0.3)
                path = x * reach * along, x * (lift + 0.7 * bend * (1 - along**2))
                ax.plot(*path, dashes, color=BLUE, marker="o", markevery=[-1], markersize=4)
        ax.set(title=f"{variant} model", xlim=(-1.6, 1.6), ylim=(-1.6, 0.8), aspect="equal")
        ax.set_axis_off()
    kinds = [pyplot.Line2D([], [], color=BLUE, linestyle=dashes) for dashes in ("-", "--")]
    labels = ["spike-mediated inhibition", "graded inhibition"]
    figure.legend(kinds, labels, loc="outside lower center", ncols=2)
    return figure


def fig_2_currents() -> Figure:
    """Fig. 2. Cell 1's currents over the largest while it is inhibited, at 150 nS.

    Only one of the spike-mediated pulses is drawn; the others show as dips in every other curve.
    """
    typical = cycle("full", 150)
    currents = influences()[0][typical.burst_end :].copy()
    one = typical.incoming[8:10]
    currents.loc[(currents.index < one[0]) | (currents.index > one[1]), "SynS"] = np.nan
    figure, ax = pyplot.subplots(figsize=(PAGE, 3.8))
    currents.index -= typical.burst_end
    signed_shares(ax, currents, colours(currents.columns) | {"SynS": INK})
    for line in ax.get_legend_handles_labels()[0]:
        line.set(linewidth=1.6 if line.get_label() == "H" else 0.8)
    ax.set_xlabel("time since the end of the burst (s)")
    ax.margins(x=0)
    ax.legend(title="current", **_BESIDE)
    return figure


def fig_3_hybrid_cycle() -> Figure:
    """Fig. 3. One cycle of the hybrid at 150 nS. Dotted lines are the levels that end regimes."""
    typical = cycle("hybrid", 150)
    traces = typical.traces
    figure, (voltage, gate, calcium) = pyplot.subplots(3, figsize=(PAGE, 5.2), sharex=True)
    for cell, colour in ((2, FAINT), (1, RED)):
        voltage.plot(1e3 * traces[f"V_{cell}"], color=colour, linewidth=0.7, label=f"cell {cell}")
        gate.plot(traces[f"mH_{cell}"], color=colour, label=f"cell {cell}")
    thresholds = {"mCaF": [0.5, 0.96], "hCaF": [0.6], "mCaS": [], "hCaS": [0.2]}
    for (name, levels), colour in zip(thresholds.items(), (BLUE, GREEN, PINK, INK), strict=True):
        calcium.plot(traces[f"{name}_1"], color=colour, label=name, linewidth=0.8)
        calcium.hlines(levels, 0, typical.period, colour, ":", linewidth=0.7)
    for ax, ylabel in ((voltage, "V (mV)"), (gate, "mH"), (calcium, "gates of cell 1")):
        _mark_regimes(ax, typical, named=ax is voltage)
        ax.set(ylabel=ylabel, xlim=(0, typical.period))
        ax.legend(**_BESIDE)
    calcium.set_xlabel("time (s)")
    return figure


def _mark_regimes(ax: Axes, typical: Cycle, named: bool = True, unit: float = 1) -> None:
    edges = np.array([*typical.switches.values(), typical.period]) / unit
    for name, start, end in zip(typical.switches, edges, edges[1:], strict=False):
        ax.axvline(start, color=FAINT, linewidth=0.5)
        if named:
            ax.text((start + end) / 2, 1.02, name, ha="center", transform=ax.get_xaxis_transform())


def fig_4_sweep() -> Figure:
    """Fig. 4. Mean period, phase symmetry and duty cycle against the strength of inhibition."""
    figure, axes = pyplot.subplots(3, figsize=(5.2, 4.8), sharex=True)
    measures = {"period": "period (s)", "phase": "phase symmetry", "duty": "duty cycle of cell 1"}
    for ax, (measure, ylabel) in zip(axes, measures.items(), strict=True):
        for variant, (name, colour) in MODELS.items():
            values = rhythm(variant)[measure]
            ax.plot(values.g_SynS, values, ".-", color=colour, label=name)
        ax.set_ylabel(ylabel)
    axes[0].legend()
    axes[-1].set_xlabel(_STRENGTH)
    return figure


def fig_5_failed_start() -> Figure:
    """Fig. 5. Without an h-current in the burst, a late spike of cell 2 stops cell 1 for good.

    From the same state, the default levels carry the burst on.
    """
    strength, traces = failed_start()
    figure, axes = pyplot.subplots(2, figsize=(PAGE, 3.4), sharex=True, sharey=True)
    for cell, ax in enumerate(axes, 1):
        for variant, name, colour in (
            ("hybrid", "default levels", FAINT),
            ("B1 = B2 = 0", "B1 = B2 = 0", RED),
        ):
            ax.plot(1e3 * traces[variant][f"V_{cell}"], color=colour, linewidth=0.7, label=name)
        ax.set_ylabel(f"V of cell {cell} (mV)")
        ax.margins(x=0)
    axes[0].legend(title=f"{strength} nS", **_BESIDE)
    axes[1].set_xlabel("time since the onset (s)")
    return figure


def fig_6_intervals() -> Figure:
    """Fig. 6. Intervals lengthen through a burst. The hybrid's step comes as B2 begins."""
    figure, axes = pyplot.subplots(1, 3, figsize=(PAGE, 2.4), sharey=True)
    for ax, strength in zip(axes, STRENGTHS, strict=True):
        for variant in ("full", "hybrid"):
            intervals = np.diff(cycle(variant, strength).spikes)
            name, colour = MODELS[variant]
            ax.plot(
                1 + np.arange(len(intervals)),
                intervals,
                ".-",
                color=colour,
                label=name,
                markersize=3,
            )
        ax.set(title=f"{strength} nS", xlabel="spike")
    axes[0].set_ylabel("interval to the next spike (s)")
    axes[0].legend()
    return figure


def _responses(strength: int) -> Figure:
    figure, (above, *middle, below) = pyplot.subplots(
        4, figsize=(PAGE, 6), sharex=True, height_ratios=[1, 2.4, 2.4, 1]
    )
    for variant, strip in (("full", above), ("hybrid", below)):
        typical, (name, colour) = cycle(variant, strength), MODELS[variant]
        voltage = 1e3 * typical.traces.V_1
        strip.plot(voltage.index / typical.period, voltage, color=colour, linewidth=0.6)
        strip.set_ylabel(f"V, {name} (mV)")
        _mark_regimes(strip, typical, unit=typical.period)
        for ax, pulse in zip(middle, PULSES, strict=True):
            responses(variant, strength)[pulse].plot(ax, voltage=False, label=name, color=colour)
            ax.set_xlabel("")
            ax.legend(title=f"{pulse} pulse", **_BESIDE)
    above.set_title(f"{strength} nS")
    below.set_xlabel("phase of the pulse, from the onset of cell 1")
    return figure


def fig_7_responses_at_100() -> Figure:
    """Fig. 7. Phase responses at 100 nS to pulses of 0.015 nA for 0.3 s, given at spikes."""
    return _responses(100)


def fig_8_responses_at_200() -> Figure:
    """Fig. 8. The same at 200 nS."""
    return _responses(200)


def fig_9_responses_at_300() -> Figure:
    """Fig. 9. The same at 300 nS."""
    return _responses(300)


def table_1_template() -> pandas.DataFrame:
    """The ring of regimes, with the exit of each under both readings."""
    table = template().to_pandas()[["description", "exits"]]
    table.insert(0, "mH", LEVELS.values())
    return table.assign(exits_by_maximum_rule=template("maximum").to_pandas().exits)


def sweep_means() -> pandas.DataFrame:
    """The mean rhythm of each model at each strength."""
    measures = ["period", "phase", "duty", "spikes", "last_isi"]
    tables = {name: rhythm(variant)[measures].to_pandas() for variant, (name, _) in MODELS.items()}
    return pandas.concat(tables, names=["model"])


FIGURES = [
    fig_1_circuit,
    fig_2_currents,
    fig_3_hybrid_cycle,
    fig_4_sweep,
    fig_5_failed_start,
    fig_6_intervals,
    fig_7_responses_at_100,
    fig_8_responses_at_200,
    fig_9_responses_at_300,
]
TABLES = [table_1_template, sweep_means]
