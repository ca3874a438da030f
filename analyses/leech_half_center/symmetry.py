"""The hybrid beside the full model, under both readings of the exit from I1."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from analyses.claims import Basis, Claim
from analyses.leech_half_center.cycles import cycle
from analyses.leech_half_center.rhythms import rhythm

READINGS: dict[str, tuple[str, Basis]] = {
    "hybrid": ("level rule", "fitted"),
    "maximum rule": ("maximum rule", "published"),
}
_TWO_READINGS = "The paper's text has the maximum rule, but its numbers fit the level rule."


def the_escape_begins_at_four_and_a_half_seconds() -> Iterator[Claim]:
    for variant, (rule, basis) in READINGS.items():
        start = cycle(variant, 150).switches["I2"]
        yield Claim.close(f"Start of I2, {rule}", 4.5, start, 0.15, _TWO_READINGS, basis)


def the_hybrid_stays_symmetric() -> Iterator[Claim]:
    for variant, (rule, basis) in READINGS.items():
        gap = abs(rhythm(variant).phase - rhythm("full").phase).mean()
        claim = f"Phase symmetry of the models agrees within 2% on average, {rule}"
        yield Claim.holds(claim, 0.02, gap, gap <= 0.02, _TWO_READINGS, basis)
    excess = rhythm("hybrid").duty - rhythm("full").duty
    span = [excess.min(), excess.max()]
    yield Claim.holds(
        "The full model's duty cycle is the lower", "> 0", span, excess > 0, basis="fitted"
    )
    note = (
        "The hybrid's cell 1 bursts a little longer than printed; the level of I1's exit moves it."
    )
    yield Claim.holds(
        "It is lower by at most 2%", 0.02, excess.max(), excess <= 0.02, note, "fitted"
    )


def interval_step(variant: str, strength: int) -> tuple[int, float]:
    """The spike after which the intervals grow most abruptly, and by how much more than nearby."""
    growth = np.diff(cycle(variant, strength).spikes, 2)
    abrupt = growth[7:-7] + growth[8:-6] - growth[6:-8] - growth[9:-5]
    return int(np.argmax(abrupt)) + 9, float(abrupt.max())


def the_intervals_step_when_b2_begins() -> Claim:
    places, steps = np.transpose([interval_step("hybrid", g) for g in (100, 200, 300)])
    smooth = max(interval_step("full", g)[1] for g in (100, 200, 300))
    return Claim.misprint(
        "A small step in the intervals, at spikes 12 to 20",
        "in the full model",
        {"hybrid, spike": places, "hybrid, step": steps.round(4), "full, step": round(smooth, 4)},
        (abs(places - 16) <= 6) & (steps > 3 * smooth),
        "Its stated cause, the switch from B1 to B2, is the hybrid's alone, and so is the step. "
        "We allow two spikes either way.",
        "fitted",
    )


def both_cells_can_be_reduced() -> Claim:
    both = rhythm("both cells")
    ours = {"strengths with a rhythm": both.rhythmic.sum(), "of": both.g_SynS.size}
    return Claim.holds(
        "Reducing both cells still gives bursting", "yes", ours, both.rhythmic, basis="fitted"
    )


CLAIMS = [
    the_escape_begins_at_four_and_a_half_seconds,
    the_hybrid_stays_symmetric,
    the_intervals_step_when_b2_begins,
    both_cells_can_be_reduced,
]
