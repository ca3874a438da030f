import math

import pytest

import dstemplate as dst
from dstemplate.experiments import block, compare, scale, step


def test_a_weaker_current_changes_the_rhythm_and_the_shares_as_separate_analyses_say():
    cell = dst.load("hodgkin-huxley")
    result, orbit = compare(cell, scale(cell, IK=0.7)), dst.limit_cycle(cell.set(gK=25.2))
    assert result.parameters == {"IK_scale": (1, 0.7)}
    assert result.rhythm["cycle"] == pytest.approx((16.0112, orbit.period), rel=1e-5)
    share = dst.timing_shares(orbit)["cycle"].shares["n"]
    assert result.shares["cycle", "n"][1] == pytest.approx(share, abs=1e-4)
    assert next(iter(result.shares))[1] == "n"
    for side in (0, 1):  # Over a cycle, no charge is left.
        assert sum(pair[side] for pair in result.currents.values()) == pytest.approx(0, abs=0.02)
    assert result.transition is None
    assert "the period is 16% shorter" in str(result)


@pytest.mark.parametrize(
    ("preset", "kind", "value"),
    [
        ("hopf", "cycle fold", 88.2933),
        ("snic", "snic", 39.9632),
        ("homoclinic", "homoclinic", 35.0067),
    ],
)
def test_a_rhythm_is_lost_at_the_bifurcation_that_auto_finds(cases, preset, kind, value):
    cell = dst.load(cases / "morris_lecar.ode")
    current = {"hopf": 100, "snic": 60, "homoclinic": 40.2}[preset]
    cell = cell.set(cell.presets[preset], I=current)
    found = compare(cell, block(cell, "I")).transition
    assert (found.bifurcation.kind, found.is_exact, found.then) == (kind, True, "rest")
    assert found.fraction == pytest.approx(1 - value / current, abs=1e-5)


def test_a_rhythm_that_is_gained_is_located_too(cases):
    cell = dst.load(cases / "morris_lecar.ode")
    result = compare(cell, step(cell, 100))
    assert result.transition.fraction == pytest.approx(0.938576, abs=1e-5)
    assert math.isnan(result.rhythm["cycle"][0])
    assert "rest gives way to spiking, through a subcritical Hopf" in str(result)


def test_a_bistable_cell_is_not_said_to_pass_a_bifurcation():
    cell = dst.load("hodgkin-huxley")
    result = compare(cell, cell.set(V=-60.4, m=0.09, h=0.43, n=0.39))
    assert result.transition is None
    assert "bistable" in str(result)


def test_models_with_other_equations_are_compared_without_a_path():
    result = compare("hodgkin-huxley", dst.load("wang-buzsaki").set(I=0))
    assert (result.transition, result.parameters) == (None, {})
    assert "differ in more than parameters" in str(result)
    assert set(result.to_pandas()["kind"]) == {"rhythm", "mean current"}


def test_the_response_to_a_step_is_lost_between_two_runs_that_differ(cases):
    cell = step(dst.load("wang-buzsaki").set(I=0, V=-64, h=0.78, n=0.09), 1, 20, 120)
    found = compare(cell, block(cell, "gNa")).transition
    counts = [
        len(dst.rhythm.spikes(dst.simulate(cell.set(gNa=35 * (1 - found.fraction + shift)))))
        for shift in (0.01, -0.01)
    ]
    assert counts[0] > 0 == counts[1]
    assert not found.is_exact


def test_latencies_from_different_times_are_not_compared():
    cell = step("hodgkin-huxley", 5, 20, 60)
    result = compare(cell, cell.set(I=0))
    assert "latency" not in {*result.rhythm, *(phase for phase, _ in result.shares)}
    assert "counted from different times" in str(result)
