"""The validation run: a candidate's template is checked, and its generated hybrid is run."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from dstemplate.hybrid.build import build
from dstemplate.hybrid.comparison import Comparison, compare
from dstemplate.hybrid.trace_errors import TraceErrors
from dstemplate.inference.candidates import Candidate
from dstemplate.inference.problem import Problem
from dstemplate.inference.scores import REJECTED, Score, worst
from dstemplate.inference.templating import domain_rules, to_template
from dstemplate.templates.match import Match
from dstemplate.templates.rules import Rule
from dstemplate.templates.template import Template

#: Each attempt removes the domain clauses that broke, so a few leave none that are doubtful.
_ATTEMPTS = 3
#: Measured seconds on a nominal machine, for the budget: of a validation on one orbit, of each of
#: its variables, of each stored number, and of a hybrid that never repeats.
_ORBIT_COST, _VARIABLE_COST, _NUMBER_COST, _APERIODIC_COST = 0.06, 0.02, 1e-5, 2.0


class Validation(NamedTuple):
    """A template with its results on each orbit. If it does not hold, no hybrid was run."""

    template: Template
    matches: tuple[Match, ...]
    comparisons: tuple[Comparison, ...] = ()
    errors: tuple[TraceErrors, ...] = ()
    score: Score = REJECTED
    predicts_seen: bool | None = None


def validate(
    problem: Problem, candidate: Candidate, clauses: Sequence[Sequence[Rule]] = ()
) -> Validation:
    """Check the candidate's template on each orbit, and run the hybrid that it generates."""
    template, references = to_template(problem, candidate, clauses), problem.references
    sigma, gamma = problem.objective.sigma, problem.objective.gamma
    orbits = problem.orbits
    costs = (_ORBIT_COST + _VARIABLE_COST * o.y.shape[1] + _NUMBER_COST * o.y.size for o in orbits)
    problem.budget.charge(sum(costs))
    matches = tuple(template.check(orbit, sigma=sigma, gamma=gamma) for orbit in orbits)
    if not (candidate.is_global or all(match.holds for match in matches)):
        return Validation(template, matches)
    comparisons = tuple(
        compare(build(o.system, template, sigma=sigma, gamma=gamma, orbit=o), o) for o in orbits
    )
    aperiodic = sum(each.period is not None and not each.converged for each in comparisons)
    problem.budget.charge(_APERIODIC_COST * aperiodic)
    errors = tuple(r.trace.errors_in(c) for r, c in zip(references, comparisons, strict=True))
    fit = worst(map(problem.score, references, errors))
    if fit.excess <= 1:
        problem.training.validate(candidate, comparisons)
    score = problem.training.added(candidate, fit)
    seen = map(problem.training.changes_of, range(len(orbits)))
    comparisons = tuple(replace(c, seen=own) for c, own in zip(comparisons, seen, strict=True))
    passes = problem.training.passes(candidate)
    return Validation(template, matches, comparisons, errors, score, passes)


def with_domains(problem: Problem, candidate: Candidate, bare: Validation) -> Validation:
    """Validate again with domain rules, less any clause that the real check or run breaks.

    If the rules would stop the hybrid after a change that it otherwise predicts, it gets none.
    """
    clauses = domain_rules(problem, candidate) if problem.budget.can_validate(3 / 2) else []
    misses = problem.training.misses(candidate)
    for _ in range(_ATTEMPTS):
        if not any(clauses) or not problem.budget.can_validate(1):
            break
        found = validate(problem, candidate, clauses)
        if found.score.rank < math.inf and (found.score.fit <= 1 or bare.score.fit > 1):
            return found if problem.training.misses(candidate) <= misses else bare
        broken = {(f.motif, f.clause) for m in found.matches for f in m.findings if f.margin <= 0}
        broken |= {
            (switch.source, switch.event.name)
            for each in found.comparisons
            for switch in each.hybrid.switched.switches
            if switch.name == each.orbit.reason
        }
        if not broken:
            break
        clauses = [
            [rule for rule in own if (name, str(rule)) not in broken]
            for name, own in zip(found.template, clauses, strict=True)
        ]
    return bare
