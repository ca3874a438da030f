"""The full model: which currents matter when, and so where the h-current may be simplified."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from analyses.claims import Claim
from analyses.leech_half_center.cycles import cycle, influences
from analyses.leech_half_center.rhythms import rhythm


def the_h_current_is_slow_and_the_voltage_fast() -> Iterator[Claim]:
    for strength, printed in ((100, [0.14, 0.53]), (300, [0.13, 0.59])):
        gate = cycle("full", strength).traces.mH_1
        yield Claim.close(f"Range of mH at {strength} nS", printed, gate.agg(["min", "max"]), 0.01)
    typical, (_, taus) = cycle("full", 150), influences()
    yield Claim.close("Range of τ of mH", [2.0, 2.4], taus.mH_1.agg(["min", "max"]), 0.05)
    means = [taus.V_1[: typical.burst_end].mean(), taus.V_1[typical.burst_end :].mean()]
    yield Claim.close("Mean τ of V, bursting and inhibited", [0.02, 0.03], means, 0.005)
    yield Claim.close("Lowest voltage", -0.06, typical.traces.V_1.min(), 0.001)


def the_h_current_matters_in_mid_inhibition() -> Iterator[Claim]:
    typical, (currents, _) = cycle("full", 150), influences()
    inhibited = currents[typical.burst_end :]
    leading = inhibited.abs().idxmax(axis=1).value_counts(normalize=True)
    top = list(leading.index[:2])
    yield Claim.holds(
        "The largest currents while inhibited",
        ["P", "L"],
        leading.head(3).round(2).to_dict(),
        top == ["P", "L"],
        "Ours are the shares of the time for which each leads.",
    )
    yield Claim.close("IH reaches about half of IP", 0.5, (inhibited.H / inhibited.P).max(), 0.1)
    peak = inhibited.H.idxmax()
    place = (peak - typical.burst_end) / (typical.period - typical.burst_end)
    yield Claim.close("IH's influence peaks midway through inhibition", 0.5, place, 0.15)
    lead = typical.period - typical.traces.mH_1.idxmax()
    note = f"It is the gate mH that peaks {lead:.1f} s before the burst."
    yield Claim.close(
        "That peak is about 1 s before the burst", 1, typical.period - peak, 0.3, note
    )


def it_fades_in_the_burst() -> Iterator[Claim]:
    typical, (currents, _) = cycle("full", 150), influences()
    bursting = currents.H[: typical.spikes[-1]]
    yield Claim.holds(
        "In a burst IH starts under 1/8 of the largest",
        1 / 8,
        bursting.max(),
        bursting.max() < 1 / 8,
    )
    spikes = np.sum(typical.spikes < bursting.index[bursting > 1 / 16].max())
    note = "The share falls slowly and stays near 1/16, so the count is a fine reading of a plot."
    yield Claim.close("Spikes until it is under 1/16", 3, spikes, 0, note)


def fast_calcium_comes_in_late() -> Claim:
    typical, (currents, _) = cycle("full", 150), influences()
    late = currents.CaF[typical.period - 1.5 :]
    to_go = np.sum(typical.incoming > late.index[late > 1 / 32][0])
    return Claim.close(
        "ICaF matters for the last incoming spikes only",
        2,
        to_go,
        0,
        "It counts from 1/32 of the largest current.",
    )


def bursts_of_the_full_model() -> Iterator[Claim]:
    full = rhythm("full")
    note = "The leak conductance is not printed; 9.9 nS is the value that gives this count."
    yield Claim.close(
        "Spikes a burst at 200 nS", 33, full.spikes.sel(g_SynS=200), 1.05, note, "chosen"
    )
    for strength in (100, 200, 300):
        note = "The last interval grows with the strength; the paper gives one round value."
        last = full.last_isi.sel(g_SynS=strength)
        yield Claim.close(f"Last interspike interval at {strength} nS", 0.22, last, 0.02, note)
    periodic = full.g_SynS[full.jitter < 1e-3]
    yield Claim.holds(
        "Neither model reaches a limit cycle",
        "none",
        periodic,
        not len(periodic),
        "Ours are the strengths at which the full model's last periods agree to 1 ms. The paper's "
        "events were located to 1e-4, which may hide such a cycle.",
    )


CLAIMS = [
    the_h_current_is_slow_and_the_voltage_fast,
    the_h_current_matters_in_mid_inhibition,
    it_fades_in_the_burst,
    fast_calcium_comes_in_late,
    bursts_of_the_full_model,
]
