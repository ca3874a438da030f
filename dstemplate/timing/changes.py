"""Finite changes: running a model again with another conductance, drive or rate."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import cached_property, lru_cache

import numpy as np

from dstemplate.dominance.parameters import CurrentScale, current_scales
from dstemplate.errors import InputError, IntegrationError
from dstemplate.geometry.time_scales import slow_variables
from dstemplate.rhythm.attractors import Subject, orbit_of
from dstemplate.rhythm.search import AttractorSearch
from dstemplate.rhythm.trains import normalise_orbit_sign
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.expressions import ZERO, symbol
from dstemplate.system.system import System
from dstemplate.timing.adjoints import Adjoints
from dstemplate.timing.phases import OrbitPhases

#: Changed models run at the first of these tolerances at which the unchanged one keeps its main
#: duration to the given share. A slow passage through a bifurcation may need the tighter ones.
_TOLERANCES, _REPRODUCED = (1e-8, 1e-10, 1e-12), 0.02
#: A changed cycle closes to this tolerance, which times it to 1e-4 or better, and its search gets
#: this share of the work of ``limit_cycle``.
_CLOSURE, _EFFORT = 1e-6, 0.04
#: Above this many steps times variables, each changed cycle takes a good part of a second.
#: Below it there is time for so many sizes of change, and above it for proportionally fewer.
_COSTLY_ORBIT, _MOST_SIZES = 15_000, 4
#: A burst is timed by dozens of changed cycles, each of which takes seconds beyond this many steps
#: times variables.
_LARGEST_TIMED_BURST = 2e5
#: A changed phase or transient is followed for this many times its length, or its steps.
_LONGER, _MORE_STEPS, _SPARE_STEPS = 2.5, 20, 1000


def rate_of(variable: str) -> str:
    """Return the name of the parameter that multiplies a variable's rate."""
    return f"rate of {variable}"


def with_rates(system: System, variables: Iterable[str], voltage: str) -> System:
    """Return the same model with a factor of 1, named by ``rate_of``, on some variables' rates."""
    factors = {name: rate_of(name) for name in variables if rate_of(name) not in system.parameters}
    if not factors:
        return system
    equations = {name: symbol(rate) * system.equations[name] for name, rate in factors.items()}
    parameters = {**system.parameters, **dict.fromkeys(factors.values(), 1.0)}
    equations = {**system.equations, **equations}
    return system.replace(equations=equations, parameters=parameters, voltage=voltage)


class Changes:
    """An orbit with its phases, and what becomes of them when the model is changed.

    Attributes:
        variables: Those that move and act on the voltage, which comes first.
    """

    def __init__(self, orbit: Orbit, threshold: float | None = None) -> None:
        self.orbit, self.phases = orbit, OrbitPhases(orbit, threshold)
        system, voltage = orbit.system, self.phases.voltage
        moving = [n for n in self.phases.loop.names(system) if system.equations[n] != ZERO]
        self.variables = sorted(moving, key=lambda name: name != voltage)
        self._durations: dict[tuple[tuple[str, float], ...], dict[str, float]] = {}

    @cached_property
    def scales(self) -> dict[str, CurrentScale]:
        """The conductances and drives, by name."""
        return {each.name: each for each in current_scales(self.orbit, self.phases.voltage)}

    @cached_property
    def system(self) -> System:
        """The model with a factor on the rate of each of the ``variables``."""
        return with_rates(self.orbit.system, self.variables, self.phases.voltage)

    @cached_property
    def slow(self) -> tuple[str, ...]:
        """The variables that are no part of the fast subsystem."""
        return slow_variables(self.orbit)

    @cached_property
    def adjoints(self) -> Adjoints:
        """The effects of infinitesimal changes."""
        return Adjoints(self.phases)

    @property
    def is_costly(self) -> bool:
        """Whether a changed orbit takes so long to find that fewer changes are made."""
        return self.unchanged.y.size > _COSTLY_ORBIT

    @property
    def sizes(self) -> int:
        """How many sizes of change to average over: fewer if the orbit is costly."""
        return int(np.clip(_MOST_SIZES * _COSTLY_ORBIT // self.unchanged.y.size, 1, _MOST_SIZES))

    @property
    def unchanged(self) -> Orbit:
        """The orbit, found again in the same way as the changed ones."""
        return self._reproduction[1]

    @property
    def tol(self) -> float:
        """The tolerance of the changed runs."""
        return self._reproduction[0]

    def changed(self, factors: Mapping[str, float]) -> Orbit | None:
        """Scale some parameters, and return the new orbit unless it is of another kind."""
        orbit = self._orbit_of(self._scaled(factors), self.tol, self.unchanged)
        # Bursts that differ from one another are still bursts, and have a mean duration.
        kinds = (_kind(self.unchanged), *["irregular"] * self.phases.bursts)
        if orbit is not None and self.orbit.period and _kind(orbit) not in kinds:
            orbit = None
        durations = {} if orbit is None else self.phases.durations(orbit)
        self._durations[tuple(factors.items())] = durations
        return orbit

    def durations(self, factors: Mapping[str, float]) -> dict[str, float]:
        """Measure the phases of the ``changed`` orbit. With no factors, that is ``unchanged``."""
        if (key := tuple(factors.items())) not in self._durations:
            if factors:
                self.changed(factors)
            else:
                self._durations[key] = self.phases.durations(self.unchanged)
        return self._durations[key]

    def duration(self, name: str, factors: Mapping[str, float]) -> float:
        """Return one of the ``durations``; NaN if the changed orbit lacks that phase."""
        return self.durations(factors).get(name, math.nan)

    def local_duration(self, name: str, factors: Mapping[str, float]) -> float:
        """Measure a phase that begins in its usual state, with a change during it alone."""
        orbit, phase = self.orbit, self.phases.own[name]
        pause = self.phases.own.get("pause", phase) if name == "burst" else phase
        time = _LONGER * max(phase.duration, pause.duration) + self.phases.after_spike
        system = self._scaled(factors).set(orbit.state(phase.start))
        run = self._run(system, phase.start, time, self.tol)
        return math.nan if run is None else self.phases.duration_from(name, run)

    @cached_property
    def _reproduction(self) -> tuple[float, Orbit]:
        """Find a tolerance that reproduces the orbit, or else use the tightest."""
        main, plain = self.phases.main, self.orbit.replace(system=self.system)
        wanted = self.phases.durations(self.orbit).get(main, math.nan)
        for tol in _TOLERANCES:
            again = self._orbit_of(self.system, tol, plain)
            if again is None or _kind(again) not in (_kind(self.orbit), None):
                continue
            if abs(self.phases.durations(again).get(main, 0) / wanted - 1) < _REPRODUCED:
                return tol, again
        return tol, plain

    def _scaled(self, factors: Mapping[str, float]) -> System:
        """Apply factors to parameters, or to the currents that have none."""
        if all(name in self.system.parameters for name in factors):
            return self.system.set({n: self.system.parameters[n] * by for n, by in factors.items()})
        ((name, by),) = factors.items()
        return self._with_current_factors.set({f"change of {name}": by - 1})

    @cached_property
    def _with_current_factors(self) -> System:
        system, voltage = self.system, self.phases.voltage
        terms = {f"change of {n}": s.term for n, s in self.scales.items() if s.term is not None}
        rate = system.equations[voltage] + sum(symbol(n) * term for n, term in terms.items())
        parameters = {**system.parameters, **dict.fromkeys(terms, 0.0)}
        return system.replace(equations={**system.equations, voltage: rate}, parameters=parameters)

    def _orbit_of(self, system: System, tol: float, near: Orbit) -> Orbit | None:
        """Find the attractor that a changed model reaches from the orbit, or repeat a transient."""
        orbit, loop, stimulus = self.orbit, self.phases.loop, self.phases.stimulus
        system = system.set(dict(zip(orbit.system.variables, orbit.y[0].tolist(), strict=True)))
        if not orbit.period:
            return self._run(system, orbit.start, orbit.end - orbit.start, tol)
        if stimulus.period:
            system = system.replace(start_time=orbit.start)
        try:
            return AttractorSearch(system, loop, stimulus, tol, _CLOSURE, _EFFORT, near).find()
        except IntegrationError:
            return None

    def _run(self, system: System, start: float, time: float, tol: float) -> Orbit | None:
        most = _MORE_STEPS * len(self.orbit.t) + _SPARE_STEPS
        run = simulate(system, time, t0=start, tol=tol, max_steps=most, check=False)
        return run if run.outcome in ("completed", "event") else None


def _kind(orbit: Orbit) -> str | None:
    """Return the activity. Whether an oscillation has kept its size is left to the phases."""
    return "spiking" if orbit.period and orbit.activity == "rest" else orbit.activity


def is_quick_to_time(changes: Changes) -> bool:
    """Test that an orbit is no burst whose timing would take minutes."""
    is_large = changes.phases.bursts and changes.orbit.y.size > _LARGEST_TIMED_BURST
    return not (is_large and changes.unchanged.y.size > _LARGEST_TIMED_BURST)


def changes_for(subject: Subject, threshold: float | None = None) -> Changes:
    """Return the Changes of an orbit, or of a model's attractor, with depolarisation positive."""
    if threshold is not None and not math.isfinite(threshold):
        raise InputError(f"the threshold must be a finite number, not {threshold}")
    return _changes(orbit_of(subject), threshold)


@lru_cache(maxsize=2)
def _changes(orbit: Orbit, threshold: float | None) -> Changes:
    """Keep the last results, since shares, sensitivities and predictions need the same runs."""
    normalised = normalise_orbit_sign(orbit)
    is_kept = threshold is None or normalised is orbit
    return Changes(normalised, threshold if is_kept else -(threshold or 0.0))
