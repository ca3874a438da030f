"""Timers: the time since an event, where a model keeps the time of that event instead.

A refractory period is often written with a time stamp:

    V' = heav(t - last - refractory) (...),    at a spike, last = t

These equations contain ``t``, but they have no stimulus, and their rhythm is a limit cycle in ``V``
and ``t - last``. With that difference as a variable, whose rate is 1, they are autonomous.
"""

from __future__ import annotations

from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    ONE,
    TIME,
    ZERO,
    Expr,
    names_in,
    product,
    rewrite,
    substitute,
    symbol,
)
from dstemplate.system.factors import factors_of
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System


def time_stamps(system: System) -> tuple[str, ...]:
    """Return the variables that stay constant, until an event sets them to t plus a delay."""
    return _time_stamps(system) if system.events else ()


def with_timers(system: System) -> System:
    """Return the System with a timer in the place of each time stamp that its equations read.

    The stamps stay as variables, which nothing reads. Most Systems have none, and come back as
    they are.
    """
    if not (stamps := [name for name in time_stamps(system) if name in _names_read(system)]):
        return system
    timers = {name: f"t_since_{name}" for name in stamps}
    if not set(timers.values()).isdisjoint(system.names):
        return system
    values = {name: TIME - symbol(timer) for name, timer in timers.items()}
    for name, definition in system.definitions.items():  # t may cancel only where it is used
        is_stamped = not values.keys().isdisjoint(names_in(definition))
        if is_stamped and TIME.name in names_in(converted := _converted(definition, values)):
            values[name] = converted

    def convert(expr: Expr) -> Expr:
        return _converted(expr, values)

    def resets(event: Event) -> dict[str, Expr]:
        return {name: convert(value) for name, value in event.resets.items()} | {
            timer: _without_time(TIME - convert(system.inline(event.resets[name])))
            for name, timer in timers.items()
            if name in event.resets
        }

    return system.replace(
        equations={name: convert(rate) for name, rate in system.equations.items()}
        | dict.fromkeys(timers.values(), 1),
        initial={**system.initial}
        | {timer: system.start_time - system.initial[name] for name, timer in timers.items()},
        definitions={name: convert(formula) for name, formula in system.definitions.items()},
        events=[event.mapped(convert, resets(event)) for event in system.events],
    )


def without_refractoriness(system: System, voltage: str) -> tuple[System, Expr]:
    """Take out the switch that holds the voltage during a refractory period, and return it too."""
    rate = system.equations[voltage]

    def is_switch(factor: Expr) -> bool:
        names = system.variables_in(factor)
        return bool(names) and all(system.derivative(factor, name).is_zero for name in names)

    if not (system.events and (switches := list(filter(is_switch, factors_of(rate))))):
        return system, ONE
    switch = product(switches)
    return system.replace(equations={**system.equations, voltage: rate / switch}), switch


@per_structure
def _time_stamps(system: System) -> tuple[str, ...]:
    def is_stamp(name: str) -> bool:
        values = [event.resets[name] for event in system.events if name in event.resets]
        slopes = (system.derivative(value, TIME.name) - 1 for value in values)
        return bool(values) and all(slope.is_zero for slope in slopes)

    return tuple(name for name, rate in system.equations.items() if rate == ZERO and is_stamp(name))


@per_structure
def _names_read(system: System) -> frozenset[str]:
    """Return what the equations depend on, and the events, apart from resets of constants."""
    formulas = list(system.equations.values())
    for event in system.events:
        formulas += [event.function, event.armed]
        formulas += [new for name, new in event.resets.items() if system.equations[name] != ZERO]
    return system.depends_on(*formulas)


def _converted(expr: Expr, values: dict[str, Expr]) -> Expr:
    changed = substitute(expr, values)
    return expr if changed == expr else rewrite(changed, _without_time)


def _without_time(node: Expr) -> Expr:
    """Multiply out a sum, if ``t`` then cancels."""
    if node.is_Add and TIME.name in names_in(node):
        expanded = node.expand()
        return node if TIME.name in names_in(expanded) else expanded
    return node
