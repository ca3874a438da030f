"""Timing shares under the voltage, sensitivities, and predicted against actual changes."""

from __future__ import annotations

import math

import numpy as np
from matplotlib.axes import Axes

from dstemplate.errors import InputError
from dstemplate.hybrid.predictions import Predictions, allowed_error
from dstemplate.report import style, timing_series
from dstemplate.report.mechanism import PHASE_NAMES
from dstemplate.report.plots.dispatch import draw
from dstemplate.report.stacks import stack
from dstemplate.report.timeline import sampled
from dstemplate.system.voltage import find_voltage
from dstemplate.timing.sensitivity import Sensitivities
from dstemplate.timing.shares import TimingShares

#: A trace is drawn with so many points at most, and a running total with so many.
_MOST_POINTS, _RUNNING_POINTS = 20_000, 600
#: So many parameters get bars, which keeps their labels apart.
_MOST_BARS = 12
_SEEN = "seen by the search"


@draw.register
def _shares(timing: TimingShares, ax: Axes, legend: bool = True) -> None:
    """Draw the shares in time, with the voltage above them."""
    orbit, span = timing.orbit, timing_series.window(timing)
    shares, voltage = timing_series.shares_in_time(timing, span), find_voltage(orbit.system)
    ax.set_axis_off()
    lower = ax.inset_axes((0, 0, 1, 0.55), xlim=span, ylim=shares.limits)
    upper = ax.inset_axes((0, 0.6, 1, 0.4), sharex=lower)
    upper.plot(*sampled(orbit, voltage, span, _MOST_POINTS), color=style.INK)
    upper.set_ylabel(style.label(orbit.system, voltage))
    upper.tick_params(labelbottom=False)
    layers = stack(lower, shares, timing_series.variable_colours(orbit, shares.series))
    lower.set(xlabel=style.label(orbit.system, "t"), ylabel="timing share (%)")
    if legend:
        lower.legend(layers.values(), map(style.plain, layers), **style.BESIDE)


@draw.register
def _sensitivities(found: Sensitivities, ax: Axes, in_time: bool = False) -> None:
    """Draw a bar for each parameter and phase or, ``in_time``, the main phase's running totals."""
    if in_time:
        return _running(found, ax)
    names = [name for name, _ in found.ranked()[:_MOST_BARS]]
    height = 0.8 / len(found.values)
    for place, (phase, values) in enumerate(found.values.items()):
        rows = np.arange(len(names)) - 0.4 + height * (place + 0.5)
        bars = [values[name] for name in names]
        ax.barh(rows, bars, height, color=style.PALETTE[place], label=PHASE_NAMES[phase])
    ax.set_yticks(range(len(names)), map(style.plain, names))
    ax.invert_yaxis()
    ax.axvline(0, color=style.INK, linewidth=0.5)
    ax.set_xlabel("change (%) for 1% more")
    ax.legend(**style.BESIDE)
    return None


def _running(found: Sensitivities, ax: Axes) -> None:
    t = np.linspace(found.orbit.start, found.orbit.end, _RUNNING_POINTS)
    if not (curves := timing_series.running_sensitivities(found, t)):
        raise InputError("these sensitivities are from finite changes, and have no course in time")
    for (name, curve), colour in zip(curves.items(), style.PALETTE, strict=False):
        ax.plot(t, curve, color=colour, label=style.plain(name))
    ax.axhline(0, color=style.INK, linewidth=0.5)
    ax.set_xlabel(style.label(found.orbit.system, "t"))
    ax.set_ylabel(f"change in the {PHASE_NAMES[found.main]} so far (%)\nfor 1% more")
    ax.legend(**style.BESIDE)


@draw.register
def _predictions(found: Predictions, ax: Axes) -> None:
    """Draw the predicted against the actual changes, over the band in which they agree."""
    reach = 1.15 * max(
        [0.02, *(abs(x) for p in found for x in (p.full, p.hybrid) if math.isfinite(x))]
    )
    x = np.linspace(-reach, reach, 201)
    band = np.array([allowed_error(each) for each in x])
    ax.fill_between(x, x - band, x + band, color=style.PALE, label="agreement")
    kinds = timing_series.prediction_points(found)
    kinds[_SEEN] = style.FAINT, [p for p in found if p.seen]
    for label, (colour, own) in kinds.items():
        marker = {timing_series.BREAKS_DOWN: "x", _SEEN: "+"}.get(label, "o")
        if own:
            points = [p.full for p in own], [p.hybrid for p in own]
            ax.plot(*points, marker, color=colour, markersize=4, label=label)
    ax.set(xlim=(-reach, reach), ylim=(-reach, reach), title=f"Change in ln {found.quantity}")
    ax.set(xlabel="full model", ylabel="hybrid")
    ax.legend(**style.BESIDE)
