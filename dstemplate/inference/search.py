"""The evolutionary search for a template.

Error estimates propose candidates, the surrogate hybrid ranks them, and a validation run decides.
The search first finds a dimension that works, then a lower one, and then fewer motifs.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from dstemplate.inference.candidates import FREEZE, NEVER, Candidate, SwitchingGraph, replaced
from dstemplate.inference.mutations import PARENTS, InitialPopulation, Mutations
from dstemplate.inference.problem import Problem
from dstemplate.inference.scores import REJECTED, Score
from dstemplate.inference.validation import Validation, validate


class Effort(NamedTuple):
    """The most trials of one stage, and the share of the remaining budget that it may take."""

    trials: int
    share: float


#: Without a first answer there is none, so that gets the most. Bisection only steers, and the
#: trade-off only informs, so they get the least.
_FIRST, _LAST_CHANCE, _BISECTION = Effort(600, 0.65), Effort(900, 0.8), Effort(20, 0.15)
_LOWER, _FEWER_MOTIFS, _REFINEMENT = Effort(300, 0.45), Effort(150, 0.3), Effort(100, 0.3)
_ONE_MOTIF, _BASELINE, _TRADE_OFF = Effort(25, 0.1), Effort(25, 0.2), Effort(20, 0.2)
#: The trade-off may go on up to this multiple of the counted work, since the clock still bounds it.
_OVERTIME = 1.2
#: So many mutations are drawn to find one that is new, which takes a nominal machine so long (s).
_DRAWS, _DRAWS_COST = 12, 5e-4
#: Only a trial with at most this excess is validated, since the real hybrid differs a little.
_SAFE = 0.95
#: Freezing one more group may raise the rank by this much, for the sake of a simpler template.
_HARMLESS = 0.1
#: A validation bears out its trial if its rank is within this factor.
_AS_PROMISED = 1.1


class Search:
    """Every candidate so far with its score, which is from its validation if it has had one."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._mutations = problem, Mutations(problem)
        self._initial = InitialPopulation(problem, self._mutations)
        self._most = problem.objective.max_motifs
        self._fewest_misses = len(problem.training.seen)
        self.scores: dict[Candidate, Score] = {}
        self._validations: dict[Candidate, Validation] = {}

    def simplest(self, highest: int) -> Candidate:
        """Find the simplest candidate that meets the objective, or else the closest."""
        problem, best = self.problem, self._first_answer(highest)
        if best is None:
            return self._closest(highest)
        best, fewest = self._merged(self._lowered(best)), len(self._initial.smallest.guards)
        if fewest == 1 and problem.size(best) < problem.full_dimension:
            self._best_global(problem.size(best), _ONE_MOTIF)
            best = self._solve(problem.size(best), 1, Effort(0, 0)) or best
        while (fewer := len(best.reductions) - 1) >= fewest:
            if (found := self._solve(problem.size(best), fewer, _FEWER_MOTIFS)) is None:
                break
            best = found
        return self._refined(best)

    def alternatives(self, answer: Candidate, highest: int) -> Iterator[tuple[Candidate, bool]]:
        """Yield the best global reduction (True) and the best candidate of nearby dimensions.

        Each has been validated. The nearest dimensions come first, for as long as time allows.
        """
        problem, size = self.problem, self.problem.size(answer)
        top = min(size + 1, highest, problem.full_dimension - 1)
        for dimension in sorted(
            range(problem.least_dimension, top + 1), key=lambda d: abs(d - size)
        ):
            if problem.budget.spent > _OVERTIME or not problem.budget.can_validate(2):
                return
            found = [(self._best_global(dimension, _BASELINE), True)]
            if dimension != size:
                self._explore(dimension, self._most, _TRADE_OFF)
            ranked = self._ranked(dimension, self._most, len(self.scores))
            found += [(each, False) for each in ranked if problem.size(each) == dimension != size][
                :1
            ]
            for candidate, is_baseline in found:
                if candidate in self._validations or problem.budget.can_validate(3 / 2):
                    self.validation(candidate)
                    yield candidate, is_baseline

    def validation(self, candidate: Candidate) -> Validation:
        """Validate a candidate, once only."""
        if candidate not in self._validations:
            with self.problem.budget.validating():
                self._validations[candidate] = validate(self.problem, candidate)
            self.scores[candidate] = self._validations[candidate].score
        return self._validations[candidate]

    def _first_answer(self, highest: int) -> Candidate | None:
        """Try to hide a third of the variables, and failing that fewer."""
        problem = self.problem
        two_thirds = max(1 + 2 * (problem.full_dimension - 1) // 3, problem.least_dimension)
        dimensions = {min(d, highest) for d in (two_thirds, problem.full_dimension - 1, highest)}
        *earlier, last = sorted(dimensions)
        for dimension in earlier:
            if found := self._solve(dimension, self._most, _FIRST):
                return found
        return self._solve(last, self._most, _LAST_CHANCE)

    def _lowered(self, best: Candidate) -> Candidate:
        """Bisect the dimensions with a few trials each, and then go down one by one with more."""
        size, too_low = self.problem.size, self.problem.least_dimension - 1
        while size(best) - too_low > 2:
            middle = (size(best) + too_low) // 2
            found = self._solve(middle, self._most, _BISECTION)
            best, too_low = (found, too_low) if found else (best, middle)
        while (lower := size(best) - 1) >= self.problem.least_dimension:
            if (found := self._solve(lower, self._most, _LOWER)) is None:
                break
            best = found
        return best

    def _merged(self, best: Candidate) -> Candidate:
        """Remove the switches that change nothing: those between like motifs that freeze none."""
        for motif in reversed(range(len(best.reductions) - 1)):
            own, graph = best.reductions[motif], best.graph.without(motif)
            is_idle = own == best.reductions[best.graph.after(motif)] and FREEZE not in own
            if is_idle and graph and self.problem.estimates(graph) is not None:
                shorter = Candidate(graph, best.reductions[:motif] + best.reductions[motif + 1 :])
                if (
                    self.problem.budget.can_validate(3)
                    and self._try(shorter, [best]).excess <= _SAFE
                ):
                    best = shorter if self._is_valid(shorter) else best
        return best

    def _refined(self, answer: Candidate) -> Candidate:
        """Look for a better or plainer candidate that is no larger than the answer."""
        budget, limits = self.problem.budget, (self.problem.size(answer), len(answer.reductions))
        best = self._explore(*limits, _REFINEMENT) or answer
        for each in dict.fromkeys([self._simplified(best, budget.allot(_REFINEMENT.share)), best]):
            if budget.can_validate(3) and self._is_valid(each):
                return each
        return answer

    def _closest(self, highest: int) -> Candidate:
        """Return the best validated candidate, one that fits first. A global one always runs."""
        problem, done = self.problem, self._validations
        ranked = self._ranked(highest, self._most, len(self.scores))
        for candidate in sorted(ranked, key=lambda each: self.scores[each].fit > _SAFE)[:4]:
            promised = self.scores[candidate].rank
            if candidate not in done and done and not problem.budget.can_validate(2):
                break
            if self.validation(candidate).score.rank < _AS_PROMISED * promised:
                break
        run = [candidate for candidate, validation in done.items() if validation.comparisons]
        if all(self.scores[candidate] == REJECTED for candidate in run):
            dimension = min(highest, problem.full_dimension - 1)
            run += filter(None, [problem.best_reduced(SwitchingGraph(), dimension)])
        scores = {candidate: self.validation(candidate).score for candidate in run}
        return min(run, key=lambda candidate: (scores[candidate].fit > 1, scores[candidate]))

    def _solve(self, dimension: int, motifs: int, effort: Effort) -> Candidate | None:
        """Search within these limits until a candidate is validated, or the effort is spent."""
        return next(filter(self._is_valid, self._generations(dimension, motifs, effort)), None)

    def _explore(self, dimension: int, motifs: int, effort: Effort) -> Candidate | None:
        """Spend the whole effort, and return the best candidate within these limits."""
        return [None, *self._generations(dimension, motifs, effort)][-1]

    def _best_global(self, dimension: int, effort: Effort) -> Candidate:
        """Find the best reduction of this dimension that never switches."""
        problem, is_left = self.problem, self.problem.budget.allot(effort.share)
        first = problem.best_reduced(SwitchingGraph(), dimension)
        assert first is not None
        tried = [first]
        self._try(first, [])
        for _ in range(_DRAWS * effort.trials):
            if len(tried) > effort.trials or not is_left():
                break
            tried.sort(key=self._order)
            child = self._mutations.mutated(self._mutations.select(tried), dimension, 1)
            if child and child not in tried and problem.size(child) == problem.size(first):
                self._try(child, tried[:1])
                tried.append(child)
        return min(tried, key=self._order)

    def _generations(self, dimension: int, motifs: int, effort: Effort) -> Iterator[Candidate]:
        """Try initial candidates and children by turns, and yield the best after each trial."""
        is_left, parents = self.problem.budget.allot(effort.share), self._ranked(dimension, motifs)
        yield from parents[:1]
        larger = self._ranked(dimension + 1, motifs + 1, 3) + self._ranked(dimension, motifs + 1, 3)
        initial = filter(self._is_new, self._initial.candidates(dimension, motifs, is_left))
        for turn in range(effort.trials):
            if not is_left() and parents:
                return
            parents.sort(key=self._order)
            alive = [each for each in parents if self.scores[each] < REJECTED]
            new = next(initial, None) if turn < 6 or turn % 4 == 0 or not alive else None
            family = larger if larger and (turn % 4 == 1 or not alive) else alive or parents
            new = new or (self._child(family, dimension, motifs) if family else None)
            if new is not None:
                self._try(new, parents)
                parents = heapq.nsmallest(PARENTS, [*parents, new], key=self._order)
                yield parents[0]

    def _child(self, parents: list[Candidate], dimension: int, motifs: int) -> Candidate | None:
        """Return the best, by estimated error, of a few new mutations of a good parent."""
        mutations, parent = self._mutations, self._mutations.select(parents)
        drawn = filter(None, (mutations.mutated(parent, dimension, motifs) for _ in range(_DRAWS)))
        new = (each for each in drawn if len(each.reductions) <= motifs and self._is_new(each))
        self.problem.budget.charge(_DRAWS_COST)
        few = islice(new, mutations.random.randint(1, 4))
        return min(few, key=self.problem.estimate, default=None)

    def _simplified(self, best: Candidate, is_left: Callable[[], bool]) -> Candidate:
        """Freeze all that can be frozen harmlessly, so that each motif names only what matters."""
        errors, limit = self.problem.table(best.graph), self.scores[best].rank + _HARMLESS
        places = [
            (errors[motif, group, FREEZE] - errors[motif, group, treatment], motif, group)
            for motif, treatments in enumerate(best.reductions)
            for group, treatment in enumerate(treatments)
            if treatment != FREEZE
        ]
        for _, motif, group in sorted(places):
            if not is_left():
                break
            plainer = best.with_reduction(motif, replaced(best.reductions[motif], group, FREEZE))
            score = self._try(plainer, [best])
            if score.excess <= _SAFE and score.rank <= limit:
                best = plainer
        return best

    def _try(self, candidate: Candidate, rivals: list[Candidate]) -> Score:
        if candidate not in self.scores:
            rival = self.scores[rivals[:3][-1]] if rivals else REJECTED
            self.scores[candidate] = self.problem.trial(candidate, rival.rank)
        return self.scores[candidate]

    def _ranked(self, dimension: int, motifs: int, count: int = PARENTS) -> list[Candidate]:
        """List the best candidates so far within these limits."""
        size = self.problem.size
        within = (c for c in self.scores if len(c.reductions) <= motifs and size(c) <= dimension)
        return heapq.nsmallest(count, filter(self._has_shape, within), key=self._order)

    def _order(self, candidate: Candidate) -> tuple[bool, float]:
        return self.scores[candidate].excess > 1, self.scores[candidate].rank

    def _is_valid(self, candidate: Candidate) -> bool:
        """Test whether a candidate meets the objective, validating it if its trial promises so.

        It must also miss no more changes than any answer before, however much simpler it is.
        """
        misses = self.problem.training.misses
        is_doubtful = candidate not in self._validations and self.scores[candidate].excess > _SAFE
        if is_doubtful or misses(candidate) > self._fewest_misses:
            return False
        if self.validation(candidate).score.excess > 1 or misses(candidate) > self._fewest_misses:
            return False
        self._fewest_misses = misses(candidate)
        return True

    def _has_shape(self, candidate: Candidate) -> bool:
        """Test whether a candidate can be an answer: a burst or a lone spike needs switches."""
        needs_switches = self._initial.smallest.branch != NEVER or not self.problem.repeats
        return not (candidate.is_global and needs_switches and self._most > 1)

    def _is_new(self, candidate: Candidate) -> bool:
        is_untried = candidate not in self.scores
        return is_untried and self._has_shape(candidate) and self.problem.is_reduction(candidate)
