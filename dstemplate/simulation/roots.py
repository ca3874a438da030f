"""Root finding in many brackets at once."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dstemplate.system.evaluation import Array


def bracketed_roots(function: Callable[[Array], Array], left: Array, right: Array) -> Array:
    """In each bracket, the first point found past the change between ``< 0`` and ``>= 0``.

    The function maps one point a bracket to one value a bracket, and may jump. Bisection narrows
    each bracket 2^40 times.
    """
    if not len(left):
        return np.empty(0)
    began_above = function(left) >= 0
    for _ in range(40):
        middle = (left + right) / 2
        unchanged = (function(middle) >= 0) == began_above
        left, right = np.where(unchanged, middle, left), np.where(unchanged, right, middle)
    return right
