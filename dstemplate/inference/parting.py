"""``parting``: where the mechanisms of two models, or of two settings, first differ."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from dstemplate.dominance.measures import run_lengths
from dstemplate.dominance.scales import dominant_scales
from dstemplate.errors import InputError
from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.inference.matching import MatchedOrbit, match_inputs
from dstemplate.rhythm.attractors import Subject, orbit_of
from dstemplate.simulation.orbit import Orbit
from dstemplate.templates.predicates import LETTERS, measure_named
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas


class DominanceInterval(NamedTuple):
    """A time in which one input leads, by its model's name and by the name common to both."""

    leader: str
    role: str
    start: float
    end: float


@dataclass(frozen=True, eq=False, repr=False)
class Parting(Viewable):
    """Two orbits as sequences of leaders.

    Attributes:
        shared: How many dominance intervals they have in common before they part.
    """

    orbits: tuple[Orbit, Orbit]
    measure: str
    intervals: tuple[tuple[DominanceInterval, ...], tuple[DominanceInterval, ...]]
    shared: int

    def __repr__(self) -> str:
        return f"<Parting: {self}>"

    def __str__(self) -> str:
        common = ", ".join(interval.role for interval in self.intervals[0][: self.shared])
        agreed = f"Both are led in {LETTERS[self.measure]} by {common}"
        if not self.parts:
            return f"{agreed}, and never part."
        names = [orbit.system.name for orbit in self.orbits]
        names = names if names[0] != names[1] else ["the first", "the second"]
        first, second = (
            f"{name} is led by {interval.leader} from t = {interval.start:.4g}"
            if interval
            else f"{name} has no further leader"
            for name, interval in zip(names, self.at, strict=True)
        )
        opening = (
            f"{agreed}. Then" if self.shared else f"In {LETTERS[self.measure]} they part at once:"
        )
        return f"{opening} {first}, but {second}."

    @property
    def parts(self) -> bool:
        """Whether the two sequences differ anywhere."""
        return any(self.at)

    @property
    def at(self) -> tuple[DominanceInterval | None, ...]:
        """Each orbit's first interval that the other does not share; None if it has no more."""
        return tuple(next(iter(intervals[self.shared :]), None) for intervals in self.intervals)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the two sequences side by side."""
        import pandas

        tables = [
            pandas.DataFrame(intervals, columns=DominanceInterval._fields)
            for intervals in self.intervals
        ]
        return pandas.concat(tables, axis=1, keys=["first", "second"])


def parting(
    first: Subject, second: Subject, measure: Literal["psi", "omega"] = "omega", brief: float = 0.02
) -> Parting:
    """Follow the leaders of two orbits, up to the first that differs.

    A model stands for its ``limit_cycle``. Two cycles are read from the upstroke of a spike, the
    first of a burst, and transients from their starts. Inputs are matched by role, or else by
    name. How long each leads plays no part.

    Args:
        brief: An interval is passed over if it covers less than this share both of the time and of
            the voltage's range, as when a leader's Ω passes through 0.
    """
    if not 0 <= brief < 1:
        raise InputError(f"brief is a share, from 0 up to 1, not {brief:g}")
    kind, orbits = measure_named(measure), (orbit_of(first), orbit_of(second))
    members = match_inputs(orbits).members
    ours, theirs = (_intervals(member, kind, brief) for member in members)
    if all(orbit.period for orbit in orbits):
        ours, theirs = map(_from_spike, members, (ours, theirs))
    agree = [a and b and a.role == b.role for a, b in zip_longest(ours, theirs)]
    return Parting(orbits, kind, (ours, theirs), [*map(bool, agree), False].index(False))


def _intervals(member: MatchedOrbit, kind: str, brief: float) -> tuple[DominanceInterval, ...]:
    measure = dominant_scales(member.orbit).measures[kind]
    t, magnitudes = measure.t, measure.magnitudes(measure.t)
    v = member.orbit.at(member.parts.voltage, t)
    leaders = np.pad(magnitudes, ((0, 0), (1, 0))).argmax(axis=1) - 1  # -1 at rest
    firsts, lengths = run_lengths(leaders)
    ends = t[np.minimum(firsts + lengths, len(t) - 1)]
    swing = np.maximum.reduceat(v, firsts) - np.minimum.reduceat(v, firsts)
    lasting = (ends - t[firsts] >= brief * np.ptp(t)) | (swing >= brief * np.ptp(v))
    roles = {each.name: role for role, each in member.inputs.items()}
    intervals: list[DominanceInterval] = []
    for index, end in zip(firsts[lasting], ends[lasting].tolist(), strict=True):
        if leaders[index] < 0:
            continue
        name = measure.names[leaders[index]]
        start = (
            intervals.pop().start if intervals and intervals[-1].leader == name else float(t[index])
        )
        intervals.append(
            DominanceInterval(
                name, roles.get(name, f"{name} of {member.orbit.system.name}"), start, end
            )
        )
    return tuple(intervals)


def _from_spike(
    member: MatchedOrbit, intervals: tuple[DominanceInterval, ...]
) -> tuple[DominanceInterval, ...]:
    """Rotate a cycle's intervals to start at its first spike, joining the one that its ends cut."""
    (onset, *_), period = (
        ReferenceTrace(member.orbit, member.parts.voltage).onsets,
        member.orbit.period or 0,
    )
    if len(intervals) > 1 and intervals[0].leader == intervals[-1].leader:
        intervals = (*intervals[1:-1], intervals[-1]._replace(end=intervals[0].end + period))
    first = sum(interval.start <= onset for interval in intervals) - 1
    return intervals[first:] + intervals[:first]
