"""NMODL's expressions, in terms of ours."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from itertools import permutations
from typing import Protocol

from dstemplate.formats.neuron.declarations import Mechanism, Node, kind, name_of
from dstemplate.formats.operations import BUILT_IN, any_of, ceiling, raised, reciprocal, truncated
from dstemplate.system.expressions import (
    Expr,
    as_float,
    called,
    compare,
    names_in,
    near_zero,
    nodes,
    number,
    where,
)

_ARITHMETIC: dict[str, Callable[[Expr, Expr], Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": lambda x, y: x * reciprocal(y),
    "^": raised,
}
#: A test of a magnitude against at most this guards a removable singularity.
_GUARD = 1e-3
_AS_IN_XPPAUT = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt erf erfc"
#: C's mathematical functions, each with its number of arguments.
FUNCTIONS: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: BUILT_IN[name] for name in _AS_IN_XPPAUT.split()},
    **{f"f{name}": BUILT_IN[name] for name in ("abs", "min", "max")},
    "floor": BUILT_IN["flr"],
    "ceil": (1, ceiling),
    "pow": (2, raised),
    "fmod": (2, lambda x, y: x - y * truncated(x * reciprocal(y))),
}


class NeedsValues(Exception):
    """An index or a loop depends on the parameters that are the exception's argument."""


class Scope(Protocol):
    """What a formula needs of the block in which it stands."""

    mechanism: Mechanism

    def read(self, name: str, node: Node) -> Expr: ...

    def call(self, node: Node) -> Expr: ...


def value(node: Node, scope: Scope) -> Expr:
    """Translate an expression."""
    match kind(node := unwrapped(node)):
        case "Double" | "Integer":
            return number(float(node.eval()))
        case "DoubleUnit":
            return value(node.value, scope)
        case "VarName" | "Name":
            return scope.read(variable(node, scope), node)
        case "FunctionCall":
            return scope.call(node)
        case "UnaryExpression" if node.op.eval() == "-":
            return -value(node.expression, scope)
        case "UnaryExpression":
            return 1 - condition(node.expression, scope)
        case "BinaryExpression" if (sign := node.op.eval()) in ("&&", "||"):
            both = [condition(side, scope) for side in (node.lhs, node.rhs)]
            return both[0] * both[1] if sign == "&&" else any_of(both)
        case "BinaryExpression":
            left, sign, right = value(node.lhs, scope), node.op.eval(), value(node.rhs, scope)
            return (
                _ARITHMETIC[sign](left, right)
                if sign in _ARITHMETIC
                else compare(left, sign, right)
            )
    raise scope.mechanism.refusal("expressions of this kind", node)


def condition(node: Node, scope: Scope) -> Expr:
    """Translate an expression into 1 where it is true, and 0 elsewhere."""
    found, node = value(node, scope), unwrapped(node)
    is_operator = kind(node) in ("BinaryExpression", "UnaryExpression")
    is_logical = is_operator and node.op.eval() not in _ARITHMETIC
    return found if is_logical or called(found) == "heav" else compare(found, "!=", number(0))


def chosen(holds: Expr, then: Expr, otherwise: Expr) -> Expr:
    """Choose between two formulas. A guard against 0/0, ``fabs(x) < 1e-6``, makes no jump."""
    steps = [each for each in nodes(holds) if called(each) == "heav" and holds in (each, 1 - each)]
    terms = steps[0].args[0].args if steps and steps[0].args[0].is_Add else ()
    is_negated = called(holds) != "heav"
    for sign, level, size in ((s, *pair) for s in (1, -1) for pair in permutations(terms, 2)):
        is_guard = len(terms) == 2 and level.is_Number and called(sign * size) == "abs"
        if is_guard and 0 < (width := -sign * as_float(level)) <= _GUARD:
            inner, outer = (then, otherwise) if is_negated == (sign > 0) else (otherwise, then)
            return where(near_zero((sign * size).args[0], width), inner, outer)
    return where(holds, then, otherwise)


def variable(node: Node, scope: Scope) -> str:
    """Name what a node refers to: ``m``, an element ``ca[2]``, or a derivative ``m'``."""
    name, index = (node.name, node.index) if kind(node) == "VarName" else (node, None)
    if kind(name) == "IndexedName":
        name, index = name.name, name.length
    if kind(name) == "PrimeName" and name.order.eval() > 1:
        raise scope.mechanism.refusal("higher derivatives", node)
    element = "" if index is None else f"[{whole_number(index, scope)}]"
    return f"{name_of(name)}{element}" + "'" * (kind(name) == "PrimeName")


def whole_number(node: Node, scope: Scope) -> int:
    """Evaluate an index, or the bound of a loop."""
    found = value(node, scope)
    if (names := names_in(found)) and names <= scope.mechanism.parameters:
        raise NeedsValues(names)
    if not (found.is_Number and math.isfinite(as_float(found))):
        raise scope.mechanism.refusal("indices and loops that depend on a variable", node)
    return int(as_float(found))


def unwrapped(node: Node) -> Node:
    """Strip parentheses, and the nodes that only hold an expression."""
    wrappers = ("WrappedExpression", "ParenExpression", "ExpressionStatement", "DiffEqExpression")
    while kind(node) in wrappers:
        node = node.expression
    return node
