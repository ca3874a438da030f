import pytest

from analyses import claims_of
from analyses.leech_half_center.cycles import cycle, influences
from analyses.leech_half_center.responses import feature
from analyses.leech_half_center.rhythms import rhythm
from figures import leech_half_center as figures

pytestmark = pytest.mark.slow


def test_the_full_model_at_150_ns():
    full, typical = rhythm("full").sel(g_SynS=150), cycle("full", 150)
    assert (full.period, full.duty, full.phase) == pytest.approx((7.655, 0.504, 0.5), abs=1e-3)
    assert (full.spikes, full.last_isi) == pytest.approx((33, 0.207), abs=1e-3)
    inhibited = influences()[0].H[typical.burst_end + 1.5 : typical.burst_end + 2]
    assert inhibited.median() == pytest.approx(0.45, abs=0.01)


@pytest.mark.parametrize(
    ("variant", "periods", "phases", "switches"),
    [
        ("hybrid", [6.86, 7.50, 8.06, 8.97], [0.488, 0.485, 0.478, 0.475], [1.31, 3.96, 4.47]),
        (
            "maximum rule",
            [6.94, 7.54, 8.06, 8.99],
            [0.466, 0.477, 0.478, 0.474],
            [1.40, 4.03, 5.23],
        ),
    ],
)
def test_the_hybrid_under_both_readings(variant, periods, phases, switches):
    assert rhythm(variant).period.values == pytest.approx(periods, abs=0.08)
    assert rhythm(variant).phase.values == pytest.approx(phases, abs=0.015)
    assert list(cycle(variant, 150).switches.values())[1:] == pytest.approx(switches, abs=0.1)


def test_turning_points_of_the_phase_responses():
    for name, phase, shift in (
        ("inhibitory peak", 0.37, 0.057),
        ("late excitatory dip", 0.85, -0.082),
    ):
        ours = feature(name, "full", 200)
        assert ours == (pytest.approx(phase, abs=0.03), pytest.approx(shift, abs=0.015))


def test_the_verdicts_that_short_runs_can_settle():
    standings = {
        claim.claim.split(":")[0]: claim.standing for claim in claims_of("leech_half_center")
    }
    expected = {
        "Range of mH at 100 nS": "reproduced",
        "Lowest voltage": "reproduced",
        "Last interspike interval at 100 nS": "differs",
        "Start of I2, level rule": "agrees, with a fitted value",
        "Start of I2, maximum rule": "differs",
        "A small step in the intervals, at spikes 12 to 20": "corrected",
        "Gap between the late excitatory dips": "differs",
        **dict.fromkeys(["H2", "H4", "H5", "H6"], "agrees, with a fitted value"),
    }
    assert {name: standings[name] for name in expected} == expected


def test_every_figure_is_drawn():
    assert len(figures.FIGURES) == 9
    for draw in figures.FIGURES:
        assert all(ax.has_data() for ax in draw().axes)
    assert list(figures.table_1_template().mH) == [0.35, 0.2, 0, 0.55]
