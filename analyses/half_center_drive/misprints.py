"""What the printed equations do, beside what the corrected ones do."""

from __future__ import annotations

import dataclasses
import math
from pathlib import Path
from typing import cast

import numpy as np

import dstemplate as dst
from analyses.claims import Claim
from analyses.half_center_drive.drives import (
    MODELS,
    baseline,
    follow,
    model,
    outward,
    silent_phases,
)
from analyses.half_center_drive.tuning import PRINTED_1, balanced_table

_SODIUM_DRIVES = np.linspace(0.17, 0.32, 16).round(2).tolist()


def alternations(pair: dst.System, drives: list[float]) -> int:
    """At how many of these drives the cells come to alternate, from one up and the other down."""
    return sum(math.isfinite(silent_phases(pair.set(g_drive=g))["T"]) for g in drives)


def rewritten(name: str, cell: str, old: str, new: str) -> dst.System:
    """A model with a part of its cell's equations replaced."""
    text = Path(str(dst.load(cell).path)).read_text(encoding="utf-8")
    if old not in text:
        raise ValueError(f"{cell} no longer has '{old}'")
    original = cast(dst.networks.Network, model(name))
    pair = dst.networks.pair(dst.loads(text.replace(old, new)), original.links[0].synapse)
    return pair.set({**original.parameters, **original.initial})


def _drives(name: str) -> list[float]:
    return np.linspace(*MODELS[name].balanced, 9).tolist()


def _only_as_corrected(
    claim: str, printed: str, ours: str, name: str, count: int, tried: int, decay: str = "fast"
) -> Claim:
    """The evidence that the printed model never alternates, and that ours does."""
    low, high = outward(name, "balanced", decay).index[[0, -1]]
    note = (
        f"As printed, the cells alternate at {count} of {tried} drives tried. "
        f"As corrected, they do from {low:g} to {high:g}."
    )
    return Claim.misprint(claim, printed, ours, count == 0 and low < high, note, MODELS[name].basis)


def time_constant_of_h() -> Claim:
    rate, cell = "*eps*cosh((V-theta_h)/12)", "persistent-sodium-cell"
    printed = rewritten("NaP", cell, rate, "/(eps*cosh((V-theta_h)/12))")
    other = rewritten("NaP", cell, rate, "*eps/cosh((V-theta_h)/12)")
    count, drives = alternations(printed, _SODIUM_DRIVES), _drives("NaP")
    claim = _only_as_corrected(
        "NaP: τh", "ε cosh", "1 / (ε cosh)", "NaP", count, len(_SODIUM_DRIVES)
    )
    covered = f"{alternations(other, drives)} of {len(drives)}"
    note = (
        f"{claim.note} The other reading, cosh / ε, alternates at {covered} in the published range."
    )
    return dataclasses.replace(claim, note=note)


def sodium_synapse() -> Claim:
    count = alternations(model("NaP").set(g_syn=1), _SODIUM_DRIVES)
    ours = "2 (inferred: the published range fixes only gsyn · smax ≈ 1)"
    return _only_as_corrected("NaP, fast decay: gsyn", "1", ours, "NaP", count, len(_SODIUM_DRIVES))


def reversal_potential_of_case_2() -> Claim:
    drives = _drives("Adapt 2")
    count = alternations(model("Adapt 2").set(E_syn=50, E_drive=0), drives)
    upward = np.arange(baseline("Adapt 2"), 1.13, 0.02).tolist()
    without = model("Adapt 2").set(E_drive=0)
    periods = follow(without, "g_drive", upward)["T"]
    ours, printed = balanced_table().loc["Adapt 2", "ΔT/T0"], PRINTED_1.loc["Adapt 2", "ΔT/T0"]
    return Claim.misprint(
        "Adapt 2: the reversal potential of 50 mV",
        "the synapse's",
        "the drive's",
        count == 0
        and len(periods) > 1
        and periods.is_monotonic_decreasing
        and abs(ours - printed) < 0.01,
        f"As printed, the cells alternate at {count} of {len(drives)} drives. With no 50 mV at all "
        f"the period only falls, from {periods.iloc[0]:.0f} to {periods.iloc[-1]:.0f} ms. As "
        f"corrected, ΔT/T0 is {ours:.3f}, against the printed {printed}.",
    )


def rebound_capacitance() -> Claim:
    drives = [MODELS["PIR"].balanced[0], baseline("PIR"), MODELS["PIR"].balanced[1]]
    ranges = {}
    for capacitance in (1, 0.21):
        low, middle, high = follow(model("PIR").set(C=capacitance), "g_drive", drives)["T"]
        ranges[capacitance] = (low - high) / middle
    printed = PRINTED_1.loc["PIR", "ΔT/T0"]
    return Claim.misprint(
        "PIR: the capacitance",
        "missing",
        "1 (fitted)",
        abs(ranges[1] - printed) < 0.01 < abs(ranges[0.21] - printed),
        f"ΔT/T0 is printed as {printed}. It is {ranges[1]:.3f} with C = 1, and {ranges[0.21]:.3f} "
        "with the 0.21 of NaP.",
        "fitted",
    )


def slow_synapse_of_case_2() -> Claim:
    pair, drives = model("Adapt 2", "slow"), _drives("Adapt 2")
    slowed = {rate: pair.parameters[f"{rate}_1"] / 400 for rate in ("alpha_syn", "beta_syn")}
    count = alternations(pair.set(slowed), drives)
    printed = "400, if that of case 1 carries over"
    return _only_as_corrected(
        "Adapt 2, slow decay: τs", printed, "1", "Adapt 2", count, len(drives), "slow"
    )


def calcium_constants() -> Claim:
    drives = _drives("Adapt 1")
    swapped = alternations(model("Adapt 1").set(gCa=0.05, influx=1), drives)
    listed = alternations(
        rewritten("Adapt 1", "adapting-cell", "B(V,-34,-8)", "B(V,-34,-5)"), drives
    )
    ours, printed = balanced_table().loc["Adapt 1", "ΔT/T0"], PRINTED_1.loc["Adapt 1", "ΔT/T0"]
    return Claim.misprint(
        "Adaptation: the constants of the calcium current",
        "g_ca = 0.05, g_ca1 = 1, and an m_inf with the slope -5",
        "g_ca1 is the conductance, g_ca turns current into calcium, and that m_inf is unused",
        swapped == 0 and listed < len(drives) and abs(ours - printed) < 0.01,
        f"Of {len(drives)} drives in the published range, {swapped} alternate with the two "
        f"constants exchanged, and {listed} with that m_inf. Our reading gives ΔT/T0 = {ours:.3f}, "
        f"against the printed {printed}.",
    )


def sign_of_the_synaptic_slope() -> Claim:
    pair, drives = model("NaP"), _drives("NaP")
    count = alternations(pair.set(k_syn=-pair.parameters["k_syn_1"]), drives)
    claim = "The sign of σs in the synaptic sigmoid, tried on NaP"
    return _only_as_corrected(
        claim, "positive", "negative, as in the appendix", "NaP", count, len(drives)
    )
