from functools import cache

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.models import pd_neuron_hybrid, pd_neuron_lumped
from dstemplate.templates import find_template

SPIKE = dst.Event.crossing("U", -10, name="spike")
load, model_l = cache(dst.load), cache(pd_neuron_hybrid.reduced)


def last_cycle(orbit, spikes):
    intervals = np.diff(orbit.events["spike"].t)
    assert intervals[-spikes:] == pytest.approx(intervals[-2 * spikes : -spikes], abs=0.05)
    return intervals[-spikes:].sum()


@pytest.mark.parametrize(
    ("name", "preset", "spikes", "period"),
    [
        ("pd-neuron", "tonic", 1, 140.41),
        ("pd-neuron", "burst", 5, 1149.98),
        ("pd-neuron-lumped", "tonic", 1, 146.70),
        ("pd-neuron-lumped", "burst", 4, 962.03),
        ("pd-neuron-hybrid", "intermediate", 9, 1313.97),
        ("pd-neuron-hybrid", "burst", 6, 1312.2),
    ],
)
def test_periods(name, preset, spikes, period):
    cell = load(name)
    orbit = dst.simulate(cell.set(cell.presets[preset]), 12_000, events=[SPIKE], dense=False)
    assert last_cycle(orbit, spikes) == pytest.approx(period, abs=0.03)


@pytest.mark.parametrize(
    ("values", "lap"),
    [
        ({}, "12"),
        ({"scale": 1.2}, "12124" + "34" * 7 + "3"),
        ({"gT": 35, "gS": 92}, "24" + "34" * 6),
        ({"gT": 35, "gS": 92, "held": 1}, "124" + "34" * 5 + "3"),
    ],
)
def test_the_state_paths_of_model_l(values, lap):
    path = "".join(model_l().set(values).run(12_000, dense=False).path)
    assert lap * 3 in path[-5 * len(lap) :]


def test_model_l_has_from_two_to_six_variables_in_the_soma():
    soma = {state: set(seen) - {"U"} for state, seen in model_l().seen.items()}
    assert soma == {
        "1": {"V", "mT"},
        "2": {"V", "mS"},
        "3": {"V", "mT", "mS", "n", "mC", "Ca"},
        "4": {"V", "mS", "n", "mC", "Ca"},
    }


def test_model_g_has_nine_variables_and_slides_along_its_threshold():
    lumped = pd_neuron_lumped.reduced()
    assert len(lumped.switched.regimes["below"].variables) == 9
    run = lumped.set(pd_neuron_lumped.BURST, scale=1.25).run(10_000)
    assert run.completed
    (slide, *_) = (visit for visit in run.visits if visit.regime == "sliding")
    assert -38.1 < run.orbit.at("V", (slide.start + slide.end) / 2) < -37.4


@pytest.mark.parametrize("model", [pd_neuron_hybrid, pd_neuron_lumped])
def test_the_templates_survive_a_file(model, tmp_path):
    model.TEMPLATE.save(tmp_path / "pd.toml")
    assert find_template(tmp_path / "pd.toml") == model.TEMPLATE
