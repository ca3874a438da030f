"""``infer``: the simplest template whose hybrid predicts what the full model does."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from os import PathLike
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dstemplate.checks import check_positive, check_ratios
from dstemplate.errors import InputError
from dstemplate.hybrid.comparison import Comparison
from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.predictions import Predictions
from dstemplate.hybrid.trace_errors import FAILED, TraceErrors
from dstemplate.inference.budget import Budget
from dstemplate.inference.candidates import Candidate
from dstemplate.inference.problem import Problem
from dstemplate.inference.scores import Objective
from dstemplate.inference.search import Search
from dstemplate.inference.validation import Validation, with_domains
from dstemplate.progress import progress as progress_bar
from dstemplate.rhythm.attractors import Subject, orbit_of
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage
from dstemplate.templates.match import Match
from dstemplate.templates.template import Template
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: Only so many steps of a transient are searched on, since every trial runs them all.
_MOST_STEPS = 8000
#: They begin so many steps before the first large rise, to include the approach to it. They end at
#: the lowest voltage among so many last ones, so that no spike is cut.
_LEAD_STEPS, _TAIL_STEPS = 1000, 2000
#: A template of more motifs than this is no explanation, and its surrogate hybrid is slow.
_MOST_MOTIFS = 12
#: A voltage that moves by less than this share of its size shows only the integrator's error.
_LEAST_SWING = 1e-3


class TradeOffPoint(NamedTuple):
    """The best template of one dimension, with the worst errors of its generated hybrids.

    Attributes:
        switches: False for the baseline: the best single reduction for the whole orbit.
        errors: Infinite if a hybrid failed.
        predicts_seen: Whether it predicts the changes that the search saw; None if not tried.
    """

    dimension: int
    switches: bool
    template: Template
    errors: TraceErrors
    met: bool
    predicts_seen: bool | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Inference(Viewable):
    """What ``infer`` found. Every error here was measured on a generated hybrid.

    Attributes:
        template: The simplest that was found.
        matches, comparisons: The template's check, and its hybrid's run, on each orbit.
        errors: The worst error of each kind over the orbits.
        met: Whether all are within bounds. If not, this is the closest that was found. It says
            that the hybrid fits; ``predicts`` says whether it can be trusted.
        tolerance, waveform: The bounds on the errors in period and in waveform.
        full_dimension: How many variables the unreduced voltage equation contains.
        acting: How many variables act on the voltage, directly or not, itself included.
        is_paced: Whether a stimulus fixes the period. The bound on the period then applies to the
            duration of the response.
        trade_off: The best template and the best global reduction, by dimension.
        trials: How many candidates were run.
        hurried: Whether wall time ever ran ahead of the planned work, as on a busy machine. The
            search may then not repeat exactly.
    """

    template: Template
    matches: tuple[Match, ...]
    comparisons: tuple[Comparison, ...]
    errors: TraceErrors
    met: bool
    tolerance: float
    waveform: float
    full_dimension: int
    acting: int
    is_paced: bool
    trade_off: tuple[TradeOffPoint, ...]
    trials: int
    seconds: float
    hurried: bool

    def __repr__(self) -> str:
        size = f"{len(self.template)} motifs of dimension {self.dimension} or less"
        return f"<Inference: {size}, tolerance {'met' if self.met else 'not met'}>"

    def __str__(self) -> str:
        return f"{self.verdict}\n{self.template}"

    @property
    def verdict(self) -> str:
        """How simple the template is, how close its hybrid comes, and whether that predicts."""
        if not all(each.completed for each in self.comparisons):
            return self.fit
        tests = [each.predictions.verdict for each in self.comparisons]
        if tests[1:]:
            tests = [
                f"On orbit {k}, {text[0].lower()}{text[1:]}" for k, text in enumerate(tests, 1)
            ]
        hidden = [self.hybrid.indirect_effects] if self.hybrid.indirect else []
        return " ".join([self.fit, *tests, *self.shortfall, *hidden])

    @property
    def predictions(self) -> Predictions:
        """The test of the first orbit's hybrid. Its runs are made when this is first read."""
        return self.comparison.predictions

    @property
    def predicts(self) -> bool | None:
        """Whether every hybrid predicts changes that the search never saw; None if untested."""
        verdicts = [each.predictions.predicts for each in self.comparisons]
        return False if False in verdicts else (True in verdicts or None)

    @property
    def shortfall(self) -> list[str]:
        """A sentence that says so, if the search sought a hybrid that predicts and found none."""
        if self.predicts is not False or not any(each.seen for each in self.comparisons):
            return []
        return ["No hybrid that predicts was found within the budget; a larger one may find it."]

    @property
    def fit(self) -> str:
        """A sentence or two on how simple the template is, and how close its hybrid comes."""
        count = len(self.template)
        found = (
            f"{count} motif{'s' * (count > 1)} in which the voltage equation retains at most "
            f"{self.dimension} of the {self.acting} variables that act on it"
        )
        if failed := [each for each in self.comparisons if not each.completed]:
            return f"No template met the tolerance. The hybrid of {found} fails: {failed[0].fit}."
        has_period = self.comparison.period is not None or self.errors.period
        timing = "duration" if self.is_paced else "period"
        measured = [f"the {timing} to {self.errors.period:+.2%}"] if has_period else []
        measured.append(f"the waveform to {self.errors.waveform:.0%} of its range")
        if self.errors.spikes:
            measured.append(f"the number of spikes to {self.errors.spikes:+d}")
        listed = " and ".join(filter(None, [", ".join(measured[:-1]), measured[-1]]))
        kept = f"{found}. Its hybrid keeps {listed}."
        if surplus := self.errors.afterdepolarisations:
            bumps = f"{abs(surplus)} afterdepolarisation{'s' * (abs(surplus) > 1)}"
            kept += f" It {'adds' if surplus > 0 else 'loses'} {bumps}."
        if self.is_paced:
            kept += " The stimulus fixes the period, so a matching period is no evidence."
        if self.met:
            return f"Inferred {kept}"
        bounds = f"{100 * self.tolerance:g}% in {timing} and {100 * self.waveform:g}% in waveform"
        return f"No template met the tolerance of {bounds}. The closest has {kept}"

    @property
    def match(self) -> Match:
        """The check on the first orbit."""
        return self.matches[0]

    @property
    def comparison(self) -> Comparison:
        """The hybrid of the first orbit, beside it."""
        return self.comparisons[0]

    @property
    def hybrid(self) -> Hybrid:
        """The hybrid of the first orbit."""
        return self.comparison.hybrid

    @property
    def margin(self) -> float:
        """The template's least margin on any of the orbits."""
        return min(match.margin for match in self.matches)

    @property
    def dimension(self) -> int:
        """The most variables that any regime's voltage equation retains, the voltage included."""
        return max(max(each.hybrid.dimensions.values()) for each in self.comparisons)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate dimension against error, beside the best global reductions."""
        import pandas

        kinds = {True: "template", False: "global"}
        rows = [
            (c.dimension, kinds[c.switches], len(c.template), *c.errors[:3], c.met)
            for c in self.trade_off
        ]
        errors = ["period_error", "waveform_error", "spike_error"]
        table = pandas.DataFrame(rows, columns=["dimension", "kind", "motifs", *errors, "met"])
        return table.set_index(["dimension", "kind"])


def infer(
    orbits: Subject | Iterable[Subject],
    tolerance: float = 0.02,
    *,
    waveform: float = 0.15,
    budget: float = 30.0,
    max_dimension: int | None = None,
    max_motifs: int = 6,
    sigma: float = 4.0,
    gamma: float = 4.0,
    progress: bool = True,
    predict: bool = True,
) -> Inference:
    """Search for the simplest template whose hybrid fits the orbit, and predicts changes of it.

    Simplest means of the lowest dimension, and then of the fewest motifs.
    Tonic firing gets a loop of motifs, a burst a loop with a branch, and a lone spike a path.
    The search is seeded, and repeats exactly unless the result says that it was ``hurried``.

    Args:
        orbits: One or more orbits or models, which one template is to explain. A model stands for
            its ``limit_cycle``. Of a long transient, up to 8000 steps are used, from
            shortly before the voltage first rises through the middle of its range.
        tolerance: The relative error allowed in the period. A burst must also keep its number of
            spikes to within one, and an action potential its afterdepolarisations. Where a stimulus
            paces the cell, this is the error allowed in the duration of the response.
        waveform: The distance allowed between the two voltage traces, as a share of the range,
            allowing a time shift of 3% of the period, or of one interval within a burst.
        budget: Seconds for the search. One hybrid is always generated and run, however long that
            takes, and its final test by prediction comes on top.
        max_dimension: The most variables that a regime's voltage equation may retain, V included.
        progress: Whether to show a bar.
        predict: Whether the hybrid must also respond as the model does to changes of its
            conductances, drives and rates. If False, it need only fit the orbits that are given.
    """
    for name, value in (("tolerance", tolerance), ("waveform", waveform), ("budget", budget)):
        check_positive(f"the {name}", value)
    if max_motifs not in range(1, _MOST_MOTIFS + 1):
        raise InputError(f"max_motifs must be from 1 to {_MOST_MOTIFS}, not {max_motifs}")
    check_ratios(sigma=sigma, gamma=gamma)
    subjects = [orbits] if isinstance(orbits, Orbit | System | str | PathLike) else list(orbits)
    if not subjects:
        raise InputError("inference needs at least one orbit or model")

    with progress_bar("Inferring a template", 1.0, progress) as advance:
        allowance = Budget(budget, advance)
        objective = Objective(tolerance, waveform, max_motifs, sigma, gamma, predict)
        problem = Problem([_excerpt(orbit_of(each)) for each in subjects], objective, allowance)
        highest = problem.full_dimension if max_dimension is None else int(max_dimension)
        if highest < problem.least_dimension:
            raise InputError(f"max_dimension must be at least {problem.least_dimension} here")
        return _inferred(Search(problem), min(highest, problem.full_dimension))


def _excerpt(orbit: Orbit) -> Orbit:
    """Return a cycle, or as much of a transient as can be searched on."""
    voltage = find_voltage(orbit.system)
    v = orbit[voltage]
    if not np.ptp(v) > _LEAST_SWING * np.abs(v).max():
        message = f"{voltage} of {orbit.system.name} hardly moves on this orbit"
        raise InputError(f"{message}, so there is no mechanism to infer: drive the cell first")
    if orbit.activity == "rest":  # the spikes on the way there may still form a loop
        orbit = orbit.replace(activity=None)
    if orbit.period or len(orbit.t) <= _MOST_STEPS:
        return orbit
    active = int(np.argmax(v > v.min() + np.ptp(v) / 2))
    first = max(0, min(active - _LEAD_STEPS, len(v) - _MOST_STEPS))
    last = first + _MOST_STEPS - _TAIL_STEPS
    last += int(v[last : first + _MOST_STEPS].argmin())
    return orbit.between(orbit.t[first], orbit.t[last])


def _inferred(search: Search, highest: int) -> Inference:
    problem, answer = search.problem, search.simplest(highest)
    final = with_domains(problem, answer, search.validation(answer))
    trade_off = [best := _point(problem, answer, True, final)]
    for other, is_baseline in search.alternatives(answer, highest):
        trade_off.append(_point(problem, other, not is_baseline, search.validation(other)))
    return Inference(
        template=final.template,
        matches=final.matches,
        comparisons=final.comparisons,
        errors=best.errors,
        met=best.met,
        tolerance=problem.objective.period,
        waveform=problem.objective.waveform,
        full_dimension=problem.full_dimension,
        acting=max(len(feedback(each.orbit.system).columns) for each in problem.matching.members),
        is_paced=any(each.trace.is_paced for each in problem.references),
        trade_off=tuple(sorted(trade_off, key=lambda row: (row.dimension, not row.switches))),
        trials=len(search.scores),
        seconds=problem.budget.elapsed,
        hurried=problem.budget.hurried,
    )


def _point(
    problem: Problem, candidate: Candidate, switches: bool, found: Validation
) -> TradeOffPoint:
    kinds = zip(*(found.errors or [FAILED]), strict=True)
    worst = TraceErrors(*(max(values, key=abs) for values in kinds))
    verdicts = found.score.fit <= 1, found.predicts_seen
    return TradeOffPoint(problem.size(candidate), switches, found.template, worst, *verdicts)
