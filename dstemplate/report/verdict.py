"""The sentences on which variable is the voltage, and on whether a template holds."""

from __future__ import annotations

import re
from collections.abc import Iterator

from dstemplate.explanation import Explanation
from dstemplate.report.phrases import amount, counted, listed
from dstemplate.rhythm.trains import spikes
from dstemplate.system.plausibility import is_membrane_potential
from dstemplate.system.voltage import voltages
from dstemplate.templates.kinds import NEUTRAL
from dstemplate.templates.match import Finding, Match
from dstemplate.templates.spike import action_potential

#: A template holds "narrowly" under the first margin and "widely" over the second. Only the
#: wording depends on them.
_NARROW, _WIDE = 0.05, 0.2
#: So many other voltages are named, which keeps the sentence short in a large network.
_MOST_VOLTAGES = 6
_NO_FAULT = "That is no fault of the model: this built-in template describes one kind of activity."
_SETS = {
    **{f"A_{m}[1]": f"the leader in {m}" for m in "ΨΩ"},
    **{f"A_{m}": f"the inputs within σ of the leader in {m}" for m in "ΨΩ"},
    **{f"M_{m}": f"the modulatory inputs, next largest in {m}" for m in "ΨΩ"},
    "F": "the inputs much faster than the voltage",
    "S": "the inputs much slower than the voltage",
}


def verdict(result: Explanation) -> Iterator[str]:
    """Say whether the template holds, and by what margin, or where it fails."""
    match, template = result.match, result.match.template
    yield "A template states a mechanism as a sequence of regimes, with rules for each."
    if result.inference:
        yield from _inferred(result)
        return
    subject = f"The {template.name} template"
    if not match.holds:
        yield _failure(result, match)
        if template is action_potential:
            yield _NO_FAULT
        return
    if not template.rules:
        yield f"{subject} has no rule to test: one reduced model serves throughout."
        return
    how = "narrowly" if match.margin < _NARROW else "widely" if match.margin > _WIDE else "clearly"
    about = template.description.rstrip(".")
    yield f"{subject} holds {how}{_role_bindings(match)}{f': {about}' if about else ''}."
    yield from _reversal_potentials(result)
    if match.narrowest:
        yield f"At its narrowest, {match.narrowest}{_set_definitions(match.narrowest)}."
        yield "A rule's margin runs from -1 to 1, and is positive where the rule holds."


def _inferred(result: Explanation) -> Iterator[str]:
    yield f"A template of {counted(len(result.match.template), 'regime')} was inferred."
    yield "Its rules were read off this orbit, so only its predictions are evidence for it."
    for rejected in result.rejected[:1]:
        yield _failure(result, rejected)
        yield _NO_FAULT


def _failure(result: Explanation, match: Match) -> str:
    subject, failure = f"The {match.template.name} template", match.violation
    assert failure is not None
    if not result.spikes and (failure.kind == "model" or match.template.one_spike):
        return f"{subject} does not apply: {result.voltage} does not fire."
    if failure.kind == "model":
        return f"{subject} does not apply: {str(failure).rstrip('.')}."
    return f"{subject} does not hold{_role_bindings(match)}: {failure}{_set_definitions(failure)}."


def _role_bindings(match: Match) -> str:
    named = [
        f"{x} as {role}" for role, x in match.roles.items() if isinstance(x, str) and x != role
    ]
    return f", with {listed(named)}" if named else ""


def _reversal_potentials(result: Explanation) -> Iterator[str]:
    """Give the reversal potentials of a spike's currents, from which a reader may tell the ions."""
    parts, match = result.scales.decomposition, result.match
    gates: dict[str, list[str]] = {}
    for role, kind in match.template.roles.items():
        each = parts.inputs.get(str(match.roles.get(role)))
        if each and NEUTRAL.get(kind, kind) in NEUTRAL.values():
            reversal, *others = {parts.currents[name].reversal for name in each.currents}
            if not others and reversal is not None and parts.system.is_constant(reversal):
                level = amount(result, parts.system.value(reversal), result.voltage, 3)
                gates.setdefault(level, []).append(each.name)
    if gates:
        (level, names), *rest = gates.items()
        more = "".join(f", and that of {listed(own)} at {at}" for at, own in rest)
        yield f"The current of {listed(names)} reverses at {level}{more}."


def _set_definitions(finding: Finding) -> str:
    """Define, in parentheses, the sets that a clause names."""
    used = dict.fromkeys(re.findall(r"A_[ΨΩ]\[1]|[AM]_[ΨΩ]|(?<=[∈∉] )[FS]\b", finding.clause))
    return f" ({'; '.join(f'{name}: {_SETS[name]}' for name in used)})" if used else ""


def membrane_caveat(result: Explanation) -> Iterator[str]:
    """Warn if no variable resembles a membrane potential, and none was named as the voltage."""
    if result.system.voltage is None and not is_membrane_potential(result.system, result.voltage):
        yield "No variable of this model looks like a membrane potential."
        yield (
            f"What follows treats {result.voltage} as the voltage, only for the form of its "
            "equation. If the model has a voltage, name it with --voltage."
        )


def voltage_caveats(result: Explanation) -> Iterator[str]:
    if others := [name for name in voltages(result.system) if name != result.voltage]:
        first, rest = others[:_MOST_VOLTAGES], others[_MOST_VOLTAGES:]
        named = ", ".join(first) + (f" and {len(rest)} more" if rest else "")
        choice = f"one of {named}" if others[1:] else named
        yield f"This is the analysis of {result.voltage}; --voltage chooses {choice} instead."
        if not result.spikes and (firing := [n for n in first if spikes(result.orbit, n)]):
            yield f"There are spikes in {listed(firing)}."
