"""Collecting the equations of one cell as its components add them, and naming its quantities."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from dstemplate.errors import InputError, Location
from dstemplate.formats.builder import SystemBuilder
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.documents import Document
from dstemplate.formats.neuroml.units import UNITS, NeuroMLUnit, Quantity, default_unit, parse_value
from dstemplate.system.events import Event
from dstemplate.system.expressions import Expr, names_in, number, substitute, symbol

#: Components and quantities are evaluated by recursion, so a chain of them is limited in length.
MOST_CHAIN = 50
#: This bounds the work, in components and uses of their quantities over all compartments.
MOST_PARTS = 100_000


class Label(NamedTuple):
    """A component's identity: its id, or else its role in its parent."""

    word: str = ""
    parent: Label | None = None
    is_id: bool = True

    @property
    def owner(self) -> Label:
        """The nearest component that has an id."""
        return self if self.is_id or self.parent is None else self.parent.owner

    @property
    def candidates(self) -> list[str]:
        """Its possible names: the id alone, then after each ancestor's, then after them all."""
        path, label = [], self.parent
        while label:
            path += [label.word] if label.word and label.is_id else []
            label = label.parent
        qualified = [f"{word}.{self.word}" for word in path]
        return [self.word, *qualified, ".".join([*reversed(path), self.word])]


class Name(NamedTuple):
    """A quantity of a component, in a compartment. The soma and a principal one are unnamed."""

    label: Label
    quantity: str
    compartment: str = ""


def _short_names(names: Mapping[str, Name]) -> dict[str, str]:
    """Choose short, distinct names from the ids: ``m`` if only one gate has it, else ``Na.m``."""
    owners = {name.label.owner for name in names.values()}
    claims = Counter(candidate for owner in owners for candidate in set(owner.candidates))
    claims.update({"t", *(name.quantity for name in names.values() if name.label == Label())})

    def text(label: Label) -> str:
        if label.parent and not label.is_id:
            return _joined(text(label.parent), label.word)
        return next((each for each in label.candidates if claims[each] == 1), label.candidates[-1])

    texts, taken = {}, Counter(["t"])
    for key, name in names.items():
        texts[key] = candidate = _joined(name.compartment, text(name.label), name.quantity)
        while taken[texts[key]]:
            taken[candidate] += 1
            texts[key] = f"{candidate}_{taken[candidate]}"
        taken[texts[key]] += 1
    return texts


def _joined(*words: str) -> str:
    return ".".join(filter(None, words))


class LemsBuilder(SystemBuilder):
    """A builder whose quantities have temporary keys until all are known and can be named.

    Args:
        celsius: A function that gives the temperature, and is called only if that is needed.

    Attributes:
        pending: Deferred work, such as adding the equation of a variable that is in use.
        surroundings: The quantities that a tissue around the network gives, by name.
        conditions: Each ``<OnCondition>``, as an event whose function is its test, and its place.
    """

    def __init__(self, document: Document, celsius: Callable[[Element], float]) -> None:
        super().__init__()
        self.document = document
        self.pending: deque[Callable[[], None]] = deque()
        self.surroundings: dict[str, Callable[[], Quantity]] = {}
        self.conditions: dict[Event, Location] = {}
        self._ranked: list[tuple[int, Expr, Mapping[str, Expr], Location]] = []
        self._celsius = celsius
        self._names: dict[str, Name] = {}
        self._interned: dict[tuple[Name, float, NeuroMLUnit], Quantity] = {}
        self._temperature: Quantity | None = None
        self._constants: set[str] = set()
        self._definition_keys: dict[tuple[Name, Expr], str] = {}
        self._depth = self._parts = 0

    def parameter(self, name: Name, value: float, unit: NeuroMLUnit, place: Location) -> Quantity:
        """Add a parameter, or return the same one if another compartment has added it."""
        if (name, value, unit) not in self._interned:
            key = self._key(name, unit, place)
            self.parameters[key] = value
            self._constants.add(key)
            self._interned[name, value, unit] = unit.of(symbol(key))
        return self._interned[name, value, unit]

    def read_parameter(self, name: Name, element: Element, key: str, dimension: str) -> Quantity:
        """Add the parameter that the attribute ``key`` gives."""
        value, unit = parse_value(element[key], dimension, element, self.document.units)
        return self.parameter(name, value, unit, element.place)

    def constant(self, text: str, dimension: str, element: Element) -> Quantity:
        value, unit = parse_value(text, dimension, element, self.document.units)
        return unit.of(number(value))

    def variable(self, name: Name, dimension: str, place: Location) -> Quantity:
        """Add a variable. Its equation is given later, by ``set_equation``."""
        unit = default_unit(dimension)
        key = self._key(name, unit, place)
        self.equations[key] = number(0)
        return unit.of(symbol(key))

    def set_equation(self, variable: Quantity, rate: Quantity, start: Quantity | None) -> None:
        self.equations[variable.expr.name] = rate.at(variable.power + 3)  # per ms
        if start is not None:
            self.starts[variable.expr.name] = start.at(variable.power)

    def add_condition(
        self, test: Expr, resets: Mapping[str, Expr], rank: int, place: Location
    ) -> None:
        """Add an ``<OnCondition>``, whose ``rank`` is its position among those of its type."""
        self._ranked.append((rank, test, resets, place))

    def define(self, name: Name, value: Quantity, dimension: str, place: Location) -> Quantity:
        """Add a definition, unless the value is a number or has a name already.

        Within one component and its parts that have no id, the outermost name is kept.
        """
        unit = NeuroMLUnit("", "*", value.power) if dimension == "*" else default_unit(dimension)
        expr = value.at(unit.power)
        if expr.is_Symbol and expr.name in self.definitions:
            old = self._names[expr.name]
            if old.quantity and old.label.owner == name.label.owner:
                self._names[expr.name] = name
        if expr.is_Number or expr.is_Symbol:
            return unit.of(expr)
        if (name, expr) not in self._definition_keys:
            key = self._definition_keys[name, expr] = self._key(name, unit, place)
            self.definitions[key] = expr
            self._constants |= {key} if self.is_constant(expr) else set()
        return unit.of(symbol(self._definition_keys[name, expr]))

    def is_constant(self, expr: Expr) -> bool:
        return names_in(expr) <= self._constants

    def find(self, name: str, referrer: Element) -> Quantity | None:
        """Look up a global quantity: the tissue's, a top-level constant, or the temperature."""
        if name in self.surroundings:
            return self.surroundings[name]()
        if name in self.document.constants:
            element = self.document.constants[name]
            return self.constant(element["value"], "*", element)
        if name != "temperature":
            return None
        if self._temperature is None:
            own, celsius = Name(Label(), name), self._celsius(referrer)
            self._temperature = self.parameter(own, celsius, UNITS["degC"], referrer.place)
        return self._temperature

    @contextmanager
    def nested(self, place: Location) -> Iterator[None]:
        """Count one more part and one more level of nesting, and enforce their limits."""
        self._depth, self._parts = self._depth + 1, self._parts + 1
        if self._depth > MOST_CHAIN:
            raise InputError(f"the model passes the limit of {MOST_CHAIN} nested levels", place)
        if self._parts > MOST_PARTS:
            raise InputError(f"the model passes the limit of {MOST_PARTS} parts", place)
        yield
        self._depth -= 1

    def finish(self) -> None:
        """Do the deferred work, and replace the temporary keys by names from the author's ids."""
        while self.pending:
            self.pending.popleft()()
        names = _short_names(self._names)
        symbols = {key: symbol(name) for key, name in names.items()}

        def rekeyed(values: Mapping[str, Any]) -> dict[str, Any]:
            return {names[key]: value for key, value in values.items()}

        def renamed(formulas: Mapping[str, Expr]) -> dict[str, Expr]:
            return {names[key]: substitute(expr, symbols) for key, expr in formulas.items()}

        self.equations, self.definitions = renamed(self.equations), renamed(self.definitions)
        self.parameters, self.starts = rekeyed(self.parameters), renamed(self.starts)
        self.units, self.locations = rekeyed(self.units) | {"t": "ms"}, rekeyed(self.locations)
        self.steady_groups = [[names[key] for key in group] for group in self.steady_groups]
        for _, test, resets, place in sorted(self._ranked, key=lambda each: each[0]):
            name = f"condition {len(self.conditions) + 1}"
            self.conditions[Event(name, substitute(test, symbols), 1, renamed(resets))] = place
        self.events = list(self.conditions)

    def _key(self, name: Name, unit: NeuroMLUnit, place: Location) -> str:
        key = f"#{len(self._names)}"
        self._names[key], self.units[key], self.locations[key] = name, unit.label, place
        return key
