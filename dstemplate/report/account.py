"""An Explanation in plain sentences and small tables, for the terminal and for the page alike."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dstemplate.discover.explanation import Explanation
from dstemplate.report.style import with_unit
from dstemplate.rhythm.bursting import bursts
from dstemplate.rhythm.trains import spikes
from dstemplate.rounding import rounded
from dstemplate.system.voltage import voltages
from dstemplate.templates.match import Finding, Match

_MOST_ROWS = 14
_NARROW, _WIDE = 0.05, 0.2  # margins
_PHASES = {
    **{name: name for name in ("between bursts", "between spikes", "below threshold")},
    **{name: f"on the {name}" for name in ("upstroke", "plateau", "downstroke")},
    **{name: f"while {name}" for name in ("rising", "falling")},
    "rest": "at rest",
}
_SLOW_PHASES = ("between bursts", "between spikes", "plateau", "below threshold")
_CONDITIONS = {
    "constant": "",
    "periodic": "Under the model's periodic stimulus, ",
    "protocol": "Under the model's own stimulus, ",
    "noise": "With one sample of the model's noise, ",
}
_SETS = {
    **{f"A_{m}[1]": f"the leader in {m}" for m in "ΨΩ"},
    **{f"A_{m}": f"the inputs within σ of the leader in {m}" for m in "ΨΩ"},
    **{f"M_{m}": f"the inputs next in line in {m}" for m in "ΨΩ"},
    "F": "the inputs much faster than the voltage",
    "S": "the inputs much slower than the voltage",
}
KEY = "Ψ is an input's pull on the voltage's target; Ω is how fast it is moving that target."


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[tuple[str, ...]]


def findings(found: Explanation) -> list[str]:
    """What the model does, what drives it, and whether the story holds: a paragraph each."""
    parts = (behaviour(found), leadership(found), verdict(found), hybrid(found), caveats(found))
    return [text for sentences in parts if (text := " ".join(sentences))]


def behaviour(found: Explanation) -> Iterator[str]:
    orbit, v = found.orbit, found.voltage
    if found.negated:
        yield f"The model counts depolarisation as negative, so {v} here is minus the author's."
    low, high = orbit.range(v)
    span = f"between {_amount(found, low, '')} and {_amount(found, high, v)}"
    span = f"near {_amount(found, high, v)}" if f"{low:.4g}" == f"{high:.4g}" else span
    stimulus = found.stimulus
    if orbit.period:
        yield f"{_CONDITIONS[stimulus]}{v} {_cycle(found)}, {span}."
    elif orbit.activity == "rest" and stimulus == "constant":
        level = f"{_amount(found, orbit.final[v], v, 3)} at t = {_amount(found, orbit.end, 't')}"
        fired = f"fires {_counted(len(found.spikes), 'spike')} and " * bool(found.spikes)
        yield f"{v} {fired}comes to rest: it is {level}."
    else:
        yield f"{_CONDITIONS[stimulus]}{v} {_run(found)}{',' * bool(found.spikes)} {span}."
    if found.drive:
        yield f"Hint: {found.drive}"


def _cycle(found: Explanation) -> str:
    orbit, count = found.orbit, len(found.spikes)
    every = f"every {_time(found, orbit.end - orbit.start)}"
    if not count:
        return f"oscillates {every}, without a full spike"
    grouped = bursts(orbit, found.voltage)
    if orbit.activity == "bursting" and len(grouped) and not len(grouped.singles):
        fewest, most = int(grouped.counts.min()), int(grouped.counts.max())
        sizes = f"{fewest} to {most}" if fewest < most else most
        if len(grouped) == 1:
            return f"bursts {every}, with {sizes} spikes"
        return f"repeats a pattern of {len(grouped)} bursts {every}, each of {sizes} spikes"
    return f"spikes {every}" if count == 1 else f"repeats a pattern of {count} spikes {every}"


def _run(found: Explanation) -> str:
    orbit, times = found.orbit, found.spikes.times
    run = f"in a run of {_time(found, orbit.end - orbit.start)}"
    if not len(times):
        return f"makes no spike {run}, which it spends"
    fires = f"fires {_counted(len(times), 'spike')} {run}"
    if orbit.activity == "irregular":
        return f"{fires}, irregularly"
    if orbit.activity == "bursting" and (count := len(bursts(orbit, found.voltage))):
        return f"{fires}, in {_counted(count, 'burst')}"
    when = f"from t = {times[0]:.5g} to" if len(times) > 1 else "at t ="
    return f"{fires} ({when} {times[-1]:.5g})"


def leadership(found: Explanation) -> Iterator[str]:
    """Who leads in Ω in each phase; where nothing moves, who leads in Ψ."""
    summary, v = found.scales.summary, found.voltage
    moving = {phase.name: phase.omega for phase in summary.phases if phase.omega}
    still = {phase.name: phase.psi for phase in summary.phases if phase.psi and not phase.omega}
    slow = {
        name: summary.pacers[name]
        for name, shares in moving.items()
        if name in _SLOW_PHASES and summary.pacers[name]
        if next(iter(shares)) not in summary.pacers[name]
    }
    if moving:
        yield f"The target of {v} is moved most by {_by_phase(found, moving)}."
    if slow:
        yield f"Leaving out the quick gates, which only follow {v}: {_by_phase(found, slow)}."
    if still:
        yield f"{'It' if moving else v} is most sensitive to {_by_phase(found, still)}."


def _by_phase(found: Explanation, shares: Mapping[str, Mapping[str, float]]) -> str:
    """The one or two leaders of each phase. Phases that have the same are named together."""
    led: dict[tuple[str, ...], list[str]] = {}
    for phase, share in shares.items():
        first, *others = share
        names = (first, *(name for name in others[:1] if share[name] >= 0.2))
        led.setdefault(names, []).append(_PHASES[phase])
    is_whole = len(led) == 1 and len(shares) == len(found.scales.summary.phases)
    return "; ".join(
        f"{_listed([_input(found, name) for name in names])} "
        + ("throughout" if is_whole else _listed(phases))
        for names, phases in led.items()
    )


def verdict(found: Explanation) -> Iterator[str]:
    match, template = found.match, found.match.template
    if found.inference:
        yield from (_failure(found, rejected) for rejected in found.rejected[:1])
        yield f"A template of {_counted(len(template), 'motif')} was inferred."
    subject = "It" if found.inference else f"The {template.name} template"
    if not match.holds:
        yield _failure(found, match, subject)
        return
    if not template.rules:
        yield f"{subject} has no rule to test: one reduced model serves throughout."
        return
    how = "narrowly" if match.margin < _NARROW else "widely" if match.margin > _WIDE else "clearly"
    story = "" if found.inference else template.description.rstrip(".")
    yield f"{subject} holds {how}{_cast(match)}{f': {story}' if story else ''}."
    if match.narrowest:
        yield f"At its narrowest, {match.narrowest}{_gloss(match.narrowest)}."


def _failure(found: Explanation, match: Match, subject: str = "") -> str:
    subject, failure = subject or f"The {match.template.name} template", match.violation
    assert failure is not None
    if not found.spikes and (failure.kind == "model" or match.template.one_spike):
        return f"{subject} does not apply: {found.voltage} does not fire."
    if failure.kind == "model":
        return f"{subject} does not apply: {str(failure).rstrip('.')}."
    return f"{subject} does not hold{_cast(match)}: {failure}{_gloss(failure)}."


def _cast(match: Match) -> str:
    named = [
        f"{x} as {role}" for role, x in match.roles.items() if isinstance(x, str) and x != role
    ]
    return f", with {_listed(named)}" if named else ""


def _gloss(finding: Finding) -> str:
    """What the sets in a clause stand for."""
    used = dict.fromkeys(re.findall(r"A_[ΨΩ]\[1]|[AM]_[ΨΩ]|(?<=[∈∉] )[FS]\b", finding.clause))
    return f" ({'; '.join(f'{name}: {_SETS[name]}' for name in used)})" if used else ""


def hybrid(found: Explanation) -> Iterator[str]:
    comparison = found.comparison
    yield from found.omissions
    if comparison is None:
        return
    size, whole = max(comparison.hybrid.dimensions.values()), len(found.system.variables)
    model = f"The hybrid, whose voltage sees at most {size} of the {whole} variables at a time,"
    if not comparison.completed:
        yield f"{model} fails: {comparison.reason.rstrip('.')}."
        return
    if comparison.period and comparison.full_period:
        full = _amount(found, comparison.full_period, "", 5)
        periods = f"{_time(found, comparison.period)} against {full}"
        paced = ", but the stimulus paces both" * (found.stimulus == "periodic")
        yield f"{model} has a period of {periods} ({comparison.period_error:+z.1%}){paced}."
    else:
        made = _counted(comparison.spikes[0], "spike")
        when = f"from t = {comparison.orbit.start:.5g} to {comparison.orbit.end:.5g}"
        yield f"{model} fires {made} {when}, and the full model {comparison.full_spikes[0]}."
    if comparison.period and max(*comparison.spikes, *comparison.full_spikes) > 1:
        ours, theirs = (np.mean(counts) for counts in (comparison.spikes, comparison.full_spikes))
        yield f"Its bursts have {ours:.3g} spikes against {theirs:.3g}."
    error = _amount(found, comparison.voltage_error or 0, found.voltage, 2)
    yield f"Its voltage differs by {error}, as a root mean square."
    if found.inference and not found.inference.met:
        yield "No template found meets the tolerance; this is the closest."


def caveats(found: Explanation) -> Iterator[str]:
    if others := [name for name in voltages(found.system) if name != found.voltage]:
        listed = ", ".join(others[:6]) + (f" and {len(others) - 6} more" if len(others) > 6 else "")
        choice = f"one of {listed}" if others[1:] else listed
        yield f"This is the story of {found.voltage}; --voltage chooses {choice} instead."
        if not found.spikes and (firing := [n for n in others[:6] if spikes(found.orbit, n)]):
            yield f"There are spikes in {_listed(firing)}."
    kinds = {each.kind for each in found.scales.decomposition.inputs.values()}
    if found.system.voltage is None and kinds.isdisjoint(("gate", "instantaneous", "tied")):
        yield f"{found.voltage} has no gated current: if it is not the voltage, use --voltage."
    if reason := found.orbit.reason:
        yield f"{reason[0].upper()}{reason[1:]}."
    yield from found.scales.notes


def leaders(found: Explanation) -> Table:
    """Who leads when: stretch by stretch if they are few, and otherwise pooled by phase."""
    epochs = found.scales.epochs
    stretches = [
        (list(group), *names)
        for names, group in groupby(epochs, lambda e: (e.active_psi[:1], e.active_omega[:1]))
    ]
    if len(stretches) > _MOST_ROWS:
        rows = [
            (phase.name, f"{phase.share:.1%}", *map(_shares, phase[2:]))
            for phase in found.scales.summary.phases
        ]
        title = f"What leads, over {len(epochs)} epochs"
        return Table(title, ("phase", "of the time", "leads in Ψ", "leads in Ω"), rows)
    starts = [group[0].start for group, _, _ in stretches]
    levels = found.orbit.at(found.voltage, starts)
    rows = [
        (f"{start:.5g}", f"{level:.3g}", "".join(psi) or "-", "".join(omega) or "-")
        for start, level, (_, psi, omega) in zip(starts, levels, stretches, strict=True)
    ]
    header = (_heading(found, "from t", "t"), _heading(found, found.voltage, found.voltage))
    return Table("What leads when", (*header, "leads in Ψ", "leads in Ω"), rows)


def regimes(found: Explanation) -> Table:
    """A row a motif: what the hybrid's voltage sees there, and how long both models stay."""
    match, comparison = found.match, found.comparison
    seen = comparison.hybrid.seen if comparison else {}
    lasts = comparison.durations if comparison else {}
    rows: list[tuple[str, ...]] = []
    for name, motif in match.template.motifs.items() if match.regimes else ():
        stays = [end - start for which, start, end in match.regimes if which == name]
        full = f"{np.mean(stays):.4g}" if stays else "-"
        rows.append((name, motif.description, str(len(stays)), full))
        if comparison:
            rows[-1] += (f"{lasts[name]:.4g}" if name in lasts else "-", ", ".join(seen[name]))
    header = ("motif", "what happens", "visits", _heading(found, "lasts", "t"))
    return Table("Regimes", header + ("in the hybrid", "which sees") * bool(comparison), rows)


def _input(found: Explanation, name: str) -> str:
    """An input with its current, if that has a name of its own."""
    current, *more = found.scales.decomposition.inputs[name].currents
    return (
        name
        if more or name.partition("(")[0] == current or "*" in current
        else f"{name} ({current})"
    )


def _listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def _shares(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= 0.1) or "-"


def _amount(found: Explanation, value: float, name: str, digits: int = 4) -> str:
    return f"{rounded(value, digits):.10g} {found.system.units.get(name, '')}".strip()


def _time(found: Explanation, value: float) -> str:
    return _amount(found, value, "t", 5) + ("" if "t" in found.system.units else " time units")


def _heading(found: Explanation, text: str, name: str) -> str:
    return with_unit(text, found.system.units.get(name))


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
