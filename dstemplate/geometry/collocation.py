"""A limit cycle as a periodic boundary-value problem, solved by orthogonal collocation.

The period is cut into intervals. On each the cycle is a polynomial of the fourth degree, which
satisfies the equations at the four Gauss points. The mesh is adapted so that every interval has the
same error. This is the discretisation of AUTO (Doedel, Keller and Kernévez 1991). Unlike shooting,
it finds a cycle however unstable that is.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre, polynomial

from dstemplate.geometry.fields import row, vector_field, with_variables
from dstemplate.simulation.dense import DenseOutput
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.system import System

_DEGREE = 4
#: A polynomial is stored by its values at these shares of its interval.
_NODES = np.linspace(0, 1, _DEGREE + 1)
_GAUSS = (legendre.leggauss(_DEGREE)[0] + 1) / 2
_TO_POWERS = np.linalg.inv(polynomial.polyvander(_NODES, _DEGREE))
#: From those values to the coefficients of a DenseOutput.
_TO_DENSE = np.linalg.inv(
    np.cumprod(np.column_stack([_NODES**0, *[_NODES, 1 - _NODES] * (_DEGREE // 2)]), axis=1)
)
#: An interval is this long in the time scale of the fifth derivative. That leaves an error of about
#: 1e-5 of the cycle's size between the mesh points, and about its square in the period.
_RESOLUTION = 0.55
#: A mesh has at least so many intervals, of which the second number are spread evenly in time.
_FEWEST_INTERVALS, _EVEN_INTERVALS = 20, 6
#: A variable that hardly moves is resolved as if it moved by this share of the one that moves most.
_LEAST_EXTENT = 1e-2
#: A change of 1 in the logarithm of the period counts as this length along a branch.
_PERIOD_WEIGHT = 0.15
#: Newton's method gets so many steps. After one of the second size, what is left is about its
#: square. A step of the third size, in the variables' own sizes, has left the branch.
_CORRECTIONS, _CONVERGED, _DIVERGED = 8, 1e-5, 1.0


def _values_at(x: Array) -> Array:
    """Return the weights of the nodes in a polynomial's value at some shares of its interval."""
    return polynomial.polyvander(x, _DEGREE) @ _TO_POWERS


def _slopes_at(x: Array) -> Array:
    return np.asarray(polynomial.polyvander(x, _DEGREE - 1) @ polynomial.polyder(_TO_POWERS), float)


_VALUES, _SLOPES, _NODE_SLOPES = _values_at(_GAUSS), _slopes_at(_GAUSS), _slopes_at(_NODES[:-1])


@dataclass(frozen=True, eq=False)
class Cycle:
    """A cycle on a mesh, or a direction in which one changes.

    Attributes:
        mesh: The ends of the intervals, as shares of the period from 0 to 1.
        nodes: The states, of shape ``(intervals, 4, variables)`` and in units of ``scale``.
        value: The parameter, in the model's units.
        scale: The size of each variable, so that no length depends on the model's units.
    """

    mesh: Array
    nodes: Array
    log_period: float
    value: float
    scale: Array

    @classmethod
    def sampled(
        cls, states: Callable[[Array], Array], scale: Array, mesh: Array | None = None
    ) -> Cycle:
        """Sample a function of the phase on a mesh, or on an even one. The period is 1."""
        mesh = np.linspace(0, 1, _FEWEST_INTERVALS + 1) if mesh is None else mesh
        return cls(mesh, states(_phases(mesh)) / scale, 0.0, 0.0, scale)

    @property
    def period(self) -> float:
        return float(np.exp(self.log_period))

    @property
    def points(self) -> Array:
        """The nodes of all the intervals, as rows."""
        return self.nodes.reshape(-1, self.nodes.shape[-1])

    @property
    def phases(self) -> Array:
        """The share of the period at each of the ``points``."""
        return _phases(self.mesh).ravel()

    @cached_property
    def closed(self) -> Array:
        """The nodes, with each interval's end as a fifth."""
        return np.concatenate([self.nodes, np.roll(self.nodes[:, :1], -1, axis=0)], axis=1)

    def at(self, phases: Array, slope: bool = False) -> Array:
        """Return the states at some phases, or their slopes for the length of an interval."""
        phases = phases % 1
        k = np.clip(self.mesh.searchsorted(phases, "right") - 1, 0, len(self.nodes) - 1)
        x = (phases - self.mesh[k]) / np.diff(self.mesh)[k]
        return ((_slopes_at if slope else _values_at)(x)[..., None, :] @ self.closed[k])[..., 0, :]

    def on(self, mesh: Array, scale: Array) -> Cycle:
        """Interpolate to another mesh, in other units."""
        nodes = self.at(_phases(mesh)) * (self.scale / scale)
        return replace(self, mesh=mesh, nodes=nodes, scale=scale)

    def moved(self, direction: Cycle, length: float) -> Cycle:
        """Add a multiple of a direction on the same mesh."""
        return Cycle(
            self.mesh,
            self.nodes + length * direction.nodes,
            self.log_period + length * direction.log_period,
            self.value + length * direction.value,
            self.scale,
        )

    def times(self, factor: float) -> Cycle:
        """Scale a direction."""
        return self.moved(self, factor - 1)

    def adapted_mesh(self) -> Array:
        """Return the mesh on which an estimate of the fifth derivative gives equal errors."""
        widths, extent = np.diff(self.mesh), np.ptp(self.points, axis=0)
        extent = np.maximum(extent, _LEAST_EXTENT * extent.max())
        fourth = 24 * (_TO_POWERS[-1] @ self.closed) / extent / widths[:, None] ** _DEGREE
        gaps = (widths + np.roll(widths, 1)) / 2
        fifth = np.abs(fourth - np.roll(fourth, 1, axis=0)).max(axis=1) / gaps
        density = fifth ** (1 / (_DEGREE + 1)) / _RESOLUTION
        density = (density + np.roll(density, -1)) / 2 + _EVEN_INTERVALS
        counted = np.r_[0, np.cumsum(density * widths)]
        count = max(int(counted[-1]) + 1, _FEWEST_INTERVALS)
        return np.interp(np.linspace(0, counted[-1], count + 1), counted, self.mesh)


def _phases(mesh: Array) -> Array:
    return mesh[:-1, None] + np.diff(mesh)[:, None] * _NODES[:-1]


class Collocation:
    """The limit cycles of an autonomous System, as one of its parameters is varied.

    Attributes:
        unit: The change of the parameter that counts as 1.
        work: The intervals times squared variables of all Newton steps so far.
    """

    def __init__(self, system: System, against: str, unit: float) -> None:
        self.system, self.against, self.unit = system, against, unit
        self.rates = vector_field(with_variables(system, [against]), system.variables, against)
        self._row, self.work = row(self.rates.system), 0

    def orbit(self, cycle: Cycle) -> Orbit:
        """Return a Cycle as an Orbit, in the model's units."""
        t, closed = cycle.mesh * cycle.period, cycle.closed * cycle.scale
        dense = DenseOutput(t[:-1], np.diff(t), _TO_DENSE @ closed)
        system = self.system.set({self.against: cycle.value})
        return Orbit(system, t, np.vstack([closed[:, 0], closed[:1, 0]]), dense, period=t[-1])

    def rows(self, points: Array, cycle: Cycle) -> Array:
        """Return states, in the units and at the parameter of a cycle, as rows for ``rates``."""
        values = np.full((*points.shape[:-1], 1), cycle.value)
        return self.rates.moved(self._row, np.concatenate([points * cycle.scale, values], axis=-1))

    def linearised(self, points: Array, cycle: Cycle) -> tuple[Array, Array]:
        """Return the rates at such states, and their slopes with the parameter's last."""
        (rates, slopes), scale = self.rates.linearised(self.rows(points, cycle)), cycle.scale
        return rates / scale, slopes * (np.append(scale, self.unit) / scale[:, None])

    def dot(self, first: Cycle, second: Cycle) -> float:
        """Return the inner product of two directions, in which all intervals count alike."""
        periods = _PERIOD_WEIGHT**2 * first.log_period * second.log_period
        values = first.value * second.value / self.unit**2
        return float(np.mean(first.nodes * second.nodes) + periods + values)

    def normalised(self, direction: Cycle) -> Cycle:
        return direction.times(self.dot(direction, direction) ** -0.5)

    def corrected(self, guess: Cycle, direction: Cycle | None) -> tuple[Cycle, Cycle, int] | None:
        """Find the cycle in the plane through a guess that is normal to a direction.

        Without a direction, the parameter is kept. Returns the cycle, its unit tangent on the side
        of that direction and the number of Newton steps; or None if those do not converge.
        """
        direction = direction or replace(guess.times(0), value=self.unit)
        cycle, flow, before = guess, _NODE_SLOPES @ guess.closed, _DIVERGED
        for count in range(1, _CORRECTIONS + 1):
            try:
                with np.errstate(all="ignore"):
                    step, tangent = self._newton_step(cycle, flow, direction)
            except np.linalg.LinAlgError:
                return None
            size = np.abs(np.r_[step.nodes.ravel(), step.log_period, step.value / self.unit]).max()
            if not size < before:
                return None
            cycle, before = cycle.moved(step, 1), size if count > 1 else min(2 * size, _DIVERGED)
            if size < _CONVERGED:
                return cycle, self.normalised(tangent), count
        return None

    def _newton_step(self, cycle: Cycle, flow: Array, direction: Cycle) -> tuple[Cycle, Cycle]:
        """Return the correction and the tangent, normal to the ``flow``, which fixes the phase.

        Every node is first written as a linear function of the cycle's first state, its period, the
        parameter and 1.
        """
        count, m, n = cycle.nodes.shape
        self.work += count * max(n, _DEGREE) ** 2
        rates, slopes = self.linearised(_VALUES @ cycle.closed, cycle)
        h = np.diff(cycle.mesh)[:, None, None] * cycle.period
        blocks = -(h[..., None] * slopes[..., :-1])[:, :, :, None] * _VALUES[:, None, :, None]
        blocks[:, :, np.arange(n), :, np.arange(n)] += _SLOPES
        blocks = blocks.reshape(count, m * n, (m + 1) * n)
        sources = np.stack([h * rates, h * slopes[..., -1], h * rates - _SLOPES @ cycle.closed], -1)
        right = np.concatenate([-blocks[..., :n], sources.reshape(count, m * n, 3)], axis=-1)
        inner = np.linalg.solve(blocks[..., n:], right).reshape(count, m, n, n + 3)
        ends = -np.broadcast_to(np.eye(n), (count, n, n))
        starts, closure = _cyclic_reduction(inner[:, -1, :, :n], ends, inner[:, -1, :, n:])
        within = inner[:, :-1, :, :n] @ starts[:, None]
        within[..., n:] += inner[:, :-1, :, n:]
        nodes = np.concatenate([starts[:, None], within], axis=1)

        borders = np.stack([flow, direction.nodes]).reshape(2, -1) @ nodes.reshape(-1, n + 3)
        borders /= flow.size
        borders[1, n : n + 2] += (
            _PERIOD_WEIGHT**2 * direction.log_period,
            direction.value / self.unit,
        )
        matrix = np.vstack([closure, borders])
        solved = np.linalg.solve(matrix[:, :-1], np.c_[-matrix[:, -1], np.eye(n + 2)[-1]])
        step, tangent = (
            Cycle(cycle.mesh, nodes @ z, float(z[n]), float(z[n + 1]) * self.unit, cycle.scale)
            for z in np.vstack([solved, [1, 0]]).T
        )
        return step, tangent


def _cyclic_reduction(first: Array, last: Array, known: Array) -> tuple[Array, Array]:
    """Solve ``first[i] x[i] + last[i] x[i + 1] + known[i] y = 0``, where ``x`` is cyclic.

    Returns each ``x[i]`` as a matrix that acts on ``(x[0], y)``, and the equations that remain for
    those. Every other ``x`` is eliminated by an orthogonal transformation, again and again, which
    is stable however much the flow expands (Wright 1992).
    """
    count, n, more = known.shape
    if count == 1:
        return np.eye(n, n + more)[None], np.hstack([first[0] + last[0], known[0]])
    even, odd, paired = slice(0, count - 1, 2), slice(1, count, 2), count // 2
    q, r = np.linalg.qr(np.concatenate([last[even], first[odd]], axis=1), mode="complete")
    upper, lower = np.split(q.transpose(0, 2, 1), 2, axis=2)
    turned = upper @ first[even], lower @ last[odd], upper @ known[even] + lower @ known[odd]
    remaining = (
        np.concatenate([new[:, n:], old[2 * paired :]])
        for new, old in zip(turned, (first, last, known), strict=True)
    )
    outer, closure = _cyclic_reduction(*remaining)
    before, after, own = (part[:, :n] for part in turned)
    sums = before @ outer[:paired] + after @ np.roll(outer, -1, axis=0)[:paired]
    sums[..., n:] += own
    solutions = np.empty((count, n, n + more))
    solutions[::2], solutions[odd] = outer, -np.linalg.solve(r[:, :n], sums)
    return solutions, closure
