"""The part of a System that acts on its voltage, and how that part depends on time."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dstemplate.simulation.run import simulate
from dstemplate.system.derivatives import Differential
from dstemplate.system.evaluation import Array
from dstemplate.system.expressions import (
    TIME,
    Expr,
    call,
    called,
    nodes,
    product,
    substitute,
    symbol,
    total,
)
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage

#: A time longer than any that a model cares about, in any unit. Runs end by their step count.
FOREVER = 1e12

_REPEATS_AFTER = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}


@dataclass(frozen=True)
class Feedback:
    """What acts on the voltage, directly or not. Terms with a parameter of 0 do not.

    Attributes:
        columns: The variables' places in a state. Accumulators, followers and clocks are left out.
        clocks: Variables that act, but only count time or never change.
        delayed: Whether a past value acts.
        stimuli: The largest expressions of time alone that act.
    """

    voltage: str
    columns: list[int]
    clocks: tuple[str, ...]
    delayed: bool
    stimuli: tuple[Expr, ...]


@dataclass(frozen=True)
class Drive:
    """How the stimuli go: ``period`` is that of periodic ones, ``changes`` when others move."""

    kind: Literal["constant", "periodic", "protocol", "noise"]
    period: float | None = None
    changes: Array = field(default_factory=lambda: np.empty(0))


def feedback(system: System, voltage: str | None = None) -> Feedback:
    """Trace the equations, resets and delays back from a voltage; by default the model's own."""
    zeros = tuple(name for name, value in system.parameters.items() if value == 0)
    return _feedback(system, voltage or find_voltage(system), zeros)


@per_structure
def _feedback(system: System, voltage: str, zeros: tuple[str, ...]) -> Feedback:
    system = _without(system, zeros)
    formulas = {name: [rate] for name, rate in system.equations.items()}
    formulas |= {name: [symbol(delay.variable)] for name, delay in system.delays.items()}
    for event in system.events:
        for name, value in event.resets.items():
            formulas[name] += [event.function, event.armed, value]
    acting, pending = {voltage}, [voltage]
    while pending:
        found = system.depends_on(*formulas[pending.pop()]) - acting
        acting |= found
        pending += [name for name in found if name in formulas]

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


def _without(system: System, zeros: tuple[str, ...]) -> System:
    """The System with the terms dropped that these parameters switch off."""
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
    def moves(expr: Expr) -> bool:
        return not times.isdisjoint(system.depends_on(expr))

    def is_given(expr: Expr) -> bool:
        return all(name in times or name in system.parameters for name in system.depends_on(expr))

    pending, seen = list(formulas if times else ()), set()
    while pending:
        expr = pending.pop()
        if expr in seen or not moves(expr):
            continue
        seen.add(expr)
        if is_given(expr):
            yield expr
        elif expr.is_Symbol:
            pending.append(system.definitions[expr.name])
        elif expr.is_Add or expr.is_Mul:
            given = [operand for operand in expr.args if is_given(operand)]
            pending += [operand for operand in expr.args if operand not in given]
            pending.append(total(given) if expr.is_Add else product(given))
        else:
            pending += expr.args


def drive(system: System, loop: Feedback) -> Drive:
    """Judge the stimuli by their values, so that a pulse of no length counts as constant."""
    if not loop.stimuli:
        return Drive("constant")
    probe = _probe(system, loop.stimuli, loop.clocks)
    if any(called(node) == "uniform" for node in nodes(*loop.stimuli, *probe.definitions.values())):
        return Drive("noise")
    probe = probe.set(system.parameters, **{name: system.initial[name] for name in loop.clocks})
    run = simulate(probe, FOREVER, t0=min(system.start_time, 0), max_steps=4000, check=False)
    long_enough = np.diff(run.t) > 1e-9 * np.abs(run.t[1:])
    within_steps = (run.t[:-1] + 0.382 * np.diff(run.t))[long_enough]
    span = min(system.start_time + (system.duration or 0), run.end) - run.start
    t = np.union1d(
        within_steps, run.start + span * (np.arange(1009) + 0.618) / 1009 if span else []
    )
    if loop.delayed:  # until the longest lag has passed, time may only tell a delay its history
        t = t[t > system.start_time + max(system.value(lag) for _, lag in system.delays.values())]
    values = run.evaluate(loop.stimuli, t)
    changes = t[1:][(np.abs(np.diff(values, axis=0)) > 1e-12 * np.abs(values[1:])).any(axis=1)]
    if not len(changes):
        return Drive("constant")
    for period in _candidate_periods(probe, loop):
        early = t + period < run.end
        error = np.abs(run.evaluate(loop.stimuli, t[early] + period) - values[early])
        if early.any() and (error <= 1e-6 * np.ptp(values, axis=0)).all():
            return Drive("periodic", period)
    return Drive("protocol", changes=changes)


def timeless(system: System) -> System:
    """The System as it is long after its start, when its delays have forgotten their history."""
    late = {
        part: {name: substitute(expr, {"t": FOREVER}) for name, expr in formulas.items()}
        for part, formulas in (("equations", system.equations), ("definitions", system.definitions))
    }
    return system.replace(**late)


@per_structure
def _probe(system: System, stimuli: tuple[Expr, ...], clocks: tuple[str, ...]) -> System:
    """A System that only integrates the stimuli: the engine's steps then find every pulse."""
    equations = {name: system.equations[name] for name in clocks}
    equations["∫ stimuli"] = total([call("atan", stimulus) for stimulus in stimuli])
    definitions = system.needed(*equations.values())
    return System(equations, {}, system.parameters, definitions, data=system.data)


def _candidate_periods(probe: System, loop: Feedback) -> list[float]:
    """Small multiples of the longest period of any sine or sawtooth of time."""
    rate = Differential(probe, {TIME.name: 1} | {c: probe.equations[c] for c in loop.clocks})
    periods = [
        _REPEATS_AFTER[name] / abs(speed)
        for node in nodes(*loop.stimuli, *probe.definitions.values())
        if (name := called(node)) in _REPEATS_AFTER and (speed := probe.value(rate(node.args[0])))
    ]
    return [max(periods) * multiple for multiple in range(1, 13)] if periods else []
