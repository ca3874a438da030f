"""Component types: the standard ones, and those that a file defines in LEMS."""

from __future__ import annotations

import dataclasses
import tomllib
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from dstemplate.errors import Location, did_you_mean
from dstemplate.formats.limits import warn
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.formulas import Formula
from dstemplate.system.dependencies import reachable

#: Parts of a ComponentType that add nothing to its equations.
_DECLARATIONS = ("Exposure", "Requirement", "Text", "EventPort", "Path", "Link", "notes")
#: The variable that holds the index of a component's present ``<Regime>``.
_REGIME = "regime"

#: Pairs of a condition and a value. The first that holds counts, and the last may have none.
Cases = list[tuple[Formula | None, Formula]]
#: Pairs of a variable and its new value, in the order in which they are assigned.
Assignments = list[tuple[str, Formula]]


class Parameter(NamedTuple):
    """A value that each instance of the type must give."""

    dimension: str


class Constant(NamedTuple):
    text: str
    source: Element | None = None


class Derived(NamedTuple):
    """The value of the first case whose condition holds. It is 0 if none does."""

    dimension: str
    cases: Cases


class Select(NamedTuple):
    """A child's quantity, or the sum or product of those of many."""

    path: str
    reduce: str = ""
    dimension: str = "*"


class State(NamedTuple):
    dimension: str


class OnCondition(NamedTuple):
    """Assignments to variables, which are made whenever a test holds."""

    test: Formula
    assignments: Assignments

    def sets(self, name: str) -> bool:
        return any(variable == name for variable, _ in self.assignments)


Member = Parameter | Constant | Derived | Select | State


@dataclass
class ComponentType:
    """A type with all that it inherits.

    Attributes:
        lineage: Its name, and those of the types that it extends.
        children: The type of each child, or of each collection of children, by name.
        references: Attributes that give the id of a further child.
        principal: The quantity that is named by the component's own id.
        statics: Parameters and constants, which are always inherited.
        dynamics: The other quantities. A type with Dynamics of its own inherits none.
        attachments: The collections to which a network may add inputs.
        regime_rates: What each regime adds to the rate of a variable.
    """

    lineage: tuple[str, ...] = ()
    children: dict[str, str] = field(default_factory=dict)
    references: tuple[str, ...] = ()
    attachments: tuple[str, ...] = ("synapses",)
    principal: str = ""
    statics: dict[str, Member] = field(default_factory=dict)
    dynamics: dict[str, Member] = field(default_factory=dict)
    exposures: dict[str, str] = field(default_factory=dict)
    rates: dict[str, Formula] = field(default_factory=dict)
    regime_rates: dict[str, Cases] = field(default_factory=dict)
    starts: dict[str, Formula] = field(default_factory=dict)
    conditions: list[OnCondition] = field(default_factory=list)

    def member(self, name: str) -> Member | None:
        return self.dynamics.get(name, self.statics.get(name))

    def has_rate(self, name: str) -> bool:
        return name in self.rates or name in self.regime_rates

    def assigned(self, name: str) -> Cases:
        """List the tests under which a variable is set, in order, each with its value."""
        return [
            (condition.test, value)
            for condition in self.conditions
            for variable, value in condition.assignments
            if variable == name
        ]

    def inputs_of(self, name: str) -> set[str]:
        """Return the names that a quantity is computed from, short of variables with a rate."""

        def direct(own: str) -> list[str]:
            member = self.member(own)
            cases = member.cases if isinstance(member, Derived) else self.assigned(own)
            formulas = [formula for case in cases for formula in case if formula]
            return [] if self.has_rate(own) else [used for f in formulas for used in f.names]

        return set(reachable(direct(name), direct))

    def extended(self, name: str) -> ComponentType:
        """Return a copy to add to, under a new name."""
        parts: dict[str, Any] = {
            key: value.copy() for key, value in vars(self).items() if isinstance(value, dict | list)
        }
        return dataclasses.replace(self, lineage=(name, *self.lineage), **parts)


@cache
def core_types() -> dict[str, ComponentType]:
    """Load the standard types, from the folder ``core``."""
    tables: dict[str, Any] = {}
    for topic in ("channels", "currents", "inputs", "cells", "pynn"):
        tables |= tomllib.loads((files(__package__) / "core" / f"{topic}.toml").read_text("utf-8"))

    @cache
    def built(name: str) -> ComponentType:
        table = tables[name]
        base = built(table["extends"]) if "extends" in table else ComponentType()
        return _core_type(base.extended(name), table, Location(f"the standard type {name}"))

    return {name: built(name) for name in tables}


def _core_type(kind: ComponentType, table: dict[str, Any], place: Location) -> ComponentType:
    def items(key: str) -> list[tuple[str, str]]:
        return list(table.get(key, {}).items())

    kind.principal = table.get("principal", kind.principal)
    kind.references += tuple(table.get("references", ()))
    kind.children |= items("children")
    kind.statics |= {name: Parameter(text) for name, text in items("parameters")}
    kind.statics |= {name: Constant(text) for name, text in items("constants")}
    kind.dynamics |= {name: State(text) for name, text in items("states")}
    kind.dynamics |= {name: Select(*text.split()[::-1]) for name, text in items("selects")}
    for name, text in items("derived"):
        dimension, _, formula = text.rpartition(":")
        value, _, test = formula.partition(" if ")
        case = Formula(test, place) if test else None, Formula(value, place)
        kind.dynamics[name] = Derived(dimension or "none", [case])
    kind.rates |= {name: Formula(text, place) for name, text in items("rates")}
    kind.starts |= {name: Formula(text, place) for name, text in items("starts")}
    kind.conditions = [
        OnCondition(Formula(test, place), [(name, Formula(new[name], place)) for name in new])
        for test, new in table.get("when", {}).items()
    ] or kind.conditions
    return kind


def custom_type(element: Element, base: ComponentType) -> ComponentType:
    """Read a ``<ComponentType>`` that extends ``base``."""
    kind = base.extended(element["name"])
    if element.all("Dynamics"):
        kind.dynamics, kind.exposures, kind.starts, kind.conditions = {}, {}, {}, []
        kind.rates, kind.regime_rates = {}, {}
    for part in element.children:
        dimension = part.get("dimension", "none")
        match part.tag:
            case "Parameter":
                kind.dynamics.pop(part["name"], None)
                kind.statics[part["name"]] = Parameter(dimension)
            case "Constant":
                kind.statics[part["name"]] = Constant(part["value"], part)
            case "Property":
                kind.statics[part["name"]] = Constant(part["defaultValue"], part)
            case "Fixed":
                kind.statics[part["parameter"]] = Constant(part["value"], part)
            case "DerivedParameter":
                kind.statics[part["name"]] = _derived(part)
            case "Child" | "Children" | "Attachments":
                kind.children[part["name"]] = part.get("type", part["name"])
                kind.attachments += (part["name"],) * (part.tag == "Attachments")
            case "ComponentReference" if part["name"] not in kind.references:
                kind.references += (part["name"],)
            case "Dynamics":
                _add_dynamics(kind, part)
            case "Structure":
                if others := [each for each in part.children if each.tag != "ChildInstance"]:
                    raise others[0].unsupported()
            case tag if tag not in (*_DECLARATIONS, "ComponentReference"):
                raise part.unsupported()
    return kind


def _add_dynamics(kind: ComponentType, dynamics: Element) -> None:
    for part in dynamics.children:
        match part.tag:
            case "StateVariable":
                kind.dynamics[part["name"]] = State(part.get("dimension", "none"))
            case "DerivedVariable" | "ConditionalDerivedVariable":
                kind.dynamics[part["name"]] = _derived(part)
            case "TimeDerivative":
                kind.rates[part["variable"]] = Formula(part["value"], part.place)
            case "OnStart":
                kind.starts.update(_assignments(part))
            case "OnCondition":
                test = Formula(part["test"], part.place)
                kind.conditions.append(OnCondition(test, _assignments(part)))
            case "OnEvent":
                pass  # a cell that is read alone receives no spikes
            case tag if tag != "Regime":
                raise part.unsupported()
        if exposure := part.get("exposure"):
            kind.exposures[exposure] = part["name"]
    if dynamics.all("Regime"):
        _add_regimes(kind, dynamics)
    for part in dynamics.walk():
        changed = part.tag in ("TimeDerivative", "StateAssignment")
        if changed and not isinstance(kind.dynamics.get(part["variable"]), State):
            raise part.error(f"'{part['variable']}' is not a StateVariable")


def _add_regimes(kind: ComponentType, dynamics: Element) -> None:
    """Write regimes as one more variable, which the rates and tests read and a transition sets."""
    regimes = {regime["name"]: regime for regime in dynamics.all("Regime")}
    initial = [name for name, regime in regimes.items() if regime.get("initial") == "true"]
    if len(initial) != 1:
        raise dynamics.error(f'one <Regime> needs initial="true", and {len(initial)} have it')
    variable = _REGIME
    while kind.member(variable):
        variable += "_"
    kind.dynamics[variable] = State("none")

    def entry(name: str, referrer: Element) -> Assignments:
        if name not in regimes:
            raise referrer.error(f"there is no regime '{name}'.{did_you_mean(name, regimes)}")
        index = Formula(str(list(regimes).index(name)), referrer.place)
        handlers = regimes[name].all("OnEntry")
        return [(variable, index), *(pair for each in handlers for pair in _assignments(each))]

    kind.starts.update(entry(initial[0], dynamics))
    for index, regime in enumerate(regimes.values()):
        inside = f"{variable} .eq. {index}"
        for part in regime.children:
            if part.tag == "TimeDerivative":
                case = Formula(inside, part.place), Formula(part["value"], part.place)
                kind.regime_rates.setdefault(part["variable"], []).append(case)
            elif part.tag == "OnCondition":
                changes = _assignments(part, "Transition")
                for transition in part.all("Transition"):
                    changes += entry(transition["regime"], transition)
                test = Formula(f"{inside} .and. ({part['test']})", part.place)
                kind.conditions.append(OnCondition(test, changes))
            elif part.tag not in ("OnEntry", "OnEvent"):
                raise part.unsupported(f"<{part.tag}> in a <Regime>")


def _derived(part: Element) -> Member:
    dimension = part.get("dimension", "*")
    if path := part.get("select"):
        return Select(path, part.get("reduce"), dimension)
    cases = [
        (Formula(test, case.place) if test else None, Formula(case["value"], case.place))
        for case in part.all("Case") or [part]
        for test in [case.get("condition")]
    ]
    if any(test is None for test, _ in cases[:-1]):
        message = "a <Case> with no condition always holds, so those after it are never reached"
        warn(f"{message}, as in jNeuroML", part.place)
    return Derived(dimension, cases)


def _assignments(handler: Element, *allowed: str) -> Assignments:
    for part in handler.children:
        if part.tag not in ("StateAssignment", "EventOut", *allowed):
            raise part.unsupported(f"<{part.tag}> in this <{handler.tag}>")
    return [
        (part["variable"], Formula(part["value"], part.place))
        for part in handler.all("StateAssignment")
    ]
