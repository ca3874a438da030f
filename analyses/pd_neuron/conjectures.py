"""Two things that the paper says of model L without showing them."""

from __future__ import annotations

from collections.abc import Iterator

import dstemplate.models.pd_neuron_hybrid as model_l
import numpy as np
import xarray

import dstemplate as dst
from analyses.claims import Claim
from analyses.pd_neuron.cells import cell, cycle, pattern
from analyses.pd_neuron.reductions import CHOSEN
from analyses.store import by_resolution, stored

THRESHOLDS = {"theta": "θ", "gap": "the 5 mV between U and V", "mCend": "the closing level of mC"}

LOW_CALCIUM = model_l.TEMPLATE.motifs["1"].reduction.fix["Ca"]

#: U charges passively. At a threshold it is held high for a while, and then reset.
INTEGRATE_AND_FIRE = """
par Uon=0, Utop=0, Ureset=0, width=1
par gax=0, gLU=0, EL=0, CU=1, V=0
U'=heav(since-width)*(gax*(V-U)-gLU*(U-EL))/CU
since'=1
global 1 U-Uon {U=Utop; since=0}
global 1 since-width {U=Ureset}
"""


@stored
def under_threshold(name: str) -> xarray.Dataset:
    """L's pattern in both settings, as one threshold is multiplied by a factor."""
    factors = np.array(by_resolution(range(90, 111, 10), range(70, 131, 2))) / 100

    def measure(system: dst.System, setting: str, factor: float) -> dict[str, object]:
        moved = {name: factor * system.parameters[name]}
        return pattern(system.set(system.presets[setting]).set(moved))

    return dst.sweep(cell("L"), measure, {"setting": ["tonic", "burst"], "factor": factors})


def l_is_insensitive_to_its_thresholds() -> Iterator[Claim]:
    for name, what in THRESHOLDS.items():
        found = under_threshold(name)
        tonic, burst = found.pattern
        both = (tonic == "tonic") & (burst == "bursting")
        working = both.factor[both].values
        low = found.factor[found.calcium.sel(setting="tonic") == LOW_CALCIUM].values
        yield Claim.holds(
            f"L keeps both patterns if {what} moves by 10%",
            "insensitive",
            {"factors that do, from and to": [working.min(), working.max()]},
            both.sel(factor=slice(0.9, 1.1)),
            f"We tried {both.factor.values[0]:g} to {both.factor.values[-1]:g}. Tonic firing stays "
            f"in states 1 and 2 from {low.min():g} to {low.max():g}. {CHOSEN}",
            "chosen",
        )


def with_simple_axon() -> dst.System:
    """Model L with an integrate-and-fire axon, whose spike is measured on F's tonic cycle.

    That spike lasts from U = V + 5 until U falls below V; it has U's mean, and ends at U's least.
    """
    orbit, axon = cycle("F", "tonic"), dst.loads(INTEGRATE_AND_FIRE)
    full = orbit.system.set(model_l.START)
    lead = full.quantity("U") - full.quantity("V")
    (start,), (end,) = orbit.crossings(lead, 5, 1), orbit.crossings(lead, 0, -1)
    top = orbit.at("U", np.linspace(start, end, 2000)).mean()
    spike = {"Uon": -40, "Utop": top, "Ureset": orbit.range("U")[0], "width": end - start}
    simple = full.replace(
        equations={**full.equations, **axon.equations},
        initial={**full.initial, "since": 2 * (end - start)},
        parameters={**full.parameters, **spike},
        events=axon.events,
    )
    return dst.hybrid.build(simple, model_l.TEMPLATE).system


@stored
def under_simple_axon() -> xarray.Dataset:
    def measure(system: dst.System, setting: str) -> dict[str, object]:
        return pattern(system.set(model_l.SETTINGS[setting]))

    thresholds = np.arange(-46, -35, by_resolution(2, 1))
    return dst.sweep(
        with_simple_axon(), measure, {"setting": ["tonic", "burst"], "Uon": thresholds}
    )


def an_integrate_and_fire_axon_will_do() -> Claim:
    found = under_simple_axon()
    tonic, burst = found.pattern
    working = tonic.Uon[(tonic == "tonic") & (burst == "bursting")].values
    slowest = float(found.period.sel(setting="tonic", Uon=working).max())
    return Claim.holds(
        "L keeps both patterns with an integrate-and-fire axon",
        "stated without equations",
        {"thresholds that work (mV)": working},
        len(working) > 0,
        "The unit is ours: passive up to a threshold, then a square spike like F's. Its tonic "
        f"period is at most {slowest:.0f}, against L's {cycle('L', 'tonic').period:.0f}.",
        "chosen",
    )


CLAIMS = [l_is_insensitive_to_its_thresholds, an_integrate_and_fire_axon_will_do]
