import pytest

from analyses import claims_of
from analyses.half_center_drive import mechanisms
from analyses.half_center_drive.drives import outward

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    ("name", "decay", "periods"),
    [
        ("NaP", "fast", {0.19: 122.81, 0.275: 49.81}),
        ("PIR", "fast", {0.005: 130.84, 0.095: 107.78}),
        ("Adapt 1", "fast", {0.68: 5534.65, 0.95: 3137.45}),
        ("Adapt 2", "fast", {0.13: 4132.37, 0.7: 3815.3, 1.13: 4700.85}),
        ("NaP", "slow", {0.16: 158.24, 0.195: 71.90}),
        ("PIR", "slow", {0: 226.96, 0.125: 179.32}),
        ("Adapt 1", "slow", {0.715: 5694.9, 0.965: 3254.4}),
        ("Adapt 2", "slow", {0.23: 5994.8, 0.35: 5838.6, 0.75: 7940.3}),
    ],
)
def test_periods_under_equal_drives(name, decay, periods):
    ours = outward(name, "balanced", decay)["T"]
    assert {g: ours[g] for g in periods} == pytest.approx(periods, rel=2e-4)


@pytest.mark.parametrize(
    ("name", "decay", "g1", "phases"),
    [
        ("NaP", "fast", 0.185, (90.30, 31.34)),
        ("NaP", "fast", 0.28, (24.95, 30.65)),
        ("PIR", "fast", 0.01, (60.33, 63.95)),
        ("PIR", "fast", 0.13, (56.86, 50.83)),
        ("Adapt 1", "fast", 0.71, (2815.2, 2069.5)),
        ("Adapt 2", "fast", 1.12, (1611.0, 4114.1)),
        ("NaP", "slow", 0.16, (78.94, 50.59)),
        ("PIR", "slow", 0.125, (99.84, 90.01)),
        ("Adapt 1", "slow", 0.965, (1654.7, 2276.8)),
        ("Adapt 2", "slow", 0.55, (4120.7, 2787.7)),
    ],
)
def test_silent_phases_under_unequal_drives(name, decay, g1, phases):
    ours = outward(name, "asymmetric", decay).loc[g1]
    assert (ours.Ts1, ours.Ts2) == pytest.approx(phases, rel=3e-4)


def test_the_least_drive_for_an_escape():
    assert mechanisms.least_drive_for_escape() == pytest.approx(0.18401, abs=1e-5)


def test_verdicts():
    claims = list(claims_of("half_center_drive"))
    assert sum(claim.verdict == "corrected" for claim in claims) == 7
    assert {claim.claim for claim in claims if claim.verdict == "differs"} == {
        "Adapt 1: σ* > s(Ca_RK(smax)), the first condition as printed",
        "Table 1, NaP: ΔT/T0",
        "Table 1, NaP: sensitivity",
        "Table 2, NaP: ΔTs1/Ts0",
        "Table 2, NaP: ΔTs2/Ts0",
        "Table 2, PIR: ΔTs2/Ts0",
        "Table 2, PIR: ΔTs1/ΔT",
        "Table 2, Adapt 1: ΔTs2/Ts0",
        "PIR: the range of equal drives with an alternation",
        "Adapt 1: the range of equal drives with an alternation",
        "NaP has the widest range of periods, wherever the orbit exists (longest over shortest)",
    }
    assert all(claim.basis == "fitted" for claim in claims if claim.claim.startswith("Table 2"))
