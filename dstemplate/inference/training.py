"""The changes that the search sees, and a candidate's predictions of them.

Each parameter that matters is changed by 15%. The final test changes it by 10%, and the search
never learns the result of that.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import zip_longest
from statistics import fmean
from typing import NamedTuple

from dstemplate.errors import InputError
from dstemplate.hybrid.comparison import Comparison
from dstemplate.hybrid.predictions import ChangedHybrid, allowed_error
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

#: The factors that the search sees. The smaller is for a parameter whose larger change abolishes
#: the rhythm.
_FACTORS = ((1.15, 0.85), (1.04, 0.96))
#: The search sees so many changes at most. Making them may take this share of the budget, but the
#: first few are always made.
_MOST_CHANGES, _PREPARATION, _FEWEST_CHANGES = 16, 0.25, 3
#: Measured seconds on a nominal machine, for the budget: of a change, and of each stored number.
_CHANGE_COST, _NUMBER_COST = 0.02, 8e-6
#: A seen change must be predicted to this share of the error allowed, to leave room for others.
_SAFETY = 0.85
#: One change in so many may be missed, if not by a wrong sign. In a burst, whose period jumps with
#: each spike, it is one in the second number.
_CHANGES_A_MISS, _IN_A_BURST = 10, 8
#: A candidate is given up once it has so many misses more than that.
_HOPELESS = 3
#: An error counts as at most this many times its bound, as does a failure. A candidate whose
#: predictions were not tried is given the second number, and the third weighs them in its rank.
_FAILURE, _UNTRIED, _WEIGHT = 3.0, 2.0, 1.5
#: Predictions are tried only if the errors on the unchanged orbit are within this many bounds.
_WORTH_TRYING = 2.0
#: A changed run takes so many steps at most, unless its first stage needs more.
_MOST_STEPS, _FEWEST_PERIODS = 12_000, 2.6
#: An orbit is large above this many steps times variables: one run then takes 20 ms or more.
_LARGE_ORBIT = 6000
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


def is_large(changes: Sequence[Changes | None]) -> bool:
    """Test whether the runs for predictions would leave time for few trials."""
    return any(own and own.unchanged.y.size > _LARGE_ORBIT for own in changes)


class Training:
    """The seen changes, and each candidate's errors on them over their bounds.

    Attributes:
        failed: The candidates whose hybrid broke down under some change.
    """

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
        self.failed: set[Candidate] = set()
        self._misleading: set[Candidate] = set()
        self._errors: dict[Candidate, list[float]] = {}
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
        self._misses_allowed = len(self.seen) // (_IN_A_BURST if bursts else _CHANGES_A_MISS)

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
        errors = sorted(self._errors.get(candidate, [_UNTRIED] * len(self.seen)))
        mean, excess = fmean(errors), errors[-1 - self._forgiven(candidate)]
        return Score(fit.rank + _WEIGHT * mean, max(fit.excess, excess), fit.fit)

    def passes(self, candidate: Candidate) -> bool | None:
        """Say whether a candidate predicts the seen changes; None if it was not tried on them."""
        return (
            self.added(candidate, Score(0, 0, 0)).excess <= 1 if candidate in self._errors else None
        )

    def misses(self, candidate: Candidate) -> int:
        """Count the seen changes that a candidate has missed so far."""
        return sum(error > 1 for error in self._errors.get(candidate, ()))

    def try_predictions(
        self, candidate: Candidate, fit: Score, rival: float, periods: Sequence[float]
    ) -> None:
        """Run the changes on the surrogate, for so many periods of each orbit."""
        if not self.seen or fit.excess > (_WORTH_TRYING if fit.rank < rival else 1):
            return

        @cache
        def usual(parent: int) -> float:
            return self._duration(parent, self._references[parent], candidate, periods[parent])

        def effect(change: SeenChange) -> float:
            parent, each, reference = change
            if candidate.is_global:  # It has no entry rule, and so starts in the unchanged state.
                start = self._references[parent].member.orbit.replace(system=each.orbit.system)
                reference = reference._replace(member=reference.member.of_changed(start))
            duration = self._duration(parent, reference, candidate, periods[parent])
            return math.log(duration / usual(parent))

        self._record(candidate, effect, (rival - fit.rank) / _WEIGHT)

    def validate(self, candidate: Candidate, comparisons: Sequence[Comparison]) -> None:
        """Run the changes again on a promising candidate's real hybrids, if that is cheap.

        A short trial from the changed orbit flatters a hybrid that only remembers its start.
        """
        is_promising = self.seen and self.added(candidate, Score(0, 0, 0)).excess < _UNTRIED
        is_costly = any(own.is_costly for own in self._changes.values())
        if is_costly or not is_promising or not all(each.completed for each in comparisons):
            return
        models = {
            k: ChangedHybrid(comparisons[k].hybrid, own, self._phases[k], comparisons[k].switches)
            for k, own in self._changes.items()
        }

        def effect(change: SeenChange) -> float:
            self._budget.charge(_CHANGE_COST + _NUMBER_COST * change.experiment.orbit.y.size)
            return models[change.parent].prediction(change.experiment).hybrid

        self._record(candidate, effect, math.inf)

    def _record(
        self, candidate: Candidate, effect_of: Callable[[SeenChange], float], to_beat: float
    ) -> None:
        """Make the changes, the last to be missed first, until the candidate has surely lost."""
        errors = self._errors[candidate] = list[float]()
        self._misleading.discard(candidate)
        for change in list(self._order):
            effect, true = effect_of(change), change.experiment.effect
            error = abs(effect - true) / (_SAFETY * allowed_error(true))
            errors.append(error if error < _FAILURE else _FAILURE)
            if math.isnan(effect):
                self.failed.add(candidate)
            if effect * true < 0:
                self._misleading.add(candidate)
            if errors[-1] > 1:
                self._order.sort(key=lambda other: other is not change)
            # The changes that are still to come are the easier ones.
            likely = fmean(errors) * (1 + len(errors) / len(self.seen)) / 2
            surplus = self.misses(candidate) - self._forgiven(candidate)
            if surplus >= (1 if likely > to_beat else _HOPELESS):
                break

    def _forgiven(self, candidate: Candidate) -> int:
        return 0 if candidate in self._misleading else self._misses_allowed

    def _experiments(self, parent: int) -> Iterator[tuple[int, Experiment]]:
        """Yield a change of each parameter that matters, up and down by turns; then the others."""
        changes, phase = self._changes[parent], self._phases[parent]
        names = tested_parameters(changes, phase)
        for first in (0, 1):
            for place, name in enumerate(names):
                for factor in (pair[(first + place) % 2] for pair in _FACTORS):
                    self._budget.charge(_CHANGE_COST + _NUMBER_COST * changes.unchanged.y.size)
                    yield from ((parent, e) for e in experiments(changes, phase, [(name, factor)]))
                    if phase in changes.durations({name: factor}):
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
