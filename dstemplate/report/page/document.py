"""The whole page, in one file that works offline."""

from __future__ import annotations

from collections.abc import Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from markupsafe import Markup

from dstemplate.errors import Error, first_few
from dstemplate.explanation import Explanation
from dstemplate.formats.printing import Printer
from dstemplate.report import style, summary, tables
from dstemplate.report.mechanism import PHASE_NAMES, strongest_controls
from dstemplate.report.page import provenance
from dstemplate.report.page.charts import charts
from dstemplate.report.page.environment import render_html
from dstemplate.report.page.maths import listing, symbol_colours
from dstemplate.report.page.motifs import cards, graph
from dstemplate.report.phrases import amount, frequency
from dstemplate.report.terms import meanings
from dstemplate.report.timeline import Timeline
from dstemplate.report.trust import PREDICTIONS_KEY, is_barely_reduced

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
        findings=summary.answer(result),
        details=summary.details(result),
        timing=[tables.shares(result), tables.sensitivities(result)],
        frozen=first_few(list(result.fast_slow.frozen)) if result.fast_slow else "",
        meanings=meanings(result.fast_slow) if result.fast_slow else {},
        driven=result.driven and _driven(result.driven),
        predictions=tables.predictions(result),
        predictions_key=PREDICTIONS_KEY,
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


def _driven(result: Explanation) -> dict[str, object]:
    """Return what the page of a resting cell shows of it above its rheobase."""
    timing = [tables.shares(result), tables.sensitivities(result)]
    page = result.report and "/".join(result.report.parts[-2:])
    return {"findings": summary.answer(result), "timing": timing, "page": page}


def _badges(result: Explanation) -> Iterator[Badge]:
    orbit, comparison, found = result.orbit, result.comparison, result.sensitivities
    period = "no repeating cycle"
    if orbit.period:
        period = (
            f"period {amount(result, orbit.period, 't', 5)}{frequency(result, 1 / orbit.period)}"
        )
    yield Badge("Activity", orbit.pattern or "transient", period)
    if result.timing:
        phase = result.timing[result.timing.main]
        name, share = max(phase.shares.items(), key=lambda item: item[1])
        label = f"Largest share of the {PHASE_NAMES[phase.phase]}"
        yield Badge(label, phase.label(name)[:40], f"{share:.0%}")
    if found and (strongest := strongest_controls(result, found.main)):
        (name, value), label = strongest[0], f"Strongest control of the {PHASE_NAMES[found.main]}"
        yield Badge(label, name[:40], f"{value:+.2g}% for 1% more")
    if comparison and not comparison.completed:
        yield Badge("Reduced model", "fails", comparison.outcome, "bad")
    elif comparison:
        tested = comparison.predictions
        verdicts = {
            True: ("predicts", "good"),
            False: ("only fits", "bad"),
            None: ("not tested", ""),
        }
        verdict, tone = verdicts[tested.predicts]
        score = f"{tested.right} of {len(tested.unseen)} changes right" * bool(tested.unseen)
        size = f"{max(comparison.hybrid.dimensions.values())} of {result.acting} variables"
        if tested.predicts and is_barely_reduced(result):
            verdict, tone = "barely reduced", ""
        yield Badge(f"Reduced model, {size}", verdict, score, tone)


def _roles(result: Explanation) -> str:
    """Say what the rules' names stand for, where that is not the model's own name."""
    bound = {r: n if isinstance(n, str) else Printer()(n) for r, n in result.match.roles.items()}
    bound |= {name: f"{value:.6g}" for name, value in result.match.template.parameters.items()}
    pairs = [f"{role} is {name[:60]}" for role, name in bound.items() if role != name]
    return f"In the rules, {', '.join(pairs)}." if pairs else ""


def _trade_off(result: Explanation) -> tables.TextTable:
    """Tabulate the best template and the best single reduction of each dimension, if inferred."""
    rows: list[tuple[str, ...]] = []
    for each in result.inference.trade_off if result.inference else ():
        period, waveform, spikes = each.errors[:3]
        errors = (f"{period:+.1%}", f"{waveform:.0%}", f"{spikes:+d}" if spikes else "0")
        kind = f"{len(each.template)} regimes" if len(each.template) > 1 else "one reduction"
        verdict = "chosen" if each.template == result.match.template else "fits" * each.met
        seen = {True: "yes", False: "no", None: "not tried"}[each.predicts_seen]
        errors = errors if waveform < float("inf") else ("fails", "", "")
        rows.append((str(each.dimension), kind, *errors, seen, verdict))
    header = (
        "dimension",
        "model",
        "error in period",
        "in waveform",
        "in spikes",
        "predicts in the search",
        "",
    )
    return tables.TextTable("Error against dimension", header, list(dict.fromkeys(rows)))


def _plotly() -> Markup:
    """Read Plotly's script from its package, without the slow import of that package."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise Error("the report needs plotly; install it with: pip install plotly")
    script = Path(spec.origin).parent / "package_data" / "plotly.min.js"
    return Markup(script.read_text(encoding="utf-8"))
