"""What is known of an autonomous System's attractors over the range of a parameter.

Continuation gives the equilibria, and the cycles that are born at Hopf points. A simulation may
find another cycle, which is then continued in turn. What cannot be, such as a long burst or chaos,
is kept as it was simulated.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from dstemplate.errors import IntegrationError
from dstemplate.geometry import cycle_branches
from dstemplate.geometry.axis_ranges import trial_run
from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.branches import Branch, Equilibria, equilibria
from dstemplate.geometry.collocation import Collocation
from dstemplate.geometry.cycle_bifurcations import RESOLUTION
from dstemplate.geometry.cycle_branches import CycleBranch
from dstemplate.geometry.cycle_continuation import MOST_INTERVALS, CycleContinuation
from dstemplate.geometry.scans import Attractor, settled
from dstemplate.geometry.segments import Segment, segments_of
from dstemplate.geometry.thresholds import below_threshold, is_past_threshold
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System

#: The matrices are dense, so equilibria are continued for so many variables at most, and cycles for
#: the second number. Beyond them either would take many minutes.
MOST_FOR_EQUILIBRIA, MOST_FOR_CYCLES = 200, 60
#: The ``Collocation.work`` of one branch, which is about 10 s, and of all branches together.
_BRANCH_WORK, _CYCLE_WORK = 8e6, 2.4e7
#: A run that is still converging belongs to a stable segment within this share of the voltage's
#: size.
_SAME_STATE = 0.05
#: Within this share of the range of a Hopf point, a run cannot tell ringing from a small cycle.
_BESIDE_HOPF = 0.02
#: No further simulated cycle is tried once so many could not be followed to their ends.
_MOST_FAILURES = 2
#: Two segments meet if their ends are within this share of the range, which is rounding.
MEETING = 1e-9
#: A cycle of more integration steps than this many times the most intervals cannot be continued.
_STEPS_AN_INTERVAL = 20


class KnownAttractors:
    """The branches and the simulated attractors that have been found so far.

    Attributes:
        equilibria, cycles: The branches.
        simulated: The attractors that lie on none of them.
        notes: A sentence on each part that could not be computed.
        resolution: The least difference between two values of the parameter that is no error.
    """

    def __init__(
        self,
        system: System,
        against: str,
        span: tuple[float, float],
        known: Equilibria | None = None,
    ) -> None:
        self.system, self.against, self.voltage = system, against, str(system.voltage)
        self.cycles: list[CycleBranch] = []
        self.simulated: list[Attractor] = []
        self.notes: list[str] = []
        self.equilibria = known or self._equilibria(span)
        self.span, branches = self.equilibria.span, self.equilibria.branches
        self.unit = self.span[1] - self.span[0]
        self.resolution = 10 * RESOLUTION * self.unit
        self.segments = [each for b in branches for each in segments_of(b, self.voltage)]
        scale = magnitudes(trial_run(system, system)[:, :-1])
        self.path = CycleContinuation(Collocation(system, against, self.unit), self.span, scale)
        self._size = float(scale[system.variables.index(self.voltage)])
        self.path.known += self.equilibria.bifurcations
        self._work, self._failures, self._reached = 0.0, 0, list[Bifurcation]()
        obstacle = self._obstacle(MOST_FOR_CYCLES) or "the model has resets" * bool(system.events)
        if obstacle and not self._obstacle(MOST_FOR_EQUILIBRIA):
            self._note(f"Cycles are found by simulation alone, since {obstacle}.")
        self._has_cycles = not obstacle and len(system.variables) > 1

    @property
    def points(self) -> list[Bifurcation]:
        """Every bifurcation once, by rising value. A fold on an invariant circle is a SNIC."""
        snics = [point.value for point in self.path.known if point.kind == "snic"]
        found: list[Bifurcation] = []
        for point in sorted(self.path.known, key=lambda point: point.value):
            is_snic = point.kind == "fold" and point.value in snics
            if not is_snic and not any(self._is_same(point, other) for other in found):
                found.append(point._replace(value=self.cleaned(point.value)))
        return found

    def cleaned(self, value: float) -> float:
        """Return a value of the parameter, or 0 if it differs from that only by rounding."""
        return value if abs(value) > MEETING * self.unit else 0.0

    def point_at(self, value: float) -> Bifurcation | None:
        """Return the bifurcation at which a segment ends, if it ends at one."""
        nearest = min(self.points, key=lambda point: abs(point.value - value), default=None)
        is_near = nearest and abs(nearest.value - value) < self.resolution
        return nearest if is_near else None

    def from_hopf_points(self, most_work: float = _BRANCH_WORK) -> None:
        """Follow the cycles of each Hopf point at which no branch has ended yet."""
        for hopf in self.equilibria.hopf_points if self._has_cycles else ():
            if hopf not in self._reached:
                self._reached.append(hopf)
                found = cycle_branches.from_hopf(self.path, hopf, self._allowed(most_work))
                self._add(found, f"the Hopf point at {self._at(hopf.value)}")

    def simulate(
        self, value: float, state: Mapping[str, float], both_ways: bool = True
    ) -> Attractor | None:
        """Find the attractor that a state leads to, and continue it if it is a new cycle."""
        system = self.system.set({self.against: value})
        if is_past_threshold(system, self.voltage, state):  # The threshold has moved past it.
            state = {**state, self.voltage: system.initial[self.voltage]}
        try:
            orbit, work = settled(system.set(state))
        except IntegrationError as error:
            if not any(note.startswith("A run") for note in self.notes):
                self._note(f"A run at {self._at(value)} failed: {str(error).rstrip('.')}.")
            return None
        self._work += work
        found = Attractor.of(orbit, self.against)
        if found.period and not any(s.is_stable and s.has_cycle(found) for s in self.segments):
            if self._is_ringing(found):
                found = found._replace(pattern="irregular", period=None, rate=np.nan)
            elif not any(each.has_cycle(found) for each in self.segments):
                self._continue(orbit, both_ways)
        if found.is_steady and not (self.segment_of(found) or self._is_ringing(found)):
            self._continue_rest(found)
        if segment := self.segment_of(found):
            return found if found.period else segment.attractor(self.path.problem, value)
        if (
            found.is_steady
            and orbit.reason
            and self.equilibria.branches
            and not self._is_ringing(found)
        ):
            return None  # The run ended in a long pause, far from any stable equilibrium.
        self.simulated += [] if self._is_ringing(found) else [found]
        return found

    def segment_of(self, found: Attractor) -> Segment | None:
        """Return the stable segment on which an attractor lies, or to which it converges."""
        stable = [each for each in self.segments if each.is_stable]
        if found.period:
            return next((each for each in stable if each.has_cycle(found)), None)
        if found.rate > 0:
            return None
        stable = [each for each in stable if each.is_steady or not found.is_steady]
        nearest = min(stable, key=lambda each: each.distance(found), default=None)
        return nearest if nearest and nearest.distance(found) < _SAME_STATE * self._size else None

    def first_rest(self, value: float) -> Segment | None:
        """Return the rest at a hyperpolarising value, though its branch may stop short of that.

        A branch is cut far below the reversal potentials, where no bifurcation is to come.
        """

        def runs_off(segment: Segment) -> bool:
            end = segment.span[bool(value > segment.span[1])]
            return segment.values[segment.lows.argmin()] == end and not self.point_at(end)

        def is_whole(segment: Segment) -> bool:
            end = max(segment.span, key=lambda each: abs(each - value))
            is_at_edge = np.abs(np.subtract(self.span, end)).min() < self.resolution
            return bool(is_at_edge or self.point_at(end) or self.system.events)

        if (rest := self.resting_segment(value)) and is_whole(rest):
            return rest
        cut = (s for s in self.segments if s.is_stable and s.is_steady and runs_off(s))
        return min(filter(is_whole, cut), key=lambda s: s.lows.min(), default=rest)

    def resting_segment(self, value: float) -> Segment | None:
        """Return the stable equilibria that have the lowest voltage at a value, if any."""
        resting = [s for s in self.segments if s.is_stable and s.is_steady and s.covers(value)]
        return min(resting, key=lambda s: np.interp(value, s.values, s.lows), default=None)

    def _equilibria(self, span: tuple[float, float]) -> Equilibria:
        system, against = self.system, self.against
        if obstacle := self._obstacle(MOST_FOR_EQUILIBRIA):
            self._note(f"Equilibria and cycles are found by simulation alone, since {obstacle}.")
            return Equilibria(system, against, span, (self.voltage,), {}, (), ())
        found = equilibria(system, against, span)
        for branch in found.branches:
            self._note_loose_ends(branch, found.span)
        return below_threshold(found)

    def _note_loose_ends(self, branch: Branch, span: tuple[float, float]) -> None:
        margin = 1e-3 * (span[1] - span[0])
        for *state, value in (
            () if (branch.points[0] == branch.points[-1]).all() else branch.points[[0, -1]]
        ):
            if span[0] + margin < value < span[1] - margin:
                self._note(
                    f"A branch of equilibria could not be followed beyond {self._at(value)}, where "
                    f"{self.voltage} = {state[0]:.4g}: it runs off, or the equations break down."
                )

    def _obstacle(self, most: int) -> str:
        if self.system.delays:
            return "the model has delays"
        if self.against not in self.system.depends_on(*self.system.equations.values()):
            return "what is varied acts only in the model's resets"
        if any(map(self.system.is_constant, self.system.equations.values())):
            return "the model has a timer, which never comes to rest"
        count = len(self.system.variables)
        return f"the model has {count} variables, which is more than {most}" * (count > most)

    def _continue(self, orbit: Orbit, both_ways: bool) -> None:
        """Follow a simulated cycle, if it has closed and is not too long."""
        is_short = len(orbit.t) < _STEPS_AN_INTERVAL * MOST_INTERVALS
        may_try = self._has_cycles and self._failures < _MOST_FAILURES
        is_simple = orbit.activity != "bursting" and orbit.pattern != "mixed-mode oscillation"
        if may_try and is_short and is_simple and not orbit.reason:
            allowed = self._allowed(_BRANCH_WORK)
            found = cycle_branches.from_orbit(self.path, orbit, allowed, both_ways)
            self._failures += isinstance(found, str) or any(found.stopped)
            self._add(found, f"the cycle at {self._at(orbit.system.parameters[self.against])}")

    def _continue_rest(self, rest: Attractor) -> None:
        """Add the branch of a simulated equilibrium that the voltage clamp did not find."""
        if self._obstacle(MOST_FOR_EQUILIBRIA) or any(each.is_steady for each in self.simulated):
            return
        start = self.system.set({**rest.state, self.against: rest.value})
        again, known = below_threshold(equilibria(start, self.against, self.span)), self.equilibria
        for branch in again.branches:
            own = list(segments_of(branch, self.voltage))
            if any(s.is_stable and s.distance(rest) < _SAME_STATE * self._size for s in own):
                points = [p for p in again.bifurcations if p.value in branch.points[:, -1]]
                self.segments += own
                self.path.known += points
                self.equilibria = dataclasses.replace(
                    known,
                    branches=(*known.branches, branch),
                    bifurcations=tuple(
                        sorted([*known.bifurcations, *points], key=lambda p: p.value)
                    ),
                )
                return

    def _allowed(self, work: float) -> float:
        return min(work, _CYCLE_WORK - self.path.problem.work)

    def _add(self, branch: CycleBranch | str, origin: str) -> None:
        if isinstance(branch, str):
            return self._note(f"The branch of {origin} could not be followed, since {branch}.")
        self.cycles.append(branch)
        self.segments += segments_of(branch, self.voltage)
        self.path.known += branch.bifurcations.values()
        self._reached += branch.bifurcations.values()
        self.simulated = [each for each in self.simulated if not self.segment_of(each)]
        for row, reason in zip((0, -1), branch.stopped, strict=True):
            if reason:
                where = f"{self._at(branch.values[row])} and a period of {branch.periods[row]:.4g}"
                self._note(f"The branch of {origin} was stopped at {where}, since {reason}.")
        return None

    def _is_ringing(self, found: Attractor) -> bool:
        """Test for a run beside a Hopf point, which leaves or nears it too slowly to tell."""
        return found.high - found.low < _SAME_STATE * self._size and any(
            abs(hopf.value - found.value) < _BESIDE_HOPF * self.unit
            and abs(hopf.state[self.voltage] - found.low) < _SAME_STATE * self._size
            for hopf in self.equilibria.hopf_points
        )

    def has_rhythm(self, value: float) -> bool:
        cycles = (each for each in self.segments if each.is_stable and not each.is_steady)
        simulated = (each.value == value and not each.is_steady for each in self.simulated)
        return any(each.covers(value) for each in cycles) or any(simulated)

    def _is_same(self, first: Bifurcation, second: Bifurcation) -> bool:
        """Test whether two points are one, found twice, or are too close to tell apart."""
        if abs(first.value - second.value) > self.resolution:
            return False
        apart = abs(first.state[self.voltage] - second.state[self.voltage])
        return first.kind == second.kind and apart < _SAME_STATE * self._size

    def _at(self, value: float) -> str:
        return f"{self.against} = {value:.5g}"

    def _note(self, sentence: str) -> None:
        self.notes += [sentence] * (sentence not in self.notes)
