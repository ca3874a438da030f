"""The sentences and tables of each result that has them, for ``print``, commands and notebooks."""

from __future__ import annotations

from dstemplate.experiments.comparison import ModelComparison
from dstemplate.experiments.fi import FICurve
from dstemplate.explanation import Explanation
from dstemplate.geometry.diagrams import BifurcationDiagram
from dstemplate.report import comparisons, diagrams, fi, summary
from dstemplate.report.tables import TextTable

Measured = BifurcationDiagram | FICurve | ModelComparison


def paragraphs(result: Explanation | Measured) -> list[str]:
    """Describe a result in plain sentences."""
    match result:
        case BifurcationDiagram():
            return diagrams.paragraphs(result)
        case FICurve():
            return fi.paragraphs(result)
        case ModelComparison():
            return comparisons.paragraphs(result)
    return [*summary.findings(result), *(summary.findings(result.driven) if result.driven else ())]


def tables(result: Measured) -> list[TextTable]:
    """Return the small tables that go with those sentences."""
    match result:
        case BifurcationDiagram():
            return [diagrams.points(result)]
        case FICurve():
            return [fi.rates(result)]
    return comparisons.tables(result)
