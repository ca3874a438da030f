"""The part of a System that acts on its voltage."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from dstemplate.system.dependencies import governing_formulas, reachable
from dstemplate.system.excitability import threshold_events
from dstemplate.system.expressions import Expr, product, substitute, total
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage


@dataclass(frozen=True)
class Feedback:
    """What acts on the voltage, directly or not. Terms with a parameter of 0 do not.

    Attributes:
        columns: The positions in a state of the variables that act, other than clocks.
        clocks: Variables that act, but only count time or never change.
        delayed: Whether a delayed value acts.
        stimuli: The largest expressions of time alone that act.
    """

    voltage: str
    columns: list[int]
    clocks: tuple[str, ...]
    delayed: bool
    stimuli: tuple[Expr, ...]

    def names(self, system: System) -> list[str]:
        """Return the names of the variables in ``columns``."""
        variables = system.variables
        return [variables[column] for column in self.columns]


def feedback(system: System, voltage: str | None = None) -> Feedback:
    """Trace the equations, resets and delays back from a voltage; by default the model's own."""
    zeros = tuple(name for name, value in system.parameters.items() if value == 0)
    return _feedback(system, voltage or find_voltage(system), zeros)


@per_structure
def _feedback(system: System, voltage: str, zeros: tuple[str, ...]) -> Feedback:
    system = _without_zero_terms(system, zeros)
    formulas = governing_formulas(system)
    for event in threshold_events(system, voltage):  # what sets its spikes, even with no reset
        formulas[voltage] += [event.function, event.armed]
    acting = reachable([voltage], lambda name: system.depends_on(*formulas.get(name, ())))
    variables = [name for name in system.variables if name in acting]
    clocks = tuple(
        name
        for name in variables
        if name != voltage and len(formulas[name]) == 1 and system.is_constant(formulas[name][0])
    )
    used = [formula for name in variables for formula in formulas[name]]
    return Feedback(
        voltage,
        [i for i, name in enumerate(system.variables) if name in acting and name not in clocks],
        clocks,
        delayed=not acting.isdisjoint(system.delays),
        stimuli=tuple(dict.fromkeys(_stimuli(system, used, {"t", *clocks} & acting))),
    )


def _without_zero_terms(system: System, zeros: tuple[str, ...]) -> System:
    """Drop the terms that vanish because these parameters are zero."""
    if not zeros:
        return system
    values: dict[str, Expr | float] = dict.fromkeys(zeros, 0)
    definitions = {}
    for name, definition in system.definitions.items():
        definitions[name] = substitute(definition, values)
        if definitions[name].is_Number:
            values[name] = definitions[name]
    equations = {name: substitute(rate, values) for name, rate in system.equations.items()}
    return system.replace(equations=equations, definitions=definitions)


def _stimuli(system: System, formulas: list[Expr], times: set[str]) -> Iterator[Expr]:
    def is_timed(expr: Expr) -> bool:
        return not times.isdisjoint(system.depends_on(expr))

    def is_stateless(expr: Expr) -> bool:
        return all(name in times or name in system.parameters for name in system.depends_on(expr))

    pending, seen = list(formulas if times else ()), set()
    while pending:
        expr = pending.pop()
        if expr in seen or not is_timed(expr):
            continue
        seen.add(expr)
        if is_stateless(expr):
            yield expr
        elif expr.is_Symbol:
            pending.append(system.definitions[expr.name])
        elif expr.is_Add or expr.is_Mul:
            stateless = [operand for operand in expr.args if is_stateless(operand)]
            pending += [operand for operand in expr.args if operand not in stateless]
            pending.append(total(stateless) if expr.is_Add else product(stateless))
        else:
            pending += expr.args
