"""The axial conductances at a branch point of a cable."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import combinations


def star_to_mesh(star: Mapping[int, float]) -> dict[tuple[int, int], float]:
    """Eliminate a node with no membrane, given its conductance to each neighbour."""
    whole = sum(star.values())
    return {(a, b): star[a] * star[b] / whole for a, b in combinations(sorted(star), 2)}
