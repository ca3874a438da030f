"""The paper's seven hypotheses, each as a test that could fail."""

from __future__ import annotations

import numpy as np
import xarray

from analyses.claims import Claim
from analyses.leech_half_center.cycles import cycle
from analyses.leech_half_center.levels import change, holds, span
from analyses.leech_half_center.resetting import STRENGTHS
from analyses.leech_half_center.responses import FEATURES, feature
from analyses.leech_half_center.rhythms import rhythm


def h1_it_must_vary() -> Claim:
    default, uniform = rhythm("hybrid").phase, rhythm("all 0.45")
    lopsided = uniform.phase.dropna("g_SynS")
    tests = [
        (abs(default - 0.5) < 0.04).all(),
        (lopsided.diff("g_SynS") < 0).all(),
        uniform.phase.sel(g_SynS=200) < 0.42,
        not uniform.rhythmic.sel(g_SynS=300),
    ]
    return holds(
        "H1: IH must vary over the cycle to keep the cells symmetric",
        "holds",
        {"phase": span(default), "with one level": span(lopsided)},
        tests,
        "Four levels stay within 0.04 of 0.5. With one, the phase falls steadily, is below 0.42 "
        "from 200 nS up, and there is no rhythm at 300 nS.",
    )


def h2_it_is_needed_from_mid_inhibition() -> Claim:
    surviving, moved = rhythm("I2 = 0").rhythmic.sum(), abs(change("B1 = B2 = 0", "period")).max()
    return holds(
        "H2: the rhythm needs IH only from the middle of inhibition on",
        "holds",
        {"rhythms with I2 = 0": surviving, "change of period with I2 alone": moved},
        [surviving == 0, moved < 0.1],
        "No rhythm without it; with it alone, the period moves by under 0.1 s.",
    )


def h3_it_secures_the_start() -> Claim:
    stuck = {v: (rhythm(v).stuck_in == "B1").sum() for v in ("B1 = B2 = 0", "B2 = 0")}
    return holds(
        "H3: a little IH early in the burst makes it start reliably",
        "holds",
        stuck,
        [stuck["B1 = B2 = 0"] > 0, stuck["B2 = 0"] == 0],
        "Ours are the numbers of strengths with a deadlock in B1.",
    )


def h4_it_prolongs_the_burst() -> Claim:
    duty, spikes = change("B2 = 0", "duty"), change("B2 = 0", "spikes")
    return holds(
        "H4: a little IH late in the burst delays the partner's release",
        "holds",
        {"change of duty cycle": span(duty), "of spikes": span(spikes)},
        [(duty < 0).all(), spikes.mean() < 0],
        "B2 = 0 lowers cell 1's duty cycle at every strength, and its mean count of spikes.",
    )


def h5_it_need_not_be_smooth() -> Claim:
    full, reduced = rhythm("full"), rhythm("hybrid")
    period = abs(reduced.period / full.period - 1)
    duty, isi = abs(reduced.duty - full.duty).max(), abs(reduced.last_isi - full.last_isi).mean()
    apart = max(
        abs(feature(name, "hybrid", strength)[0] - feature(name, "full", strength)[0])
        for name in FEATURES
        for strength in STRENGTHS
    )
    close_period = (period < xarray.where(full.g_SynS < 100, 0.09, 0.05)).all()
    return holds(
        "H5: IH need not vary smoothly",
        "holds",
        {"period": period.max(), "duty cycle": duty, "last interval": isi, "phase of turns": apart},
        [close_period, duty < 0.04, isi < 0.04, apart < 0.06],
        "The errors allowed: 5% in the period (9% below 100 nS), 0.04 in the duty cycle, 0.04 s in "
        "the mean last interval, and 0.06, two late intervals, in where the phase responses turn.",
    )


def h6_four_regimes_suffice() -> Claim:
    reduced = rhythm("hybrid")
    once = reduced.rhythmic & (abs(reduced.laps_less_bursts) <= 1)
    return holds(
        "H6: four regimes read from the calcium gates suffice",
        "holds",
        {"strengths with one lap a cycle": once.sum(), "of": once.size},
        [once.all(), h5_it_need_not_be_smooth().verdict == "reproduced"],
        "H5 must hold too.",
    )


def h7_the_mechanism_is_escape_and_release() -> Claim:
    earlier = [check().verdict == "reproduced" for check in CLAIMS[:-1]]
    intervals = [np.diff(cycle(v, g).spikes) for v in ("full", "hybrid") for g in STRENGTHS]
    growing = [np.mean(np.diff(isi[3:]) > 0) > 0.9 for isi in intervals]
    last = [float(rhythm(variant).last_isi.mean()) for variant in ("full", "hybrid")]
    return holds(
        "H7: the hybrid reproduces the mechanism of escape and release",
        "holds",
        {"of H1 to H6": sum(earlier), "last interval, full and hybrid": last},
        [*earlier, *growing, *(abs(isi - 0.2) < 0.05 for isi in last)],
        "In both models the intervals grow, and the partner takes over when they near 0.2 s.",
    )


CLAIMS = [
    h1_it_must_vary,
    h2_it_is_needed_from_mid_inhibition,
    h3_it_secures_the_start,
    h4_it_prolongs_the_burst,
    h5_it_need_not_be_smooth,
    h6_four_regimes_suffice,
    h7_the_mechanism_is_escape_and_release,
]
