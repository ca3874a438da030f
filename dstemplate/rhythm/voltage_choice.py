"""Choosing among a model's voltages by what they do, where the user has named none."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from dstemplate.errors import IntegrationError
from dstemplate.rhythm.attractors import limit_cycle
from dstemplate.rhythm.trains import spikes
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.excitability import gates_itself, is_spike_generator
from dstemplate.system.membranes import cell_voltages
from dstemplate.system.plausibility import is_membrane_potential
from dstemplate.system.system import System
from dstemplate.system.voltage import voltages

#: Each trial is a search for an attractor, so a large silent network must not try all its cells.
_MOST_TRIALS = 3


def spiking_attractor(system: System) -> Orbit:
    """Find the attractor of the first voltage or, if that is silent, of another that spikes.

    Where another is taken, the orbit's System has it as its ``voltage``.
    """
    return _attractor(system, () if system.voltage else voltages(system))


def with_spiking_compartment(system: System) -> System:
    """Make a compartment that spikes the System's ``voltage``, if the first one is silent.

    Separate cells are left alone, since naming a voltage says that a model is one cell.
    """
    names = () if system.voltage else voltages(system)
    if len(names) < 2 or len(cell_voltages(system)) > 1:
        return system
    with suppress(IntegrationError):  # The command reports it, if it needs this run at all.
        if voltage := _attractor(system, names).system.voltage:
            return system.replace(voltage=voltage)
    return system


def _attractor(system: System, names: tuple[str, ...]) -> Orbit:
    cells = [name for name in names if is_membrane_potential(system, name)] if names[1:] else []
    if cells and cells[0] != names[0]:
        system = system.replace(voltage=cells[0])
    orbit = limit_cycle(system)
    if len(cells) < 2 or spikes(orbit, cells[0]) or not _is_conclusive(orbit, system):
        return orbit
    for name in islice(_candidates(orbit, cells[0], cells[1:]), _MOST_TRIALS):
        with suppress(IntegrationError):
            if spikes(other := limit_cycle(system.replace(voltage=name)), name):
                return other
    return orbit


def _is_conclusive(orbit: Orbit, system: System) -> bool:
    """Test whether no spike on the orbit means none at all. A slow cell may fire outside it."""
    if orbit.period or orbit.activity == "rest":
        return True
    return system.duration is not None and orbit.end - orbit.start >= system.duration


def _candidates(orbit: Orbit, first: str, others: Iterable[str]) -> Iterator[str]:
    """Yield the voltages that spike on the first one's orbit, then those that it leaves open.

    The orbit ends when all that acts on the first voltage has converged, which may be before
    another excitable cell begins to fire.
    """
    system, undecided = orbit.system, []
    acting = set(feedback(system, first).names(system))
    for name in others:
        if spikes(orbit, name):
            yield name
        elif name not in acting:
            undecided.append(name)
    for name in undecided:
        if is_spike_generator(system, name) or gates_itself(system, name):
            yield name
