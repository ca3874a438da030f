"""Jacobians along an orbit, where 8 digits are enough."""

from __future__ import annotations

import numpy as np

from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.system import System


def magnitudes(states: Array) -> Array:
    """The greatest magnitude of each variable, or 1 if it is 0 throughout."""
    size = np.abs(states).max(axis=0)
    return np.where(size > 0, size, 1.0)


def jacobians(system: System, states: Array, t: Array, columns: list[int], size: Array) -> Array:
    """``∂f/∂x`` for some variables, in units of their sizes, to about 8 digits.

    These are central differences, which spare a model the compiling of its derivatives.
    """
    nudges = np.zeros((2, len(columns), len(system.variables)))
    nudges[:, np.arange(len(columns)), columns] = 1e-6 * size, -1e-6 * size
    rates = Evaluator(system, system.equations.values())(
        states[:, None, None] + nudges, t[:, None, None]
    )[..., columns]
    return np.nan_to_num(np.swapaxes((rates[:, 0] - rates[:, 1]) / (2e-6 * size), 1, 2))
