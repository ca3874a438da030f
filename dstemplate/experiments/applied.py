"""A model's own parameter for an applied current, found from its voltage equation."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

from dstemplate.dominance.parameters import amplitudes
from dstemplate.geometry.autonomous import clock_values, holding_time
from dstemplate.simulation.feedback import feedback
from dstemplate.system.balance import balance
from dstemplate.system.system import System
from dstemplate.system.timers import without_refractoriness
from dstemplate.system.voltage import find_voltage

#: How authors name an applied current. It only decides between parameters that act alike.
_APPLIED = re.compile(r"i_?(app.*|ext.*|inj.*|stim.*|bias|dc|hold|[0se])?(_\d+)?|.*amp.*", re.I)


class AppliedCurrent(NamedTuple):
    """A parameter to which an injected current is proportional.

    Attributes:
        gain: How much one unit of it adds to the voltage's rate; negative if it lowers that.
        is_steady: Whether it acts at all times, and is not the amplitude of a pulse.
    """

    name: str
    gain: float
    is_steady: bool


def is_applied(name: str) -> bool:
    """Test whether a parameter is named as applied currents are."""
    return bool(_APPLIED.fullmatch(name))


def applied_current(system: System) -> AppliedCurrent | None:
    """Find the parameter that injects a current: a steady one, or else a stimulus's amplitude."""
    voltage = find_voltage(system)
    system, _ = without_refractoriness(system.replace(voltage=voltage), voltage)
    timed, found = {"t", *feedback(system, voltage).clocks}, []
    terms = balance(system, voltage).terms
    names = [n for t in terms if t.is_injected for n, _ in amplitudes(system, t.weight.value)]
    # In (E + R I - V) / τ, the current reads as a part of the leak's reversal potential.
    shifts = system.depends_on(*(t.reversal for t in terms if t.reversal is not None))
    names += [name for name in system.parameters if name in shifts and is_applied(name)]
    for name in dict.fromkeys(names):
        slope = system.derivative(system.equations[voltage], name)
        if system.variables_in(slope) <= timed:
            gain = system.value(slope, clock_values(system, holding_time(system, name)[0]))
            if gain and math.isfinite(gain):
                found.append(AppliedCurrent(name, gain, system.is_constant(slope)))
    order = list(system.parameters)
    return min(
        found,
        key=lambda c: (not c.is_steady, not is_applied(c.name), order.index(c.name)),
        default=None,
    )
