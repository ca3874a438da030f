import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.geometry import phase_plane, snapshots

SQUARE = {"x": (-2, 2), "y": (-2, 2)}


def plane_of(text, **options):
    return phase_plane(dst.loads(text), "x", "y", **{"window": SQUARE} | options)


def places(points):
    return np.array([point[:2] for point in points])


@pytest.mark.parametrize("resolution", [40, 199])
def test_a_circle_and_both_axes_cross_in_four_fixed_points(resolution):
    plane = plane_of("x'=x^2+y^2-1\ny'=x*y", resolution=resolution)
    (circle,) = plane.nullclines["x"]
    assert np.hypot(*circle.T) == pytest.approx(1, abs=1e-10)
    assert circle[0] == pytest.approx(circle[-1])
    extents = sorted(np.ptp(axis, axis=0).round(6).tolist() for axis in plane.nullclines["y"])
    assert extents == [[0, 4], [4, 0]]
    kinds = {(round(p.x, 9), round(p.y, 9)): p.kind for p in plane.fixed_points}
    assert len(plane.fixed_points) == 4
    assert kinds == {
        (-1, 0): "stable node",
        (1, 0): "unstable node",
        (0, 1): "saddle",
        (0, -1): "saddle",
    }


def test_conditions_and_a_frozen_variable():
    text = "f(a,b)=if(a>0)then(max(a,b))else(b)\nx'=f(x,z)-y\ny'=2*x-y\nz'=-z"
    plane = plane_of(text, at={"z": 1})
    (kinked,), (straight,) = plane.nullclines["x"], plane.nullclines["y"]
    assert kinked[:, 1] == pytest.approx(np.maximum(kinked[:, 0], 1))
    assert straight[:, 1] == pytest.approx(2 * straight[:, 0], abs=1e-10)
    assert places(plane.fixed_points) == pytest.approx(np.array([[0.5, 1]]))
    assert plane.knees == ()


def test_a_rate_that_is_zero_over_zero_at_a_fixed_point_and_on_the_grid():
    cell = dst.loads("am(v)=.1*(v+40)/(1-exp(-(v+40)/10))\nv'=-40-v\nm'=am(v)-m")
    plane = phase_plane(cell, "v", "m", window={"v": (-60, -20), "m": (0, 3)}, resolution=40)
    (curve,) = plane.nullclines["m"]
    assert np.ptp(curve[:, 0]) == pytest.approx(40)
    assert places(plane.fixed_points) == pytest.approx(np.array([[-40, 1]]))
    beside = plane.velocity([-40.001, -39.999], 1)[:, 1]
    assert np.diff(beside)[0] / 0.002 == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("rate", "branches"),
    [("y-1/x", 2), ("y-tan(x)", 1), ("1/(x-0.3)", 0), ("y-2*heav(x)+1", 2), ("(y-x)^2", 1)],
)
def test_poles_and_jumps_are_no_branches_and_a_square_is_one(rate, branches):
    plane = plane_of(f"x'={rate}\ny'=1")
    assert len(plane.nullclines["x"]) == branches
    for branch in plane.nullclines["x"]:
        assert plane.velocity(*branch.T)[:, 0] == pytest.approx(0, abs=1e-8)


def test_branches_and_fixed_points_on_the_edge_of_the_window():
    plane = plane_of("x'=x*(1-y)\ny'=y*(x-1)", window={"x": (0, 3), "y": (0, 3)})
    assert [len(branches) for branches in plane.nullclines.values()] == [2, 2]
    assert [point.kind for point in plane.fixed_points] == ["saddle", "non-hyperbolic"]


@pytest.mark.parametrize(("gap", "count"), [(1e-8, 2), (0, 1), (-1e-6, 0)])
def test_fixed_points_on_either_side_of_a_saddle_node(gap, count):
    plane = plane_of(f"x'=y-(x-0.013)^2\ny'=({gap})-y")
    assert len(plane.fixed_points) == count


def test_a_corner_is_a_knee():
    assert places(plane_of("x'=abs(x-0.3)-y\ny'=1").knees) == pytest.approx(
        np.array([[0.3, 0]]), abs=1e-9
    )


def test_a_variable_that_does_not_move_has_no_nullcline():
    plane = plane_of("par k=0\nx'=y-x\ny'=k*(x+y)")
    assert (len(plane.nullclines["x"]), plane.nullclines["y"], plane.fixed_points) == (1, (), ())


@settings(max_examples=6)
@given(st.integers(-6, 6), st.integers(-6, 6))
def test_the_default_window_holds_the_knees_in_any_units(x_power, y_power):
    text = "par a=1,b=1\nx'=a*(x/a-(x/a)^3/3-y/b)\ny'=0.08*b*(x/a+0.7-0.8*y/b)"
    a, b = 10.0**x_power, 10.0**y_power
    plane = phase_plane(
        dst.loads(text), "x", "y", at={"a": a, "b": b, "x": -1.2 * a, "y": -0.6 * b}
    )
    assert places(plane.knees) / [a, b] == pytest.approx(np.array([[-1, -2 / 3], [1, 2 / 3]]))
    assert [point.kind for point in plane.fixed_points] == ["stable focus"]
    assert np.ptp(plane.window["x"]) < 5 * a


@pytest.fixture(scope="module")
def interneuron():
    return dst.simulate(dst.load("type-1-interneuron"), 15.1128)


@pytest.mark.parametrize(
    ("gate", "t", "expected"),
    [
        ("m", 8.1514, [(1, 49.9)]),
        ("m", 11.1148, [(1, 49.9)]),
        ("m", 14.0781, [(0, -84.7), (0.108, -56.0), (1, 49.4)]),
        ("m", 14.1811, [(0, -98.3), (0.321, -47.1), (1, 41.3)]),
        ("m", 14.2841, [(0, -99.4), (0.570, -39.0), (1, 18.0)]),
        ("m", 14.3870, [(0, -99.6), (0.850, -27.7), (0.986, -11.1)]),
        ("m", 14.4900, [(0, -99.7)]),
        ("m", 14.6748, [(0, -99.6)]),
        ("m", 14.8596, [(0, -99.2), (0.500, -41.3), (1, 25.5)]),
        ("n", 14.0781, [(0.815, -22.8)]),
        ("n", 14.1811, [(0.846, -19.0)]),
        ("n", 14.2841, [(0.797, -24.7)]),
        ("h", 14.2841, [(0.069, -34.5)]),
        ("h", 14.3870, [(0.105, -36.5)]),
        ("h", 14.4900, [(0.134, -37.7)]),
    ],
)
def test_the_crossings_of_the_interneuron(interneuron, gate, t, expected):
    (plane,) = snapshots(interneuron, gate, "V", [t])
    assert plane.window[gate] == (0, 1)
    assert len(plane.fixed_points) == len(expected)
    assert (np.abs(places(plane.fixed_points) - expected) < [0.002, 0.11]).all()
    if len(expected) == 3:
        assert [point.kind for point in plane.fixed_points][:2] == ["stable node", "saddle"]


def test_an_instantaneous_gate_is_an_axis():
    cell = dst.load("wang-buzsaki")
    plane = phase_plane(cell, "m", "V")
    assert [point.kind for point in plane.fixed_points] == ["stable node", "saddle", "stable node"]
    slope = cell.derivative(cell.equations["V"], "V")
    for point in plane.fixed_points:
        assert cell.value("m", {"V": point.y}) == pytest.approx(point.x)
        assert point.eigenvalues[1] == pytest.approx(cell.value(slope, {"V": point.y}))


def test_snapshots_agree_with_single_planes_and_pickle(interneuron):
    shots = pickle.loads(pickle.dumps(snapshots(interneuron, "m", "V", 30)))
    for plane in shots.planes[::7]:
        at = interneuron.state(plane.t)
        single = phase_plane(interneuron.system, "m", "V", at=at, window=plane.window)
        assert places(single.fixed_points) == pytest.approx(places(plane.fixed_points))
    assert shots.to_pandas().index.nunique() == 30


def test_time_is_frozen_too():
    orbit = dst.simulate(dst.loads("x'=sin(t)-x\ny'=x-y"), 3)
    for plane in snapshots(orbit, "x", "y", 4):
        assert places(plane.fixed_points) == pytest.approx(np.full((1, 2), np.sin(plane.t)))


@pytest.mark.parametrize(
    ("axes", "options", "message"),
    [
        (("V", "nn"), {}, "no variable or gate 'nn'. Did you mean 'n'"),
        (("V", "v"), {}, "two different quantities"),
        (("V", "n"), {"window": {"V": (0, -80)}}, "two finite, rising numbers"),
        (("V", "n"), {"window": {"h": (0, 1)}}, "no axis in this plane named 'h'"),
        (("V", "n"), {"window": [(0, 1), (0, 1)]}, "maps names to ranges"),
        (("V", "n"), {"resolution": 1}, "resolution must be"),
    ],
)
def test_bad_arguments(axes, options, message):
    with pytest.raises(dst.InputError, match=message):
        phase_plane(dst.load("hodgkin-huxley"), *axes, **options)


def test_a_delayed_value_is_frozen_where_the_orbit_had_it():
    orbit = dst.simulate(dst.loads("x'=-delay(x,1)-x\ny'=x-y\ninit x=1\n@ delay=2"), 3)
    (plane,) = snapshots(orbit, "x", "y", [1.5])
    assert places(plane.fixed_points) == pytest.approx(np.full((1, 2), -orbit.at("x", 0.5)))
