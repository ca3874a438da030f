"""Pulse: a square pulse or a kick, and the System that receives it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dstemplate.errors import InputError
from dstemplate.rounding import rounded
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.linearisation import jacobians, magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.capacitance import find_capacitance
from dstemplate.system.events import Event
from dstemplate.system.expressions import ONE, TIME, Expr, call, symbol
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage, voltages

#: The parameter of a pulsed System that says when the pulse begins.
PULSE_TIME = "time of the pulse"


@dataclass(frozen=True)
class Pulse:
    """A brief perturbation, in the model's own units.

    Attributes:
        amplitude: Of a pulse into a voltage, the current, which depolarises if it is positive.
            Of one into another variable, what is added to its rate; into a parameter, to its
            value. Of a kick, the step in the variable.
        duration: 0 for a kick.
        target: A variable or a parameter; by default the voltage.
    """

    amplitude: float
    duration: float = 0.0
    target: str | None = None

    def __post_init__(self) -> None:
        if not math.isfinite(self.amplitude):
            raise InputError(f"a pulse's amplitude must be a finite number, not {self.amplitude}")
        if not 0 <= self.duration < math.inf:
            raise InputError(f"a pulse's duration must be 0 or more, not {self.duration}")

    def __str__(self) -> str:
        size, target = f"{self.amplitude:+g}", self.target or "the voltage"
        if self.duration:
            return f"pulse of {size} into {target} for {self.duration:g}"
        return f"kick of {size} to {target}"

    @classmethod
    def gentle(cls, orbit: Orbit, period: float, duration: float | None = None) -> Pulse:
        """A current that lifts the voltage by about 1% of its range, for 1% of the period."""
        system, voltage = orbit.system, find_voltage(orbit.system)
        duration = rounded(period / 100, 2) if duration is None else duration
        lift = 0.01 * np.ptp(orbit[voltage])
        if not duration:
            return cls(rounded(lift, 2), 0.0, voltage)
        rate = lift / _lift_by_unit_rate(orbit, voltage, duration)
        return cls(
            rounded(rate * system.value(_capacitance(system, voltage)), 2), duration, voltage
        )

    def target_in(self, system: System) -> str:
        """The name of what is perturbed, in the model's own spelling."""
        if self.target is None:
            return find_voltage(system)
        known = [*system.variables, *system.parameters]
        return system.resolve(self.target, known, "parameter or variable")

    def applied(self, system: System, at: float) -> System:
        """The System with this pulse beginning at a time. Its run must start before that."""
        target, since = self.target_in(system), TIME - symbol(PULSE_TIME)
        parameters = {**system.parameters, PULSE_TIME: at}
        system = system.replace(parameters=parameters, voltage=find_voltage(system))
        if not self.duration:
            if target in parameters:
                raise InputError(f"'{target}' is a parameter, so a pulse into it needs a duration")
            kick = Event("kick", since, resets={target: symbol(target) + self.amplitude})
            return system.replace(events=(*system.events, kick))
        pulse = self.amplitude * (call("heav", since) - call("heav", since - self.duration))
        if target in parameters:
            parameters[resting := f"{target} without the pulse"] = parameters.pop(target)
            definitions = {**system.definitions, target: symbol(resting) + pulse}
            return system.replace(parameters=parameters, definitions=definitions)
        rate = system.equations[target] + pulse / _capacitance(system, target)
        return system.replace(equations={**system.equations, target: rate})


def _lift_by_unit_rate(orbit: Orbit, voltage: str, duration: float) -> float:
    """How far adding 1 to dV/dt lifts the voltage, by the linearised model between spikes."""
    t = np.linspace(orbit.start, orbit.end, 101)
    quiet = t[np.argsort(orbit.at(voltage, t))[[25]]]
    columns = feedback(orbit.system, voltage).columns
    size = magnitudes(orbit.y[:, columns])
    (jacobian,) = jacobians(orbit.system, orbit(quiet), quiet, columns, size)
    step, place = duration / 50, columns.index(orbit.system.variables.index(voltage))
    onward = np.linalg.pinv(np.eye(len(columns)) - step * jacobian)
    state, highest = np.zeros(len(columns)), 0.0
    for _ in range(50):
        state[place] += step
        state = onward @ state
        highest = max(highest, abs(state[place]))
    return min(highest, duration)


def _capacitance(system: System, variable: str) -> Expr:
    return find_capacitance(system, variable) if variable in voltages(system) else ONE
