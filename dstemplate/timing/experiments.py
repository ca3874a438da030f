"""The changes by which a reduced model is tested, and what each does to the full model."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import stdev
from typing import NamedTuple

from dstemplate.simulation.orbit import Orbit
from dstemplate.system.dependencies import upstream
from dstemplate.system.expressions import symbol
from dstemplate.system.voltage import voltages
from dstemplate.timing.changes import Changes, rate_of
from dstemplate.timing.phases import ACTIVE_PHASES

#: A change counts only if it moves the duration by this much in its logarithm, which is 1%. Any
#: model that does nothing would predict a smaller one.
LEAST_EFFECT = 0.01
#: The period of a sensitive burster scatters even with the negligible changes of the voltage's rate
#: that follow. A change must then also move it by so many standard deviations of that.
_NOISES, _NEGLIGIBLE = 3, (1.001, 0.999, 1.002)
#: A costly orbit that grows to this many times its steps would take minutes, and is left out.
_LONGEST = 4
#: So many parameters are changed at most, since each takes runs of two models. On a costly orbit
#: it is the second number for each size of change that there is time for.
_MOST_PARAMETERS, _FOR_EACH_SIZE = 24, 4
#: A parameter is not tried if its sensitivity is below this. A tenth more or less of it then falls
#: short of the least effect by half.
_LEAST_SENSITIVITY = 0.05
#: The membrane has no say in the period if speeding up all that it acts on, by the first factor,
#: changes the period by less than the second share.
_MEMBRANE_FACTOR, _NO_SAY = 1.1, 1e-3


class Experiment(NamedTuple):
    """A factor on one parameter, with the change in ln duration and the orbit that it gives."""

    parameter: str
    factor: float
    effect: float
    orbit: Orbit


def tested_phase(changes: Changes) -> str:
    """Choose the duration to predict. It is the period, unless that is imposed on the membrane.

    A stimulus imposes it, and so does an oscillator on which the voltage does not act.
    """
    phases = changes.phases
    others = [name for name in ACTIVE_PHASES if name in phases.own]
    return others[0] if phases.main == "cycle" and others and pacemaker(changes) else phases.main


def pacemaker(changes: Changes) -> list[str]:
    """Return the variables beyond the voltage's influence, if they alone set the period."""
    system, voltage = changes.orbit.system, changes.phases.voltage
    if not changes.phases.is_free or len(changes.variables) > _MOST_PARAMETERS:
        return []
    beyond = [n for n in changes.variables if voltage not in upstream(system, (), symbol(n))]
    if len(beyond) < 2:  # One variable alone cannot oscillate.
        return []
    faster = {rate_of(name): _MEMBRANE_FACTOR for name in changes.variables if name not in beyond}
    change = changes.duration("cycle", faster) / changes.duration("cycle", {}) - 1
    return beyond if abs(change) < _NO_SAY else []


def tested_parameters(changes: Changes, phase: str) -> list[str]:
    """List the maximal conductances, drives and rates of gates that may matter to a duration.

    They are in order of their sensitivities if an adjoint gives those, and else the slow rates and
    the conductances come first.
    """
    scales = [each for each in changes.scales.values() if each.term is None]
    membranes = {changes.phases.voltage, *voltages(changes.orbit.system)}
    gates = [name for name in changes.variables if name not in membranes]
    if phase == "cycle" and changes.phases.is_smooth(phase) and changes.phases.is_simple:
        shares = changes.adjoints.shares(phase).totals
        sizes = changes.adjoints.sensitivities(scales)[phase].totals if scales else {}
        sizes |= {rate_of(name): shares[name] for name in gates}
        strong = [name for name in sizes if not abs(sizes[name]) < _LEAST_SENSITIVITY]
        return sorted(strong, key=lambda name: -abs(sizes[name]))[:_MOST_PARAMETERS]
    most = _FOR_EACH_SIZE * changes.sizes if changes.is_costly else _MOST_PARAMETERS
    slow = [rate_of(name) for name in gates if name in changes.slow][: most // 3]
    names = [*slow, *(each.name for each in scales), *map(rate_of, gates)]
    return list(dict.fromkeys(names))[:most]


def experiments(
    changes: Changes, phase: str, tried: list[tuple[str, float]]
) -> Iterator[Experiment]:
    """Make some changes, and yield those that keep the kind of rhythm and move the duration."""
    usual, least = changes.duration(phase, {}), max(LEAST_EFFECT, _NOISES * _noise(changes, phase))
    for parameter, factor in tried:
        orbit = changes.changed({parameter: factor})
        if orbit is None or bool(orbit.period) != bool(changes.orbit.period):
            continue
        if changes.is_costly and len(orbit.t) > _LONGEST * len(changes.unchanged.t):
            continue
        ratio = changes.duration(phase, {parameter: factor}) / usual
        if ratio > 0 and abs(effect := math.log(ratio)) >= least:
            yield Experiment(parameter, factor, effect, orbit)


def _noise(changes: Changes, phase: str) -> float:
    """Measure the scatter in ln duration under negligible changes; 0 for a simple rhythm."""
    if changes.phases.is_simple:
        return 0.0
    rate = rate_of(changes.phases.voltage)
    durations = [changes.duration(phase, each) for each in ({}, *({rate: x} for x in _NEGLIGIBLE))]
    known = [math.log(duration) for duration in durations if duration > 0]
    return stdev(known) if len(known) > 1 else 0.0
