"""State-transition matrices along an orbit, and the monodromy matrix of a cycle.

``transition_matrix`` integrates any tangent equations forward, such as those of a network's
transverse mode. ``TransitionMatrices`` serves the adjoint, which needs one matrix for each short
interval of a stored orbit.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from dstemplate.errors import IntegrationError
from dstemplate.rhythm.adjoint_steps import MOST_DENSE, NUMBERS_AT_ONCE, step_matrices
from dstemplate.simulation.discontinuities import switches_in
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.tangent import propagate, tangent_system
from dstemplate.simulation.traces import reset_times
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.system import System

#: A free-running cycle has a multiplier of 1. If that is missed by more than this, the cycle is too
#: sensitive for its linearisation to be trusted.
TRIVIAL_MULTIPLIER_ERROR = 0.02
#: A cycle of few steps is cut into about this many intervals. A variable that is 0 has this size.
_FEWEST_INTERVALS, _LEAST_SIZE = 200, 1e-12
#: The interval around a jump reaches this share of the orbit's length to each side.
_JUMP_MARGIN = 1e-7
#: An interval is halved if it transports ``f`` with this error, in sizes a period. That is done in
#: so many passes, each of which may halve at least so many intervals, however large the model.
_FLOW_ERROR, _REFINEMENTS, _FEWEST_REFINED = 1e-6, 4, 50
#: The accuracy of a periodic solution. A direction that contracts by less in a period is neutral.
_PERIODIC_ERROR = 1e-6
#: A sparse model's periodic solution takes at most so many passes round the cycle. It needs about
#: one for each multiplier that is not near 0.
_MOST_PASSES = 300


def transition_matrix(
    tangent: System, state: Array, columns: list[int], t0: float, time: float, tol: float = 1e-9
) -> Array:
    """Return the matrix that carries perturbations of some variables from a state over a time.

    Over the period of a cycle this is the monodromy matrix.
    """
    basis = np.eye(len(state))
    try:  # One vector a run, since that of a complex mode fills two of the tangent's.
        moved = [propagate(tangent, state, basis[:, [c]], t0, time, tol)[1] for c in columns]
    except IntegrationError as error:
        if error.outcome != "blow-up":
            raise
        message = f"{tangent.name} is so unstable that a perturbation overflows in one cycle"
        raise IntegrationError(message, error.outcome) from None
    return np.hstack(moved)[columns]


def sorted_multipliers(monodromy: Array) -> NDArray[np.complex128]:
    """Return the eigenvalues of a monodromy matrix, the largest in modulus first."""
    multipliers = np.linalg.eigvals(monodromy).astype(complex)
    return multipliers[np.argsort(-np.abs(multipliers), kind="stable")]


class TransitionMatrices:
    """``Z(t[k]) = matrices[k] @ Z(t[k + 1])`` for the variables in ``columns``.

    Each jump has a narrow interval of its own, which the tangent equations cross. The times cover
    a ``span``, or by default one period of a cycle. Those start away from any jump, and so run on
    past the end of the cycle. ``marks`` are further times to include.
    """

    def __init__(
        self,
        orbit: Orbit,
        columns: list[int],
        span: tuple[float, float] | None = None,
        marks: Sequence[float] = (),
    ) -> None:
        length = orbit.period or orbit.end - orbit.start
        self.orbit, self.columns = orbit, columns
        self.size = np.abs(orbit.y[:, columns]).max(axis=0) + _LEAST_SIZE
        grid, margin = orbit.grid(max(1, _FEWEST_INTERVALS // len(orbit.t))), _JUMP_MARGIN * length
        if span is None:
            widest = np.argmax(np.diff(grid))
            start = grid[widest : widest + 2].mean()
            end = start + length
        else:  # a span may begin at a jump, which it must not cross
            start, end = span[0] + margin, span[1]

        def inside(t: Array, clearance: float = 0.0) -> Array:
            t = start + (t - start) % length if orbit.period else t
            return np.sort(t[(t > start + clearance) & (t < end - clearance)])

        jumps, t = inside(jump_times(orbit), margin), inside(np.r_[grid[1:], marks])
        opens = jumps[np.diff(jumps, prepend=-np.inf) > 4 * margin] - margin
        closes = jumps[np.diff(jumps, append=np.inf) > 4 * margin] + margin
        t = t[np.searchsorted(opens, t) == np.searchsorted(closes, t)]
        self.t = np.unique(np.r_[start, t, opens, closes, end])
        self.matrices = step_matrices(orbit, columns, self.t[:-1], self.t[1:])
        for _ in range(_REFINEMENTS):
            self._refine(opens)
        self.jumps = np.searchsorted(self.t, opens)
        for k in self.jumps:
            tangent, t0, time = tangent_system(orbit.system), self.t[k], self.t[k + 1] - self.t[k]
            self.matrices[k] = transition_matrix(tangent, orbit(t0), columns, t0, time).T

    def product(self) -> Array:
        """Return the transpose of the monodromy matrix, in units of the variables' sizes."""
        product = np.eye(len(self.columns))
        for matrix in self.matrices:
            product = product @ matrix
        return self.size[:, None] * product / self.size

    def flow(self, t: Array) -> Array:
        """Evaluate ``f`` on the orbit, for the variables in ``columns``."""
        system = self.orbit.system
        return Evaluator(system, system.equations.values())(self.orbit(t), t)[..., self.columns]

    def backward(self, last: Array, jumps: Array | None = None) -> Array:
        """Carry ``Z`` from the last time to every other, and add any ``jumps[k]`` at ``t[k]``."""
        values = np.zeros((len(self.t), *last.shape)) if jumps is None else jumps.copy()
        values[-1] += last
        for k in reversed(range(len(self.matrices))):
            values[k] += self.matrices[k] @ values[k + 1]
        return values

    def periodic(self, jumps: Array, along_flow: Array | None) -> Array:
        """Find the periodic solutions that make these jumps, of shape ``(times, n, solutions)``.

        On a free-running cycle any multiple of the phase response may be added to one. So
        ``along_flow`` then gives ``Z · f`` of each at the last time. One that is not found is NaN.
        """
        n, size = len(self.columns), self.size[:, None]
        known = self.backward(np.zeros(jumps.shape[1:]), jumps)[0] * size
        flow = np.zeros(n)
        if along_flow is not None:
            flow = self.flow(self.t[-1:])[0] / self.size
            speed = np.linalg.norm(flow)
            known += np.outer(flow := flow / speed, along_flow / speed)
        if n <= MOST_DENSE:
            bordered = np.eye(n) - self.product() + np.outer(flow, flow)
            return self.backward(np.linalg.lstsq(bordered, known, _PERIODIC_ERROR)[0] / size, jumps)

        from scipy.sparse.linalg import LinearOperator, gmres

        def apply(z: Array) -> Array:
            return z - self.backward(z / self.size)[0] * self.size + flow * (flow @ z)

        operator = LinearOperator((n, n), apply, dtype=float)
        limits = {"rtol": _PERIODIC_ERROR, "restart": _MOST_PASSES, "maxiter": 1}
        solved = [gmres(operator, each, **limits) for each in known.T]
        last = np.column_stack([z * (np.nan if has_failed else 1) for z, has_failed in solved])
        return self.backward(last / size, jumps)

    def _refine(self, jumps: Array) -> None:
        """Halve the intervals that fail to carry ``f`` along, as the exact flow does."""
        t, flow, n = self.t, self.flow(self.t), len(self.columns)
        if n <= MOST_DENSE:
            carried = np.einsum("ka,kab->kb", flow[:-1], self.matrices)
        else:
            carried = np.array([f @ step for f, step in zip(flow, self.matrices, strict=False)])
        defect = np.abs((carried - flow[1:]) / self.size).max(axis=1) * (t[-1] - t[0])
        defect[np.searchsorted(t, jumps)] = 0
        most = max(NUMBERS_AT_ONCE // 4 // n**2, _FEWEST_REFINED)
        worst = np.argsort(-defect)[:most]
        if len(rough := np.sort(worst[defect[worst] > _FLOW_ERROR])):
            middle = (t[rough] + t[rough + 1]) / 2
            self.matrices[rough] = step_matrices(self.orbit, self.columns, t[rough], middle)
            later = step_matrices(self.orbit, self.columns, middle, t[rough + 1])
            self.matrices = np.insert(self.matrices, rough + 1, later, axis=0)
            self.t = np.insert(t, rough + 1, middle)


def jump_times(orbit: Orbit) -> Array:
    """Return the times of resets, and of the ends of the steps after which a switch has flipped."""
    switches = switches_in(orbit.system, *orbit.system.equations.values())
    if not switches:
        return reset_times(orbit)
    values = orbit.evaluate(switches, (orbit.t[:-1] + orbit.t[1:]) / 2)
    flips = (values != np.roll(values, -1, axis=0)).any(axis=1)
    flips[-1] &= bool(orbit.period)
    return np.union1d(reset_times(orbit), orbit.t[1:][flips])
