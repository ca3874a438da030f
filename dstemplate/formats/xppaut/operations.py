"""XPPAUT's operators and built-in functions, in terms of ours."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

from dstemplate.formats.xppaut.syntax import Node
from dstemplate.system.expressions import (
    Expr,
    as_float,
    call,
    compare,
    number,
    power,
    product,
    total,
    where,
)

#: What XPPAUT divides by in place of zero.
TINY = 2.23e-15


def combined(node: Node, values: list[Expr]) -> Expr:
    """The result of an operator, or of brackets, given the values of its operands."""
    match node.kind:
        case "sum":
            return total(values)
        case "product":
            return product(values)
        case "negative":
            return -values[0]
        case "reciprocal":
            return reciprocal(values[0])
        case "power":
            return raised(*values)
        case "relation":
            return compare(values[0], node.text, values[1])
        case "not":
            return where(values[0], 0, 1)
        case "and":
            return where(values[0], where(values[1], 1, 0), 0)
        case "or":
            return where(values[0], 1, where(values[1], 1, 0))
    return values[0]


def raised(base: Expr, exponent: Expr) -> Expr:
    """A power. A numerical factor is raised in floating point, as exactly it could be vast."""
    if base.is_Mul and base.args[0].is_Number and exponent.is_Number:
        size = abs(base.args[0])
        return power(size, exponent) * power(base / size, exponent)
    return power(base, exponent)


def reciprocal(divisor: Expr) -> Expr:
    """``1 / divisor``, which is large but finite for a literal zero."""
    return number(1 / TINY) if divisor.is_Number and as_float(divisor) == 0 else 1 / divisor


def truncated(x: Expr) -> Expr:
    """The whole part, rounded towards zero."""
    return where(call("min", x, 0), -call("floor", -x), call("floor", x))


def remainder(x: Expr, y: Expr, *, positive: bool = False) -> Expr:
    """C's ``fmod(x, y)``, plus ``y`` if that is negative. Simpler if ``y`` is known positive."""
    if positive:
        return x - y * call("floor", x / y)
    if y.is_zero:
        return number(math.nan)
    rest = x - y * truncated(x / y)
    return where(call("min", rest, 0), rest + y, rest)


def _bessel(name: str, order: Expr, x: Expr) -> Expr:
    return call(name, truncated(order), x)


_UNCHANGED = "sin cos tan asin acos atan sinh cosh tanh exp log abs heav erf erfc lgamma"

#: Each function's number of arguments, and its meaning.
BUILT_IN: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, partial(call, name)) for name in _UNCHANGED.split()},
    **{name: (2, partial(call, name)) for name in ("atan2", "min", "max")},
    **{name: (2, partial(_bessel, name)) for name in ("besselj", "bessely", "besseli")},
    "ln": (1, partial(call, "log")),
    "log10": (1, lambda x: call("log", x) / math.log(10)),
    "sqrt": (1, lambda x: raised(x, number(0.5))),
    "flr": (1, partial(call, "floor")),
    "sign": (1, lambda x: compare(x, ">=", number(0)) - compare(x, "<=", number(0))),
}
