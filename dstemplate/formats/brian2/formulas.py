"""Translating Brian2's formulas, which are a subset of Python, into expressions. None is run."""

from __future__ import annotations

import ast
import operator
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import brian2
from brian2.core.functions import DEFAULT_CONSTANTS, DEFAULT_FUNCTIONS
from brian2.core.namespace import DEFAULT_UNITS
from brian2.core.variables import Constant
from brian2.parsing.expressions import parse_expression_dimensions

from dstemplate.errors import InputError
from dstemplate.formats.brian2.groups import Neuron
from dstemplate.formats.brian2.units import unit_of
from dstemplate.formats.builder import SystemBuilder
from dstemplate.formats.limits import MOST_TABLE_ENTRIES, unsupported
from dstemplate.formats.operations import (
    BUILT_IN,
    any_of,
    raised,
    reciprocal,
    remainder,
    truncated,
)
from dstemplate.system.expressions import TIME, Expr, call, compare, number, product
from dstemplate.system.frozen import Frozen

#: Brian2's ``timestep`` adds this share of a step, against rounding.
_STEP_ALLOWANCE = 1e-3
_RANDOM = ("rand", "randn", "poisson")
_RELATIONS = {ast.Eq: "==", ast.NotEq: "!=", ast.Gt: ">", ast.GtE: ">=", ast.Lt: "<", ast.LtE: "<="}
_OPERATORS: dict[type, Callable[..., Expr]] = {
    ast.UAdd: lambda x: x,
    ast.USub: operator.neg,
    ast.Not: lambda x: 1 - x,
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda a, b: a * reciprocal(b),
    ast.FloorDiv: lambda a, b: call("floor", a * reciprocal(b)),
    ast.Mod: lambda a, b: remainder(a, b, positive=not b.is_zero),
    ast.Pow: raised,
    ast.And: lambda *conditions: product(conditions),
    ast.Or: lambda *conditions: any_of(conditions),
}
_SHARED = "sin cos tan sinh cosh tanh exp log log10 sqrt abs sign"
_FUNCTIONS: dict[str, Callable[..., Expr]] = {
    **{name: BUILT_IN[name][1] for name in _SHARED.split()},
    **{f"arc{name}": partial(call, f"a{name}") for name in ("sin", "cos", "tan")},
    "expm1": lambda x: call("exp", x) - 1,
    "log1p": lambda x: call("log", 1 + x),
    "exprel": lambda x: reciprocal(call("linoid", -x)),
    "clip": lambda x, low, high: call("min", call("max", x, low), high),
    "timestep": lambda t, dt: call("floor", t / dt + _STEP_ALLOWANCE),
}


class Formulas:
    """A translator of a neuron's formulas into coherent units.

    Each constant that a formula takes from a namespace is added to the builder as a parameter.

    Attributes:
        data: The values of the TimedArrays in use.
        data_end: The time at which the longest of them ends.
    """

    def __init__(self, neuron: Neuron, builder: SystemBuilder) -> None:
        self._neuron, self._builder = neuron, builder
        self.data: list[float] = []
        self.data_end = 0.0
        self._offsets: dict[tuple[str, int], int] = {}

    def __call__(self, code: str, assigned: Mapping[str, Expr] = Frozen()) -> Expr:
        """Translate a formula. A condition is 1 or 0.

        Args:
            assigned: The values that earlier statements of a reset have given to some names.
        """
        return self._value(self.parse(code), assigned)

    def parse(self, code: str) -> ast.expr:
        """Parse a formula, which may span several lines."""
        with self._neuron.checking(code):
            return ast.parse(" ".join(code.split()), mode="eval").body

    def margin(self, node: ast.expr) -> Expr:
        """Translate a condition into a function that is positive where it holds."""
        match node:
            case ast.Compare(left, [ast.Gt() | ast.GtE()], [right]):
                return self._value(left, {}) - self._value(right, {})
            case ast.Compare(left, [ast.Lt() | ast.LtE()], [right]):
                return self._value(right, {}) - self._value(left, {})
            case ast.BoolOp(kind, parts):
                return call("min" if isinstance(kind, ast.And) else "max", *map(self.margin, parts))
            case ast.UnaryOp(ast.Not(), operand):
                return -self.margin(operand)
            case ast.Name(name) if (formula := self._subexpression(name)) is not None:
                return self.margin(self.parse(formula))
        return self._value(node, {}) - 0.5

    def dimension(self, code: str) -> Any:
        """Return a formula's physical dimension. Brian2 checks that its parts agree."""
        with self._neuron.checking(code):
            return parse_expression_dimensions(self.parse(code), self._neuron.resolve(code))

    def _value(self, node: ast.expr, assigned: Mapping[str, Expr]) -> Expr:
        def values(*parts: ast.expr) -> list[Expr]:
            return [self._value(part, assigned) for part in parts]

        match node:
            case ast.Constant(int() | float() as value):
                return number(value)
            case ast.Name(name):
                return assigned[name] if name in assigned else self._named(name, assigned)
            case ast.UnaryOp(kind, operand) if type(kind) in _OPERATORS:
                return _OPERATORS[type(kind)](*values(operand))
            case ast.BinOp(left, kind, right) if type(kind) in _OPERATORS:
                return _OPERATORS[type(kind)](*values(left, right))
            case ast.BoolOp(kind, parts):
                return _OPERATORS[type(kind)](*values(*parts))
            case ast.Compare(left, [kind], [right]) if type(kind) in _RELATIONS:
                first, second = values(left, right)
                if isinstance(kind, ast.Eq | ast.NotEq) and TIME in (first, second):
                    place = self._neuron.place(ast.unparse(node))
                    raise unsupported("tests of t for equality, which hold for one dt,", place)
                return compare(first, _RELATIONS[type(kind)], second)
            case ast.Call(ast.Name(name), arguments, []):
                return self._call(name, node, values(*arguments))
        raise unsupported("expressions of this form", self._neuron.place(ast.unparse(node)))

    def _subexpression(self, name: str) -> str | None:
        """Return the formula of a name that Brian2 evaluates afresh at each use."""
        equation = self._neuron.group.equations.get(name)
        return equation.expr.code if equation and equation.type == "subexpression" else None

    def _named(self, name: str, assigned: Mapping[str, Expr]) -> Expr:
        neuron, group = self._neuron, self._neuron.group
        if name == "t":
            return TIME
        if name in ("i", "N"):
            return number(neuron.value(name))
        variable = neuron.resolve(name)[name]
        if isinstance(variable, brian2.Function):
            raise InputError(f"'{name}' is a function, and needs its arguments", neuron.place())
        unit = unit_of(variable.dim)
        if name in group.equations:
            formula = self._subexpression(name)
            if assigned and formula and (changed := self(formula, assigned)) != self(formula):
                return changed
        elif name in DEFAULT_CONSTANTS or name in DEFAULT_UNITS:
            value = variable.get_value()
            return number(unit.coherent(value) if name in DEFAULT_UNITS else value)
        elif name == "dt" or isinstance(variable, Constant):
            value = group.clock.dt_ if name == "dt" else variable.get_value()
            self._builder.parameters[name] = unit.from_si(value)
            self._builder.units[name] = unit.label
        else:
            raise unsupported(f"variables from outside the equations ('{name}')", neuron.place())
        return unit.quantity(name)

    def _call(self, name: str, node: ast.Call, arguments: list[Expr]) -> Expr:
        place = self._neuron.place(ast.unparse(node))
        function = self._neuron.resolve(name)[name]
        if isinstance(function, brian2.TimedArray):
            return self._sample(function, *arguments)
        if name in _RANDOM:
            raise unsupported(f"random numbers ('{name}')", place)
        if function is DEFAULT_FUNCTIONS.get(name) and name in _FUNCTIONS:
            return _FUNCTIONS[name](*arguments)
        if name == "int" and isinstance(node.args[0], ast.Compare | ast.BoolOp):
            return arguments[0]
        if name == "int":
            return arguments[0] if self._is_boolean(node.args[0]) else truncated(arguments[0])
        if name in ("floor", "ceil"):  # Brian2 rounds to whole SI units
            step = unit_of(self.dimension(ast.unparse(node.args[0]))).coherent(1)
            step = number(step if name == "floor" else -step)
            return step * call("floor", arguments[0] / step)
        raise unsupported(f"functions written in Python or C++ ('{name}')", place)

    def _is_boolean(self, node: ast.expr) -> bool:
        variables = self._neuron.group.variables
        if isinstance(node, ast.UnaryOp):
            return isinstance(node.op, ast.Not)
        return isinstance(node, ast.Name) and node.id in variables and variables[node.id].is_boolean

    def _sample(self, array: brian2.TimedArray, time: Expr, column: Expr | None = None) -> Expr:
        """Look up a TimedArray, which is constant over each step and keeps its last value."""
        place, values = self._neuron.place(), array.values
        if column is not None:
            if not (column.is_Integer and 0 <= int(column) < values.shape[1]):
                raise InputError(f"a TimedArray has no fixed column '{column}'", place)
            values = values[:, int(column)]
        if (key := (array.name, int(column or 0))) not in self._offsets:
            if len(self.data) + len(values) > MOST_TABLE_ENTRIES:
                limit = f"{MOST_TABLE_ENTRIES:,} entries"
                raise InputError(f"TimedArrays pass the limit of {limit}", place)
            self._offsets[key] = len(self.data)
            self.data.extend(map(unit_of(array.dim).coherent, values))
        step = unit_of(brian2.second.dim).coherent(array.dt)
        self.data_end = max(self.data_end, step * len(values))
        # Clamping to the middle of an end step keeps the floor away from its jumps.
        index = call("floor", call("min", call("max", time / number(step), 0.5), len(values) - 0.5))
        return call("item", self._offsets[key] + index)
