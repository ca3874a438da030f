"""A straight path through parameter space, as one parameter that can be varied."""

from __future__ import annotations

from collections.abc import Mapping

from dstemplate.system.expressions import symbol
from dstemplate.system.system import System

#: The parameter that runs from 0 to 1 along a path. No model's file can have this name.
FRACTION = "fraction of the change"


def along(system: System, goal: Mapping[str, float]) -> System:
    """Return the System in which ``FRACTION`` moves some values from their own to a goal.

    A variable among them is held at those values, and has no equation.
    """
    start = {**system.parameters, **system.initial}
    moving = {name: start[name] + (x - start[name]) * symbol(FRACTION) for name, x in goal.items()}
    events = [
        event.mapped(lambda expr: expr, {n: x for n, x in event.resets.items() if n not in goal})
        for event in system.events
    ]
    return system.replace(
        equations={name: rate for name, rate in system.equations.items() if name not in goal},
        parameters={n: x for n, x in system.parameters.items() if n not in goal} | {FRACTION: 0},
        definitions={**moving, **system.definitions},
        events=events,
    )
