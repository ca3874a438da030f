"""The study against an independent Dormand-Prince integration of the dissertation's equations."""

import numpy as np
import pytest

from analyses import claims_of
from analyses.phase_locking import cells, exponents, larger_networks, locked_lags, melibe
from analyses.phase_locking.setting import pair, species
from dstemplate import synchrony

pytestmark = pytest.mark.slow

EXPONENTS = [
    [-0.029, -0.120, -0.035, -0.025, -0.019, -0.011, -0.002, 0.017],
    [-0.094, 0.249, -0.685, -0.380, -0.264, -0.123, 0.006, 0.219],
    [-0.977, 0.958, -0.663, -0.899, -0.539, -0.177, 0.098, 0.469],
    [0.836, 1.085, -0.190, -0.713, -0.722, -0.297, 0.107, 0.608],
    [2.323, 1.169, 0.375, 0.409, 0.767, 1.570, 0.237, 1.002],
]

# That integration puts the fifth stable lag of A8 at 0.356, not 0.351; two tests below say why.
LOCKED = {
    ("A4", 0.005): ([0, 0.127, 0.148, 0.283, 0.407], [0.056, 0.132, 0.184, 0.321, 0.5]),
    ("A4", 0.01): ([0, 0.127, 0.149, 0.283, 0.407], [0.059, 0.131, 0.187, 0.321, 0.5]),
    ("A8", 0.005): (
        [0, 0.078, 0.167, 0.253, 0.351, 0.426, 0.5],
        [0.039, 0.112, 0.195, 0.283, 0.365, 0.450],
    ),
    ("Sherman", 0.001): (
        [0, 0.070, 0.131, 0.186, 0.251, 0.307, 0.5],
        [0.008, 0.092, 0.157, 0.215, 0.269, 0.321],
    ),
}

DIFFERING = (
    "FitzHugh-Rinzel cell: spikes",
    "Hold and release has set in",
    "Fig. 3.4: the right one's end",
    "Exponents of the synchronous pair that are 0",
    "Fig. 3.2:",
    "Fig. 4.13: alpha and dynamical",
    "Fig. 3.12: slow synapses remove",
    "Fig. 3.13: in rings",
    "Fig. 4.7B:",
    "Fig. 5.2:",
)


@pytest.fixture(autouse=True)
def one_process(monkeypatch):
    monkeypatch.setenv("DSTEMPLATE_WORKERS", "1")


@pytest.mark.parametrize(
    ("name", "period", "spikes"),
    [
        *[("A3", 1.197454, 3), ("A4", 1.441236, 4), ("A6", 2.018122, 6), ("A8", 2.157268, 8)],
        *[("B17", 10.859515, 17), ("B29", 11.312183, 29)],
        *[("Sherman", 2.327222, 6), ("Purkinje", 141.7272, 64)],
    ],
)
def test_the_isolated_cells(name, period, spikes):
    assert cells.cycle(name).period == pytest.approx(period, rel=1e-6)
    assert cells.peaks(cells.cycle(name)) == spikes


def test_the_table_of_exponents():
    table = exponents.table()
    assert table.L.values == pytest.approx(np.array(EXPONENTS), abs=0.005)
    assert np.abs(table.along).max() < 1e-4


def test_the_stable_intervals():
    edges = [-0.0398, -0.0358, -0.0267, -0.0119]
    assert exponents.changes_of_sign("L") == pytest.approx(edges, abs=1e-4)
    assert exponents.changes_of_sign("S")[-1] == pytest.approx(-0.0100, abs=1e-4)


def test_larger_networks():
    assert larger_networks.stable_points("all-to-all", (2, 3, 4), "every") == [18, 15, 12]
    assert larger_networks.stable_points("ring", (4, 10), "slowest") == [18, 30]
    ring = larger_networks.build("ring", 10).set(g_syn=0.15, theta_syn=-0.03)
    assert synchrony.stability(ring).exponents[[0, -1]] == pytest.approx([-0.481, 0.958], abs=0.002)


@pytest.mark.parametrize(("name", "g"), LOCKED)
def test_the_locked_lags(name, g):
    states = synchrony.drift(pair(name, g_syn=g), onset=species(name).onset).states
    stable, unstable = LOCKED[name, g]
    assert [state.lag for state in states if state.stable] == pytest.approx(stable, abs=0.002)
    assert [state.lag for state in states if not state.stable] == pytest.approx(unstable, abs=0.002)


def test_long_runs_from_either_side_confirm_the_shallow_state_of_a8():
    ends = locked_lags.sequences("A8", 0.005, 2, 600, (0.34, 0.36)).final
    assert ends == pytest.approx(0.351, abs=2e-4)


def test_a_drift_read_before_the_transient_has_passed_puts_that_state_at_0_356():
    early = synchrony.drift(pair("A8", g_syn=0.005), settle=1, onset=species("A8").onset)
    assert [state.lag for state in early.stable] == pytest.approx(
        [0, 0.078, 0.167, 0.253, 0.356, 0.426, 0.5], abs=0.001
    )


def test_both_melibe_attractors():
    balanced = melibe.near_zero(melibe.sequence(melibe.BALANCED, 150).final[0])
    assert balanced == pytest.approx([0.5, 0, 0.5], abs=0.005)
    unbalanced = melibe.sequence(melibe.UNBALANCED, 60).final[0]
    assert unbalanced == pytest.approx([0.5, 0.868, 0.368], abs=0.005)


def test_longer_bursts_lock_on_either_side_of_anti_phase():
    expected = [[0.424, 0.721, 0.297], [0.576, 0.873, 0.297]]
    assert melibe.longer_bursts() == pytest.approx(np.array(expected), abs=0.002)


def test_the_verdicts():
    claims = list(claims_of("phase_locking"))
    differing = [claim.claim for claim in claims if claim.verdict == "differs"]
    assert len(differing) == len(DIFFERING)
    assert all(map(str.startswith, differing, DIFFERING))
    assert sum(claim.verdict == "corrected" for claim in claims) == 2
    assert all(claim.basis != "published" for claim in claims if claim.claim.startswith("Fig. 5"))
