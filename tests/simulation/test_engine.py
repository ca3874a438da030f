import math
import pickle

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import dstemplate as dst
from dstemplate.system.evaluation import Evaluator
from dstemplate.system.expressions import TIME, call, compare, symbol, where
from dstemplate.system.system import Delay

x, y, v = map(symbol, "xyv")
both_methods = pytest.mark.parametrize("method", ["explicit", "stiff"])
ROTATION = dst.System({"x": -y, "y": x}, {"x": 1})
VAN_DER_POL = dst.System({"x": y, "y": symbol("mu") * (1 - x**2) * y - x}, {"x": 2}, {"mu": 1000})


def heav(argument):
    return call("heav", argument)


@pytest.mark.parametrize(("method", "order"), [("explicit", 8), ("stiff", 5)])
def test_order_of_convergence(method, order):
    runs = [dst.simulate(ROTATION, 200, tol=tol, method=method) for tol in (1e-6, 1e-10)]
    errors = [np.hypot(*(run.y[-1] - [math.cos(200), math.sin(200)])) for run in runs]
    steps = [run.statistics["steps"] for run in runs]
    measured = math.log(errors[0] / errors[1]) / math.log(steps[1] / steps[0])
    assert measured == pytest.approx(order, abs=0.5)


@both_methods
def test_dense_output_is_accurate_between_steps(method):
    orbit = dst.simulate(ROTATION, 10, tol=1e-10, method=method)
    t = np.linspace(0, 10, 777)
    assert orbit.at("x", t) == pytest.approx(np.cos(t), abs=1e-8)
    assert orbit.crossings("x", 0.5, -1) == pytest.approx([math.pi / 3, 7 * math.pi / 3], abs=1e-8)
    assert orbit.range("y") == pytest.approx((-1, 1), abs=1e-6)


@both_methods
def test_spike_times_agree_with_scipy(method):
    cell = dst.load("hodgkin-huxley")
    rates = Evaluator(cell, cell.equations.values())

    def spike(t, state):
        return state[0]

    spike.direction = 1
    start = list(cell.initial.values())
    peer = solve_ivp(
        lambda t, s: rates(s), (0, 50), start, "DOP853", events=spike, rtol=1e-11, atol=1e-11
    )
    ours = dst.simulate(cell, 50, events=[dst.Event.crossing("V")], method=method, dense=False)
    assert ours.events["V"].t == pytest.approx(peer.t_events[0], abs=1e-5)


def test_a_stiff_problem_changes_method_by_itself():
    orbit = dst.simulate(VAN_DER_POL, 3500, events=[dst.Event.crossing("x")])
    assert orbit.statistics["steps"] < 8000
    period = (3 - 2 * math.log(2)) * 1000 + 7.0143 * 1000 ** (-1 / 3)  # Dorodnitsyn's expansion
    assert np.diff(orbit.events["x"].t) == pytest.approx([period], abs=0.02)


def test_a_problem_that_is_not_stiff_stays_explicit():
    assert dst.simulate(VAN_DER_POL.set(mu=1), 300).statistics["stiff_steps"] == 0


@both_methods
def test_two_crossings_in_one_step_are_both_seen(method):
    close = dst.Event("close", (x - 1) * (x - 1.001), direction=0)
    orbit = dst.simulate(dst.System({"x": 1}), 100, events=[close], method=method)
    assert orbit.events["close"].t == pytest.approx([1, 1.001], abs=1e-10)


@both_methods
def test_a_short_pulse_is_not_stepped_over(method):
    cell = dst.System(
        {"v": -(v + 65) / 10 + 100 * heav(TIME - 500) * heav(500.1 - TIME)}, {"v": -65}
    )
    peak = dst.simulate(cell, 1000, method=method).range("v")[1]
    assert peak == pytest.approx(-65 + 1000 * (1 - math.exp(-0.01)), abs=1e-5)


@pytest.mark.parametrize(
    ("stimulus", "area"),
    [
        (heav(0.01 - (TIME - 100 * call("floor", TIME / 100))), 0.1),
        (heav(call("sin", TIME * math.pi / 50) - 0.9999), 1000 * math.acos(0.9999) / math.pi),
        (call("exp", -(((TIME - 500) / 0.01) ** 2)), 0.01 * math.sqrt(math.pi)),
        (where(heav(TIME - 500), (TIME - 500) * call("exp", (500 - TIME) / 0.1), 0), 0.01),
        (call("sin", TIME * math.pi / 100) ** 50, 1000 * math.comb(50, 25) / 2**50),
    ],
    ids=["train", "clipped sine", "gaussian", "alpha function", "smooth train"],
)
def test_every_kind_of_stimulus_is_integrated_whole(stimulus, area):
    assert dst.simulate(dst.System({"x": stimulus}), 1000).final["x"] == pytest.approx(area, 1e-5)


@both_methods
def test_a_reset_gives_the_closed_form_period(method):
    cell = dst.System({"v": 2 - v}, events=(dst.Event("fire", v - 1, resets={"v": 0}),))
    fired = dst.simulate(cell, 100, method=method).events["fire"]
    assert fired.t == pytest.approx(math.log(2) * np.arange(1, 145), rel=1e-7)
    assert fired.y[:, 0] == pytest.approx(1)


def test_events_are_directed_and_end_the_run_at_their_count():
    events = [dst.Event("down", x, -1), dst.Event("up", x, 1, terminal=2)]
    orbit = dst.simulate(ROTATION, 100, events=events)
    assert (orbit.outcome, orbit.reason) == ("event", "up")
    assert orbit.end == pytest.approx(3.5 * math.pi)
    assert orbit.events["down"].t == pytest.approx([0.5 * math.pi, 2.5 * math.pi])


def test_a_jump_or_a_reset_trips_an_event_but_arming_does_not():
    events = (
        dst.Event("jump", heav(TIME - 1) - 0.5, resets={"x": 1}),
        dst.Event("tripped", x - 0.5),
        dst.Event("armed late", x - 0.5, armed=call("equal", x, 1)),
    )
    orbit = dst.simulate(dst.System({"x": 0}, events=events), 2)
    assert [len(orbit.events[event.name].t) for event in events] == [1, 1, 0]


def test_a_branch_is_not_followed_out_of_its_domain():
    system = dst.System({"x": -1, "y": where(compare(x, ">", 0), x**0.5, 0)}, {"x": 1})
    assert dst.simulate(system, 2).final["y"] == pytest.approx(2 / 3, abs=1e-6)


@both_methods
def test_a_delay_gives_the_method_of_steps(method):
    system = dst.System(
        {"x": -symbol("past")},
        {"x": 1},
        delays={"past": Delay("x", symbol("lag"))},
        parameters={"lag": 1},
    )
    orbit = dst.simulate(system, 3, method=method)
    assert orbit.at("x", [1, 2, 3]) == pytest.approx([0, -1 / 2, -1 / 6], abs=1e-6)
    assert orbit.at("past", 3) == pytest.approx(-1 / 2, abs=1e-6)


@pytest.mark.parametrize(
    ("system", "outcome", "words"),
    [
        (dst.System({"x": 1 - 2 * heav(x - 0.5)}), "chatter", "t = 0.5.*heav"),
        (dst.System({"y": 1, "x": x**2}, {"x": 1}), "blow-up", "blows up at t = 1, where x"),
        (dst.System({"y": 1, "x": call("log", x)}, {"x": -1}), "blow-up", "no value.*x = -1"),
        (dst.System({"x": -1e4 * y, "y": 1e4 * x}, {"x": 1}), "step limit", "5000 steps"),
    ],
)
def test_a_failure_has_a_name(system, outcome, words):
    with pytest.raises(dst.IntegrationError, match=words) as caught:
        dst.simulate(system, 10, max_steps=5000)
    assert caught.value.outcome == outcome
    assert dst.simulate(system, 10, max_steps=5000, check=False).outcome == outcome


def test_units_do_not_change_the_accuracy():
    tiny = dst.simulate(ROTATION.set(x=1e-3), 100)
    assert tiny.final["x"] == pytest.approx(1e-3 * math.cos(100), rel=1e-5)


def test_an_orbit_without_dense_output_keeps_its_ends_and_says_so():
    orbit = pickle.loads(pickle.dumps(dst.simulate(ROTATION, 5, dense=False)))
    assert orbit.t.tolist() == [0, 5]
    assert orbit["x"] == pytest.approx([1, math.cos(5)])
    with pytest.raises(dst.InputError, match="dense=True"):
        orbit(1)
