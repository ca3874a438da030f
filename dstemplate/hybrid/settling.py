"""Running a hybrid's closed loop until it repeats, or is seen to fail."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.runs import Run
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.simulation.traces import Trace
from dstemplate.system.evaluation import Array
from dstemplate.system.events import Event
from dstemplate.system.system import System

#: Two cycles are the same if their intervals differ by this share of one. A slow gate that takes
#: 30 cycles to settle then leaves the period in doubt by 30 times as much.
_REPEAT = 1e-5

#: The cycles of the first run, and those over which a rhythm that never repeats is averaged.
_FIRST, _AVERAGED = 5, 8

#: Work is counted in steps times variables: what one run may take, to be followed by a longer.
_BUDGET = 1e6

#: How many times the full model's steps a cycle may take before the hybrid is given up.
_MOST_STEPS = 200

#: How many steps of a run that reached that limit are kept.
_STEPS_TO_DRAW = 20_000

_RISE = "rise of the voltage"


def settled(
    hybrid: Hybrid, full: Orbit, patience: float, switching: bool, effort: float, **options: Any
) -> Run:
    """One cycle of the hybrid, with a period; a last stretch, if it has none; or its failure.

    Each run is twice as long as the one before, so a hybrid that sticks costs only the first.
    ``patience`` is the longest wait for a spike and, if it should be ``switching``, for a switch.
    """
    low, high = full.range(hybrid.voltage)
    rise = Event.crossing(hybrid.voltage, (low + high) / 2, name=_RISE)
    period = full.end - full.start
    time = max(_FIRST * period, 1.5 * patience)
    while True:
        most = _MOST_STEPS * int(len(full.t) * time / period + 100)
        settings = {"events": [rise], "max_steps": most, **options}
        run = hybrid.run(time, patience=patience if switching else None, dense=False, **settings)
        rises = run.orbit.events[_RISE].t if _RISE in run.orbit.events else np.empty(0)
        silence = np.append(run.orbit.start, rises)[-1]
        if not run.completed or run.orbit.end - silence > patience:
            return _failure(hybrid, run, silence, settings)
        lag = _lag(rises, period)
        work = run.orbit.statistics.get("steps", most) * len(run.orbit.system.variables)
        if lag or (work > effort * _BUDGET and len(rises) > 3):
            return _ending(hybrid, run.orbit, lag, period, settings)
        time *= 2


def _lag(rises: Array, period: float) -> int | None:
    """The number of rises in a cycle, if it has repeated for two cycles of either model."""
    intervals = np.diff(rises)[::-1]
    enough = int(np.searchsorted(np.cumsum(intervals), 2 * period)) + 1
    for lag in range(1, len(intervals) // 3 + 1):
        count = max(2 * lag, enough)
        if count + lag > len(intervals):
            break
        change = np.abs(intervals[:count] - intervals[lag : count + lag]).max()
        if change < _REPEAT * intervals[:lag].sum():
            return lag
        if change < 100 * _REPEAT * intervals[:lag].sum():
            break  # an alternating approach would close sooner over two cycles
    return None


def _failure(hybrid: Hybrid, run: Run, silence: float, settings: dict[str, Any]) -> Run:
    """The same failure with dense output, to be drawn."""
    if run.completed:
        reason = f"{hybrid.voltage} stops rising through the middle of the full model's range"
        run = dataclasses.replace(run, outcome="silent", reason=f"{reason} at t = {silence:.6g}")
    if run.orbit.end == run.orbit.start:
        return run
    if run.outcome == "step limit":
        settings = settings | {"max_steps": min(settings["max_steps"], _STEPS_TO_DRAW)}
    again = hybrid.run(1.001 * (run.orbit.end - run.orbit.start), **settings)
    return dataclasses.replace(again, outcome=run.outcome, reason=run.reason)


def _ending(
    hybrid: Hybrid, orbit: Orbit, lag: int | None, period: float, settings: dict[str, Any]
) -> Run:
    """The last cycle from its lowest voltage, or the last stretch, with dense output."""
    times, states = orbit.events[_RISE]
    cycle = float(times[-1] - times[-1 - lag]) if lag else None
    longest = np.diff(times[len(times) // 2 - 1 :]).max()
    length = 2.01 * cycle if cycle else _AVERAGED * max(period, longest)
    since = times[-1]
    if orbit.system.delays:  # a restart would lose the past
        more = simulate(orbit.system, since + length - orbit.start, check=False, **settings)
    else:
        start = dict(zip(orbit.system.variables, states[-1].tolist(), strict=True))
        more = simulate(orbit.system, length, start=start, t0=since, check=False, **settings)
    if more.outcome != "completed":
        return hybrid.read(more)
    if cycle is None:
        return hybrid.read(more.between(since, more.end))
    trough = Trace(more, hybrid.voltage).trough(since, since + cycle)
    closed = more.between(trough, trough + cycle).replace(period=cycle)
    return hybrid.read(closed.shifted(-trough) if _is_autonomous(more.system) else closed)


def _is_autonomous(system: System) -> bool:
    watched = (expr for event in system.events for expr in event.expressions)
    return "t" not in system.depends_on(*system.equations.values(), *watched)
