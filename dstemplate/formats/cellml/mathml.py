"""Translating the content MathML of CellML into expressions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Container, Iterator
from functools import partial, reduce
from typing import NamedTuple

from dstemplate.formats.markup.elements import Element, as_number
from dstemplate.formats.operations import (
    ELEMENTARY,
    any_of,
    ceiling,
    first_case,
    raised,
    reciprocal,
    square_root,
    truncated,
)
from dstemplate.formats.text import MOST_QUOTED
from dstemplate.system.expressions import (
    Expr,
    call,
    called,
    compare,
    number,
    product,
    rewrite,
    total,
    where,
)

_CONSTANTS = {
    "pi": math.pi,
    "exponentiale": math.e,
    "true": 1,
    "false": 0,
    "infinity": math.inf,
    "notanumber": math.nan,
}
_RELATIONS = {"eq": "==", "neq": "!=", "gt": ">", "lt": "<", "geq": ">=", "leq": "<="}
_QUALIFIERS = ("bvar", "degree", "logbase")

#: The operators whose values jump, so that an operand's last digit can matter.
JUMPING = ("floor", "ceiling", "rem", "quotient", *_RELATIONS)
#: A logarithm or a factorial within this share of a whole number is that number, which it has
#: missed by rounding. The share is some 20 units in the last place.
_WHOLE = 4e-15


class MathScope(NamedTuple):
    """What translation needs to know of the model.

    Attributes:
        lookup: Gives the expression for a variable, ``<ci>``, or for its derivative.
        exact: The elements whose values reach an operator that jumps.
    """

    lookup: Callable[[Element], Expr]
    exact: Container[Element] = ()


_UNARY: dict[str, Callable[[Expr], Expr]] = {
    **ELEMENTARY,
    **{f"arc{name}": partial(call, f"a{name}") for name in ("sin", "cos", "tan")},
    "arcsinh": lambda x: call("log", x + square_root(x**2 + 1)),
    "arccosh": lambda x: call("log", x + square_root(x**2 - 1)),
    "arctanh": lambda x: call("log", (1 + x) * reciprocal(1 - x)) / 2,
    "ceiling": ceiling,
    "not": lambda x: 1 - x,
    "minus": lambda x: -x,
}


def _add_reciprocals(name: str, of: str) -> None:
    _UNARY[name] = lambda x: reciprocal(_UNARY[of](x))
    _UNARY[f"arc{name}"] = lambda x: _UNARY[f"arc{of}"](reciprocal(x))


for _name, _of in (("sec", "cos"), ("csc", "sin"), ("cot", "tan")):
    _add_reciprocals(_name, _of)
    _add_reciprocals(f"{_name}h", f"{_of}h")

_BINARY: dict[str, Callable[[Expr, Expr], Expr]] = {
    "minus": lambda a, b: a - b,
    "divide": lambda a, b: a * reciprocal(b),
    "power": raised,
    "rem": lambda a, b: a - b * truncated(a * reciprocal(b)),
    "quotient": lambda a, b: truncated(a * reciprocal(b)),
}
_VARIADIC: dict[str, Callable[[list[Expr]], Expr]] = {
    "plus": total,
    "times": product,
    "and": product,
    "or": any_of,
    "xor": partial(reduce, lambda a, b: call("abs", a - b)),
    "min": partial(reduce, partial(call, "min")),
    "max": partial(reduce, partial(call, "max")),
}


def unannotated(element: Element) -> Element:
    """Strip any ``<semantics>`` annotations from around an element."""
    while element.tag == "semantics" and element.children:
        element = element.children[0]
    return element


def formula_parts(element: Element) -> Iterator[Element]:
    """Yield an element and all its descendants, without their annotations."""
    pending = [element]
    while pending:
        yield (part := unannotated(pending.pop()))
        pending += part.children


def operator_of(element: Element) -> str:
    """Return the operator of an ``<apply>``, or "" for another element."""
    return element.children[0].tag if element.tag == "apply" and element.children else ""


def operands_of(apply: Element) -> list[Element]:
    return [unannotated(child) for child in apply.children[1:] if child.tag not in _QUALIFIERS]


def translate(element: Element, scope: MathScope) -> Expr:
    """Translate an element into an expression. A condition is 1 or 0."""
    element = unannotated(element)
    if element.tag == "ci" or operator_of(element) == "diff":
        return scope.lookup(element)
    if element.tag == "cn":
        return number(_number(element))
    if element.tag in _CONSTANTS:
        return number(_CONSTANTS[element.tag])
    if element.tag == "piecewise":
        return _piecewise(element, scope)
    if not operator_of(element):
        raise element.unsupported(f"the MathML element <{element.tag}>")
    value = _apply(element, [translate(part, scope) for part in operands_of(element)], scope)
    is_rounded = operator_of(element) in ("log", "factorial")
    return _whole_if_near(value) if is_rounded and element in scope.exact else value


def _whole_if_near(x: Expr) -> Expr:
    whole = call("floor", x + 0.5)
    return where(call("max", 0, _WHOLE * call("abs", whole) - call("abs", x - whole)), whole, x)


def _apply(apply: Element, operands: list[Expr], scope: MathScope) -> Expr:
    def qualifier(tag: str, default: int) -> Expr:
        return _children(apply.one(tag), 1, scope)[0] if apply.all(tag) else number(default)

    match operator := operator_of(apply), operands:
        case "root", [x]:
            return raised(x, reciprocal(qualifier("degree", 2)))
        case "log", [x]:
            return call("log", x) * reciprocal(call("log", qualifier("logbase", 10)))
        case _, [x] if operator in _UNARY:
            return _UNARY[operator](x)
        case _, [a, b] if operator in _BINARY:
            return _BINARY[operator](a, b)
        case _, [_, *_] if operator in _VARIADIC:
            return _VARIADIC[operator](operands)
        case _, [_, _, *_] if operator in _RELATIONS:
            pairs = itertools.pairwise(operands)
            return product([compare(a, _RELATIONS[operator], b) for a, b in pairs])
    if operator in ("root", "log", *_UNARY, *_BINARY, *_VARIADIC, *_RELATIONS):
        raise apply.error(f"<{operator}> cannot take {len(operands)} operands")
    raise apply.children[0].unsupported(f"the MathML operator <{operator}>")


def _piecewise(element: Element, scope: MathScope) -> Expr:
    """Translate ``<piecewise>``. With no default, it is NaN where no piece applies or borders."""
    cases, otherwise = [], None
    for part in element.children:
        if part.tag == "piece":
            value, condition = _children(part, 2, scope)
            cases.append((condition, value))
        elif part.tag == "otherwise":
            (otherwise,) = _children(part, 1, scope)
        else:
            raise part.unsupported(f"<{part.tag}> in <piecewise>")
    if otherwise is not None:
        return first_case(cases, otherwise)
    tests = [test for test, _ in cases]
    if total(tests[-2:]) != 1:  # as with x < 0 and x > 0, which a run must be able to pass between
        in_gap = 1 - any_of(tests)
        cases = [(test + in_gap * _with_border(test), value) for test, value in cases]
    return first_case(cases, number(math.nan))


def on_open_border(piecewise: Element, scope: MathScope) -> Expr:
    """Return the condition that no piece applies, though one borders on the point."""
    tests = [_children(piece, 2, scope)[1] for piece in piecewise.all("piece")]
    return (1 - any_of(tests)) * any_of([_with_border(test) for test in tests])


def _with_border(test: Expr) -> Expr:
    """Move each border of a test to its other side, so that ``<`` becomes ``<=``."""

    def moved(node: Expr) -> Expr:
        return 1 - call("heav", (-node.args[0]).expand()) if called(node) == "heav" else node

    return rewrite(test, moved)


def _children(element: Element, count: int, scope: MathScope) -> list[Expr]:
    if len(element.children) != count:
        raise element.error(f"<{element.tag}> needs {count} parts, not {len(element.children)}")
    return [translate(child, scope) for child in element.children]


def _number(cn: Element) -> float:
    if cn.get("base", "10") != "10":
        raise cn.unsupported("a number in a base other than 10")
    value, kind = None, cn.get("type", "real")
    match kind, cn.text.split():
        case "real" | "integer" | "double", [text]:
            value = as_number(text)
        case "e-notation", [mantissa, exponent]:
            value = as_number(f"{mantissa}e{exponent}")
        case "rational", [above, below]:
            a, b = as_number(above), as_number(below)
            value = a / b if a is not None and b else None
    if value is None:
        raise cn.error(f"'{cn.text[:MOST_QUOTED]}' is not a finite number of type {kind}")
    return value
