"""Finding the attractors of an autonomous System over the range of a parameter.

Continuation gives the equilibria and the cycles that are born at Hopf points. Simulations then look
for what it has missed. Each new cycle is continued in turn, and what cannot be, such as a long
burst or chaos, is kept as it was simulated.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter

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
from dstemplate.rhythm.regeneration import reversal_potentials
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System

#: The matrices are dense, so equilibria are continued for so many variables at most, and cycles for
#: the second number. Beyond them either would take many minutes.
_MOST_FOR_EQUILIBRIA, _MOST_FOR_CYCLES = 200, 60
#: The ``Collocation.work`` of one branch, which is about 10 s, and of all branches together.
_BRANCH_WORK, _CYCLE_WORK = 8e6, 2.4e7
#: A sweep leaves out values so as to take about so many steps times variables, which is about 10 s.
_SWEEP_WORK = 1.2e7
#: A scan simulates at so many values, and in at most so many gaps between bifurcations.
SCAN_VALUES, _MOST_GAPS = 13, 8
#: A run that is still converging belongs to a stable segment within this share of the voltage's
#: size.
_SAME_STATE = 0.05
#: To find a rhythm that coexists with rest, the voltage is set to this share of the way between the
#: extreme reversal potentials, which is above any threshold.
_KICK = 0.6
#: The edge of a simulated attractor's range is located by between these numbers of halvings of a
#: sweep's step: by as many as take the share of the sweep's work.
_FEWEST_HALVINGS, _MOST_HALVINGS, _EDGE_WORK = 4, 14, 0.3
#: Within this share of the range of a Hopf point, a run cannot tell ringing from a small cycle.
_BESIDE_HOPF = 0.02
#: No further simulated cycle is tried once so many could not be followed to their ends.
_MOST_FAILURES = 2
#: This share of the range past a bifurcation, a run leaves the old attractor in reasonable time.
_OUTSIDE = 1e-3
#: Two segments meet if their ends are within this share of the range, which is rounding.
_MEETING = 1e-9
#: A cycle of more integration steps than this many times the most intervals cannot be continued.
_STEPS_AN_INTERVAL = 20


class Exploration:
    """What is known of the attractors so far.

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
        obstacle = self._obstacle(_MOST_FOR_CYCLES) or "the model has resets" * bool(system.events)
        if obstacle and not self._obstacle(_MOST_FOR_EQUILIBRIA):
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
        return value if abs(value) > _MEETING * self.unit else 0.0

    def point_at(self, value: float) -> Bifurcation | None:
        """Return the bifurcation at which a segment ends, if it ends at one."""
        nearest = min(self.points, key=lambda point: abs(point.value - value), default=None)
        is_near = nearest and abs(nearest.value - value) < self.resolution
        return nearest if is_near else None

    def explore(self, values: Sequence[float] | None = None) -> None:
        """Follow the cycles from each Hopf point, and scan these values for further attractors."""
        self.from_hopf_points()
        values = sorted(values or np.linspace(*self.span, SCAN_VALUES).tolist())
        values = [x for x in values if not self.point_at(x)]  # A run there would never settle.
        for cycles in (each for each in self.segments if each.is_stable and not each.is_steady):
            within = list(filter(cycles.covers, values))[1:-1]  # A sweep learns nothing there.
            values = [x for x in values if x not in within or self.resting_segment(x)]
        own = float(np.clip(self.system.parameters[self.against], *self.span))
        if start := self.simulate(own, self.system.initial):
            self.sweep([value for value in values if value > own], start)
            self.sweep([value for value in values[::-1] if value < own], start)
        rising = self.sweep(values, None)
        self.sweep(values[::-1], rising[-1] if rising else None)
        for found in rising:
            if found.is_steady and not self.system.events and not self.has_rhythm(found.value):
                self.simulate(found.value, self._kicked(found.state))
        for value in self._gaps()[:_MOST_GAPS]:
            nearest = min(rising, key=lambda found: abs(found.value - value), default=None)
            self.simulate(value, nearest.state if nearest else self.system.initial)
        self.from_hopf_points()
        if not (self.equilibria.branches or self._obstacle(_MOST_FOR_EQUILIBRIA)):
            self._note(f"No branch of equilibria was found at any {self.against} in this range.")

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

    def resting_segment(self, value: float) -> Segment | None:
        """Return the stable equilibria that have the lowest voltage at a value, if any."""
        resting = [s for s in self.segments if s.is_stable and s.is_steady and s.covers(value)]
        return min(resting, key=lambda s: np.interp(value, s.values, s.lows), default=None)

    def with_segment_ends(self, values: Iterable[float]) -> list[float]:
        """Add the values just inside and just outside each stable segment, and sort them."""
        found = set(values)
        for segment in (each for each in self.segments if each.is_stable):
            low, high = segment.span
            outside = low - _OUTSIDE * self.unit, high + _OUTSIDE * self.unit
            found.update(segment.inner_span(self.resolution), outside)
        return sorted(value for value in found if self.span[0] <= value <= self.span[1])

    def sweep(self, values: Iterable[float], start: Attractor | None) -> list[Attractor]:
        """Change the parameter slowly, so that an attractor is kept for as long as it is stable.

        Where simulations are costly, some of the values are left out.
        """
        values, results, debt = list(values), [], 0.0
        for value in values:
            before, debt = self._work, max(debt - _SWEEP_WORK / len(values), 0)
            may_skip = debt > 0 and value != values[-1] and not self.resting_segment(value)
            if found := (self._known_after if may_skip else self._after)(start, value):
                results.append(start := found)
            debt += self._work - before
        return results

    def edge(
        self,
        inside: Attractor,
        outside: Attractor,
        kind: Callable[[Attractor], object] = attrgetter("is_steady"),
    ) -> tuple[float, Bifurcation | None]:
        """Find where one kind of attractor gives way to another in a sweep.

        That is the end of a segment if nothing of the same kind takes over there. Otherwise it is
        found by bisection, and is at no known bifurcation.
        """
        goal, way = outside.value, 1 if outside.value > inside.value else -1
        limit = self._work + _EDGE_WORK * _SWEEP_WORK
        for count in range(_MOST_HALVINGS):
            if count >= _FEWEST_HALVINGS and self._work > limit:
                break
            segment, value = self.segment_of(inside), (inside.value + goal) / 2
            if segment and not segment.covers(goal):
                end = segment.span[way > 0]
                if abs(goal - end) < 2 * _OUTSIDE * self.unit:
                    return end, self.point_at(end)
                value = end + way * _OUTSIDE * self.unit
            if (found := self._after(inside, value)) and kind(found) == kind(inside):
                inside = found
            else:
                goal = value
        return inside.value, None

    def _equilibria(self, span: tuple[float, float]) -> Equilibria:
        system, against = self.system, self.against
        if obstacle := self._obstacle(_MOST_FOR_EQUILIBRIA):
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
        if self._obstacle(_MOST_FOR_EQUILIBRIA) or any(each.is_steady for each in self.simulated):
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

    def _after(self, before: Attractor | None, value: float) -> Attractor | None:
        """Return what an attractor becomes at another value."""
        if found := self._known_after(before, value):
            return found
        found = self.simulate(value, self._state_for(before, value))
        if not (found and self._is_ringing(found)) or self.segment_of(found):
            return found
        if len(stable := [s for s in self.segments if s.is_stable and s.covers(value)]) == 1:
            return stable[0].attractor(self.path.problem, value)
        found = self.simulate(value, self._kicked(found.state))
        return found if found and (self.segment_of(found) or not self._is_ringing(found)) else None

    def _is_ringing(self, found: Attractor) -> bool:
        """Test for a run beside a Hopf point, which leaves or nears it too slowly to tell."""
        return found.high - found.low < _SAME_STATE * self._size and any(
            abs(hopf.value - found.value) < _BESIDE_HOPF * self.unit
            and abs(hopf.state[self.voltage] - found.low) < _SAME_STATE * self._size
            for hopf in self.equilibria.hopf_points
        )

    def _known_after(self, before: Attractor | None, value: float) -> Attractor | None:
        """Return what an attractor becomes at another value, if no simulation is needed for it."""
        if before is None:
            rest = self.resting_segment(value)
            return rest.attractor(self.path.problem, value) if rest else None
        if segment := self.segment_of(before):
            end = segment.span[value > before.value]
            stable = (each for each in self.segments if each.is_stable)
            heirs = (
                s for s in stable if abs(end - s.span[value < before.value]) < _MEETING * self.unit
            )
            found = next((each for each in (segment, *heirs) if each.covers(value)), None)
            return found.attractor(self.path.problem, value) if found else None
        alike = (a for a in self.simulated if a.value == value and a.pattern == before.pattern)
        return next(alike, None)

    def _state_for(self, before: Attractor | None, value: float) -> Mapping[str, float]:
        """Return the state in which a slow change to a value leaves an attractor."""
        if before is None:
            return self.system.initial
        if (segment := self.segment_of(before)) and segment.is_steady:
            # From a threshold itself, the voltage would never cross it.
            inset = min(_OUTSIDE * self.unit, np.ptp(segment.span) / 2) * bool(self.system.events)
            inside = np.clip(value, segment.span[0] + inset, segment.span[1] - inset)
            return segment.attractor(self.path.problem, float(inside)).state
        return before.state

    def _kicked(self, state: Mapping[str, float]) -> dict[str, float]:
        levels = reversal_potentials(self.system, self.voltage, dict(state))
        level = state[self.voltage] + self._size
        if len(set(levels)) > 1:
            level = min(levels) + _KICK * float(np.ptp(levels))
        return {**state, self.voltage: level}

    def has_rhythm(self, value: float) -> bool:
        cycles = (each for each in self.segments if each.is_stable and not each.is_steady)
        simulated = (each.value == value and not each.is_steady for each in self.simulated)
        return any(each.covers(value) for each in cycles) or any(simulated)

    def _gaps(self) -> list[float]:
        """Return the middle of each interval between bifurcations that has no known attractor."""
        edges = np.unique([*self.span, *(point.value for point in self.points)])
        stable = [each for each in self.segments if each.is_stable]
        gaps = [
            (high - low, (low + high) / 2)
            for low, high in pairwise(edges.tolist())
            if not any(each.covers((low + high) / 2) for each in stable)
            if not any(low < each.value < high for each in self.simulated)
        ]
        return [middle for width, middle in sorted(gaps)[::-1] if width > 1e-3 * self.unit]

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
