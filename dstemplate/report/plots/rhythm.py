"""Spike trains, bursts, phases between cells, and phase response curves."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from dstemplate.report.plots import draw
from dstemplate.report.style import BESIDE, BLUE, FAINT, RED, plain, with_unit
from dstemplate.rhythm.bursting import Bursts
from dstemplate.rhythm.lags import Phases
from dstemplate.rhythm.responses import PhaseResponse
from dstemplate.rhythm.trains import Spikes
from dstemplate.system.voltage import find_voltage


def _timed(what: str, unit: str) -> str:
    return plain(with_unit(what, unit))


@draw.register
def _spikes(train: Spikes, ax: Axes, **style: Any) -> None:
    """Each interval, at the time of the spike that begins it."""
    intervals = train.intervals
    ax.plot(train.times[: len(intervals)], intervals, **{"marker": ".", "linestyle": "", **style})
    ax.set(xlabel=_timed("time", train.time_unit), ylabel=_timed("interval", train.time_unit))
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    ax.set_ylim(bottom=0)


@draw.register
def _bursts(found: Bursts, ax: Axes, **style: Any) -> None:
    """A raster with a row a burst, from its onset. Bursts that the trace cuts are grey."""
    for row, (onset, train, cut) in enumerate(
        zip(found.onsets, found.trains, found.cut, strict=True)
    ):
        colour = FAINT if cut.any() else BLUE
        ax.vlines(train - onset, row - 0.35, row + 0.35, **{"color": colour, **style})
    ax.plot(found.periods, range(len(found)), ">", color=RED, label="next onset")
    ax.set(xlabel=_timed("time since the onset", found.spikes.time_unit), ylabel="burst")
    ax.set_ylim(max(len(found), 1) - 0.5, -0.5)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0)


@draw.register
def _phases(lags: Phases, ax: Axes, **style: Any) -> None:
    ax.plot(lags.onsets, lags.values, **{"marker": "o", "linestyle": "", "markersize": 3, **style})
    ax.set(xlabel=_timed("time", lags.time_unit), ylabel="phase of the other cell", ylim=(0, 1))


@draw.register
def _response(response: PhaseResponse, ax: Axes, voltage: bool = True, **style: Any) -> None:
    """Both orders, over the shape of the unperturbed voltage unless ``voltage`` is False."""
    name = plain(style.pop("label", ""))
    ax.axhline(0, color=FAINT, linewidth=0.5)
    if response.second is None:
        ax.plot(response.phases, response.first, label=name or "adjoint", **style)
    else:
        at, lead = response.phases, name and f"{name}, "
        (line,) = ax.plot(at, response.first, ".-", ms=3, label=f"{lead}first order", **style)
        style = {"color": line.get_color(), "linewidth": 0.8, **style}
        ax.plot(at, response.second, "--", label=f"{lead}second order", **style)
        if (lost := response.phases[np.isnan(response.second)]).size:
            ax.plot(lost, 0 * lost, "x", color=line.get_color(), label=f"{lead}rhythm stops")
    variable = find_voltage(response.system)
    if voltage:
        at, v = response.voltage
        shape = 0.02 + 0.96 * (v - v.min()) / np.ptp(v)
        look: dict[str, Any] = {"color": FAINT, "alpha": 0.4, "linewidth": 0.6, "zorder": 0}
        ax.plot(at, shape, transform=ax.get_xaxis_transform(), label=plain(variable), **look)
    per = "" if response.pulse else f" per {response.system.units.get(variable, 'unit kick')}"
    ax.set(
        xlim=(0, 1),
        xlabel=plain(f"phase, from {response.marker}"),
        ylabel=plain(f"shift (periods{per})\n{response.positive} is positive"),
    )
    ax.legend(**BESIDE)
