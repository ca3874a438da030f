import math
import pickle

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.system.expressions import call, symbol
from dstemplate.system.switching import Switch, Switched

x = symbol("x")


def ramp(rate, **more):
    return dst.System({"x": rate}, **more)


def relay(low, high):
    """x rises at rate 1 up to ``high``, then falls at rate 2 down to ``low``."""
    switches = (
        Switch("up", "down", dst.Event("at the top", x - high, 1)),
        Switch("down", "up", dst.Event("at the bottom", x - low, -1)),
    )
    return Switched({"up": ramp(1), "down": ramp(-2)}, switches, "up")


def test_a_relay_switches_at_its_two_levels():
    switched = relay(0, 1)
    orbit = dst.simulate(switched.system, 4.4)
    tops, bottoms = (orbit.events[switch.name].t for switch in switched.switches)
    assert tops == pytest.approx([1, 2.5, 4])
    assert bottoms == pytest.approx([1.5, 3])
    assert orbit.final == pytest.approx({"x": 0.2, "regime": 1})


def test_a_switch_into_the_same_regime_resets():
    fire = Switch("charge", "charge", dst.Event("spike", x - 1, resets={"x": 0}))
    orbit = dst.simulate(Switched({"charge": ramp(2 - x)}, (fire,), "charge").system, 5)
    assert np.diff(orbit.events[fire.name].t) == pytest.approx(math.log(2))


def test_chatter_is_a_prompt_error_that_names_both_regimes():
    with pytest.raises(dst.IntegrationError, match=r"up → down|down → up") as raised:
        dst.simulate(relay(0.5, 0.5).system, 10)
    assert raised.value.outcome == "chatter"
    assert "t = 0.5" in str(raised.value)


def test_an_exit_that_is_already_past_on_entry_waits_for_a_crossing():
    switches = (
        Switch("a", "b", dst.Event("on", x - 1, resets={"x": 3})),
        Switch("b", "a", dst.Event("off", call("sin", x + 4), 1)),
    )
    orbit = dst.simulate(Switched({"a": ramp(1), "b": ramp(1)}, switches, "a").system, 8)
    assert orbit.events[switches[1].name].t == pytest.approx([1 + 4 * math.pi - 7])


def test_a_domain_that_is_false_on_entry_ends_the_run_there():
    enter = Switch("a", "b", dst.Event("on", x - 1))
    domain = Switch.on_leaving("b", "x > 2", x - 2)
    orbit = dst.simulate(Switched({"a": ramp(1), "b": ramp(1)}, (enter, domain), "a").system, 5)
    assert (orbit.reason, orbit.end) == ("b needs x > 2", pytest.approx(1))


def test_an_exit_on_the_edge_of_its_own_domain_is_taken():
    switches = (Switch.on_leaving("a", "x < 1", 1 - x), Switch("a", "b", dst.Event("on", x - 1)))
    orbit = dst.simulate(Switched({"a": ramp(1), "b": ramp(0)}, switches, "a").system, 5)
    assert orbit.outcome == "completed"


def test_definitions_may_differ_and_the_regime_variable_avoids_the_models_names():
    regimes = {
        name: ramp(symbol("rate"), definitions={"rate": rate}, parameters={"Regime": 7})
        for name, rate in (("slow", 1), ("fast", 10))
    }
    switched = Switched(regimes, (Switch("slow", "fast", dst.Event("on", x - 1)),), "slow")
    assert switched.variable == "regime_"
    restored = pickle.loads(pickle.dumps(switched))
    assert dst.simulate(restored.system, 2).final["x"] == pytest.approx(11)
    assert dst.simulate(switched.set({"x": 5}, "fast").system, 2).final["x"] == pytest.approx(25)


@pytest.mark.parametrize(
    ("regimes", "target", "message"),
    [
        ({"up": ramp(1), "down": ramp(1)}, "dwon", "no regime 'dwon'. Did you mean 'down'"),
        ({"up": ramp(1), "down": dst.System({"x": 1, "y": 1})}, "down", "only one of .* has 'y'"),
    ],
)
def test_regimes_that_do_not_fit_together_are_refused(regimes, target, message):
    with pytest.raises(dst.InputError, match=message):
        Switched(regimes, (Switch("up", target, dst.Event("on", x)),), "up")
