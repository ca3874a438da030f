"""An Explanation in one figure: the voltage and its hybrid, the currents, timing, Ψ and Ω."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dstemplate.explanation import Explanation
from dstemplate.report import style, timing_series
from dstemplate.report.stacks import stack
from dstemplate.report.timeline import Shares, Timeline, decimate

_LEGEND: dict[str, Any] = {"handlelength": 1.4, "fontsize": "small", "borderaxespad": 0}
#: Labels are cut to so many characters, to fit beside the axes.
_LONGEST_LABEL = 16
#: The voltage's share of the height, the gap between panels, and the labels that fit beside one.
_VOLTAGE_PANEL, _GAP, _MOST_IN_COLUMN = 0.28, 0.03, 6
#: The currents are drawn at so many times, about two for each pixel.
_CURRENT_POINTS = 1500


def save_figure(result: Explanation, timeline: Timeline, path: Path) -> None:
    """Save the report's figure, two journal columns wide."""
    with matplotlib.rc_context({**style.SETTINGS, "figure.constrained_layout.use": False}):
        figure = Figure(figsize=(style.PAGE, 6.4))
        draw_panels(result, timeline, figure.add_axes((0.1, 0.07, 0.66, 0.88)))
        figure.savefig(path)


def draw_panels(result: Explanation, timeline: Timeline, ax: Axes) -> None:
    """Draw the voltage, currents, timing shares, Ψ and Ω on one time axis, as insets."""
    ax.set_axis_off()
    ax.set_title(style.plain(result.system.name))
    count = 4 if result.timing else 3
    height = (1 - _VOLTAGE_PANEL) / count
    omega = ax.inset_axes((0, 0, 1, height - _GAP), xlim=timeline.span)
    psi, *timing, currents = (
        ax.inset_axes((0, k * height, 1, height - _GAP), sharex=omega) for k in range(1, count)
    )
    voltage = ax.inset_axes((0, 1 - _VOLTAGE_PANEL, 1, _VOLTAGE_PANEL), sharex=omega)
    _voltage(result, timeline, voltage)
    _currents(result, timeline, currents)
    if result.timing:
        shares = timing_series.shares_in_time(result.timing, timeline.span)
        _stack(timing[0], shares, timing_series.variable_colours(result.orbit, shares.series))
        timing[0].set(ylim=shares.limits, ylabel="timing\nshare (%)")
    colours = style.colours(result.scales.inputs)
    layers = _shares(timeline.shares["psi"], colours, psi)
    layers |= _shares(timeline.shares["omega"], colours, omega)
    _legend(psi, layers, columns=1 + (len(layers) > 2 * _MOST_IN_COLUMN))
    psi.set_ylabel("Ψ (%)")
    omega.set(ylabel="Ω (%)", xlabel=style.label(result.system, "t"))
    for upper in (voltage, currents, *timing, psi):
        upper.tick_params(labelbottom=False)


def _currents(result: Explanation, timeline: Timeline, ax: Axes) -> None:
    parts, t = result.scales.decomposition, timeline.voltage.t
    edges = t[decimate(timeline.voltage.v, _CURRENT_POINTS)]
    shares = timing_series.current_shares(result.orbit, parts, edges)
    _stack(ax, shares, timing_series.current_colours(parts, shares.series))
    ax.set_yticks((-100, 0, 100), ("in", "0", "out"))
    ax.set(ylim=(-100, 100), ylabel="currents")


def _stack(ax: Axes, shares: timing_series.Stack, colours: dict[str, str]) -> None:
    layers = stack(ax, shares, colours)
    _legend(ax, layers, columns=1 + (len(layers) > _MOST_IN_COLUMN))


def _voltage(result: Explanation, timeline: Timeline, ax: Axes) -> None:
    t, colours = timeline.voltage.t, style.motif_colours(result.match.template)
    ax.plot(t, timeline.voltage_in(-1), color=style.FAINT if result.match.regimes else style.INK)
    curves = {
        name: ax.plot(t, timeline.voltage_in(index), color=colour, linewidth=1.6)[0]
        for index, (name, colour) in enumerate(colours.items())
        if index in timeline.motifs
    }
    for name, trace in timeline.partners.items():
        curves[name] = ax.plot(*trace, color=style.FAINT, linewidth=0.6, zorder=1)[0]
    if timeline.hybrid:
        curves["hybrid"] = ax.plot(*timeline.hybrid, "--", color=style.INK, linewidth=0.7)[0]
    ax.set_ylabel(style.label(result.system, result.voltage))
    _legend(ax, dict(curves))


def _shares(shares: Shares, colours: dict[str, str], ax: Axes) -> dict[str, Artist]:
    heights = 100 * np.array([*shares.inputs.values(), shares.others])
    own = [*(colours[name] for name in shares.inputs), style.PALE]
    layers = ax.stackplot(shares.t, heights, colors=own, linewidth=0)
    ax.set(ylim=(0, 100), yticks=(0, 50, 100))
    return dict(zip(shares.inputs, layers, strict=False))


def _legend(ax: Axes, artists: dict[str, Artist], columns: int = 1) -> None:
    if artists:
        labels = [style.plain(name[: _LONGEST_LABEL // columns]) for name in artists]
        ax.legend(
            artists.values(),
            labels,
            loc="upper left",
            bbox_to_anchor=(1.02, 1),
            ncols=columns,
            **_LEGEND,
        )
