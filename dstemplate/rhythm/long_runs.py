"""Runs that close no cycle: integrating them within a budget, and choosing the part to return.

That part is a typical cycle if the rhythm is regular, and otherwise an excerpt. Whether a cell
fires, or how often a slow cell does, cannot be read from one integration window. So a run that is
too long to store is made once with only what detects the spikes recorded, and then again as far as
the excerpt.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dstemplate.errors import IntegrationError
from dstemplate.rhythm.activity import classified
from dstemplate.rhythm.bursting import PAUSE_RATIO, cycle_onsets
from dstemplate.rhythm.cycles import cut_cycle, one_cycle
from dstemplate.rhythm.regeneration import variables_for_spikes
from dstemplate.rhythm.trains import Spikes, normalise_orbit_sign, spike_train
from dstemplate.simulation.feedback import Feedback, feedback
from dstemplate.simulation.forcing import FOREVER, Forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.recording import record, subsystem
from dstemplate.simulation.run import simulate
from dstemplate.simulation.traces import Trace
from dstemplate.system.system import System

#: Work is counted in steps times variables. A long run may take this much, about half a minute.
_MOST_WORK = 1e8
#: The most steps times variables that are stored with dense output, at 64 bytes each: half a GB for
#: a long run, and 128 MB for the first attempt at a stimulus protocol.
_MOST_STORED, _PROTOCOL_STORAGE = 8e6, 2e6
#: The steps in an excerpt of activity that has no end: some dozens of spikes.
_EXCERPT_STEPS = 5000
#: An excerpt begins this share of its length before its first spike.
_LEAD = 0.1
#: A stimulus whose last known change is later than this is taken to go on for ever.
_LATEST_CHANGE = FOREVER / 1e3
#: A rhythm that never repeats exactly still has a period if its cycles differ by this share.
_JITTER = 0.1
#: The onsets that show whether a rhythm is regular: one transient cycle, and three to compare.
_ENOUGH_ONSETS = 5
#: A run that has shown spikes is lengthened only within this share of the budget.
_EXTENSION = 0.5
#: A cycle is integrated with a margin of this share of its period, so that no reset lies at an end.
_MARGIN = 0.01


def _upstream_subsystem(system: System, voltage: str) -> System:
    """Drop the variables that do not act on a voltage, if they are at least half of the System."""
    loop = feedback(system, voltage)
    names = {*loop.clocks, *loop.names(system)}
    return system if 2 * len(names) > len(system.variables) else subsystem(system, names)


def recorded_run(system: System, voltage: str, t0: float, time: float, tol: float) -> Orbit:
    """Integrate from the initial state, and store only what detects a voltage's spikes."""
    system = _upstream_subsystem(system, voltage)
    names = variables_for_spikes(system, voltage)
    if 2 * len(names) > len(system.variables):  # A new System would save too little.
        return simulate(system, time, t0=t0, tol=tol)
    return record(system.replace(start_time=t0), time, names, tol=tol).orbit


@dataclass(frozen=True)
class LongRun:
    """A model's run from its start, assumed to take steps at the same rate as a ``sample``."""

    system: System
    voltage: str
    tol: float
    effort: float
    sample: Orbit

    @property
    def step_rate(self) -> float:
        """The steps in a unit of time."""
        return len(self.sample.t) / (self.sample.end - self.sample.start)

    @property
    def longest(self) -> float:
        """The longest time for which the spikes can be found."""
        kept = len(variables_for_spikes(self.system, self.voltage))
        affordable = max(self.effort, 1) * _MOST_WORK / len(self.system.variables)
        return min(affordable, _MOST_STORED / kept) / self.step_rate

    @property
    def longest_part(self) -> float:
        """The longest time for which the whole state can be stored."""
        return _MOST_STORED / len(self.system.variables) / self.step_rate

    def spikes(self, time: float) -> tuple[Orbit, Spikes]:
        """Record the first ``time``, or as much as the budget allows, and find its spikes."""
        t0, time = self.system.start_time, min(time, self.longest)
        orbit = recorded_run(self.system, self.voltage, t0, time, self.tol)
        return orbit, spike_train(normalise_orbit_sign(orbit), self.voltage)

    def part(self, start: float, end: float) -> Orbit:
        """Integrate again, and return the whole state between two times."""
        system, t0 = self.system, self.system.start_time
        if system.delays or start <= t0:  # A restart would lose the delays' history.
            return simulate(system, end - t0, tol=self.tol).between(max(start, t0), end)
        state: dict[str, float] = {}
        # A sensitive cell reproduces the recorded spikes only if it takes the very same steps.
        for each in dict.fromkeys([system, _upstream_subsystem(system, self.voltage)]):
            state |= simulate(each, start - t0, tol=self.tol, dense=False).final
        return simulate(system, end - start, start=state, t0=start, tol=self.tol)


def run_protocol(
    system: System, loop: Feedback, stimulus: Forcing, tol: float, effort: float
) -> Orbit:
    """Run a model under a stimulus that does not repeat, so that there is no attractor to find.

    The run lasts for the file's duration, or else until well past the last pulse or for an excerpt.
    """
    time, start = system.duration, system.start_time
    if not time and stimulus.is_stepwise and stimulus.changes[-1] < _LATEST_CHANGE:
        time = 2 * (stimulus.changes[-1] - min(start, 0))
    if not time:
        run = integration_window(system, start, _EXCERPT_STEPS, tol)
        return classified(run.replace(outcome="completed", reason=""), loop, stimulus)

    steps = int(effort * max(_PROTOCOL_STORAGE / len(system.variables), _EXCERPT_STEPS))
    run = classified(integration_window(system, start, steps, tol, time), loop, stimulus)
    if run.outcome != "step limit":
        return run
    length = run.end - run.start
    part = f"the run is long: this is the first {length:.6g} of the model's {time:g}"
    if run.activity != "rest":
        return run.replace(outcome="completed", reason=part)

    whole = LongRun(system, loop.voltage, tol, effort, run)
    _, train = whole.spikes(time)
    covered = train.end - train.start
    if not train:
        first = f"the first {covered:.6g}, all that was run,"
        rest = "the rest" if time <= whole.longest else first
        return run.replace(outcome="completed", reason=f"{part}, and {rest} has no spike either")
    begin = max(train.times[0] - _LEAD * length, start)
    run = whole.part(begin, min(begin + length, train.end))
    part = f"the run is long: this is t = {run.start:.6g} to {run.end:.6g} of the model's {time:g}"
    count = f"the first {covered:.6g} has a spike count of {len(train)}"
    return classified(run, loop, stimulus).replace(reason=f"{part}; {count}")


def integration_window(
    system: System, t0: float, steps: int, tol: float, time: float = FOREVER
) -> Orbit:
    """Integrate for at most so many steps. Only a failure of the model raises an error."""
    run = simulate(system, time, t0=t0, tol=tol, max_steps=steps, check=False)
    if run.outcome not in ("completed", "event", "step limit"):
        raise IntegrationError(f"{system.name}: {run.reason}", run.outcome)
    return run


def typical_part(
    window: Orbit, whole: LongRun, time: float, loop: Feedback, is_forced: bool
) -> Orbit:
    """Return a typical cycle of a regular, free-running rhythm, or else an excerpt with no period.

    The last ``window`` of a search serves if it has enough cycles. Otherwise the ``whole`` run is
    searched for spikes, for this ``time`` at least. An excerpt is ``irregular``, or ``rest`` if it
    is forced and the whole run has no spike.
    """
    train = spike_train(window, loop.voltage)
    if not _is_representative(train):
        return _from_the_whole_run(window, whole, time, is_forced)
    if not is_forced and (typical := _typical_cycle(train)):
        start, end, reason = typical
        return one_cycle(window, start, end, loop, whole.tol).replace(reason=reason)
    first = cycle_onsets(train)[1 - _ENOUGH_ONSETS]
    start = min(window.end - _excerpt_length(window), train.troughs[train.times == first, 0][0])
    return _irregular(window.between(max(start, window.start), window.end), "no cycle closed")


def _from_the_whole_run(window: Orbit, whole: LongRun, time: float, is_forced: bool) -> Orbit:
    """Choose the typical part for a cell that fires too seldom for a window to show its rhythm."""
    recording, train = whole.spikes(time)
    while train and not _is_representative(train) and 2 * time < _EXTENSION * whole.longest:
        recording, train = whole.spikes(time := 2 * time)
    if not is_forced and _is_representative(train) and (typical := _typical_cycle(train)):
        start, end, reason = typical
        if (period := end - start) < whole.longest_part:
            trough = Trace(recording, whole.voltage).trough(start - period, start)
            part = whole.part(trough - _MARGIN * period, trough + (1 + _MARGIN) * period)
            return cut_cycle(part, trough, trough + period).replace(reason=reason)

    length = _excerpt_length(window)
    count = f"{len(train) or 'no'} spike{'s' * (len(train) > 1)}"
    covered = train.end - train.start
    reason = f"no cycle closed; this is a part of a run of {covered:.6g} with {count}"
    if not train:
        start = max(window.end - length, window.start)
        part = _irregular(window.between(start, window.end), reason)
        return part.replace(activity="rest", pattern="subthreshold response") if is_forced else part
    first = cycle_onsets(train)[-_ENOUGH_ONSETS] if _is_representative(train) else train.times[0]
    length = min(max(length, (train.times[-1] - first) / (1 - 2 * _LEAD)), whole.longest_part)
    end = min(train.times[-1] + _LEAD * length, train.end)
    return _irregular(whole.part(end - length, end), reason)


def _is_representative(train: Spikes) -> bool:
    """Test whether a run has enough cycles to show a rhythm.

    One that begins or ends with its only pause may hold a single burst of a slower rhythm.
    """
    if len(cycle_onsets(train)) < _ENOUGH_ONSETS:
        return False
    silence = max(train.times[0] - train.start, train.end - train.times[-1])
    return bool(silence <= PAUSE_RATIO * train.intervals.max())


def _typical_cycle(train: Spikes) -> tuple[float, float, str] | None:
    """Return the ends of a regular rhythm's most typical cycle, and a sentence on the spread."""
    onsets = cycle_onsets(train)
    onsets = onsets[len(onsets) // 4 :]  # The first quarter may be a transient.
    periods = np.diff(onsets)
    if np.ptp(periods) > _JITTER * periods.mean():
        return None
    k = int(np.argmin(np.abs(periods - periods.mean())))
    spread = f"{len(periods)} lasted from {periods.min():.6g} to {periods.max():.6g}"
    return onsets[k], onsets[k + 1], f"the cycles do not repeat exactly: {spread}"


def _excerpt_length(window: Orbit) -> float:
    return float(window.end - window.t[-min(_EXCERPT_STEPS, len(window.t))])


def _irregular(run: Orbit, why: str) -> Orbit:
    return run.replace(activity="irregular", pattern="irregular", outcome="completed", reason=why)
