"""The timing shares, sensitivities and predictions of an Explanation, as small tables of text."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from dstemplate.explanation import Explanation
from dstemplate.report import naming
from dstemplate.report.mechanism import PHASE_NAMES
from dstemplate.report.phrases import amount, listed

#: A table has so many rows at most, and none whose entries would all round to 0.
_MOST_ROWS, _LEAST_SHOWN = 10, 0.005


class TextTable(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: Sequence[tuple[str, ...]]
    note: str = ""


def shares(result: Explanation) -> TextTable:
    """Tabulate the timing shares, with a row for each variable and a column for each phase."""
    phases = list(result.timing or ())
    columns = [{(n, n in p.group[:1]): x for n, x in p.shares.items()} for p in phases]
    sizes = {key: max(abs(each.get(key, 0)) for each in columns) for own in columns for key in own}
    rows: list[tuple[str, ...]] = []
    for key in sorted(sizes, key=lambda key: -sizes[key])[:_MOST_ROWS]:
        phase = next(p for p, column in zip(phases, columns, strict=True) if key in column)
        cells = (f"{column[key]:z.0%}" if key in column else "-" for column in columns)
        if sizes[key] >= _LEAST_SHOWN:
            rows.append((*reversed(naming.variable(result, key[0], phase)), *cells))
    header = [PHASE_NAMES[each.phase] for each in phases]
    rows[:0] = (
        [("", "duration", *(amount(result, p.duration, "t") for p in phases))] if rows else []
    )
    note = "A negative share means that a faster variable makes the duration longer."
    if finite := [PHASE_NAMES[each.phase] for each in phases if each.method != "adjoint"]:
        note += f" For the {listed(finite)}, these are means over changes of 10 to 25%."
    if "period" in header and header[1:]:
        note += (
            " For the period a variable is sped up throughout, but for a phase only during it, so "
            "the columns may differ."
        )
    return TextTable("Timing shares", ("variable", "what it is", *header), rows, note)


def sensitivities(result: Explanation) -> TextTable:
    """Tabulate the effect of each conductance and drive on each duration."""
    found, title = result.sensitivities, "Sensitivities"
    if found is None:
        return TextTable(title, (), [])
    sizes = {
        name: max(abs(each[name]) for each in found.values.values()) for name, _ in found.ranked()
    }
    rows = [
        (naming.parameter(result, name), *(_per_cent(each[name]) for each in found.values.values()))
        for name in sizes
        if not sizes[name] < _LEAST_SHOWN
    ]
    note = "Each entry is the change in that duration for 1% more of the conductance or drive."
    if len(rows) > _MOST_ROWS:
        note += f" These are the {_MOST_ROWS} largest of {len(found[found.main])}."
    header = ("1% more of", *(PHASE_NAMES[phase] for phase in found.values))
    return TextTable(title, header, rows[:_MOST_ROWS], note)


def predictions(result: Explanation) -> TextTable:
    """Tabulate the changes that no search saw, the misses first."""
    found = result.comparison.predictions if result.comparison else None
    rows: list[tuple[str, ...]] = []
    for each in sorted(found.unseen if found else (), key=lambda p: (p.agrees, -abs(p.full))):
        ours = "breaks down" if each.failure else f"{math.expm1(each.hybrid):+.1%}"
        verdict = "right" if each.agrees else "wrong sign" if each.has_wrong_sign else "missed"
        rows.append((each.change, f"{math.expm1(each.full):+.1%}", ours, verdict))
    title = f"Predicted changes in the {found.quantity if found else 'period'}"
    note = "Changes that move it by less than 1%, or alter the kind of activity, are not counted."
    return TextTable(title, ("change", "full model", "reduced model", ""), rows, note)


def _per_cent(value: float) -> str:
    return "-" if math.isnan(value) else f"{value:+z.2f}%"
