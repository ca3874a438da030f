import math
import pickle
from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad

import dstemplate as dst
from dstemplate.geometry import half_center

SODIUM, REBOUND = "persistent-sodium-half-center", "rebound-half-center"
ADAPTING, ADAPTING_2 = "adaptation-half-center-1", "adaptation-half-center-2"

#: The sodium pair in volts and seconds, multiplied out, with a fast gate as a variable.
IN_ONE_FILE = """
B(u,th,w)=1/(1+exp((u-th)/w))
dv(u,m,q,s)=(0.5*m*q-10*m*q*u-2.8*(u+0.065)-2*s*u-0.16*s-0.235*u)/0.00021
dq(u,q)=10*(B(u,-0.03,0.006)-q)*cosh((u+0.03)/0.012)
x'=dv(x,mx,qx,toX)
y'=dv(y,my,qy,toY)
mx'=(B(x,-0.037,-0.006)-mx)/1e-5
my'=(B(y,-0.037,-0.006)-my)/1e-5
qx'=dq(x,qx)
qy'=dq(y,qy)
toX'=1000*((1-toX)*B(y,-0.043,-0.0001)-toX)
toY'=1000*((1-toY)*B(x,-0.043,-0.0001)-toY)
init x=-0.009, qx=0.27, mx=1, toY=0.5, y=-0.06, qy=0.74
@ total=0.1
"""


@cache
def geometry(name, decay="fast"):
    pair = dst.load(name)
    return half_center(pair.set(pair.presets[decay]))


@pytest.mark.parametrize(
    ("name", "fast", "slow"),
    [
        (SODIUM, 61.93, 100.82),
        (REBOUND, 119.39, 200.13),
        (ADAPTING, 4184.74, 4484.63),
        (ADAPTING_2, 3688.62, 6711.39),
    ],
)
def test_baseline_periods(name, fast, slow):
    pair = dst.load(name)
    periods = [dst.limit_cycle(each).period for each in (pair, pair.set(pair.presets["slow"]))]
    assert periods == pytest.approx([fast, slow], abs=0.01)


@pytest.mark.parametrize(
    ("name", "s", "expected"),
    [
        (SODIUM, 0, [(-53.14, 0.3160), (-31.45, 0.1484), (-20.86, 0.1789)]),
        (SODIUM, 0.5, [(-58.39, 0.8850), (-30.35, 0.2310), (-23.46, 0.2516)]),
        (REBOUND, 0, [(-52.98, 0.0493), (-34.70, 0.0370), (-57.49, 0.0420)]),
        (REBOUND, 0.5, [(-68.14, 0.6620), (-30.84, 0.1389), (-71.43, 0.5883)]),
        (ADAPTING, 0, [(-41.19, 0.2509), (-19.27, 0.3656), (-16.30, 0.3622)]),
        (ADAPTING, 0.5, [(-40.25, 0.0985), (-19.92, 0.2388), (-42.56, 0.1065)]),
        (ADAPTING_2, 0, [(-40.20, 0.3403), (-19.96, 0.4314), (-7.51, 0.3851)]),
        (ADAPTING_2, 1 / 1.02, [(-58.21, 0.0809)]),
    ],
)
def test_knees_and_fixed_points(name, s, expected):
    cell = geometry(name).cells[1]
    points = [p[:2] for p in (cell.left_knee(s), cell.right_knee(s), cell.fixed_point(s)) if p]
    assert len(points) == len(expected)
    assert (np.abs(np.subtract(points, expected)) < [0.01, 1e-4]).all()


def test_a_passage_time_is_the_integral_along_the_explicit_nullcline():
    def h(v):
        return (2.8 * (v + 65) + 0.235 * v) * (1 + math.exp(-(v + 37) / 6)) / (10 * (50 - v))

    def delay(v):
        rate = (1 / (1 + math.exp((v + 30) / 6)) - h(v)) * 0.01 * math.cosh((v + 30) / 12)
        return (h(v + 1e-5) - h(v - 1e-5)) / 2e-5 / rate

    cell = geometry(SODIUM).cells[0]
    assert cell.passage_time("active", h(10), h(-15)) == pytest.approx(quad(delay, 10, -15)[0])
    assert cell.passage_time("active", h(-15), h(10)) == 0
    assert cell.passage_time("active", h(10)) == math.inf


@pytest.mark.parametrize(
    ("name", "mechanism", "index", "sides"),
    [
        (SODIUM, "escape", 1, (27.48, 21.09)),
        (REBOUND, "release", 1, (8.664, 3.680)),
        (ADAPTING, "adaptation", 2, (0.4544, 0.4038)),
        pytest.param(ADAPTING_2, "adaptation", 2, (0.2745, 0.0490), marks=pytest.mark.slow),
    ],
)
def test_each_model_meets_the_conditions_of_its_own_mechanism_alone(name, mechanism, index, sides):
    assert geometry(name).existence(mechanism).conditions[index][2:] == pytest.approx(
        sides, rel=3e-4
    )
    for other in ("escape", "release", "adaptation"):
        assert geometry(name).existence(other).holds == (other == mechanism)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "mechanism"), [(SODIUM, "escape"), (REBOUND, "release"), (ADAPTING, "adaptation")]
)
def test_the_conditions_hold_with_slow_decay(name, mechanism):
    assert geometry(name, "slow").existence(mechanism, "slow").holds


def test_slow_decay_tends_to_fast_decay():
    quick = half_center(dst.load(SODIUM).set(alpha_syn=1e3, beta_syn=1e3))
    fast, slow = (quick.existence("escape", decay).conditions[1] for decay in ("fast", "slow"))
    assert slow.lesser == pytest.approx(fast.lesser, rel=1e-3)
    assert slow.lesser != fast.lesser


def test_a_threshold_that_cuts_the_active_branch_is_no_escape():
    found = half_center(dst.load(SODIUM).set(theta_syn=-14)).existence("escape")
    assert "fails at s(end of the active branch)" in repr(found)


def test_too_little_drive_to_one_cell_fails_its_own_switch():
    for drive, failing in ((0.1841, set()), (0.1839, {"V_1"})):
        found = half_center(dst.load(SODIUM).set(g_drive_1=drive)).existence("escape")
        assert {each.silent for each in found.conditions if not each.holds} == failing


def test_the_curves_of_left_knees_and_fixed_points_meet_at_the_critical_inhibition():
    cell = pickle.loads(pickle.dumps(geometry(ADAPTING).cells[0]))
    curves, knee = cell.curves(), cell.left_knee(cell.critical_inhibition)
    for name in ("left knees", "fixed points"):
        (curve,) = curves[name]
        v, w, s = curve[curve[:, 0].argsort()].T
        meeting = [np.interp(knee.x, v, values) for values in (w, s)]
        assert meeting == pytest.approx([0.1190, 0.4544], abs=5e-4)
    assert np.ptp(curves["right knees"][0][:, 2]) == pytest.approx(cell.full)


def test_a_pair_in_other_names_units_and_form():
    pair = half_center(dst.loads(IN_ONE_FILE))
    assert [(cell.voltage, cell.slow) for cell in pair.cells] == [("x", "qx"), ("y", "qy")]
    assert pair.cells[0].left_knee(0.5)[:2] == pytest.approx((-0.05839, 0.8850), rel=1e-4)
    assert pair.existence("escape").conditions[1][2:] == pytest.approx((0.02748, 0.02109), rel=2e-4)


def test_two_synapses_act_as_their_summed_conductance():
    halves = [
        dst.networks.fast_threshold(g, reversal=-80, threshold=-43, slope=10, name=name)
        for g, name in ((0.4, "a"), (0.6, "b"))
    ]
    pair = dst.networks.pair(dst.load("persistent-sodium-cell"), *halves)
    cell = half_center(pair.set(V_1=-9, h_1=0.27)).cells[0]
    assert cell.full == pytest.approx(1)
    assert cell.left_knee(cell.full).y == pytest.approx(0.8850, abs=1e-4)
    with pytest.raises(dst.InputError, match="a variable that decays"):
        half_center(pair).existence("escape", "slow")


def test_bad_arguments():
    with pytest.raises(dst.InputError, match="two cells, and this model has 1"):
        half_center(dst.load("hodgkin-huxley"))
    with pytest.raises(dst.InputError, match="no variable in the cell of V_1 named 'h_2'"):
        half_center(dst.load(SODIUM), slow=["h_2", "h_1"])
    with pytest.raises(dst.InputError, match="Did you mean 'release'"):
        geometry(SODIUM).existence("realease")
    with pytest.raises(dst.InputError, match="depends on 'V_2' as well"):
        half_center(dst.load(SODIUM).connect([[0, 1], [1, 0]], dst.networks.gap_junction(0.01)))


def test_a_cell_whose_left_knee_is_out_of_reach_meets_no_condition():
    pair = half_center(dst.load(ADAPTING_2).set(g_drive_1=0))
    assert (pair.cells[0].left_knee(), pair.cells[0].kind) == (None, "excitable")
    assert not pair.existence("adaptation").holds
