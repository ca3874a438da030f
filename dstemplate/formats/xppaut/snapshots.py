"""Quantities that XPPAUT does not follow during a run: ``!name=``, tables and a delay's history.

As a rule their formulas have only parameters. One that has a variable gets its value at the start.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace

from dstemplate.formats.limits import warn
from dstemplate.formats.xppaut.declarations import Declarations
from dstemplate.system.expressions import ZERO, Expr, names_in, substitute, symbol
from dstemplate.system.system import System

#: Before a run, XPPAUT evaluates the derived parameters so many times, in the file's order.
_PASSES = 3


def with_snapshots(system: System, snapshots: Collection[str], declared: Declarations) -> System:
    """Fix the definitions that stand for a quantity's value at the start."""
    if not snapshots:
        return system
    values = {name: _at_start(system, name, declared) for name in snapshots}
    return system.replace(definitions={**system.definitions, **values})


def with_derived_held(system: System, declared: Declarations) -> System:
    """Hold each ``!name=`` that has a variable or ``t``, until a ``global`` sets a parameter."""
    _warn_of_order(system, declared)
    parameters = {entry.name for entry in declared.of_kind("parameter", "fixed")}
    updates = [event for event in system.events if not parameters.isdisjoint(event.resets)]
    derived = [e for e in declared.of_kind("derived") if e.name in system.definitions]
    held = [e for e in derived if system.variables_in(symbol(e.name)) - parameters]
    if not held:
        return system
    for entry in held:
        until = "until a global sets a parameter" if updates else "and ignores a new initial state"
        message = f"as in XPPAUT, '{entry.name}' keeps its value from the start {until}"
        warn(f"{message}; to follow the run, leave out the '!'", entry.place)
    starts = {entry.name: _at_start(system, entry.name, declared) for entry in held}
    if not updates:
        return system.replace(definitions={**system.definitions, **starts})

    def renewed(resets: Mapping[str, Expr]) -> dict[str, Expr]:
        return {**resets} | {n: substitute(system.inline(symbol(n)), resets) for n in starts}

    return system.replace(
        equations={**system.equations} | dict.fromkeys(starts, ZERO),
        initial={**system.initial} | {name: system.value(x) for name, x in starts.items()},
        definitions={name: x for name, x in system.definitions.items() if name not in starts},
        events=[replace(e, resets=renewed(e.resets)) if e in updates else e for e in system.events],
    )


def _at_start(system: System, name: str, declared: Declarations) -> Expr:
    """Return a quantity in terms of parameters, before the run: ``t`` and any noise are still 0."""
    values: dict[str, Expr | float] = {"t": 0, **system.initial}
    values |= {past: system.initial[delay.variable] for past, delay in system.delays.items()}
    values |= {entry.name: 0 for entry in declared.of_kind("wiener")}
    for used, formula in system.needed(symbol(name)).items():
        if used not in values and not system.is_constant(formula):
            values[used] = substitute(formula, values)
    return substitute(system.definitions[name], values)


def _warn_of_order(system: System, declared: Declarations) -> None:
    """Warn where XPPAUT evaluates a derived parameter before what it uses has a value."""
    derived = {e.name: e for e in declared.of_kind("derived") if e.name in system.definitions}
    fixed = {entry.name for entry in declared.of_kind("fixed")}
    position = {name: k for k, name in enumerate(derived)}
    uses: dict[str, frozenset[str]] = {}  # the author's quantities, through any calls
    passes: dict[str, int] = {}
    for name, formula in system.definitions.items():
        uses[name] = frozenset().union(
            *({n} if n in fixed or n in derived else uses.get(n, ()) for n in names_in(formula))
        )
        if name not in derived:
            continue
        needs = (passes[n] + (position[n] > position[name]) for n in uses[name] if n in derived)
        passes[name] = max(needs, default=1)
        if unset := sorted(uses[name] & fixed):
            message = f"we use the value of '{unset[0]}', which XPPAUT takes as 0 in a '!' line"
            warn(message, derived[name].place)
        elif passes[name] > _PASSES:
            message = f"'{name}' uses '!' lines further down; we use their values"
            warn(f"{message}, which XPPAUT has not yet found", derived[name].place)
