"""The parameters that set the size of a current: maximal conductances and drives.

They are found from the equations, and not from their names. A current's own parameter is the one
to which it is proportional, and which it shares with the fewest other currents.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstemplate.dominance.circuit import Circuit
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.expressions import ZERO, Expr, substitute, symbol
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System
from dstemplate.system.timers import without_refractoriness
from dstemplate.system.voltage import voltages

#: Currents are compared with their derivatives in up to so many steps, so that no pulse is missed,
#: and to this share of their size, which allows for rounding.
_MOST_SAMPLES, _PROPORTIONAL = 20_000, 1e-9


class CurrentScale(NamedTuple):
    """What scales one or more currents.

    Attributes:
        name: The parameter. For a current that is written with numbers alone, the current's name.
        kind: ``conductance`` or ``drive``.
        currents: The currents that it scales, each after its voltage.
        term: If there is no parameter, the current's term in dV/dt.
    """

    name: str
    kind: str
    currents: tuple[tuple[str, str], ...]
    term: Expr | None = None


class _Current(NamedTuple):
    """A term of a voltage's rate, with its slope for each parameter in which it is linear."""

    voltage: str
    name: str
    is_injected: bool
    term: Expr
    slopes: dict[str, Expr]
    in_coefficient: frozenset[str]


def amplitudes(system: System, quantity: Expr) -> Iterator[tuple[str, Expr]]:
    """Yield each parameter in which a quantity is linear, with the slope."""
    used = system.depends_on(quantity)
    for name in (name for name in system.parameters if name in used):
        slope = system.derivative(quantity, name)
        if slope != ZERO and name not in system.depends_on(slope):
            yield name, slope


def current_scales(orbit: Orbit, voltage: str) -> list[CurrentScale]:
    """Find what scales each current that flows on an orbit, in any compartment that acts on V."""
    system = orbit.system
    acting = set(feedback(system, voltage).names(system))
    others = [name for name in voltages(system) if name in acting and name != voltage]
    currents = _currents(system, (voltage, *others))
    flowing = list(_proportional(orbit, currents))
    uses = Counter(name for _, found in flowing for name in found)
    within = Counter((each.voltage, name) for each, found in flowing for name in found)
    membrane = Counter(each.voltage for each, _ in flowing if not each.is_injected)
    equations = Counter(n for rate in system.equations.values() for n in system.depends_on(rate))
    scales: dict[str, CurrentScale] = {}
    for each, found in flowing:
        # What three or more currents, and all of a compartment's, have in common is its area.
        common = max(membrane[each.voltage], 3)
        own = [n for n in found if within[each.voltage, n] < common]
        own = own and [min(own, key=lambda name: (uses[name], equations[name]))]
        parts = (n for n in each.slopes if each.is_injected or n in each.in_coefficient)
        own = own or [n for n in parts if n not in found and system.parameters[n]]
        kind, where = "drive" if each.is_injected else "conductance", (each.voltage, each.name)
        for name in own:
            earlier = scales[name].currents if name in scales else ()
            scales[name] = CurrentScale(name, kind, (*earlier, where))
        if not own and each.voltage == voltage and each.name not in system.parameters:
            scales[each.name] = CurrentScale(each.name, kind, (where,), each.term)
    return list(scales.values())


def _proportional(orbit: Orbit, currents: list[_Current]) -> Iterator[tuple[_Current, list[str]]]:
    """Yield each current that ever flows, with the parameters to which it is proportional."""
    t = (orbit.t[1:] + orbit.t[:-1]) / 2
    exprs = [
        expr
        for each in currents
        for expr in (each.term, *(symbol(name) * slope for name, slope in each.slopes.items()))
    ]
    columns = iter(np.nan_to_num(orbit.evaluate(exprs, t[:: len(t) // _MOST_SAMPLES + 1])).T)
    for each in currents:
        value = next(columns)
        size = np.abs(value).max()
        gaps = {name: np.abs(next(columns) - value).max() for name in each.slopes}
        if size:
            yield each, [name for name, gap in gaps.items() if gap <= _PROPORTIONAL * size]


@per_structure
def _currents(system: System, compartments: tuple[str, ...]) -> list[_Current]:
    found = []
    for voltage in compartments:
        free, switch = without_refractoriness(system, voltage)
        circuit = Circuit(free, voltage)
        values = {slot.placeholder.name: slot.value for slot in circuit.slots.values()}
        for name, branch in circuit.branches.items():
            current = switch * substitute(branch.current(voltage), values)
            slopes = {n: slope / circuit.divisor for n, slope in amplitudes(system, current)}
            constants = system.depends_on(substitute(branch.weight.value, dict.fromkeys(values, 1)))
            term = current / circuit.divisor
            found.append(_Current(voltage, name, branch.is_injected, term, slopes, constants))
    return found
