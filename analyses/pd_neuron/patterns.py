"""What the full model does: its three patterns, and what does and does not make it burst."""

from __future__ import annotations

from collections.abc import Iterator

import xarray

import dstemplate as dst
from analyses.claims import Claim
from analyses.pd_neuron.cells import ABOUT, branches, cell, cycle, firing, pattern, span
from analyses.store import stored


def calcium_turns_tonic_firing_into_bursts() -> Iterator[Claim]:
    tonic, between, burst = (cycle("F", each) for each in ("tonic", "intermediate", "burst"))
    yield Claim.holds(
        "F fires tonically at 100%",
        "tonic",
        {"activity": tonic.activity, "period": tonic.period},
        len(firing(tonic).spikes) == 1,
    )
    yield Claim.holds(
        "F makes intermediate bursts at 103%",
        "bursts",
        {"spikes": firing(between).counts, "periods": firing(between).periods},
        len(firing(between)) > 0,
        "Only from a bursting start. The temperature, which is not given, was fitted to this.",
        basis="fitted",
    )
    yield Claim.holds(
        "F bursts at about 154%",
        "bursts",
        {"spikes": firing(burst).counts, "period": burst.period},
        len(firing(burst)) == 1,
    )


def a_setting_has_one_pattern() -> Claim:
    up, down = branches("F").pattern.sel(direction=["up", "down"])
    overlaps = {
        "rest and tonic, %": span((up == "silent") & (down == "tonic")),
        "tonic and bursting, %": span((up == "tonic") & (down == "bursting")),
    }
    return Claim.holds(
        "The setting alone decides F's pattern",
        "implied",
        overlaps,
        up == down,
        "F is bistable, which the paper does not mention: the two sweeps part over these ranges.",
    )


def the_cell_is_silent_below_90_percent() -> Claim:
    down = {model: branches(model).pattern.sel(direction="down") for model in "FG"}
    lowest = {model: span(patterns != "silent")[0] for model, patterns in down.items()}
    return Claim.holds(
        "F and G are silent below 90%",
        "lowest setting that fires: 90",
        lowest,
        min(lowest.values()) >= 90,
        "Led down in small steps, both fire a little further. Rest is stable there too.",
    )


def calcium_tells_the_patterns_apart() -> Claim:
    highest, lowest = cycle("F", "tonic").range("Ca")[1], cycle("F", "burst").range("Ca")[0]
    claim = "Tonic maximum of Ca, and its minimum in bursting (µM)"
    return Claim.close(claim, 3.8, [highest, lowest], ABOUT * 3.8)


@stored
def under_current() -> xarray.Dataset:
    return dst.sweep(cell("F"), pattern, {"Iext": [-0.3, -0.1, 0.5, 1, 2, 4, 6, 8]})


def constant_current_makes_no_bursts() -> Claim:
    found = under_current().pattern
    claim = "No constant current (nA) makes the tonic cell burst"
    return Claim.holds(claim, "no bursts", found.to_series().to_dict(), found != "bursting")


@stored
def without_axon() -> dst.Orbit:
    return dst.limit_cycle(cell("F").set(gax=0))


def the_soma_alone_makes_a_slow_wave() -> Claim:
    wave = without_axon()
    low, high = wave.range("V")
    return Claim.holds(
        "Uncoupled, the axon is silent and the soma has a slow wave",
        "about 50 mV",
        {"mV": high - low, "period": wave.period, "spikes": len(firing(wave).spikes)},
        abs(high - low - 50) < ABOUT * 50 and wave.period and not len(firing(wave).spikes),
    )


@stored
def under_coupling() -> xarray.Dataset:
    return dst.sweep(cell("F"), pattern, {"gax": [0.3, 0.6, 1.05, 2, 5, 20]})


def only_medium_coupling_fires_tonically() -> Claim:
    found = under_coupling().pattern
    weak, *medium, _, strong = found.values
    return Claim.holds(
        "Weak and very strong coupling (gax, µS) burst, and medium coupling is tonic",
        "bursting, tonic, bursting",
        found.to_series().to_dict(),
        weak == strong == "bursting" and set(medium) == {"tonic"},
    )


CLAIMS = [
    calcium_turns_tonic_firing_into_bursts,
    a_setting_has_one_pattern,
    the_cell_is_silent_below_90_percent,
    calcium_tells_the_patterns_apart,
    constant_current_makes_no_bursts,
    the_soma_alone_makes_a_slow_wave,
    only_medium_coupling_fires_tonically,
]
