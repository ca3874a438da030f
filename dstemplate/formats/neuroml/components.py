"""Instances of LEMS component types, whose quantities are evaluated when first needed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import Protocol

from dstemplate.errors import InputError, did_you_mean
from dstemplate.formats.limits import warn
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.builder import Label, LemsBuilder, Name
from dstemplate.formats.neuroml.component_types import (
    Cases,
    Constant,
    Derived,
    Member,
    OnCondition,
    Parameter,
    Select,
)
from dstemplate.formats.neuroml.coverage import leave_no_gap
from dstemplate.formats.neuroml.documents import ANNOTATIONS, type_name
from dstemplate.formats.neuroml.formulas import Formula
from dstemplate.formats.neuroml.units import Quantity, added, common_power, multiplied
from dstemplate.formats.operations import first_case
from dstemplate.system.expressions import ONE, TIME, ZERO, total

#: Intermediate quantities between a gate and its current, which are inlined and get no name.
_INLINED = ("fcond", "fopen", "fopen0", "channelf", "qfrac", "channelg", "iChannels", "iSyn")
#: Quantities that are the same for every channel of a compartment.
_PER_COMPARTMENT = ("E_ca", "E_ca2")
#: One step of a ``select`` path, such as ``gates[*]`` or ``channels[ion='ca']``.
_STEP = re.compile(r"(\w+)(?:\[(?:\*|(\w+) *= *'(\w*)')\])?")
_ZERO = Quantity(ZERO)
#: The steady state of a kinetic scheme takes a dense matrix, built one entry at a time.
MOST_STATES = 50


class LemsScope(Protocol):
    """The scope that encloses a component, and supplies the quantities that it requires."""

    def find(self, name: str, referrer: Element) -> Quantity | None: ...


class LemsComponent:
    """One instance of an element.

    Args:
        compartment: The prefix of the names of its variables.
        kind: The name of its type, if the element does not give it.
    """

    def __init__(
        self,
        builder: LemsBuilder,
        element: Element,
        scope: LemsScope,
        label: Label,
        compartment: str = "",
        kind: str = "",
    ) -> None:
        self.builder, self.element = builder, element
        self.label, self.compartment = label, compartment
        self.type = builder.document.type(kind or type_name(element), element)
        self.known: dict[str, Quantity] = {}
        self.attached: list[Quantity] = []  # the currents that a network injects
        self._scope, self._in_progress = scope, set[str]()
        self._conditions_added: set[int] = set()
        with builder.nested(element.place):
            self.children = list(self._children())
        if self.is_a("gateKS"):
            _add_scheme(self)

    def __getitem__(self, name: str) -> Quantity:
        """Return one of its own quantities, by its name or by that under which it is exposed."""
        name = name if self.type.member(name) else self.type.exposures.get(name, name)
        if name not in self.known:
            member = self.type.member(name)
            if member is None:
                raise self.element.error(f"the type {self.type.lineage[0]} gives no '{name}'")
            if name in self._in_progress:
                raise self.element.error(f"'{name}' is defined in terms of itself")
            self._in_progress.add(name)
            with self.builder.nested(self.element.place):
                self.known[name] = self._evaluate(name, member)
        return self.known[name]

    @property
    def inlet(self) -> Select | None:
        """The sum that takes in the currents that are ``attached``, if it has one."""
        sums = [each for each in self.type.dynamics.values() if isinstance(each, Select)]
        for collection in self.type.attachments:
            for each in sums:
                if each.reduce == "add" and re.fullmatch(
                    rf"{re.escape(collection)}\[\*]/\w+", each.path
                ):
                    return each
        return None

    def is_a(self, kind: str) -> bool:
        return kind in self.type.lineage

    def name(self, quantity: str) -> Name:
        if quantity in _PER_COMPARTMENT:
            return Name(Label(), quantity, self.compartment)
        principal = self.type.exposures.get(self.type.principal, self.type.principal)
        return Name(self.label, "" if quantity == principal else quantity, self.compartment)

    def find(self, name: str, referrer: Element) -> Quantity | None:
        """Look up a quantity of its own, or else of the nearest enclosing component."""
        if name in self.known or self.type.member(name):
            return self[name]
        if self.type.exposures.get(name) and referrer is not self.element:
            return self[name]
        return Quantity(TIME, -3) if name == "t" else self._scope.find(name, referrer)

    def operands(self, formula: Formula) -> dict[str, Quantity]:
        """Look up the quantities that a formula uses."""
        found = {}
        for name in formula.names:
            if (value := self.find(name, self.element)) is None:
                hint = did_you_mean(name, [*self.type.statics, *self.type.dynamics])
                place = formula.place if formula.place.line else self.element.place
                raise InputError(f"nothing here gives a value to '{name}'.{hint}", place)
            found[name] = value
        return found

    def value(self, formula: Formula) -> Quantity:
        return formula.value(self.operands(formula))

    def _children(self) -> Iterator[tuple[str, LemsComponent]]:
        """Yield each child, with the name under which the type declares it."""
        declared, seen = self.type.children, Counter[str]()
        for role in self.type.references:
            yield role, self._child(self.builder.document.component(self.element, role))
        for element in (child for child in self.element.children if child.tag not in ANNOTATIONS):
            seen[element.tag] += 1
            kind = element.get("type", declared.get(element.tag, ""))
            child = self._child(element, kind, seen[element.tag])
            roles = [role for role in declared if child.is_a(declared[role])]
            if not roles and element.tag not in declared:
                raise element.unsupported(f"<{element.tag}> in a {self.type.lineage[0]}")
            yield element.tag if element.tag in declared else roles[0], child

    def _child(self, element: Element, kind: str = "", rank: int = 1) -> LemsComponent:
        word = element.get("id") or f"{element.tag}{rank if rank > 1 else ''}"
        label = Label(word, self.label, is_id="id" in element.attributes)
        return LemsComponent(self.builder, element, self, label, self.compartment, kind)

    def _evaluate(self, name: str, member: Member) -> Quantity:
        builder, element = self.builder, self.element
        if isinstance(member, Constant):
            return builder.constant(member.text, "*", member.source or element)
        if isinstance(member, Parameter):
            if name == "instances":  # a gate's power belongs to the form of the equations
                return builder.constant(element[name], "none", element)
            return builder.read_parameter(Name(self.label, name), element, name, member.dimension)
        if isinstance(member, Derived):
            value = self._first_case(member.cases)
        elif isinstance(member, Select):
            value = self._selected(member)
        else:
            return self._state(name, member.dimension)
        if name == "fcond" and self.type.member("q"):
            self.find("q", element)  # so that an instantaneous gate is named by its id
        if name in _INLINED:
            return value
        return builder.define(self.name(name), value, member.dimension, element.place)

    def _first_case(self, cases: Cases, otherwise: Quantity = _ZERO) -> Quantity:
        values = [self.value(formula) for _, formula in cases]
        tests = [self.value(test).expr if test else ONE for test, _ in cases]
        power = common_power(values)
        pairs = [(test, value.at(power)) for test, value in zip(tests, values, strict=True)]
        return Quantity(first_case(pairs, otherwise.at(power)), power)

    def _selected(self, member: Select) -> Quantity:
        *steps, name = member.path.split("/")
        found = [self]
        for step in steps:
            if not (match := _STEP.fullmatch(step)):
                raise self.element.unsupported(f"the path '{member.path}'")
            found = [
                child
                for parent in found
                for role, child in parent.children
                if role == match[1] and (not match[2] or child.element.get(match[2]) == match[3])
            ]
        values = [component[name] for component in found]
        if member.reduce == "multiply":
            return multiplied(values)
        if member.reduce == "add":
            is_inlet = self.inlet is not None and member.path == self.inlet.path
            return added(values + (self.attached if is_inlet else []))
        if len(values) != 1:
            tag, count = self.element.tag, len(values)
            raise self.element.error(f"<{tag}> needs one <{'/'.join(steps)}>, and has {count}")
        return values[0]

    def _state(self, name: str, dimension: str) -> Quantity:
        """Add a state variable; or a definition, if its value does not depend on its past."""
        if not self.type.has_rate(name) and (value := self._memoryless(name)):
            return self.builder.define(self.name(name), value, dimension, self.element.place)
        self.builder.pending.append(partial(self._add_dynamics, name))
        return self.builder.variable(self.name(name), dimension, self.element.place)

    def _memoryless(self, name: str) -> Quantity | None:
        """Return the formula for a state without a rate, such as a pulse that conditions set."""
        cases = self.type.assigned(name)
        if cases and name in self.type.inputs_of(name):
            return None
        tests = [self.value(test).expr for test, _ in cases if test]
        if tests and not leave_no_gap(tests, self.builder.is_constant):
            return None
        if not self.builder.is_constant((first := self._start(name)).expr):
            return None
        return self._first_case(cases[::-1], first) if cases else first

    def _start(self, name: str) -> Quantity:
        return self.value(self.type.starts[name]) if name in self.type.starts else _ZERO

    def _add_dynamics(self, name: str) -> None:
        rates = [self.value(self.type.rates[name])] if name in self.type.rates else []
        if cases := self.type.regime_rates.get(name):
            rates.append(self._first_case(cases))
        self.builder.set_equation(self[name], added(rates), self._start(name))
        for rank, condition in enumerate(self.type.conditions):
            if condition.sets(name) and rank not in self._conditions_added:
                self._conditions_added.add(rank)
                self._add_condition(condition, rank)

    def _add_condition(self, condition: OnCondition, rank: int) -> None:
        """Add a condition. An assignment sees the variables that those before it have set."""
        new: dict[str, Quantity] = {}
        for name, formula in condition.assignments:
            new[name] = formula.value(self.operands(formula) | new)
        resets = {
            self[name].expr.name: value.at(self[name].power)
            for name, value in new.items()
            if self[name].expr.is_Symbol and self[name].expr.name in self.builder.equations
        }
        place = condition.test.place if condition.test.place.line else self.element.place
        self.builder.add_condition(self.value(condition.test).expr, resets, rank, place)


def _add_scheme(gate: LemsComponent) -> None:
    """Add the occupancies of a kinetic scheme. The first closed state's is 1 minus the others."""
    builder = gate.builder
    states = {child.element["id"]: child for role, child in gate.children if role == "states"}
    if not 2 <= len(states) <= MOST_STATES:
        raise gate.element.error(f"a kinetic scheme needs from 2 to {MOST_STATES} states")
    message = "the scheme starts at its steady state, as in NEURON; jNeuroML starts it wholly in"
    warn(f"{message} its first state, '{next(iter(states))}'", gate.element.place)
    if gate.element.all("q10Settings"):
        message = "as in jNeuroML, <q10Settings> changes only those rates that use rateScale"
        warn(message, gate.element.place)
    closed, *free = sorted(states.values(), key=lambda state: not state.is_a("closedState"))
    for state in free:
        place = state.element.place
        state.known["occupancy"] = builder.variable(state.name("occupancy"), "none", place)
    occupancies = [state["occupancy"].expr for state in free]
    rest, place = Quantity(1 - total(occupancies)), closed.element.place
    closed.known["occupancy"] = builder.define(closed.name("occupancy"), rest, "none", place)
    builder.steady_groups.append([occupancy.name for occupancy in occupancies])
    builder.pending.append(lambda: _add_flows(gate, states, free))


def _add_flows(
    gate: LemsComponent, states: dict[str, LemsComponent], free: list[LemsComponent]
) -> None:
    """Add the master equation: each occupancy's rate is its inflows minus its outflows."""
    flows: dict[LemsComponent, list[Quantity]] = {state: [] for state in states.values()}
    for transition in (child for role, child in gate.children if role == "transitions"):
        ends = [transition.element["from"], transition.element["to"]]
        for end in (end for end in ends if end not in states):
            raise transition.element.error(f"there is no state '{end}'.{did_you_mean(end, states)}")
        first, second = (states[end] for end in ends)
        for source, target, rate in ((first, second, "rf"), (second, first, "rr")):
            flow = multiplied([transition[rate], source["occupancy"]])
            flows[target].append(flow)
            flows[source].append(-flow)
    for state in free:
        gate.builder.set_equation(state["occupancy"], added(flows[state]), None)
