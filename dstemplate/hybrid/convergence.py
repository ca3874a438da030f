"""Running a hybrid's closed loop until it repeats, or is seen to fail."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.runs import Run
from dstemplate.rhythm.cycles import closed_cycle, one_cycle
from dstemplate.rhythm.poincare import PoincareMap
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.traces import Trace
from dstemplate.system.system import System

#: The cycles of the first run, and those over which a rhythm that never repeats is averaged.
_FIRST, _AVERAGED = 5, 8

#: The first run outlasts the patience by this factor, so that it can show a deadlock.
_OUTLASTING = 1.5
#: Work is counted in steps times variables: what one run may take, to be followed by a longer.
_BUDGET = 1e6

#: A hybrid is given up if a cycle takes this many times the full model's steps. Where that would
#: fill the memory, it is given up at this much work, or at the last multiple if that is more.
_MOST_STEPS, _MOST_WORK, _FEWEST_STEPS = 200, 8e6, 3

#: How many steps of a run that reached that limit are kept.
_STEPS_TO_DRAW = 20_000

#: The tolerance of ``simulate``, at which a hybrid runs unless it is told otherwise.
_TOLERANCE = 1e-8


def run_to_convergence(
    hybrid: Hybrid,
    full: Orbit,
    patience: float,
    switching: bool,
    effort: float,
    averaged: float = _AVERAGED,
    **options: Any,
) -> Run:
    """Run a hybrid, and return one cycle, the last part if it never repeats, or its failure.

    Each run is twice as long as the one before, so a hybrid that sticks costs only the first.
    ``patience`` is the longest wait for a spike and, if it should be ``switching``, for a switch.
    The last part has ``averaged`` periods.
    """
    middle, period = sum(full.range(hybrid.voltage)) / 2, full.end - full.start
    loop, tol = feedback(hybrid.system, hybrid.voltage), options.get("tol", _TOLERANCE)
    time, variables = max(_FIRST * period, _OUTLASTING * patience), len(hybrid.system.variables)
    while True:
        usual = int(len(full.t) * time / period + 100)
        most = min(_MOST_STEPS * usual, max(int(_MOST_WORK / variables), _FEWEST_STEPS * usual))
        settings: dict[str, Any] = {"max_steps": most, **options}
        run = hybrid.run(time, patience=patience if switching else None, **settings)
        if not run.completed:
            return _shortened(run, hybrid)
        orbit = run.orbit
        rises = Trace(orbit, hybrid.voltage).rises(middle)
        if orbit.end - (silence := np.append(orbit.start, rises)[-1]) > patience:
            reason = f"{hybrid.voltage} stops rising through the middle of the full model's range"
            return dataclasses.replace(
                run, outcome="silent", reason=f"{reason} at t = {silence:.6g}"
            )
        returns = PoincareMap.of(orbit, loop, magnitudes(orbit.y[:, loop.columns]), tol)
        cycle = closed_cycle(returns, loop, tol, len(orbit.t))
        is_spent = len(orbit.t) * variables > effort * _BUDGET and len(rises) > 3
        if not cycle and is_spent and (per_cycle := returns.approximate_map_period()):
            cycle = one_cycle(orbit, returns.t[-1 - per_cycle], returns.t[-1], loop, tol)
        if cycle:
            return hybrid.read(
                cycle.shifted(-cycle.start) if _is_autonomous(cycle.system) else cycle
            )
        if is_spent:
            length = averaged * max(period, np.diff(rises[len(rises) // 2 - 1 :]).max())
            if orbit.end - length > rises[3]:  # the first cycles are left out of the mean
                return hybrid.read(orbit.between(orbit.end - length, orbit.end))
        time *= 2


def _shortened(run: Run, hybrid: Hybrid) -> Run:
    """Cut a run that reached its step limit down to what can be drawn."""
    orbit = run.orbit
    if run.outcome != "step limit" or len(orbit.t) <= _STEPS_TO_DRAW:
        return run
    part = hybrid.read(orbit.between(orbit.start, orbit.t[_STEPS_TO_DRAW]))
    return dataclasses.replace(part, outcome=run.outcome, reason=run.reason)


def _is_autonomous(system: System) -> bool:
    watched = (expr for event in system.events for expr in event.expressions)
    return "t" not in system.depends_on(*system.equations.values(), *watched)
