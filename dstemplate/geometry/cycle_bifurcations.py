"""Folds, period doublings and torus bifurcations along a branch of limit cycles."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dstemplate.geometry.bifurcations import Bifurcation, Kind
from dstemplate.geometry.cycle_continuation import CycleContinuation, Point
from dstemplate.system.evaluation import Array

#: Values of the parameter that differ by this share of the range cannot be told apart. Through a
#: canard explosion a branch is vertical to far less, and only the mesh's error makes it turn.
RESOLUTION = 1e-6
#: That error is this many times larger where the growth is too fast for the multipliers to resolve.
_UNRESOLVED = 100
#: The error of a multiplier. One that is so near the unit circle may be on either side.
_ERROR = 1e-6
#: A point is located to this share of a step. Its critical multiplier must then be within the
#: second distance of the unit circle, or else it changes too abruptly to be trusted.
_LOCATED, _CRITICAL = 1e-5, 0.02


class Located(NamedTuple):
    """A point of a branch, with the unstable multipliers from there to the next."""

    point: Point
    unstable: int
    bifurcation: Bifurcation | None = None


class _Lost(Exception):
    """No cycle was found within a step."""


def with_bifurcations(path: CycleContinuation, points: list[Point]) -> list[Located]:
    """Insert the bifurcations of a branch among its points."""
    values = np.array([point.cycle.value for point in points])
    noise = [_UNRESOLVED if np.isnan(point.multipliers[0]) else 1 for point in points]
    turns = set(_turning_points(values, RESOLUTION * path.problem.unit * np.array(noise)))
    rows: list[Located] = []
    for k, (before, after) in enumerate(pairwise(points)):
        rows.append(Located(before, _unstable(before)))
        found = list(_crossings(path, before, after))
        turn = turns & {k, k + 1} if _slope(before) * _slope(after) < 0 else ()
        if turn and (fold := _root(path, before, after, _slope)):
            found.append((fold, "cycle fold"))
            turns.remove(min(turn))
        if k in turns:  # The branch is vertical here, so any of its points has the fold's value.
            rows[-1] = rows[-1]._replace(bifurcation=path.bifurcation("cycle fold", before.cycle))
        found.sort(key=lambda each: each[0].step)
        for (point, kind), following in zip(found, [*found[1:], None], strict=False):
            between = following and path.beyond(before, (point.step + following[0].step) / 2)
            count = _unstable(between if isinstance(between, Point) else after)
            rows.append(Located(point, count, path.bifurcation(kind, point.cycle)))
    return _filled([*rows, Located(points[-1], _unstable(points[-1]))])


def _filled(rows: list[Located]) -> list[Located]:
    """Give the cycles whose multipliers decide nothing the stability of their neighbours.

    It is that of the one before, or else of the one after, with no bifurcation between. Where there
    is neither, they are taken to be unstable.
    """
    starts = [0, *(k for k, row in enumerate(rows) if k and row.bifurcation), len(rows)]
    for start, end in pairwise(starts):
        known = {
            k: rows[k].unstable
            for k in range(start, end)
            if _is_decided(rows[k].point)
            or (rows[k].bifurcation and np.isfinite(rows[k].point.multipliers[0]))
        }
        count = known[min(known)] if known else 1
        for k in range(start, end):
            count = known.get(k, count)
            rows[k] = rows[k]._replace(unstable=count)
    return rows


def _turning_points(values: Array, noise: Array) -> Iterator[int]:
    """Yield the places of the extrema from which the values retreat by more than the noise."""
    way, extreme = 0.0, 0
    for k, value in enumerate(values):
        change = value - values[extreme]
        if change * way > 0:
            extreme = k
        elif abs(change) > max(noise[k], noise[extreme]):
            if way:
                yield extreme
            way, extreme = np.sign(change), k


def _crossings(
    path: CycleContinuation, before: Point, after: Point
) -> Iterator[tuple[Point, Kind]]:
    """Yield the points at which multipliers cross the unit circle, other than at a fold."""
    is_vertical = abs(after.cycle.value - before.cycle.value) < RESOLUTION * path.problem.unit
    if is_vertical or not (_is_decided(before) and _is_decided(after)):
        return
    counts = sorted(map(_unstable, (before, after)))

    def modulus(point: Point) -> float:
        size = np.abs(point.multipliers[counts[0]])
        return float((size - 1) / (size + 1))

    tests: dict[Kind, Callable[[Point], float]] = {"period doubling": lambda p: _product(p, -1)}
    if counts[1] - counts[0] >= 2:
        tests["torus"] = modulus
    if _slope(before) * _slope(after) > 0 and counts[1] != counts[0]:
        tests["branch point"] = lambda point: _product(point, 1)
    for kind, test in tests.items():
        if test(before) * test(after) < 0 and (point := _root(path, before, after, test)):
            found = point.multipliers
            if kind == "torus":
                errors = np.abs(np.abs(found[found.imag > 0]) - 1)
            else:
                errors = np.abs(found - (1 if kind == "branch point" else -1))
            if (errors < _CRITICAL).any():
                yield point, kind


def _root(
    path: CycleContinuation, before: Point, after: Point, test: Callable[[Point], float]
) -> Point | None:
    """Find the point of a step at which a test function is 0, by Brent's method."""
    from scipy.optimize import brentq

    tried = {0.0: before._replace(step=0.0), after.step: after}

    def at(step: float) -> Point:
        if step not in tried:
            point = path.beyond(before, step)
            if not isinstance(point, Point) or np.isnan(test(point)):
                raise _Lost
            tried[step] = point
        return tried[step]

    try:
        return at(brentq(lambda s: test(at(s)), 0.0, after.step, xtol=_LOCATED * after.step))
    except _Lost:  # At a branch point the equations are singular, and the last trial is close.
        return min(list(tried.values())[2:], key=lambda point: abs(test(point)), default=None)


def _slope(point: Point) -> float:
    return point.tangent.value


def _product(point: Point, critical: float) -> float:
    """Return a bounded function that changes its sign where a multiplier passes a real value."""
    return float(np.prod((point.multipliers - critical) / (1 + np.abs(point.multipliers))).real)


def _unstable(point: Point) -> int:
    return int((np.abs(point.multipliers) > 1 + _ERROR).sum())


def _is_decided(point: Point) -> bool:
    return bool((np.abs(np.abs(point.multipliers) - 1) > _ERROR).all())
