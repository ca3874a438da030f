"""The range of applied current over which a cell starts to fire and stops again."""

from __future__ import annotations

import dataclasses
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from dstemplate.errors import IntegrationError
from dstemplate.experiments.applied import applied_current
from dstemplate.experiments.stimuli import STEP, step, unused_name
from dstemplate.geometry.autonomous import autonomous
from dstemplate.geometry.axis_ranges import trial_run
from dstemplate.geometry.exploration import Exploration
from dstemplate.geometry.intervals import union
from dstemplate.geometry.scans import Attractor, settled
from dstemplate.geometry.segments import Segment
from dstemplate.rhythm.regeneration import reversal_potentials
from dstemplate.rounding import rounded
from dstemplate.simulation.linearisation import jacobians, magnitudes
from dstemplate.system.system import System
from dstemplate.system.timers import without_refractoriness

#: The search for bifurcations starts with these multiples of the current's scale to each side of
#: the model's own value. It widens a side by the factor, at most so many times.
_BELOW, _ABOVE, _WIDER, _WIDENINGS = 0.25, 2.0, 4, 4
#: No cell fires from a steady voltage above this share of the way between its reversal potentials.
_DEPOLARISED = 0.55
#: The range goes on for this share of its width beyond the first and the last bifurcation.
_MARGIN = 0.1
#: A resting cell is tried at these shares of the way from its threshold to its last bifurcation.
_ABOVE_THRESHOLD = (0.05, 0.15, 0.4)
#: If its threshold is not known, it is tried at these multiples of the current's scale.
_LADDER = 2.0 ** np.arange(-5, 2)


class AboveThreshold(NamedTuple):
    """A steady current at which a resting cell fires.

    Attributes:
        parameter, value: The model's own parameter, or the amplitude of a step that was added.
        threshold: The value at which rest is lost, if it is known.
    """

    parameter: str
    value: float
    threshold: float | None
    is_added: bool


class CurrentClamp:
    """A cell with a steady applied current as its parameter. Depolarisation must be positive.

    Attributes:
        system: The model, with a step of no amplitude if it has no such parameter of its own.
        name, sign: The parameter, and 1 if more of it depolarises or else -1.
        reduced, notes: The model's autonomous part, and what was done to get that.
    """

    def __init__(self, system: System, needs_steady: bool = False) -> None:
        own = applied_current(system)
        self.is_added = own is None or (needs_steady and not own.is_steady)
        self.name = own.name if own and not self.is_added else unused_name(system, STEP)
        self.system = step(system, 0) if self.is_added else system
        self.reduced, self.notes = autonomous(self.system, self.name)
        if own and not (own.is_steady or self.is_added):  # A pulse may be far too strong to hold.
            self.reduced = self.reduced.set({self.name: 0})
        self.voltage, self.value = str(self.reduced.voltage), self.reduced.parameters[self.name]
        self._free, _ = without_refractoriness(self.reduced, self.voltage)
        if self._free is not self.reduced:  # Without its timer, the cell has equilibria.
            events = [dataclasses.replace(each, armed=1) for each in self._free.events]
            self._free = autonomous(self._free.replace(events=events), self.name).system
        rate = self._free.equations[self.voltage]
        self._gain = self.reduced.value(self.reduced.derivative(rate, self.name))
        self.sign = -1 if self._gain < 0 else 1

    @cached_property
    def scale(self) -> float:
        """The current that would carry the voltage across its range, at its usual conductance."""
        system, column = self._free, self._free.variables.index(self.voltage)
        rows = trial_run(system, system)
        size = magnitudes(rows[:, [column]])
        slopes = np.abs(jacobians(system, rows[:, :-1], rows[:, -1], [column], size)).ravel()
        reach = float(np.ptp(self._reversals)) if self._reversals else float(size[0])
        return reach * (float(np.quantile(slopes, 0.25)) or 1.0) / (abs(self._gain) or 1.0)

    @cached_property
    def landmarks(self) -> tuple[float | None, float]:
        """Where rest loses its stability, if it does; and the last current that is of interest."""
        below, above = _BELOW * self.scale + max(self.sign * self.value, 0), _ABOVE * self.scale
        for _ in range(_WIDENINGS):
            first, last = self.value - self.sign * below, self.value + self.sign * above
            found = Exploration(self._free, self.name, (min(first, last), max(first, last)))
            rest = found.first_rest(first)
            has_rest = rest is not None and not self._is_depolarised(rest, first, _DEPOLARISED / 2)
            is_beyond = any(self._is_depolarised(s, last, _DEPOLARISED) for s in found.segments)
            reaching = [each for each in found.segments if each.covers(last)]
            is_beyond |= not self._reversals and any(
                each.is_stable and each is not rest for each in reaching
            )
            is_whole = is_beyond or not reaching
            is_whole &= not (self._free.events and rest and rest.covers(last))
            if not found.segments or (has_rest and is_whole):
                break
            below, above = below * _WIDER ** (not has_rest), above * _WIDER ** (not is_whole)
        threshold = rest.span[self.sign > 0] if rest else None
        is_lost = threshold is not None and (found.point_at(threshold) or self.reduced.events)
        if threshold is None or not is_lost or np.isclose(threshold, last):
            ends = [
                self.sign * (point.value - self.value) for point in found.equilibria.hopf_points
            ]
            reach = max(ends) if ends and max(ends) > 0 else _ABOVE * self.scale
            return None, self.value + self.sign * reach
        # A block is near where an equilibrium becomes stable for good.
        stable = union((each.span for each in found.segments if each.is_stable), found.resolution)
        regained = stable[-1][0] if self.sign > 0 else stable[0][1]
        is_regained = self.sign * (regained - threshold) > 0
        return threshold, regained if is_regained else threshold + self.sign * self.scale / 2

    def span(self) -> tuple[float, float]:
        """Return a range from below the threshold to beyond the block, if those are known."""
        threshold, last = self.landmarks
        first = threshold
        if first is None:  # The cell may fire at its own value, and stop only below that.
            first = self.value - self.sign * min(_BELOW * self.scale, abs(last - self.value))
        margin = _MARGIN * (last - first)
        return min(first - margin, last + margin), max(first - margin, last + margin)

    def above_threshold(self) -> AboveThreshold | None:
        """Find a current, a little above the threshold, at which the cell keeps firing."""
        threshold, last = self.landmarks
        values = self.value + self.sign * self.scale * _LADDER
        if threshold is not None and self.sign * (threshold - self.value) > 0:
            values = threshold + (last - threshold) * np.array(_ABOVE_THRESHOLD)
        else:
            threshold = None
        for value in values.tolist():
            value = _tidy(value, value - (self.value if threshold is None else threshold))
            with suppress(IntegrationError):
                if (
                    Attractor.of(settled(self.reduced.set({self.name: value}))[0], self.name).rate
                    > 0
                ):
                    return AboveThreshold(self.name, value, threshold, self.is_added)
        return None

    @cached_property
    def _reversals(self) -> list[float]:
        levels = reversal_potentials(self.reduced, self.voltage, dict(self.reduced.initial))
        return levels if len(set(levels)) > 1 else []

    def _is_depolarised(self, segment: Segment, value: float, share: float) -> bool:
        if not (self._reversals and segment.covers(value)):
            return False
        level = min(self._reversals) + share * np.ptp(self._reversals)
        return bool(np.interp(value, segment.values, segment.lows) > level)


def _tidy(value: float, margin: float) -> float:
    """Round a value to as few digits as change it by less than a quarter of a margin."""
    short = (rounded(value, digits) for digits in range(1, 17))
    return next((each for each in short if abs(each - value) < abs(margin) / 4), value)
