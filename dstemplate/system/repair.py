"""Repair of quotients that are 0/0 or inf/inf where the function that they mean is smooth.

A rate such as ``0.1 (v + 40) / (1 - exp(-(v + 40) / 10))`` has no value at one voltage, and its
derivative loses every digit near it. It becomes ``linoid((v + 40) / 10)``, which is exact there.
"""

from __future__ import annotations

import math
from functools import partial

from dstemplate.system.expressions import (
    ONE,
    Expr,
    call,
    called,
    compare,
    near_zero,
    product,
    rewrite,
    substitute,
    symbol,
    total,
    where,
)
from dstemplate.system.system import System

_ROUNDING = 1e-11


def repaired(system: System) -> System:
    """The System with its removable singularities removed. True poles stay."""
    rule = partial(_repair_product, system)
    return system.replace(
        **{
            group: {name: rewrite(expr, rule) for name, expr in getattr(system, group).items()}
            for group in ("equations", "definitions", "outputs")
        }
    )


def _repair_product(system: System, expr: Expr) -> Expr:
    if not expr.is_Mul:
        return expr
    for factor in expr.args:
        if factor.is_Pow and factor.args[1] == -ONE:
            divisor = factor.args[0]
            others = [other for other in expr.args if other != factor]
            mended = _repair_quotient(system, others, divisor)
            if mended is not None:
                return mended
    return expr


def _repair_quotient(system: System, factors: list[Expr], divisor: Expr) -> Expr | None:
    parts = _exponential_form(system, divisor)
    if parts is None:
        return None
    a, b, exponent = parts
    ratio = -b / a
    if system.is_constant(ratio) and system.value(ratio) > 0:
        z = exponent + call("log", ratio)  # the divisor is a (1 - exp(z)) = -a z / linoid(-z)
        found = _divided(system, factors, z)
        if found is None:
            return None
        quotient, valid = found
        mended = -quotient * call("linoid", -z) / a
        return where(valid, mended, product(factors) / divisor)
    growth = call("exp", exponent)
    if growth in factors:  # exp(u) / (a + b exp(u)) is inf/inf for large u
        return product(factors) / growth / (a * call("exp", -exponent) + b)
    return None


def _defined(system: System, expr: Expr) -> Expr:
    """What a name stands for, unless it is a constant."""
    while expr.is_Symbol and expr.name in system.definitions and not system.is_constant(expr):
        expr = system.definitions[expr.name]
    return expr


def _exponential_form(system: System, divisor: Expr) -> tuple[Expr, Expr, Expr] | None:
    """``a, b, u`` such that the divisor is ``a + b exp(u)``, with ``b / a`` constant."""
    divisor = _defined(system, divisor)
    if called(divisor) in ("sinh", "tanh"):
        (x,) = divisor.args
        scale = call("exp", -x) / 2 if called(divisor) == "sinh" else 1 / (1 + call("exp", 2 * x))
        return -scale, scale, 2 * x
    if not divisor.is_Add:
        return None
    constant, growing = [], []
    for term in divisor.args:
        if system.is_constant(term):
            constant.append(term)
            continue
        factors = term.args if term.is_Mul else (term,)
        moving = [factor for factor in factors if not system.is_constant(factor)]
        if len(moving) > 1 or called(growth := _defined(system, moving[0])) != "exp":
            return None
        growing.append((term / moving[0], growth.args[0]))
    if constant and len(growing) == 1:
        return total(constant), *growing[0]
    if not constant and len(growing) == 2:
        (a, w), (b, u) = growing
        return a * call("exp", w), b * call("exp", w), u - w
    return None


def _divided(system: System, factors: list[Expr], z: Expr) -> tuple[Expr, Expr] | None:
    """The product over ``z``, if a factor vanishes with ``z``, and the condition for that.

    The condition is 1 unless the two zeros meet only for the present parameter values.
    """
    for name in sorted(name for name in system.depends_on(z) if name not in system.parameters):
        slope = system.derivative(z, name)
        if name in system.depends_on(slope) or name in system.delays:
            continue
        root = -substitute(system.inline(z), {name: 0}) / slope
        for index, factor in enumerate(factors):
            if name not in system.depends_on(factor):
                continue
            valid = _vanishes(system, factor, name, root, slope)
            if valid is not None:
                quotient = _quotient(system, factor, z, name, slope)
                return product([*factors[:index], quotient, *factors[index + 1 :]]), valid
    return None


def _vanishes(system: System, factor: Expr, name: str, root: Expr, slope: Expr) -> Expr | None:
    written = system.inline(factor)
    residue = substitute(written, {name: root})
    scale = substitute(written, {name: root + 1 / slope})
    free = sorted(system.depends_on(residue, scale))

    def vanishes(shaken: list[str]) -> bool:
        at = {
            name: (system.value(symbol(name)) or 1) * (1 + 0.1 * math.sin(i + 1))
            for i, name in enumerate(shaken)
        }
        return abs(system.value(residue, at)) < _ROUNDING * abs(system.value(scale, at))

    if not vanishes([name for name in free if name not in system.parameters]):
        return None
    if vanishes(free):
        return ONE
    return compare(call("abs", residue), "<", _ROUNDING * call("abs", scale))


def _quotient(system: System, factor: Expr, z: Expr, name: str, slope: Expr) -> Expr:
    """``factor / z``: a ratio of slopes if both are linear, else that only close to the zero."""
    ratio = system.derivative(factor, name) / slope
    if name not in system.depends_on(ratio):
        return ratio
    midway = substitute(system.inline(ratio), {name: symbol(name) - z / slope / 2})
    return where(near_zero(z, 1e-5), midway, factor / z)
