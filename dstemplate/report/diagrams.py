"""The sentences and the table of a bifurcation diagram."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import groupby

import numpy as np

from dstemplate.geometry.cycle_bifurcations import RESOLUTION
from dstemplate.geometry.diagrams import BifurcationDiagram
from dstemplate.geometry.intervals import Interval, intersection, union
from dstemplate.geometry.segments import segments_of
from dstemplate.report.phrases import amount, duration, listed, ranges_of
from dstemplate.report.style import heading, with_unit
from dstemplate.report.tables import TextTable
from dstemplate.report.terms import KINDS, pattern_name, point_name
from dstemplate.rounding import rounded


def paragraphs(diagram: BifurcationDiagram) -> list[str]:
    """Say what is stable where, and then what was assumed or could not be computed."""
    texts = (" ".join(_stable(diagram)), " ".join(diagram.notes))
    return list(filter(None, texts))


def points(diagram: BifurcationDiagram) -> TextTable:
    """Tabulate the bifurcations."""
    system, voltage = diagram.system, diagram.variables[0]
    rows = [
        (
            point_name(point).removeprefix("a ").removesuffix(" bifurcation"),
            f"{point.value:.6g}",
            f"{point.state[voltage]:.4g}",
            f"{point.period:.5g}" if point.period else "-",
            KINDS[point.kind][1],
        )
        for point in diagram.points
    ]
    names = heading(system, diagram.against), heading(system, voltage)
    header = ("kind", *names, with_unit("period", system.units.get("t")), "what happens")
    return TextTable("Bifurcations", header, rows, f"For a cycle, {voltage} is that of its peak.")


def _stable(diagram: BifurcationDiagram) -> Iterator[str]:
    name, voltage = diagram.against, diagram.variables[0]
    gap = 10 * RESOLUTION * float(np.ptp(diagram.span))
    resting, cycling = (
        [each for branch in kind for each in segments_of(branch, voltage) if each.is_stable]
        for kind in (diagram.branches, diagram.cycles)
    )

    def wide(intervals: Iterable[Interval]) -> list[Interval]:
        exact = (
            (low * (abs(low) > gap) + 0, high * (abs(high) > gap) + 0) for low, high in intervals
        )
        return [(low, high) for low, high in union(exact, gap) if high - low > gap]

    steady, cycles = (wide(each.span for each in kind) for kind in (resting, cycling))
    if steady:
        yield f"There is a stable equilibrium {ranges_of(diagram, name, steady)}."
    elif diagram.branches:
        yield f"No equilibrium is stable {ranges_of(diagram, name, [diagram.span])}."
    if cycles:
        cycling = [each for each in cycling if intersection([each.span], cycles, gap)]
        periods = np.concatenate([each.branch.periods[each.rows] for each in cycling])  # type: ignore[union-attr]
        least, most = (duration(diagram, rounded(x, 3)) for x in (periods.min(), periods.max()))
        lasting = f"{least.split()[0]} to {most}" if least != most else most
        lasting = f"{least} or more" if np.isinf(periods.max()) else lasting
        where = ranges_of(diagram, name, cycles)
        yield f"There is a stable cycle {where}, with a period of {lasting}."
    if both := intersection(steady, cycles, gap):
        yield f"So a rhythm and a steady state coexist {ranges_of(diagram, name, both)}."
    pairs = [(a.span, b.span) for k, a in enumerate(resting) for b in resting[:k]]
    if two := wide(part for a, b in pairs for part in intersection([a], [b], gap)):
        yield f"Two steady states coexist {ranges_of(diagram, name, two)}."
    yield from _simulated(diagram)
    if not diagram.points and diagram.branches:
        yield "No bifurcation was found in this range."


def _simulated(diagram: BifurcationDiagram) -> Iterator[str]:
    parts = []
    for pattern, group in groupby(
        sorted(diagram.simulated, key=lambda a: a.pattern), lambda a: a.pattern
    ):
        values = sorted(amount(diagram, each.value, "", 4) for each in group)
        values = sorted(set(values), key=float)
        where = (
            listed(values)
            if len(values) < 3
            else f"{len(values)} values from {values[0]} to {values[-1]}"
        )
        parts.append(f"{pattern_name(pattern)} at {where}")
    if parts:
        yield f"Simulations over {diagram.against} find {'; '.join(parts)}."
        yield "These lie on no branch that was followed, so their bifurcations are not listed."
