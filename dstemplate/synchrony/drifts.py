"""The drift of a weakly coupled pair's lag, its potential, and the locked states."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dstemplate.errors import InputError, ModelWarning
from dstemplate.synchrony.cycles import as_network
from dstemplate.synchrony.lags import phase_lags
from dstemplate.synchrony.manifold import is_mirrored
from dstemplate.synchrony.torus import folded, wrapped
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: Beyond this drift a cycle, cells are too far from their own cycles for one lag to be the state.
_WEAK = 0.05

#: One start may pass another by this much. A burst that gains or loses a spike jumps by more.
_OVERTAKING = 0.002

#: The lag at which the slope at 0 is measured: well inside one spike, and well above the noise.
_PROBE = 2e-5

#: Transients have passed when, from one cycle to the next, a typical drift changes by less than
#: the first of these shares, and the slope at lag 0 by less than the second.
_STEADY_DRIFT, _STEADY_SLOPE = 0.3, 0.01
_MOST_SETTLING = 20


class LockedState(NamedTuple):
    """A zero of the drift. A stable one attracts the lags in ``basin``, which may wrap round 1."""

    lag: float
    slope: float
    stable: bool
    basin: tuple[float, float] | None


@dataclass(frozen=True, eq=False, repr=False)
class Drift(Viewable):
    """``D(x) = lag_n+1 - lag_n`` against ``x = lag_n``, both in cycles.

    Attributes:
        symmetric: Whether the cells and their synapses are alike. Then ``D(1 - x) = -D(x)``,
            and the lags run from 0 to 1/2 instead of 1.
        weak: Whether the drift is small, depends on the lag alone, and lets no start overtake
            another. Only then are its zeros the locked states.
        noise: A drift smaller than this has no sign.
        period, onset: As for ``Lags``.
    """

    lag: Array
    drift: Array
    symmetric: bool
    weak: bool
    noise: float
    period: float
    onset: float

    def __repr__(self) -> str:
        stable = ", ".join(f"{state.lag:.3f}" for state in self.stable)
        return f"<Drift: {f'stable lags {stable}' if stable else 'no stable lag'}>"

    @property
    def potential(self) -> Array:
        """``U(x) = -∫ D`` from the first lag; the stable states are its minima."""
        means = (self.drift[1:] + self.drift[:-1]) / 2
        return -np.append(0, np.cumsum(means * np.diff(self.lag)))

    @cached_property
    def states(self) -> tuple[LockedState, ...]:
        """The locked states in order of lag. One is stable if ``-2 < slope < 0``."""
        zeros = self._zeros()
        if not zeros:
            return ()
        lags = [lag for lag, _ in zeros]
        ends = [lags[0], *lags, lags[-1]] if self.symmetric else [lags[-1], *lags, lags[0]]
        return tuple(
            LockedState(lag, slope, -2 < slope < 0, (low, high) if -2 < slope < 0 else None)
            for (lag, slope), low, high in zip(zeros, ends, ends[2:], strict=False)
        )

    @property
    def stable(self) -> tuple[LockedState, ...]:
        return tuple(state for state in self.states if state.stable)

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame({"lag": self.lag, "drift": self.drift, "potential": self.potential})

    def _zeros(self) -> list[tuple[float, float]]:
        signed = np.abs(self.drift) > self.noise
        x, d = self.lag[signed], self.drift[signed]
        if not len(x):
            return []
        if not self.symmetric:
            x, d = np.append(x, x[0] + 1), np.append(d, d[0])
        before = np.flatnonzero((d[:-1] * d[1:] < 0) & (np.abs(np.diff(d)) < 0.5))
        slopes = np.diff(d)[before] / np.diff(x)[before]
        lags = (x[before] - d[before] / slopes).round(7) % 1
        inner = sorted(zip(lags.tolist(), slopes.tolist(), strict=True))
        if not self.symmetric:
            return inner
        return [(0.0, float(d[0] / x[0])), *inner, (0.5, float(d[-1] / (x[-1] - 0.5)))]


def drift(
    net: System,
    starts: int = 250,
    *,
    settle: int | None = None,
    onset: float | None = None,
    tol: float = 1e-9,
    workers: int | None = None,
) -> Drift:
    """The drift diagram of a weakly coupled pair.

    Args:
        starts: How many lags to try, evenly spaced.
        settle: The cycles to let pass before the one that is measured; by default 2, or as many
            more as a few trial starts need for their drift to become steady.
        onset, tol, workers: As for ``phase_lags``.
    """
    net = as_network(net, cells=2)
    if starts < 4 or (settle or 0) < 0:
        raise InputError("a drift diagram needs at least 4 starts, and settle at least 0")
    symmetric, steady = is_mirrored(net), True
    if settle is None:
        settle, steady = _settling(net, symmetric, onset, tol)
    grid = (np.arange(starts) + 0.5) / starts * (0.5 if symmetric else 1)
    probes = _PROBE * 3.0 ** np.arange(10)  # lags inside one spike matter, however coarse the grid
    probes = probes[probes < grid[0] / 1.5]
    grid = np.r_[probes, grid, [] if symmetric else 1 - probes[::-1]]
    run = phase_lags(net, grid, settle + 1, onset=onset, tol=tol, workers=workers)
    x = run.lags[:, settle, 0]
    d = wrapped(run.lags[:, settle + 1, 0] - x)
    measured = np.isfinite(d)
    if measured.sum() < 2:
        raise InputError(f"a cell of {net.name} stops cycling at this coupling: weaken it")
    small = bool(np.abs(d).max() <= _WEAK) and _kept_near(grid, x, settle + 1)
    in_order = bool(wrapped(np.diff(x + d)).min() > -_OVERTAKING)
    weak = steady and small and in_order
    if not weak:
        warnings.warn(
            f"the drift of {net.name} is large, jumps, or does not depend on the lag alone, so its "
            "zeros need not be locked states; phase_lags(...).attractors() finds those",
            ModelWarning,
            stacklevel=2,
        )
    x, d = _mirrored(x[measured], d[measured], starts) if symmetric else (x[measured], d[measured])
    order = np.argsort(x)
    return Drift(x[order], d[order], symmetric, weak, 10 * tol, run.period, run.onset)


def may_be_weak(net: System, onset: float | None = None, workers: int | None = None) -> bool:
    """A cheap look, before a whole diagram: whether a few starts keep near their lags."""
    run = phase_lags(net, 4, cycles=2, onset=onset, workers=workers)
    return _kept_near(run.starts, run.final, cycles=3)


def _kept_near(starts: Array, lags: Array, cycles: int) -> bool:
    """Strong coupling locks at once, and leaves as little drift as weak coupling has."""
    return bool(folded(lags - starts).max() <= _WEAK * cycles)


def _settling(net: System, symmetric: bool, onset: float | None, tol: float) -> tuple[int, bool]:
    """The cycles after which the drift of some trial starts is steady, and whether it ever is."""
    starts = [_PROBE, *(np.arange(7) + 0.3) / 7.5]
    for most in (2, 8, _MOST_SETTLING):
        lags = phase_lags(net, starts, most + 2, onset=onset, tol=tol, workers=1).lags[:, 2:, 0]
        d = wrapped(np.diff(lags))
        change, size = np.median(np.abs(np.diff(d[1:])), axis=0), np.abs(d[1:, 1:]).mean(axis=0)
        steady = change <= _STEADY_DRIFT * size + 10 * tol
        probe = wrapped(lags[0])
        expected = d[0, :-1] * probe[1:-1] / np.where(probe[:-2], probe[:-2], 1)
        exact = np.abs(d[0, 1:] - expected) <= _STEADY_SLOPE * np.abs(expected) + tol
        if (settled := steady & (exact | (not symmetric))).any():
            return 2 + int(np.argmax(settled)), True
    return _MOST_SETTLING, bool(steady.any())


def _mirrored(x: Array, d: Array, starts: int) -> tuple[Array, Array]:
    """The samples folded into [0, 1/2], with the two zeros that symmetry gives."""
    x, d = np.where(x > 0.5, 1 - x, x), np.where(x > 0.5, -d, d)
    inside = (x > 0) & (x < 0.5 - 0.1 / starts)
    return np.r_[0, x[inside], 0.5], np.r_[0, d[inside], 0]
