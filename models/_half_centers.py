"""What the half-centers of Daun, Rubin and Rybak share: two like cells and two presets."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from dstemplate.networks.composition import pair
from dstemplate.networks.synapses import Synapse
from dstemplate.system.system import System

#: Values of parameters, and a point of the orbit: ``(V, w, S)`` of cell 1 and then of cell 2.
Variant = tuple[Mapping[str, float], Sequence[float]]


def half_center(cell: System, synapse: Synapse, time: float, **variants: Variant) -> System:
    """The pair with a preset for each variant, set to the first, and ``time`` as its own run."""
    network = pair(cell, synapse)
    state = [f"{name}_{label}" for label in "12" for name in (*cell.variables, "S_syn")]
    presets = {
        name: dict(values) | dict(zip(state, point, strict=True))
        for name, (values, point) in variants.items()
    }
    first = next(iter(presets.values()))
    return network.replace(presets=presets, duration=time).set(first)
