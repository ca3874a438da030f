"""The whole page, in one file that works offline."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from dstemplate.errors import Error
from dstemplate.explanation import Explanation
from dstemplate.formats.printing import Printer
from dstemplate.report import style, summary
from dstemplate.report.page import provenance
from dstemplate.report.page.charts import charts
from dstemplate.report.page.environment import render_html
from dstemplate.report.page.maths import listing, symbol_colours
from dstemplate.report.page.motifs import cards, graph
from dstemplate.report.timeline import Timeline

#: The table shows so many epochs, of the thousands that a burst may have; epochs.csv has all.
_MOST_EPOCHS = 150


class Badge(NamedTuple):
    """A headline figure. ``tone`` is ``good``, ``bad`` or empty."""

    label: str
    value: str
    detail: str = ""
    tone: str = ""


def render(result: Explanation, timeline: Timeline, template_file: str) -> str:
    """Render the page. ``template_file`` is the saved template, for the command line."""
    match, hybrid = result.match, result.comparison.hybrid if result.comparison else None
    inputs, in_equations = result.scales.decomposition.inputs, symbol_colours(result.scales)
    shown = {name for shares in timeline.shares.values() for name in shares.inputs}
    epochs = result.scales.epochs[:_MOST_EPOCHS]
    levels = result.orbit.at(result.voltage, [epoch.start for epoch in epochs])
    return render_html(
        "page.html",
        result=result,
        colours=style.colours(result.scales.inputs),
        legend=[each for n, each in inputs.items() if n in shown],
        badges=list(_badges(result)),
        findings=summary.findings(result),
        key=summary.KEY,
        leaders=summary.leaders(result),
        regimes=summary.regimes(result),
        trade_off=_trade_off(result),
        graph=graph(match.template),
        cards=cards(match.template, match, hybrid, in_equations),
        roles=_roles(result),
        epochs=list(zip(epochs, levels.tolist(), strict=True)),
        model=listing(result.system, in_equations),
        command=provenance.command(result, template_file),
        facts=list(provenance.facts(result)),
        charts=charts(result, timeline),
        plotly=_plotly(),
    )


def _badges(result: Explanation) -> Iterator[Badge]:
    orbit, match, comparison = result.orbit, result.match, result.comparison
    unit = result.system.units.get("t", "")
    period = f"period {orbit.period:.5g} {unit}" if orbit.period else "no repeating cycle"
    yield Badge("Activity", orbit.pattern or "transient", period)
    name = "Inferred template" if result.inference else f"Template {match.template.name}"
    margin = f"margin {match.margin:.2g}" if match.regimes else "it is never entered"
    verdict, tone = ("holds", "good") if match.holds else ("does not hold", "bad")
    applies = not (match.violation and match.violation.kind == "model")
    yield Badge(name, verdict, margin, tone) if applies else Badge(name, "does not apply")
    if comparison and not comparison.completed:
        yield Badge("Hybrid", "fails", comparison.outcome, "bad")
    elif comparison:
        size = f"{max(comparison.hybrid.dimensions.values())} of {result.acting}"
        error = comparison.period_error
        yield Badge("Hybrid", f"{size} variables", "" if error is None else f"period {error:+.1%}")


def _roles(result: Explanation) -> str:
    """Say what the rules' names stand for, where that is not the model's own name."""
    bound = {r: n if isinstance(n, str) else Printer()(n) for r, n in result.match.roles.items()}
    bound |= {name: f"{value:.6g}" for name, value in result.match.template.parameters.items()}
    pairs = [f"{role} is {name[:60]}" for role, name in bound.items() if role != name]
    return f"In the rules, {', '.join(pairs)}." if pairs else ""


def _trade_off(result: Explanation) -> summary.TextTable:
    """Tabulate the best template and the best single reduction of each dimension, if inferred."""
    rows: list[tuple[str, ...]] = []
    for each in result.inference.trade_off if result.inference else ():
        period, waveform, spikes = each.errors[:3]
        errors = (f"{period:+.1%}", f"{waveform:.0%}", f"{spikes:+d}" if spikes else "0")
        kind = f"{len(each.template)} motifs" if len(each.template) > 1 else "one reduction"
        verdict = "chosen" if each.template == result.match.template else "met" * each.met
        errors = errors if waveform < float("inf") else ("fails", "", "")
        rows.append((str(each.dimension), kind, *errors, verdict))
    header = ("dimension", "model", "error in period", "in waveform", "in spikes", "")
    return summary.TextTable("Error against dimension", header, list(dict.fromkeys(rows)))


def _plotly() -> Markup:
    """Read Plotly's script from its package, without the slow import of that package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise Error("the report needs plotly; install it with: pip install plotly")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return Markup(script.read_text(encoding="utf-8"))
