"""Phase planes of two quantities, with the rest of the state frozen."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dstemplate.errors import InputError
from dstemplate.geometry import windows
from dstemplate.geometry.fields import Field, checked_span, flow, freed, row
from dstemplate.geometry.nullclines import crossings, knees, nullcline
from dstemplate.simulation.orbit import Orbit, check_orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System, check_system
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

Window = Mapping[str, Sequence[float]]

_SURVEY_CELLS = 79
_MOST_FRAMES_TO_SURVEY = 20


class FixedPoint(NamedTuple):
    """A crossing of the nullclines. An instantaneous gate adds the eigenvalue -inf."""

    x: float
    y: float
    eigenvalues: tuple[complex, complex]

    @property
    def kind(self) -> str:
        """``saddle``, ``stable`` or ``unstable`` ``node`` or ``focus``, or ``non-hyperbolic``."""
        low, high = sorted(value.real for value in self.eigenvalues)
        size = max((abs(value) for value in self.eigenvalues if np.isfinite(value)), default=0)
        if min(abs(low), abs(high)) <= 1e-11 * size:
            return "non-hyperbolic"
        if low < 0 < high:
            return "saddle"
        shape = "focus" if self.eigenvalues[0].imag else "node"
        return f"{'stable' if high < 0 else 'unstable'} {shape}"

    @property
    def stable(self) -> bool:
        return self.kind.startswith("stable")


class Knee(NamedTuple):
    """A fold of the nullcline of a variable: the other coordinate has an extremum along it."""

    x: float
    y: float
    nullcline: str


@dataclass(frozen=True, eq=False, repr=False)
class PhasePlane(Viewable):
    """The geometry of one plane, within a window.

    Attributes:
        x, y: The names on the horizontal and the vertical axis.
        state: The frozen state, with the plane's own coordinates and the time ``t``.
        window: The range of each axis, by name.
        nullclines: For each axis, by name, its branches: arrays of ``(x, y)`` rows.
        fixed_points, knees: Each in the order of rising ``x``.
    """

    system: System
    x: str
    y: str
    state: Mapping[str, float]
    window: Mapping[str, tuple[float, float]]
    nullclines: Mapping[str, tuple[Array, ...]]
    fixed_points: tuple[FixedPoint, ...]
    knees: tuple[Knee, ...]

    def __repr__(self) -> str:
        counts = f"{len(self.fixed_points)} fixed points, {len(self.knees)} knees"
        return f"<PhasePlane ({self.x}, {self.y}) of {self.system.name}: {counts}>"

    @property
    def t(self) -> float:
        return self.state["t"]

    def velocity(self, x: ArrayLike, y: ArrayLike) -> Array:
        """The two rates at any points, with shape ``(..., 2)``."""
        system = freed(self.system, (self.x, self.y))
        rates = flow(system, (self.x, self.y))
        return rates(rates.moved(row(system, self.state), np.stack(np.broadcast_arrays(x, y), -1)))

    def to_pandas(self) -> pandas.DataFrame:
        """The fixed points and the knees, one a row."""
        import pandas

        rows = [(point.kind, point.x, point.y) for point in self.fixed_points]
        rows += [(f"knee of {knee.nullcline}", knee.x, knee.y) for knee in self.knees]
        return pandas.DataFrame(rows, columns=["kind", self.x, self.y])


@dataclass(frozen=True, eq=False, repr=False)
class Snapshots(Viewable):
    """Phase planes at instants of an orbit, all in one window. Index it, or loop over it."""

    orbit: Orbit
    planes: tuple[PhasePlane, ...]

    def __repr__(self) -> str:
        first = self.planes[0]
        return f"<Snapshots: {len(self)} planes ({first.x}, {first.y}) of {first.system.name}>"

    def __len__(self) -> int:
        return len(self.planes)

    def __iter__(self) -> Iterator[PhasePlane]:
        return iter(self.planes)

    def __getitem__(self, index: int) -> PhasePlane:
        return self.planes[index]

    def to_pandas(self) -> pandas.DataFrame:
        """The fixed points and the knees, indexed by time."""
        import pandas

        tables = [plane.to_pandas() for plane in self]
        return pandas.concat(tables, keys=[plane.t for plane in self], names=["t"]).droplevel(1)


def phase_plane(
    system: System,
    x: str,
    y: str,
    *,
    at: Mapping[str, float] | None = None,
    window: Window | None = None,
    resolution: int = 199,
) -> PhasePlane:
    """Nullclines, fixed points and knees in the plane of two variables.

    Args:
        x, y: Variables, or instantaneous gates (any named definition). The nullcline of such a
            gate is the curve on which its definition holds.
        at: Values of frozen variables, of parameters and of ``t``; by default the System's.
        window: ``(low, high)`` for either axis, by name. By default a gate runs from 0 to 1, and
            any other axis holds the fixed points, the knees and a short run of the model.
        resolution: Grid cells along an axis. A branch that fits inside one cell can be missed.
    """
    check_system(system)
    values = dict(at or {})
    system = system.replace(start_time=values.pop("t")) if "t" in values else system
    system = system.set(values)
    rates = _rates(system, x, y)
    frames = row(rates.system)[None]
    spans = _spans(system, rates, window)
    if None in spans:
        spans = _fitted(system, rates, spans, frames, windows.trial_run(system, rates.system))
    return _planes(system, rates, frames, np.array(spans), resolution)[0]


def snapshots(
    orbit: Orbit,
    x: str,
    y: str,
    times: ArrayLike | int = 5,
    *,
    window: Window | None = None,
    resolution: int = 79,
) -> Snapshots:
    """Quasi-static phase planes: at each instant, all else is frozen where the orbit has it.

    ``times`` are the instants, or a count of equally spaced ones. The other arguments are those
    of ``phase_plane``; the default window holds the whole orbit.
    """
    check_orbit(orbit)
    if isinstance(times, int | np.integer):
        times = np.linspace(orbit.start, orbit.end, max(times, 0), endpoint=not orbit.period)
    instants = np.ravel(times).astype(float)
    if not len(instants) or not np.isfinite(instants).all():
        raise InputError("snapshots need at least one time, and every time must be finite")
    system = orbit.system
    rates = _rates(system, x, y)
    frames = windows.rows_along(orbit, rates.system, instants)
    spans = _spans(system, rates, window)
    if None in spans:
        spans = _fitted(system, rates, spans, frames, windows.visited(orbit, rates.system))
    return Snapshots(orbit, _planes(system, rates, frames, np.array(spans), resolution))


def _rates(system: System, x: str, y: str) -> Field:
    known = (*system.equations, *system.definitions)
    axes = [system.resolve(str(name), known, "variable or gate") for name in (x, y)]
    if axes[0] == axes[1]:
        raise InputError(f"a phase plane needs two different quantities, not '{x}' twice")
    return flow(freed(system, axes), axes)


def _spans(system: System, rates: Field, window: Window | None) -> list:
    if not isinstance(window, Mapping | None):
        raise InputError(f"a window maps names to ranges, as {{'{rates.coordinates[0]}': (0, 1)}}")
    given = {
        system.resolve(name, rates.coordinates, "axis in this plane named"): checked_span(
            name, span
        )
        for name, span in (window or {}).items()
    }
    return [given.get(name) for name in rates.coordinates]


def _fitted(system: System, rates: Field, spans: list, frames: Array, visited: Array) -> list:
    """Complete a window: survey a generous one, and close in on all that is of interest there."""
    wide = [span or windows.limits(rates, axis, visited) for axis, span in enumerate(spans)]
    gates = [axis for axis in (0, 1) if windows.is_gate(wide[axis])]
    chosen = np.linspace(0, len(frames) - 1, min(len(frames), _MOST_FRAMES_TO_SURVEY)).astype(int)
    marks = [visited[:, rates.columns]]
    for plane in _planes(system, rates, frames[chosen], np.array(wide), _SURVEY_CELLS):
        marks += [np.array([point[:2]]) for point in (*plane.fixed_points, *plane.knees)]
        for axis in gates:  # the stretch over which the gate opens
            branches = plane.nullclines[rates.coordinates[axis]]
            marks += [branch[np.abs(branch[:, axis] - 0.5) < 0.4] for branch in branches]
    points = np.vstack(marks)
    return [
        wide[axis] if span or axis in gates else windows.around(points[:, axis], wide[axis])
        for axis, span in enumerate(spans)
    ]


def _planes(
    system: System, rates: Field, frames: Array, window: Array, cells: int
) -> tuple[PhasePlane, ...]:
    if not 4 <= cells <= 2000:
        raise InputError(f"the resolution must be from 4 to 2000 cells, not {cells}")
    x, y = axes = rates.coordinates
    traced = [nullcline(rates, axis, frames, window, int(cells)) for axis in (0, 1)]
    branches: list[dict[str, tuple[Array, ...]]] = [dict.fromkeys(axes, ()) for _ in frames]
    folds: list[list[Knee]] = [[] for _ in frames]
    for axis, name in enumerate(axes):
        for curves in traced[axis]:
            for frame, points in curves.pieces():
                branches[frame][name] += (points,)
            for frame, state in zip(*knees(curves, axis), strict=True):
                folds[frame].append(Knee(*state[rates.columns].tolist(), name))  # type: ignore[call-arg]
    fixed: list[list[FixedPoint]] = [[] for _ in frames]
    where, states = crossings(rates, traced, window)
    slaved = [name in system.definitions for name in axes]
    for frame, state, jacobian in zip(where, states, rates.linearised(states)[1], strict=True):
        fixed[frame].append(FixedPoint(*state[rates.columns].tolist(), _spectrum(jacobian, slaved)))  # type: ignore[call-arg]
    spans = {name: (low, high) for name, (low, high) in zip(axes, window.tolist(), strict=True)}
    names = (*rates.system.variables, "t")
    return tuple(
        PhasePlane(
            system,
            x,
            y,
            dict(zip(names, state.tolist(), strict=True)),
            spans,
            branches[frame],
            tuple(sorted(fixed[frame], key=lambda point: point[:2])),
            tuple(sorted(folds[frame])),
        )
        for frame, state in enumerate(frames)
    )


def _spectrum(jacobian: Array, slaved: Sequence[bool]) -> tuple[complex, complex]:
    """The eigenvalues, in the limit in which an instantaneous gate relaxes infinitely fast."""
    if all(slaved):
        return -np.inf, -np.inf
    if any(slaved):
        gate = slaved.index(True)
        return -np.inf, complex(np.linalg.det(jacobian) / jacobian[gate, gate])
    first, second = np.sort_complex(np.linalg.eigvals(jacobian)).tolist()
    return first, second
