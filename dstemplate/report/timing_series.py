"""Timing shares, sensitivities, currents and predictions as series, for the page and plots."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from dstemplate.dominance.decomposition import Decomposition, decompose
from dstemplate.errors import InputError
from dstemplate.hybrid.predictions import Prediction, Predictions
from dstemplate.report import style
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.timing.sensitivity import Sensitivities
from dstemplate.timing.shares import CLOCK, PhaseShares, TimingShares

#: Shares are averaged in so many bins. That resolves a spike, and smooths their sharpest swings.
_BINS = 160
#: A bin narrower than this share of the whole is rounding.
_SLIVER = 1e-6
#: So many series are told apart by colour. Those whose share never reaches this are pooled.
_MOST_SERIES, _LEAST_SHARE = 8, 0.02
#: A response is shown with this share of its length to each side.
_MARGIN = 0.15
#: The axis of the shares covers this quantile of their stacked heights, with this much to spare.
_SHOWN_QUANTILE, _HEADROOM = 0.9, 1.25

OTHERS, BREAKS_DOWN = "others", "breaks down"


class Stack(NamedTuple):
    """Signed shares in per cent. Each series has a value between each two ``edges``."""

    edges: Array
    series: Mapping[str, Array]

    @property
    def limits(self) -> tuple[float, float]:
        """A range that holds most of the stack, though not the brief swings in a spike."""
        values = np.array(list(self.series.values()))
        weights = np.diff(self.edges) * np.abs(values).any(axis=0)
        below, above = (
            np.quantile(
                side.clip(0).sum(axis=0), _SHOWN_QUANTILE, weights=weights, method="inverted_cdf"
            )
            for side in (-values, values)
        )
        return -_HEADROOM * max(below, 10), _HEADROOM * max(above, 100)


def window(timing: TimingShares) -> tuple[float, float]:
    """Return the times to show: a whole cycle, or the response to a stimulus."""
    orbit, phases = timing.orbit, [each for each in timing if each.phase != "cycle"]
    if "cycle" in timing and "burst" not in timing:
        return orbit.start, orbit.end
    start = min(each.start for each in phases)
    end = max(each.start + each.duration for each in phases)
    if "cycle" in timing:  # A burst is shown whole, after a little of the pause.
        lead = _MARGIN * min(orbit.end - orbit.start - timing["burst"].duration, end - start)
        return start - lead, start - lead + orbit.end - orbit.start
    start, end = start - _MARGIN * (end - start), end + _MARGIN * (end - start)
    if orbit.period:
        return start, min(end, start + orbit.period)
    return max(start, orbit.start), min(end, orbit.end)


def shares_in_time(timing: TimingShares, span: tuple[float, float]) -> Stack:
    """Resolve the cycle's shares in time, or else each phase's. Finite ones are level."""
    period = timing.orbit.period
    is_whole = "cycle" in timing and (timing["cycle"].accumulated or len(timing.phases) == 1)
    phases = [timing["cycle"]] if is_whole else [p for p in timing if p.phase != "cycle"]
    ends = np.ravel([(each.start, each.start + each.duration) for each in phases])
    # The bins are as fine across a brief response in a long span as they are in its own window.
    brief = np.ptp(own := window(timing)) < np.ptp(span) / 2
    ends = np.r_[ends, np.linspace(*own, _BINS + 1 if brief else 0)]
    ends = span[0] + (ends - span[0]) % period if period else ends
    edges = np.union1d(np.linspace(*span, _BINS + 1), ends.clip(*span))
    edges = edges[np.r_[True, np.diff(edges) > _SLIVER * np.ptp(span)]]
    series: dict[str, Array] = {}
    for phase in phases:
        for name, values in _rates(phase, edges, period).items():
            series[name] = series.get(name, 0) + 100 * values
    sizes = {name: float(np.abs(y) @ np.diff(edges)) for name, y in series.items()}
    return Stack(edges, _pooled(series, sizes, _LEAST_SHARE * sum(sizes.values())))


def _rates(phase: PhaseShares, edges: Array, period: float | None) -> dict[str, Array]:
    """Return each share per unit of the phase's time, in each bin; 0 outside the phase."""
    since = (edges[1:] + edges[:-1]) / 2 - phase.start
    inside = ((since % period if period else since) < phase.duration) & (bool(period) | (since > 0))
    if phase.accumulated is None:
        return {
            phase.label(name): np.where(inside, share, 0.0) for name, share in phase.shares.items()
        }
    rates = phase.accumulated.increments(edges, period).T * phase.duration / np.diff(edges)
    found = {phase.label(name): y for name, y in zip(phase.accumulated.names, rates, strict=True)}
    if CLOCK in phase.shares:
        found[phase.label(CLOCK)] = inside - rates.sum(axis=0)
    return found


def running_sensitivities(found: Sensitivities, t: Array) -> dict[str, Array]:
    """Return the largest sensitivities of the main phase as they build up, from 0 at ``t[0]``."""
    if (accumulated := found.accumulated.get(found.main)) is None:
        return {}
    totals = accumulated.increments(t, found.orbit.period).cumsum(axis=0)
    curves = dict(zip(accumulated.names, np.pad(totals, ((1, 0), (0, 0))).T, strict=True))
    largest = sorted(curves, key=lambda name: -np.abs(curves[name]).max())[:_MOST_SERIES]
    least = _LEAST_SHARE * np.abs(totals).max()
    return {name: curves[name] for name in largest if np.abs(curves[name]).max() >= least}


def current_shares(orbit: Orbit, parts: Decomposition, edges: Array) -> Stack:
    """Give each current's share of all outward current, or minus its share of all inward.

    This is the currentscape of Alonso and Marder (2019).
    """
    exprs = [each.value for each in parts.currents.values()]
    values = orbit.replace(system=parts.system).evaluate(exprs, (edges[1:] + edges[:-1]) / 2).T
    outward, inward = (side.clip(0).sum(axis=0) for side in (values, -values))
    with np.errstate(invalid="ignore", divide="ignore"):
        shares = np.nan_to_num(100 * values / np.where(values > 0, outward, inward))
    series = dict(zip(parts.currents, shares, strict=True))
    sizes = {name: np.abs(y).max() for name, y in series.items()}
    return Stack(edges, _pooled(series, sizes, 100 * _LEAST_SHARE))


def _pooled(series: dict[str, Array], sizes: dict[str, float], least: float) -> dict[str, Array]:
    largest = sorted(sizes, key=lambda name: -sizes[name])[:_MOST_SERIES]
    kept = {name: y for name, y in series.items() if name in largest and sizes[name] >= least}
    rest = [y for name, y in series.items() if name not in kept]
    return kept | ({OTHERS: np.sum(rest, axis=0)} if np.any(rest) else {})


def variable_colours(orbit: Orbit, names: Iterable[str]) -> dict[str, str]:
    """Colour some variables as the inputs of those names are, and the voltage grey."""
    try:
        parts = decompose(orbit.system)
    except InputError:
        return style.colours(names) | {OTHERS: style.PALE}
    grey = {parts.voltage: style.FAINT, "fast subsystem": style.FAINT, OTHERS: style.PALE}
    return _distinct({name: [name] for name in names if name not in grey}, parts) | grey


def current_colours(parts: Decomposition, names: Iterable[str]) -> dict[str, str]:
    """Colour some currents, each like one of its inputs; a gate's colour is preferred."""

    def inputs(name: str) -> list[str]:
        own = parts.currents[name].inputs if name in parts.currents else ()
        return sorted(own, key=lambda each: parts.inputs[each].kind != "gate")

    return _distinct({name: inputs(name) for name in names}, parts) | {OTHERS: style.PALE}


def _distinct(wishes: dict[str, list[str]], parts: Decomposition) -> dict[str, str]:
    """Give each name the colour of one of its inputs if that is free, or else a spare one."""
    of_inputs, chosen = style.colours(parts.inputs), dict[str, str]()
    for name, inputs in wishes.items():
        free = [
            of_inputs[n] for n in inputs if n in of_inputs and of_inputs[n] not in chosen.values()
        ]
        chosen |= {name: free[0]} if free else {}
    spare = [colour for colour in style.PALETTE[::-1] if colour not in chosen.values()]
    left = (name for name in wishes if name not in chosen)
    return dict.fromkeys(wishes, style.INK) | chosen | dict(zip(left, spare, strict=False))


def prediction_points(found: Predictions) -> dict[str, tuple[str, list[Prediction]]]:
    """Group the unseen changes by outcome, each with a colour. A breakdown is placed at 0."""
    unseen = found.unseen
    return {
        "right": (style.BLUE, [p for p in unseen if p.agrees]),
        "missed": (style.RED, [p for p in unseen if not (p.agrees or p.failure)]),
        BREAKS_DOWN: (style.RED, [p._replace(hybrid=0) for p in unseen if p.failure]),
    }
