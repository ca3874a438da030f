"""For a cell that rests: the parameter that would make it fire, and a value that does."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from dstemplate.dominance.decomposition import Decomposition, decompose
from dstemplate.dominance.parameters import amplitudes
from dstemplate.rhythm.regeneration import voltage_scale
from dstemplate.rhythm.trains import spike_train
from dstemplate.rounding import rounded
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.expressions import symbol

#: Bounds on the search, which only gives a hint: parameters tried, and steps × variables in all.
_MOST_PARAMETERS, _BUDGET = 4, 1e6
#: A run gets the steps that let the budget cover about one scan, within these limits.
_RUNS_IN_BUDGET, _STEP_LIMITS = 12, (2000, 30_000)
#: A run lasts this many membrane time constants. Its tolerance is loose: only spikes are counted.
_TIME_CONSTANTS, _TOLERANCE = 200, 1e-6
#: So many spikes count as repetitive firing; fewer may be a transient at the onset.
_REPETITIVE = 3
#: The shifts of V∞ that an applied current is tried at, in units of the voltage's scale, and the
#: factors by which a conductance is changed. Finer steps would cover less within the budget.
_SHIFTS, _CONDUCTANCE_FACTOR, _CONDUCTANCE_STEPS = 2.0 ** np.arange(-6, 5), 1.4, np.arange(1, 8)


class _Scan(NamedTuple):
    parameter: str
    values: np.ndarray
    spikes_needed: int


@dataclass(frozen=True)
class Drive:
    """A parameter that depolarises the cell, and a value at which a run gained this many spikes.

    Where no value that was tried made a spike, ``value`` is None. ``further`` says that the cell
    spikes already, on its way to rest or under its stimulus.
    """

    parameter: str
    value: float | None = None
    spikes: int = 0
    further: bool = False

    def __str__(self) -> str:
        if self.value is None:
            return f"'{self.parameter}' depolarises the cell, but no value tried made it fire."
        one = "a further spike" if self.further else "a spike"
        effect = one if self.spikes == 1 else "repeated spikes"
        return f"{self.parameter}={self.value:g} drives the cell to {effect}."


def find_drive(orbit: Orbit, voltage: str | None = None) -> Drive | None:
    """Try the applied currents, and then the conductances, of a cell that comes to rest.

    Each trial is a short run from the model's start. The least value that gives repeated spikes,
    or a spike from a pulse, is preferred. None if no parameter depolarises the cell.
    """
    parts = decompose(orbit.system, voltage)
    orbit = orbit.replace(system=parts.system)
    span = max(voltage_scale(orbit, parts.voltage), float(np.abs(orbit[parts.voltage]).max()))
    tau = abs(orbit[parts.tau][-1])
    duration = max(parts.system.duration or 0, _TIME_CONSTANTS * tau if np.isfinite(tau) else 1)
    steps = int(np.clip(_BUDGET / (_RUNS_IN_BUDGET * len(parts.system.variables)), *_STEP_LIMITS))

    def run(values: dict[str, float]) -> Orbit:
        changed = parts.system.set(values)
        return simulate(changed, duration, tol=_TOLERANCE, max_steps=steps, check=False)

    undriven = run({})
    resting = undriven.replace(y=np.tile(orbit.y[-1], (len(undriven.t), 1)))
    already = len(spike_train(undriven, parts.voltage))
    scans = chain(_applied_currents(resting, parts, span), _conductances(orbit, parts))
    best, spent = None, 0
    for name, values, needed in islice(scans, _MOST_PARAMETERS):
        best = best or (None if already else Drive(name))
        for value in (rounded(value, 2) for value in values):
            if spent > _BUDGET:
                return best
            tried = run({name: value})
            spent += tried.y.size
            spikes = len(spike_train(tried, parts.voltage)) - already
            if spikes >= needed:
                return Drive(name, value, spikes, already > 0)
            if spikes > 0 and not (best and best.spikes):
                best = Drive(name, value, spikes, already > 0)
    return best


def _applied_currents(resting: Orbit, parts: Decomposition, span: float) -> Iterator[_Scan]:
    """Yield doubling amplitudes for each applied current, steady ones before pulses."""
    gains = {
        name: np.nan_to_num(resting[-slope / parts.conductance])  # ∂V∞/∂parameter, in time
        for current in parts.currents.values()
        if current.conductance.is_zero
        for name, slope in amplitudes(parts.system, current.value)
    }
    for name in sorted(gains, key=lambda name: not gains[name].all()):
        if strongest := gains[name][np.abs(gains[name]).argmax()]:
            values = parts.system.parameters[name] + span / strongest * _SHIFTS
            yield _Scan(name, values, _REPETITIVE if gains[name].all() else 1)


def _conductances(orbit: Orbit, parts: Decomposition) -> Iterator[_Scan]:
    """Yield conductances scaled up or down, whichever depolarises, the most effective first."""
    system = parts.system
    effects = {
        name: system.value(symbol(name) * system.derivative(parts.v_inf, name), orbit.final)
        for current in parts.currents.values()
        for name, _ in amplitudes(system, current.conductance)
    }
    for name in sorted(filter(effects.get, effects), key=lambda name: -abs(effects[name])):
        factors = _CONDUCTANCE_FACTOR ** (np.sign(effects[name]) * _CONDUCTANCE_STEPS)
        yield _Scan(name, system.parameters[name] * factors, _REPETITIVE)
