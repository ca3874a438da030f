"""Translating XPPAUT's formulas into expressions, expanding its functions, sums and tables."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import NamedTuple

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats import limits, operations
from dstemplate.formats.definitions import compact
from dstemplate.formats.limits import unsupported, warn
from dstemplate.formats.xppaut.declarations import Declaration
from dstemplate.formats.xppaut.scope import Noise, Scope
from dstemplate.formats.xppaut.syntax import NUMBER, Node, parse
from dstemplate.formats.xppaut.tables import Coupling, LookupTable, read_coupling, read_table
from dstemplate.system.expressions import (
    TIME,
    ZERO,
    Expr,
    as_float,
    call,
    compare,
    number,
    product,
    symbol,
    total,
    where,
)
from dstemplate.system.frozen import Frozen
from dstemplate.system.system import Delay

#: What XPPAUT divides by in place of zero.
TINY = 2.23e-15
#: The built-in functions that need the scope, with their numbers of arguments.
_SPECIAL_FORMS = {"mod": 2, "ran": 1, "normal": 2, "shift": 2, "delay": 2, "del_shft": 3}
_UNSUPPORTED = ("poisson", "ishift", "hom_bcs", "set")


class CallContext(NamedTuple):
    """The context in which a formula is translated.

    Attributes:
        arguments: The values of the enclosing function's arguments.
        overrides: Names with another meaning here and in all that is called from here: ``i'`` in
            a sum, ``t`` in a table, a variable that an event has just reset.
        draw: The index at which random numbers are drawn; by default, the file's time step.
        within: The functions and sums that are being expanded.
        held_in: "table" or "history" within one of those, which see only the initial state.
    """

    place: Location
    arguments: Mapping[str, Expr] = Frozen()
    overrides: Frozen[str, Expr] = Frozen()
    draw: Expr | None = None
    within: tuple[str, ...] = ()
    held_in: str = ""

    def overriding(self, name: str, value: Expr) -> CallContext:
        """Return this context with one more name overridden."""
        return self._replace(overrides=Frozen({**self.overrides, name: value}))


class FormulaTranslator:
    """A translator of one file's formulas, which adds to its scope the definitions they need."""

    def __init__(self, scope: Scope, path: Path | None) -> None:
        self.scope, self._functions = scope, scope.declared.functions
        self.noise = Noise(scope.declared)
        self._bodies: dict[str, Node | LookupTable | Coupling] = {}
        for key, entry in self._functions.items():
            if entry.kind == "table":
                self._bodies[key] = read_table(entry, path, scope.data)
            elif entry.kind == "special":
                self._bodies[key] = read_coupling(entry, scope.declared)
            else:
                self._bodies[key] = parse(entry.text, entry.place)
        self._positions = {key: position for position, key in enumerate(self._functions)}
        self._starts: dict[str, list[Declaration]] = defaultdict(list)
        for entry in scope.declared.starts:
            self._starts[entry.name.lower()].append(entry)
        self._histories = {e.name.lower(): e for e in scope.declared.starts if e.kind == "start"}
        self._calls: dict[tuple[object, ...], Expr] = {}
        self._expansion = self._depth = 0

    def __call__(self, text: str, context: CallContext) -> Expr:
        return self._value(parse(text, context.place), context)

    def _count_operation(self, context: CallContext) -> None:
        self._expansion += bool(context.within)
        if self._expansion > limits.MOST_EXPANSION:
            limit = f"{limits.MOST_EXPANSION:,} operations"
            raise InputError(f"functions and sums expand past the limit of {limit}", context.place)
        if self._depth > limits.MOST_CALL_NESTING:
            limit = f"{limits.MOST_CALL_NESTING} levels"
            raise InputError(f"functions nest past the limit of {limit}", context.place)

    def _value(self, node: Node, context: CallContext) -> Expr:
        self._count_operation(context)
        self._depth += 1
        try:
            return self._operation(node, context)
        finally:
            self._depth -= 1

    def _operation(self, node: Node, context: CallContext) -> Expr:
        match node.kind:
            case "number":
                return number(float(node.text))
            case "name":
                key = node.text.lower()
                bound = context.arguments.get(key, context.overrides.get(key))
                if bound is not None:
                    return bound
                return self._seen(self.scope.quantity(node.text, context.place), context)
            case "call":
                return self._call(node, context)
            case "series":
                return self._series(node, context)
            case "if":
                condition = self._value(node.operands[0], context)
                if condition.is_Number:  # the other branch may reach past the end of an array
                    return self._value(node.operands[2 if condition.is_zero else 1], context)
                return where(condition, *(self._value(n, context) for n in node.operands[1:]))
        return _operator(node, [self._value(part, context) for part in node.operands])

    def _seen(self, quantity: Expr, context: CallContext) -> Expr:
        if not context.held_in:
            return quantity
        return self.scope.snapshot(quantity, context.held_in, context.place)

    def _series(self, node: Node, context: CallContext) -> Expr:
        first, last = (
            self.scope.whole_number(self._value(end, context), "ends of sums", context.place)
            for end in node.operands[:2]
        )
        inner = context._replace(within=(*context.within, "sum"))
        indices = map(number, range(first, last + 1))
        return total([self._value(node.operands[2], inner.overriding("i'", i)) for i in indices])

    def _call(self, node: Node, context: CallContext) -> Expr:
        key = node.text.lower()
        wanted = self._arity(node.text, context.place)
        if len(node.operands) != wanted:
            count = f"{wanted} argument{'s' * (wanted > 1)}, not {len(node.operands)}"
            raise InputError(f"'{node.text}' takes {count}", context.place)
        values = [self._value(operand, context) for operand in node.operands]
        if key in self._functions:
            return self._expand_call(self._functions[key], values, context)
        if key in ("mod", "sign") or key.startswith("bessel"):  # these repeat their arguments
            values = [self.scope.abbreviate(value, key, context.place) for value in values]
        if key in operations.BUILT_IN:
            return operations.BUILT_IN[key][1](*values)
        if key == "mod":
            return operations.remainder(*values, positive=(self.scope.constant(values[1]) or 0) > 0)
        if key in ("ran", "normal"):
            return self._random(values, context)
        if node.operands[0].kind != "name":
            raise InputError(f"the first argument of '{key}' must be a name", context.place)
        by = 0 if key == "delay" else self.scope.whole_number(values[1], "shifts", context.place)
        target = self.scope.shifted(node.operands[0].text, by, context.place)
        if key == "shift":
            return self._seen(target, context)
        return self._delayed(target.name, values[-1], context)

    def _arity(self, name: str, place: Location) -> int:
        key = name.lower()
        if key in self._functions:
            return len(self._functions[key].arguments) or 1
        if key in operations.BUILT_IN:
            return operations.BUILT_IN[key][0]
        if key in _SPECIAL_FORMS:
            return _SPECIAL_FORMS[key]
        if key in _UNSUPPORTED:
            raise unsupported(f"calls of '{key}'", place)
        if key in self.scope.declared.quantities:
            raise InputError(f"'{name}' is not a function; is a '*' missing after it?", place)
        known = [*(f.name for f in self._functions.values()), *operations.BUILT_IN, *_SPECIAL_FORMS]
        raise InputError(f"unknown function '{name}'.{did_you_mean(name, known)}", place)

    def _expand_call(self, function: Declaration, values: list[Expr], context: CallContext) -> Expr:
        """Expand a call of a function, table or ``special`` that the file defines."""
        name, place = function.name, function.place
        if name.lower() in context.within and name.lower() != "sum":
            raise InputError(f"'{name}' calls itself; recursion is not supported", place)
        values = [self.scope.abbreviate(value, name, place) for value in values]
        key = (name, *values, context.overrides, context.draw, context.held_in)
        if key in self._calls:
            return self._calls[key]
        body, drawn = self._bodies[name.lower()], self.noise.drawn
        arguments = dict(zip(function.arguments, values, strict=False))
        within = (*context.within, name.lower())
        inner = context._replace(place=place, arguments=arguments, within=within)
        if isinstance(body, LookupTable):
            value = body.at(values[0], partial(self._sample, name.lower(), inner))
        elif isinstance(body, Coupling):
            value = self._coupled(body, self.scope.whole_number(values[0], "cells", place), inner)
        else:
            value = self._value(body, inner)
        value = self.scope.define_call(name, values, value, place)
        if self.noise.drawn == drawn:  # else it is random, and each call draws anew
            self._calls[key] = value
        return value

    def _sample(self, key: str, context: CallContext, index: Expr) -> Expr:
        table = self._bodies[key]
        assert isinstance(table, LookupTable)
        if index.is_Number and not 0 <= as_float(index) < table.count:
            raise InputError(f"the table '{key}' has no entry {index}", context.place)
        if isinstance(table.source, Node):
            t = table.low + table.spacing * index
            with self.noise.of_table(self._positions[key]):
                inner = context._replace(overrides=Frozen({"t": t}), draw=t, held_in="table")
                return self._value(table.source, inner)
        if index.is_Number:
            return number(self.scope.data[table.source + int(index)])
        return call("item", table.source + index)

    def _coupled(self, coupling: Coupling, cell: int, context: CallContext) -> Expr:
        scope, place = self.scope, context.place

        def listed(link: int) -> int:
            source = self._sample(coupling.sources, context, number(link))
            return scope.whole_number(source, "sources", place)

        terms = []
        for link, source in coupling.links(cell, listed):
            self._count_operation(context)
            if source is None:
                continue
            if (weight := self._sample(coupling.weights, context, number(link))) != ZERO:
                term = scope.shifted(coupling.first, source, place)
                if coupling.f:
                    pair = [term, scope.shifted(coupling.own, cell, place)]
                    term = self._expand_call(self._functions[coupling.f], pair, context)
                terms.append(weight * term)
        return total(terms)

    def _random(self, values: list[Expr], context: CallContext) -> Expr:
        """Translate ``ran(top)`` or ``normal(mean, deviation)``."""
        if context.draw is None:
            message = "XPPAUT draws this random number at each evaluation; we draw it once a dt"
            warn(message, context.place)
        index = self.noise.step if context.draw is None else context.draw
        if len(values) == 1:
            return values[0] * self.noise.uniform(index)
        return values[0] + values[1] * self.noise.normal(index)

    def _delayed(self, variable: str, delay: Expr, context: CallContext) -> Expr:
        """Translate a delay. Before the start, the history is the formula of ``x(0)=``, or 0."""
        scope, declared = self.scope, self.scope.declared
        if variable == "t" or declared.quantities[variable.lower()].kind != "variable":
            raise unsupported(f"delays of what is not a variable ('{variable}')", context.place)
        if (length := scope.constant(delay)) is None:
            raise unsupported("delays that change during a run", context.place)
        if not length > 0:
            scope.whole_number(delay, "delays", context.place)  # so that it cannot be set later
            return symbol(variable)
        if length > declared.number("delay", 0):
            warn(f"XPPAUT needs '@ delay={length:g}' or more to run this delay", context.place)
        name = f"delay({variable},{compact(delay)})"
        scope.delays[name], scope.locations[name] = Delay(variable, delay), context.place
        key, history = variable.lower(), ZERO
        if start := self._histories.get(key):
            if "delay" in context.within:
                raise InputError("a variable's past cannot itself be delayed", context.place)
            then = CallContext(start.place, within=("delay",), held_in="history")
            history = self(start.text, then.overriding("t", TIME - delay))
        if self._history_is_initial_value(key):
            return symbol(name)
        is_history = compare(TIME - delay, "<", number(declared.number("t0", 0)))
        return where(is_history, history, symbol(name))

    def _history_is_initial_value(self, key: str) -> bool:
        """Test whether a variable starts by a plain ``x(0)=5`` alone, or else at 0."""
        starts = self._starts.get(key, [])
        is_plain = all(e.kind == "start" and re.fullmatch(f"-?{NUMBER}", e.text) for e in starts)
        return is_plain and key not in self.scope.started


def _operator(node: Node, values: list[Expr]) -> Expr:
    """Apply an operator, or brackets, to the values of its operands."""
    first = values[0]
    match node.kind:
        case "sum":
            return total(values)
        case "product":
            return product(values)
        case "negative":
            return -first
        case "reciprocal":
            return number(1 / TINY) if first.is_Number and as_float(first) == 0 else 1 / first
        case "power":
            return operations.raised(*values)
        case "relation":
            return compare(first, node.text, values[1])
        case "not":
            return where(first, 0, 1)
        case "and":
            return where(first, where(values[1], 1, 0), 0)
        case "or":
            return where(first, 1, where(values[1], 1, 0))
    return first
