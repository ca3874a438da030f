"""A physiologist's words for a model's variables, currents and parameters.

What a thing is comes from the equations. Only two labels also need the author's name for it,
since no equation says which ion flows: calcium, and the A-current.
"""

from __future__ import annotations

import re
from contextlib import suppress
from functools import lru_cache

from dstemplate.dominance.decomposition import Decomposition, decompose
from dstemplate.dominance.inputs import Input
from dstemplate.errors import InputError, first_few
from dstemplate.explanation import Explanation
from dstemplate.formats.printing import Printer
from dstemplate.system.dependencies import upstream
from dstemplate.system.expressions import ZERO, symbol
from dstemplate.system.kinetics import relaxation
from dstemplate.system.voltage import voltages
from dstemplate.templates.gating import linear_blocks, pools
from dstemplate.timing.shares import CLOCK, PhaseShares

COUPLING = "the coupling"
#: Gates are looked for in so many compartments, since each has to be decomposed.
_MOST_COMPARTMENTS = 4
#: A term of the voltage equation is quoted up to so many characters.
_LONGEST_TERM = 40
#: The usual names of a calcium concentration, and of the A-current or its conductance.
_CALCIUM = re.compile(r"(.*\.)?(ca(?!n|t|p|m|r)|calc).*", re.IGNORECASE)
_A_CURRENT = re.compile(r"[ig]?(bar)?_?k?_?a(?![a-z])(.*)|[ig]_?k?a_?bar", re.IGNORECASE)


def variable(result: Explanation, name: str, phase: PhaseShares | None = None) -> tuple[str, str]:
    """Return what a variable is, such as ``inactivation of INaP``, and its name or names.

    The first is empty if the equations give no standard term.
    """
    if name == CLOCK:
        return "the stimulus" if result.stimulus != "constant" else "the delay", ""
    if phase and name in phase.group[:1]:
        return "the fast variables", first_few(phase.group)
    if name == result.voltage:
        return "the charging of the membrane", name
    if name in voltages(result.system):
        return "the voltage of another cell or compartment", name
    if is_calcium(result, name):
        return "calcium", name
    if len(scheme(result, name)) > 1:
        return "a state of a channel's kinetic scheme", name
    for parts in _compartments(result):
        own = [each for each in parts.inputs.values() if each.variables == (name,)]
        if gates := sorted((e for e in own if e.kind in ("gate", "tied")), key=lambda e: e.kind):
            gate, term = gates[0], current(parts, gates[0].currents[0])
            if gate.currents[0] in (name, gate.name):  # The current has no name but its gate's.
                term = "its current"
            if name in pools(result.orbit.system, parts.voltage):
                return f"a concentration that acts on {term}", name
            if gate.kind == "tied" and not _steady_rise(result, parts, gate):
                return f"the variable behind {term}", name
            return f"{'in' * _inactivates(result, parts, gate)}activation of {term}", name
    return "", name


def scheme(result: Explanation, name: str) -> tuple[str, ...]:
    """Return the states of the kinetic scheme that a variable belongs to; else that one alone."""
    system, v = result.orbit.system, result.voltage
    block = next((own for own in linear_blocks(system, v).values() if name in own), (name,))
    if len(block) == 1:
        return block
    reads = {each: upstream(system, (v,), symbol(each)) for each in block}
    return tuple(each for each in block if name in reads[each] and each in reads[name])


def is_calcium(result: Explanation, name: str) -> bool:
    """Test whether a variable is no gate, and is named as calcium is.

    A bare ``c`` counts if the model has other names that speak of calcium.
    """
    system, inputs = result.orbit.system, result.scales.decomposition.inputs
    kinetics = relaxation(system, name) if name in system.equations else None
    is_gate = name in inputs and inputs[name].kind == "gate"
    is_gate |= bool(kinetics and system.variables_in(kinetics[0]) <= set(voltages(system)))
    if is_gate and not any(name in pools(system, each.voltage) for each in _compartments(result)):
        return False
    if name.lower() == "c":
        return any("ca" in other.lower() for other in system.names)
    return bool(_CALCIUM.fullmatch(name)) and not name.endswith((".m", ".h"))


def current(parts: Decomposition, name: str) -> str:
    """Name a current, which the author may have named only by its conductance."""
    if name in ("leak", "stimulus", "bias"):
        return f"the {name}"
    if name in parts.system.equations:
        return f"the current of {name}"
    is_own_name = name in parts.system.definitions or f"{name}(" in " ".join(parts.system.names)
    if is_own_name or not (name in parts.system.names or "*" in name):
        return name
    return f"the {name} current"


def kind_of_current(result: Explanation, voltage: str, name: str) -> str:
    """Return a standard term for a current, such as ``the leak``; empty if there is none."""
    parts = next((each for each in _compartments(result) if each.voltage == voltage), None)
    if parts is None or name not in parts.currents:
        return ""
    inputs = [parts.inputs[each] for each in parts.currents[name].inputs]
    kinds = {each.kind for each in inputs}
    if parts.currents[name].conductance == ZERO:
        is_steady = not any(parts.system.variables_in(each.value) for each in inputs)
        is_timed = result.stimulus != "constant" and not is_steady
        return "the applied current" if is_steady else "the stimulus" * is_timed
    if kinds == {"coupling"}:
        return COUPLING
    if kinds == {"leak"} and parts.system.value(parts.currents[name].conductance) > 0:
        leaks = [each for each in parts.inputs.values() if each.kind == "leak"]
        return "the leak" if len(leaks) == 1 else "a constant conductance"
    inactivates = any(_inactivates(result, parts, each) for each in inputs)
    is_outward = result.orbit.replace(system=parts.system)[parts.currents[name].value].mean() > 0
    return "the A-current" if inactivates and is_outward and _A_CURRENT.fullmatch(name) else ""


def parameter(result: Explanation, name: str) -> str:
    """Name a conductance or a drive, with the kind of its current if that has a name."""
    assert result.sensitivities is not None
    scale, system = result.sensitivities.scales[name], result.orbit.system
    (voltage, own), *others = scale.currents
    if not others and (kind := kind_of_current(result, voltage, own)):
        return kind if kind.endswith(name) else f"{kind} ({name})"
    if scale.term is not None and not any(n.partition("(")[0] == name for n in system.definitions):
        text = Printer()(scale.term)  # The name is ours, so the author needs to see the term.
        return f"the term {text[:_LONGEST_TERM]}{'...' * (len(text) > _LONGEST_TERM)} ({name})"
    return name


@lru_cache(maxsize=1)
def _compartments(result: Explanation) -> list[Decomposition]:
    found = [result.scales.decomposition]
    others = [name for name in voltages(result.orbit.system) if name != result.voltage]
    for name in others[: _MOST_COMPARTMENTS - 1]:
        with suppress(InputError):
            found.append(decompose(result.orbit.system, name))
    return found


def _steady_rise(result: Explanation, parts: Decomposition, gate: Input) -> float:
    """Return how much a gate's steady state rises over the voltage's range; 0 if it has none."""
    if gate.steady is None or parts.system.variables_in(gate.steady) != {parts.voltage}:
        return 0.0
    v = result.orbit[parts.voltage]
    low, high = (parts.system.value(gate.steady, {parts.voltage: x}) for x in (v.min(), v.max()))
    return high - low


def _inactivates(result: Explanation, parts: Decomposition, gate: Input) -> bool:
    """Test whether depolarisation closes a gate of a current that it opens in another way."""
    if not _steady_rise(result, parts, gate) < 0:
        return False
    own = parts.currents[gate.currents[0]]
    others = (parts.inputs[name] for name in own.inputs)
    return own.linearised or any(_steady_rise(result, parts, other) > 0 for other in others)
