"""The cycle of one cell as a clock: its phase, and how an onset is told from other crossings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dstemplate.errors import InputError
from dstemplate.networks.composition import Network
from dstemplate.networks.parts import isolated
from dstemplate.simulation.attractors import limit_cycle
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.frozen import Frozen
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage

#: The pause before an onset is at least this many times any other between two crossings.
_LEAST_PAUSE = 1.3


@dataclass(frozen=True, eq=False)
class Clock:
    """A cycle whose phase, from 0 to 1, counts from its onset.

    An onset is a rise of the voltage through ``level``, with no other in the ``gap`` before it.
    ``crossings`` are the times of all such rises in one cycle, starting with the onset. If no
    pause stands out, the gap is infinite: the cycle has phases, but no onsets to measure lags by.
    """

    orbit: Orbit
    period: float
    level: float
    gap: float
    crossings: Array

    def time(self, phase: Array | float) -> Array:
        """The time on the orbit at which it has this phase."""
        return self.crossings[0] + self.period * np.mod(phase, 1)

    def since_crossing(self, phase: float) -> float:
        """How long before this phase the voltage last rose through the level."""
        ages = self.time(phase) - self.crossings
        return float(ages[ages >= 0].min())

    def onsets(self, crossings: Array, previous: float) -> Array:
        """The onsets among the crossings of a run, given the last crossing before it."""
        return crossings[np.diff(crossings, prepend=previous) > self.gap]


def clock(orbit: Orbit, level: float | None = None) -> Clock:
    """Time a cycle by a level: by default mid-range, or else one that is crossed just once."""
    name = orbit.system.name
    if orbit.period is None or orbit.activity == "rest":
        doing = "rests" if orbit.activity == "rest" else "has no steady cycle"
        raise InputError(
            f"{name} {doing}, so it has no phase: give it a constant drive that makes it oscillate"
        )
    voltage = find_voltage(orbit.system)
    low, high = orbit.range(voltage)
    digits = 2 - math.floor(math.log10(high - low))  # a round level spares recompiling its event
    fractions = (0.5, 0.35, 0.2, 0.1, 0.05, 0.02, 0.8, 0.9, 0.97)
    levels = [round(low + f * (high - low), digits) for f in fractions]
    for candidate in levels if level is None else [level]:
        times = orbit.crossings(voltage, candidate)
        if not len(times):
            raise InputError(
                f"{name} never rises through {candidate:g}: it spans {low:.4g} to {high:.4g}"
            )
        pauses = np.diff(times, prepend=times[-1] - orbit.period)
        *_, second, longest = np.sort(np.append(pauses, orbit.period / 16 * (len(times) == 1)))
        onset = times[np.argmax(pauses)]
        in_order = onset + np.sort((times - onset) % orbit.period)
        if longest > _LEAST_PAUSE * second:
            return Clock(orbit, orbit.period, candidate, math.sqrt(longest * second), in_order)
    return Clock(orbit, orbit.period, candidate, math.inf, in_order)


def clocks(net: Network, level: float | None = None) -> list[Clock]:
    """The clock of each cell in isolation. Cells with the same equations and values share one."""
    found: dict[tuple, Clock] = {}
    keys = []
    for label in net.cells:
        cell = isolated(net, label)
        keys.append((cell.structure, cell.parameters))
        if keys[-1] not in found:
            found[keys[-1]] = _clock_of(_ByValue(cell), level)
    return [found[key] for key in keys]


def as_network(net: System, cells: int | None = None) -> Network:
    """The argument of an analysis, once it is known to be a Network of the right size."""
    if not isinstance(net, Network) or len(net.cells) < 2:
        raise InputError(
            f"{getattr(net, 'name', net)} is not a network of two cells or more: "
            "couple cells with networks.network, networks.pair or synchrony.weak_pair"
        )
    if cells and len(net.cells) != cells:
        raise InputError(f"this needs {cells} cells, and {net.name} has {len(net.cells)}")
    return net


class _ByValue:
    """A System as a key: equal if the equations and all the values are."""

    def __init__(self, system: System) -> None:
        self.system = system
        self._key = Frozen(
            structure=system.structure, parameters=system.parameters, initial=system.initial
        )

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _ByValue) and self._key == other._key


@lru_cache(maxsize=16)
def _clock_of(cell: _ByValue, level: float | None) -> Clock:
    return clock(limit_cycle(cell.system, tol=1e-10), level)
