"""A Brian2 neuron's threshold, reset and refractoriness, as events in continuous time.

Brian2 fires at each step in which the threshold condition holds and the neuron is not refractory.
As the step shrinks, that becomes the instant at which both first hold, whichever is the later.
"""

from __future__ import annotations

import ast
import re
from dataclasses import replace

import brian2
from brian2.equations.unitcheck import check_units_statements
from brian2.parsing.expressions import is_boolean_expression
from brian2.utils.stringtools import get_identifiers

from dstemplate.errors import InputError
from dstemplate.formats.brian2.formulas import Formulas
from dstemplate.formats.brian2.groups import Neuron
from dstemplate.formats.brian2.units import unit_of
from dstemplate.formats.builder import SystemBuilder
from dstemplate.formats.limits import unsupported, warn
from dstemplate.formats.operations import truncated
from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    call,
    compare,
    number,
    substitute,
    symbol,
    where,
)
from dstemplate.system.system import System

NOT_REFRACTORY, _LAST_SPIKE = "not_refractory", "lastspike"
_MILLISECOND = unit_of(brian2.second.dim)


class Spiking:
    """Adds a neuron's spike to a builder that has its equations, if the spike acts on them."""

    def __init__(self, neuron: Neuron, builder: SystemBuilder, formulas: Formulas) -> None:
        self._neuron, self._builder, self._formulas = neuron, builder, formulas
        group = neuron.group
        self._threshold: str | None = group.events.get("spike")
        self._reset: str = group.event_codes.get("spike", "")
        self._refractory = group._refractory
        self._statements = self._parse_reset()
        self._read = set(group.user_equations.identifiers)
        flags = {flag for equation in group.user_equations.values() for flag in equation.flags}
        if "unless refractory" in flags and self._refractory is not False:
            self._read.add(NOT_REFRACTORY)

    def add(self) -> None:
        """Add the events and the variables that they need."""
        if not self._statements and self._read.isdisjoint([NOT_REFRACTORY, _LAST_SPIKE]):
            return  # the threshold only detects spikes, as in a Hodgkin-Huxley model
        margin = -ONE if self._threshold is None else self._margin(self._threshold)
        resets = self._resets()
        if self._refractory is False:
            self._builder.events.append(Event("spike", margin, 1, resets))
        elif not isinstance(self._refractory, str):
            name = self._unused("refractory")
            self._builder.parameters[name] = _MILLISECOND.from_si(self._refractory)
            self._builder.units[name] = _MILLISECOND.label
            self._add_with_period(margin, resets, symbol(name))
        elif self._formulas.dimension(self._refractory) is brian2.second.dim:
            self._add_with_period(margin, resets, self._formulas(self._refractory))
        else:
            self._add_with_condition(margin, resets)

    def started(self, system: System) -> System:
        """Fire a neuron that starts above its threshold, and refuse one that a reset leaves so."""
        if not system.events or self._threshold is None:
            return system
        spike, place = system.events[0], self._neuron.place(self._threshold)
        after = substitute(system.inline(spike.function), spike.resets)
        is_unchanged = system.variables_in(spike.function).isdisjoint(spike.resets)
        if self._refractory is False and (
            is_unchanged or (system.is_constant(after) and system.value(after) > 0)
        ):
            what = "resets that leave the threshold condition true, and so repeat at every dt,"
            raise unsupported(what, self._neuron.place(self._reset))
        if not system.value(spike.function) >= 0:
            return system
        if not system.value(self._formulas(self._threshold)):
            # It starts exactly on a strict threshold, and zero belongs to a crossing's upper side.
            mirrored = replace(spike, function=-spike.function, direction=-1)
            return system.replace(events=(mirrored, *system.events[1:]))
        warn("the neuron starts above its threshold, so it starts as just after a spike", place)
        system = system.set({name: system.value(new) for name, new in spike.resets.items()})
        return self.recovered(system)

    def recovered(self, system: System) -> System:
        """End the refractoriness at the start, if its condition does not hold there."""
        for event in system.events[1:]:
            if not system.value(self._formulas(self._refractory)):
                system = system.set({name: float(new) for name, new in event.resets.items()})
        return system

    def _add_with_period(self, margin: Expr, resets: dict[str, Expr], period: Expr) -> None:
        self._add_time_stamp(resets)
        overdue = TIME - symbol(_LAST_SPIKE) - period
        self._builder.definitions[NOT_REFRACTORY] = call("heav", overdue)
        self._builder.events.append(Event("spike", call("min", margin, overdue), 1, resets))

    def _add_with_condition(self, margin: Expr, resets: dict[str, Expr]) -> None:
        """Add a variable that is 1 from a spike until the refractory condition first fails."""
        builder, name = self._builder, self._unused("refractory")
        code = f"{self._threshold} {self._reset} {self._refractory}"
        if _LAST_SPIKE in self._read | get_identifiers(code):
            self._add_time_stamp(resets)
        builder.equations[name] = ZERO
        builder.starts[name] = number(1 - self._neuron.value(NOT_REFRACTORY))
        builder.definitions[NOT_REFRACTORY] = compare(symbol(name), "<", number(0.5))
        spike = Event("spike", where(symbol(name), -1, margin), 1, resets | {name: ONE})
        holds = self._margin(self._refractory)
        # A strict condition fails at zero, unless it is the threshold that has just been reached.
        relations = getattr(self._formulas.parse(self._refractory), "ops", [None])
        sign = -1 if isinstance(relations[0], ast.Gt | ast.Lt) and holds != margin else 1
        function = sign * where(symbol(name), holds, 1)
        builder.events += [spike, Event("end of refractoriness", function, -sign, {name: ZERO})]

    def _add_time_stamp(self, resets: dict[str, Expr]) -> None:
        self._builder.equations[_LAST_SPIKE] = ZERO
        last = _MILLISECOND.from_si(self._neuron.value(_LAST_SPIKE))
        self._builder.starts[_LAST_SPIKE] = number(last)
        self._builder.units[_LAST_SPIKE] = _MILLISECOND.label
        resets.setdefault(_LAST_SPIKE, TIME)

    def _margin(self, code: str) -> Expr:
        self._formulas.dimension(code)
        node = self._formulas.parse(code)
        with self._neuron.checking(code):
            is_condition = is_boolean_expression(node, self._neuron.resolve(code))
        if not is_condition:
            raise InputError("this must be a condition, such as v > 1", self._neuron.place(code))
        return self._formulas.margin(node)

    def _parse_reset(self) -> list[tuple[str, str]]:
        """List each name that the reset assigns to, with its whole formula."""
        with self._neuron.checking(self._reset):
            statements = ast.parse(re.sub(r"(?m)^[ \t]+", "", self._reset)).body
        found = []
        for statement in statements:
            match statement:
                case ast.Assign([ast.Name(name)], value):
                    found.append((name, ast.unparse(value)))
                case ast.AugAssign(ast.Name(name), kind, value):
                    found.append((name, ast.unparse(ast.BinOp(ast.Name(name), kind, value))))
                case _:
                    place = self._neuron.place(ast.unparse(statement))
                    raise InputError("a reset must be made of assignments, such as v = 0", place)
        return found

    def _resets(self) -> dict[str, Expr]:
        """Return the state after the reset, whose statements each see what the earlier ones set."""
        builder, variables = self._builder, self._neuron.group.variables
        self._check_reset()
        assigned: dict[str, Expr] = {}
        if self._refractory is not False:
            assigned = {_LAST_SPIKE: TIME, NOT_REFRACTORY: ZERO}
        resets = {}
        for name, code in self._statements:
            assigned[name] = self._formulas(code, assigned)
            if name not in variables:  # a temporary value
                continue
            if name in builder.parameters and not variables[name].constant:
                builder.equations[name] = ZERO
                builder.starts[name] = number(builder.parameters.pop(name))
            if name not in builder.equations:
                raise unsupported(f"resets of '{name}'", self._neuron.place(self._reset))
            if variables[name].is_integer:
                assigned[name] = truncated(assigned[name])
            resets[name] = assigned[name] / unit_of(variables[name].dim).size
        return resets

    def _check_reset(self) -> None:
        """Have Brian2 check the units, since a formula with wrong ones cannot be converted."""
        neuron, code = self._neuron, "\n".join(f"{n} = {text}" for n, text in self._statements)
        temporary = {name for name, _ in self._statements} - neuron.group.variables.keys()
        known = neuron.resolve(" ".join(sorted(get_identifiers(code) - temporary)))
        with neuron.checking(self._reset):
            check_units_statements(code, known)

    def _unused(self, name: str) -> str:
        """Return a name that none of the author's formulas uses."""
        code = f"{self._threshold} {self._reset} {self._refractory}"
        while name in {*self._read, *self._neuron.group.variables, *get_identifiers(code)}:
            name += "_"
        return name
