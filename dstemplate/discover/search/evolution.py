"""The search: prices propose plans, the sandbox tries them, and a generated hybrid decides."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator
from itertools import islice, zip_longest

from dstemplate.discover.search.moves import Moves
from dstemplate.discover.search.plans import KEEP, Plan, Skeleton
from dstemplate.discover.search.problem import LOST, Problem, Score
from dstemplate.discover.search.proof import Proof, prove

_PARENTS = 8
_GROWTH = 120  # changes that are priced for each number of motifs
_SEEDS = 60
_DRAWS = 12  # attempts, for each trial, to draw a new plan
_SAFE = 0.95  # a trial must be this far within the goal to be worth a proof


class Search:
    """Every plan tried so far with its score, and the ways to find better ones.

    Attributes:
        scores: From the sandbox, or from the proof where there is one.
        slowest: The seconds that the slowest proof took.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem, self._moves = problem, Moves(problem)
        self.scores: dict[Plan, Score] = {}
        self.proofs: dict[Plan, Proof] = {}
        self.slowest = 0.0
        first = self._moves.first_skeletons()
        self.fewest_motifs, self._needs_switches = len(first[0].exits), first[0].branch >= 0
        self._skeletons = dict.fromkeys(first)
        self._grown: set[int] = set()

    def proof(self, plan: Plan) -> Proof:
        if plan not in self.proofs:
            began = self.problem.budget.elapsed
            self.proofs[plan] = prove(self.problem, plan)
            self.scores[plan] = self.proofs[plan].score
            self.slowest = max(self.slowest, self.problem.budget.elapsed - began)
        return self.proofs[plan]

    def ranked(self, dimension: int, motifs: int, count: int = _PARENTS) -> list[Plan]:
        """The best answers so far within these limits; those that meet the goal come first."""
        size, scores = self.problem.size, self.scores
        plans = (p for p in scores if len(p.modes) <= motifs and size(p) <= dimension)
        answers = (plan for plan in plans if not (plan.is_global and self._needs_switches))
        return heapq.nsmallest(count, answers, key=self._order)

    def solve(self, dimension: int, motifs: int, trials: int, share: float) -> Plan | None:
        """A plan within these limits that is proved to meet the goal, if one turns up in time."""
        is_left = self.problem.budget.share(share)
        for best in self._generations(dimension, motifs, trials, is_left):
            if self.scores[best].excess <= (1 if best in self.proofs else _SAFE):
                if self.proof(best).score.excess <= 1:
                    return best
        return None

    def polish(self, plan: Plan, trials: int, share: float) -> Plan:
        """The best plan that is no larger, after some more trials."""
        limits, is_left = (
            (self.problem.size(plan), len(plan.modes)),
            self.problem.budget.share(share),
        )
        for _ in self._generations(*limits, trials, is_left):
            pass
        for _ in range(3):
            (best,) = self.ranked(*limits, 1)
            if best in self.proofs or not self.problem.budget.has_time_for(3 * self.slowest):
                break
            self.proof(best)
        return min(
            (p for p in self.ranked(*limits, 50) + [plan] if p in self.proofs), key=self._order
        )

    def best_global(self, dimension: int, trials: int, share: float) -> Plan:
        """The best reduction of this dimension that never switches."""
        is_left, first = (
            self.problem.budget.share(share),
            self.problem.cheapest(Skeleton(), dimension),
        )
        assert first is not None
        tried = [first]
        self._try(first, [])
        for _ in range(_DRAWS * trials):
            if len(tried) > trials or not is_left():
                break
            tried.sort(key=self._order)
            parent = tried[int(self._moves.random.expovariate(1)) % len(tried)]
            plan = self._moves.changed(parent, dimension, 1)
            if plan and plan not in tried and self.problem.size(plan) == self.problem.size(first):
                self._try(plan, tried[:1])
                tried.append(plan)
        return min(tried, key=self._order)

    def _order(self, plan: Plan) -> tuple[bool, float]:
        return self.scores[plan].excess > 1, self.scores[plan].rank

    def _try(self, plan: Plan, rivals: list[Plan]) -> None:
        if plan not in self.scores:
            bar = self.scores[rivals[:3][-1]].rank if rivals else LOST.rank
            self.scores[plan] = self.problem.trial(plan, bar)

    def _generations(
        self, dimension: int, motifs: int, trials: int, is_left: Callable[[], bool]
    ) -> Iterator[Plan]:
        """Try seeds and children of the best by turns, and yield the best after each trial."""
        parents = self.ranked(dimension, motifs)
        yield from parents[:1]
        larger = self.ranked(dimension + 1, motifs + 1, 3) + self.ranked(dimension, motifs + 1, 3)
        seeds = self._seeds(dimension, motifs, is_left)
        for turn in range(trials):
            if not is_left() and parents:
                return
            parents.sort(key=self._order)
            alive = [plan for plan in parents if self.scores[plan] < LOST]
            plan = next(seeds, None) if turn < 6 or turn % 4 == 0 or not alive else None
            family = larger if larger and (turn % 4 == 1 or not alive) else alive or parents
            plan = plan or (self._child(family, dimension, motifs) if family else None)
            if plan is not None:
                self._try(plan, parents)
                parents = heapq.nsmallest(_PARENTS, [*parents, plan], key=self._order)
                yield parents[0]

    def _child(self, parents: list[Plan], dimension: int, motifs: int) -> Plan | None:
        """The cheapest of a few new neighbours of a good plan."""
        random, problem = self._moves.random, self.problem
        parent = parents[int(random.expovariate(0.5)) % len(parents)]
        drawn = (self._moves.changed(parent, dimension, motifs) for _ in range(_DRAWS))
        new = (p for p in drawn if p and len(p.modes) <= motifs and self._is_new(p))
        problem.budget.charge(5e-4)
        return min(islice(new, random.randint(1, 4)), key=problem.price, default=None)

    def _is_new(self, plan: Plan) -> bool:
        """Whether it is untried, and is a reduction: something is hidden, for much of the time."""
        if plan in self.scores or (plan.is_global and self._needs_switches):
            return False
        stays = self.problem.specimens[0].walker.walk(plan.skeleton) or ()
        times = [sum(end - start for start, end in own) for own in stays]
        reduced = (t for t, modes in zip(times, plan.modes, strict=True) if set(modes) != {KEEP})
        return sum(reduced) > sum(times) / 4

    def _seeds(self, dimension: int, motifs: int, is_left: Callable[[], bool]) -> Iterator[Plan]:
        """The untried plans with the lowest prices, taking each number of motifs in turn."""
        if dimension not in self._grown:
            self._grown.add(dimension)
            self._grow(min(dimension, self.problem.full_dimension - 1), is_left)
        rows = [self._cheapest(dimension, count, _SEEDS) for count in range(motifs, 0, -1)]
        rows.append([self.problem.cheapest(Skeleton(), dimension)])
        return (p for column in zip_longest(*rows) for p in column if p and self._is_new(p))

    def _cheapest(self, dimension: int, motifs: int, count: int) -> list[Plan]:
        skeletons = (each for each in self._skeletons if len(each.exits) == motifs)
        plans = (self.problem.cheapest(each, dimension) for each in skeletons)
        return heapq.nsmallest(count, filter(None, plans), key=self.problem.price)

    def _grow(self, dimension: int, is_left: Callable[[], bool]) -> None:
        """Find cheap skeletons of each size, by changing the cheapest of that size or one less."""
        problem, moves, best = self.problem, self._moves, list[Plan]()
        for count in range(self.fewest_motifs, problem.goal.max_motifs + 1):
            smaller, best = best, self._cheapest(dimension, count, _PARENTS)
            prices = {plan: problem.price(plan) for plan in best}
            for turn in range(_GROWTH if is_left() else _GROWTH // 8):
                parents = smaller if smaller and (turn % 2 or not best) else best
                if not parents:
                    return
                parent = parents[int(moves.random.expovariate(0.5)) % len(parents)]
                reshaped = moves.reshaped(parent.skeleton, count)
                plan = reshaped and problem.cheapest(reshaped[0], dimension)
                if plan and len(plan.modes) == count and plan not in prices:
                    prices[plan] = problem.price(plan)
                    best = heapq.nsmallest(_PARENTS, [*best, plan], key=prices.__getitem__)
            kept = heapq.nsmallest(_SEEDS // 2, prices, key=prices.__getitem__)
            self._skeletons |= dict.fromkeys(plan.skeleton for plan in kept)
