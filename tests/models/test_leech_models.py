import pytest
from dstemplate.models.leech_half_center_hybrid import reduced

import dstemplate as dst


def test_the_half_center_has_the_published_rates_at_its_start():
    pair = dst.load("leech-half-center")
    rates = [pair.value(pair.equations[name]) for name in ("V_1", "V_2", "P_1")]
    assert len(pair.variables) == 38
    assert rates == pytest.approx([1.48054, -0.015145, 0.026535], abs=1e-6)
    currents = [pair.value(name) for name in ("INa_1", "IH_1", "I_SynG_1", "I_SynS_1")]
    assert currents == pytest.approx([-0.78371, -0.01116, 0.00484, 0.00039], abs=1e-5)


def test_its_cells_burst_in_turn():
    run = dst.simulate(dst.load("leech-half-center"), 7.7, tol=1e-7)
    first, second = (run.crossings(f"V_{cell}", -0.02) for cell in (1, 2))
    assert first[:3] == pytest.approx([0.0032, 0.07677, 0.1622], abs=1e-5)
    assert (first[33] - first[0], second[0]) == pytest.approx((7.6548, 3.8306), abs=1e-4)
    assert len(second) == 33


@pytest.mark.parametrize(("reading", "switch"), [("level", 4.47), ("maximum", 5.2)])
def test_the_hybrid_goes_round_its_ring(reading, switch):
    run = reduced(reading).run(7.7, tol=1e-6, dense=False)
    assert run.path == ("B1", "B2", "I1", "I2", "B1")
    assert run.visits[3].start == pytest.approx(switch, abs=0.05)
    assert "mH_1" not in run.orbit.system.variables
