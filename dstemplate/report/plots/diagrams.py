"""Bifurcation diagrams: equilibria, limit cycles, and the attractors that were only simulated."""

from __future__ import annotations

from matplotlib.axes import Axes

from dstemplate.geometry.branches import Equilibria
from dstemplate.geometry.diagrams import BifurcationDiagram
from dstemplate.report import diagram_series
from dstemplate.report.diagram_series import MARKS, PERIOD
from dstemplate.report.plots.dispatch import draw
from dstemplate.report.plots.geometry import LEGEND, path
from dstemplate.report.style import BESIDE, PATTERNS, label, plain, with_unit
from dstemplate.report.terms import pattern_name

#: A key with more entries would cover the curves, and stands beside them.
_MOST_INSIDE = 5


@draw.register
def _equilibria(diagram: Equilibria, ax: Axes, y: str | None = None, legend: bool = True) -> None:
    """Draw the variable ``y``, by default the voltage; or for ``"period"``, that of the cycles."""
    system, x = diagram.system, diagram.against
    if not (y == PERIOD and isinstance(diagram, BifurcationDiagram)):
        y = system.resolve(y or diagram.variables[0], diagram.variables, "free variable")
    if diagram.orbit is not None and y != PERIOD:
        path(ax, diagram.orbit, x, y, lw=0.5, label="orbit")
    for curve in diagram_series.curves(diagram, y):
        dashes = "-" if curve.is_stable else "--"
        ax.plot(curve.x, curve.y, color=curve.colour, ls=dashes, label=curve.name)
    for pattern, rows in diagram_series.simulated(diagram, y).items():
        colour, name = PATTERNS[pattern], f"{pattern_name(pattern).removeprefix('a ')} (simulated)"
        ax.vlines(*rows.T, color=colour, lw=0.5, alpha=0.5)
        ax.plot(rows[:, [0, 0]].ravel(), rows[:, 1:].ravel(), ".", ms=4, color=colour, label=name)
    for name, point, heights in diagram_series.marks(diagram, y):
        _, marker, _, colour = MARKS[point.kind]
        at, face = [point.value] * len(heights), "white" if point.subcritical else colour
        ax.plot(at, heights, marker, ms=4.5, color=colour, mfc=face, zorder=4, label=name)
    ax.set(xlim=diagram.span, xlabel=label(system, x))
    if y == PERIOD:
        ax.set(yscale="log", ylabel=plain(with_unit(PERIOD, system.units.get("t"))))
    else:
        ax.set_ylabel(label(system, y))
    if limits := diagram_series.limits(diagram, y):
        ax.set_ylim(limits)
    handles, names = ax.get_legend_handles_labels()
    if legend and handles:
        unique = dict(zip(names, handles, strict=True))
        is_beside = len(unique) > _MOST_INSIDE or type(diagram) is BifurcationDiagram
        ax.legend(unique.values(), unique.keys(), **(BESIDE if is_beside else LEGEND))
