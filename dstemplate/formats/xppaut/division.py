"""XPPAUT divides by a tiny number in place of zero, so that 0/0 is 0. Some files rest on that."""

from __future__ import annotations

import math

from dstemplate.errors import Location
from dstemplate.formats.xppaut.limits import warn
from dstemplate.formats.xppaut.operations import TINY
from dstemplate.system.expressions import Expr, rewrite, value_of, where
from dstemplate.system.system import System


def with_zero_divisors_guarded(system: System) -> System:
    """Where a derivative is 0/0 at the start even after repair, divide as XPPAUT does."""
    values = _values_at_start(system)
    undefined = _undefined(system, values)
    if not undefined:
        return system

    def guard(node: Expr) -> Expr:
        if node.is_Pow and node.args[1].is_negative:
            base, exponent = node.args
            if value_of(base, values, system.data) == 0:
                return where(base, base, TINY) ** exponent
        return node

    definitions = {}
    for name, expr in system.definitions.items():
        definitions[name] = rewrite(expr, guard)
        values[name] = value_of(definitions[name], values, system.data)
    equations = {name: rewrite(expr, guard) for name, expr in system.equations.items()}
    guarded = system.replace(equations=equations, definitions=definitions)
    if _undefined(guarded, values):
        return system
    place = system.locations.get(undefined[0], Location(system.name))
    warn(f"at the start the rate of '{undefined[0]}' has 0/0; as in XPPAUT, that is 0", place)
    return guarded


def _values_at_start(system: System) -> dict[str, float]:
    values = {"t": system.start_time, **system.parameters, **system.initial}
    values |= {name: values[delay.variable] for name, delay in system.delays.items()}
    for name, expr in system.definitions.items():
        values[name] = value_of(expr, values, system.data)
    return values


def _undefined(system: System, values: dict[str, float]) -> list[str]:
    rates = system.equations.items()
    return [name for name, rate in rates if math.isnan(value_of(rate, values, system.data))]
