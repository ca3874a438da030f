"""The time series of an Explanation, decimated to a bounded size, for the page and the figure."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dstemplate.dominance.measures import evaluate
from dstemplate.dominance.scales import Dominance
from dstemplate.explanation import Explanation
from dstemplate.hybrid.comparison import Comparison
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.expressions import symbol
from dstemplate.system.voltage import voltages
from dstemplate.templates.match import Match

#: The points of a voltage trace: enough to look smooth, and few enough to keep the page small.
_FEWEST_POINTS, _MOST_POINTS = 800, 24_000
#: The page's size also bounds the switches that are drawn at their exact times, and the samples of
#: shares (times by inputs, of both measures together).
_MOST_SWITCHES, _MOST_SHARES = 4000, 80_000
#: So many inputs get a layer of their own, if their share ever reaches this. Others could hardly be
#: told apart, and are pooled.
_MOST_LAYERS, _LEAST_SHARE = 12, 0.02


class Series(NamedTuple):
    t: Array
    v: Array


class Shares(NamedTuple):
    """Each input's part of a measure's total. ``others`` pools those that are not named."""

    t: Array
    inputs: Mapping[str, Array]
    others: Array


@dataclass(frozen=True, eq=False)
class Timeline:
    """What is drawn on the common time axis.

    Attributes:
        motifs: At each time of ``voltage``, the index of the template's motif, or -1 for none.
        hybrid: Its voltage, aligned with the full model's.
        partners: In a half-center, the other cell's voltage, by name.
        shares: Under ``psi`` and ``omega``.
    """

    voltage: Series
    motifs: np.ndarray
    hybrid: Series | None
    partners: Mapping[str, Series]
    shares: Mapping[str, Shares]

    @property
    def span(self) -> tuple[float, float]:
        return float(self.voltage.t[0]), float(self.voltage.t[-1])

    def voltage_in(self, index: int) -> Array:
        """Return the voltage in one motif and NaN elsewhere. Each visit joins up with the next."""
        inside = self.motifs == index
        return np.where(inside | np.r_[False, inside[:-1]], self.voltage.v, np.nan)


def build_timeline(result: Explanation) -> Timeline:
    """Sample one cycle or the whole transient, or up to two cycles to show a hybrid's end."""
    orbit = result.orbit
    hybrid = _hybrid_trace(result.comparison) if result.comparison else None
    end = max(orbit.end, hybrid.t[-1]) if hybrid and orbit.period else orbit.end
    grid = _periodic_grid(orbit, 0.0, orbit.start, end)
    switches = _periodic_times(orbit, np.ravel([visit[1:] for visit in result.match.regimes]), end)
    t = _trace(orbit, result.voltage, grid).t
    t = np.union1d(t, switches[:: len(switches) // _MOST_SWITCHES + 1])
    motifs = motifs_at(result.match, np.r_[(t[1:] + t[:-1]) / 2, (t[-2] + t[-1]) / 2])
    most = _MOST_SHARES // (2 * min(len(result.scales.inputs), _MOST_LAYERS))
    sparse = np.union1d(grid[:: len(grid) // most + 1], grid[-1])
    shares = {kind: _shares(result.scales, kind, sparse) for kind in result.scales.measures}
    bound = set(map(str, result.match.roles.values())) - {result.voltage}
    others = [name for name in voltages(result.system) if name in bound] if hybrid is None else []
    partners = {name: _trace(orbit, name, grid) for name in others[:1]}
    return Timeline(Series(t, orbit.at(result.voltage, t)), motifs, hybrid, partners, shares)


def motifs_at(match: Match, t: Array) -> np.ndarray:
    """Return the index of the motif at each time, or -1 outside them all."""
    if not match.regimes:
        return np.full(len(t), -1)
    order = {name: index for index, name in enumerate(match.template)}
    indices, starts, ends = np.array([(order[m], *times) for m, *times in match.regimes]).T
    if period := match.orbit.period:
        t = starts[0] + (t - starts[0]) % period
    visit = np.searchsorted(starts, t, "right") - 1
    return np.where((visit >= 0) & (t <= ends[visit]), indices[visit], -1).astype(int)


def wrap_to_cycle(orbit: Orbit, t: Array) -> Array:
    """Subtract one period from times beyond the end of a cycle."""
    return np.where(t > orbit.end, t - orbit.period, t) if orbit.period else t


def decimate(values: Array, most: int) -> np.ndarray:
    """Return about ``most`` indices at most: both ends, and the extrema of each short block."""
    if len(values) <= most:
        return np.arange(len(values))
    size = math.ceil(2 * len(values) / most)
    blocks = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    firsts = np.arange(len(blocks)) * size
    return np.unique(
        np.r_[0, firsts + blocks.argmin(1), firsts + blocks.argmax(1), len(values) - 1]
    )


def _trace(orbit: Orbit, voltage: str, t: Array, most: int = _MOST_POINTS) -> Series:
    v = evaluate(orbit, [symbol(voltage)], t)[:, 0]
    kept = decimate(v, most)
    return Series(t[kept], v[kept])


def _periodic_grid(orbit: Orbit, shift: float, start: float, end: float) -> Array:
    """Return times in a window that resolve an orbit shifted by ``shift``. A cycle is repeated."""
    t = orbit.grid(max(4, _FEWEST_POINTS // len(orbit.t))) + shift
    if orbit.period:
        cycles = np.arange((start - t[0]) // orbit.period, (end - t[0]) / orbit.period)
        t = np.add.outer(cycles * orbit.period, t).ravel()
    return np.unique(t.clip(start, end)) if t[0] <= end and t[-1] >= start else t[:0]


def _periodic_times(orbit: Orbit, t: Array, end: float) -> Array:
    """Return the times, and their images in nearby cycles, from the orbit's start to ``end``."""
    t = np.add.outer(np.arange(-2, 2) * orbit.period, t).ravel() if orbit.period else t
    return np.unique(t[(t > orbit.start) & (t < end)])


def _hybrid_trace(comparison: Comparison) -> Series | None:
    """Return the hybrid's voltage, aligned with the full model's, or None if too short to draw."""
    orbit, full, shift = comparison.orbit, comparison.full, comparison.shift
    if len(orbit.t) < 2:
        return None
    start, end = full.start, full.end
    if full.period and orbit.period and orbit.period < full.period:  # one cycle around the peak
        peak = full.t[full[comparison.hybrid.voltage].argmax()]
        start, end = peak + (np.array([start, end]) - peak) * orbit.period / full.period
    elif full.period and not comparison.period:  # a failure or a single pass: show how it ends
        shift -= max(0, math.ceil((orbit.end + shift - full.start) / full.period) - 2) * full.period
        end += full.period
    t = _periodic_grid(orbit, shift, start, end) - shift
    if len(t) < 2:
        return None
    t, v = _trace(orbit, comparison.hybrid.voltage, t)
    return Series(t + shift, v)


def _shares(scales: Dominance, kind: str, t: Array) -> Shares:
    measure = scales.measures[kind]
    magnitudes = measure.magnitudes(wrap_to_cycle(scales.orbit, t))
    with np.errstate(invalid="ignore", over="ignore"):
        shares = np.nan_to_num(magnitudes / magnitudes.sum(axis=1, keepdims=True))
    peaks = shares.max(axis=0)
    named = sorted(i for i in np.argsort(-peaks)[:_MOST_LAYERS] if peaks[i] >= _LEAST_SHARE)
    others = np.delete(shares, named, axis=1).sum(axis=1)
    return Shares(t, {measure.names[i]: shares[:, i] for i in named}, others)


def sampled(orbit: Orbit, quantity: str, span: tuple[float, float], most: int) -> Series:
    """Sample a quantity over a span, at about ``most`` times or fewer, which keep its extrema."""
    return _trace(orbit, quantity, _periodic_grid(orbit, 0.0, *span), most)
