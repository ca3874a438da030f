"""An attractor's response to small perturbations: multipliers, exponents and the adjoint.

All three cover the variables that act on the voltage; accumulators and clocks are left out.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dstemplate.checks import check_positive
from dstemplate.errors import InputError, ModelWarning
from dstemplate.rhythm.adjoint_steps import stage_values
from dstemplate.rhythm.attractors import limit_cycle
from dstemplate.rhythm.monodromy import (
    TRIVIAL_MULTIPLIER_ERROR,
    TransitionMatrices,
    sorted_multipliers,
)
from dstemplate.simulation.feedback import Feedback, feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.tangent import propagate, tangent_system
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System

#: Exponents are averaged over this many periods by default. Their error falls as 1 over this.
AVERAGED_PERIODS = 40
#: The averaging time is at first cut into so many intervals, and never into fewer than so many. An
#: interval is not shortened below this share of it, and may be stretched by this factor to end it.
_FIRST_INTERVALS, _FEWEST_INTERVALS, _SHORTEST_INTERVAL, _OVERRUN = 200, 20, 1e-7, 1.01
#: In e-folds of growth, an interval is shortened above the first, at which nearly 5 digits are
#: lost, and lengthened below the second. The last keeps the logarithm finite.
_MOST_GROWTH, _LEAST_GROWTH, _TINY = 11, 4, 1e-300
#: Times that differ by this share are equal. Interpolating in chunks bounds the memory.
_SAME_TIME, _TIMES_AT_ONCE = 1e-12, 2000
#: Among multipliers this near to 1, the trivial one is told by its alignment with the flow.
_NEAR_ONE = 1e-3


def floquet_multipliers(orbit: Orbit | System) -> NDArray[np.complex128]:
    """Compute the factors by which perturbations of a cycle grow in a period, largest first.

    One is 1, unless the cycle is forced; its error is a measure of the others'. The cycle is
    stable if the others lie inside the unit circle.
    """
    cycle = as_cycle(orbit, "Floquet multipliers")
    if cycle.reason:
        warnings.warn(f"the multipliers are rough, for {cycle.reason}", ModelWarning, stacklevel=2)
    columns = _undelayed_feedback(cycle.system).columns
    return sorted_multipliers(TransitionMatrices(cycle, columns).product())


def lyapunov_exponents(
    orbit: Orbit | System, count: int = 1, *, time: float | None = None, tol: float = 1e-8
) -> Array:
    """Compute the mean rates at which perturbations grow, per unit of time, largest first.

    Args:
        orbit: An Orbit to go on from, or a System, whose attractor is found first.
        count: How many exponents.
        time: How long to average, after a quarter as long for the perturbations to align. By
            default 40 periods, or 40 times the length of an Orbit that has none.
    """
    orbit = orbit if isinstance(orbit, Orbit) else limit_cycle(orbit)
    columns = _undelayed_feedback(orbit.system).columns
    if not 1 <= count <= len(columns):
        raise InputError(f"{orbit.system.name} has 1 to {len(columns)} exponents, not {count}")
    time = AVERAGED_PERIODS * (orbit.end - orbit.start) if time is None else time
    tangent = tangent_system(orbit.system, count)
    return growth_rates(tangent, orbit.y[-1], columns, count, orbit.end, time, tol)


def growth_rates(
    tangent: System, state: Array, rows: list[int], count: int, t0: float, time: float, tol: float
) -> Array:
    """Compute Lyapunov exponents by orthonormalising ``count`` perturbations of some variables.

    That is done whenever they have stretched by a few e-folds, before rounding can merge them.
    """
    check_positive("the time to average over", time)
    vectors = np.zeros((len(state), count))
    vectors[rows] = np.linalg.qr(np.random.default_rng(0).normal(size=(len(rows), count)))[0]
    t, interval = t0, time / _FIRST_INTERVALS
    for end in (t0 + time / 4, t0 + time / 4 + time):
        stretched = np.zeros(count)
        while t < end:
            step = end - t if end - t < _OVERRUN * interval else interval
            later, moved = propagate(tangent, state, vectors, t, step, tol)
            basis, triangle = np.linalg.qr(moved[rows])
            stretch = np.log(np.maximum(np.abs(np.diag(triangle)), _TINY))
            spread = max(stretch.max(), 0) - min(stretch.min(), 0)
            if spread > _MOST_GROWTH and step > _SHORTEST_INTERVAL * time:
                interval = step / 4
                continue
            interval *= 2 if spread < _LEAST_GROWTH else 1
            interval = min(interval, time / _FEWEST_INTERVALS)
            state, vectors[rows], stretched = later, basis, stretched + stretch
            t = end if step == end - t else t + step
    return np.sort(stretched / time)[::-1]


@dataclass(frozen=True, eq=False, repr=False)
class Adjoint:
    """The infinitesimal phase response ``Z`` of a cycle, scaled so that ``Z · f = 1``.

    A small kick ``δx`` at time ``t`` *advances* all later cycles by the time ``Z(t) · δx``. So a
    defect ``δ(t)`` in dV/dt shortens the period by ``∫ Z_V δ dt``.
    """

    orbit: Orbit
    _transitions: TransitionMatrices
    _values: Array  # Z at the times of the transition matrices.

    def __repr__(self) -> str:
        return f"<Adjoint of {self.orbit.system.name}>"

    def __call__(self, t: ArrayLike) -> Array:
        """Evaluate ``Z`` at any times, with shape ``(*t.shape, variables)``."""
        steps, times = self._transitions, np.asarray(t, float)
        inside = steps.t[0] + (times.ravel() - steps.t[0]) % (steps.t[-1] - steps.t[0])
        after = np.clip(np.searchsorted(steps.t, inside), 1, len(steps.t) - 1)
        values = self._values[after]
        is_between = steps.t[after] - inside > _SAME_TIME * steps.t[-1]
        smooth = ~np.isin(after - 1, steps.jumps) & is_between
        for part in np.array_split(np.flatnonzero(smooth), 1 + len(inside) // _TIMES_AT_ONCE):
            span, late = (inside[part], steps.t[after[part]]), values[part, :, None]
            values[part] = stage_values(self.orbit, steps.columns, *span, late)[:, -1, :, 0]
        z = np.zeros((len(inside), len(self.orbit.system.variables)))
        z[:, steps.columns] = values
        return z.reshape(*times.shape, -1)

    def at(self, variable: str, t: ArrayLike) -> Array:
        """Evaluate one component of ``Z``, in time per unit of that variable."""
        system = self.orbit.system
        name = system.resolve(variable, system.variables, "variable")
        return self(t)[..., system.variables.index(name)]


def adjoint(orbit: Orbit | System) -> Adjoint:
    """Find the periodic solution of ``Z' = -(∂f/∂x)ᵀ Z`` along a cycle, with its jumps."""
    cycle = as_cycle(orbit, "An adjoint")
    system, loop = cycle.system, _undelayed_feedback(cycle.system)
    if forcing(system, loop).kind != "constant":
        raise InputError(f"{system.name} is forced, so no kick shifts its phase for good")
    steps = TransitionMatrices(cycle, loop.columns)
    flow = steps.flow(steps.t[:1])[0]
    multipliers, vectors = np.linalg.eig(steps.product())
    trivial = np.argmax(np.abs(flow / steps.size @ vectors) / (np.abs(multipliers - 1) + _NEAR_ONE))
    if abs(multipliers[trivial] - 1) > TRIVIAL_MULTIPLIER_ERROR:
        message = (
            f"the cycle of {system.name} is too sensitive for an accurate adjoint: the multiplier "
            f"that should be 1 is {multipliers[trivial].real:.3g}"
        )
        warnings.warn(message, ModelWarning, stacklevel=2)
    last = vectors[:, trivial] / steps.size
    values = steps.backward((last / (last @ flow)).real)
    steps.matrices = steps.matrices[:0].copy()  # They are large, and no longer needed.
    return Adjoint(cycle, steps, values)


def as_cycle(orbit: Orbit | System, purpose: str) -> Orbit:
    """Return a cycle as it is given, or the one to which a System converges."""
    orbit = orbit if isinstance(orbit, Orbit) else limit_cycle(orbit)
    if orbit.period is None:
        found = f"its activity is {orbit.activity}" if orbit.activity else "pass limit_cycle(model)"
        raise InputError(f"{purpose}: there is no cycle of {orbit.system.name} here; {found}")
    return orbit


def _undelayed_feedback(system: System) -> Feedback:
    loop = feedback(system)
    if loop.delayed:
        raise InputError(f"{system.name} has a delay, so its perturbations have no finite basis")
    return loop
