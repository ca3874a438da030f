"""An Explanation in plain sentences and small tables, for the terminal and for the page alike."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np

from dstemplate.discover.explanation import Explanation
from dstemplate.dominance.summary import makes_spikes
from dstemplate.rhythm.bursting import bursts
from dstemplate.rhythm.trains import spikes
from dstemplate.system.voltage import voltages
from dstemplate.templates.match import Match

_MOST_ROWS = 14
_NARROW, _WIDE = 0.05, 0.2  # margins
_PHASES = {
    **{name: name for name in ("between bursts", "between spikes", "below threshold")},
    **{name: f"on the {name}" for name in ("upstroke", "plateau", "downstroke")},
    **{name: f"while {name}" for name in ("rising", "falling")},
    "rest": "at rest",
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
    low, high = orbit.range(v)
    span = f"between {low:.4g} and {_amount(found, high, v)}"
    fired = orbit.activity != "rest" or makes_spikes(orbit, found.scales.decomposition)
    count = len(spikes(orbit, v)) if fired else 0
    run = f"in {_time(found, orbit.end - orbit.start)}"
    if orbit.activity == "rest":
        before = f" It fires {_counted(count, 'spike')} on the way." if count else ""
        level = _amount(found, orbit.final[v], v)
        yield f"{v} does not keep firing: it comes to rest, at {level} after {run[3:]}.{before}"
    elif orbit.period is None:
        how = "irregularly" if orbit.activity == "irregular" else "with no repeating cycle"
        yield f"{v} fires {_counted(count, 'spike')} {run}, {how}, {span}."
    elif orbit.activity == "bursting":
        each = f"{bursts(orbit, v).spikes_per_burst:.3g}"
        each = each if each != "nan" else str(count)
        yield f"{v} bursts every {_time(found, orbit.period)}, with {each} spikes, {span}."
    else:
        what = "spikes" if count < 2 else f"repeats a pattern of {count} spikes"
        yield f"{v} {what} every {_time(found, orbit.period)}, {span}."
    if found.drive and (found.drive.value is not None or orbit.activity == "rest"):
        yield f"Hint: {found.drive}"


def leadership(found: Explanation) -> Iterator[str]:
    """Who leads in Ω in each phase; where nothing moves, who leads in Ψ."""

    def named(shares: Mapping[str, float]) -> str:
        first, *others = shares
        names = [first, *(name for name in others[:1] if shares[name] >= 0.2)]
        return " and ".join(_input(found, name) for name in names)

    phases = found.scales.summary.phases
    if moving := [f"{named(p.omega)} {_PHASES[p.name]}" for p in phases if p.omega]:
        yield f"The target of {found.voltage} is moved most by {'; '.join(moving)}."
    if still := [f"{named(p.psi)} {_PHASES[p.name]}" for p in phases if p.psi and not p.omega]:
        yield f"{'It' if moving else found.voltage} is most sensitive to {'; '.join(still)}."


def verdict(found: Explanation) -> Iterator[str]:
    match, template = found.match, found.match.template
    if found.inference:
        yield from map(_failure, found.rejected[:1])
        yield f"A template of {_counted(len(template), 'motif')} was inferred."
    subject = "It" if found.inference else f"The {template.name} template"
    if not match.holds:
        yield _failure(match, subject)
        return
    named = [f"{name} as {role}" for role, name in match.roles.items() if isinstance(name, str)]
    cast = f", with {', '.join(named)}" if any(r != n for r, n in match.roles.items()) else ""
    how = "narrowly" if match.margin < _NARROW else "widely" if match.margin > _WIDE else "clearly"
    story = "" if found.inference else template.description.rstrip(".")
    yield f"{subject} holds {how}{cast if named else ''}{f': {story}' if story else ''}."
    if match.narrowest:
        yield f"At its narrowest, {match.narrowest}."


def _failure(match: Match, subject: str = "") -> str:
    subject = subject or f"The {match.template.name} template"
    return f"{subject} does not hold: {str(match.violation).rstrip('.')}."


def hybrid(found: Explanation) -> Iterator[str]:
    comparison = found.comparison
    if comparison is None:
        return
    size, whole = max(comparison.hybrid.dimensions.values()), len(found.system.variables)
    model = f"The hybrid, whose voltage sees at most {size} of the {whole} variables at a time,"
    if not comparison.completed:
        yield f"{model} fails: {comparison.reason.rstrip('.')}."
        return
    if comparison.period and comparison.full_period:
        periods = f"{_time(found, comparison.period)} against {comparison.full_period:.5g}"
        yield f"{model} has a period of {periods} ({comparison.period_error:+.1%})."
    else:
        made = _counted(comparison.spikes[0], "spike")
        yield f"{model} fires {made} where the full model fires {comparison.full_spikes[0]}."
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
        yield f"This is the story of {found.voltage}; --voltage chooses another of {listed}."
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
    rows = []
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
    currents = found.scales.decomposition.inputs[name].currents
    return f"{name} ({currents[0]})" if len(currents) == 1 and currents[0] != name else name


def _shares(shares: Mapping[str, float]) -> str:
    return ", ".join(f"{name} {share:.0%}" for name, share in shares.items() if share >= 0.1) or "-"


def _amount(found: Explanation, value: float, name: str, digits: int = 4) -> str:
    rounded = float(f"{value:.{digits}g}")
    return f"{rounded:.10g} {found.system.units.get(name, '')}".strip()


def _time(found: Explanation, value: float) -> str:
    return _amount(found, value, "t", 5) + ("" if "t" in found.system.units else " time units")


def _heading(found: Explanation, text: str, name: str) -> str:
    return f"{text} ({found.system.units[name]})" if name in found.system.units else text


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
