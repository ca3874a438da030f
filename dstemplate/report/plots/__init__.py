"""matplotlib drawings of results. Each module registers its own with ``dispatch.draw``."""

from dstemplate.report.plots import (  # noqa: F401
    diagrams,
    dominance,
    experiments,
    geometry,
    hybrid,
    inference,
    orbit,
    rhythm,
    synchrony,
    templates,
    timing,
)
from dstemplate.report.plots.dispatch import draw, plot, save_plot

__all__ = ["draw", "plot", "save_plot"]
