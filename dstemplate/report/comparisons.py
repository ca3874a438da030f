"""The sentences and the tables that compare two models."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dstemplate.errors import first_few
from dstemplate.experiments.comparison import COUNTS, VOLTAGES, ModelComparison, Pair
from dstemplate.report.behaviour import Observed, activity
from dstemplate.report.mechanism import PHASE_NAMES
from dstemplate.report.phrases import listed, value_of
from dstemplate.report.style import with_unit
from dstemplate.report.tables import TextTable
from dstemplate.report.terms import pattern_name, point_name
from dstemplate.rounding import rounded
from dstemplate.system.units import rate_unit
from dstemplate.system.voltage import find_voltage

#: A sentence names so many changes at most, and a table has so many rows of each kind.
_MOST_NAMED, _MOST_ROWS = 3, 6
#: A sentence names a duration or a current that changes by this share, and a timing share that
#: changes by this much. Less is within what finite changes can measure, or of no interest.
_NOTABLE = 0.02


def model_names(result: ModelComparison) -> tuple[str, str]:
    """Tell the two models apart: by their names, or else by the parameters that differ."""
    first, second = (each.system.name for each in result.orbits)
    if first != second:
        return first, second
    changes = [f"{name} = {value:g}" for name, (_, value) in result.parameters.items()]
    return first, f"with {first_few(changes)}" if changes else f"{second}, changed"


def paragraphs(result: ModelComparison) -> list[str]:
    """Say what each model does, where the activity changes, and what else changed most."""
    parts = (_activities(result), _transition(result), _changes(result), result.notes)
    return [text for sentences in parts if (text := " ".join(sentences))]


def tables(result: ModelComparison) -> list[TextTable]:
    """Tabulate the rhythm, and the timing shares and currents that changed most."""
    system, header = result.system, ("first", "second", "change")
    units = dict.fromkeys(VOLTAGES, system.units.get(find_voltage(system)))
    units |= dict.fromkeys(COUNTS) | {"rate": rate_unit(system)[1]}
    rhythm = [
        (
            with_unit(PHASE_NAMES.get(name, name), units.get(name, system.units.get("t"))),
            *_cells(pair, is_relative=name not in (*VOLTAGES, *COUNTS)),
        )
        for name, pair in result.rhythm.items()
    ]
    shares = [
        (name, PHASE_NAMES[phase], f"{a:.0%}", f"{b:.0%}", f"{100 * (b - a):+.0f}")
        for (phase, name), (a, b) in result.shares.items()
    ]
    currents = [(name, *_cells(pair, False)) for name, pair in result.currents.items()]
    return [
        TextTable("Rhythm", ("measure", *header), rhythm),
        TextTable("Timing shares", ("variable", "of the", *header), shares[:_MOST_ROWS]),
        TextTable("Mean currents, outward positive", ("current", *header), currents[:_MOST_ROWS]),
    ]


def _activities(result: ModelComparison) -> Iterator[str]:
    for place, name, orbit in zip(
        ("First", "Second"), model_names(result), result.orbits, strict=True
    ):
        yield f"{place} model ({name}): {activity(Observed.of(orbit), is_opening=False)}"


def _transition(result: ModelComparison) -> Iterator[str]:
    if (found := result.transition) is None:
        return
    before, after = (pattern_name(str(each)) for each in (result.orbits[0].pattern, found.then))
    values = first_few([value_of(result, name, x) for name, x in found.values.items()])
    share = (
        f"{rounded(100 * found.fraction, 4):g}%"
        if found.is_exact
        else f"about {found.fraction:.1%}"
    )
    how = ""
    if found.bifurcation:
        how = f", {'through' if found.is_exact else 'near'} {point_name(found.bifurcation)}"
    yield f"At {share} of the change ({values}), {before} gives way to {after}{how}."
    if not found.is_exact:
        yield "Simulations found this, so the bifurcation of the activity itself is not known."


def _changes(result: ModelComparison) -> Iterator[str]:
    durations = [
        f"the {PHASE_NAMES[name]} is {abs(b / a - 1):.0%} {'longer' if b > a else 'shorter'}"
        for name, (a, b) in result.rhythm.items()
        if name in PHASE_NAMES and name not in COUNTS and a and abs(b / a - 1) >= _NOTABLE
    ]
    if durations:
        yield f"In the second, {listed(durations)}."
    shares = [
        f"{name} in the {PHASE_NAMES[phase]} (from {a:.0%} to {b:.0%})"
        for (phase, name), (a, b) in result.shares.items()
        if abs(b - a) >= _NOTABLE
    ]
    if shares:
        yield f"The timing shares change most for {listed(shares[:_MOST_NAMED])}."
    elif result.shares:
        yield f"No timing share changes by as much as {100 * _NOTABLE:g} percentage points."
    known = {name: pair for name, pair in result.currents.items() if not math.isnan(sum(pair))}
    largest = max((abs(x) for pair in known.values() for x in pair), default=0)
    currents = [
        f"{name} (from {a:.3g} to {b:.3g})"
        for name, (a, b) in known.items()
        if abs(b - a) > _NOTABLE * largest
    ]
    if currents:
        yield f"The mean currents change most for {listed(currents[:_MOST_NAMED])}."


def _cells(pair: Pair, is_relative: bool) -> tuple[str, ...]:
    first, second = pair
    second = first if math.isclose(first, second) else second
    change = f"{second / first - 1:+.1%}" if is_relative and first else f"{second - first:+.3g}"
    values = ("-" if math.isnan(x) else f"{x:.4g}" for x in pair)
    return (*values, "-" if math.isnan(first + second) else change)
