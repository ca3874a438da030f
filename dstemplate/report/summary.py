"""The text summary of an Explanation: sentences and small tables, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from itertools import groupby

import numpy as np

from dstemplate.explanation import Explanation
from dstemplate.report import mechanism
from dstemplate.report.behaviour import behaviour
from dstemplate.report.phrases import listed
from dstemplate.report.style import with_unit
from dstemplate.report.tables import TextTable
from dstemplate.report.trust import trust
from dstemplate.report.verdict import membrane_caveat, verdict, voltage_caveats

#: A table of leaders with more rows is pooled by phase, so that it fits on a screen.
_MOST_ROWS = 14
#: The least share of a phase that an input must lead to be named: second in a sentence, and in the
#: table, which has more room.
_SENTENCE_SHARE, _TABLE_SHARE = 0.2, 0.1
_PHASES = {
    **{name: name for name in ("between bursts", "between spikes", "below threshold")},
    **{name: f"on the {name}" for name in ("upstroke", "plateau", "downstroke")},
    **{name: f"while {name}" for name in ("rising", "falling")},
    "rest": "at rest",
}
_SLOW_PHASES = ("between bursts", "between spikes", "plateau", "below threshold")
KEY = (
    "An input is a gate, the leak or a drive. Ψ is its influence on the quasi-steady voltage V∞, "
    "and Ω is how fast it is moving V∞. An epoch is a time in which the same inputs lead."
)


def answer(result: Explanation) -> list[str]:
    """Return a paragraph each on the activity, its timing, its controls, the hybrid and caveats."""
    parts = (membrane_caveat, behaviour, mechanism.phases, mechanism.controls, trust, _caveats)
    return _paragraphs(result, *parts)


def details(result: Explanation) -> list[str]:
    """Return a paragraph each on the dominant inputs, and on the template's rules."""
    return _paragraphs(result, _dominance, verdict, _hybrid_failure)


def findings(result: Explanation) -> list[str]:
    """Return the answer, and then the details."""
    return [*answer(result), *details(result)]


def _paragraphs(result: Explanation, *parts: Callable[[Explanation], Iterator[str]]) -> list[str]:
    return [text for sentences in parts if (text := " ".join(sentences(result)))]


def _dominance(result: Explanation) -> Iterator[str]:
    """Name the leaders in Ω of each phase, or those in Ψ where no input moves."""
    summary, v = result.scales.summary, result.voltage
    moving = {phase.name: phase.omega for phase in summary.phases if phase.omega}
    if summary.is_driven:
        moving.pop("upstroke", None)
        yield f"The stimulus drives the upstroke of {v}."
    static = {phase.name: phase.psi for phase in summary.phases if phase.psi and not phase.omega}
    slow = {
        name: summary.unslaved_omega[name]
        for name, shares in moving.items()
        if name in _SLOW_PHASES and summary.unslaved_omega[name]
        if next(iter(shares)) not in summary.unslaved_omega[name]
    }
    if moving:
        yield f"With its gates held, {v} would settle at a level that is written {v}∞."
        yield f"The quasi-steady voltage {v}∞ is moved most by {_by_phase(result, moving)}."
    if slow:
        slow_leaders = _by_phase(result, slow)
        yield f"Leaving out the rapidly equilibrating gates, which only follow {v}: {slow_leaders}."
    if static:
        yield f"{'It' if moving else v} is most sensitive to {_by_phase(result, static)}."
    yield from result.scales.notes


def _by_phase(result: Explanation, shares: Mapping[str, Mapping[str, float]]) -> str:
    """List the one or two leaders of each phase, naming together phases that have the same."""
    led: dict[tuple[str, ...], list[str]] = {}
    for phase, share in shares.items():
        first, *others = share
        names = (first, *(name for name in others[:1] if share[name] >= _SENTENCE_SHARE))
        led.setdefault(names, []).append(_PHASES[phase])
    is_whole = len(led) == 1 and len(shares) == len(result.scales.summary.phases)
    return "; ".join(
        f"{listed([_input_with_current(result, name) for name in names])} "
        + ("throughout" if is_whole else listed(phases))
        for names, phases in led.items()
    )


def _hybrid_failure(result: Explanation) -> Iterator[str]:
    if result.comparison and not result.comparison.completed:
        yield f"The hybrid fails: {result.comparison.reason.rstrip('.')}."


def _caveats(result: Explanation) -> Iterator[str]:
    yield from voltage_caveats(result)
    for note in filter(None, (result.orbit.reason, *result.orbit.notes)):
        is_name = note.split()[0] in result.system.names
        yield f"{note}." if is_name else f"{note[0].upper()}{note[1:]}."


def leaders(result: Explanation) -> TextTable:
    """Tabulate the leaders: by interval if the intervals are few, and otherwise by phase."""
    epochs = result.scales.epochs
    intervals = [
        (list(group), *names)
        for names, group in groupby(epochs, lambda e: (e.active_psi[:1], e.active_omega[:1]))
    ]
    if len(intervals) > _MOST_ROWS:
        rows = [
            (phase.name, f"{phase.share:.1%}", *map(_shares, phase[2:]))
            for phase in result.scales.summary.phases
        ]
        title = f"Leading inputs by phase, over {len(epochs)} epochs"
        return TextTable(title, ("phase", "of the time", "leads in Ψ", "leads in Ω"), rows)
    starts = [group[0].start for group, _, _ in intervals]
    levels = result.orbit.at(result.voltage, starts)
    rows = [
        (f"{start:.5g}", f"{level:.3g}", "".join(psi) or "-", "".join(omega) or "-")
        for start, level, (_, psi, omega) in zip(starts, levels, intervals, strict=True)
    ]
    units, v = result.system.units, result.voltage
    header = (with_unit("from t", units.get("t")), with_unit(v, units.get(v)))
    return TextTable("Leading inputs over time", (*header, "leads in Ψ", "leads in Ω"), rows)


def regimes(result: Explanation) -> TextTable:
    """Tabulate each motif's mean duration in both models, and the hybrid's retained variables."""
    match, comparison = result.match, result.comparison
    durations = comparison.durations if comparison else {}
    rows: list[tuple[str, ...]] = []
    for name, motif in match.template.motifs.items() if match.regimes else ():
        visits = [end - start for which, start, end in match.regimes if which == name]
        full = f"{np.mean(visits):.4g}" if visits else "-"
        rows.append((name, motif.description, str(len(visits)), full))
        if comparison:
            in_hybrid = f"{durations[name]:.4g}" if name in durations else "-"
            rows[-1] += (in_hybrid, ", ".join(comparison.hybrid.seen[name]))
    header = ("regime", "what happens", "visits", with_unit("lasts", result.system.units.get("t")))
    of_hybrid = ("in the hybrid", "retained variables") if comparison else ()
    return TextTable("Regimes", header + of_hybrid, rows)


def _input_with_current(result: Explanation, name: str) -> str:
    """Name an input, with its current if that has a name of its own."""
    current, *more = result.scales.decomposition.inputs[name].currents
    is_unnamed = more or name.partition("(")[0] == current or "*" in current
    return name if is_unnamed else f"{name} ({current})"


def _shares(shares: Mapping[str, float]) -> str:
    named = (f"{name} {share:.0%}" for name, share in shares.items() if share >= _TABLE_SHARE)
    return ", ".join(named) or "-"
