"""What each level of the h-current is for, seen by changing it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import xarray

from analyses.claims import Claim
from analyses.leech_half_center.cycles import cycle
from analyses.leech_half_center.rhythms import rhythm

close, holds = partial(Claim.close, basis="fitted"), partial(Claim.holds, basis="fitted")


def change(variant: str, measure: str) -> xarray.DataArray:
    """How far a measure moves from the default hybrid's, wherever the rhythm survives."""
    return (rhythm(variant)[measure] - rhythm("hybrid")[measure]).dropna("g_SynS")


def span(values: xarray.DataArray) -> list[float]:
    return [float(values.min()), float(values.max())]


def one_level_throughout_is_lopsided() -> Iterator[Claim]:
    uniform, longer = rhythm("all 0.45"), change("all 0.45", "period").sel(g_SynS=slice(225))
    note = "Ours is the mean; it rises from {:.1f} to {:.1f} s.".format(*span(longer))
    yield close("All levels 0.45: the period is longer, up to 225 nS", 1, longer.mean(), 0.5, note)
    ours = [uniform.phase.sel(g_SynS=100), uniform.phase.min(), uniform.duty.max()]
    claim = "All levels 0.45: phase at 100 nS, lowest phase, highest duty cycle"
    yield close(claim, [0.48, 0.1, 0.85], ours, [0.03, 0.1, 0.05])
    strongest = uniform.sel(g_SynS=300)
    ours_300 = f"stays in {strongest.stuck_in.item()}" if strongest.stuck_in.item() else "goes on"
    yield holds(
        "All levels 0.45: cell 1 fires for good at 300 nS",
        "stays in B2",
        ours_300,
        strongest.stuck_in == "B2",
    )
    one, full = (cycle(variant, 150).traces for variant in ("all 0.45", "full"))
    pairs = {
        "lowest V": [one.V_1.min(), full.V_1.min()],
        "peak hCaS": [one.hCaS_1.max(), full.hCaS_1.max()],
    }
    weaker = one.V_1.min() > full.V_1.min() and one.hCaS_1.max() < full.hCaS_1.max()
    yield holds(
        "All levels 0.45: less hyperpolarisation and calcium recovery",
        "less",
        pairs,
        weaker,
        "Each pair is the hybrid's, then the full model's.",
    )


def bursts_without_it_can_fail_to_start() -> Iterator[Claim]:
    bare = rhythm("B1 = B2 = 0")
    stuck = bare.stuck_in == "B1"
    ours = {"by 60 s": bare.g_SynS[stuck & (bare.last_switch < 60)], "in all": bare.g_SynS[stuck]}
    note = "Which strengths fail is chance, so the test is that some do and some do not."
    yield holds(
        "B1 = B2 = 0: the rhythm fails at some strengths",
        "3 of 11, 150 among them",
        ours,
        stuck.any() and not stuck.all(),
        note,
    )
    moved = abs(change("B1 = B2 = 0", "period")).max()
    yield holds("B1 = B2 = 0: the period hardly moves", "< 0.1", moved, moved < 0.1)
    duty = bare.duty.sel(g_SynS=slice(75, None)).dropna("g_SynS")
    note = "±0.2 would cover 50 nS too, which the paper excepts; ±0.02 fits."
    yield Claim.misprint(
        "B1 = B2 = 0: duty cycle, except at 50 nS",
        "0.5 ± 0.2",
        span(duty),
        abs(duty - 0.5) < 0.02,
        note,
        "fitted",
    )
    note = "Cell 1's bursts shorten, which moves the phase from below 0.5 to above it."
    yield close(
        "B1 = B2 = 0: phase symmetry is unchanged on average",
        0,
        change("B1 = B2 = 0", "phase").mean(),
        0.01,
        note,
    )
    note = "Ours is the change in the shortest interval."
    longer = change("B1 = B2 = 0", "shortest_isi")
    yield holds(
        "B1 = B2 = 0: the intervals are longer",
        [0.01, 0.02],
        span(longer),
        abs(longer.mean() - 0.015) <= 0.005,
        note,
    )
    more = change("B1 = B2 = 0", "spikes")
    note = "Longer intervals in a burst that is no longer can only mean fewer spikes."
    yield holds("B1 = B2 = 0: more spikes a burst", "up to 5", span(more), more.mean() > 0, note)


def the_other_levels_only_tune() -> Iterator[Claim]:
    full, default, late = rhythm("full"), rhythm("hybrid"), rhythm("B2 = 0")
    yield holds("B2 = 0: no failure", 0, (~late.rhythmic).sum(), late.rhythmic)
    before, after = (
        abs(x.phase - full.phase).sel(g_SynS=slice(200, None)).mean() for x in (default, late)
    )
    yield holds(
        "B2 = 0: a better fit at high strengths",
        "better",
        {"phase error": after, "by default": before},
        after < before,
    )
    errors = (abs(x.period - full.period) for x in (default, rhythm("I1 = 0.2")))
    gain = (next(errors) - next(errors)).sel(g_SynS=slice(175, None))
    note = "Too small to confirm: cycles vary by about 0.03 s."
    yield holds(
        "I1 = 0.2: a slightly better period from 175 nS up",
        "better",
        span(gain),
        gain.mean() > 0.03,
        note,
    )


CLAIMS = [
    one_level_throughout_is_lopsided,
    bursts_without_it_can_fail_to_start,
    the_other_levels_only_tune,
]
