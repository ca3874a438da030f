"""The curves and marks of a bifurcation diagram, for the plots and for the page."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.branches import Equilibria
from dstemplate.geometry.diagrams import BifurcationDiagram
from dstemplate.report.style import BLUE, GREEN, INK, ORANGE, PINK, RED, SKY, WINE
from dstemplate.system.evaluation import Array

#: What is drawn in the place of a variable, to show the cycles' periods.
PERIOD = "period"
#: Each kind's name in a key, its marker in matplotlib and in Plotly, and its colour.
MARKS = {
    "fold": ("fold", "D", "diamond", BLUE),
    "hopf": ("Hopf", "o", "circle", RED),
    "branch point": ("branch point", "s", "square", PINK),
    "cycle fold": ("fold of cycles", "^", "triangle-up", ORANGE),
    "period doubling": ("period doubling", "v", "triangle-down", PINK),
    "torus": ("torus", "h", "hexagon", GREEN),
    "homoclinic": ("homoclinic", "X", "x", WINE),
    "snic": ("SNIC", "P", "cross", WINE),
}
#: The view reaches at most this many times the range of the oscillations beyond them, since an
#: equilibrium may run off to volts.
_REACH = 0.5


class Curve(NamedTuple):
    """A part of a branch. That of cycles is its least values, a gap, and its greatest."""

    name: str
    x: Array
    y: Array
    colour: str
    is_stable: bool


class Mark(NamedTuple):
    """A bifurcation. One of cycles is marked at their least value and at their greatest."""

    name: str
    point: Bifurcation
    y: list[float]


def curves(diagram: Equilibria, y: str) -> Iterator[Curve]:
    """Yield the stable and the unstable parts of every branch."""
    is_whole = isinstance(diagram, BifurcationDiagram)
    for branch in diagram.branches if y != PERIOD else ():
        for rows, unstable in branch.segments():
            name = f"{'un' * bool(unstable)}stable{' equilibrium' * is_whole}"
            yield Curve(name, branch[diagram.against][rows], branch[y][rows], INK, not unstable)
    for cycles in diagram.cycles if isinstance(diagram, BifurcationDiagram) else ():
        if y not in (PERIOD, *cycles.variables):
            continue
        sides = [cycles.periods] if y == PERIOD else cycles.range(y)
        for rows, unstable in cycles.segments():
            x, heights = (
                np.concatenate([np.append(side[rows], np.nan) for side in each])
                for each in ([cycles.values] * len(sides), sides)
            )
            name, colour = ("unstable cycle", SKY) if unstable else ("stable cycle", BLUE)
            yield Curve(name, x, np.where(np.isinf(heights), np.nan, heights), colour, not unstable)


def marks(diagram: Equilibria, y: str) -> Iterator[Mark]:
    """Yield every bifurcation that has a place on the axis of ``y``."""
    points = diagram.points if isinstance(diagram, BifurcationDiagram) else diagram.bifurcations
    for point in points:
        name = MARKS[point.kind][0]
        if point.kind == "hopf":
            name = f"{'sub' if point.subcritical else 'super'}critical Hopf"
        if heights := _heights(diagram, point, y):
            yield Mark(name, point, heights)


def simulated(diagram: Equilibria, y: str) -> dict[str, Array]:
    """Group the simulated attractors by pattern, as rows of the parameter and the range."""
    rows: dict[str, list[tuple[float, ...]]] = {}
    for each in diagram.simulated if isinstance(diagram, BifurcationDiagram) else ():
        if y == diagram.variables[0] or (y == PERIOD and each.period):
            ends = (each.period or 0,) * 2 if y == PERIOD else (each.low, each.high)
            rows.setdefault(each.pattern, []).append((each.value, *ends))
    return {pattern: np.array(each) for pattern, each in rows.items()}


def limits(diagram: Equilibria, y: str) -> tuple[float, float] | None:
    """Return the range of ``y`` to show, if the equilibria would dwarf the oscillations."""
    parts = [each for each in curves(diagram, y) if each.colour != INK]
    moving = [each.y for each in parts] + [x[:, 1:].ravel() for x in simulated(diagram, y).values()]
    if y == PERIOD or not moving or not diagram.branches:
        return None
    low, high = np.nanmin(np.concatenate(moving)), np.nanmax(np.concatenate(moving))
    resting = np.concatenate([branch[y] for branch in diagram.branches])
    reach = _REACH * max(high - low, abs(low) / 2, abs(high) / 2)
    if low - reach <= resting.min() and resting.max() <= high + reach:
        return None
    margin = 0.05 * (high - low)
    return (
        max(min(low, resting.min()), low - reach) - margin,
        min(max(high, resting.max()), high + reach) + margin,
    )


def _heights(diagram: Equilibria, point: Bifurcation, y: str) -> list[float]:
    if y == PERIOD:
        return [point.period] if point.period else []
    if point.period and point.kind != "hopf" and isinstance(diagram, BifurcationDiagram):
        for branch in (each for each in diagram.cycles if y in each.variables):
            for row in (row for row, own in branch.bifurcations.items() if own == point):
                return [float(side[row]) for side in branch.range(y)]
    return [point.state[y]] if y in point.state else []
