"""The parts of a branch between its bifurcations, on each of which stability is the same."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from dstemplate.geometry.branches import Branch
from dstemplate.geometry.collocation import Collocation, Cycle
from dstemplate.geometry.cycle_branches import CycleBranch
from dstemplate.geometry.scans import Attractor
from dstemplate.rhythm.activity import classified
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import Forcing
from dstemplate.system.evaluation import Array

#: A simulated cycle lies on a segment if its extremes and its frequency are within this share of
#: the segment's, or within what those change by from one row to the next.
_SAME_CYCLE = 0.02
#: A search may return a cycle up to so many times over, if that converges with alternating errors.
_MOST_REPEATS = 4


@dataclass(frozen=True, eq=False)
class Segment:
    """Some rows of a branch, in the order of rising ``values``, with the voltage's range."""

    branch: Branch | CycleBranch
    rows: np.ndarray
    values: Array
    lows: Array
    highs: Array
    is_stable: bool
    _found: dict[float, Attractor] = field(default_factory=dict, init=False)

    @property
    def is_steady(self) -> bool:
        return isinstance(self.branch, Branch)

    @property
    def span(self) -> tuple[float, float]:
        return float(self.values[0]), float(self.values[-1])

    def covers(self, value: float) -> bool:
        """Test whether the segment has a solution at a value."""
        (low, high), (is_low_open, is_high_open) = self.span, self._open_ends
        is_at_open_end = (is_low_open and value == low) or (is_high_open and value == high)
        return low <= value <= high and not is_at_open_end

    def inner_span(self, margin: float) -> tuple[float, float]:
        """Return the span, but for an open end the first row that is at least a margin inside."""
        low, high = np.add(self.span, np.multiply(self._open_ends, (margin, -margin)))
        inner = self.values[(self.values >= low) & (self.values <= high)]
        return (float(inner[0]), float(inner[-1])) if len(inner) else self.span

    def distance(self, found: Attractor) -> float:
        """Return how far an attractor's voltage is from this segment's; infinite beyond it."""
        if not self.covers(found.value):
            return np.inf
        ends = (self.lows, found.low), (self.highs, found.high)
        return max(abs(float(np.interp(found.value, self.values, own)) - x) for own, x in ends)

    def has_cycle(self, found: Attractor) -> bool:
        """Test whether a simulated cycle is one of this segment's."""
        if isinstance(self.branch, Branch) or not (found.period and self.covers(found.value)):
            return False
        pair, _ = self._neighbours(found.value)
        frequencies = 1 / self.branch.periods[self.rows[pair]]
        repeats = np.clip(np.round(frequencies.mean() * found.period), 1, _MOST_REPEATS)
        size = found.high - found.low
        return all(
            own.min() - _SAME_CYCLE * scale <= x <= own.max() + _SAME_CYCLE * scale
            for own, x, scale in (
                (self.lows[pair], found.low, size),
                (self.highs[pair], found.high, size),
                (frequencies, repeats / found.period, frequencies.max()),
            )
        )

    def attractor(self, problem: Collocation, value: float) -> Attractor:
        """Return the equilibrium or the cycle at a value of the parameter."""
        if value not in self._found:
            self._found[value] = self._interpolated(problem, value)
        return self._found[value]

    def _interpolated(self, problem: Collocation, value: float) -> Attractor:
        pair, share = self._neighbours(value)
        if isinstance(self.branch, Branch):
            before, after = self.branch.points[self.rows[pair], :-1]
            state = zip(
                self.branch.names, (before + share * (after - before)).tolist(), strict=False
            )
            return Attractor.at_rest(value, dict(state), self.branch.names[0])
        cycles = [self.branch.solutions[row] for row in self.rows[pair]]
        orbit = problem.orbit(_between(problem, cycles, share, value))
        orbit = classified(orbit, feedback(orbit.system), Forcing("constant"))
        return Attractor.of(orbit, problem.against)

    @cached_property
    def _open_ends(self) -> tuple[bool, bool]:
        """For each end, whether the cycles shrink to a point there or have an infinite period."""
        if isinstance(self.branch, Branch):
            return False, False
        is_open = np.isinf(self.branch.periods[self.rows]) | (self.lows == self.highs)
        ends = self.values[is_open] - np.mean(self.span)
        return bool((ends < 0).any()), bool((ends > 0).any())

    def _neighbours(self, value: float) -> tuple[list[int], float]:
        """Return the places of the two rows around a value, and its share of the way between."""
        k = int(np.clip(self.values.searchsorted(value), 1, len(self.values) - 1))
        return [k - 1, k], float(np.interp(value, self.values[k - 1 : k + 1], [0, 1]))


def segments_of(branch: Branch | CycleBranch, voltage: str) -> Iterator[Segment]:
    """Split a branch where its stability changes, and a branch of cycles at its folds too."""
    if isinstance(branch, Branch):
        values, (lows, highs), folds = branch.points[:, -1], [branch[voltage]] * 2, []
    else:
        values, (lows, highs) = branch.values, branch.range(voltage)
        folds = [row for row, point in branch.bifurcations.items() if point.kind == "cycle fold"]
    for part, unstable in branch.segments():
        ends = [
            part.start,
            *(row for row in folds if part.start < row < part.stop - 1),
            part.stop - 1,
        ]
        for first, last in pairwise(ends):
            rows = first + np.argsort(values[first : last + 1], kind="stable")
            yield Segment(branch, rows, values[rows], lows[rows], highs[rows], not unstable)


def _between(problem: Collocation, cycles: list[Cycle], share: float, value: float) -> Cycle:
    """Interpolate between two neighbours, and correct the result if Newton's method converges."""
    near, far = cycles if share < 0.5 else cycles[::-1]
    guess = near.moved(far.on(near.mesh, near.scale).moved(near, -1), min(share, 1 - share))
    guess = replace(guess, value=value)
    return found[0] if (found := problem.corrected(guess, None)) else guess
