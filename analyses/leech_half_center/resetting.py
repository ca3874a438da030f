"""The phase responses of the two models, and how the hybrid's depend on its levels."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from analyses.claims import Claim
from analyses.leech_half_center.levels import close, holds
from analyses.leech_half_center.responses import (
    FEATURES,
    PULSES,
    feature,
    responses,
    spike_phases,
    worked_example,
)
from analyses.leech_half_center.symmetry import READINGS
from analyses.store import by_resolution

STRENGTHS = (100, 200, 300)
_NOISE = "A hybrid's cycles vary, and the choice of one to perturb moves its curve by 0.01 to 0.02."


def the_rhythm_is_sensitive_at_its_two_switches() -> Iterator[Claim]:
    counts = [len(spike_phases("full", strength)) for strength in STRENGTHS]
    yield Claim.close("Fewest and most pulses a curve", [64, 74], [min(counts), max(counts)], 2)
    curves = [responses("full", strength)[pulse] for strength in STRENGTHS for pulse in PULSES]
    phases, shifts = np.hstack([(curve.phases, abs(curve.first)) for curve in curves])
    windows = {"0.35 to 0.45": abs(phases - 0.4) < 0.05, "0.8 to 1": phases > 0.8}
    windows["below 0.25, and 0.55 to 0.75"] = (phases < 0.25) | (abs(phases - 0.65) < 0.1)
    *sensitive, flat = largest = [shifts[inside].max() for inside in windows.values()]
    ours = dict(zip(windows, np.round(largest, 3), strict=True))
    yield Claim.holds(
        "The largest shifts come at these phases",
        list(windows)[:2],
        ours,
        min(sensitive) > 2 * flat,
    )


def a_pulse_changes_the_next_two_bursts() -> Iterator[Claim]:
    for pulse, spikes, shift in (("excitatory", [35, 37], 0.02), ("inhibitory", [30, 51], 0.04)):
        phase, counts, ours = worked_example(pulse)
        claim, note = f"200 nS, {pulse} pulse at phase 0.4", f"Our pulse is at phase {phase:.2f}."
        yield Claim.close(f"{claim}: spikes of cells 1 and 2", spikes, counts, 1, note)
        yield Claim.close(f"{claim}: delay", shift, ours, 0.015, note)


def gaps(name: str, variant: str) -> list[float]:
    """How far a hybrid's turning point is from the full model's, at each strength."""
    return [abs(feature(name, variant, g)[1] - feature(name, "full", g)[1]) for g in STRENGTHS]


def the_hybrid_responds_much_like_the_full_model() -> Iterator[Claim]:
    printed = {"inhibitory peak": [0.049, 0.044, 0.031], "inhibitory dip": [0.023, 0.021, 0.001]}
    for name, theirs in printed.items():
        for variant, (rule, basis) in READINGS.items():
            claim = f"Gap between the models at the {name}, at 100, 200 and 300 nS, {rule}"
            yield Claim.close(claim, theirs, np.round(gaps(name, variant), 3), 0.015, _NOISE, basis)
    ours = np.round(gaps("late excitatory dip", "hybrid"), 3)
    note = "Both models dip equally. Just before the dip only the full model has a delay, of 0.03."
    yield close("Gap between the late excitatory dips", [0.056, 0.046, 0.032], ours, 0.015, note)
    smoother = _roughness("hybrid") < _roughness("full")
    note = "Ours counts the first-order curves with smaller median second differences; 5 would do."
    ours_text = f"{smoother.sum()} of {smoother.size}"
    yield holds(
        "The hybrid's curves are smoother", "smoother", ours_text, smoother.sum() >= 5, note
    )


def _roughness(variant: str) -> np.ndarray:
    curves = [responses(variant, g)[pulse].first for g in STRENGTHS for pulse in PULSES]
    return np.array([np.nanmedian(np.abs(np.diff(curve, 2))) for curve in curves])


def shift(name: str, variant: str, strength: int) -> float:
    """How far a change of levels moves a turning point."""
    return feature(name, variant, strength)[1] - feature(name, "hybrid", strength)[1]


def separation(variant: str, strength: int) -> float:
    """The median distance between the first- and the second-order curves."""
    tables = [responses(variant, strength)[pulse].to_pandas() for pulse in PULSES]
    return float(np.nanmedian(np.concatenate([table.second_alone.abs() for table in tables])))


def only_the_level_in_i2_moves_the_curves() -> Iterator[Claim]:
    secondary = ["I1 = 0.2", "B1 = B2 = 0", "B2 = 0", "B2 = 0.35"]
    for variant in by_resolution(quick=secondary[:1], default=secondary):
        moved = {name: round(shift(name, variant, 200), 3) for name in FEATURES}
        within = np.abs(list(moved.values())) <= 0.02
        yield holds(
            f"{variant} moves no curve beyond the noise",
            "0.02",
            moved,
            within,
            f"At 200 nS. {_NOISE}",
        )
    deeper = -shift("late excitatory dip", "I2 = 0.45", 300)
    yield close(
        "I2 = 0.45 deepens the late excitatory response", 0.02, deeper, 0.01, f"At 300 nS. {_NOISE}"
    )
    larger = shift("inhibitory peak", "I2 = 0.45", 300)
    yield holds(
        "I2 = 0.45 enlarges the inhibitory response near phase 0.45",
        "larger",
        larger,
        larger > 0.01,
        "At 300 nS; a change under 0.01 is noise.",
    )
    apart = [("I2 = 0.45", 0.025), ("I2 = 0.6", 0.01)]
    for variant, printed in by_resolution(quick=apart[:1], default=apart):
        note = (
            f"The median at 300 nS; with the default levels it is {separation('hybrid', 300):.3f}."
        )
        yield close(
            f"{variant} separates the two orders", printed, separation(variant, 300), 0.005, note
        )


CLAIMS = [
    the_rhythm_is_sensitive_at_its_two_switches,
    a_pulse_changes_the_next_two_bursts,
    the_hybrid_responds_much_like_the_full_model,
    only_the_level_in_i2_moves_the_curves,
]
