"""Rich views for Jupyter: HTML without scripts, made of the same pieces as the page."""

from __future__ import annotations

from typing import Any

from markupsafe import Markup

from dstemplate.explanation import Explanation
from dstemplate.hybrid.comparison import Comparison
from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.predictions import Predictions
from dstemplate.inference.infer import Inference
from dstemplate.report import summary, tables, texts
from dstemplate.report.page.environment import render_html
from dstemplate.report.page.maths import listing, symbol_colours
from dstemplate.report.page.motifs import cards, graph
from dstemplate.system.system import System
from dstemplate.templates.match import Match
from dstemplate.templates.template import Template

#: Tables and equations are cut to these sizes, to keep the output of a cell short.
_MOST_ROWS, _MOST_COLUMNS, _MOST_EQUATIONS = 16, 12, 40


def html(result: object) -> str:
    """Render a result's headline, and then its sentences, equations, graph or table."""
    title = repr(result).removeprefix("<").removesuffix(">")
    return render_html("notebook.html", title=title, **_contents(result))


def _contents(result: object) -> dict[str, Any]:
    """Return the variables of ``notebook.html`` for each kind of result."""
    match result:
        case System():
            model = listing(result, most=_MOST_EQUATIONS)
            return {"paragraphs": [result.description], "model": model}
        case Template():
            roles = "; ".join(f"{role}: {kind}" for role, kind in result.roles.items())
            return _motifs(result) | {"paragraphs": [result.description, roles]}
        case Match():
            motifs = _motifs(result.template, result)
            return motifs | {"paragraphs": [str(result)], "frame": _frame(result)}
        case Hybrid():
            return _motifs(result.template, None, result)
        case Inference():
            motifs = _motifs(result.template, result.match, result.hybrid)
            return motifs | {"paragraphs": [result.verdict], "frame": _frame(result)}
        case Comparison() | Predictions():
            return {"paragraphs": [str(result)], "frame": _frame(result)}
        case Explanation():
            return _explanation(result)
    if isinstance(result, texts.Measured):
        return {"paragraphs": texts.paragraphs(result), "tables": texts.tables(result)}
    return {"frame": _frame(result)}


def _explanation(result: Explanation) -> dict[str, Any]:
    report = [f"The report is {result.report}."] if result.report else []
    shown = (tables.shares, tables.sensitivities, summary.leaders, summary.regimes)
    contents = {
        "paragraphs": [*texts.paragraphs(result), *report],
        "tables": [table(result) for table in shown],
    }
    if not result.match.regimes:
        return contents
    hybrid, colours = result.comparison and result.comparison.hybrid, symbol_colours(result.scales)
    return contents | _motifs(result.match.template, result.match, hybrid, colours)


def _motifs(template: Template, *card_arguments: Any) -> dict[str, Any]:
    return {"graph": graph(template), "cards": cards(template, *card_arguments)}


def _frame(result: Any) -> Markup:
    """Render the result's own table, which pandas escapes."""
    table = result.to_pandas() if hasattr(result, "to_pandas") else result.to_xarray()
    table = table.to_dataframe() if hasattr(table, "to_dataframe") else table
    table = table.to_frame() if hasattr(table, "to_frame") else table
    limits = {"max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS, "show_dimensions": "truncate"}
    return Markup(table.to_html(border=0, float_format="{:.5g}".format, **limits))
