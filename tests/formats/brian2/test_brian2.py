import math

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.system.events import Event

#: How long the leaky cell takes from its reset to its threshold, in ms.
CHARGING = 5 * math.log(2)


def spike_times(system, duration):
    return dst.simulate(system, duration).events["spike"].t


def test_quantities_keep_their_names_and_get_readable_units(hodgkin_huxley, adex, leaky):
    def table(group):
        rows = dst.load(group).to_pandas()
        return {name: f"{row.value:g} {row.unit}" for name, row in rows.iterrows()}.items()

    assert table(hodgkin_huxley) >= {"gNa": "120 mS/cm2", "Cm": "1 uF/cm2", "v": "-65 mV"}.items()
    assert table(hodgkin_huxley) >= {"area": "2000 um2", "I": "200 pA", "m": "0.05 "}.items()
    assert table(adex) >= {"C": "281 pF", "gL": "30 nS", "b": "80.5 pA"}.items()
    assert table(leaky()) >= {"R": "100 MOhm", "refractory": "2 ms"}.items()
    system = dst.load(hodgkin_huxley)
    assert (system.variables, system.voltage, system.events) == (("v", "m", "h", "n"), "v", ())
    assert (system.units["alpha_n"], system.value("alpha_n", {"v": -55})) == ("1/ms", 0.1)


@pytest.mark.parametrize(
    "formula",
    [
        "-x**2 + 2**x**2 + 7//2 + -8 % x + 8 % -x + 1/2",
        "sin(x) + 2*cos(x) + 3*tan(x) + 4*arcsin(x) + 5*arccos(x) + 6*arctan(x) + pi + e",
        "sinh(x) + 2*cosh(x) + 3*tanh(x) + log(x) + 2*log10(x) + sqrt(x) + abs(-x) + sign(-x)",
        "exp(x) + 2*expm1(x) + 3*log1p(x) + 4*exprel(x) + clip(x, 0, 0.5)",
        "int(-3*x) + 10*int(x > 0.5 and not x > 1) + 100*int(x == 1 or x <= 0) + ceil(x)",
        "floor(v)/mV + ceil(v)/volt + v/volt + timestep(3*ms, dt) + i + N",
        "c*d*um*faraday/(pA*second) + sqrt(d/cm) + rho/(kohm*cm) + int(flag)",
    ],
)
def test_a_formula_has_brians_value(b, formula):
    constants = {"c": 2 * b.umolar, "d": 3 * b.um**1, "rho": 150 * b.ohm * b.cm}
    constants["faraday"] = 96485 * b.coulomb / b.mole * b.um
    equations = f"dx/dt = -x/ms : 1\nv : volt\nflag : boolean\ny = {formula} : 1"
    group = b.NeuronGroup(1, equations, namespace=constants)
    group.x, group.v, group.flag = 0.7, -65 * b.mV, True
    assert dst.load(group).value("y") == pytest.approx(float(group.y[0]), rel=1e-12)


def test_constants_come_from_the_caller_unless_the_group_has_them(b):
    tau, drive = 10 * b.ms, 3
    group = b.NeuronGroup(1, "dv/dt = (drive - v)/tau : 1", namespace={"drive": drive - 1})
    assert dst.load(group).parameters == {"drive": 2, "tau": tau / b.ms}
    assert dst.experiments.step(group, 1).parameters["tau"] == 10


def test_one_neuron_of_several(leaky):
    group = leaky(size=3, more="place = i + 10*N : 1")
    group.I = "(i + 1)*nA"
    last = dst.load(group[2])
    assert (last.parameters["I"], last.value("place")) == (3000, 32)
    with pytest.warns(dst.ModelWarning, match="differ in I, i, and the first is read"):
        assert dst.load(group[1:]).parameters["I"] == 2000


def test_the_statements_of_a_reset_act_in_order(leaky):
    more = "old : volt\nnew : volt\ncount : integer\ndouble = 2*v : volt"
    reset = """
    kept = v  # a temporary value
    v = EL; new = double
    old = kept
    count += 1
    """
    final = dst.simulate(dst.load(leaky(more=more, reset=reset)), 10).final
    assert [final[name] for name in ("old", "new", "count")] == pytest.approx([-50, -140, 2])


@pytest.mark.parametrize(
    ("arguments", "interval"),
    [
        ({}, CHARGING + 2),
        ({"refractory": False}, CHARGING),
        ({"refractory": "tau/5"}, CHARGING + 1),
        ({"refractory": "t - lastspike <= 3*ms"}, CHARGING + 3),
        ({"refractory": "v > EL"}, CHARGING),
        ({"flags": ""}, CHARGING),
        ({"flags": "", "refractory": "4*ms"}, 4),
        ({"flags": "", "refractory": "t < lastspike + 4*ms"}, 4),
        ({"threshold": "above and I > 0*pA", "more": "above = Vt <= v : boolean"}, CHARGING + 2),
    ],
)
def test_refractoriness_sets_the_interval(leaky, arguments, interval):
    times = spike_times(dst.load(leaky(**arguments)), CHARGING + 3.5 * interval)
    assert times == pytest.approx(CHARGING + interval * np.arange(4))


def test_a_neuron_that_starts_above_threshold_fires_at_once(b, leaky):
    group = leaky()
    group.v = 0 * b.mV
    with pytest.warns(dst.ModelWarning, match="starts above its threshold"):
        assert spike_times(dst.load(group), 6) == pytest.approx([CHARGING + 2])
    group.v = -50 * b.mV
    assert spike_times(dst.load(group), 6) == pytest.approx([0, CHARGING + 2], abs=1e-6)


def test_a_timed_array_is_constant_over_each_step_and_keeps_its_last_value(b):
    arrays = {"u": b.TimedArray([1, 4, 2] * b.mV, 2 * b.ms)}
    arrays["w"] = b.TimedArray([[0, 10], [0, 20]] * b.mV, 1 * b.ms)
    group = b.NeuronGroup(2, "dv/dt = (u(t) + w(t, i))/ms : volt", namespace=arrays)
    system = dst.load(group[1])
    assert system.duration == 6
    assert dst.simulate(system, 8).final["v"] == pytest.approx(2 + 8 + 8 + 10 + 140)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"more": "dx/dt = xi/ms**0.5 : 1"}, "noise terms"),
        ({"reset": "v = EL + rand()*mV"}, "random numbers"),
        ({"threshold": "t == 5*ms"}, "tests of t for equality"),
        ({"more": "x : 1 (linked)"}, "linked variables"),
        ({"events": {"low": "v < EL"}}, r"custom events \('low'\)"),
        ({"more": "dx/dt = x : 1"}, "Inconsistent units"),
        ({"reset": "v = 3"}, "Brian2 refuses"),
        ({"threshold": "v > 3"}, "Brian2 refuses"),
        ({"refractory": "v/mV"}, "must be a condition"),
        ({"more": "dx/dt = -x/unknown : 1"}, '"unknown" could not be resolved. Define it'),
        ({"reset": "I *= 0.5", "refractory": False}, "leave the threshold condition true"),
        ({"reset": "v = 0*mV", "refractory": False}, "leave the threshold condition true"),
    ],
)
def test_what_cannot_be_expressed_is_refused_by_name(leaky, arguments, message):
    with pytest.raises(dst.InputError, match=f"NeuronGroup 'cell.*{message}"):
        dst.load(leaky(name="cell*", **arguments))


def test_outside_influences_are_refused_until_they_are_switched_off(b, leaky):
    group = leaky(size=2)
    synapses = b.Synapses(group, group, on_pre="v += mV")
    synapses.connect(i=0, j=1)
    second = group[1]
    influences = {
        "synaptic inputs": lambda: synapses,
        "Poisson inputs": lambda: b.PoissonInput(second, "v", 5, 5 * b.Hz, b.mV),
        "run_regularly": lambda: second.run_regularly("I *= 2"),
    }
    for name, make in influences.items():
        influence = make()
        assert dst.load(group[0]).parameters["I"] == 400
        with pytest.raises(dst.InputError, match=name):
            dst.load(second)
        influence.active = False
    assert dst.load(second).parameters["I"] == 400


def test_synapses_that_failed_to_be_made_are_no_influence(b, leaky):
    group = leaky()
    with pytest.raises(b.equations.equations.EquationError) as kept:
        b.Synapses(group, group, "w = ")
    assert kept.traceback and dst.load(group).parameters["I"] == 400


def test_a_threshold_that_changes_nothing_is_left_out(leaky):
    assert dst.load(leaky(reset="", refractory=False)).events == ()


def test_other_objects_and_functions_are_refused(b):
    with pytest.raises(dst.InputError, match="not a PoissonGroup"):
        dst.load(b.PoissonGroup(1, 5 * b.Hz))
    functions = {"f": b.check_units(x=1, result=1)(lambda x: x)}
    with pytest.raises(dst.InputError, match=r"functions written in Python or C\+\+ \('f'\)"):
        dst.load(b.NeuronGroup(1, "dx/dt = f(x)/ms : 1", namespace=functions))


@pytest.mark.slow
def test_a_group_is_read_at_the_time_and_state_that_it_has_reached(b, leaky):
    group = leaky()
    network = b.Network(group)
    network.run(4 * b.ms, namespace={})
    system = dst.load(group)
    assert (system.start_time, system.value("not_refractory")) == (4, 0)
    assert dst.load(leaky()).start_time == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "duration"), [("hodgkin_huxley", 33), ("adex", 20), ("leaky", 20)]
)
def test_spike_times_are_brians_at_a_small_step(b, request, cell, duration):
    group = request.getfixturevalue(cell)
    group = group() if cell == "leaky" else group
    system, monitor = dst.load(group), b.SpikeMonitor(group)
    group.clock.dt = 0.001 * b.ms
    b.Network(group, monitor).run(duration * b.ms, namespace={})
    detector = [] if system.events else [Event.crossing("v", name="spike")]
    ours = dst.simulate(system, duration, events=detector).events["spike"].t
    assert len(ours) >= 3
    assert ours == pytest.approx(monitor.t / b.ms, abs=0.01)


@pytest.mark.slow
def test_the_analyses_use_the_authors_names_and_drive(hodgkin_huxley, leaky):
    assert "upstroke is driven by I_Na" in str(dst.explain(hodgkin_huxley, budget=0))
    assert "Rest is lost at I = 195.5" in str(dst.experiments.fi_curve(hodgkin_huxley))
    assert "applied current (I)" in str(dst.explain(leaky(refractory=False), budget=0))
    assert dst.explain(leaky(), budget=0).orbit.period == pytest.approx(CHARGING + 2)
    assert "pA (the rheobase)" in str(dst.experiments.fi_curve(leaky()))
