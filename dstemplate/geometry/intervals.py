"""Unions and intersections of intervals of a parameter."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import product
from typing import TypeAlias

Interval: TypeAlias = tuple[float, float]


def union(intervals: Iterable[Interval], gap: float = 0.0) -> list[Interval]:
    """Join the intervals that overlap or are within a gap. Their ends may be in either order."""
    joined: list[Interval] = []
    for low, high in sorted(map(sorted, intervals)):
        if joined and low <= joined[-1][1] + gap:
            joined[-1] = joined[-1][0], max(joined[-1][1], high)
        else:
            joined.append((low, high))
    return joined


def intersection(
    first: Iterable[Interval], second: Iterable[Interval], gap: float
) -> list[Interval]:
    """Return what two sets of intervals have in common, where that is wider than a gap."""
    pairs = product(union(first, gap), union(second, gap))
    common = ((max(a[0], b[0]), min(a[1], b[1])) for a, b in pairs)
    return [(low, high) for low, high in common if high - low > gap]
