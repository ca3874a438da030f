"""Building a System from a file that gives formulas for the initial state, and no duration."""

from __future__ import annotations

import graphlib
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from dstemplate.errors import InputError, Location
from dstemplate.system.events import Event
from dstemplate.system.expressions import Expr, called, nodes
from dstemplate.system.repair import repaired
from dstemplate.system.system import System

#: In seconds: the run without a stimulus; a cardiac action potential, which must fit in the run;
#: and a time so late that authors use it to mean never.
_FREE_RUN, _LONG_SPIKE, NEVER = 2.0, 0.5, 100.0
#: In seconds: a pulse this brief triggers a spike that outlasts it, so a whole spike must follow.
#: The response to a longer one occurs during it, and needs only a short recovery.
_BRIEF_PULSE, _RECOVERY = 0.01, 0.05
#: After the last change, the run goes on for at least this share of the time up to it.
_TAIL_SHARE = 0.25


class SystemBuilder:
    """The parts of a System, to which a reader adds.

    Attributes:
        starts: Each variable's initial value, as a formula that may use other quantities.
        steady_groups: Groups of variables, linear among themselves, that start at steady state.
    """

    def __init__(self) -> None:
        self.equations: dict[str, Expr] = {}
        self.definitions: dict[str, Expr] = {}
        self.parameters: dict[str, float] = {}
        self.starts: dict[str, Expr] = {}
        self.steady_groups: list[list[str]] = []
        self.events: list[Event] = []
        self.units: dict[str, str] = {}
        self.locations: dict[str, Location] = {}

    def build(self, **fields: Any) -> System:
        """Build the System, dropping the parameters that only gave an initial value."""
        system = System(
            self.equations,
            parameters=self.parameters,
            definitions=self.definitions,
            outputs=self.starts,
            events=tuple(self.events),
            locations=self.locations,
            **fields,
        )
        system = _with_initial_state(repaired(system))
        for group in self.steady_groups:
            system = system.set(_steady_state(system, group))
        formulas = [*self.equations.values(), *self.definitions.values()]
        formulas += [expr for event in self.events for expr in event.expressions]
        unused = system.depends_on(*self.starts.values()) - system.depends_on(*formulas)
        unused &= self.parameters.keys()
        kept = set(system.names) - unused
        return system.replace(
            parameters={k: value for k, value in self.parameters.items() if k not in unused},
            units={k: unit for k, unit in self.units.items() if unit and k in kept},
            outputs={},
        )


def _with_initial_state(system: System) -> System:
    """Evaluate the System's outputs, in order of dependence, and set them as its initial state."""
    uses = {
        name: system.depends_on(start) & system.outputs.keys()
        for name, start in system.outputs.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        name = error.args[1][0]
        message = f"the initial value of '{name}' depends on itself"
        raise InputError(message, system.locations.get(name)) from None
    initial: dict[str, float] = {}
    for name in order:
        initial[name] = system.value(system.outputs[name], {k: initial[k] for k in uses[name]})
        if not math.isfinite(initial[name]):
            message = f"the initial value of '{name}' comes out as {initial[name]}"
            raise InputError(message, system.locations.get(name))
    return system.set(initial)


def _steady_state(system: System, group: list[str]) -> dict[str, float]:
    """Solve ``x' = A x + b = 0`` for a group of variables. Of many roots, take the smallest."""

    def rates(x: np.ndarray) -> np.ndarray:
        at = dict(zip(group, x.tolist(), strict=True))
        return np.array([system.value(system.equations[name], at) for name in group])

    b = rates(np.zeros(len(group)))
    a = np.column_stack([rates(x) - b for x in np.eye(len(group))])
    if not np.isfinite(a).all():
        message = f"the rates of '{group[0]}' are not finite at the start"
        raise InputError(message, system.locations.get(group[0]))
    return dict(zip(group, np.linalg.lstsq(a, -b)[0].tolist(), strict=True))


def default_duration(system: System, second: float) -> float:
    """Choose a duration: whole periods of a pulse train, or past the last change of a stimulus.

    Args:
        second: One second, in the model's unit of time.
    """
    edges = sorted({-offset / slope for offset, slope in _linear_arguments(system, "heav")})
    edges = [edge - system.start_time for edge in edges]
    edges = [edge for edge in edges if 0 <= edge < NEVER * second]
    periods = [1 / abs(slope) for _, slope in _linear_arguments(system, "floor")]
    if periods := [period for period in periods if period < NEVER * second]:
        period = max(periods)
        onset = edges[0] if edges and (edges[0] <= period or len(edges) > 1) else 0
        duration = onset + period * math.ceil(_LONG_SPIKE * second / period)
    elif len(edges) > 1:
        tail = _LONG_SPIKE if edges[-1] - edges[-2] <= _BRIEF_PULSE * second else _RECOVERY
        duration = edges[-1] + max(edges[-1] * _TAIL_SHARE, tail * second)
    else:
        duration = sum(edges) + _FREE_RUN * second
    return float(f"{duration:.6g}")


def _linear_arguments(system: System, function: str) -> Iterator[tuple[float, float]]:
    """Yield ``a, b`` for each call of the function on ``a + b t`` in the equations."""
    rates = system.equations.values()
    if "t" not in system.depends_on(*rates):
        return
    for node in nodes(*rates, *system.needed(*rates).values()):
        if called(node) != function or system.depends_on(node) - system.parameters.keys() != {"t"}:
            continue
        (argument,) = node.args
        inner = nodes(argument, *system.needed(argument).values())
        slope = system.derivative(argument, "t")
        if system.is_constant(slope) and not any(called(part) == "floor" for part in inner):
            line = system.value(argument, {"t": 0}), system.value(slope)
            if line[1] and math.isfinite(sum(line)):
                yield line
