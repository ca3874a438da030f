"""Branches of equilibria against a parameter, with their folds and Hopf points."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from dstemplate.errors import InputError
from dstemplate.geometry import axis_ranges, bifurcations
from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.continuation import Continuation
from dstemplate.geometry.fields import Field, checked_span, row, vector_field, with_variables
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System, check_system
from dstemplate.system.voltage import leading_variable
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: Seeds come from a voltage clamp that reaches this many spreads beyond the voltages visited, at so
#: many levels, and at these shares of the span, which avoid round values that may be singular.
_CLAMP_REACH, _CLAMP_LEVELS, _CLAMP_PLACES = 1.5, 61, (0.001, 0.26, 0.51, 0.76, 0.999)
#: Clamped gates have nearly linear equations, so Newton's method needs no damping and few steps.
_UNLIMITED_STEP, _GATE_STEPS = 1e3, 12
#: Further seeds start from this many visited states. Any seed is dropped after so many steps.
_VISITED_SEEDS, _SEED_STEPS = 8, 25


@dataclass(frozen=True, eq=False, repr=False)
class Branch:
    """One connected curve of equilibria. ``branch["v"]`` is a coordinate along it.

    Attributes:
        names, points: The coordinates, with the varied one last, and a row for each point.
        unstable: The number of unstable directions on each segment between two points. Every
            bifurcation is a point, so this holds on the whole segment.
    """

    names: tuple[str, ...]
    points: Array
    unstable: NDArray[np.intp]

    def __repr__(self) -> str:
        return f"<Branch against {self.names[-1]}: {len(self.points)} points>"

    def __getitem__(self, name: str) -> Array:
        return self.points[:, self.names.index(name)]

    def segments(self) -> list[tuple[slice, int]]:
        """Split the points where stability changes; give each part's unstable directions."""
        return stability_segments(self.unstable)


def stability_segments(unstable: NDArray[np.intp]) -> list[tuple[slice, int]]:
    """Group a branch's points by the count of unstable directions on the segments between them."""
    ends = [0, *(np.flatnonzero(np.diff(unstable)) + 1), len(unstable)]
    return [(slice(start, end + 1), int(unstable[start])) for start, end in pairwise(ends)]


@dataclass(frozen=True, eq=False, repr=False)
class Equilibria(Viewable):
    """A bifurcation diagram: the equilibria of some variables as one quantity is varied.

    Attributes:
        against, span: What is varied, and over what range.
        variables: Those that are at equilibrium, the voltage first.
        frozen: The value of each of the others.
        bifurcations: Those of all branches, in the order of rising ``value``.
        orbit: The orbit to draw over the branches, in a fast-slow diagram.
    """

    system: System
    against: str
    span: tuple[float, float]
    variables: tuple[str, ...]
    frozen: Mapping[str, float]
    branches: tuple[Branch, ...]
    bifurcations: tuple[Bifurcation, ...]
    orbit: Orbit | None = None

    def __repr__(self) -> str:
        found = ", ".join(f"{point.kind} at {point.value:.6g}" for point in self.bifurcations)
        return f"<Equilibria of {self.system.name} against {self.against}: {found or 'no change'}>"

    @property
    def folds(self) -> tuple[Bifurcation, ...]:
        """The saddle-node bifurcations."""
        return tuple(point for point in self.bifurcations if point.kind == "fold")

    @property
    def hopf_points(self) -> tuple[Bifurcation, ...]:
        """The Hopf bifurcations."""
        return tuple(point for point in self.bifurcations if point.kind == "hopf")

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each point with its ``branch``, ``stable`` and any ``bifurcation``."""
        import pandas

        kinds = {(*point.state.values(), point.value): point.kind for point in self.bifurcations}
        rows = []
        for index, branch in enumerate(self.branches):
            counts = [*branch.unstable, branch.unstable[-1]]
            for point, unstable in zip(branch.points, counts, strict=True):
                kind = kinds.get(tuple(point), "")
                rows.append((*point, index, not (unstable or kind), kind))
        columns = [*self.variables, self.against, "branch", "stable", "bifurcation"]
        return pandas.DataFrame(rows, columns=columns)


def equilibria(
    system: System, against: str, span: Sequence[float] | None = None, *, frozen: Iterable[str] = ()
) -> Equilibria:
    """Follow the equilibria as a parameter or a variable is varied; find folds and Hopf points.

    Args:
        against: A parameter, or a variable, whose own equation is then left out.
        span: Its ``(low, high)``; by default a range that holds the bifurcations near its value.
        frozen: Other variables to freeze at the System's initial values.
    """
    check_system(system)
    rates = free_rates(system, resolve_against(system, against), frozen)
    return continued(system, rates, axis_ranges.trial_run(system, rates.system), span)


def resolve_against(system: System, name: str) -> str:
    return system.resolve(name, [*system.parameters, *system.equations], "parameter or variable")


def free_rates(system: System, against: str, frozen: Iterable[str]) -> Field:
    """Return the rates of the free variables, as functions of these and of ``against``."""
    names = [frozen] if isinstance(frozen, str) else frozen
    held = {against, *(system.resolve(name, system.equations, "variable") for name in names)}
    free = [name for name, rate in system.equations.items() if name not in held and rate != 0]
    if not free:
        raise InputError(f"with {', '.join(sorted(held))} held, {system.name} has no variable left")
    used = system.depends_on(*(system.equations[name] for name in free))
    if against not in used:
        raise InputError(f"the rates of {', '.join(free)} do not depend on '{against}'")
    if used & set(system.delays):
        raise InputError(f"{system.name} has delays, so no Jacobian gives its stability")
    voltage = leading_variable(system)
    return vector_field(
        with_variables(system, [against]), sorted(free, key=lambda name: name != voltage), against
    )


def continued(
    system: System, rates: Field, visited: Array, span: Sequence[float] | None
) -> Equilibria:
    """Continue a subsystem's equilibria. ``visited`` gives sizes, and states to search from."""
    *variables, against = rates.coordinates
    if span is None:
        values = visited[:, rates.columns[-1]]
        wide = axis_ranges.widened_range(values)
        if against in system.equations:
            wide = axis_ranges.limits(
                vector_field(rates.system, (against, variables[0])), 0, visited
            )
        coarse = continued(system, rates, visited, wide)
        values = (
            values if np.ptp(values) else np.clip(axis_ranges.widened_range(values, 0.5), *wide)
        )
        span = axis_ranges.padded_range(
            np.r_[values, [point.value for point in coarse.bifurcations]], wide
        )
    span = checked_span(against, span)
    scale = np.append(magnitudes(visited[:, rates.columns[:-1]]), span[1] - span[0])
    path = Continuation(rates, scale, span)
    curves = bifurcations.resolved_parts(rates, path.curves(_seeds(path, visited)))
    found = [_with_bifurcations(path, curve) for curve in curves]
    return Equilibria(
        system,
        against,
        span,
        tuple(variables),
        {name: value for name, value in system.initial.items() if name not in rates.coordinates},
        tuple(branch for branch, _ in found),
        tuple(sorted((p for _, points in found for p in points), key=lambda point: point.value)),
    )


def _seeds(path: Continuation, visited: Array) -> Array:
    """Find equilibria to start from: those of a voltage clamp, and those near visited states."""
    rates, scale = path.rates, path.scale
    first, *others, varied = rates.coordinates
    system, start = rates.system, row(rates.system)
    reach = axis_ranges.widened_range(visited[:, rates.columns[0]], _CLAMP_REACH)
    levels = np.linspace(*reach, _CLAMP_LEVELS)
    values = np.interp(_CLAMP_PLACES, [0, 1], path.span)
    clamp = Field(system, rates.exprs[:1], (first, varied))
    grid = clamp.moved(start, np.stack(np.meshgrid(levels, values), axis=-1))
    if others:
        gates, flat = vector_field(system, others), grid.reshape(-1, len(start))
        grid = gates.zeros(flat, scale[1:-1], _UNLIMITED_STEP, _GATE_STEPS).reshape(grid.shape)
    current = clamp(grid)[..., 0]
    guesses = [
        grid[:, 1:][current[:, 1:] * current[:, :-1] <= 0],
        grid[1:][current[1:] * current[:-1] <= 0],
        rates.moved(start, visited[:: len(visited) // _VISITED_SEEDS + 1, rates.columns]),
    ]
    seeds = rates.zeros(np.vstack(guesses), scale, reach=1, steps=_SEED_STEPS)
    return seeds[np.isfinite(seeds).all(axis=1)]


def _with_bifurcations(path: Continuation, curve: Array) -> tuple[Branch, list[Bifurcation]]:
    """Insert a curve's bifurcations as points of it, and return it as a Branch with them."""
    counts = bifurcations.unstable_directions(path.rates, curve)
    changes = [
        (index, *found)
        for index in np.flatnonzero(np.diff(counts))
        for found in bifurcations.locate(path, curve[index], curve[index + 1])
    ]
    if changes:
        places, rows, _ = zip(*changes, strict=True)
        curve = np.insert(curve, np.add(places, 1), rows, axis=0)
        counts = bifurcations.unstable_directions(path.rates, curve)
    branch = Branch(path.rates.coordinates, curve[:, path.rates.columns], counts[:-1])
    return branch, [point for *_, point in changes]
