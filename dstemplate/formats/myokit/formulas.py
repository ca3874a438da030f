"""Translating Myokit's expression trees into our expressions."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial

import myokit

from dstemplate.errors import Location
from dstemplate.formats.limits import unsupported
from dstemplate.formats.operations import (
    BUILT_IN,
    any_of,
    ceiling,
    first_case,
    raised,
    reciprocal,
    remainder,
)
from dstemplate.system.expressions import Expr, call, compare, number

_RELATIONS = {
    myokit.Equal: "==",
    myokit.NotEqual: "!=",
    myokit.More: ">",
    myokit.MoreEqual: ">=",
    myokit.Less: "<",
    myokit.LessEqual: "<=",
}
_FUNCTIONS = ("Sqrt", "Sin", "Cos", "Tan", "ASin", "ACos", "ATan", "Exp", "Log10", "Abs")


def _logarithm(x: Expr, base: Expr | None = None) -> Expr:
    return call("log", x) if base is None else call("log", x) * reciprocal(call("log", base))


def _piecewise(*parts: Expr) -> Expr:
    """Select among conditions and values that alternate, and end with the default."""
    return first_case(list(zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1])


#: Myokit rounds a quotient down, so a remainder has the sign of the divisor.
_OPERATIONS: dict[type, Callable[..., Expr]] = {
    **{getattr(myokit, name): BUILT_IN[name.lower()][1] for name in _FUNCTIONS},
    myokit.PrefixPlus: lambda x: x,
    myokit.PrefixMinus: operator.neg,
    myokit.Plus: operator.add,
    myokit.Minus: operator.sub,
    myokit.Multiply: operator.mul,
    myokit.Divide: lambda a, b: a * reciprocal(b),
    myokit.Quotient: lambda a, b: call("floor", a * reciprocal(b)),
    myokit.Remainder: lambda a, b: remainder(a, b, positive=not b.is_zero),
    myokit.Power: raised,
    myokit.Log: _logarithm,
    myokit.Floor: partial(call, "floor"),
    myokit.Ceil: ceiling,
    myokit.If: _piecewise,
    myokit.Piecewise: _piecewise,
    myokit.Not: lambda x: 1 - x,
    myokit.And: operator.mul,
    myokit.Or: lambda a, b: any_of([a, b]),
}


def translate(
    node: myokit.Expression, lookup: Callable[[myokit.LhsExpression], Expr], place: Location
) -> Expr:
    """Translate an expression. ``lookup`` gives the value of a variable or of its derivative."""
    kind = type(node)
    if kind is myokit.Number:
        return number(node.eval())
    if kind in (myokit.Name, myokit.Derivative):
        return lookup(node)
    if kind not in _RELATIONS and kind not in _OPERATIONS:
        raise unsupported(f"expressions such as {node.code()}", place)
    operands = [translate(operand, lookup, place) for operand in node]
    if kind in _RELATIONS:
        return compare(operands[0], _RELATIONS[kind], operands[1])
    return _OPERATIONS[kind](*operands)
