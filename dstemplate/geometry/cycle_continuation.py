"""Pseudo-arclength continuation of limit cycles, up to the end of their branch.

A branch ends where it leaves the range, at a Hopf point, on the branch that it doubles, in a
homoclinic orbit or a SNIC, or where it closes. Otherwise a sentence says why it was stopped.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from dstemplate.geometry.bifurcations import Bifurcation, Kind
from dstemplate.geometry.collocation import Collocation, Cycle
from dstemplate.geometry.cycle_multipliers import multipliers
from dstemplate.geometry.fields import vector_field
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array

#: The bounds of a step, in the lengths of ``Collocation.dot``. The longest draws a smooth curve.
_LONGEST_STEP, _SHORTEST_STEP = 0.04, 1e-6
#: A step grows by the factor if Newton's method took at most so many steps. It may turn by 30°.
_GROWTH, _EASY, _LEAST_COSINE = 1.5, 3, 0.87
#: A branch is stopped after so many steps, or at a cycle of so many intervals: about a dozen
#: spikes.
_MOST_STEPS, MOST_INTERVALS = 400, 400
#: The amplitude of the first cycle beside a Hopf point, in the variables' sizes. A branch that
#: shrinks to twice this has arrived at one. A step takes away the second share of it at most.
_SMALLEST, _SHRINKING = 1e-3, 0.6
#: A point is the one that a branch ends at if it is within this share of the range.
_SAME_POINT = 1e-2
#: A cycle is homoclinic once it comes within the first share of its size of a saddle, and the
#: parameter has converged. It may then move by the second share of the range for a factor of e in
#: the period, or by the third if the cycle spends the fourth share of its period at the saddle.
_AT_SADDLE, _CONVERGED, _NEARLY_CONVERGED, _LINGERING = 1e-3, 1e-6, 1e-4, 0.9
#: Near a SNIC, the distance from the fold falls as the inverse square of the period. That must hold
#: to this error in the power, within the second share of the range, and with the fold's equilibrium
#: within the third share of the cycle's size.
_POWER_ERROR, _NEAR_FOLD, _AT_FOLD = 0.25, 1e-4, 0.02
#: A branch is stopped where its period has grown by this factor.
_LONGEST_PERIOD = 1e6

_TOO_MANY_SPIKES = "its cycles have too many spikes to follow"
_NO_CONVERGENCE = "Newton's method does not converge on its cycles"


class Point(NamedTuple):
    """A cycle on a branch, with its tangent and multipliers, and the step that led to it."""

    cycle: Cycle
    tangent: Cycle
    multipliers: NDArray[np.complex128]
    step: float = 0.0


class End(NamedTuple):
    """How a branch ends: at a bifurcation, for a ``reason``, or else at the range's edge."""

    point: Bifurcation | None = None
    reason: str = ""
    closes: bool = False


class CycleContinuation:
    """The branches of a Collocation within a span.

    Attributes:
        scale: The least size of each variable. Along a branch it grows with the cycles.
        known: The bifurcations at which a branch may end.
    """

    def __init__(self, problem: Collocation, span: tuple[float, float], scale: Array) -> None:
        self.problem, self.span, self.scale = problem, span, scale
        self.known: list[Bifurcation] = []

    def at_hopf(self, hopf: Bifurcation) -> Point | End:
        """Find a small cycle beside a Hopf point, from the critical eigenvector."""
        problem, period, centre = self.problem, hopf.period or 0.0, self._state(hopf)
        scale = np.maximum(self.scale, np.abs(centre))
        rest = Cycle.sampled(lambda phases: centre + 0 * phases[..., None], scale)
        rest = replace(rest, log_period=float(np.log(period)), value=hopf.value)
        spectrum, vectors = np.linalg.eig(problem.linearised(rest.points[0], rest)[1][:, :-1])
        mode = vectors[:, np.abs(spectrum - 2j * np.pi / period).argmin()] * scale
        wave = Cycle.sampled(lambda x: (np.exp(2j * np.pi * x)[..., None] * mode).real, scale)
        direction = problem.normalised(wave)
        # Beside the Hopf point of a relaxation oscillator, only tiny cycles are sinusoidal.
        for size in _SMALLEST * 0.1 ** np.arange(3):
            if isinstance(found := self.point(rest.moved(direction, size), direction), Point):
                break
        return found

    def at_orbit(self, orbit: Orbit) -> Point | End:
        """Find the collocated cycle of a simulated one. Its tangent raises the parameter."""
        period, scale = orbit.end - orbit.start, np.maximum(self.scale, np.abs(orbit.y).max(axis=0))
        mesh = (orbit.t - orbit.start) / period
        for _ in range(3):
            cycle = Cycle.sampled(lambda phases: orbit(orbit.start + period * phases), scale, mesh)
            mesh = cycle.adapted_mesh()
        if len(mesh) > MOST_INTERVALS:
            return End(reason=_TOO_MANY_SPIKES)
        value = orbit.system.parameters[self.problem.against]
        return self.point(replace(cycle, log_period=float(np.log(period)), value=value), None)

    def point(self, guess: Cycle, direction: Cycle | None, step: float = 0.0) -> Point | End:
        """Correct a guess, and find its multipliers."""
        if (found := self.problem.corrected(guess, direction)) is None:
            return End(reason=_NO_CONVERGENCE)
        return self._with_multipliers(*found[:2], step)

    def beyond(self, point: Point, step: float) -> Point | End:
        """Take a step of any length from a point, as ``follow`` would."""
        cycle, tangent = self._remeshed(point)
        return self.point(cycle.moved(tangent, step), tangent, step)

    def follow(self, start: Point, most_work: float) -> tuple[list[Point], End]:
        """Follow a branch along the tangent of its first point."""
        points, step = [start], min(_LONGEST_STEP / 4, _amplitude(start.cycle))
        limit = self.problem.work + most_work
        while len(points) < _MOST_STEPS and self.problem.work < limit:
            cycle, tangent = self._remeshed(points[-1])
            if len(cycle.mesh) > MOST_INTERVALS:
                return points, End(reason=_TOO_MANY_SPIKES)
            if (shrinking := -_amplitude_slope(cycle, tangent)) > 0:
                step = min(step, _SHRINKING * _amplitude(cycle) / shrinking)
            while not (found := self._stepped(cycle, tangent, step)):
                if (step := step / 2) < _SHORTEST_STEP:
                    return points, End(reason=_NO_CONVERGENCE)
            if not self.span[0] <= found[0].value <= self.span[1]:
                return points + self._at_edge(cycle, tangent, found[0], step), End()
            if isinstance(point := self._with_multipliers(*found[:2], step), End):
                return points, point
            if end := self._doubled_end(points[-1], point) or self._closure(points, point):
                return points + [start._replace(step=step)] * end.closes, end
            points.append(point)
            if end := self._hopf_end(point) or self._infinite_period(point):
                return points, end
            if point.cycle.period > _LONGEST_PERIOD * start.cycle.period:
                return points, End(reason="its period grows without bound")
            step = min(step * _GROWTH ** (found[2] <= _EASY), _LONGEST_STEP)
        return points, End(reason="following it further would take too long")

    def bifurcation(self, kind: Kind, cycle: Cycle) -> Bifurcation:
        """Describe a cycle as a bifurcation, by its state at the peak of the voltage."""
        system = self.problem.system
        voltage = cycle.points[:, system.variables.index(str(system.voltage))]
        peak = self._named(cycle.points[voltage.argmax()] * cycle.scale)
        return Bifurcation(kind, float(cycle.value), peak, cycle.period)

    def _with_multipliers(self, cycle: Cycle, tangent: Cycle, step: float) -> Point | End:
        if (found := multipliers(self.problem, cycle)) is None:
            return End(reason="the equations jump during its cycles")
        return Point(cycle, tangent, found, step)

    def _remeshed(self, point: Point) -> tuple[Cycle, Cycle]:
        cycle, mesh = point.cycle, point.cycle.adapted_mesh()
        scale = cycle.scale * np.maximum(np.abs(cycle.points).max(axis=0), 1)
        return cycle.on(mesh, scale), self.problem.normalised(point.tangent.on(mesh, scale))

    def _stepped(
        self, cycle: Cycle, tangent: Cycle, step: float
    ) -> tuple[Cycle, Cycle, int] | None:
        found = self.problem.corrected(cycle.moved(tangent, step), tangent)
        return found if found and self.problem.dot(tangent, found[1]) > _LEAST_COSINE else None

    def _at_edge(self, inside: Cycle, tangent: Cycle, outside: Cycle, step: float) -> list[Point]:
        edge = float(np.clip(outside.value, *self.span))
        if not (share := (edge - inside.value) / (outside.value - inside.value)) > 0:
            return []
        guess = inside.moved(outside.moved(inside, -1), share)
        if isinstance(found := self.point(guess, None, share * step), End):
            return []
        way = np.sign(self.problem.dot(found.tangent, tangent))
        return [found._replace(tangent=found.tangent.times(way))]

    def _hopf_end(self, point: Point) -> End | None:
        cycle = point.cycle
        if _amplitude(cycle) > 2 * _SMALLEST or _amplitude_slope(cycle, point.tangent) > 0:
            return None
        if hopf := self._known("hopf", cycle.value, cycle.period):
            return End(hopf)
        is_tiny = _amplitude(cycle) < _SMALLEST / 100
        return End(self.bifurcation("hopf", cycle)) if is_tiny else None

    def _doubled_end(self, before: Point, after: Point) -> End | None:
        """Test whether the two halves of the cycle have changed places, and so were alike between.

        The branch then turns back on itself, as a parabola in the parameter.
        """
        slopes, phases = (before.tangent.value, after.tangent.value), after.cycle.phases
        if slopes[0] * slopes[1] >= 0:
            return None
        old, new = (p.cycle.at(phases + 0.5) - p.cycle.at(phases) for p in (before, after))
        if np.vdot(old, new) > -_LEAST_COSINE * np.linalg.norm(old) * np.linalg.norm(new):
            return None
        value = before.cycle.value + after.step * slopes[0] ** 2 / (slopes[0] - slopes[1]) / 2
        half = before.cycle.period / 2
        own = self.bifurcation("period doubling", before.cycle)._replace(value=value, period=half)
        return End(self._known("period doubling", value, half) or own)

    def _closure(self, points: list[Point], after: Point) -> End | None:
        """Test whether a step passes the first cycle, in the direction in which that was left."""
        first, before = points[0], points[-1].cycle
        share = (first.cycle.value - before.value) / (after.cycle.value - before.value or np.nan)
        if len(points) < 3 or not 0 < share <= 1 or first.tangent.value * after.tangent.value < 0:
            return None
        wanted, early, late = (
            np.r_[each.log_period, (_extremes(each) / after.cycle.scale).ravel()]
            for each in (first.cycle, before, after.cycle)
        )
        error = np.abs(early + share * (late - early) - wanted).max()
        return End(closes=True) if error < _SAME_POINT * _amplitude(first.cycle) else None

    def _infinite_period(self, point: Point) -> End | None:
        """Test for a SNIC or a homoclinic orbit, from how the parameter converges."""
        cycle, unit = point.cycle, self.problem.unit
        if point.tangent.log_period <= 0:
            return None
        slope = point.tangent.value / point.tangent.log_period
        for fold in (each for each in self.known if each.kind == "fold"):
            gap = fold.value - cycle.value
            is_square = abs(slope - 2 * gap) < _POWER_ERROR * abs(gap) < _NEAR_FOLD * unit
            if is_square and _distance(cycle, self._state(fold) / cycle.scale) < _AT_FOLD:
                return End(fold._replace(kind="snic"))
        if abs(slope) > _NEARLY_CONVERGED * unit or (saddle := self._saddle(cycle)) is None:
            return None
        offsets = (
            np.abs(cycle.nodes[:, 2] - saddle).max(axis=1) / np.ptp(cycle.points, axis=0).max()
        )
        # A canard also passes an equilibrium with the parameter all but constant, but never stays.
        share = np.diff(cycle.mesh) @ (offsets < _AT_FOLD)
        has_stayed = share > _LINGERING / 2 or offsets.min() < _CONVERGED
        if share > _LINGERING or (has_stayed and abs(slope) < _CONVERGED * unit):
            state = self._named(saddle * cycle.scale)
            return End(Bifurcation("homoclinic", float(cycle.value), state))
        return None

    def _saddle(self, cycle: Cycle) -> Array | None:
        """Find the saddle that a cycle all but touches where it is slowest."""
        problem = self.problem
        slowest = cycle.nodes[np.diff(cycle.mesh).argmax(), 2]
        rates = vector_field(problem.rates.system, problem.system.variables)
        found = rates.zeros(problem.rows(slowest[None], cycle), cycle.scale)[0]
        state = found[rates.columns] / cycle.scale
        if not _distance(cycle, state) < _AT_SADDLE:
            return None
        growth = np.linalg.eigvals(problem.linearised(state, cycle)[1][:, :-1]).real
        return state if growth.min() < 0 < growth.max() else None

    def _known(self, kind: Kind, value: float, period: float) -> Bifurcation | None:
        """Return the known point of a kind that is nearest, if it is near in value and period."""

        def distance(point: Bifurcation) -> float:
            periods = abs(np.log((point.period or np.inf) / period))
            return max(abs(point.value - value) / self.problem.unit, periods * _SAME_POINT**0.5)

        nearest = min((p for p in self.known if p.kind == kind), key=distance, default=None)
        return nearest if nearest and distance(nearest) < _SAME_POINT else None

    def _state(self, point: Bifurcation) -> Array:
        return np.array([point.state[name] for name in self.problem.system.variables])

    def _named(self, state: Array) -> dict[str, float]:
        return dict(zip(self.problem.system.variables, state.tolist(), strict=True))


def _extremes(cycle: Cycle) -> Array:
    return np.array([cycle.points.min(axis=0), cycle.points.max(axis=0)]) * cycle.scale


def _amplitude(cycle: Cycle) -> float:
    """Return the root mean square of the scaled states about their mean."""
    return float(np.sqrt(cycle.points.var(axis=0).mean()))


def _amplitude_slope(cycle: Cycle, tangent: Cycle) -> float:
    deviations = cycle.points - cycle.points.mean(axis=0)
    return float(np.mean(deviations * tangent.points)) / _amplitude(cycle)


def _distance(cycle: Cycle, state: Array) -> float:
    """Return how near a cycle comes to a state, as a share of its own size."""
    return float(
        np.abs(cycle.points - state).max(axis=1).min() / np.ptp(cycle.points, axis=0).max()
    )
