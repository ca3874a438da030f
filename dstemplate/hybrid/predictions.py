"""The test of a hybrid by prediction: does it respond to a change as the full model does?

A hybrid that was fitted to one orbit can match it for the wrong reasons. So each maximal
conductance, each drive and each gate's rate is raised and lowered by a tenth in both models, and
the changes in their periods are compared.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from dstemplate.errors import InputError
from dstemplate.hybrid.build import build
from dstemplate.hybrid.convergence import run_to_convergence
from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.runs import Run
from dstemplate.simulation.orbit import Orbit
from dstemplate.timing.changes import Changes, changes_for, with_rates
from dstemplate.timing.experiments import Experiment, experiments, tested_parameters, tested_phase
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: The factors of the test. A search for a template must never use these.
TEST_FACTORS = (0.9, 1.1)
#: A prediction agrees if its change in ln duration is within this share of the full model's, or
#: within this amount, which is half of the least change that counts.
RELATIVE_ERROR, ABSOLUTE_ERROR = 0.3, 0.005
#: A hybrid is said to predict if it agrees on this share of the unseen changes, with no wrong sign.
#: That forgives a near miss or two, but not one parameter of four.
_PREDICTIVE = 0.8
#: A change in ln duration below this is the error of timing, and has no sign.
_NO_CHANGE = 1e-4
#: A changed hybrid gets this share of the work of ``compare``, and may wait so many periods.
_EFFORT, _PATIENCE = 0.05, 3
#: On a transient it may take this multiple of the full model's steps, and some to spare.
_MORE_STEPS, _SPARE_STEPS = 50, 5000
#: So many of the parameters that were missed are named in the verdict.
_MOST_NAMED = 3


class Prediction(NamedTuple):
    """One change, and the change in ln duration that it makes in each model.

    Attributes:
        hybrid: NaN if the hybrid failed, for the reason in ``failure``.
        seen: Whether the search for the template used this change.
    """

    parameter: str
    factor: float
    full: float
    hybrid: float
    seen: bool = False
    failure: str = ""

    @property
    def change(self) -> str:
        """The change in words, such as ``gK +10%``."""
        return f"{self.parameter} {self.factor - 1:+.0%}"

    @property
    def agrees(self) -> bool:
        """Whether the hybrid's change is within 30%, or 0.005, of the full model's."""
        return abs(self.hybrid - self.full) <= allowed_error(self.full)

    @property
    def has_wrong_sign(self) -> bool:
        """Whether the hybrid's duration moves the other way."""
        return self.hybrid * math.copysign(1, self.full) < -_NO_CHANGE


def allowed_error(full: float) -> float:
    """Return by how much a prediction of this change in ln duration may be off."""
    return max(RELATIVE_ERROR * abs(full), ABSOLUTE_ERROR)


@dataclass(frozen=True, eq=False, repr=False)
class Predictions(Viewable):
    """A hybrid's predictions. Iterating gives each Prediction, and ``print`` the verdict.

    Attributes:
        phase: The duration that is predicted: ``cycle``, or another phase if the period is imposed.
        reason: Why there are none, if so.
    """

    changes: tuple[Prediction, ...] = ()
    phase: str = "cycle"
    reason: str = ""

    def __iter__(self) -> Iterator[Prediction]:
        return iter(self.changes)

    def __len__(self) -> int:
        return len(self.changes)

    def __repr__(self) -> str:
        return f"<Predictions: {self.right} of {len(self.unseen)} unseen changes agree>"

    def __str__(self) -> str:
        return self.verdict

    @property
    def unseen(self) -> tuple[Prediction, ...]:
        """The changes that no search used. The hybrid is judged by these alone."""
        return tuple(each for each in self.changes if not each.seen)

    @property
    def right(self) -> int:
        """How many of the unseen changes agree."""
        return sum(each.agrees for each in self.unseen)

    @property
    def predicts(self) -> bool | None:
        """Whether 80% of the unseen changes agree, with no wrong sign. None if there are none."""
        if not (unseen := self.unseen):
            return None
        is_misleading = any(each.has_wrong_sign for each in unseen)
        return self.right >= _PREDICTIVE * len(unseen) and not is_misleading

    @property
    def quantity(self) -> str:
        """The predicted duration, in words."""
        names = {"cycle": "period", "interval": "interspike interval", "latency": "latency"}
        return names.get(self.phase, f"{self.phase}'s duration")

    @property
    def verdict(self) -> str:
        """A sentence or two that separate a hybrid that predicts from one that only fits."""
        if not (unseen := self.unseen):
            return f"It is not tested by prediction, since {self.reason}."
        score = f"the {self.quantity} after {self.right} of {len(unseen)} changes"
        score += " that it was not fitted to" * (len(unseen) < len(self.changes))
        if self.predicts:
            return f"It predicts {score}.{self._misses}"
        return f"It fits this one orbit, but is no safe guide: it predicts {score}.{self._misses}"

    @property
    def _misses(self) -> str:
        """Name the parameters on which it goes wrong, the worst kind of error first."""
        kinds: dict[str, dict[str, None]] = {}
        missed = [each for each in self.unseen if not each.agrees]
        for each in sorted(missed, key=lambda each: (not each.has_wrong_sign, -abs(each.full))):
            size = "overstates" if abs(each.hybrid) > abs(each.full) else "understates"
            kind = "has the wrong sign for" if each.has_wrong_sign else f"{size} the effect of"
            kind, name = (
                ("breaks down with", each.change) if each.failure else (kind, each.parameter)
            )
            kinds.setdefault(kind, {})[name] = None
        parts = []
        for kind, names in kinds.items():
            more = f" and {len(names) - _MOST_NAMED} more" * (len(names) > _MOST_NAMED)
            parts.append(f"{kind} {', '.join([*names][:_MOST_NAMED])}{more}")
        return f" It {'; it '.join(parts)}." if parts else ""

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each change, with the change in ln duration in both models."""
        import pandas

        columns = ["change", "full", "hybrid", "agrees", "seen", "failure"]
        rows = [[getattr(each, column) for column in columns] for each in self.changes]
        return pandas.DataFrame(rows, columns=columns).set_index("change")


def predict(
    hybrid: Hybrid, full: Orbit, switches: bool, seen: Sequence[tuple[str, float]] = ()
) -> Predictions:
    """Test a hybrid on the standard changes, and on those that a search has ``seen``.

    ``switches`` says whether the hybrid should keep switching, so that a long wait is a deadlock.
    """
    try:
        changes = changes_for(full)
    except InputError as error:
        return Predictions(reason=error.message)
    phase = tested_phase(changes)
    model = _ChangedHybrid(hybrid, changes, phase, switches)
    usual, failure = model.duration(None)
    if failure:
        return Predictions((), phase, f"the hybrid has no {phase} to measure: {failure}")
    tried = [(name, by) for name in tested_parameters(changes, phase) for by in TEST_FACTORS]
    found = []
    for each in experiments(changes, phase, [*tried, *seen]):
        duration, failure = model.duration(each)
        effects, is_seen = (each.effect, math.log(duration / usual)), each[:2] in seen
        found.append(Prediction(each.parameter, each.factor, *effects, is_seen, failure))
    reason = f"no change of a tenth both keeps this activity and moves its {phase} by 1%"
    return Predictions(tuple(found), phase, reason * all(each.seen for each in found))


class _ChangedHybrid:
    """A hybrid whose gates' rates can be changed too, in its rules as in its equations."""

    def __init__(self, hybrid: Hybrid, changes: Changes, phase: str, switches: bool) -> None:
        self._changes, self._phase, self._switches = changes, phase, switches
        self._start_time = hybrid.system.start_time
        own = [name for name in changes.variables if name in hybrid.model.equations]
        model, orbit = with_rates(hybrid.model, own, hybrid.voltage), changes.unchanged
        values = {name: hybrid.system.parameters[name] for name in hybrid.template.parameters}
        self._template = hybrid.template.replace(parameters=values)
        self._hybrid = hybrid
        if model is not hybrid.model:
            rules: dict[str, Any] = {n: getattr(hybrid, n) for n in ("roles", "sigma", "gamma")}
            rebuilt = build(model, self._template, orbit=orbit, at=orbit.start, **rules)
            given = {**hybrid.system.parameters, **hybrid.system.initial}
            settable = set(rebuilt.system.settable)
            self._hybrid = rebuilt.set({n: value for n, value in given.items() if n in settable})

    def duration(self, change: Experiment | None) -> tuple[float, str]:
        """Measure the phase after a change, or return NaN and the reason why that failed."""
        run = self._run(change)
        if run is None:
            return math.nan, "its entry rule never holds"
        if not run.completed:
            return math.nan, run.reason
        duration = self._changes.phases.durations(run.orbit).get(self._phase, 0.0)
        return (duration, "") if duration > 0 else (math.nan, f"it makes no whole {self._phase}")

    def _run(self, change: Experiment | None) -> Run | None:
        """Run from where the changed orbit enters the template, or else from the usual start."""
        hybrid, t0 = self._hybrid, self._start_time
        orbit, values = change.orbit if change else self._changes.unchanged, {}
        if change and change.parameter in hybrid.system.parameters:
            values[change.parameter] = hybrid.system.parameters[change.parameter] * change.factor
        if self._template.entry is not None:
            match = self._template.check(
                orbit, hybrid.roles, sigma=hybrid.sigma, gamma=hybrid.gamma
            )
            if match.entry_time is None:
                return None
            t0 = match.entry_time
            values |= {n: x for n, x in orbit.state(t0).items() if n in hybrid.system.equations}
            first = hybrid.switched.index(hybrid.switched.start)
            values[hybrid.switched.variable] = first
        hybrid, tol = hybrid.set(values), self._changes.tol
        if orbit.period:
            patience = _PATIENCE * orbit.period
            return run_to_convergence(
                hybrid, orbit, patience, self._switches, _EFFORT, t0=t0, tol=tol
            )
        most = _MORE_STEPS * len(orbit.t) + _SPARE_STEPS
        return hybrid.run(orbit.end - t0, t0=t0, tol=tol, max_steps=most)
