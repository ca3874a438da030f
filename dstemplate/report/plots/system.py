"""A System: what it does from its own start."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from dstemplate.report.plots import draw
from dstemplate.simulation.run import simulate
from dstemplate.system.system import System


@draw.register
def _system(system: System, ax: Axes, time: float | None = None, **options: Any) -> None:
    """A run, by default as long as the file's own. Other options are those of an Orbit's plot."""
    draw(simulate(system, time), ax, **options)
