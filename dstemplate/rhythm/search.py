"""The search for the attractor of a model that is autonomous or periodically forced.

The model is integrated in windows of a fixed number of steps, so that no time scale is needed. Each
window is twice as long as the last, until one ends at a stable equilibrium or on a cycle that
closes and attracts. Slow convergence is cut short by extrapolating the Poincaré map.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from dstemplate.errors import IntegrationError
from dstemplate.rhythm.activity import classified
from dstemplate.rhythm.cycles import closed_cycle, one_cycle
from dstemplate.rhythm.long_runs import LongRun, integration_window, typical_part
from dstemplate.rhythm.poincare import LEAST_SIZE, LOOSE_CLOSURE, PoincareMap
from dstemplate.rhythm.rest import NEGLIGIBLE, RunTail
from dstemplate.rhythm.stability import ACCURACY, dominant_multiplier
from dstemplate.rhythm.trains import spike_train
from dstemplate.simulation.feedback import Feedback
from dstemplate.simulation.forcing import FOREVER, Forcing, at_late_time
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System

#: Work is counted in steps times variables: all that a search may take, which is a few seconds,
#: and its longest window, which is 128 MB. A step costs at least as much as for so many variables.
_BUDGET, _LONGEST_WINDOW, _FEWEST_VARIABLES = 6e6, 2e6, 4
#: The steps of the first window: a few spikes of an ordinary cell. A window counts as at least this
#: share of its steps, so that those which end early use up the budget too.
_FIRST_WINDOW, _LEAST_CHARGE = 1000, 1 / 4
#: Near a known cycle, the first window has the steps of so many of its periods and some to spare,
#: which shows a typical cycle. The whole search has those of at least so many: two windows.
_NEAR_WINDOW, _SPARE_STEPS, _NEAR_BUDGET = 6, 100, 12
#: Activity is irregular once a window of this many steps has passed near its last return this many
#: times without closing.
_LONG_WINDOW, _NEAR_MISSES = 30_000, 12
#: A forced voltage is entrained if it repeats to this share of its range within this many periods.
#: It is compared at so many samples for each of those periods, to resolve spikes.
_ENTRAINED, _MOST_PERIODS, _SAMPLES = 0.01, 4, 2000
#: An extrapolation is kept if it shrinks the distance between returns to this share.
_PROGRESS = 0.7
#: After a failed extrapolation the next waits until the work has grown by this factor, so that
#: failures take a bounded share of it.
_BACK_OFF = 3

_DISPLACED = "the model's start leads to an unstable {}, from which it was displaced"
_UNCONFIRMED = (
    "the run converges to this cycle, but perturbed runs do not confirm that it is stable: it may "
    "be very sensitive"
)
_NEUTRAL = (
    "the cycle has a second multiplier of about 1, as with a conserved quantity, a free phase or a "
    "very slow variable, so a nearby start gives a slightly different cycle"
)


@dataclass
class AttractorSearch:
    """The state of one search.

    Attributes:
        closure: The tolerance by which a cycle is judged to close.
        near: A cycle of nearly the same model. Its steps then set the work, and the stability of
            the cycle that closes is not measured again.
    """

    system: System
    loop: Feedback
    stimulus: Forcing
    tol: float
    closure: float
    effort: float
    near: Orbit | None = None

    def __post_init__(self) -> None:
        self.budget = self.effort * _BUDGET / max(len(self.system.variables), _FEWEST_VARIABLES)
        self.steps, self.spent, self.next_extrapolation = _FIRST_WINDOW, 0, 0
        if self.near is not None:
            self.budget = max(self.budget, _NEAR_BUDGET * len(self.near.t))
            self.steps = _NEAR_WINDOW * len(self.near.t) + _SPARE_STEPS
        self.longest = max(int(self.budget * _LONGEST_WINDOW / _BUDGET), self.steps)
        self.size = np.full(len(self.loop.columns), LEAST_SIZE)
        self.elapsed = 0.0
        self.origin = self.system  # A plain run from its start leads to the attractor.
        self.displacement = ""  # Why that is not the model's own start.
        self.abandoned: Array | None = None  # The signature of a cycle that seemed unstable.

    def find(self) -> Orbit:
        """Run the search, and return the attractor with a note of any displacement."""
        orbit = self._attractor()
        notes = (self.displacement, *orbit.notes) if self.displacement else orbit.notes
        return orbit.replace(notes=notes)

    def _attractor(self) -> Orbit:
        start = np.fromiter(self.system.initial.values(), float)
        first = self._window(start, self.system.start_time)
        if self.loop.delayed and not np.ptp(first.y[:, self.loop.columns], axis=0).any():
            start[self.loop.columns] += NEGLIGIBLE * self.size  # Only this can show an instability.
            self.origin = self._started_at(start)
            first = self._window(start, self.system.start_time)
        section = self._section(first)
        while (run := section.orbit).outcome != "event":
            tail, state, t0 = RunTail(run, self.loop, self.size), run.y[-1], run.end
            if not self.stimulus.period and tail.is_at_rest():
                return self._approach(tail, first if run is first else self._from_the_start())
            if cycle := closed_cycle(section, self.loop, self.closure, self.spent):
                confirmed = self._check_stability(cycle, section, tail)
                if isinstance(confirmed, Orbit):
                    return confirmed
                state, t0 = confirmed
            elif (nearby := tail.displaced_state()) is not None:
                state = self._displaced(nearby, t0, "equilibrium")
            elif extrapolated := self._extrapolated(section):
                section = extrapolated
                continue
            is_irregular = self.steps > _LONG_WINDOW and section.recurrences() >= _NEAR_MISSES
            if not cycle and (self.spent >= self.budget or is_irregular):
                return self._unconverged(section, tail)
            self.steps = min(2 * self.steps, self.longest)
            section = self._section(self._window(state, t0))
        return classified(run, self.loop, self.stimulus)

    def _started_at(self, state: Array) -> System:
        return self.system.set(dict(zip(self.system.variables, state.tolist(), strict=True)))

    def _displaced(self, state: Array, t0: float, what: str) -> Array:
        """Record that the search continues from a state that the model's own run does not reach."""
        self.origin, self.displacement = self._started_at(state), _DISPLACED.format(what)
        if self.stimulus.period:
            self.origin = self.origin.replace(start_time=t0)
        return state

    def _window(self, state: Array, t0: float) -> Orbit:
        """Integrate the next window from a state, and add it to the work and the sizes."""
        if self.loop.delayed:  # A restart would lose the delays' history.
            system, t0, self.elapsed = self.origin, self.system.start_time, 0
        else:
            system = self._started_at(state)
            t0 = t0 if self.stimulus.period else system.start_time
        run = integration_window(system, t0, self.steps, self.tol)
        if run.outcome == "completed" and abs(run.final[self.loop.voltage]) > FOREVER**0.5:
            message = f"{system.name}: {self.loop.voltage} grows without bound"
            raise IntegrationError(message, "blow-up")
        self.spent += max(len(run.t), int(_LEAST_CHARGE * self.steps))
        self.elapsed += run.end - run.start
        self.size = np.maximum(self.size, np.abs(run.y[:, self.loop.columns]).max(axis=0))
        return run

    def _from_the_start(self) -> Orbit:
        steps = min(2 * self.spent, self.longest)
        return integration_window(self.origin, self.origin.start_time, steps, self.tol)

    def _approach(self, tail: RunTail, run: Orbit) -> Orbit:
        """Return the approach to rest, with a note of any spikes that it is too short to show."""
        approach = tail.approach(run, tail.run.y[-1])
        if run.outcome != "step limit" or run is tail.run:
            return approach
        whole = self._long_run(run)
        time = min(self._whole_time, self.spent / whole.step_rate)
        return approach.replace(notes=self._transient_spikes(approach, whole, time))

    def _section(self, run: Orbit) -> PoincareMap:
        return PoincareMap.of(run, self.loop, self.size, self.closure, self.stimulus.period)

    def _check_stability(
        self, cycle: Orbit, section: PoincareMap, tail: RunTail, gap: float = 0.0
    ) -> Orbit | tuple[Array, float]:
        """Check the stability of a cycle that has closed.

        Returns the cycle if it attracts, the approach to rest if it is a slowly damped oscillation,
        or else a state and a time from which to continue. A cycle that closes to a ``gap`` is
        ``gap / (1 - multiplier)`` away from the true one.
        """
        is_forced = bool(self.stimulus.period)
        found = None if self.near else dominant_multiplier(cycle, self.loop, is_forced)
        modulus = 0.0 if found is None else found.modulus
        if found and not modulus <= 1 + ACCURACY and not gap and self.abandoned is None:
            self.abandoned = self._signature(cycle)
            what = "cycle" + f", with a multiplier of {modulus:.3g}" * (modulus > 1)
            return self._displaced(found.displaced, found.time, what), found.time
        if not modulus <= 1 + ACCURACY:
            cycle, modulus = cycle.replace(notes=(_UNCONFIRMED,)), 0.0
        earlier = self.abandoned
        if earlier is not None and np.allclose(self._signature(cycle), earlier, LOOSE_CLOSURE):
            self.displacement = ""  # The run has come back to the same cycle.
        if abs(modulus - 1) <= ACCURACY:
            if not self.stimulus.period and (focus := tail.focus(section.t)) is not None:
                return tail.approach(self._from_the_start(), focus)
            cycle = cycle.replace(notes=(_NEUTRAL,))
        if gap > NEGLIGIBLE or gap / max(1 - modulus, ACCURACY) > LOOSE_CLOSURE:
            cycle = cycle.replace(reason=f"the cycle closes only to {gap:.1e} of its range")
        return self._classified(cycle)

    def _signature(self, cycle: Orbit) -> Array:
        """Return the period and the voltage's range, by which two cycles are told apart."""
        return np.array([cycle.end - cycle.start, np.ptp(cycle.range(self.loop.voltage))])

    def _classified(self, cycle: Orbit) -> Orbit:
        cycle = classified(cycle, self.loop, self.stimulus)
        if cycle.activity == "rest":
            notes = self._transient_spikes(cycle, self._long_run(cycle), self._whole_time)
            cycle = cycle.replace(notes=(*cycle.notes, *notes))
        return self._shifted_to_zero(cycle)

    def _transient_spikes(self, shown: Orbit, whole: LongRun, time: float) -> tuple[str, ...]:
        """Describe the spikes of the run from the start, if it has more than an orbit shows."""
        if not shown.period and time <= shown.end - shown.start:
            return ()
        _, train = whole.spikes(time)
        if len(train) <= len(spike_train(shown, self.loop.voltage)):
            return ()
        count = f"{len(train)} spike{'s' * (len(train) != 1)}"
        voltage, last = self.loop.voltage, train.times[-1]
        return (f"{voltage} fires {count} on its way there, the last at t = {last:.5g}",)

    @property
    def _whole_time(self) -> float:
        return min(max(self.elapsed, self.system.duration or 0), FOREVER)

    def _long_run(self, sample: Orbit) -> LongRun:
        return LongRun(self.origin, self.loop.voltage, self.tol, self.effort, sample)

    def _shifted_to_zero(self, orbit: Orbit) -> Orbit:
        if self.stimulus.period:
            return orbit
        orbit = orbit.shifted(-orbit.start)
        return orbit.replace(system=at_late_time(orbit.system)) if self.loop.delayed else orbit

    def _extrapolated(self, section: PoincareMap) -> PoincareMap | None:
        """Integrate a window from the map's limit; return None unless it is nearer a cycle."""
        allowed = self.next_extrapolation <= self.spent < self.budget and not self.loop.delayed
        if not allowed or (limit := section.limit()) is None:
            return None
        state = section.orbit(section.t[-1])
        state[self.loop.columns] = limit
        with suppress(IntegrationError):
            trial = self._section(self._window(state, section.t[-1]))
            lasting = 2 * len(trial.t) > len(section.t) and trial.orbit.outcome == "step limit"
            if lasting and trial.distances.min() < _PROGRESS * section.distances.min():
                return trial
        self.next_extrapolation = _BACK_OFF * self.spent
        return None

    def _entrainment_ratio(self, section: PoincareMap) -> int | None:
        """Return the fewest periods of the forcing in which the voltage has lately repeated."""
        run, t, voltage = section.orbit, section.t, self.loop.voltage
        for per_cycle in range(1, min(len(t) // 4, _MOST_PERIODS) + 1):
            times = np.linspace(t[-3 * per_cycle], t[-1], _SAMPLES * per_cycle)
            now, before = (run.at(voltage, times - shift) for shift in (0, t[per_cycle] - t[0]))
            if np.std(now - before) < _ENTRAINED * np.ptp(now):
                return per_cycle
        return None

    def _unconverged(self, section: PoincareMap, tail: RunTail) -> Orbit:
        """Return the best description of activity that has not converged within the budget."""
        run, t, forced = section.orbit, section.t, bool(self.stimulus.period)
        if not forced and (focus := tail.focus(t)) is not None:
            return tail.approach(self._from_the_start(), focus)
        if per_cycle := section.approximate_map_period():
            cycle = one_cycle(run, t[-1 - per_cycle], t[-1], self.loop, self.tol)
            gap = max(section.gaps[per_cycle - 1], self.tol)
            found = self._check_stability(cycle, section, tail, gap)
            assert isinstance(found, Orbit)
            return found
        if forced and (per_cycle := self._entrainment_ratio(section)):
            cycle = self._classified(one_cycle(run, t[-1 - per_cycle], t[-1], self.loop, self.tol))
            if cycle.activity != "rest" or not cycle.notes:
                return cycle.replace(reason="the voltage repeats, but slow variables still drift")
        part = typical_part(run, self._long_run(run), self._whole_time, self.loop, forced)
        return self._classified(part) if part.period else self._shifted_to_zero(part)
