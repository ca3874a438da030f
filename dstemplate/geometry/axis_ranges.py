"""Default ranges for axes, from the model's own numbers and so in any units."""

from __future__ import annotations

import numpy as np

from dstemplate.geometry.fields import Field, row, vector_field
from dstemplate.rhythm.regeneration import reversal_potentials
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System
from dstemplate.system.voltage import leading_variable, voltages

#: The range of a gate. To count as one, a variable must be able to rise past the second number.
GATE_RANGE, _GATE_REACH = (0.0, 1.0), 0.6
#: A trial run lasts this many of the longest time constant, within so many steps. It is wanted only
#: for sizes, so it is loose.
_TRIAL_TIME_CONSTANTS, _TRIAL_STEPS, _TRIAL_TOLERANCE = 20, 2000, 1e-5
#: By this share the integrator's error may carry a variable past a bound.
_OVERSHOOT = 1e-6
#: A voltage is near 0 within this share of its largest reversal potential.
_NEAR_ZERO = 0.05
#: Values that span less than this share of their bounds are a single value.
_SINGLE_VALUE = 1e-3


def rows_along(orbit: Orbit, system: System, times: Array) -> Array:
    """Return an orbit's states at some times, as rows of a System that may have more variables."""
    return np.column_stack([orbit.evaluate(system.variables, times), times])


def sample_orbit(orbit: Orbit, system: System, most: int = 2000) -> Array:
    """Return rows that cover an orbit, closest together where it moves fastest."""
    times = orbit.grid(2)
    return rows_along(orbit, system, times[:: len(times) // most + 1])


def trial_run(model: System, system: System) -> Array:
    """Return rows of ``system`` from a short run of ``model``, to learn each quantity's size."""
    start = row(model)
    slopes = vector_field(model, model.variables).linearised(start)[1]
    rates = np.abs(np.diagonal(slopes))
    rates = rates[np.isfinite(rates) & (rates > 0)]
    time = model.duration or _TRIAL_TIME_CONSTANTS / (rates.min() if len(rates) else 1)
    orbit = simulate(model, time, tol=_TRIAL_TOLERANCE, max_steps=_TRIAL_STEPS, check=False)
    if orbit.outcome == "blow-up" or len(orbit.t) < 2:
        return row(system)[None]
    rows = sample_orbit(orbit, system)
    rows = rows[np.isfinite(rows).all(axis=1)]
    return _with_reversals(model, system, np.vstack([row(system), rows]))


def _with_reversals(model: System, system: System, rows: Array) -> Array:
    """Add rows at the reversal potentials, if the voltage stays so near 0 that it shows no size."""
    if not voltages(model):
        return rows
    voltage = leading_variable(model)
    levels, column = (
        reversal_potentials(model, voltage, dict(model.initial)),
        system.variables.index(voltage),
    )
    if not len(levels) or np.abs(rows[:, column]).max() > _NEAR_ZERO * np.abs(levels).max():
        return rows
    more = np.repeat(rows[:1], 2, axis=0)
    more[:, column] = min(levels), max(levels)
    return np.vstack([rows, more])


def widened_range(values: Array, times: float = 3.0) -> tuple[float, float]:
    """Return a range that reaches beyond the values by a multiple of their spread or size."""
    low, high = float(values.min()), float(values.max())
    reach = times * (max(high - low, abs(low), abs(high)) or 1.0)
    return low - reach, high + reach


def limits(rates: Field, axis: int, rows: Array) -> tuple[float, float]:
    """Return the range to search on an axis: 0 to 1 for a gate, and from 0 for a concentration.

    The flow tells them apart. Neither can fall through 0, and a gate, whatever the other
    coordinate, cannot rise through 1, though it can come most of the way.
    """
    own, other = rates.columns[axis], rates.columns[1 - axis]
    low, high = widened_range(rows[:, own])
    if rows[:, own].min() < -_OVERSHOOT * high:
        return low, high
    far = np.repeat(rows[:1], 41, axis=0)
    far[:, other] = np.linspace(*widened_range(rows[:, other]), len(far))

    def rate(states: Array, value: float) -> Array:
        states = states.copy()
        states[:, own] = value
        return rates(states)[:, axis]

    if (rate(rows, 0) < 0).any():
        return low, high
    both = np.vstack([rows, far])
    bounded = rows[:, own].max() <= 1 + _OVERSHOOT and not (rate(both, 1) > 0).any()
    return GATE_RANGE if bounded and (rate(both, _GATE_REACH) >= 0).any() else (0.0, high)


def padded_range(
    values: Array, bounds: tuple[float, float], pad: float = 0.12
) -> tuple[float, float]:
    """Return a range that holds the values with a margin, within bounds; these, for one value."""
    low, high = float(values.min()), float(values.max())
    if high - low < _SINGLE_VALUE * (bounds[1] - bounds[0]):
        return bounds
    margin = pad * (high - low)
    return max(low - margin, bounds[0]), min(high + margin, bounds[1])
