"""Timing by adjoints: one backward solution gives the effect of every variable and parameter.

A phase that ends at a level of the voltage has the *local timing response* η, which obeys the
adjoint equation backward from ``η = e_V / V'`` at that end (Wang, Gill, Chiel and Thomas).
A kick δx shortens the phase by η · δx. For the whole cycle, η is the phase response Z.

A lasting change of a parameter also moves the state in which a phase begins. Its effect is found
from the solution that goes on through the rest of the orbit, and loses ``e_V / V'`` at the start.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from dstemplate.dominance.parameters import CurrentScale
from dstemplate.rhythm.adjoint_steps import quadrature, stage_values
from dstemplate.rhythm.monodromy import TransitionMatrices
from dstemplate.system.derivatives import jacobian_entries
from dstemplate.system.evaluation import Array
from dstemplate.system.expressions import Expr, symbol
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System
from dstemplate.timing.phases import OrbitPhases, Phase

if TYPE_CHECKING:
    import pandas

#: The adjoint's shares must add up to 1 within this error, half of the last digit that is shown.
SUM_ERROR = 0.005


@dataclass(frozen=True, eq=False)
class Accumulated:
    """Running integrals, which start at 0 and end at the shares or the sensitivities.

    Attributes:
        t: Rising times. On a cycle they may run on into the next period.
        names: The variables or the parameters.
        values: A row for each time, and a column for each name.
    """

    t: Array
    names: tuple[str, ...]
    values: Array

    @property
    def totals(self) -> dict[str, float]:
        return dict(zip(self.names, self.values[-1].tolist(), strict=True))

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the running integrals against time."""
        import pandas

        return pandas.DataFrame(self.values, pandas.Index(self.t, name="t"), list(self.names))

    def pooled(self, groups: Sequence[Sequence[str]]) -> Accumulated:
        """Add up the columns of each group, under the name of its first member."""
        places = {name: place for place, name in enumerate(self.names)}
        sums = [self.values[:, [places[name] for name in group]].sum(axis=1) for group in groups]
        return Accumulated(self.t, tuple(group[0] for group in groups), np.column_stack(sums))

    def increments(self, edges: Array, period: float | None) -> Array:
        """Return what each integral gains between these times, or at their phases of a cycle."""
        shifts = period * np.arange(-1, 3) if period else np.zeros(1)
        times = np.add.outer(shifts, edges)
        columns = [np.interp(times, self.t, column).sum(axis=0) for column in self.values.T]
        return np.diff(np.column_stack(columns), axis=0)


class _Solutions(NamedTuple):
    """Adjoint solutions at the quadrature nodes, times the weights: ``(steps, 3, n, phases)``."""

    steps: TransitionMatrices
    nodes: Array
    weighted: Array


class Adjoints:
    """The adjoint solutions of an orbit's smooth phases, each computed when it is first needed."""

    def __init__(self, phases: OrbitPhases) -> None:
        self._phases, self._orbit, self._columns = phases, phases.orbit, phases.loop.columns
        self._names = tuple(phases.loop.names(phases.orbit.system))
        self._smooth = [phase for name, phase in phases.own.items() if phases.is_smooth(name)]
        self.shares = cache(self._shares)

    @property
    def is_accurate(self) -> bool:
        """Whether the shares of a free-running cycle add up to 1, as they must."""
        return abs(self.shares("cycle").values[-1].sum() - 1) <= SUM_ERROR

    def _shares(self, name: str) -> Accumulated:
        """Integrate ``η_i f_i`` over a phase, as a share of its duration."""
        phase = self._phases.own[name]
        if name == "cycle":
            found, which = self._lasting, self._smooth.index(phase)
        else:
            steps = TransitionMatrices(self._orbit, self._columns, (phase.start, phase.end))
            last = self._crossing(steps, phase.end)[:, None]
            found, which = _at_nodes(steps, steps.backward(last)), 0
        parts = (found.weighted[..., which] * found.steps.flow(found.nodes)).sum(axis=1)
        return _accumulated(found.steps.t, self._names, parts / phase.duration)

    def sensitivities(self, scales: Sequence[CurrentScale]) -> dict[str, Accumulated]:
        """Integrate ``d ln duration / d ln p`` over the orbit, for each smooth phase."""
        found, names = self._lasting, tuple(each.name for each in scales)
        voltage = self._names.index(self._phases.voltage)
        terms = tuple((each.name, each.term) for each in scales)
        rows, places, exprs = _defects(self._orbit.system, self._names, voltage, terms)
        defects = self._orbit.evaluate(exprs, found.nodes)
        results = {}
        for which, phase in enumerate(self._smooth):
            parts = np.zeros((len(names), len(defects)))
            np.add.at(parts, places, (found.weighted[..., rows, which] * defects).sum(axis=1).T)
            results[phase.name] = _accumulated(found.steps.t, names, -parts.T / phase.duration)
        return results

    @cached_property
    def _lasting(self) -> _Solutions:
        """Solve for the effect of a lasting change on each smooth phase."""
        orbit, smooth = self._orbit, self._smooth
        span = None if orbit.period else (orbit.start, max(phase.end for phase in smooth))
        marks = [t for phase in smooth if phase.name != "cycle" for t in phase[1:]]
        steps = TransitionMatrices(orbit, self._columns, span, marks)
        jumps = np.zeros((len(steps.t), len(self._columns), len(smooth)))
        for which, phase in enumerate(smooth):
            ends = {"cycle": [], "latency": [(phase.end, 1)]}
            for t, sign in ends.get(phase.name, [(phase.end, 1), (phase.start, -1)]):
                t = steps.t[0] + (t - steps.t[0]) % orbit.period if orbit.period else t
                jumps[np.abs(steps.t - t).argmin(), :, which] += sign * self._crossing(steps, t)
        if not orbit.period:
            return _at_nodes(steps, steps.backward(np.zeros(jumps.shape[1:]), jumps))
        inside = np.array([self._is_within(phase, steps.t[-1]) for phase in smooth], float)
        return _at_nodes(steps, steps.periodic(jumps, inside if self._phases.is_free else None))

    def _is_within(self, phase: Phase, t: float) -> bool:
        period = self._orbit.end - self._orbit.start
        return phase.name == "cycle" or (t - phase.start) % period < phase.duration

    def _crossing(self, steps: TransitionMatrices, t: float) -> Array:
        """Return ``e_V / V'``: how much sooner a kick makes the voltage cross its present level."""
        unit = np.array([name == self._phases.voltage for name in self._names], float)
        return unit / (unit @ steps.flow(np.array([t]))[0])


def _at_nodes(steps: TransitionMatrices, values: Array) -> _Solutions:
    early, late = steps.t[:-1], steps.t[1:]
    nodes, weights = quadrature(early, late)
    weights[steps.jumps] = 0  # These take no time, and no smooth step crosses them.
    stages = stage_values(steps.orbit, steps.columns, early, late, values[1:])
    return _Solutions(steps, nodes, stages * weights[..., None, None])


def _accumulated(t: Array, names: tuple[str, ...], parts: Array) -> Accumulated:
    return Accumulated(t, names, np.pad(parts.cumsum(axis=0), ((1, 0), (0, 0))))


@per_structure
def _defects(
    system: System, names: tuple[str, ...], voltage: int, terms: tuple[tuple[str, Expr | None], ...]
) -> tuple[list[int], list[int], list[Expr]]:
    """List the nonzero ``p ∂f/∂p``: the variable's place, the parameter's, and the formula."""
    parameters = [name for name, _ in terms]
    entries = jacobian_entries(system, [system.equations[name] for name in names], parameters)
    found = {(i, j): symbol(parameters[j]) * slope for (i, j), slope in entries.items()}
    found = {(i, j): expr for (i, j), expr in found.items() if terms[j][1] is None}
    found |= {(voltage, j): term for j, (_, term) in enumerate(terms) if term is not None}
    return [i for i, _ in found], [j for _, j in found], list(found.values())
