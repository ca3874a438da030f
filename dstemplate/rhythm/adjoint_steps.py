"""One step of the adjoint equation ``Z' = -(∂f/∂x)ᵀ Z`` along a stored orbit.

The step goes backward in time, in which direction the equation is stable. It is one of the
three-stage Radau IIA method, which no stiffness upsets. The equation is linear, so a step is one
linear system for the three stages. For a large model that is solved as a sparse system, at a cost
in proportion to the number of variables.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from dstemplate.simulation.orbit import Orbit
from dstemplate.system.derivatives import jacobian_entries
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.expressions import Expr
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System

#: The Butcher tableau. Its last row holds the weights of the quadrature at the nodes.
_NODES = np.array([0.4 - 6**0.5 / 10, 0.4 + 6**0.5 / 10, 1])
_POWERS = np.arange(1, 4)
_WEIGHTS = _NODES[:, None] ** _POWERS / _POWERS @ np.linalg.inv(_NODES[:, None] ** (_POWERS - 1))
#: The entries of the matrices that are handled at once, which bounds the memory (16 MB an array).
NUMBERS_AT_ONCE = 2_000_000
#: Up to so many variables, dense matrices are quicker than sparse ones.
MOST_DENSE = 24


class SparseStep:
    """A step's matrix, kept as the LU factors of its stages. It multiplies from either side."""

    __array_ufunc__ = None  # so that ``array @ step`` comes here

    def __init__(self, factors: Any) -> None:
        self._factors = factors

    def stages(self, late: Array) -> Array:
        """Return ``Z`` at the three nodes, from its value at the step's late end."""
        return self._factors.solve(np.concatenate([late] * 3)).reshape(3, *late.shape)

    def __matmul__(self, late: Array) -> Array:
        return self.stages(late)[-1]

    def __rmatmul__(self, rows: Array) -> Array:
        solved = self._factors.solve(np.concatenate([0 * rows.T, 0 * rows.T, rows.T]), "T")
        return solved.reshape(3, *rows.T.shape).sum(axis=0).T


def step_matrices(orbit: Orbit, columns: list[int], early: Array, late: Array) -> np.ndarray:
    """Return the matrices that take ``Z`` from late times to early ones, across no jump.

    For a large model they are SparseSteps.
    """
    n = len(columns)
    if n > MOST_DENSE:
        return np.fromiter(_sparse_steps(orbit, columns, early, late), object, len(early))
    matrices, identities = np.empty((len(early), n, n)), np.tile(np.eye(n), (3, 1))
    for part, stages in _dense_stages(orbit, columns, early, late):
        matrices[part] = np.linalg.solve(stages, identities)[:, -n:]
    return matrices


def stage_values(orbit: Orbit, columns: list[int], early: Array, late: Array, z: Array) -> Array:
    """Carry solutions of shape ``(steps, n, m)`` from the late times to ``(steps, 3, n, m)``.

    Those are their values at the ``quadrature`` nodes, of which the last is the early time.
    """
    values = np.empty((len(z), 3, *z.shape[1:]))
    if len(columns) > MOST_DENSE:
        for k, step in enumerate(_sparse_steps(orbit, columns, early, late)):
            values[k] = step.stages(z[k])
        return values
    for part, stages in _dense_stages(orbit, columns, early, late):
        values[part] = np.linalg.solve(stages, np.tile(z[part], (3, 1))).reshape(values[part].shape)
    return values


def quadrature(early: Array, late: Array) -> tuple[Array, Array]:
    """Return the three nodes of each step, and their weights in an integral over it."""
    h = (late - early)[:, None]
    return late[:, None] - h * _NODES, h * _WEIGHTS[-1]


def _dense_stages(
    orbit: Orbit, columns: list[int], early: Array, late: Array
) -> Iterator[tuple[slice, Array]]:
    """Yield the matrices of the stages' linear systems, some steps at a time."""
    n, (rows, places, _) = len(columns), _jacobian(orbit.system, tuple(columns))
    for part, entries in _slopes(orbit, columns, early, late, 9 * n * n):
        slopes = np.zeros((len(entries), 3, n, n))
        slopes[..., rows, places] = entries
        stages = np.einsum("ij,kjab->kiajb", -_WEIGHTS, slopes).reshape(-1, 3 * n, 3 * n)
        yield part, stages + np.eye(3 * n)


def _sparse_steps(
    orbit: Orbit, columns: list[int], early: Array, late: Array
) -> Iterator[SparseStep]:
    from scipy.sparse import csc_array
    from scipy.sparse.linalg import splu

    n, (rows, places, _) = len(columns), _jacobian(orbit.system, tuple(columns))
    i, j = n * np.indices((3, 3))[..., None]
    diagonal, ones = np.arange(3 * n), np.ones(3 * n)
    where = np.r_[(i + rows).ravel(), diagonal], np.r_[(j + places).ravel(), diagonal]
    for _, entries in _slopes(orbit, columns, early, late, 3 * len(rows)):
        for slopes in entries:
            values = np.r_[(-_WEIGHTS[..., None] * slopes).ravel(), ones]
            # Wide panels only pay for dense factors, and these stay sparse.
            yield SparseStep(splu(csc_array((values, where)), relax=1, panel_size=1))


def _slopes(
    orbit: Orbit, columns: list[int], early: Array, late: Array, numbers_a_step: int
) -> Iterator[tuple[slice, Array]]:
    """Yield the entries of ``h (∂f/∂x)ᵀ`` at the nodes, some steps at a time."""
    evaluate = Evaluator(orbit.system, _jacobian(orbit.system, tuple(columns))[2])
    chunk = max(NUMBERS_AT_ONCE // max(numbers_a_step, 1), 1)
    for first in range(0, len(early), chunk):
        part = slice(first, first + chunk)
        t, _ = quadrature(early[part], late[part])
        yield part, evaluate(orbit(t), t) * (late - early)[part, None, None]


@per_structure
def _jacobian(
    system: System, columns: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray, list[Expr]]:
    """Return the rows, the columns and the formulas of the nonzero entries of ``(∂f/∂x)ᵀ``."""
    variables = system.variables
    names = [variables[column] for column in columns]
    entries = jacobian_entries(system, [system.equations[name] for name in names], names)
    places, rows = np.array(list(entries), int).reshape(-1, 2).T
    return rows, places, list(entries.values())
