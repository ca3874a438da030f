"""Steps, ramps and pulses on a passive membrane, whose response is known in closed form."""

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.experiments import pulses, ramp, step

#: One membrane, with C = 2, g = 0.5 and E = -65, as different authors write it.
PASSIVE = {
    "no applied current": "par C=2, g=0.5, E=-65\nV'=-g*(V-E)/C",
    "an applied current": "par C=2, g=0.5, E=-65, Iapp=0\nV'=(Iapp-g*(V-E))/C",
    "an outward applied current": "par C=2, g=0.5, E=-65, Istim=0\nV'=-(Istim+g*(V-E))/C",
    "term by term": "par C=2, g=0.5, E=-65\nIL=g*(V-E)\nV'=-0.5*IL/C-IL/C/2",
    "with a resistance": "par tau=4, R=2, E=-65, I=0\nV'=(E-V+R*I)/tau",
    "a pulse of its own": "par C=2, g=0.5, E=-65, amp=0\nV'=(amp*heav(t-900)-g*(V-E))/C",
}


def passive(name="no applied current"):
    return dst.loads(f"{PASSIVE[name]}\ninit V=-65\n@ total=10\n").replace(voltage="V")


@pytest.mark.parametrize("name", PASSIVE)
def test_a_step_charges_the_membrane_between_its_times(name):
    run = dst.simulate(step(passive(name), 3, 5, 25))
    peak = 6 * (1 - np.exp(-5))
    expected = [0, 6 * (1 - np.exp(-1)), peak, peak * np.exp(-1)]
    assert run.at("V", [4.9, 9, 25, 29]) + 65 == pytest.approx(expected, abs=1e-5)


def test_steps_add_up_and_leave_the_first_model_alone():
    cell = passive()
    twice = step(step(cell, 1), 2)
    assert dst.simulate(twice, 100).final["V"] == pytest.approx(-59)
    assert (twice.parameters["I_step"], twice.parameters["I_step2"]) == (1, 2)
    assert "I_step" not in cell.parameters


def test_a_ramp_is_followed_one_time_constant_late():
    run = dst.simulate(ramp(passive(), 10, 0, 100))
    assert run.at("V", [80, 124]) + 65 == pytest.approx([0.2 * 76, 19.2 * np.exp(-6)], abs=1e-5)


def test_each_pulse_of_a_train_draws_one_spike():
    cell = dst.load("hodgkin-huxley").set(I=0, V=-65, m=0.053, h=0.596, n=0.318)
    times = dst.rhythm.spikes(dst.simulate(pulses(cell, 20, 1, 30, 10, count=4))).times
    assert times // 30 == pytest.approx(range(4))
    assert dst.limit_cycle(pulses(cell, 20, 1, 30)).period == pytest.approx(30)


def test_a_step_is_the_same_as_the_own_current_of_a_neuroml_or_cellml_cell(corpus):
    cell = dst.load(corpus / "neuroml/hh_tutorial/hhcell.cell.nml")
    assert dst.limit_cycle(step(cell, 0.1)).period == pytest.approx(
        dst.limit_cycle(cell.set(I_app=0.1)).period
    )
    squid = dst.load(corpus / "cellml/hodgkin_huxley_squid_axon_model_1952_modified.cellml")
    quiet = squid.set(stim_amplitude=0)
    assert dst.simulate(step(quiet, 1), 50).final["V"] > dst.simulate(quiet, 50).final["V"] + 0.3


def test_a_step_does_not_act_during_a_refractory_period(cases):
    cell = dst.load(cases / "refractory.ode")
    assert dst.limit_cycle(step(cell, 1)).period == pytest.approx(3 + 10 * np.log(3 / 2))


def test_a_stepped_model_is_an_ordinary_system_that_exports(tmp_path):
    stepped = step("hodgkin-huxley", 5, 20, 60)
    dst.export(stepped, tmp_path / "stepped.ode")
    again = dst.load(tmp_path / "stepped.ode")
    assert dst.simulate(again).final == pytest.approx(dst.simulate(stepped).final, rel=1e-5)


@pytest.mark.parametrize(
    ("stimulus", "arguments", "message"),
    [
        (step, (1, 5, 5), "must end after it starts"),
        (step, (1, -9, -5), "over before the run begins"),
        (step, (np.nan,), "finite"),
        (pulses, (1, 5, 5), "do not fit"),
        (pulses, (1, 1, 5, 0, 0), "pulses"),
    ],
)
def test_an_impossible_stimulus_is_refused(stimulus, arguments, message):
    with pytest.raises(dst.InputError, match=message):
        stimulus(passive(), *arguments)
