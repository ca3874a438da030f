"""The fast-slow diagram of a burst: its fast subsystem's equilibria, with the orbit over them."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence

import numpy as np

from dstemplate.errors import InputError
from dstemplate.geometry import windows
from dstemplate.geometry.branches import Equilibria, diagram, subsystem
from dstemplate.geometry.fields import Field, flow, freed
from dstemplate.simulation.orbit import Orbit, check_orbit
from dstemplate.system.voltage import leading_variable


def fast_slow(
    orbit: Orbit,
    against: str | None = None,
    span: Sequence[float] | None = None,
    *,
    slow: Iterable[str] | None = None,
) -> Equilibria:
    """Rinzel's dissection of an orbit: follow the fast subsystem against one slow quantity.

    Args:
        against: A slow variable or a parameter; by default the slow variable whose swing moves
            the fast rates most.
        span: Its ``(low, high)``; by default a range that holds the orbit and the bifurcations.
        slow: The variables that are no part of the fast subsystem; by default
            ``slow_variables(orbit)``. All but ``against`` are frozen at their mean over the orbit.
    """
    check_orbit(orbit)
    system = orbit.system
    names = slow_variables(orbit) if slow is None else [slow] if isinstance(slow, str) else slow
    held = [system.resolve(name, system.equations, "variable") for name in names]
    if against is None and not held:
        raise InputError(f"no variable of {system.name} is slow on this orbit; say which to vary")
    known = [*system.parameters, *system.equations]
    against = system.resolve(
        against or most_influential(orbit, held), known, "parameter or variable"
    )
    times = orbit.grid()
    means = np.trapezoid(orbit.evaluate(held, times), times, axis=0) / (orbit.end - orbit.start)
    system = system.set(orbit.final | dict(zip(held, np.ravel(means).tolist(), strict=True)))
    rates = subsystem(system, against, held)
    found = diagram(system, rates, windows.visited(orbit, rates.system), span)
    return dataclasses.replace(found, orbit=orbit)


def slow_variables(orbit: Orbit) -> tuple[str, ...]:
    """The variables that are slow on an orbit, in the model's order.

    They are those that cannot follow the spikes: the time constant ``1 / |∂x'/∂x|`` exceeds the
    usual interval between peaks of the voltage, or both it and the time to cross their range at
    top speed exceed half of that. If there are none, as in a relaxation oscillator, they are those
    beyond the widest gap in crossing times.
    """
    check_orbit(orbit)
    system, names = freed(orbit.system, ()), np.array(orbit.system.variables)
    voltage = orbit.system.variables.index(leading_variable(orbit.system))
    rows = windows.visited(orbit, system, most=10_000)
    states, times = rows[:, : len(names)], rows[:, -1]
    rates, jacobians = flow(system, orbit.system.variables).linearised(rows)
    speeds, ranges = np.abs(rates).max(axis=0), np.ptp(states, axis=0)
    moving = (ranges > 1e-6 * np.abs(states).max(axis=0)) & (speeds > 0)
    if not moving[voltage]:
        return ()
    crossing = np.where(moving, ranges, 0) / np.where(moving, speeds, 1)
    peaks = times[1:][np.diff((rates[:, voltage] > 0).astype(int)) < 0]
    interval = np.median(np.diff(peaks)) if len(peaks) > 1 else np.ptp(times)
    pull = np.trapezoid(np.abs(np.diagonal(jacobians, 0, 1, 2)), times, axis=0) / np.ptp(times)
    sluggish = (crossing > interval / 2) & (pull * interval < 2)
    slow = moving & (sluggish | (pull > 0) & (pull * interval < 1))
    slow[voltage] = False
    ladder = np.sort(crossing[crossing >= crossing[voltage]])
    if not slow.any() and len(ladder) > 1:
        slow = crossing > ladder[np.diff(np.log(ladder)).argmax()]
    return tuple(names[slow].tolist())


def most_influential(orbit: Orbit, slow: Sequence[str]) -> str:
    """The slow variable ``s`` with the greatest ``|∂V'/∂s · (s - mean s)|``, at the median time.

    If none acts on the voltage itself, the other fast rates decide, each relative to its range.
    """
    system = freed(orbit.system, ())
    fast = [name for name in orbit.system.variables if name not in slow]
    rows = windows.rows_along(orbit, system, np.linspace(orbit.start, orbit.end, 2000))
    rates = Field(system, [system.equations[name] for name in fast], slow)
    swings = rows[:, rates.columns] - rows[:, rates.columns].mean(axis=0)
    effects = np.median(np.abs(rates.linearised(rows)[1] * swings[:, None]), axis=0)
    voltage = leading_variable(orbit.system)
    if voltage in fast and effects[fast.index(voltage)].any():
        return slow[effects[fast.index(voltage)].argmax()]
    ranges = np.ptp(rows[:, [system.variables.index(name) for name in fast]], axis=0)
    return slow[(effects[ranges > 0] / ranges[ranges > 0, None]).sum(axis=0).argmax()]
