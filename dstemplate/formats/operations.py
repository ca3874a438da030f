"""The operators and built-in functions of the model languages, in terms of our expressions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial

from dstemplate.system.expressions import Expr, call, compare, number, power, product, total, where


def raised(base: Expr, exponent: Expr) -> Expr:
    """Raise to a power. A numerical factor is raised in floating point, as it could be vast."""
    if base.is_Mul and base.args[0].is_Number and exponent.is_Number:
        size = abs(base.args[0])
        return power(size, exponent) * power(base / size, exponent)
    return power(base, exponent)


def square_root(x: Expr) -> Expr:
    return raised(x, number(0.5))


def reciprocal(x: Expr) -> Expr:
    """Return ``1 / x``, which is infinite for a literal zero."""
    return number(math.inf) if x.is_zero else 1 / x


def ceiling(x: Expr) -> Expr:
    return -call("floor", -x)


def truncated(x: Expr) -> Expr:
    """Round towards zero."""
    return where(call("min", x, 0), ceiling(x), call("floor", x))


def remainder(x: Expr, y: Expr, *, positive: bool = False) -> Expr:
    """Return C's ``fmod(x, y)``, plus ``y`` if that is negative. ``y > 0`` gives a simpler form."""
    if positive:
        return x - y * call("floor", x / y)
    if y.is_zero:
        return number(math.nan)
    rest = x - y * truncated(x / y)
    return where(call("min", rest, 0), rest + y, rest)


def any_of(conditions: Sequence[Expr]) -> Expr:
    """Return the logical or of conditions that are each 1 or 0."""
    return 1 - product([1 - condition for condition in conditions])


def first_case(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """Select the value of the first ``(condition, value)`` whose condition holds."""
    if len(cases) > 1 and total([cases[-2][0], cases[-1][0]]) == 1:  # the last is an else
        cases, otherwise = cases[:-1], cases[-1][1]
    for condition, value in reversed(cases):
        otherwise = where(condition, value, otherwise)
    return otherwise


def bounded_rate(rate: Expr, variable: Expr, bound: Expr, side: int) -> Expr:
    """Return the rate of a variable that stops at an upper bound (``side`` 1) or a lower one."""
    headroom = call("max", side * (bound - variable), 0)
    return where(headroom, rate, call("min" if side > 0 else "max", rate, 0))


def _bessel(name: str, order: Expr, x: Expr) -> Expr:
    return call(name, truncated(order), x)


_SHARED = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "exp", "abs")
_XPPAUT_ONLY = ("asin", "acos", "atan", "log", "heav", "erf", "erfc", "lgamma")

#: The functions of one argument that MathML and LEMS both have, under the same names.
ELEMENTARY: dict[str, Callable[[Expr], Expr]] = {
    **{name: partial(call, name) for name in (*_SHARED, "floor")},
    "ln": partial(call, "log"),
    "factorial": lambda x: call("exp", call("lgamma", x + 1)),
}
#: XPPAUT's functions, each with its number of arguments.
BUILT_IN: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: (1, partial(call, name)) for name in _SHARED + _XPPAUT_ONLY},
    **{name: (2, partial(call, name)) for name in ("atan2", "min", "max")},
    **{name: (2, partial(_bessel, name)) for name in ("besselj", "bessely", "besseli")},
    "ln": (1, partial(call, "log")),
    "log10": (1, lambda x: call("log", x) / math.log(10)),
    "sqrt": (1, square_root),
    "flr": (1, partial(call, "floor")),
    "sign": (1, lambda x: compare(x, ">=", number(0)) - compare(x, "<=", number(0))),
}
