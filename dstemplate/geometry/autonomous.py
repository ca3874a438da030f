"""The autonomous part of a model, which is what a bifurcation diagram describes.

Equilibria and limit cycles are isolated solutions of equations that are free of time. So a stimulus
is held constant, noise is left out, and so is every variable that is constant, has no effect on the
voltage, or follows from a conservation law.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from dstemplate.errors import InputError, first_few
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import forcing, is_noisy
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.simulation.recording import subsystem
from dstemplate.system.evaluation import Evaluator
from dstemplate.system.expressions import (
    ZERO,
    Expr,
    called,
    nodes,
    number,
    rewrite,
    substitute,
    symbol,
    total,
)
from dstemplate.system.system import System
from dstemplate.system.timers import with_timers
from dstemplate.system.voltage import leading_variable, voltages

#: A stimulus is read this share of its first change before the start, so that a pulse at t = 0 is
#: still off. It is looked at in up to so many of its stages, or parts of its period.
_BEFORE_START, _STAGES = 1e-9, 64
#: A parameter acts at a time if its effect then is at least this share of its greatest.
_ACTING = 1e-6
#: The rates are sampled this share of each variable's size around the start. A combination of them
#: that is zero there to the second share, which allows for rounding, is a conservation law.
_SAMPLED, _CONSERVED = 0.2, 1e-11


class Autonomous(NamedTuple):
    """A System that is free of time, and a sentence on each thing that was done to make it so."""

    system: System
    notes: tuple[str, ...]


def autonomous(system: System, against: str, frozen: Iterable[str] = ()) -> Autonomous:
    """Reduce a model to its autonomous part, in which ``against`` and ``frozen`` are parameters."""
    has_voltage, voltage = bool(voltages(system)), leading_variable(system)
    held = {against, *frozen} & system.equations.keys()
    if voltage in held:
        if not (free := [name for name in system.variables if name not in held]):
            raise InputError(f"with {first_few(sorted(held))} held, {system.name} has no variable")
        has_voltage, voltage = False, free[0]
    system = _as_parameters(with_timers(system), held).replace(voltage=voltage, duration=None)
    value = system.parameters[against]
    system, notes = system.set({against: value or 1.0}), []  # A term that is 0 would be dropped.
    if is_noisy(system, feedback(system)):
        system = _without_noise(system)
        notes.append("The model's noise is left out.")
    time, note = holding_time(system, against)
    system = _held_at(system, time)
    loop = feedback(system)
    moving = {n for n, rate in system.equations.items() if not system.is_constant(rate)}
    kept = {*loop.names(system), *(() if has_voltage else moving)}
    system = subsystem(system, kept)
    if not loop.delayed:
        past = {name: symbol(delay.variable) for name, delay in system.delays.items()}
        system = _mapped(system, lambda expr: substitute(expr, past)).replace(delays={})
    system = _as_parameters(system, set(system.variables) - kept)
    formulas = [*system.equations.values(), *(x for e in system.events for x in e.expressions)]
    if against not in system.depends_on(*formulas, *(d.length for d in system.delays.values())):
        held_note = " while the stimulus is held constant" * bool(note)
        raise InputError(f"'{against}' has no effect on {voltage} in {system.name}{held_note}")
    system, laws = _without_conserved(system, against)
    return Autonomous(system.set({against: value}), tuple(filter(None, [*notes, note, *laws])))


def holding_time(system: System, name: str) -> tuple[float, str]:
    """Choose the time at which to hold the stimulus, and say so unless it is constant.

    That is just before the run, unless the parameter ``name`` acts only later, as the amplitude of
    a pulse does.
    """
    system = system.set({name: system.parameters[name] or 1.0})
    start, stimulus = system.start_time, forcing(system, feedback(system))
    if stimulus.kind == "constant":
        return start + (system.duration or 1) / 2, ""
    changes = stimulus.changes[stimulus.changes > start]
    if stimulus.period or not len(changes):
        parts = np.r_[0, np.geomspace(1e-4, 1, _STAGES), np.arange(_STAGES) / _STAGES]
        times = np.unique(np.r_[start + (stimulus.period or 1) * parts, changes[:_STAGES]])
    else:
        times = np.r_[start, changes[:: len(changes) // _STAGES + 1]]
    times = np.r_[start - _BEFORE_START * (times[1] - start), times]
    slopes = [system.derivative(rate, name) for rate in system.equations.values()]
    effects = np.array(
        [np.abs([system.value(x, clock_values(system, t)) for x in slopes]) for t in times]
    )
    effects = np.nan_to_num(effects).max(axis=1)
    if effects[0] >= _ACTING * effects.max():
        return float(times[0]), "The model's stimulus is held as it is before it begins."
    return float(times[effects.argmax()]), f"The stimulus that {name} scales is held on."


def clock_values(system: System, time: float) -> dict[str, float]:
    """Return the values of ``t`` and of the variables that only count time."""
    elapsed, clocks = time - system.start_time, feedback(system).clocks
    speeds = {name: system.value(system.equations[name]) for name in clocks}
    return {"t": time} | {n: system.initial[n] + elapsed * x for n, x in speeds.items() if x}


def _held_at(system: System, time: float) -> System:
    """Put a time in the place of ``t``, and drop the events that time alone sets off."""
    values = clock_values(system, time)

    def is_timed(expr: Expr) -> bool:
        return bool(used := system.variables_in(expr)) and used <= values.keys()

    def held(node: Expr) -> Expr:
        is_switch = called(node) in ("heav", "floor") and is_timed(node)
        return number(system.value(node, values)) if is_switch else node

    untimed = system.replace(events=[e for e in system.events if not is_timed(e.function)])
    return _mapped(untimed, lambda expr: substitute(rewrite(expr, held), values))


def _without_noise(system: System) -> System:
    """Replace each random number that is drawn during the run by its mean."""

    def is_drawn(node: Expr) -> bool:
        return called(node) == "uniform" and not system.is_constant(node)

    def normal_mean(node: Expr) -> Expr:  # A normal number is a radius times such a cosine.
        return ZERO if called(node) == "cos" and any(map(is_drawn, nodes(node))) else node

    def uniform_mean(node: Expr) -> Expr:
        return number(0.5) if is_drawn(node) else node

    return _mapped(system, lambda expr: rewrite(rewrite(expr, normal_mean), uniform_mean))


def _mapped(system: System, rule: Callable[[Expr], Expr]) -> System:
    """Apply a rule to every formula that a run evaluates."""
    return system.replace(
        equations={name: rule(rate) for name, rate in system.equations.items()},
        definitions={name: rule(formula) for name, formula in system.definitions.items()},
        events=[e.mapped(rule, {n: rule(x) for n, x in e.resets.items()}) for e in system.events],
    )


def _as_parameters(system: System, names: set[str]) -> System:
    """Turn some variables into parameters, at their initial values."""
    if not names:
        return system
    events = [
        event.mapped(lambda expr: expr, {n: x for n, x in event.resets.items() if n not in names})
        for event in system.events
    ]
    constant = {n: symbol(d.variable) for n, d in system.delays.items() if d.variable in names}
    return system.replace(
        equations={name: rate for name, rate in system.equations.items() if name not in names},
        parameters={**system.parameters} | {n: x for n, x in system.initial.items() if n in names},
        definitions={**system.definitions, **constant},
        delays={name: delay for name, delay in system.delays.items() if name not in constant},
        events=events,
    )


def _without_conserved(system: System, against: str) -> tuple[System, list[str]]:
    """Eliminate one variable for each linear conservation law, as of a kinetic scheme's states."""
    from scipy.linalg import qr

    names, start = system.variables, np.fromiter(system.initial.values(), float)
    if system.events or system.delays or len(names) < 2:
        return system, []
    random = np.random.default_rng(0)
    shifts = random.uniform(0, _SAMPLED, (2, len(names) + _STAGES, len(names)))
    states = start + shifts * magnitudes(start[None])
    changed = system.set({against: system.parameters[against] * (1 + _SAMPLED)})
    pairs = zip((system, changed), states, strict=True)
    rates = np.vstack([Evaluator(each, each.equations.values())(y) for each, y in pairs])
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) < 2 * len(names):
        return system, []
    sizes = magnitudes(rates)
    _, singular, vectors = np.linalg.svd(rates / sizes, full_matrices=False)
    laws = vectors[singular < _CONSERVED * singular[0]]
    if not 0 < len(laws) < len(names):
        return system, []
    is_gate = np.array(names) != system.voltage
    places = qr(laws * is_gate, pivoting=True)[2][: len(laws)]
    laws = np.linalg.solve(laws[:, places], laws)
    laws = np.where(np.abs(laws) < _CONSERVED**0.5, 0, laws) / sizes * sizes[places, None]
    definitions, notes = dict(system.definitions), []
    for place, law in zip(places, laws, strict=True):
        others = [(names[i], float(law[i])) for i in np.flatnonzero(law) if i != place]
        definitions[names[place]] = float(law @ start) - total([x * symbol(n) for n, x in others])
        members = first_few([names[i] for i in np.flatnonzero(law)])
        notes.append(f"A sum of {members} is conserved, and keeps its initial value.")
    equations = {name: rate for name, rate in system.equations.items() if name not in definitions}
    return system.replace(equations=equations, definitions=definitions), notes
