"""The attractor at one value of a parameter, as a few numbers, and finding it by simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from dstemplate.rhythm.search import AttractorSearch
from dstemplate.rhythm.trains import normalise_orbit_sign, spike_train
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import Forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System

#: A scan makes dozens of searches. So each runs at the first tolerance, closes a cycle to the
#: second, which times it to 1e-4 or better, and gets this share of the work of ``limit_cycle``.
_TOLERANCE, _CLOSURE, _EFFORT = 1e-8, 1e-6, 0.1


class Attractor(NamedTuple):
    """What a model does in the long run, at one value of a parameter.

    Attributes:
        pattern: As in ``Orbit.pattern``. Every steady state is ``rest``.
        period: That of a cycle, or of a typical one; else None.
        rate: The mean number of spikes in a unit of time.
        low, high: The range of the voltage.
        state: A state on it, by name.
    """

    value: float
    pattern: str
    period: float | None
    rate: float
    low: float
    high: float
    state: Mapping[str, float]

    @property
    def is_steady(self) -> bool:
        """Whether it is an equilibrium."""
        return self.pattern == "rest"

    @classmethod
    def at_rest(cls, value: float, state: Mapping[str, float], voltage: str) -> Attractor:
        """Describe an equilibrium."""
        return cls(value, "rest", None, 0.0, state[voltage], state[voltage], state)

    @classmethod
    def of(cls, orbit: Orbit, against: str) -> Attractor:
        """Describe an Orbit that has been classified."""
        value, voltage = orbit.system.parameters[against], str(orbit.system.voltage)
        if orbit.activity == "rest" and not orbit.period:
            return cls.at_rest(value, orbit.final, voltage)
        count = len(spike_train(normalise_orbit_sign(orbit), voltage))
        # Small oscillations that have not converged may yet grow into spikes.
        rate = count / (orbit.end - orbit.start) if count or orbit.period else math.nan
        return cls(
            value, str(orbit.pattern), orbit.period, rate, *orbit.range(voltage), orbit.final
        )


def settled(system: System) -> tuple[Orbit, float]:
    """Search for the attractor of an autonomous System. Also return the steps times variables."""
    loop = feedback(system)
    search = AttractorSearch(system, loop, Forcing("constant"), _TOLERANCE, _CLOSURE, _EFFORT)
    orbit = search.find()
    return orbit, (search.spent + len(orbit.t)) * len(system.variables)
