"""Slow sweeps of a parameter, which look for the attractors that continuation has missed."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import pairwise
from operator import attrgetter

import numpy as np

from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.known_attractors import (
    MEETING,
    MOST_FOR_EQUILIBRIA,
    KnownAttractors,
)
from dstemplate.geometry.scans import Attractor
from dstemplate.rhythm.regeneration import reversal_potentials

#: A sweep leaves out values so as to take about so many steps times variables, which is about 10 s.
_SWEEP_WORK = 1.2e7
#: A scan simulates at so many values, and in at most so many gaps between bifurcations.
SCAN_VALUES, _MOST_GAPS = 13, 8
#: To find a rhythm that coexists with rest, the voltage is set to this share of the way between the
#: extreme reversal potentials, which is above any threshold.
_KICK = 0.6
#: The edge of a simulated attractor's range is located by between these numbers of halvings of a
#: sweep's step: by as many as take the share of the sweep's work.
_FEWEST_HALVINGS, _MOST_HALVINGS, _EDGE_WORK = 4, 14, 0.3
#: This share of the range past a bifurcation, a run leaves the old attractor in reasonable time.
_OUTSIDE = 1e-3


class Exploration(KnownAttractors):
    """A search for attractors, in which each is kept for as long as it is stable."""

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
        if not (self.equilibria.branches or self._obstacle(MOST_FOR_EQUILIBRIA)):
            self._note(f"No branch of equilibria was found at any {self.against} in this range.")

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

    def _known_after(self, before: Attractor | None, value: float) -> Attractor | None:
        """Return what an attractor becomes at another value, if no simulation is needed for it."""
        if before is None:
            rest = self.resting_segment(value)
            return rest.attractor(self.path.problem, value) if rest else None
        if segment := self.segment_of(before):
            end = segment.span[value > before.value]
            stable = (each for each in self.segments if each.is_stable)
            heirs = (
                s for s in stable if abs(end - s.span[value < before.value]) < MEETING * self.unit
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
