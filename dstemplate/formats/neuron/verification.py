"""Checking a cell's equations against the rates that NEURON itself computed for it.

NMODL is a programming language, and a script can change a cell as it runs. So whatever the
translation has missed is caught here, and is never a silently different model.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dstemplate.errors import InputError
from dstemplate.formats.neuron.assembly import Assembly
from dstemplate.formats.neuron.snapshot import Key
from dstemplate.system.expressions import value_of
from dstemplate.system.system import System

#: A rate may differ by this share of its largest value, which allows for NEURON's finite step.
_TOLERANCE = 1e-3
#: NEURON's rate is a difference of two values, each of which may be off by this share.
_ROUNDING = 1e-13


def verify(system: System, assembly: Assembly) -> None:
    """Refuse a cell whose parameters change in NEURON's run, or whose rates are not NEURON's."""
    keys, probes = assembly.keys, assembly.cell.probes
    probes = [each for each in probes if math.isfinite(each.after[Key(0, "", "v")])]
    for probe in probes:
        for name, value in system.parameters.items():
            if (key := keys.get(name)) and probe.after.get(key, value) != assembly.cell.values.get(
                key, value
            ):
                raise InputError(
                    f"{name} changes during NEURON's run, by t = {probe.time:.4g} ms; inputs from "
                    "Vector.play, events and rxd are not supported"
                )
    if not probes:
        return
    with np.errstate(all="ignore"):
        states = np.array(
            [[_state(system, keys, each) for each in (p.before, p.after)] for p in probes]
        )
        ours = np.array(
            [
                [_rates(system, probe.time + k * probe.step, pair[k]) for k in (0, 1)]
                for probe, pair in zip(probes, states, strict=True)
            ]
        )
        step = np.array([[probe.step] for probe in probes])
        theirs = (states[:, 1] - states[:, 0]) / step
        excess = np.maximum(theirs - ours.max(axis=1), ours.min(axis=1) - theirs)
        allowed = _TOLERANCE * np.abs(theirs).max(axis=0) + _ROUNDING * np.abs(states[:, 0]) / step
        # A voltage is reported last, since any wrong state upsets it too.
        wrong = sorted(
            np.argwhere(excess > allowed), key=lambda at: keys[system.variables[at[1]]].name == "v"
        )
    for row, column in wrong[:1]:
        name, key = system.variables[column], keys[system.variables[column]]
        mechanism = assembly.mechanism_of(key)
        raise InputError(
            f"the equations that were read are not what NEURON runs: at t = {probes[row].time:.4g} "
            f"ms, {name} changes by {theirs[row, column]:.5g} a millisecond in NEURON, and by "
            f"{ours[row, 0, column]:.5g} in them",
            mechanism.place(key.name) if mechanism else None,
        )


def _state(system: System, keys: Mapping[str, Key], values: Mapping[Key, float]) -> list[float]:
    """Return the variables' values, with NaN for any that NEURON hides."""
    own = (keys[name] for name in system.variables)
    return [values.get(key, math.nan) for key in own]


def _rates(system: System, time: float, state: np.ndarray) -> list[float]:
    known = {"t": time, **system.parameters, **dict(zip(system.variables, state, strict=True))}
    for name, formula in system.definitions.items():
        known[name] = value_of(formula, known)
    return [value_of(rate, known) for rate in system.equations.values()]
