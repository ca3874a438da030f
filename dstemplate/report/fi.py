"""The sentences and the table of an f-I curve."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dstemplate.experiments.fi import FICurve
from dstemplate.geometry.scans import Attractor
from dstemplate.report.phrases import listed, ranges_of, value_of
from dstemplate.report.style import heading
from dstemplate.report.tables import TextTable
from dstemplate.report.terms import pattern_name, point_name
from dstemplate.rounding import rounded
from dstemplate.system.units import rate_unit

#: The printed table has at most so many rows; the figure and the JSON have all.
_MOST_ROWS = 12
#: Firing starts later than the rheobase if that is more than this share of the range away.
_LATER = 0.01


def paragraphs(curve: FICurve) -> list[str]:
    """Say where firing starts, how fast it is and where it ends; and then give the notes."""
    sentences = [*_start(curve), *_firing(curve), *_end(curve)]
    return list(filter(None, (" ".join(sentences), " ".join(curve.diagram.notes))))


def rates(curve: FICurve) -> TextTable:
    """Tabulate the rates of both sweeps at some evenly spread currents."""
    factor, unit = rate_unit(curve.system)
    down = {each.value: each for each in curve.down}
    both = [each for each in curve.up if each.value in down]
    values = np.array([each.value for each in both])
    places = {np.abs(values - x).argmin() for x in np.linspace(*curve.span, _MOST_ROWS + 1)}
    rows = [
        (
            f"{up.value:.4g}",
            *(_number(factor * a.rate) for a in (up, down[up.value])),
            pattern_name(up.pattern).removeprefix("a "),
        )
        for up in (both[place] for place in sorted(places))
    ]
    header = (heading(curve.system, curve.parameter), "upward", "downward", "activity, upward")
    return TextTable(f"Firing rate ({unit})", header, rows)


def _start(curve: FICurve) -> Iterator[str]:
    name, diagram = curve.parameter, curve.diagram
    if curve.is_added:
        yield f"The model has no parameter for an applied current, so {name} is injected."
    if curve.rheobase is None:
        does = (
            "keeps its resting state" if curve.up[0].is_steady else "has no resting state to lose"
        )
        yield f"The cell {does} {ranges_of(curve, name, [curve.span])}, so there is no rheobase."
        return
    at = f"Rest is lost at {value_of(curve, name, curve.rheobase)} (the rheobase)"
    own = (each for each in diagram.points if each.kind == curve.onset)
    point = min(own, key=lambda each: abs(each.value - (curve.rheobase or 0)), default=None)
    if point:
        yield f"{at}, through {point_name(point)}."
    elif curve.onset:
        yield f"{at}, where the resting voltage reaches the threshold."
    else:
        yield f"{at}. Simulations found this, so its kind of bifurcation is not known."
    if curve.onset == "snic":
        yield "So firing starts at an arbitrarily low rate, which is class 1 excitability."


def _firing(curve: FICurve) -> Iterator[str]:
    factor, unit = rate_unit(curve.system)
    firing = [each for each in curve.up if each.rate > 0]
    if not (every := firing + [each for each in curve.down if each.rate > 0]):
        yield "It does not keep firing at any of these currents."
        return
    yield from _first_firing(curve, firing[0]) if firing else ()
    top = max(every, key=lambda each: each.rate)
    at = value_of(curve, curve.parameter, rounded(top.value, 3))
    yield f"The highest rate found is {_number(factor * top.rate)} {unit}, at {at}."
    patterns = dict.fromkeys(pattern_name(each.pattern) for each in every)
    if list(patterns) != ["spiking"]:
        yield f"The activity includes {listed(list(patterns))}; a rate is a mean over all spikes."
    if curve.bistable:
        where = ranges_of(curve, curve.parameter, curve.bistable)
        yield f"The cell is bistable {where}: it keeps a rhythm or a steady state, by its history."


def _first_firing(curve: FICurve, first: Attractor) -> Iterator[str]:
    """Say at what rate a rising current starts the firing, or that it does so only later."""
    (factor, unit), name, rheobase = rate_unit(curve.system), curve.parameter, curve.rheobase
    if rheobase is None or curve.onset == "snic":
        return
    way = first.value - rheobase
    between = [a for a in curve.up if _LATER < (a.value - rheobase) / way < 1]
    if between and abs(way) > _LATER * np.ptp(curve.span):
        then = "another steady state" if between[0].is_steady else pattern_name(between[0].pattern)
        at = value_of(curve, name, rounded(first.value, 3))
        yield f"That is followed by {then}, and the cell first fires at about {at}."
    elif curve.onset == "hopf" and first.pattern == "spiking":
        # Beside a homoclinic orbit the rate falls to 0, as in class 1.
        is_class_2 = all(point.kind != "homoclinic" for point in curve.diagram.points)
        there = (a.rate for a in curve.down if a.value == rheobase and a.rate > 0)
        start = f"Firing starts at {rounded(factor * next(there, first.rate), 2):g} {unit}"
        yield f"{start}{' and not from 0, which is class 2 excitability' * is_class_2}."


def _end(curve: FICurve) -> Iterator[str]:
    fired = np.flatnonzero([each.rate > 0 for each in curve.up])
    small = [each for each in curve.up[fired[-1] + 1 :] if each.period] if len(fired) else []
    if len(small) > 1:
        at = value_of(curve, curve.parameter, rounded(small[0].value, 3))
        yield f"By {at} the spikes have shrunk to a small oscillation, which counts as a rate of 0."
    if curve.block is not None:
        at = value_of(curve, curve.parameter, curve.block)
        yield f"The rhythm ends in depolarisation block at {at}."
    elif curve.up[-1].rate > 0:
        yield "It still fires at the end of this range, with no depolarisation block."


def _number(rate: float) -> str:
    return "-" if np.isnan(rate) else f"{rounded(rate, 3):g}"
