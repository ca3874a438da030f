"""Events: ``global`` lines, and the wrapping of variables that live on a circle."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from dstemplate.errors import InputError, did_you_mean
from dstemplate.formats.limits import warn
from dstemplate.formats.xppaut.declarations import Declaration, Declarations
from dstemplate.formats.xppaut.formulas import CallContext, FormulaTranslator
from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    called,
    nodes,
    number,
    substitute,
    symbol,
    where,
)
from dstemplate.system.system import System

_GLOBAL = re.compile(r"([-+]?[01])(?:\s*\{([^{}]+)\}|\s+([^{}]+))\s*\{([^{}]*)\}?\s*")
_FOR_OUTPUT_ONLY = ("out_put", "no_interp")


class Global(NamedTuple):
    """The parts of ``global direction condition {name=formula; ...}``."""

    entry: Declaration
    direction: int
    condition: str
    actions: list[tuple[str, str]]


def read_global(entry: Declaration) -> Global:
    """Parse a ``global`` line. The names that it assigns to are put in lower case."""
    parts = _GLOBAL.fullmatch(" ".join(entry.text.split()))
    actions = [a.partition("=") for a in parts[4].split(";") if a.strip()] if parts else []
    if not parts or not actions or not all(equals for _, equals, _ in actions):
        raise InputError("expected: global 1|-1|0 condition {name=formula; ...}", entry.place)
    assigned = [(name.strip().lower(), formula) for name, _, formula in actions]
    return Global(entry, int(parts[1]), parts[2] or parts[3], assigned)


def events_of(line: Global, formulas: FormulaTranslator) -> Iterator[Event]:
    """Yield a line's resets and its stop (``arret``). An action uses the values set before it."""
    name, place = line.entry.name, line.entry.place
    quantities = formulas.scope.declared.quantities
    function = formulas(line.condition, CallContext(place))
    context = CallContext(place, draw=TIME)
    resets: dict[str, Expr] = {}
    stops = []
    for key, formula in line.actions:
        target = quantities.get(key)
        if target and target.kind in ("variable", "parameter"):
            value = resets[target.name] = formulas(formula, context)
            if target.kind == "variable":
                context = context.overriding(key, formulas.scope.abbreviate(value, key, place))
        elif key == "arret":
            stops.append(call("max", formulas(formula, context), 0))
        elif key not in _FOR_OUTPUT_ONLY:
            known = [e.name for e in quantities.values() if e.kind in ("variable", "parameter")]
            message = f"'{key}' is no variable or parameter.{did_you_mean(key, known)}"
            raise InputError(message, place)
    if resets or not stops:
        yield Event(name, function, line.direction, resets)
    for armed in stops[-1:]:
        yield Event(f"{name} stops", function, line.direction, terminal=1, armed=armed)


def with_starting_resets(system: System) -> System:
    """Apply each ``global 0`` whose condition is zero at the start, such as ``global 0 t``.

    Later on, XPPAUT fires it only if a step lands on the zero; we fire it at any crossing.
    """
    kept = []
    for event in system.events:
        at_start = event.direction == 0 and system.value(event.function) == 0
        if at_start:
            system = system.set({name: system.value(new) for name, new in event.resets.items()})
        if at_start and event.function == TIME - number(system.start_time):
            continue
        kept.append(event)
        if event.direction == 0 and event.name in system.locations:
            message = "this fires at every crossing; in XPPAUT only if a step lands exactly on zero"
            warn(message, system.locations[event.name])
    return system if len(kept) == len(system.events) else system.replace(events=tuple(kept))


def with_strict_crossings(system: System) -> System:
    """Keep a ``global`` from firing as its condition leaves zero, or jumps onto it.

    XPPAUT needs a change of sign, whereas an Event counts zero as positive.
    """
    events = tuple(_strict(system, event) for event in system.events)
    return system if events == system.events else system.replace(events=events)


def _strict(system: System, event: Event) -> Event:
    if not event.direction or event.name.removesuffix(" stops") not in system.locations:
        return event
    if _jumps_onto_zero(system, event.function):
        message = "as in XPPAUT, this never fires: its condition jumps onto or off zero, not across"
        warn(message, system.locations[event.name.removesuffix(" stops")])
        return replace(event, armed=where(event.function, event.armed, 0))
    if event.direction < 0:
        after = substitute(event.function, event.resets)
        if after == ZERO or system.value(event.function) == 0:
            return replace(event, function=-event.function, direction=1)
    return event


def _jumps_onto_zero(system: System, function: Expr) -> bool:
    """Test whether a condition changes only by one comparison, and is zero on one side of it."""
    function = system.dereference(function)
    switches = [node for node in nodes(function) if called(node) == "heav"]
    if len(switches) != 1 or system.is_constant(function):
        return False
    sides = [function.xreplace({switches[0]: side}) for side in (ZERO, ONE)]
    return all(map(system.is_constant, sides)) and 0 in map(system.value, sides)


def folds(declared: Declarations) -> Iterator[Event]:
    """Yield the events by which ``@ fold=x`` keeps x between 0 and ``tor_per``."""
    period = declared.number("tor_per", 2 * math.pi)
    folded = {entry.text.lower() for entry in declared.options if entry.name.lower() == "fold"}
    for name in (e.name for e in declared.of_kind("variable") if e.name.lower() in folded):
        angle = symbol(name)
        yield Event(f"{name} folds down", angle - period, 1, {name: angle - period})
        yield Event(f"{name} folds up", angle, -1, {name: angle + period})
