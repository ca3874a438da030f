"""``fi_curve``: the firing rate against a steady current, as that is slowly raised and lowered."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from dstemplate import hooks
from dstemplate.errors import IntegrationError
from dstemplate.experiments.current_range import CurrentClamp
from dstemplate.formats.loading import load
from dstemplate.geometry.diagrams import BifurcationDiagram, diagram_of
from dstemplate.geometry.exploration import SCAN_VALUES, Exploration
from dstemplate.geometry.fields import checked_span
from dstemplate.geometry.intervals import Interval, intersection
from dstemplate.geometry.scans import Attractor
from dstemplate.system.excitability import threshold_events
from dstemplate.system.polarity import normalise_voltage_sign
from dstemplate.system.system import System
from dstemplate.system.units import rate_unit
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: The curve has so many steps for each of the scan's, whose simulations it then shares.
_FINER = 4
#: The rate rises steeply from the rheobase, so it is also measured at these shares of the range
#: past it.
_NEAR_ONSET = (-0.002, 0.002, 0.005, 0.01)
#: A range that was chosen for the user is widened on a side at which the cell still fires, by its
#: own width, at most so many times.
_WIDENINGS = 2


@dataclass(frozen=True, eq=False, repr=False)
class FICurve(Viewable):
    """The firing rate against a steady current. ``print`` describes it in sentences.

    Attributes:
        parameter, span: The current, and its range. It is ``I_step`` if the model has none.
        up, down: What the cell does at each value, as the current is made more depolarising and
            then less. The rate of a burster is its mean over the bursts and the pauses.
        rheobase: Where rest loses its stability; None if it does not in this range.
        onset: The kind of that bifurcation, or ``threshold`` for an integrate-and-fire cell.
        bistable: The intervals in which both a rhythm and a steady state are stable.
        block: Where a rising current ends the firing in depolarisation block, if it does.
        is_added: Whether the current was added to a model that has none.
        diagram: The bifurcation diagram behind the curve, with the ``notes`` on both.
    """

    system: System
    parameter: str
    span: tuple[float, float]
    up: tuple[Attractor, ...]
    down: tuple[Attractor, ...]
    rheobase: float | None
    onset: str | None
    bistable: tuple[Interval, ...]
    block: float | None
    is_added: bool
    diagram: BifurcationDiagram

    def __repr__(self) -> str:
        start = "no rheobase" if self.rheobase is None else f"rheobase {self.rheobase:.6g}"
        return f"<FICurve of {self.system.name} against {self.parameter}: {start}>"

    def __str__(self) -> str:
        return hooks.text_summary(self)

    @property
    def rate_unit(self) -> str:
        """The unit of the table's rates: Hz, if the model's unit of time is known."""
        return rate_unit(self.system)[1]

    def rows(self) -> list[dict[str, object]]:
        """List the points of both directions, with their rates in the ``rate_unit``."""
        factor = rate_unit(self.system)[0]
        return [
            {"direction": way, "current": each.value, "rate": factor * each.rate}
            | {"pattern": each.pattern, "period": each.period}
            for way, points in (("up", self.up), ("down", self.down))
            for each in points
        ]

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the ``direction``, ``current``, ``rate``, ``pattern`` and ``period``."""
        import pandas

        return pandas.DataFrame(self.rows())


def fi_curve(model: object, span: Sequence[float] | None = None) -> FICurve:
    """Measure the steady firing rate as an applied current is slowly raised, and lowered again.

    The current is the model's own parameter for one, if it has any. A stimulus is held constant.

    Args:
        model: Anything that ``load`` takes.
        span: The current's ``(low, high)``; by default from below the rheobase to beyond the block.
    """
    clamp = CurrentClamp(normalise_voltage_sign(load(model)))
    low, high = clamp.span() if span is None else checked_span(clamp.name, span)
    for left in reversed(range(1 + _WIDENINGS * (span is None))):
        found = Exploration(clamp.reduced, clamp.name, (low, high))
        values = np.linspace(low, high, _FINER * (SCAN_VALUES - 1) + 1).tolist()[:: clamp.sign]
        found.explore(values[::_FINER])
        below, above = _cut_off(found, values[0], values[-1])[:: clamp.sign]
        if not (left and (below or above)):
            break
        low, high = low - below * (high - low), high + above * (high - low)
    rheobase = None
    if rest := found.first_rest(values[0]):
        rheobase = None if rest.covers(values[-1]) else rest.span[clamp.sign > 0]
    if rheobase is not None:
        values += [rheobase + clamp.sign * found.unit * share for share in _NEAR_ONSET]
    values = found.with_segment_ends(values)[:: clamp.sign]
    if not (up := found.sweep(values, None)):
        raise IntegrationError(f"no attractor was found. {' '.join(found.notes)}".rstrip("."))
    down = found.sweep(values[::-1], up[-1])
    rising, falling = (list(_stretches(found, each)) for each in (up, down))
    if not rest and up[0].is_steady and rising[1:]:
        rheobase = rising[0][1][1]
    has_fired = any(each.rate > 0 for each in up)
    return FICurve(
        clamp.system,
        clamp.name,
        found.span,
        tuple(up),
        tuple(down),
        rheobase and found.cleaned(rheobase),
        None if rheobase is None else _onset(found, rheobase),
        tuple(_bistable(found, [*rising, *falling])),
        rising[-1][1][0] if has_fired and up[-1].is_steady else None,
        clamp.is_added,
        diagram_of(found, clamp.notes),
    )


def _cut_off(found: Exploration, first: float, last: float) -> tuple[bool, bool]:
    """Test for each end whether a rhythm goes on there that a wider range may see the end of."""
    is_unknown = not found.equilibria.branches
    is_silent = is_unknown and all(each.is_steady for each in found.simulated)
    below, above = (
        found.has_rhythm(value) and (found.resting_segment(value) is not None or may_be_unknown)
        for value, may_be_unknown in ((first, is_unknown), (last, False))
    )
    return below, above or is_silent


def _stretches(found: Exploration, sweep: list[Attractor]) -> Iterator[tuple[bool, Interval]]:
    """Cut a sweep where a rhythm starts or stops; yield if each part is steady, and its ends."""
    start = sweep[0].value
    for before, after in pairwise(sweep):
        if before.is_steady != after.is_steady:
            end, _ = found.edge(before, after)
            if after.is_steady and (segment := found.segment_of(after)):
                end = float(np.clip(end, *segment.span))  # A run lingers at a weakly unstable one.
            yield before.is_steady, (start, end)
            start = end
    yield sweep[-1].is_steady, (start, sweep[-1].value)


def _bistable(found: Exploration, stretches: list[tuple[bool, Interval]]) -> list[Interval]:
    parts = [*stretches, *((s.is_steady, s.span) for s in found.segments if s.is_stable)]
    steady, rhythmic = ([ends for kind, ends in parts if kind == way] for way in (True, False))
    return intersection(steady, rhythmic, found.resolution)


def _onset(found: Exploration, rheobase: float) -> str | None:
    if point := found.point_at(rheobase):
        return point.kind
    return "threshold" if threshold_events(found.system, found.voltage) else None
