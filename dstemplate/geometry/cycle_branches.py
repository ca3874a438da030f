"""Branches of limit cycles, from Hopf points and from simulated cycles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.branches import stability_segments
from dstemplate.geometry.collocation import Cycle
from dstemplate.geometry.cycle_bifurcations import Located, with_bifurcations
from dstemplate.geometry.cycle_continuation import CycleContinuation, End, Point
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array

if TYPE_CHECKING:
    import pandas

#: The extremes of a cycle are taken from so many samples between two nodes, which gives 5 digits.
_SAMPLES = 6


@dataclass(frozen=True, eq=False, repr=False)
class CycleBranch:
    """One connected branch of limit cycles, with a row of each array for each cycle.

    Attributes:
        against, values: The parameter, and its values.
        periods: The periods; infinite at a homoclinic orbit or a SNIC.
        multipliers: The Floquet multipliers but the trivial one, the largest first. They are NaN
            at an end that is an equilibrium or has no period.
        variables, lows, highs: The variables, and the least and the greatest value of each.
        solutions: The cycles themselves. At an end that is a bifurcation, the one next to it.
        unstable: The number of unstable multipliers on each segment between two cycles.
        bifurcations: Those on the branch and at its ends, by row.
        stopped: For the first row and the last, why the branch could not be followed further.
    """

    against: str
    values: Array
    periods: Array
    multipliers: NDArray[np.complex128]
    variables: tuple[str, ...]
    lows: Array
    highs: Array
    solutions: tuple[Cycle, ...]
    unstable: NDArray[np.intp]
    bifurcations: dict[int, Bifurcation]
    stopped: tuple[str, str]

    def __repr__(self) -> str:
        ends = f"{self.values.min():.6g} to {self.values.max():.6g}"
        return f"<CycleBranch against {self.against}: {len(self.values)} cycles from {ends}>"

    @property
    def kinds(self) -> list[str]:
        """The kind of bifurcation at each row; empty at most of them."""
        points = map(self.bifurcations.get, range(len(self.values)))
        return [point.kind if point else "" for point in points]

    @property
    def stable(self) -> NDArray[np.bool_]:
        """Whether each cycle is stable. None is at a bifurcation."""
        return (np.append(self.unstable, self.unstable[-1]) == 0) & (np.array(self.kinds) == "")

    def range(self, variable: str) -> tuple[Array, Array]:
        """Return the least and the greatest value of a variable on each cycle."""
        column = self.variables.index(variable)
        return self.lows[:, column], self.highs[:, column]

    def segments(self) -> list[tuple[slice, int]]:
        """Split the rows where stability changes; give each part's unstable multipliers."""
        return stability_segments(self.unstable)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each cycle's period, stability, largest multiplier and extremes."""
        import pandas

        columns = [
            (self.against, self.values),
            ("period", self.periods),
            ("stable", self.stable),
            ("multiplier", np.abs(self.multipliers[:, 0])),
            ("bifurcation", self.kinds),
        ]
        for name in self.variables:
            columns += zip((f"least {name}", f"greatest {name}"), self.range(name), strict=True)
        return pandas.concat([pandas.Series(x, name=name) for name, x in columns], axis=1)


def from_hopf(path: CycleContinuation, hopf: Bifurcation, most_work: float) -> CycleBranch | str:
    """Follow the cycles that are born at a Hopf point, or say why none was found."""
    if isinstance(start := path.at_hopf(hopf), End):
        return start.reason
    points, end = path.follow(start, most_work)
    return _branch(path, with_bifurcations(path, points), (End(hopf), end))


def from_orbit(
    path: CycleContinuation, orbit: Orbit, most_work: float, both_ways: bool = True
) -> CycleBranch | str:
    """Follow a simulated cycle as the parameter rises, and as it falls; or say why that fails."""
    if isinstance(start := path.at_orbit(orbit), End):
        return start.reason
    points, last = path.follow(start, most_work / 2)
    rows, first = with_bifurcations(path, points), End()
    if both_ways and not last.closes:
        points, first = path.follow(start._replace(tangent=start.tangent.times(-1)), most_work / 2)
        behind = with_bifurcations(path, points)[::-1]
        pairs = pairwise(behind)
        rows = [row._replace(unstable=following.unstable) for row, following in pairs] + rows
    if len(rows) < 2:
        return first.reason or last.reason or "it leaves the range at once"
    return _branch(path, rows, (first, last))


def _branch(path: CycleContinuation, rows: Sequence[Located], ends: tuple[End, End]) -> CycleBranch:
    """Summarise the cycles, and add a row for each bifurcation at which the branch ends."""
    table = [_summary(row.point) for row in rows]
    points, unstable = [row.bifurcation for row in rows], [row.unstable for row in rows]
    names, cycles = path.problem.system.variables, [row.point.cycle for row in rows]
    for place, point in zip((0, -1), (end.point for end in ends), strict=True):
        if point is None:
            continue
        _, period, multipliers, *extremes = table[place]
        if point.kind == "hopf":
            extremes = [np.array([point.state[name] for name in names])] * 2
        period = {"hopf": point.period, "period doubling": period}.get(point.kind, np.inf)
        at = len(table) if place else 0
        table.insert(at, (point.value, period, np.nan * multipliers, *extremes))
        points.insert(at, point)
        cycles.insert(at, cycles[place])
        unstable.insert(at, unstable[place])
    values, periods, multipliers, lows, highs = map(np.array, zip(*table, strict=True))
    return CycleBranch(
        path.problem.against,
        values,
        periods,
        multipliers,
        names,
        lows,
        highs,
        tuple(cycles),
        np.array(unstable[:-1]),
        {row: point for row, point in enumerate(points) if point},
        (ends[0].reason, ends[1].reason),
    )


def _summary(point: Point) -> tuple[Any, ...]:
    """Return a cycle's row of each array of a CycleBranch."""
    cycle, scale = point.cycle, point.cycle.scale
    phases = np.append(cycle.phases, 1)
    fine = np.interp(np.arange(_SAMPLES * len(phases)) / _SAMPLES, np.arange(len(phases)), phases)
    states = cycle.at(fine) * scale
    return cycle.value, cycle.period, point.multipliers, states.min(axis=0), states.max(axis=0)
