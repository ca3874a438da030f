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

from dstemplate.errors import Error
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
#: If a costly one never repeats, its period is the mean over so many.
_FEW_PERIODS = 3.5
#: On a transient it may take this multiple of the full model's steps, and some to spare.
_MORE_STEPS, _SPARE_STEPS = 50, 5000
#: So many of the parameters that were missed are named in the verdict.
_MOST_NAMED = 3


class Prediction(NamedTuple):
    """One change, and the change in ln duration that it makes in each model.

    Attributes:
        parameter, factor: What was changed, such as ``gK`` or ``rate of n``, and by what factor.
        full: The full model's change.
        hybrid: The hybrid's. NaN if it broke down.
        seen: Whether the search for the template used this change.
        failure: Why the hybrid broke down, if it did.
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
        names["plateau"] = "action potential's duration"
        return names.get(self.phase, f"{self.phase}'s duration")

    @property
    def verdict(self) -> str:
        """A sentence or two that separate a hybrid that predicts from one that only fits."""
        if not (unseen := self.unseen):
            return f"It is not tested by prediction, since {self.reason}."
        score = f"the {self.quantity} for {self.right} of {len(unseen)} changes"
        score += " that it was not fitted to" * (len(unseen) < len(self.changes))
        if self.predicts:
            return f"It predicts {score}.{self._misses}"
        warning = "It fits this one orbit at best, and is no safe guide"
        return f"{warning}: it predicts {score}.{self._misses}"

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
        return _predictions(hybrid, changes_for(full), full, switches, seen)
    except Error as error:  # What has been measured on the unchanged orbit still stands.
        return Predictions(reason=str(error).rstrip("."))


def _predictions(
    hybrid: Hybrid, changes: Changes, full: Orbit, switches: bool, seen: Sequence[tuple[str, float]]
) -> Predictions:
    if changes.orbit is not full:
        return Predictions(
            reason="its model counts depolarisation as negative; explain handles that"
        )
    phase = tested_phase(changes)
    model = ChangedHybrid(hybrid, changes, phase, switches)
    if model.failure:
        return Predictions((), phase, f"the hybrid has no {phase} to measure: {model.failure}")
    tried = [(name, by) for name in tested_parameters(changes, phase) for by in TEST_FACTORS]
    found = tuple(
        model.prediction(each)._replace(seen=each[:2] in seen)
        for each in experiments(changes, phase, [*tried, *seen])
    )
    reason = f"no change of a tenth both keeps this activity and moves its {phase} by 1%"
    return Predictions(found, phase, reason * all(each.seen for each in found))


class ChangedHybrid:
    """A hybrid whose gates' rates can be changed too, in its rules as in its equations.

    Attributes:
        failure: Why the unchanged hybrid lacks the phase, if it does.
    """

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
        self._usual, self.failure = self._duration(self._run(self._hybrid, orbit, self._start_time))

    def prediction(self, change: Experiment) -> Prediction:
        """Make a change in the hybrid, and compare its effect with that on the full model.

        Like the full model, the hybrid starts in its unchanged state, and so learns nothing of the
        answer. If it fails or is slow to converge from there, it starts again on the changed orbit.
        """
        hybrid, orbit, name = self._hybrid, change.orbit, change.parameter
        if name in hybrid.system.parameters:
            hybrid = hybrid.set({name: hybrid.system.parameters[name] * change.factor})
        # A hybrid may join a transient on its way, by when the change has already had its effect.
        joins = not orbit.period and self._template.entry is not None
        run = None if joins else self._run(hybrid, orbit, self._start_time)
        is_settled = run and (run.orbit.period or not orbit.period or self._changes.phases.bursts)
        if not (run and run.completed and is_settled) and self._template.entry is not None:
            run = self._from_entry(hybrid, orbit) or run
        duration, failure = self._duration(run)
        effects = change.effect, math.log(duration / self._usual)
        return Prediction(name, change.factor, *effects, failure=failure)

    def _duration(self, run: Run | None) -> tuple[float, str]:
        """Measure the phase, or return NaN and the reason why that failed."""
        if run is None or not run.completed:
            return math.nan, run.reason if run else "its entry rule never holds"
        durations = self._changes.phases.durations(run.orbit)
        if self._changes.phases.bursts and "burst" not in durations:
            return math.nan, "it no longer bursts"
        duration = durations.get(self._phase, 0.0)
        return (duration, "") if duration > 0 else (math.nan, f"it makes no whole {self._phase}")

    def _from_entry(self, hybrid: Hybrid, orbit: Orbit) -> Run | None:
        match = self._template.check(orbit, hybrid.roles, sigma=hybrid.sigma, gamma=hybrid.gamma)
        if (t0 := match.entry_time) is None:
            return None
        state = {n: value for n, value in orbit.state(t0).items() if n in hybrid.system.equations}
        return self._run(hybrid.set(state), orbit, t0)

    def _run(self, hybrid: Hybrid, orbit: Orbit, t0: float) -> Run:
        """Run a hybrid to its cycle, or to the end of the full model's transient."""
        options: dict[str, Any] = {"t0": t0, "tol": self._changes.tol}
        if not orbit.period:
            most = _MORE_STEPS * len(orbit.t) + _SPARE_STEPS
            return hybrid.run(orbit.end - t0, max_steps=most, **options)
        options |= {"averaged": _FEW_PERIODS} if self._changes.is_costly else {}
        patience = _PATIENCE * orbit.period
        return run_to_convergence(hybrid, orbit, patience, self._switches, _EFFORT, **options)
