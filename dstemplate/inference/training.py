"""The changes that the search sees, and a candidate's predictions of them.

Each parameter that matters is changed one way, by more than the final test changes it. That test
makes both other changes, and the search never learns its result.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle, zip_longest
from typing import NamedTuple

import numpy as np

from dstemplate.errors import InputError
from dstemplate.hybrid.predictions import allowed_error
from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.inference.budget import Budget
from dstemplate.inference.candidates import Candidate
from dstemplate.inference.guards import Guard, guard_crossings
from dstemplate.inference.references import ReferenceOrbit
from dstemplate.inference.scores import Objective, Score
from dstemplate.inference.sequences import ModeSequences
from dstemplate.rhythm.bursting import cycle_onsets
from dstemplate.rhythm.trains import Spikes
from dstemplate.simulation.orbit import Orbit
from dstemplate.timing.changes import Changes, changes_for
from dstemplate.timing.experiments import Experiment, experiments, tested_parameters, tested_phase

#: The factors that the search sees. The smaller pair is for a parameter whose larger changes both
#: abolish the rhythm.
_FACTORS = ((1.15, 0.85), (1.04, 0.96))
#: The search sees so many changes at most. Making them may take this share of the budget, but the
#: first few are always made.
_MOST_CHANGES, _PREPARATION, _FEWEST_CHANGES = 16, 0.25, 3
#: Measured seconds on a nominal machine, for the budget: of a change, and of each stored number.
_CHANGE_COST, _NUMBER_COST = 0.02, 8e-6
#: A seen change must be predicted to this share of the error allowed, to leave room for others.
_SAFETY = 0.85
#: A burst's period jumps with each spike, so one change in so many may be missed there.
_CHANGES_A_MISS = 6
#: An error counts as at most this many times its bound, as does a failure. A candidate whose
#: predictions were not tried is given the second number, and the third weighs them in its rank.
_FAILURE, _UNTRIED, _WEIGHT = 3.0, 2.0, 1.5
#: Predictions are tried only if the errors on the unchanged orbit are within this many bounds.
_WORTH_TRYING = 2.0
#: A changed run takes so many steps at most, unless its first stage needs more.
_MOST_STEPS, _FEWEST_PERIODS = 12_000, 2.6
#: A hybrid has gone silent if its last spike or burst is this many periods ago.
_OVERDUE = 1.5


class SeenChange(NamedTuple):
    """A change of the model of one of the orbits, with the full model's response."""

    parent: int
    experiment: Experiment
    reference: ReferenceOrbit


def changes_to_train_on(orbit: Orbit) -> Changes | None:
    """Return an orbit's Changes, or None if it has no duration to predict."""
    try:
        changes = changes_for(orbit)
    except InputError:
        return None
    return changes if changes.orbit is orbit else None


class Training:
    """The seen changes, and each candidate's errors on them over their bounds."""

    def __init__(
        self,
        references: Sequence[ReferenceOrbit],
        changes: Sequence[Changes | None],
        guards: Sequence[Guard],
        objective: Objective,
        budget: Budget,
    ) -> None:
        self._references, self._budget = references, budget
        self._changes = {k: own for k, own in enumerate(changes) if own}
        self._phases = {k: tested_phase(own) for k, own in self._changes.items()}
        self._results: dict[Candidate, tuple[float, float]] = {}
        self.seen: list[SeenChange] = []
        is_left, thresholds = budget.allot(_PREPARATION), (objective.sigma, objective.gamma)
        turns = zip_longest(*map(self._experiments, self._changes))
        for parent, each in (found for turn in turns for found in turn if found):
            member = references[parent].member.of_changed(each.orbit)
            trace = ReferenceTrace(each.orbit, member.parts.voltage)
            table = guard_crossings(member, guards, *thresholds)
            sequences = ModeSequences(each.orbit, trace, guards, table)
            own = references[parent]._replace(member=member, trace=trace, sequences=sequences)
            self.seen.append(SeenChange(parent, each, own))
            if len(self.seen) >= (_MOST_CHANGES if is_left() else _FEWEST_CHANGES):
                break
        self._order = list(self.seen)
        bursts = any(own.phases.bursts for own in self._changes.values())
        self._misses_allowed = len(self.seen) // _CHANGES_A_MISS if bursts else 0

    def changes_of(self, parent: int) -> tuple[tuple[str, float], ...]:
        """List the parameters and factors that were seen for one of the orbits."""
        return tuple(each.experiment[:2] for each in self.seen if each.parent == parent)

    def rival_in_fit(self, rival: float) -> float:
        """Return the rank in fit alone that a candidate needs, to have a chance against a rival."""
        return max(rival - _WEIGHT * _UNTRIED, min(rival, _WORTH_TRYING)) if self.seen else rival

    def added(self, candidate: Candidate, fit: Score) -> Score:
        """Add a candidate's errors in prediction to its score on the unchanged orbits."""
        if not self.seen:
            return fit
        mean, excess = self._results.get(candidate, (_UNTRIED, _UNTRIED))
        return Score(fit.rank + _WEIGHT * mean, max(fit.excess, excess), fit.fit)

    def try_predictions(
        self, candidate: Candidate, fit: Score, rival: float, periods: Sequence[float]
    ) -> None:
        """Run the changes, the last to be missed first, until the candidate has surely lost."""
        if not self.seen or fit.excess > (_WORTH_TRYING if fit.rank < rival else 1):
            return
        usual: dict[int, float] = {}
        errors, count = [], len(self.seen)
        for change in list(self._order):
            parent, each, reference = change
            if parent not in usual:
                own = self._references[parent]
                usual[parent] = self._duration(parent, own, candidate, periods[parent])
            if candidate.is_global:  # It has no entry rule, and so starts in the unchanged state.
                start = self._references[parent].member.orbit.replace(system=each.orbit.system)
                reference = reference._replace(member=reference.member.of_changed(start))
            duration = self._duration(parent, reference, candidate, periods[parent])
            effect = math.log(duration / usual[parent])
            error = abs(effect - each.effect) / (_SAFETY * allowed_error(each.effect))
            errors.append(error if error < _FAILURE else _FAILURE)
            if errors[-1] > 1:
                self._order.sort(key=lambda other: other is not change)
            misses = sum(error > 1 for error in errors)
            likely = (sum(errors) + (count - len(errors)) * np.mean(errors) / 2) / count
            if misses > self._misses_allowed and fit.rank + _WEIGHT * likely > rival:
                break
        self._results[candidate] = float(np.mean(errors)), sorted(errors)[-1 - self._misses_allowed]

    def _experiments(self, parent: int) -> Iterator[tuple[int, Experiment]]:
        """Yield one change of each parameter that matters, up and down by turns."""
        changes, phase = self._changes[parent], self._phases[parent]
        for name, way in zip(tested_parameters(changes, phase), cycle([1, -1])):
            for factor in (factor for pair in _FACTORS for factor in pair[::way]):
                self._budget.charge(_CHANGE_COST + _NUMBER_COST * changes.unchanged.y.size)
                if found := list(experiments(changes, phase, [(name, factor)])):
                    yield parent, found[0]
                if found or phase in changes.durations({name: factor}):
                    break

    def _duration(
        self, parent: int, on: ReferenceOrbit, candidate: Candidate, periods: float
    ) -> float:
        """Measure the tested phase at the end of a run of the surrogate; NaN if that fails."""
        phases, phase, full = self._changes[parent].phases, self._phases[parent], on.member.orbit
        if on.sequences.intervals(candidate.graph) is None:
            return math.nan
        affordable = _MOST_STEPS / len(self._changes[parent].unchanged.t)
        run = on.run(candidate, max(min(periods, affordable), _FEWEST_PERIODS), self._budget)
        if run.outcome != "completed":
            return math.nan
        if phase == "cycle":
            return _last_period(run, phases.spikes_of(run, 2), on)
        if period := full.period:
            end = run.end - (run.end - full.start) % period
            run = run.between(end - period, end).replace(period=period)
        return phases.durations(run).get(phase) or math.nan


def _last_period(run: Orbit, train: Spikes, on: ReferenceOrbit) -> float:
    """Return the mean time from onset to onset over the last half of a run, in whole cycles."""
    onsets = cycle_onsets(train) if on.trace.bursts and len(train) else train.times
    onsets = onsets[onsets > train.times[0]] if on.trace.bursts and len(train) else onsets
    laps, full = max(len(on.trace.onsets), 1), on.member.orbit
    count = laps * max((len(onsets) - 1) // (2 * laps), 1)
    if len(onsets) <= count:
        return math.nan
    period = float(onsets[-1] - onsets[-1 - count]) / count
    is_silent = run.end - onsets[-1] > _OVERDUE * max(period, full.end - full.start)
    return math.nan if is_silent else period
