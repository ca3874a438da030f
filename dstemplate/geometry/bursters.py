"""The class of a burster: the bifurcations of its fast subsystem that start and end a burst.

The names are Izhikevich's (2000), such as fold/homoclinic. Each bifurcation is looked for on the
line along which all the slow variables move in that phase. So it is the one that the orbit meets,
also where several slow variables take it round a loop.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dstemplate.errors import Error
from dstemplate.geometry.autonomous import autonomous
from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.exploration import Exploration
from dstemplate.geometry.paths import FRACTION, along
from dstemplate.geometry.segments import Segment
from dstemplate.rhythm.bursting import BURST_LEVEL, bursts
from dstemplate.rhythm.trains import spike_train
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.voltage import leading_variable

#: The line starts at the first of these shares of a phase at which the orbit is on an attractor of
#: the fast subsystem. A slow passage may have left the bifurcation behind by the middle.
_STARTS = (0.5, 0.25, 0.1)
#: It goes on to this multiple of the way to the end of the phase. The last spike may come well
#: before the bifurcation, and so may the first if the time scales are not far apart.
_REACH = 2.5
#: A plateau outlasts its equilibrium, so that must be lost by about the end of the phase.
_PLATEAU_REACH = 1.2
#: The fast subsystem is tried for a cycle this far past a fold, as a share of the line.
_PAST_FOLD = 0.02
#: A fold of cycles or a period doubling this near a homoclinic orbit is only its approach.
_NEAR_HOMOCLINIC = 1e-3
#: The orbit is at rest with the fast subsystem if within this share of the voltage's range of it.
_AT_REST = 0.15

_NAMES = {"snic": "circle", "cycle fold": "fold cycle"}


class Burster(NamedTuple):
    """The two bifurcations of a burster. ``value`` is that of the diagram's slow variable.

    Attributes:
        onset: The one at which the fast subsystem's rest is lost, so that a burst starts.
        offset: The one at which its spiking is lost. In a pseudo-plateau burst, whose spikes are
            only the ringing of a depolarised equilibrium, it is that equilibrium's.
    """

    onset: Bifurcation
    offset: Bifurcation
    is_pseudo_plateau: bool = False

    @property
    def name(self) -> str:
        """The class, such as ``fold/homoclinic``."""
        return "/".join(map(_name, (self.onset, self.offset)))


def _name(point: Bifurcation) -> str:
    if point.kind == "hopf":
        return "subHopf" if point.subcritical else "Hopf"
    return _NAMES.get(point.kind, point.kind)


def classify(orbit: Orbit, slow: Sequence[str], against: str) -> Burster | str | None:
    """Find the class of an orbit's bursts, or say why not. None if it has no whole burst."""
    found = bursts(spike_train(orbit, voltage := leading_variable(orbit.system)))
    if against not in slow or not np.isfinite(found.durations + found.periods).any():
        return None
    k = int(np.nanargmax(found.durations + 0 * found.periods))
    start, end, again = found.onsets[k], found.ends[k], found.onsets[k] + found.periods[k]
    level = orbit[voltage].min() + BURST_LEVEL * np.ptp(orbit[voltage])
    falls = orbit.crossings(voltage, level, -1)
    falls = end + (falls - end) % orbit.period if orbit.period else falls
    end = min(falls[(falls >= end) & (falls < again)], default=end)
    onset = _loss(orbit, slow, against, (end, again), is_pause=True)
    offset = onset and _loss(orbit, slow, against, (start, end), is_pause=False)
    if onset and offset:
        return Burster(onset[0], offset[0], offset[1])
    phase = "ends its bursts" if onset else "starts its bursts"
    return f"No bifurcation of the fast subsystem was found that {phase}, so it has no class."


def _loss(
    orbit: Orbit, slow: Sequence[str], against: str, phase: tuple[float, float], is_pause: bool
) -> tuple[Bifurcation, bool] | None:
    """Find the bifurcation that ends a phase, and whether it is that of an equilibrium."""
    goal = {name: value for name, value in orbit.state(phase[1]).items() if name in slow}
    resting = None
    for share in _STARTS:
        state = orbit.state(phase[0] + share * (phase[1] - phase[0]))
        try:
            fast = autonomous(along(orbit.system.set(state), goal), FRACTION).system
        except Error:
            return None
        line = Exploration(fast, FRACTION, (0.0, _REACH))
        found = line.simulate(0.0, fast.initial, both_ways=False)
        if not (found and (segment := line.segment_of(found))):
            continue
        v = orbit[line.voltage]
        is_near = abs(found.low - state[line.voltage]) < _AT_REST * np.ptp(v)
        if is_pause and not (found.is_steady and is_near):
            continue
        if not is_pause and found.is_steady and found.low < v.min() + 2 * _AT_REST * np.ptp(v):
            continue
        if (point := _end(line, segment, is_pause)) is None:
            continue
        if found.is_steady and not is_pause and point.value > _PLATEAU_REACH:
            continue
        value = state[against] + point.value * (goal[against] - state[against])
        result = point._replace(value=value), found.is_steady
        if is_pause or not found.is_steady:
            return result
        resting = resting or result  # Unless it had a cycle earlier, which shrank to this.
    return resting


def _end(line: Exploration, segment: Segment, is_pause: bool) -> Bifurcation | None:
    """Return the bifurcation at the far end of a segment."""
    end = segment.span[1]
    point = line.point_at(end)
    if point and point.kind == "fold" and is_pause:  # The cycle beyond it shows if it is a SNIC.
        line.simulate(min(end + _PAST_FOLD, _REACH), point.state)
        return line.point_at(end)
    near = (each for each in line.points if abs(each.value - end) < _NEAR_HOMOCLINIC)
    is_approach = point and point.kind in ("cycle fold", "period doubling")
    return next((each for each in near if is_approach and each.kind == "homoclinic"), point)
