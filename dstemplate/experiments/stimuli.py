"""Injected currents: steps, ramps and pulse trains.

A positive amplitude depolarises, and adds to any current that the model applies itself. It is in
the units of the model's own applied current if there is one, and else in those of its membrane
currents. The amplitude and the times become parameters of the new System.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count
from numbers import Real

from dstemplate.checks import check_count, check_positive
from dstemplate.errors import InputError
from dstemplate.experiments.applied import applied_current
from dstemplate.formats.loading import load
from dstemplate.rounding import rounded
from dstemplate.system.balance import balance
from dstemplate.system.capacitance import find_capacitance
from dstemplate.system.expressions import ONE, TIME, Expr, call, number, symbol
from dstemplate.system.polarity import normalise_voltage_sign
from dstemplate.system.system import System
from dstemplate.system.timers import without_refractoriness
from dstemplate.system.voltage import find_voltage

#: The name of a step's amplitude, unless the model has that name already.
STEP = "I_step"
#: A run is lengthened to go on for this share of the stimulus after that ends.
_RECOVERY = 0.25
#: The factor between two units of current is rounded to so many digits, so that 1 stays exact.
_DIGITS = 14


def step(
    model: object, amplitude: float, start: float | None = None, end: float | None = None
) -> System:
    """Inject a constant current: throughout, from ``start`` on, or from ``start`` to ``end``.

    The new parameters are ``I_step``, and ``I_step_start`` and ``I_step_end`` if they are given.
    """
    system = load(model)
    if start is None and end is None:
        return _injected(system, STEP, amplitude, {}, lambda: ONE)
    start = system.start_time if start is None else start
    if end is None:
        stepped = _injected(system, STEP, amplitude, {"start": start}, _after)
        return _lasting(
            stepped, start, start + max(system.duration or 0, start - system.start_time)
        )
    _check_times(system, start, end)
    times = {"start": start, "end": end}
    return _lasting(_injected(system, STEP, amplitude, times, _between), start, end)


def ramp(model: object, amplitude: float, start: float, end: float) -> System:
    """Inject a current that rises in a straight line from 0 to ``amplitude``, and then stops.

    The new parameters are ``I_ramp``, ``I_ramp_start`` and ``I_ramp_end``.
    """
    system = load(model)
    _check_times(system, start, end)

    def shape(start: Expr, end: Expr) -> Expr:
        return _between(start, end) * (TIME - start) / (end - start)

    times = {"start": start, "end": end}
    return _lasting(_injected(system, "I_ramp", amplitude, times, shape), start, end)


def pulses(
    model: object,
    amplitude: float,
    width: float,
    period: float,
    start: float | None = None,
    count: int | None = None,
) -> System:
    """Inject square pulses of a ``width``, one in each ``period``: ``count`` of them, or for ever.

    The new parameters are ``I_pulse``, and ``I_pulse_width``, ``_period``, ``_start`` and
    ``_count``. The first pulse begins at ``start``, which is by default the start of the run.
    """
    system = load(model)
    check_positive("the width of a pulse", width)
    check_positive("the period of the pulses", period)
    if width >= period:
        raise InputError(f"pulses of width {width:g} do not fit into a period of {period:g}")
    start = system.start_time if start is None else start

    def shape(width: Expr, period: Expr, start: Expr, count: Expr | None = None) -> Expr:
        elapsed = TIME - start
        train = 1 - call("heav", elapsed - period * call("floor", elapsed / period) - width)
        return train * (_after(start) if count is None else _between(start, start + count * period))

    times = {"width": width, "period": period, "start": start}
    if count is None:
        return _injected(system, "I_pulse", amplitude, times, shape)
    check_count("pulses", count)
    _check_times(system, start, end := start + count * period)
    return _lasting(
        _injected(system, "I_pulse", amplitude, times | {"count": count}, shape), start, end
    )


def unused_name(system: System, name: str) -> str:
    """Return a name, with a number after it if the model has it in any letter case."""
    taken = {each.lower() for each in (*system.names, *system.outputs)}
    numbered = (f"{name}{number}" for number in count(2))
    return (
        name if name.lower() not in taken else next(n for n in numbered if n.lower() not in taken)
    )


def _after(start: Expr) -> Expr:
    return call("heav", TIME - start)


def _between(start: Expr, end: Expr) -> Expr:
    return _after(start) * (1 - _after(end))


def _check_times(system: System, start: float, end: float) -> None:
    if not start < end:
        raise InputError(f"a stimulus must end after it starts, not run from {start:g} to {end:g}")
    if end <= system.start_time:
        raise InputError(f"a stimulus that ends at {end:g} is over before the run begins")


def _injected(
    system: System, name: str, amplitude: float, times: dict[str, float], shape: Callable[..., Expr]
) -> System:
    """Add ``amplitude * shape(*times)`` to the sum of the currents of the voltage."""
    for what, value in {"amplitude": amplitude, **times}.items():
        if not (isinstance(value, Real) and math.isfinite(value)):
            raise InputError(f"the {what} of a stimulus must be a finite number, not {value!r}")
    voltage, name, own = find_voltage(system), unused_name(system, name), applied_current(system)
    values = {unused_name(system, f"{name}_{what}"): value for what, value in times.items()}
    free, switch = without_refractoriness(system, voltage)
    capacitance, divisor = find_capacitance(free, voltage), balance(free, voltage).divisor
    factor = rounded(abs(own.gain) * system.value(capacitance), _DIGITS) if own else 1
    factor *= 1 if normalise_voltage_sign(system) is system else -1
    current = number(factor) * divisor / capacitance * symbol(name) * shape(*map(symbol, values))
    rate = switch * (free.equations[voltage] * divisor + current) / divisor
    unit = system.units.get(own.name) if own else None
    return system.replace(
        equations={**system.equations, voltage: rate},
        parameters={**system.parameters, name: amplitude, **values},
        units={**system.units, **({name: unit} if unit else {})},
    )


def _lasting(system: System, start: float, end: float) -> System:
    """Lengthen the model's own run, if it would end before a stimulus does."""
    if end <= system.start_time + (system.duration or 0):
        return system
    return system.replace(duration=end + _RECOVERY * (end - start) - system.start_time)
