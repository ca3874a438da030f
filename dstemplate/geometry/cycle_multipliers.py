"""The Floquet multipliers of a collocated cycle, which may be far too unstable to integrate.

The state-transition matrices are those of the adjoint's Radau steps, which damp stiff directions as
the flow does. The direction of the flow is projected out after each step. That leaves the
multipliers of the Poincaré map, and keeps the error of the trivial one out of them.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from dstemplate.geometry.collocation import Collocation, Cycle
from dstemplate.rhythm.adjoint_steps import step_matrices
from dstemplate.rhythm.monodromy import sorted_multipliers
from dstemplate.simulation.discontinuities import switches_in
from dstemplate.system.evaluation import Array

#: A step lasts at most this long in the time scale of a direction that grows or rings. An interval
#: gets between the second and the third number of steps.
_LONGEST_STEP, _FEWEST_STEPS, _MOST_STEPS = 0.6, 2, 64
#: The flow's direction is known where an interval moves by this share of the most that any does.
#: Close to a saddle it moves by less than the error of the collocation.
_MOVING = 3e-3
#: The equations jump on a cycle if a switch changes the flow by this share.
_JUMP = 0.05
#: A multiplier below this share of the largest is rounding error. The largest is capped at e^600.
_ROUNDING, _LARGEST_LOG = 1e-13, 600


def multipliers(problem: Collocation, cycle: Cycle) -> NDArray[np.complex128] | None:
    """Return all but the trivial multiplier, the largest first; None if the equations jump.

    They are NaN if perturbations grow by more in one interval than its steps can resolve, as they
    do on a canard or beside a saddle.
    """
    orbit, n = problem.orbit(cycle), len(cycle.scale)
    if (phases := _grid(problem, cycle)) is None:
        return np.full(n - 1, np.nan, complex)
    t = phases * cycle.period
    steps = step_matrices(orbit, list(range(n)), t[:-1], t[1:])
    steps = np.array([step @ np.eye(n) for step in steps]) if steps.dtype == object else steps
    steps = steps.transpose(0, 2, 1) * cycle.scale / cycle.scale[:, None]
    if switches := switches_in(orbit.system, *orbit.system.equations.values()):
        flips = np.diff(orbit.evaluate(switches, t), axis=0).any(axis=1)
        flow = problem.linearised(cycle.at(phases), cycle)[0]
        errors = (steps @ flow[:-1, :, None])[..., 0] - flow[1:]
        if (np.abs(errors).max(axis=1) > _JUMP * np.abs(flow[1:]).max(axis=1))[flips].any():
            return None
    ways = cycle.at(phases[1:], slope=True)
    lengths = np.linalg.norm(ways, axis=1, keepdims=True)
    ways = ways / np.where(lengths > _MOVING * lengths.max(), lengths, np.inf)
    product, log_size = _product(steps - ways[:, :, None] * (ways[:, None] @ steps))
    found = sorted_multipliers(product)[:-1]
    found[np.abs(found) < _ROUNDING * np.abs(found[0])] = 0
    return found * np.exp(min(log_size, _LARGEST_LOG))


def _grid(problem: Collocation, cycle: Cycle) -> Array | None:
    """Cut the intervals into steps that resolve every direction that is not strongly damped."""
    widths = np.diff(cycle.mesh)
    spectra = np.linalg.eigvals(problem.linearised(cycle.nodes[:, 2], cycle)[1][..., :-1])
    rates = np.where(spectra.real > -np.abs(spectra.imag), np.abs(spectra), 0).max(axis=1)
    wanted = np.ceil(rates * widths * cycle.period / _LONGEST_STEP)
    if (spectra.real.max(axis=1) * widths * cycle.period).max() > _MOST_STEPS * _LONGEST_STEP:
        return None
    counted = np.r_[0, np.cumsum(np.clip(wanted, _FEWEST_STEPS, _MOST_STEPS))]
    return np.interp(np.arange(counted[-1] + 1), counted, cycle.mesh)


def _product(matrices: Array) -> tuple[Array, float]:
    """Multiply matrices, later ones on the left. The logarithm of a factor is returned apart."""
    log_size = 0.0
    while len(matrices) > 1:
        pairs = len(matrices) // 2 * 2
        matrices = np.concatenate([matrices[1:pairs:2] @ matrices[:pairs:2], matrices[pairs:]])
        sizes = np.maximum(np.abs(matrices).max(axis=(1, 2), keepdims=True), np.finfo(float).tiny)
        matrices, log_size = matrices / sizes, log_size + float(np.log(sizes).sum())
    return matrices[0], log_size
