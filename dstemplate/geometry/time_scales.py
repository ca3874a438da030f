"""Which variables are slow on an orbit, and which of them acts most on the fast ones."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dstemplate.geometry import axis_ranges
from dstemplate.geometry.fields import Field, vector_field, with_variables
from dstemplate.simulation.orbit import Orbit, check_orbit
from dstemplate.system.voltage import leading_variable

#: A variable whose range on an orbit is below this share of its size is constant.
_CONSTANT = 1e-6


def slow_variables(orbit: Orbit) -> tuple[str, ...]:
    """Find the variables that are slow on an orbit, in the model's order.

    They are those that cannot follow the spikes: the time constant ``1 / |∂x'/∂x|`` exceeds the
    usual interval between peaks of the voltage, or both it and the time to cross their range at
    top speed exceed half of that. If there are none, as in a relaxation oscillator, they are those
    beyond the widest gap in crossing times.
    """
    check_orbit(orbit)
    system, names = with_variables(orbit.system, ()), np.array(orbit.system.variables)
    voltage = orbit.system.variables.index(leading_variable(orbit.system))
    rows = axis_ranges.sample_orbit(orbit, system, most=10_000)
    states, times = rows[:, : len(names)], rows[:, -1]
    rates, jacobians = vector_field(system, orbit.system.variables).linearised(rows)
    speeds, ranges = np.abs(rates).max(axis=0), np.ptp(states, axis=0)
    moving = (ranges > _CONSTANT * np.abs(states).max(axis=0)) & (speeds > 0)
    if not moving[voltage]:
        return ()
    crossing = np.where(moving, ranges, 0) / np.where(moving, speeds, 1)
    peaks = times[1:][np.diff((rates[:, voltage] > 0).astype(int)) < 0]
    interval = np.median(np.diff(peaks)) if len(peaks) > 1 else np.ptp(times)
    decay = np.trapezoid(np.abs(np.diagonal(jacobians, 0, 1, 2)), times, axis=0) / np.ptp(times)
    lagging = (crossing > interval / 2) & (decay * interval < 2)
    slow = moving & (lagging | (decay > 0) & (decay * interval < 1))
    slow[voltage] = False
    ordered = np.sort(crossing[crossing >= crossing[voltage]])
    if not slow.any() and len(ordered) > 1:
        slow = crossing > ordered[np.diff(np.log(ordered)).argmax()]
    return tuple(names[slow].tolist())


def most_influential(orbit: Orbit, slow: Sequence[str]) -> str:
    """Return the slow ``s`` with the greatest ``|∂V'/∂s · (s - mean s)|``, at the median time.

    If none acts on the voltage itself, the other fast rates decide, each relative to its range.
    """
    system = with_variables(orbit.system, ())
    fast = [name for name in orbit.system.variables if name not in slow]
    rows = axis_ranges.rows_along(orbit, system, np.linspace(orbit.start, orbit.end, 2000))
    rates = Field(system, [system.equations[name] for name in fast], slow)
    deviations = rows[:, rates.columns] - rows[:, rates.columns].mean(axis=0)
    effects = np.median(np.abs(rates.linearised(rows)[1] * deviations[:, None]), axis=0)
    voltage = leading_variable(orbit.system)
    if voltage in fast and effects[fast.index(voltage)].any():
        return slow[effects[fast.index(voltage)].argmax()]
    ranges = np.ptp(rows[:, [system.variables.index(name) for name in fast]], axis=0)
    return slow[(effects[ranges > 0] / ranges[ranges > 0, None]).sum(axis=0).argmax()]
