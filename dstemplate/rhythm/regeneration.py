"""Testing a peak of the voltage against the model's equations: its size and its regeneration.

A spike is all-or-none because a depolarisation opens inward current, which depolarises further.
Small perturbations then grow, by the factor ``exp(∫ λ dt)``, where λ is the greatest real part of
the Jacobian's eigenvalues. A passive response, however large, is stable all the way.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np

from dstemplate.rhythm.peaks import PROMINENCE, Criteria, Peak, height
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import is_noisy
from dstemplate.simulation.linearisation import jacobians, magnitudes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.balance import balance
from dstemplate.system.dependencies import upstream
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.excitability import gates_itself, is_spike_generator, threshold_events
from dstemplate.system.expressions import Expr, called, symbol
from dstemplate.system.frozen import per_structure
from dstemplate.system.membranes import connected_compartments
from dstemplate.system.system import System
from dstemplate.system.voltage import voltages

#: The least height of a spike, as a share of the voltage's scale: about 8 mV, which is more than
#: noise or resonance makes near threshold.
_SMALL = 0.06
#: A spike that spreads from another compartment counts from this share of the scale, about 3 mV.
_ATTENUATED = 0.02
#: Such a spike may pass half height this many samples before the rise here begins.
_LEAD = 2
#: From this share of the scale, about 25 mV, a peak is too large for a near-linear oscillation,
#: and any positive feedback makes it a spike. A smaller one must rise through a true instability.
_LARGE = 0.2
#: Under noise a peak must stand out by this share of the range, so that no spike counts twice.
_ABOVE_NOISE = 1 / 3
#: A peak is regenerative if it at least doubles a perturbation.
_LEAST_GROWTH = math.log(2)
#: The Jacobian is taken at the voltages that cut a peak's rise and fall into this many parts.
_LEVELS = 12
#: Under noise a peak is examined from this many of those levels up, clear of the noisy baseline.
_ABOVE_BASE = 2
#: The most variables whose Jacobian is formed; the nearest compartments and cells come first.
_MOST_VARIABLES = 60
#: A stimulus steps if it makes this share of its whole change from one sample to the next.
_STEP = 0.9
#: Peaks whose troughs and tops agree to this share of the scale are tested only once.
_SAME_SHAPE = 0.02
#: Knees are sought at these multiples of a given size, which may be far below their distance.
_KNEE_OFFSETS = np.geomspace(0.01, 1e6, 200)


def spike_criteria(
    orbit: Orbit, voltage: str, t: Array, v: Array, spread: Callable[[], Array] | None
) -> Criteria:
    """Return the criteria for the spikes of a voltage, which is ``v`` at an orbit's times ``t``.

    ``spread`` gives the times of the spikes of the cell's other compartments, if it has any.
    """
    membrane = _Membrane(orbit, voltage, t, v)
    scale, elsewhere = membrane.scale, spread and cache(spread)

    def has_spread(peak: Peak) -> bool:
        assert elsewhere is not None
        if height(v, peak) < _ATTENUATED * scale:
            return False
        return bool(np.ptp(elsewhere().searchsorted(t[[max(peak.foot - _LEAD, 0), peak.top]])))

    tests = (membrane.is_regenerative, has_spread if elsewhere else None)
    if membrane.is_noisy:  # Noise alone makes small peaks, even near threshold.
        least = np.clip(_ABOVE_NOISE * np.ptp(v), _SMALL * scale, _LARGE * scale)
        return Criteria(least, _LARGE * scale, *tests)
    is_imposed = membrane.is_imposed if membrane.loop.stimuli else None
    return Criteria(PROMINENCE * np.ptp(v), _SMALL * scale, *tests, is_imposed)


def spike_sources(system: System, voltage: str) -> list[str]:
    """List the cell's other compartments that can fire, and whose spikes may spread to this one.

    A membrane with the same reversal potentials as this one is left out. It is either another cell
    behind a gap junction, whose spikelets are not spikes, or a compartment like this one, which
    then fires by itself.
    """
    membranes, (_, cell, _) = voltages(system), _feedback_variables(system, voltage)
    others = [name for name in membranes if name != voltage and name in cell]
    return [
        name
        for name in others
        if threshold_events(system, name)
        or gates_itself(system, name, membranes)
        or is_spike_generator(system, name)
        if {*reversal_potentials(system, name, {})} != {*reversal_potentials(system, voltage, {})}
    ]


def reversal_potentials(system: System, voltage: str, state: dict[str, float]) -> list[float]:
    """Return the reversal potentials of a membrane's ohmic currents, in one state."""
    values = (system.value(reversal, state) for reversal in _reversals(system, voltage))
    return [value for value in values if math.isfinite(value)]


def voltage_scale(orbit: Orbit, voltage: str) -> float:
    """Return the range that is open to a voltage, against which a peak is large or small."""
    return _Membrane(orbit, voltage, orbit.t, orbit[voltage]).scale


def is_one_cell(system: System, voltage: str) -> bool:
    """Test whether no other cell's voltage acts on this one."""
    acting = set(feedback(system, voltage).names(system))
    _, cell, _ = _feedback_variables(system, voltage)
    return acting.intersection(voltages(system)) <= set(cell)


def variables_for_spikes(system: System, voltage: str) -> list[str]:
    """List the variables that are needed to detect the spikes of a voltage."""
    names = {name for group in _feedback_variables(system, voltage) for name in group}
    return [name for name in system.variables if name in names]


class _Membrane:
    """One voltage along an orbit, with the equations that feed back on it."""

    def __init__(self, orbit: Orbit, voltage: str, t: Array, v: Array) -> None:
        self.orbit, self.system, self.voltage, self.t, self.v = orbit, orbit.system, voltage, t, v
        self.loop = feedback(self.system, voltage)
        self.is_noisy = is_noisy(self.system, self.loop)
        self._tested: dict[tuple[int, ...], bool] = {}

    @cached_property
    def scale(self) -> float:
        """The span of the reversal potentials; else that of an N-shaped curve, or of the trace."""
        return self._reversal_span or 2 * self._knee_distance() or float(np.ptp(self.v)) or 1.0

    def is_regenerative(self, peak: Peak) -> bool:
        """Test whether the membrane amplifies a perturbation during a peak."""
        shape = tuple(np.round(self.v[list(peak)] / (_SAME_SHAPE * self.scale)).tolist())
        if shape not in self._tested:
            self._tested[shape] = self._is_regenerative(peak)
        return self._tested[shape]

    def is_imposed(self, first: int, last: int) -> bool:
        """Test whether a stimulus steps between two samples, or just before the first."""
        t = self.t[max(first - 2, 0) : last + 2]
        values = self.orbit.evaluate(self.loop.stimuli, (t[:-1] + t[1:]) / 2)
        return len(t) > 3 and bool(
            (np.abs(np.diff(values, axis=0)).max(axis=0) > _STEP * np.ptp(values, axis=0)).any()
        )

    def _is_regenerative(self, peak: Peak) -> bool:
        # A run that starts above threshold shows only a part of the first rise.
        size = height(self.v, peak) if peak.foot else self.v[peak.top] - self.v[peak.end]
        is_large = bool(size >= _LARGE * self.scale)
        if is_large and self._triggers_own_event(peak):
            return True
        if is_large and self.orbit.period and not (self.loop.stimuli or self._reversal_span):
            return True  # An abstract oscillator has no passive response to rule out.
        compartment, cell, circuit = _feedback_variables(self.system, self.voltage)
        if self.is_noisy:  # The slope is the noise's, and does not give the time at each level.
            return self._noisy_growth(peak, cell, is_large) >= _LEAST_GROWTH
        if self._growth(peak, compartment, is_large) >= _LEAST_GROWTH:
            return True
        is_in_circuit = is_large and circuit != compartment
        return is_in_circuit and self._growth(peak, circuit, is_large) >= _LEAST_GROWTH

    def _growth(self, peak: Peak, names: tuple[str, ...], is_large: bool) -> float:
        """Integrate ``max(λ, 0) dt`` while the voltage rises, for the Jacobian of some variables.

        For a large peak the fall counts too, since a stimulus may have forced the rise; and so
        does an instability that only the voltage's own negative feedback hides.
        """
        system = self.system
        sides = (peak.foot, peak.end) if is_large else (peak.foot,)
        t, durations, spacings = np.hstack([self._levels(peak.top, side) for side in sides])
        states = self.orbit(t)
        # The voltage is moved by a whole level, so that a step function of it shows as a slope.
        rates = self._growth_rates(names, states, t, is_large, spacings.min() / 2)
        column = system.variables.index(self.voltage)
        speeds = np.abs(Evaluator(system, system.equations.values())(states, t)[:, column])
        with np.errstate(all="ignore"):  # Time spent stalled between two levels counts for neither.
            return float(rates @ np.fmin(durations, spacings / speeds))

    def _noisy_growth(self, peak: Peak, names: tuple[str, ...], is_large: bool) -> float:
        """Integrate ``max(λ, 0) dt`` over a noisy peak, most densely where the steps are short."""
        lowest = [self._levels(peak.top, side)[0, -_ABOVE_BASE] for side in (peak.foot, peak.end)]
        first, last = self.t.searchsorted(lowest).tolist()
        edges = self.t[np.unique(np.linspace(first, last, 4 * _LEVELS).astype(int))]
        t = (edges[:-1] + edges[1:]) / 2
        return float(self._growth_rates(names, self.orbit(t), t, is_large) @ np.diff(edges))

    def _growth_rates(
        self, names: tuple[str, ...], states: Array, t: Array, is_large: bool, secant: float = 0
    ) -> Array:
        """Return ``max(λ, 0)`` in each state; for a large peak, also without negative feedback."""
        system = self.system
        acting = [i for i in self.loop.columns if system.variables[i] in names]
        own = acting.index(system.variables.index(self.voltage))
        size, secants = magnitudes(states[:, acting]), {own: secant} if secant else {}
        matrices = jacobians(system, states, t, acting, size, secants)
        rates = np.linalg.eigvals(matrices).real.max(axis=1, initial=0)
        if not is_large:
            return rates
        is_restoring = matrices[:, own, :] * matrices[:, :, own] < 0
        matrices[:, own, :] *= ~is_restoring
        return np.maximum(rates, np.linalg.eigvals(matrices).real.max(axis=1))

    def _levels(self, top: int, trough: int) -> Array:
        """Return the time, dwell time and spacing of evenly spaced voltages on a side of a peak."""
        side = np.append(np.arange(top, trough, np.sign(trough - top)), trough)
        depth = self.v[top] - self.v[side]
        reached = np.maximum.accumulate(depth)
        levels = np.linspace(0, reached[-1], 2 * _LEVELS + 1)[1:-1]
        after = np.searchsorted(reached, levels)
        share = (levels - depth[after - 1]) / (depth[after] - depth[after - 1])
        t = self.t[side[after - 1]] + share * (self.t[side[after]] - self.t[side[after - 1]])
        durations = np.abs(np.diff(t[::2]))
        return np.array([t[1::2], durations, np.full(len(durations), reached[-1] / _LEVELS)])

    def _triggers_own_event(self, peak: Peak) -> bool:
        """Test whether the voltage triggers an event that acts back on it, as in a hybrid."""
        start, end, times = self.t[peak.foot], self.t[peak.end], self._own_events
        return bool(np.searchsorted(times, start, "right") < np.searchsorted(times, end))

    @cached_property
    def _own_events(self) -> Array:
        system, orbit = self.system, self.orbit
        own = set(_feedback_variables(system, self.voltage)[0])
        times = [
            orbit.events[event.name].t
            for event in system.events
            if event.name in orbit.events and not own.isdisjoint(event.resets)
            if not own.isdisjoint(system.depends_on(event.function))
        ]
        shifts = (0, orbit.period) if orbit.period else (0,)
        return np.sort(np.concatenate([[], *(t + shift for t in times for shift in shifts)]))

    @cached_property
    def _reversal_span(self) -> float:
        """The span of the reversal potentials, and of 0, which a GHK current drives V past."""
        state = dict(zip(self.system.variables, self.orbit.y[0].tolist(), strict=True))
        return float(np.ptp([0, *reversal_potentials(self.system, self.voltage, state)]))

    def _knee_distance(self) -> float:
        """Return the distance between the knees of a cubic, which is half the jump across it."""
        orbit = self.orbit
        found = knees(self.system, self.voltage, orbit.y[-1], orbit.end, float(np.ptp(self.v)))
        return float(np.ptp(found)) if len(found) else 0.0


def knees(system: System, voltage: str, state: Array, t: float, size: float) -> Array:
    """Find the two extrema of dV/dt against V, with all else frozen; none unless it is N-shaped."""
    column = system.variables.index(voltage)
    offsets = (size or 1.0) * _KNEE_OFFSETS
    states = np.tile(state, (2 * len(offsets), 1))
    states[:, column] += np.r_[-offsets[::-1], offsets]
    rates = Evaluator(system, system.equations.values())(states, t)[:, column]
    with np.errstate(all="ignore"):
        slopes = np.diff(rates)
        found = states[1:-1, column][slopes[:-1] * slopes[1:] < 0]
    return found if len(found) == 2 else found[:0]


@per_structure
def _reversals(system: System, voltage: str) -> tuple[Expr, ...]:
    """Return the reversal potentials, in all regimes of a hybrid, except neighbours' voltages."""
    forms = list(_branches(system.equations[voltage]))
    systems = (
        system.replace(equations={**system.equations, voltage: form}) if forms[1:] else system
        for form in forms
    )
    found = (term.reversal for each in systems for term in balance(each, voltage).terms)
    own = (each for each in found if each is not None and str(each) not in system.equations)
    return tuple(dict.fromkeys(own))


def _branches(expr: Expr) -> Iterator[Expr]:
    if called(expr) == "where":
        for branch in expr.args[1:]:
            yield from _branches(branch)
    else:
        yield expr


def _feedback_variables(system: System, voltage: str) -> tuple[tuple[str, ...], ...]:
    """Return the variables in feedback with a voltage: in its compartment, cell and circuit."""
    return _loops(system, voltage, tuple(dict.fromkeys([voltage, *voltages(system)])))


@per_structure
def _loops(system: System, voltage: str, membranes: tuple[str, ...]) -> tuple[tuple[str, ...], ...]:
    inputs = upstream(system, (), symbol(voltage))
    looped = {name for name in inputs if voltage in upstream(system, (), symbol(name))}

    def nearest(allowed: set[str]) -> tuple[str, ...]:
        found: set[str] = set()
        pending = [voltage]
        for name in pending:
            formulas = [e.function for e in system.events if name in e.resets]
            read = upstream(system, membranes, system.equations[name], *formulas) & looped
            more = found | {name} | read.difference(membranes)
            if found and len(more) > _MOST_VARIABLES:
                break
            found = more
            pending += [m for m in membranes if m in read & allowed and m not in pending]
        return tuple(name for name in system.variables if name in found)

    groups = connected_compartments(system, membranes) if membranes[1:] else [membranes]
    cell = next(group for group in groups if voltage in group)
    return nearest(set()), nearest(set(cell)), nearest(set(membranes))
