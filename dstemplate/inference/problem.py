"""The orbits to explain, and the two cheap measures of a candidate: its estimate and a trial."""

import dataclasses
import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from dstemplate.errors import InputError
from dstemplate.hybrid.trace_errors import FAILED, ReferenceTrace, TraceErrors
from dstemplate.inference.budget import Budget
from dstemplate.inference.candidates import (
    FREEZE,
    KEEP,
    NEVER,
    Candidate,
    SwitchingGraph,
    Treatments,
)
from dstemplate.inference.estimates import ErrorEstimates
from dstemplate.inference.guards import candidate_guards
from dstemplate.inference.matching import match_inputs
from dstemplate.inference.references import ReferenceOrbit
from dstemplate.inference.scores import REJECTED, Objective, Score, worst
from dstemplate.inference.sequences import ModeSequences
from dstemplate.inference.surrogate import SurrogateHybrid, occupancy
from dstemplate.inference.training import Training, changes_to_train_on, is_large
from dstemplate.rhythm.poincare import PoincareMap
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.evaluation import Array

#: The periods of each stage of a trial. The first holds two whole cycles from any start. A trial
#: goes on while it has not converged, its stages are under so many steps, and it may yet win.
_STAGES, _MOST_STEPS = (2.6, 6, 18, 54), 15_000
#: Early cycles overstate the error, so a trial may trail its rival by this factor and offset.
_TRAILING_FACTOR, _TRAILING_OFFSET = 1.2, 0.5
#: Trials run at the first tolerance, or at the second if the full model itself needs it.
_ROUGH, _FINE = 1e-6, 1e-8
#: Beyond this error in period a hybrid's use of its motifs says little, and it is kept as a parent.
_COMPARABLE = 0.1
#: A hybrid has settled once its period is within this share of the last, which is well within the
#: error that a prediction is allowed.
_SETTLED = 0.002
#: Measured seconds on a nominal machine, for the budget: of a mode sequence and each of its
#: segments; of an estimate and each of its samples; and of choosing one motif's reduction.
_SEQUENCE_COST, _SEGMENT_COST = 3e-5, 6e-6
_ESTIMATE_COST, _SAMPLE_COST, _REDUCTION_COST = 1e-4, 4e-9, 2e-5


class Problem:
    """Estimates the errors of candidates and runs their trials, and charges the budget for it."""

    def __init__(self, orbits: Sequence[Orbit], objective: Objective, budget: Budget) -> None:
        self.objective, self.budget, self.orbits = objective, budget, orbits
        changes = [changes_to_train_on(orbit) if objective.predicts else None for orbit in orbits]
        self.matching = match_inputs(orbits)
        # The surrogate is built on the models whose rates can be changed.
        members = [
            member.of_changed(member.orbit.replace(system=own.system)) if own else member
            for member, own in zip(self.matching.members, changes, strict=True)
        ]
        self.groups = self.matching.groups
        if not self.groups:
            models = " and ".join(dict.fromkeys(orbit.system.name for orbit in orbits))
            raise InputError(
                f"{self.matching.voltage} of {models} depends on no other variable, so none can be "
                "hidden"
                if self.matching.one_model
                else f"{models} have no gate in common, by role or by name"
            )
        traces = [ReferenceTrace(member.orbit, member.parts.voltage) for member in members]
        self.bursts = all(each.bursts for each in traces)
        repeats = [bool(o.period) or len(y.spikes) > 2 for o, y in zip(orbits, traces, strict=True)]
        if any(repeats) != all(repeats):
            raise InputError("one template cannot be both a chain, for a lone spike, and a loop")
        self.repeats, thresholds = all(repeats), (objective.sigma, objective.gamma)
        plain = is_large(changes)
        self.guards, tables = candidate_guards(self.matching, self.bursts, *thresholds, plain)
        self.references = [
            ReferenceOrbit(
                member,
                trace,
                ModeSequences(member.orbit, trace, self.guards, table),
                ErrorEstimates(member, self.groups),
                SurrogateHybrid(member, self.groups, self.guards, objective.max_motifs, thresholds),
                _tolerance(member.orbit, trace, objective),
            )
            for member, trace, table in zip(members, traces, tables, strict=True)
        ]
        self.training = Training(self.references, changes, self.guards, objective, budget)
        self.estimates, self.dimension = cache(self._estimates), cache(self._dimension)
        self.best_reduced = cache(self._best_reduced)
        self.least_dimension = self.dimension((FREEZE,) * len(self.groups))
        self.full_dimension = self.dimension((KEEP,) * len(self.groups))

    def size(self, candidate: Candidate) -> int:
        """Return the greatest dimension of a candidate's motifs."""
        return max(map(self.dimension, candidate.reductions))

    def is_reduction(self, candidate: Candidate) -> bool:
        """Test whether something is hidden for at least a quarter of the time."""
        intervals = self.references[0].sequences.intervals(candidate.graph) or ()
        times = [sum(end - start for start, end in own) for own in intervals]
        pairs = zip(times, candidate.reductions, strict=True)
        return sum(time for time, own in pairs if set(own) != {KEEP}) > sum(times) / 4

    def table(self, graph: SwitchingGraph) -> Array:
        """Return the ``estimates`` of a graph that the orbits are known to follow."""
        table = self.estimates(graph)
        assert table is not None
        return table

    def estimate(self, candidate: Candidate) -> float:
        """Estimate a candidate's error to first order; infinite if the orbits do not follow it."""
        if (tables := self.estimates(graph := candidate.graph)) is None:
            return math.inf
        guards = (self.guards[each] for each in (*graph.guards, graph.branch) if each != NEVER)
        return math.prod(guard.penalty for guard in guards) * sum(
            row[treatment]
            for table, treatments in zip(tables.tolist(), candidate.reductions, strict=True)
            for row, treatment in zip(table, treatments, strict=True)
        )

    def reduced_to(self, dimension: int, treatments: Treatments, errors: Array) -> Treatments:
        """Hide further groups, those of the least error first, until the dimension is reached."""
        hidden, changed = 1 + errors[:, 1:].argmin(axis=1), list(treatments)
        for group in errors[:, 1:].min(axis=1).argsort(kind="stable").tolist():
            if self.dimension(tuple(changed)) <= dimension:
                break
            if changed[group] == KEEP:
                changed[group] = int(hidden[group])
        return tuple(changed)

    def trial(self, candidate: Candidate, rival: float) -> Score:
        """Score the surrogate hybrid on its worst orbit; roughly, if it trails the rival's rank."""
        score, periods = Score(0, 0, 0), list[float]()
        for reference in self.references:
            found, needed = self._trial(reference, candidate, self.training.rival_in_fit(rival))
            score, periods = worst([score, found]), [*periods, needed]
            if score == REJECTED:
                return score
        self.training.try_predictions(candidate, score, rival, periods)
        return self.training.added(candidate, score)

    def score(self, reference: ReferenceOrbit, errors: TraceErrors) -> Score:
        """Score the errors of a hybrid on one orbit."""
        return self.objective.score(errors, reference.trace.spare_spikes)

    def _trial(
        self, reference: ReferenceOrbit, candidate: Candidate, rival: float
    ) -> tuple[Score, float]:
        """Run the stages, and return the score and the periods that the hybrid needs to settle.

        A period that still drifts at the end is taken to drift as far again.
        """
        full = reference.member.orbit
        run, history, is_cycle = None, [], bool(full.period)
        for periods in _STAGES if is_cycle else _STAGES[:1]:
            run = reference.run(candidate, periods, self.budget, run)
            errors = reference.trace.errors_of(run, 1) if run.outcome == "completed" else FAILED
            if errors == FAILED:
                return REJECTED, 0
            spent = occupancy(run, len(candidate.reductions), full.end - full.start)
            if abs(errors.period) < _COMPARABLE and reference.is_departure(candidate, *spent):
                return REJECTED, 0
            history.append(errors.period)
            score = self.score(reference, errors)
            if is_cycle and _has_converged(run, reference):
                break
            too_long = len(run.t) > _MOST_STEPS * (3 if score.excess <= 1 else 1)
            trails = score.rank > _TRAILING_FACTOR * rival + _TRAILING_OFFSET
            if too_long or trails or periods == _STAGES[-1]:
                further = max(errors.period, 2 * errors.period - history[-2:][0], key=abs)
                score = self.score(reference, errors._replace(period=further))
                break
        settled = [abs(error - errors.period) < _SETTLED for error in history].index(True)
        return score, sum(_STAGES[: settled + 1])

    def _dimension(self, treatments: Treatments) -> int:
        pairs = zip(self.groups, treatments, strict=True)
        hidden = [name for group, treatment in pairs if treatment != KEEP for name in group]
        sizes = []
        for member in self.matching.members:
            gone = {member.inputs[name].name for name in hidden}
            retained = (each.variables for n, each in member.parts.inputs.items() if n not in gone)
            sizes.append(1 + len(set().union(*retained)))
        return max(sizes)

    def _estimates(self, graph: SwitchingGraph) -> Array | None:
        """Sum the orbits' estimates, with shape ``(motifs, groups, treatments)``."""
        tables = []
        for each in self.references:
            segments = len(each.trace.spikes) * len(graph.guards)
            self.budget.charge(_SEQUENCE_COST + _SEGMENT_COST * segments)
            if (intervals := each.sequences.intervals(graph)) is None:
                return None
            samples = each.estimates.samples * len(self.groups)
            self.budget.charge(_ESTIMATE_COST + _SAMPLE_COST * samples)
            tables.append([each.estimates.of(own) for own in intervals])
        return np.sum(tables, axis=0)

    def _best_reduced(self, graph: SwitchingGraph, dimension: int) -> Candidate | None:
        """Make the candidate in which each motif keeps the groups of the greatest error."""
        if (tables := self.estimates(graph)) is None:
            return None
        self.budget.charge(_REDUCTION_COST * len(tables))
        full = (KEEP,) * len(self.groups)
        return Candidate(graph, tuple(self.reduced_to(dimension, full, each) for each in tables))


def _has_converged(run: Orbit, reference: ReferenceOrbit) -> bool:
    """Test whether a trial's last cycle closes, in all that acts on the full model's voltage."""
    model = reference.member.orbit.system
    loop = feedback(model, reference.member.parts.voltage)
    columns = [run.system.variables.index(model.variables[i]) for i in loop.columns]
    loop, size = dataclasses.replace(loop, columns=columns), magnitudes(run.y[:, columns])
    return PoincareMap.of(run, loop, size, reference.tol).approximate_map_period() is not None


def _tolerance(orbit: Orbit, trace: ReferenceTrace, objective: Objective) -> float:
    """Choose the rough tolerance, unless it alone would use a fifth of the error allowed."""
    time = _STAGES[0] * orbit.period if orbit.period else orbit.end - orbit.start
    start = orbit.state(orbit.start)
    run = simulate(orbit.system, time, start=start, t0=orbit.start, tol=_ROUGH, check=False)
    errors = trace.errors_of(run, 1)
    return _ROUGH if abs(errors.period) < objective.period / 5 and not errors.spikes else _FINE
