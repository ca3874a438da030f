"""The cells and synapses of the dissertation, by the short names that the study uses."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import dstemplate as dst
from dstemplate import networks, synchrony


class Species(NamedTuple):
    """A library cell, with its synapse's values and the voltage that marks a burst's onset."""

    model: str
    reversal: float
    threshold: float
    slope: float
    onset: float


LEECH = Species("reduced-leech", -0.0625, -0.0225, 1000, -0.0425)
OTHERS = {  # the onset levels are ours, and so is the Purkinje slope's conversion to millivolts
    "Sherman": Species("sherman-beta-cell", -0.08, -0.03, 1000, -0.055),
    "Purkinje": Species("purkinje-cell", -80, -36, 1, -55),
    "FitzHugh-Rinzel": Species("fitzhugh-rinzel", -3, -0.8, 50, 0),
}
SYNAPSES = ("Heaviside", "FTM", "alpha", "dynamical")


def species(name: str) -> Species:
    return OTHERS.get(name, LEECH)


@cache
def cell(name: str = "A4") -> dst.System:
    """One of ``OTHERS``, or a set of the leech cell such as ``A4`` or ``B17``."""
    system = dst.load(species(name).model)
    return system if name in OTHERS else system.set(system.presets[name])


def synapse(kind: str = "FTM", name: str = "A4") -> networks.Synapse:
    """A synapse of strength 1 that suits a cell."""
    _, reversal, threshold, slope, _ = species(name)
    if kind == "Heaviside":
        return networks.heaviside(reversal=reversal, threshold=threshold)
    if kind == "alpha":
        return networks.alpha(
            reversal=reversal, threshold=threshold, slope=slope, alpha=1000, beta=100
        )
    if kind == "dynamical":
        return networks.leech_dynamical(reversal=reversal, threshold=threshold, slope=slope)
    if kind == "constant":
        return networks.constant_amplitude(threshold=threshold, slope=slope)
    return networks.fast_threshold(reversal=reversal, threshold=threshold, slope=slope)


def pair(name: str = "A4", kind: str = "FTM", /, **values: float) -> networks.Network:
    """Two like cells that inhibit each other, with values such as ``g_syn`` and ``theta_syn``."""
    return _pair(name, kind).set(values)


@cache
def _pair(name: str, kind: str) -> networks.Network:
    return networks.pair(cell(name), synapse(kind, name))


def outcome(net: dst.System, lag: float, name: str = "A4", cycles: int = 100) -> synchrony.Mismatch:
    """Where a pair ends up, started at a lag on the cycles of its isolated cells."""
    onset = species(name).onset
    start = synchrony.at_lags(net, lag, onset=onset)
    return synchrony.mismatch(start, cycles=cycles, onset=onset)
