"""Building a System from the variables and equations of a CellML model."""

from __future__ import annotations

import graphlib
from collections import Counter
from collections.abc import Iterable
from functools import partial
from pathlib import Path

from dstemplate.errors import InputError
from dstemplate.formats.builder import SystemBuilder, default_duration
from dstemplate.formats.cellml.equations import (
    NOT_EXPLICIT,
    Equation,
    Unknown,
    bound_variable,
    equations_of,
    match_equations,
    reaching_jumps,
    time_of,
    unknown_at,
    variable_of,
)
from dstemplate.formats.cellml.flattening import Component, Variable, flattened
from dstemplate.formats.cellml.mathml import MathScope, formula_parts, on_open_border, translate
from dstemplate.formats.cellml.sources import read_sources
from dstemplate.formats.cellml.units import BUILT_IN, label
from dstemplate.formats.limits import each_warning_once, warn
from dstemplate.formats.markup.elements import Element, as_number
from dstemplate.system.events import Event
from dstemplate.system.expressions import ONE, ZERO, Expr, names_in, number, symbol
from dstemplate.system.kinetics import affine
from dstemplate.system.system import System

#: The units of time that count as a second in choosing a duration, if time has no dimension.
_DIMENSIONLESS_SECOND = 100


class Quantities:
    """One quantity for each group of connected variables, in the units of the one that sets it.

    Attributes:
        names: The name of each group's owner: its own if no other has it, or else
            ``component.name``. Time is left out, and is ``t``.
        used: The owners that formulas have used, each with the first element that did.
        rates: The owners whose derivatives formulas have used, by the name of that derivative.
    """

    def __init__(
        self, components: list[Component], computed: Iterable[Variable], time: Variable
    ) -> None:
        variables = [each for component in components for each in component.variables.values()]
        computed = set(computed)
        self._owners: dict[Variable, Variable] = {}
        for variable in sorted(variables, key=lambda v: (v not in computed, _owner_rank(v))):
            self._owners.setdefault(variable.group[0], variable)
        self.time = self.owner(time)
        owners = [v for v in variables if self.owner(v) is v and v is not self.time]
        count = Counter(["t", *(owner.name for owner in owners)])
        self.names = {v: v.name if count[v.name] == 1 else str(v) for v in owners}
        self.used: dict[Variable, Element] = {}
        self.rates: dict[str, Variable] = {}

    def owner(self, variable: Variable) -> Variable:
        """Return the variable that represents all that are connected to this one."""
        return self._owners[variable.group[0]]

    def value(self, variable: Variable, referrer: Element) -> Expr:
        """Return the expression for a variable, in its own units."""
        owner = self.owner(variable)
        self.used.setdefault(owner, referrer)
        return _converted(symbol(self.names.get(owner, "t")), owner, variable)

    def lookup(self, component: Component, element: Element) -> Expr:
        """Translate a variable or its derivative, in the units of the component that uses it."""
        unknown = unknown_at(element, component)
        assert unknown is not None
        variable, owner = unknown.variable, self.owner(unknown.variable)
        if not unknown.is_rate:
            return self.value(variable, element)
        bvar = bound_variable(element, component)
        if owner is self.time:
            return number(bvar.unit.per(variable.unit))
        self.rates[name := f"d({self.names[owner]})/dt"] = owner
        return symbol(name) * self.rate_scale(variable, bvar)

    def rate_scale(self, variable: Variable, bvar: Variable) -> Expr:
        """Return the factor from a derivative in the System to that in a component's units."""
        return number(self.owner(variable).unit.per(variable.unit) * bvar.unit.per(self.time.unit))


def _converted(value: Expr, source: Variable, target: Variable) -> Expr:
    """Convert a value from the units of one variable to those of another."""
    if source.unit.bases != target.unit.bases:
        return value
    shift = (source.unit.zero - target.unit.zero) / 10**target.unit.power
    return value * number(source.unit.per(target.unit)) + number(shift)


def _owner_rank(variable: Variable) -> tuple[bool, bool]:
    """Rank the candidates for owner: first one with a value, then one that is not an input."""
    get = variable.element.get
    return not get("initial_value"), "in" in (get("public_interface"), get("private_interface"))


@each_warning_once()
def read_cellml(path: Path) -> System:
    """Read a file and those that it imports. The System keeps their units, and the file's name."""
    sources = read_sources(path)
    root, components = sources[-1].root, flattened(sources)
    equations = list(equations_of(components))
    if not (time := time_of(equations)):
        raise root.error("the model has no differential equation")
    builder = _CellMLBuilder(components, match_equations(equations, time), time)
    system = builder.build(
        name=path.stem,
        description=root.get("name"),
        voltage=builder.voltage(),
        start_time=builder.start_time,
        path=str(path),
    )
    for name in (name for name in builder.aliases if not system.is_constant(symbol(name))):
        message = f"the constant '{name}' takes its initial_value from something that changes"
        raise InputError(f"{message}, which is not supported", system.locations[name])
    for piecewise, is_between in builder.borders.items():
        if names_in(is_between) <= {"t", *system.names} and system.value(is_between):
            message = "no <piece> applies at the start, so the first that borders on it is taken"
            warn(message, piecewise.place)
    unit, second = builder.quantities.time.unit, BUILT_IN["second"]
    scale = second.per(unit) if unit.bases == second.bases else _DIMENSIONLESS_SECOND
    return system.replace(duration=default_duration(system, scale))


class _CellMLBuilder(SystemBuilder):
    def __init__(
        self, components: list[Component], unknowns: dict[Equation, Unknown], time: Variable
    ) -> None:
        super().__init__()
        self.quantities = Quantities(components, (u.variable for u in unknowns.values()), time)
        self._names = self.quantities.names
        self.aliases: list[str] = []  # constants that take another variable's value
        self.borders: dict[Element, Expr] = {}  # where each <piecewise> has no value of its own
        self._exact = reaching_jumps(unknowns)
        self._component_of = {v: each for each in components for v in each.variables.values()}
        for variable, name in {self.quantities.time: "t", **self._names}.items():
            self.units[name] = label(variable.element["units"], variable.unit)
            self.locations[name] = variable.element.place
        for equation, unknown in unknowns.items():
            self._add_equation(equation, unknown)
        self._add_resets(components)
        for variable in self._names:
            self._add_value(variable)
        self._finish()
        start = self._start(self.quantities.time)
        self.start_time = float(start) if start is not None and start.is_Number else 0.0

    def voltage(self) -> str | None:
        """Return the variable that is tagged as the membrane voltage, or the only one in volts."""
        states = [v for v, name in self._names.items() if name in self.equations]
        tagged = [v for v in states if "membrane_voltage" in (w.element.get("id") for w in v.group)]
        found = tagged or [v for v in states if v.unit.bases == BUILT_IN["volt"].bases]
        return self._names[found[0]] if len(found) == 1 else None

    def _add_equation(self, equation: Equation, unknown: Unknown) -> None:
        scope = MathScope(partial(self.quantities.lookup, equation.component), self._exact)
        left, right = equation.sides
        for part in (each for side in equation.sides for each in formula_parts(side)):
            if part.tag == "piecewise" and not part.all("otherwise"):
                self.borders[part] = on_open_border(part, scope)
        if unknown.variable not in self._names:
            raise equation.element.unsupported("an equation for the derivative of time")
        name = self._names[unknown.variable]
        self.locations[name] = equation.element.place
        if unknown_at(left, equation.component) == unknown:
            value = translate(right, scope)
            if unknown.is_rate:
                bvar = bound_variable(left, equation.component)
                value /= self.quantities.rate_scale(unknown.variable, bvar)
        else:
            residual = translate(left, scope) - translate(right, scope)
            quantity = f"d({name})/dt" if unknown.is_rate else name
            value = _solved(residual, quantity, equation.element)
        (self.equations if unknown.is_rate else self.definitions)[name] = value

    def _add_resets(self, components: list[Component]) -> None:
        """Add one event for each test. Of its resets of a variable, the lowest order counts."""
        resets = [(part, each) for each in components for part in each.parts("reset")]
        events: dict[Expr, dict[str, Expr]] = {}
        for reset, component in sorted(resets, key=lambda pair: pair[0].number("order")):
            scope = MathScope(partial(self.quantities.lookup, component))
            target, tested = (
                variable_of(component, reset[key], reset) for key in ("variable", "test_variable")
            )
            owner = self.quantities.owner(target)
            if owner not in self._names or self._names[owner] in self.definitions:
                raise reset.unsupported("a reset of time, or of what an equation gives,")
            level, value = (_math_in(reset.one(t), scope) for t in ("test_value", "reset_value"))
            changes = events.setdefault(self.quantities.value(tested, reset) - level, {})
            changes.setdefault(self._names[owner], _converted(value, target, owner))
            self.equations.setdefault(self._names[owner], ZERO)
        for count, (function, changes) in enumerate(events.items(), 1):
            self.events.append(Event(f"reset {count}", function, 0, changes))

    def _add_value(self, variable: Variable) -> None:
        """Add an ``initial_value``, as an initial condition or as a constant."""
        name, start = self._names[variable], self._start(variable)
        if start is None:
            if name in self.equations:
                raise variable.element.error(f"{variable} needs an initial_value")
        elif name in self.equations:
            self.starts[name] = start
        elif start.is_Number:
            self.parameters[name] = float(start)
        else:
            self.definitions[name] = start
            self.aliases.append(name)

    def _start(self, variable: Variable) -> Expr | None:
        given = [other for other in variable.group if other.element.get("initial_value")]
        starts = [_converted(self._initial(other), other, variable) for other in given]
        if len(set(starts)) > 1:
            message = f"{given[1]} and {given[0]} are connected, but have different initial values"
            raise given[1].element.error(message)
        return starts[0] if starts else None

    def _initial(self, variable: Variable) -> Expr:
        element = variable.element
        if (value := as_number(element["initial_value"])) is not None:
            return number(value)
        other = variable_of(self._component_of[variable], element["initial_value"], element)
        if other.unit != variable.unit and _converted(ONE, other, variable) != ONE:
            warn(
                f"{variable} is in {element['units']}, and starts from {other.name}, in "
                f"{other.element['units']}. As in libCellML, the number passes unchanged",
                element.place,
            )
        return self.quantities.value(other, element)

    def _finish(self) -> None:
        """Define the derivatives that formulas use. Refuse missing values and algebraic loops."""
        for name, variable in self.quantities.rates.items():
            if self._names[variable] not in self.equations:
                raise variable.element.error(f"no equation gives the derivative of {variable}")
            self.definitions[name] = self.equations[self._names[variable]]
            self.equations[self._names[variable]] = symbol(name)
            self.locations[name] = self.locations[self._names[variable]]
        known = {"t", *self.equations, *self.definitions, *self.parameters}
        for variable, referrer in self.quantities.used.items():
            if self._names.get(variable, "t") not in known:
                raise referrer.error(f"{variable} has no equation and no initial_value")
        self.units = {name: unit for name, unit in self.units.items() if name in known}
        uses = {name: sorted(names_in(expr)) for name, expr in self.definitions.items()}
        try:
            graphlib.TopologicalSorter(uses).prepare()
        except graphlib.CycleError as error:
            loop = error.args[1][::-1]
            message = f"{' uses '.join(loop)}. {NOT_EXPLICIT}"
            raise InputError(message, self.locations[loop[0]]) from None


def _math_in(parent: Element, scope: MathScope) -> Expr:
    if len(parts := parent.one("math").children) != 1:
        raise parent.error(f"<{parent.tag}> needs one expression")
    return translate(parts[0], scope)


def _solved(residual: Expr, name: str, element: Element) -> Expr:
    """Solve ``residual = 0`` for a quantity in which it is linear."""
    others = dict.fromkeys(names_in(residual) - {name, "t"}, 0)
    parts = affine(System({name: ZERO}, parameters=others), residual, name)
    if parts is None or parts[1] == ZERO:
        raise element.error(f"this equation is not linear in '{name}'. {NOT_EXPLICIT}")
    return -parts[0] / parts[1]
