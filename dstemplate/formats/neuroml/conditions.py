"""Translating ``<OnCondition>`` into continuous time.

LEMS makes a condition's assignments after every step in which its test holds. As the step shrinks,
that has a limit in three cases, and any other is refused:

- A *reset* makes its own test false, and becomes an event.
- A *bound* sets a variable to the limit that it has passed, and stops it there.
- A *hold* keeps variables at constant values for as long as its test holds.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

from dstemplate.errors import InputError, Location
from dstemplate.formats.limits import warn
from dstemplate.formats.operations import any_of, bounded_rate
from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    TIME,
    ZERO,
    Expr,
    called,
    compare,
    number,
    substitute,
    symbol,
    where,
)
from dstemplate.system.factors import factors_of
from dstemplate.system.system import System

#: Conditions that still change the state after so many rounds at the start would never stop.
_MOST_ROUNDS = 1000
#: Newton's method takes so many steps to a threshold, and a linear test needs only one.
_NEWTON_STEPS = 8


def _excess(test: Expr) -> Expr | None:
    """Return the difference that is positive where a test holds, if that is one inequality."""
    if called(test) == "heav":
        return test.args[0]
    opposite = (1 - test).expand()
    return (-opposite.args[0]).expand() if called(opposite) == "heav" else None


def _is_zero(expr: Expr) -> bool:
    return bool(expr.expand().is_zero)


def with_conditions(system: System, conditions: Mapping[Event, Location]) -> System:
    """Return the System with its conditions in force, from the start on.

    Args:
        conditions: Events whose functions are the tests, which are 1 or 0, each with its place.
    """
    if not conditions:
        return system
    system, equations = _settled(system, conditions), dict(system.equations)
    resets: dict[Event, Event] = {}
    holds: dict[Event, Expr] = {}  # with the test under which each acts
    for condition, place in conditions.items():
        test = condition.function
        if bound := _bound(system, condition, place):
            name, sign = bound
            rate, excess = system.equations[name], sign * (symbol(name) - condition.resets[name])
            if len(condition.resets) == 1 and _is_only_bounded(system, name, conditions):
                level = condition.resets[name]
                equations[name] = bounded_rate(equations[name], symbol(name), level, sign)
                continue
            presses = compare(excess, ">=", ZERO) * compare(sign * rate, ">", ZERO)
            test = any_of([compare(excess, ">", ZERO), presses])
        elif not system.depends_on(test).isdisjoint(condition.resets):
            _check_reset(system, condition, place)
            if any(other.function == test for other in resets):
                raise _unsupported("an earlier one has the same test, and makes it false", place)
            resets[condition] = _reset(system, condition)
            continue
        for name, value in condition.resets.items():
            if not system.is_constant(value):
                reason = f"it sets '{name}' to something that changes, at every step while it holds"
                raise _unsupported(reason, place)
            equations[name] = where(test, 0, equations[name])
        holds[condition] = test
    found = resets | _holding_events(holds)
    events = [found[condition] for condition in conditions if condition in found]
    events = [replace(event, name=f"reset {count}") for count, event in enumerate(events, 1)]
    return system.replace(equations=equations, events=events)


def _settled(system: System, conditions: Mapping[Event, Location]) -> System:
    """Apply the conditions that hold at the start, in order, until they change nothing more."""
    state, place = dict(system.initial), None
    for _ in range(_MOST_ROUNDS):
        before = dict(state)
        for condition in conditions:
            if system.value(condition.function, state):
                new = {name: system.value(value, state) for name, value in condition.resets.items()}
                if not all(map(math.isfinite, new.values())):
                    raise _unsupported("it gives a value that is not finite", conditions[condition])
                place = conditions[condition] if state | new != state else place
                state |= new
        if state == before:
            return system.set(state)
    raise _unsupported("it holds at the start, and changes the state at every step", place)


def _bound(system: System, condition: Event, place: Location | None) -> tuple[str, int] | None:
    """Return the variable that a condition bounds, with 1 for an upper bound or -1 for a lower."""
    if (excess := _excess(condition.function)) is None:
        return None
    for name, limit in condition.resets.items():
        if system.equations[name] == ZERO or name not in system.depends_on(excess):
            continue
        if _is_zero(substitute(system.inline(excess), {name: system.inline(limit)})):
            slope = system.derivative(excess, name)
            if not (system.is_constant(limit) and system.is_constant(slope)):
                raise _unsupported(f"the bound on '{name}' moves", place)
            return name, 1 if system.value(slope) > 0 else -1
    return None


def _is_only_bounded(system: System, name: str, conditions: Mapping[Event, Location]) -> bool:
    """Test that no condition can make a variable jump past its bound."""
    setters = (pair for pair in conditions.items() if name in pair[0].resets)
    return all((_bound(system, *pair) or ("",))[0] == name for pair in setters)


def _threshold(system: System, test: Expr) -> Expr | None:
    """Return the excess of an inequality that is crossed smoothly, and not only by jumps."""
    excess = _excess(test)
    if excess is None:
        return None
    moves = (
        name == TIME.name or system.equations[name] != ZERO for name in system.variables_in(excess)
    )
    return excess if any(moves) else None


def _reset(system: System, condition: Event) -> Event:
    excess = _threshold(system, condition.function)
    if excess is None:
        return _on_turning_true(condition.function, condition.resets)
    if system.value(excess) == 0:  # zero counts as above, so only a fall can start from it
        return replace(condition, function=-excess, direction=-1)
    return replace(condition, function=excess)


def _check_reset(system: System, condition: Event, place: Location) -> None:
    """Refuse a reset that leaves its test true, or warn if the rest of the state decides that."""
    resets = {name: system.inline(value) for name, value in condition.resets.items()}
    is_certain = True
    for test in factors_of(condition.function):
        if not (names := sorted(system.depends_on(test) & resets.keys())):
            continue
        if (excess := _threshold(system, test)) is None:
            after = substitute(system.inline(test), resets)
            if system.is_constant(after) and not system.value(after):
                return
            continue
        after, name = substitute(system.inline(excess), resets), names[0]
        at, slope = {name: system.initial[name]}, system.derivative(excess, name)
        for _ in range(_NEWTON_STEPS):
            at[name] -= system.value(excess, at) / (system.value(slope, at) or 1)
        if system.value(after, at) < min(0, system.value(excess, at)):
            return
        is_certain &= system.variables_in(excess) | system.variables_in(after) == {name}
    if is_certain:
        raise _unsupported("its assignments leave its test true, and so act at every step", place)
    warn(
        "this <OnCondition> acts once each time that its test turns true. "
        "jNeuroML would repeat it if its assignments left the test true",
        place,
    )


def _holding_events(holds: Mapping[Event, Expr]) -> dict[Event, Event]:
    """Make the events that put held variables at their values. The last hold in force decides."""
    values: dict[str, Expr] = {}
    for condition, test in holds.items():
        for name, value in condition.resets.items():
            values[name] = where(test, value, values.get(name, symbol(name)))
    events = {}
    for condition, test in holds.items():
        resets = {name: values[name] for name in condition.resets}
        differs = any_of([compare(symbol(name), "!=", new) for name, new in resets.items()])
        events[condition] = _on_turning_true(test * differs, resets)
    return events


def _on_turning_true(test: Expr, resets: Mapping[str, Expr]) -> Event:
    return Event("", test - number(0.5), 1, resets)


def _unsupported(reason: str, place: Location | None) -> InputError:
    return InputError(f"this <OnCondition> is not supported: {reason}", place)
