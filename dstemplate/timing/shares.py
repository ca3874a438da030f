"""``timing_shares``: how much of each duration each variable sets.

Multiply the rate of a variable by 1 + ε. Its share of a duration D is ``-∂ ln D / ∂ε``. Speeding up
every variable only rescales time, so the shares add up to 1. This is the contribution analysis of
Tabak, Rinzel and Bertram (2011).

An adjoint gives all shares at once, and resolves them in time. Within a burst it misleads, since
an infinitesimal change keeps the number of spikes. There the changes are finite, and the fast
subsystem is sped up as one group.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from dstemplate.errors import InputError
from dstemplate.rhythm.attractors import Subject
from dstemplate.simulation.orbit import Orbit
from dstemplate.timing.adjoints import SUM_ERROR, Accumulated
from dstemplate.timing.changes import Changes, changes_for, rate_of
from dstemplate.timing.differences import describes_finite_changes, mean_slope
from dstemplate.timing.phases import phase_entry
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: The name of the share of what keeps its own time: a stimulus, or a delay.
CLOCK = "t"
#: Rates are changed by these factors and their inverses. They are large enough to add spikes to a
#: burst, and there are several so that no single added spike decides the result.
_FACTORS = (1.1, 1.25, 1.15, 1.2)
#: Shares whose magnitudes add up to more than this cancel each other, which is the sign of a
#: passage that is too sensitive for a derivative. They are then tested by a finite change.
_WELL_CONDITIONED = 3
#: So many variables are changed one by one, since each costs several runs. The rest form a group.
_MOST_SINGLES = 12
#: The least standard error of a finite share, so that exact ones can be weighted too.
_LEAST_ERROR = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class PhaseShares:
    """The timing shares of one phase.

    Attributes:
        phase, start, duration: Its name, when it begins, and how long it lasts.
        shares: By variable; they add up to 1. The share of a stimulus or a delay is under ``t``.
        method: ``adjoint`` or ``finite changes``.
        group: The fast subsystem, if it was sped up as one. Its share is under the voltage's name.
        error: How far the shares missed 1 before that was imposed, or their standard error.
        accumulated: By the adjoint, each share as it builds up in time.
        clock: What ``t`` stands for: ``stimulus`` or ``delay``.
    """

    phase: str
    start: float
    duration: float
    shares: Mapping[str, float]
    method: str
    group: tuple[str, ...] = ()
    error: float = 0.0
    accumulated: Accumulated | None = None
    clock: str = "stimulus"

    def __repr__(self) -> str:
        listed = ", ".join(f"{self.label(name)} {share:.2f}" for name, share in self.ranked[:4])
        return f"<{self.phase} of {self.duration:.5g}: {listed}>"

    @property
    def ranked(self) -> list[tuple[str, float]]:
        """The names and their shares, the largest in magnitude first."""
        return sorted(self.shares.items(), key=lambda item: -abs(item[1]))

    def label(self, name: str) -> str:
        """Return what a name among the shares stands for."""
        if name == CLOCK:
            return self.clock
        return "fast subsystem" if name in self.group[:1] else name


@dataclass(frozen=True, eq=False, repr=False)
class TimingShares(Viewable):
    """The shares of each phase of an orbit. ``timing["pause"].shares`` is one phase's.

    Attributes:
        phases: The PhaseShares of each, which iterating also gives.
        main: The phase that sums up the activity: the cycle, unless a stimulus sets the period.
        notes: A sentence on each phase whose shares could not be measured.
    """

    orbit: Orbit
    phases: tuple[PhaseShares, ...]
    main: str
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        phases = ", ".join(each.phase for each in self.phases)
        return f"<TimingShares of {self.orbit.system.name}: {phases}>"

    def __str__(self) -> str:
        return "\n".join([*(repr(each)[1:-1] for each in self.phases), *self.notes])

    def __iter__(self) -> Iterator[PhaseShares]:
        return iter(self.phases)

    def __contains__(self, phase: object) -> bool:
        return any(each.phase == phase for each in self.phases)

    def __getitem__(self, phase: str) -> PhaseShares:
        """Return the shares of one phase."""
        return phase_entry({each.phase: each for each in self.phases}, phase)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the shares, with a row for each phase. A group has a column of its own."""
        import pandas

        rows = {
            each.phase: {("", "duration"): each.duration, ("", "method"): each.method}
            | {("share", each.label(name)): share for name, share in each.shares.items()}
            for each in self.phases
        }
        return pandas.DataFrame.from_dict(rows, orient="index").rename_axis("phase")


def timing_shares(orbit: Subject, *, threshold: float | None = None) -> TimingShares:
    """Find each variable's share of the period, and of each phase of a cycle or a response.

    For the cycle, a rate is changed throughout. For a phase it is changed during that phase alone,
    which begins in its usual state.

    Args:
        orbit: An Orbit, or a model, whose ``limit_cycle`` is taken.
        threshold: The voltage above which the cell is in a spike. By default a spike is timed at
            half its height, and a plateau until 90% repolarisation.
    """
    changes = changes_for(orbit, threshold)
    names = list(changes.phases.own)
    if changes.phases.loop.delayed:  # A run from within a phase would lose the past.
        if "cycle" not in names:
            raise InputError(
                f"{changes.orbit.system.name} has a delay, so only a period has shares"
            )
        names = ["cycle"]
    found = {name: _phase_shares(changes, name) for name in names}
    notes = tuple(
        f"The {name} has no timing shares, since changes of a few per cent abolish it."
        for name, each in found.items()
        if each is None
    )
    if not (phases := tuple(filter(None, found.values()))):
        raise InputError(notes[0].rstrip("."))
    main = changes.phases.main if found[changes.phases.main] else phases[0].phase
    return TimingShares(changes.orbit, phases, main, notes)


def _phase_shares(changes: Changes, name: str) -> PhaseShares | None:
    if changes.phases.is_smooth(name) and (found := _by_adjoint(changes, name)):
        return found
    return _by_finite_changes(changes, name)


def _by_adjoint(changes: Changes, name: str) -> PhaseShares | None:
    """Return the adjoint's shares, unless they miss 1 or a finite change contradicts them."""
    phases = changes.phases
    groups = _groups(changes) if phases.bursts else [[each] for each in changes.variables]
    accumulated = changes.adjoints.shares(name).pooled(groups)
    shares = accumulated.totals
    missing, is_driven = 1 - sum(shares.values()), phases.stimulus.kind != "constant"
    if not abs(missing) <= SUM_ERROR:
        if not is_driven:
            return None
        shares[CLOCK] = missing
    if not (phases.is_simple and sum(map(abs, shares.values())) < _WELL_CONDITIONED):
        largest = max(groups, key=lambda group: abs(shares[group[0]]))
        if not describes_finite_changes(-shares[largest[0]], _duration(changes, name, largest)):
            return None
    phase, error = phases.own[name], 0.0 if CLOCK in shares else abs(missing)
    about = "adjoint", _fast_group(groups), error, accumulated
    return PhaseShares(name, phase.start, phase.duration, shares, *about)


def _by_finite_changes(changes: Changes, name: str) -> PhaseShares | None:
    """Measure each group's share, and spread what they miss of 1 by their variances."""
    phases, groups = changes.phases, _groups(changes)
    factors = _FACTORS[: changes.sizes]
    slopes = [mean_slope(_duration(changes, name, group), factors) for group in groups]
    values, errors = -np.array(slopes)[:, 0], np.array(slopes)[:, 1]
    if not np.isfinite(values).all():
        return None
    missing, names = 1 - float(values.sum()), [group[0] for group in groups]
    if phases.loop.delayed or phases.stimulus.kind != "constant":
        is_negligible = abs(missing) <= max(SUM_ERROR, 2 * float(np.linalg.norm(errors)))
        if not is_negligible:
            names, values, missing = [*names, CLOCK], np.append(values, missing), 0.0
    if missing:
        variances = np.maximum(errors, _LEAST_ERROR) ** 2
        values = values + missing * variances / variances.sum()
    shares, phase = dict(zip(names, values.tolist(), strict=True)), phases.own[name]
    about = "finite changes", _fast_group(groups), max(abs(missing), float(errors.max()))
    clock = "delay" if phases.stimulus.kind == "constant" else "stimulus"
    return PhaseShares(name, phase.start, phase.duration, shares, *about, clock=clock)


def _fast_group(groups: list[list[str]]) -> tuple[str, ...]:
    return tuple(groups[0]) if len(groups[0]) > 1 else ()


def _groups(changes: Changes) -> list[list[str]]:
    """Group the variables: in a burst or a large model the fast ones, and the others singly."""
    variables = changes.variables
    if not changes.phases.bursts and len(variables) <= _MOST_SINGLES:
        return [[name] for name in variables]
    slow = [name for name in changes.slow if name in variables[1:]][:_MOST_SINGLES]
    return [[name for name in variables if name not in slow], *([name] for name in slow)]


def _duration(changes: Changes, name: str, group: Sequence[str]) -> Callable[[float], float]:
    """Return a phase's duration as a function of a factor on the rates of some variables."""
    measure = partial(changes.duration if name == "cycle" else changes.local_duration, name)
    return lambda by: measure({rate_of(variable): by for variable in group if by != 1})
