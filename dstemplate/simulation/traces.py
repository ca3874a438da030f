"""One variable of an Orbit as a curve: its crossings, its troughs and its peaks."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dstemplate.simulation.dense import DenseOutput
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array


class Trace:
    """``t`` and ``v`` hold a variable at every step, and on both sides of each reset."""

    def __init__(self, orbit: Orbit, variable: str) -> None:
        assert orbit.dense is not None
        column, dense = orbit.system.variables.index(variable), orbit.dense
        self._dense = DenseOutput(dense.starts, dense.widths, dense.coefficients[..., column, None])
        self.t, self.v = orbit.t, orbit.y[:, column]
        if len(resets := reset_times(orbit, variable)):
            self.t = np.union1d(self.t, np.nextafter(resets[resets > orbit.start], -np.inf))
            self.v = self(self.t)

    def __call__(self, t: Array) -> Array:
        return self._dense(t)[..., 0]

    def rises(self, level: float) -> Array:
        """The times at which the variable rises through a level."""
        before = np.flatnonzero((self.v[:-1] < level) & (self.v[1:] >= level))
        left, right, rows = self.t[before], self.t[before + 1], np.arange(len(before))
        for _ in range(3):
            t = left[:, None] + (right - left)[:, None] * np.linspace(0, 1, 33)
            v = self(t) - level
            after = np.clip(np.argmax(np.c_[v[:, :-1] >= 0, rows >= 0], axis=1), 1, None)
            left, right = t[rows, after - 1], t[rows, after]
        below, above = v[rows, after - 1], v[rows, after]
        share = np.divide(above, above - below, out=np.zeros(len(rows)), where=above > below)
        return right - (right - left) * np.clip(share, 0, 1)

    def trough(self, start: float, end: float) -> float:
        """The time of the lowest value between two times."""
        first, last = np.searchsorted(self.t, [start, end])
        lowest = first + np.argsort(self.v[first : max(last, first + 1)])[:6]
        steps = np.clip(np.union1d(lowest - 1, lowest), 0, len(self.t) - 2)
        left, right = self.t[steps], self.t[steps + 1]
        for _ in range(3):
            t = np.linspace(left, right, 129).reshape(129, -1)
            row, column = divmod(int(np.argmin(self(t))), t.shape[1])
            left, right = t[max(row - 1, 0), column], t[min(row + 1, 128), column]
        return float(t[row, column])


def reset_times(orbit: Orbit, variable: str | None = None) -> Array:
    """When the System's own events reset a variable, or any variable."""
    times = [
        orbit.events[event.name].t
        for event in orbit.system.events
        if event.name in orbit.events and (variable in event.resets if variable else event.resets)
    ]
    return np.unique(np.concatenate(times)) if times else np.empty(0)


def peaks(v: Array, prominence: float) -> Sequence[tuple[int, int]]:
    """The samples at the foot and at the top of each peak.

    A peak has a rise before it and a fall after it of more than ``prominence``, so one that the
    end of the samples cuts is not counted.
    """
    moves = np.flatnonzero(np.diff(v))
    turns = moves[1:][np.diff(np.sign(v[moves + 1] - v[moves])) != 0]
    found: list[tuple[int, int]] = []
    foot, top = 0, None
    for i in [*turns.tolist(), len(v) - 1]:
        if top is None:
            if v[i] <= v[foot]:
                foot = i
            elif v[i] - v[foot] > prominence:
                top = i
        elif v[i] > v[top]:
            top = i
        elif v[top] - v[i] > prominence:
            found.append((foot, top))
            foot, top = i, None
    return found
