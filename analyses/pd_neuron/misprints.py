"""Printed values and formulas that contradict the paper's own results."""

from __future__ import annotations

import dstemplate.models.pd_neuron_hybrid as model_l
import numpy as np

import dstemplate as dst
from analyses.claims import Claim
from analyses.pd_neuron.cells import ABOUT, cell, cycle, firing, pattern
from analyses.pd_neuron.scales import GAMMA, SIGMA, dominance, time_scales
from analyses.store import stored

#: R / 2F in mV a kelvin.
NERNST = 1000 * 8.314462 / (2 * 96485.33)


@stored
def misread(setting: str, **values: float) -> dst.Orbit:
    return dst.limit_cycle(cell("F", setting).set(values))


def the_calcium_conductances_are_swapped() -> Claim:
    swapped = misread("tonic", gT=60, gS=22.5)
    note = f"Its Table 2 has ours. As in its text, the cell rests at {swapped.final['V']:.1f} mV."
    return Claim.misprint("Tonic gT, gS", [60, 22.5], [22.5, 60], swapped.activity == "rest", note)


def the_slope_of_tau_n_repeats_the_row_above() -> Claim:
    printed, ours = (
        each.range("Ca")[1] for each in (misread("tonic", kn=8.73), cycle("F", "tonic"))
    )
    return Claim.misprint(
        "Slope in τ of n",
        8.73,
        cell("F").parameters["kn"],
        abs(ours - 3.8) < ABOUT * 3.8 < abs(printed - 3.8),
        f"8.73 is the slope of the row above. With it tonic Ca peaks at {printed:.1f}, not at the "
        f"paper's 3.8, and the period is {misread('tonic', kn=8.73).period:.0f}.",
    )


def a_digit_of_tau_mc_cannot_be_settled() -> Claim:
    settings = ("tonic", "burst")
    printed = [misread(setting, dtaumC=75.9) for setting in settings]
    ours = [cycle("F", setting) for setting in settings]
    return Claim.holds(
        "The printed 75.9 in τ of mC gives the tonic and the burst pattern",
        "tonic, bursting",
        {each.activity: each.period for each in printed},
        [
            len(firing(a).spikes) == len(firing(b).spikes)
            for a, b in zip(printed, ours, strict=True)
        ],
        "We use 75.09, as codes of the parent model do. No printed result tells the two apart.",
    )


@stored
def onset_of_bursting(celsius: float) -> int:
    """The lowest whole setting at which F keeps bursting, from its bursting start."""
    start = cell("F", "intermediate").set(RT2F=round(NERNST * (273.15 + celsius), 3))
    found = dst.sweep(start, pattern, {"scale": np.arange(101, 106) / 100}).pattern
    return round(100 * float(found.scale[found == "bursting"].min()))


def no_temperature_is_given() -> Claim:
    note = f"At 11 °C, chosen for this; at 10 °C it begins at {onset_of_bursting(10)}%."
    return Claim.close("Bursting begins at (%)", 103, onset_of_bursting(11), 0, note, "fitted")


def the_axial_input_is_a_conductance() -> Claim:
    scales = dominance("tonic")
    orbit, psi = scales.orbit, scales.psi()
    conductance = orbit.system.parameters["C"] / scales.time_scales()["V"]
    literal = orbit.system.parameters["gax"] * np.abs(orbit.at("U", psi.index)) / conductance
    active = literal > psi.drop(columns="Iax").max(axis=1) / SIGMA
    share = np.diff(psi.index)[active.iloc[:-1]].sum() / orbit.period
    return Claim.misprint(
        "Ψ of the axial input",
        "U |∂V∞/∂U|",
        "gax |U - V∞| / G, as in its appendix",
        share > 0.5,
        f"As printed it is active for {share:.0%} of a tonic cycle, against the paper's epochs. "
        "The printed Ψ also lacks a factor 1/C, which cancels in every ratio.",
    )


def the_slow_bound_is_a_quotient() -> Claim:
    tau = time_scales("tonic").V.max()
    return Claim.misprint(
        "The bound above which a variable is slow, about 35",
        "τ_V γ",
        "τ_V / γ",
        abs(tau * GAMMA - 35) < ABOUT * 35 < abs(tau / GAMMA - 35),
        f"With γ = 2/7 the quotient is {tau * GAMMA:.1f} and the product {tau / GAMMA:.1f}.",
    )


def l_has_up_to_ten_variables() -> Claim:
    axon = {"U", "mNa", "hNa", "nU"}
    counts = [len({*seen} | axon) for seen in model_l.reduced().seen.values()]
    note = "Counted from its own list of each state's variables, with the axon's four."
    return Claim.misprint("Variables that L integrates", "6 to 9", counts, max(counts) > 9, note)


CLAIMS = [
    the_calcium_conductances_are_swapped,
    the_slope_of_tau_n_repeats_the_row_above,
    a_digit_of_tau_mc_cannot_be_settled,
    no_temperature_is_given,
    the_axial_input_is_a_conductance,
    the_slow_bound_is_a_quotient,
    l_has_up_to_ten_variables,
]
