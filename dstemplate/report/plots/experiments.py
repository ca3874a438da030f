"""f-I curves, and two models side by side."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from dstemplate.experiments.comparison import ModelComparison, Pair
from dstemplate.experiments.fi import FICurve
from dstemplate.report.comparisons import model_names
from dstemplate.report.mechanism import PHASE_NAMES
from dstemplate.report.plots.dispatch import draw
from dstemplate.report.style import BESIDE, BLUE, FAINT, PALE, PATTERNS, RED, label, plain
from dstemplate.report.terms import pattern_name
from dstemplate.report.timeline import sampled
from dstemplate.system.units import rate_unit
from dstemplate.system.voltage import find_voltage

#: The traces show so many cycles of the slower model, but no more than the second number of the
#: faster one, and have so many points.
_CYCLES, _MOST_CYCLES, _POINTS = 3, 60, 20_000
#: A bar chart has so many pairs of bars, and their labels so many characters.
_MOST_BARS, _LONGEST_LABEL = 5, 22


@draw.register
def _fi(curve: FICurve, ax: Axes, legend: bool = True) -> None:
    factor, unit = rate_unit(curve.system)
    for place, interval in enumerate(curve.bistable):
        ax.axvspan(*interval, color=PALE, lw=0, label=None if place else "bistable")
    ways = (("upward sweep", curve.up, BLUE, "-"), ("downward sweep", curve.down, RED, "--"))
    for name, points, colour, dashes in ways:
        x, y = np.array([(each.value, factor * each.rate) for each in points]).T
        ax.plot(x, y, ls=dashes, color=colour, label=name)
    for pattern, colour in PATTERNS.items():
        own = [each for each in (*curve.up, *curve.down) if each.pattern == pattern]
        if own and pattern not in ("rest", "spiking"):
            name, rates = pattern_name(pattern).removeprefix("a "), [each.rate for each in own]
            if pattern == "subthreshold oscillation":
                name, rates = f"{name}, in cycles", [1 / (a.period or math.nan) for a in own]
            x, y = [each.value for each in own], factor * np.array(rates)
            ax.plot(x, y, "o", ms=3, color=colour, label=name)
    for name, value, dashes in (("rheobase", curve.rheobase, ":"), ("block", curve.block, "-.")):
        if value is not None:
            ax.axvline(value, color=FAINT, lw=0.8, ls=dashes, zorder=1, label=name)
    ax.set(xlim=curve.span, xlabel=label(curve.system, curve.parameter))
    ax.set_ylabel(f"firing rate ({unit})")
    if not any(each.period or each.rate > 0 for each in (*curve.up, *curve.down)):
        ax.set(ylim=(-0.05, 1), yticks=[0])
    if legend:
        ax.legend(**BESIDE)


@draw.register
def _comparison(result: ModelComparison, ax: Axes) -> None:
    """Draw the two traces, and beside them the shares and currents that changed most, as insets."""
    ax.set_axis_off()
    shares = {
        f"{name}, {PHASE_NAMES[phase]}": (100 * first, 100 * second)
        for (phase, name), (first, second) in result.shares.items()
    }
    charts = {"timing share (%)": shares, "mean current, outward positive": result.currents}
    charts = {title: pairs for title, pairs in charts.items() if pairs}
    width = 0.56 if charts else 1
    lower = ax.inset_axes((0, 0, width, 0.42))
    upper = ax.inset_axes((0, 0.54, width, 0.42), sharex=lower, sharey=lower)
    _traces(result, (upper, lower))
    upper.tick_params(labelbottom=False)
    lower.set_xlabel(label(result.system, "t"))
    for place, (title, pairs) in enumerate(reversed(charts.items())):
        height = 0.38 if len(charts) > 1 else 0.96
        _bars(ax.inset_axes((0.74, 0.6 * place, 0.26, height), xlabel=title), pairs)


def _traces(result: ModelComparison, axes: tuple[Axes, Axes]) -> None:
    orbits, factors = result.orbits, (1.0, result.time_factor)
    periods = [o.period * k for o, k in zip(orbits, factors, strict=True) if o.period]
    runs = [(o.end - o.start) * k for o, k in zip(orbits, factors, strict=True)]
    length = max(runs)
    if periods:
        length = max(min(_CYCLES * max(periods), _MOST_CYCLES * min(periods)), *periods)
    parts = zip(axes, orbits, factors, model_names(result), (BLUE, RED), strict=True)
    for ax, orbit, factor, name, colour in parts:
        voltage, end = find_voltage(orbit.system), orbit.start + length / factor
        start = 0 if periods else orbit.start * factor
        if periods and orbit.activity == "rest" and not orbit.period:
            t, v = np.array([orbit.start, end]), np.full(2, orbit.final[voltage])
        else:
            span = orbit.start, end if orbit.period else min(end, orbit.end)
            t, v = sampled(orbit, voltage, span, _POINTS)
        ax.plot(start + (t - orbit.start) * factor, v, color=colour, lw=0.8)
        ax.set(xlim=(start, start + length), ylabel=label(orbit.system, voltage))
        ax.set_title(plain(name[: 3 * _LONGEST_LABEL]), color=colour, loc="left", pad=3)


def _bars(ax: Axes, pairs: Mapping[str, Pair]) -> None:
    shown = dict(list(pairs.items())[:_MOST_BARS])
    for side, (shift, colour) in enumerate(((-0.2, BLUE), (0.2, RED))):
        values = [0 if math.isnan(pair[side]) else pair[side] for pair in shown.values()]
        ax.barh(np.arange(len(shown)) + shift, values, 0.4, color=colour)
    ax.set_yticks(range(len(shown)), [plain(name[:_LONGEST_LABEL]) for name in shown])
    ax.axvline(0, color=FAINT, lw=0.6)
    ax.invert_yaxis()
