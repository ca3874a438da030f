"""Sensitivities against reference values and independent runs, and the parameters that get one."""

import numpy as np
import pytest

import dstemplate as dst


def slope(measure, system, name, by=1.005):
    more, less = (measure(system.set({name: system.parameters[name] * x})) for x in (by, 1 / by))
    return np.log(more / less) / (2 * np.log(by))


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("hodgkin-huxley", {"I": -0.449, "gNa": -0.847, "gK": 1.045, "gL": 0.109}),
        ("wang-buzsaki", {"I": -0.703, "gNa": -0.037, "gK": 0.377, "gL": 0.119}),
        ("connor_stevens.ode", {"I": -4.25, "gNa": -0.633, "gK": 1.65, "gL": -4.99, "gA": 8.01}),
    ],
)
def test_periods_have_their_reference_sensitivities(cases, model, expected):
    found = dst.sensitivities(dst.load(cases / model if model.endswith(".ode") else model))
    assert found["cycle"] == pytest.approx(expected, abs=1e-3, rel=3e-3)


def test_a_phase_answers_to_a_lasting_change_as_new_cycles_show():
    def width(system):
        return dst.rhythm.spikes(dst.limit_cycle(system), threshold=-30).widths[0]

    cell = dst.load("hodgkin-huxley")
    found = dst.sensitivities(cell, threshold=-30)
    for name, value in found["spike"].items():
        assert value == pytest.approx(slope(width, cell, name), abs=1e-3)
        whole = 1.7531 * value + 14.2581 * found["interval"][name]
        assert whole == pytest.approx(16.0112 * found["cycle"][name], abs=2e-3)


def test_an_evoked_spike_has_sensitivities_of_its_latency():
    def latency(system):
        return dst.simulate(system, 40).crossings("v", -20)[0] - 10

    text = """par p1=1,p2=4.4,p3=8,p4=2,on=10
    v'=(100*p1*heav(t-on)-p2*(1+tanh((v+1.2)/18))/2*(v-120)-p3*w*(v+84)-p4*(v+60))/20
    w'=0.04*cosh((v-2)/60)*((1+tanh((v-2)/30))/2-w)
    init v=-60.85,w=0.015"""
    cell = dst.loads(text)
    found = dst.sensitivities(dst.simulate(cell, 150), threshold=-20)
    assert {name: each.kind for name, each in found.scales.items()} == {
        **dict.fromkeys(["p2", "p3", "p4"], "conductance"),
        "p1": "drive",
    }
    assert "cycle" not in found.values
    expected = {name: slope(latency, cell, name) for name in found.scales}
    assert found["latency"] == pytest.approx(expected, abs=1e-3)


def test_an_area_is_no_conductance_and_a_current_of_numbers_is_scaled_whole():
    def cell(leak):
        return dst.loads(
            f"""par area=2,ca=4.4,k=8,drive=100,off=0,cm=40
            il=area*{leak}*(v+60)
            ik=area*k*w*(v+84)
            ica=area*ca*(1+tanh((v+1.2)/18))/2*(v-120)
            v'=(2*drive+off-il-ik-ica)/cm
            w'=0.04*cosh((v-2)/60)*((1+tanh((v-2)/30))/2-w)"""
        )

    found = dst.sensitivities(cell(2))["cycle"]
    assert found.keys() == {"ca", "k", "drive", "il"}
    more, less = (dst.limit_cycle(cell(2 * by)).period for by in (1.005, 1 / 1.005))
    assert found["il"] == pytest.approx(np.log(more / less) / (2 * np.log(1.005)), abs=1e-3)


def test_a_conductance_of_another_compartment_counts():
    found = dst.sensitivities(cell := dst.load("pd-neuron"))
    assert found.scales["gNa"].currents[0][0] == "U"
    expected = slope(lambda system: dst.limit_cycle(system).period, cell, "gNa")
    assert found["cycle"]["gNa"] == pytest.approx(expected, rel=0.01)


def test_a_burster_has_mean_slopes_and_one_for_its_spikes(cases):
    cell = dst.load(cases / "butera.ode")
    found = dst.sensitivities(cell)
    assert (found.method, list(found.values)) == (
        "finite changes",
        ["cycle", "burst", "pause", "spikes"],
    )

    def count(system):
        return len(dst.rhythm.spikes(dst.limit_cycle(system)))

    assert found["spikes"]["gK"] == pytest.approx(slope(count, cell, "gK", 1.12), rel=0.15)
    factors = np.geomspace(1 / 1.15, 1.15, 7)
    periods = [dst.limit_cycle(cell.set(gK=11.2 * by)).period for by in factors]
    fitted = np.polyfit(np.log(factors), np.log(periods), 1)[0]
    assert found["cycle"]["gK"] == pytest.approx(fitted, rel=0.05)
    with pytest.raises(dst.InputError, match="no course in time"):
        found.plot(in_time=True)


def test_potassium_delays_the_axon_late_in_its_cycle_and_hastens_it_early():
    found = dst.sensitivities(dst.load("hodgkin-huxley"))
    course = found.accumulated["cycle"]
    early, late = course.increments(np.array([0, 7.5, 12.5]), found.orbit.period)
    place = course.names.index("gK")
    assert early[place] < -0.5 and late[place] > 1.5
    assert len(found.plot(in_time=True).get_legend().get_texts()) == 4
