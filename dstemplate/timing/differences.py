"""Slopes of ln duration against ln factor, from finite changes of the factor."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

#: The change by which a derivative is tested. A derivative passes if it lies between the slopes to
#: either side, which curvature cannot upset, or within these absolute and relative errors of that.
_TEST_FACTOR, _ABSOLUTE_ERROR, _RELATIVE_ERROR = 1.05, 0.05, 0.2
#: Even where only one side keeps the rhythm, it may not be this many times as steep as that side.
_STEEPER = 3
#: Where every other change abolishes the rhythm, this smaller one is tried.
_SMALL_FACTOR = 1.02


class Slope(NamedTuple):
    """A slope and its standard error; NaN if no change keeps the rhythm."""

    value: float
    error: float


def mean_slope(duration_at: Callable[[float], float], factors: Sequence[float]) -> Slope:
    """Fit a line through the durations at 1, at some factors and at their inverses."""
    points = [(by, duration_at(by)) for by in (1.0, *factors, *(1 / by for by in factors))]
    points = [point for point in points if point[1] > 0]
    if len(points) < 2:
        is_last = _SMALL_FACTOR in factors
        return Slope(math.nan, math.nan) if is_last else mean_slope(duration_at, [_SMALL_FACTOR])
    x, y = (np.log(points) - np.log(points).mean(axis=0)).T
    value = x @ y / (x @ x)
    scatter = np.sum((y - value * x) ** 2) / (len(x) - 2) if len(x) > 2 else y @ y / 4
    return Slope(float(value), math.sqrt(scatter / (x @ x)))


def describes_finite_changes(derivative: float, duration_at: Callable[[float], float]) -> bool:
    """Compare ``d ln duration / d ln factor`` with the durations at factors near 1.

    A side on which the rhythm is lost says nothing against the derivative.
    """
    if not math.isfinite(derivative):
        return False
    usual, factors = duration_at(1.0), (_TEST_FACTOR, 1 / _TEST_FACTOR)
    slopes = [math.log(duration_at(by) / usual) / math.log(by) for by in factors]
    known = [slope for slope in slopes if math.isfinite(slope)]
    slack = _ABSOLUTE_ERROR + _RELATIVE_ERROR * abs(derivative)
    if known and abs(derivative) > _STEEPER * max(map(abs, known)) + slack:
        return False
    return len(known) < len(slopes) or min(known) - slack <= derivative <= max(known) + slack
