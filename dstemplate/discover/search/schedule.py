"""The order of the search: a dimension that works, then a lower one, then fewer motifs."""

from __future__ import annotations

import math

from dstemplate.discover.search.evolution import Search
from dstemplate.discover.search.plans import Plan
from dstemplate.discover.search.problem import LOST

#: The most trials for a first look at a dimension, for a real attempt, and for the last touches.
_LOOK, _ATTEMPT, _POLISH = 10, 300, 100
_GLOBAL = 25


def simplest(search: Search, highest: int) -> Plan:
    """The simplest plan that was proved to meet the goal, or else the closest that was proved."""
    problem, most = search.problem, search.problem.goal.max_motifs
    plan = _first_answer(search, highest)
    if plan is None:
        return _closest(search, highest)
    while (lower := problem.size(plan) - 1) >= problem.least_dimension:
        if (found := search.solve(lower, most, _ATTEMPT, 0.4)) is None:
            break
        plan = found
    while (fewer := len(plan.modes) - 1) >= search.fewest_motifs:
        if (found := search.solve(problem.size(plan), fewer, _ATTEMPT // 2, 0.3)) is None:
            break
        plan = found
    return search.polish(plan, _POLISH, 0.35)


def rivals(
    search: Search, answer: Plan, highest: int
) -> dict[int, tuple[Plan | None, Plan | None]]:
    """By dimension, the best plan and the best global reduction, as far as time allows proofs."""
    problem, size = search.problem, search.problem.size(answer)
    top = max(size, min(size + 1, highest, problem.full_dimension - 1))
    dimensions = sorted(range(problem.least_dimension, top + 1), key=lambda d: abs(d - size + 0.1))
    rows: dict[int, tuple[Plan | None, Plan | None]] = {size: (answer, None)}

    def proved(plan: Plan | None) -> Plan | None:
        affordable = problem.budget.spent < 1.2 and problem.budget.has_time_for(
            1.5 * search.slowest
        )
        return (
            plan
            if plan and (plan in search.proofs or (affordable and search.proof(plan)))
            else None
        )

    for dimension in dimensions:
        if problem.budget.spent > 1.2:
            break
        whole = proved(search.best_global(dimension, _GLOBAL, 0.2))
        if dimension > size:
            search.solve(dimension, problem.goal.max_motifs, 0, 0)
        own = [
            p
            for p in search.ranked(dimension, problem.goal.max_motifs, 500)
            if problem.size(p) == dimension
        ]
        rows[dimension] = (answer if dimension == size else proved(next(iter(own), None)), whole)
    return dict(sorted(rows.items()))


def _first_answer(search: Search, highest: int) -> Plan | None:
    """Look at each dimension from below; failing that, work on a few, from two thirds upward."""
    problem, most = search.problem, search.problem.goal.max_motifs
    dimension, is_left = problem.least_dimension, problem.budget.share(0.3)
    two_thirds = max(1 + 2 * (problem.full_dimension - 1) // 3, dimension)
    while dimension <= min(highest, two_thirds) and is_left():
        if plan := search.solve(dimension, most, _LOOK, 0.08):
            return plan
        dimension = math.ceil(1.3 * dimension)
    steps = sorted({min(d, highest) for d in (two_thirds, problem.full_dimension - 1, highest)})
    for dimension in steps:
        is_last = dimension == steps[-1]
        if plan := search.solve(
            dimension, most, _ATTEMPT * (2 + is_last), 0.8 if is_last else 0.55
        ):
            return plan
    return None


def _closest(search: Search, highest: int) -> Plan:
    problem = search.problem
    for _ in range(4):
        ranked = search.ranked(highest, problem.goal.max_motifs, 1)
        run = [plan for plan, proof in search.proofs.items() if proof.comparisons]
        if (
            not ranked
            or ranked[0] in run
            or (run and not problem.budget.has_time_for(2 * search.slowest))
        ):
            break
        search.proof(ranked[0])
    run = [plan for plan, proof in search.proofs.items() if proof.comparisons]
    if all(search.scores[plan] == LOST for plan in run):
        run.append(search.best_global(min(highest, problem.full_dimension - 1), _GLOBAL, 1))
    return min(run, key=lambda plan: search.proof(plan).score)
