"""Which variables are membrane potentials, judged by the form of their equations."""

from __future__ import annotations

import re

from dstemplate.errors import InputError
from dstemplate.system.balance import Term, balance, factoring
from dstemplate.system.expressions import ONE, ZERO, Expr, called, nodes, symbol
from dstemplate.system.factors import factors_of
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System

#: How authors name a soma's voltage. It only decides between voltages that are otherwise alike.
_SOMA = re.compile(r"soma|(^|\.)v+_?s_?\d*$", re.IGNORECASE)


def find_voltage(system: System) -> str:
    """The variable to analyse: ``system.voltage`` if it is set, else the soma or the first cell."""
    if system.voltage is not None:
        return system.resolve(system.voltage, system.variables, "variable")
    if found := _voltages(system):
        return found[0]
    names = ", ".join(system.variables[:8]) + (", ..." if len(system.variables) > 8 else "")
    raise InputError(
        f"{system.name} has no voltage-like variable: none of {names} follows a sum of currents "
        "such as g*(V - E). If one of them is a voltage, name it with --voltage, or voltage= in "
        "Python."
    )


def voltages(system: System) -> tuple[str, ...]:
    """Every compartment's and cell's voltage, led by the one that ``find_voltage`` gives."""
    chosen = () if system.voltage is None else (find_voltage(system),)
    return tuple(dict.fromkeys([*chosen, *_voltages(system)]))


def leading_variable(system: System) -> str:
    """The voltage, or the first variable of a model that has none."""
    return (voltages(system) or system.variables)[0]


@per_structure
def _voltages(system: System) -> tuple[str, ...]:
    terms = {name: balance(system, name).terms for name in system.variables}
    membranes = [name for name in terms if _is_membrane(system, name)]
    ohmic = [term for name in membranes for term in terms[name] if term.reversal is not None]
    gates = {factor.value for term in ohmic for factor in term.weight.factors}
    found = [name for name in membranes if symbol(name) not in gates] or membranes
    found.sort(key=lambda name: (not _is_excitable(system, name), not _SOMA.search(name)))
    found[1:] = [name for name in found[1:] if _is_another_membrane(system, name, found[0])]
    if not found:
        likeness = {name: _likeness(system, name) for name in terms}
        best = max(likeness.values(), default=0)
        found = [name for name in terms if likeness[name] == best > 0]
    for name in found:  # the list grows along a passive cable
        for term in terms[name]:
            other = str(factoring(system).body(term.reversal or ZERO))
            if other in terms and other not in found and _couples(system, terms[other], name):
                found.append(other)
    return tuple(found)


def _is_membrane(system: System, name: str) -> bool:
    """Whether ohmic currents with different batteries compete, and some conductance varies.

    A gate's ``α (1 - x) - β x`` has the same form, so 0 and 1 alone are no evidence.
    """
    terms, movers = balance(system, name).terms, factoring(system).movers
    charged = [term for term in terms if _is_battery(system, term.reversal)]
    plain = [term for term in terms if term.weight.factors and term.reverses_at(ZERO, ONE)]
    plain = [term for term in plain if name not in movers(term.weight.moving)]
    gated = any(term.weight.factors for term in charged + plain)
    return bool(charged) and gated and len({term.reversal for term in charged + plain}) > 1


def _is_another_membrane(system: System, name: str, first: str) -> bool:
    """A pool that is filled towards one level and emptied towards 0 also looks like a membrane."""
    terms, known = balance(system, name).terms, {t.reversal for t in balance(system, first).terms}
    batteries = {term.reversal for term in terms if _is_battery(system, term.reversal)}
    if len(batteries) > 1 or batteries & known:
        return True
    return _is_excitable(system, name) and all(term.flux == ONE for term in terms)


def _is_battery(system: System, reversal: Expr | None) -> bool:
    """Whether a reversal potential is a constant, one shifted by a field, or a Nernst potential."""
    if reversal is None or reversal in (ZERO, ONE):
        return False
    movers = factoring(system).movers
    if movers(reversal) == {"t"}:
        return any(not all(map(movers, f.args)) for f in factors_of(reversal) if f.is_Add)
    parts = nodes(reversal, *system.needed(reversal).values())
    return not movers(reversal) or any(called(part) == "log" for part in parts)


def _is_excitable(system: System, name: str) -> bool:
    """Whether the variable acts on a gate of its own."""
    movers = factoring(system).movers
    gates = [movers(term.weight.moving) for term in balance(system, name).terms]
    return any(
        name in movers(system.equations[gate]) and gate != name
        for gate in frozenset().union(*gates) & system.equations.keys()
    )


def _couples(system: System, terms: tuple[Term, ...], neighbour: str) -> bool:
    body = factoring(system).body
    return any(body(term.reversal or ZERO) == symbol(neighbour) for term in terms)


def _likeness(system: System, name: str) -> int:
    """How far a variable is like a voltage, in a model without gated ohmic currents."""
    movers = factoring(system).movers
    terms = balance(system, name).terms
    ungated = [term for term in terms if not term.weight.factors]
    injected = [term for term in terms if term.reversal is None and term.flux == ONE]
    stimulated = any(movers(term.weight.moving) <= {"t"} for term in injected)
    fluxes = [term for term in terms if term.flux != ONE and term.weight.factors]
    if (
        fluxes
        and _is_excitable(system, name)
        and any(_is_battery(system, t.reversal) for t in terms)
    ):
        return 4 + len(fluxes)  # a leak beside Goldman-Hodgkin-Katz currents
    if injected and any(movers(term.flux) == {name} for term in ungated):
        return 4  # FitzHugh-Nagumo, and the quadratic and exponential integrate-and-fire cells
    if any(_is_battery(system, term.reversal) for term in terms):
        return 3
    resets = any(name in e.resets and name in movers(e.function) for e in system.events)
    leaks = any(term.reverses_at(ZERO, ONE) for term in ungated)
    return 2 if resets else int(leaks and stimulated)
