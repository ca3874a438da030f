import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import dstemplate as dst


def test_help_imports_nothing_heavy():
    script = "import sys, dstemplate.cli; print({'numpy', 'symengine', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_every_listed_model_has_a_description_and_a_source(command):
    models = command("models --json").json["models"]
    assert {"hodgkin-huxley", "leech-half-center", "pd-neuron"} <= {m["name"] for m in models}
    assert all(model["description"] and model["source"] for model in models)


@pytest.mark.parametrize("engine", ["compiled", "vode"])
def test_simulate(command, engine):
    result = command(f"simulate hodgkin-huxley --time 40 --engine {engine} --json --out v.csv").json
    assert result["voltage"] == "V"
    assert result["range"] == pytest.approx([-75.1408, 30.96], abs=0.01)
    assert np.diff(result["spike_times"]) == pytest.approx([16.0112], abs=1e-3)
    assert pandas.read_csv("v.csv").iloc[-1]["V"] == pytest.approx(result["final"]["V"])


def test_simulate_needs_no_voltage_and_takes_values_in_any_case(command):
    Path("line.ode").write_text("par a=2 b=3\np c=0.5 # tuned in May\nx'=A*b*c\n")
    assert command("simulate line.ode --time 1 --json").json["final"] == pytest.approx({"x": 3})
    changed = command("simulate line.ode --time 1 --set A=4 --set X=1 --json").json
    assert changed["final"] == pytest.approx({"x": 7})


def test_explain_gives_the_published_analysis(command):
    result = command("explain type-1-interneuron --json --out here").json
    assert (result["activity"], result["period"]) == ("spiking", pytest.approx(15.1128, abs=1e-3))
    assert result["epochs"][0]["active_psi"] == result["epochs"][0]["active_omega"] == ["n"]
    template, hybrid = result["template"], result["hybrid"]
    assert template["holds"]
    assert template["violation"] is None
    starts = [regime["start"] for regime in template["regimes"]]
    assert starts == pytest.approx([8.1501, 14.0697, 14.3510, 14.4811, 14.8217], abs=0.002)
    assert (hybrid["completed"], hybrid["dimensions"]) == (True, [2] * 5)
    assert hybrid["period"] == pytest.approx(15.263, abs=0.01)
    assert Path(result["report"]).parent == Path("here")
    assert len(pandas.read_csv("here/epochs.csv")) == len(result["epochs"])


def test_explain_names_the_clause_that_fails(command):
    text = command("explain hodgkin-huxley --template action-potential-printed").text
    assert "V spikes every 16.011 ms" in text
    assert "does not hold: in motif II, m ∉ A_Ψ fails at t = 13.43" in text


@pytest.mark.slow
def test_explain_hints_at_a_drive_that_works(command):
    result = command("explain wang-buzsaki --set I=0 --json").json
    assert (result["activity"], result["period"], result["hybrid"]) == ("rest", None, None)
    driven = dst.load("wang-buzsaki").set({result["drive"]["parameter"]: result["drive"]["value"]})
    assert dst.limit_cycle(driven).activity == "spiking"


@pytest.mark.parametrize("from_within", [False, True])
def test_a_read_only_folder_with_an_odd_name_is_left_as_it_is(command, monkeypatch, from_within):
    model = Path("my models", "ML (v2)+noise.ode").absolute()
    dst.export(dst.load("wang-buzsaki"), model)
    model.parent.chmod(0o555)
    if from_within:
        monkeypatch.chdir(model.parent)
    assert Path(command("explain --json", model).json["report"]).is_file()
    assert list(model.parent.iterdir()) == [model]


def test_map_counts_and_saves_its_points(command):
    result = command("map hodgkin-huxley --vary I=0:10:2 --vary sigma=2:4:2 --out m.nc --json").json
    assert (result["points"], result["holding"], result["failed"]) == (4, 1, 0)
    assert xarray.load_dataset("m.nc").holds.sel(I=10, sigma=4)
    assert "different model" in command("map wang-buzsaki --vary I=0:10:2 --out m.nc").err


def test_fit_wakes_a_silent_cell(command):
    result = command("fit hodgkin-huxley --set I=0 --free I=0:30 --period 12 --json").json
    assert result["holds"]
    fitted = dst.load("hodgkin-huxley").set(result["parameters"])
    assert dst.limit_cycle(fitted).period == pytest.approx(12, rel=0.01)


@pytest.mark.slow
def test_an_inferred_template_can_be_used_by_explain(command):
    inferred = command("infer wang-buzsaki --out mine.toml --budget 8 --json").json
    result = command("explain wang-buzsaki --template mine.toml --json").json
    assert result["template"]["margin"] == pytest.approx(inferred["margin"], abs=1e-3)
    assert len(result["hybrid"]["dimensions"]) == inferred["motifs"]
    assert abs(result["hybrid"]["period_error"]) <= 0.02


def test_prc_agrees_with_its_adjoint(command):
    options = "prc wang-buzsaki --amplitude 0.1 --duration 0.1 --phases 6 --json"
    direct, linear = command(options).json, command(options, "--adjoint").json
    assert direct["second"] == pytest.approx(linear["first"], abs=2e-5)
    assert max(direct["second"]) > 2e-4


def test_lags_pairs_a_single_cell(command):
    states = command("lags wang-buzsaki --starts 12 --json").json["states"]
    assert (states[0]["lags"], states[-1]["lags"]) == ([0], [0.5])
    assert sum(state["share"] for state in states) == pytest.approx(1)


def test_lags_finds_the_cells_of_a_file(command):
    command("export persistent-sodium-half-center --out pair.ode")
    found = command("lags pair.ode --starts 6 --cycles 12 --json").json
    assert (found["cells"], found["synapse"]) == (["V_1", "V_2"], None)
    assert [state["lags"] for state in found["states"]] == [[pytest.approx(0.5, abs=1e-4)]]
    assert found["stopped"] == pytest.approx(1 - found["states"][0]["share"])
    assert "its own synapses" in command("lags pair.ode --strength 1").err


def test_export_writes_a_model_that_reads_back(command):
    command("export hodgkin-huxley --set I=10 --out copy.ode")
    period = dst.limit_cycle(dst.load("hodgkin-huxley").set(I=10)).period
    assert dst.limit_cycle(dst.load("copy.ode")).period == pytest.approx(period)
    assert "the model itself" in command("export copy.ode --out copy.ode").err


@pytest.mark.parametrize(
    ("line", "text", "status", "message"),
    [
        ("explain gone.ode", "", 2, "gone.ode"),
        ("explain hodgkin-huxly", "", 2, "Did you mean 'hodgkin-huxley'"),
        ("explain m.ode", "par a=1\nv'=(a+v\n", 2, "m.ode, line 2"),
        ("explain m.ode", "par gna=1\n\nv'=gnaa*v\n", 2, "Did you mean 'gna'"),
        ("explain m.ode", "x'=y\ny'=-x\n", 2, "no voltage-like variable"),
        ("simulate m.ode", "x'=x^2\ninit x=1\n", 1, "blows up at t = 1"),
        ("explain hodgkin-huxley --set gNaa=1", "", 2, "Did you mean 'gNa'"),
        ("explain hodgkin-huxley --set gNa", "", 2, "NAME=VALUE"),
        ("explain hodgkin-huxley --set gNa=nan", "", 2, "needs a number"),
        ("explain hodgkin-huxley --sigma 1", "", 2, "greater than 1"),
        ("explain hodgkin-huxley --voltage U", "", 2, "no variable 'U'"),
        ("explain hodgkin-huxley --template action", "", 2, "action-potential"),
        ("explain hodgkin-huxley --out m.ode", "", 2, "m.ode"),
        ("explain hodgkin-huxley --set gNa=0 --set gK=0 --set gL=0 --set I=0", "", 2, "V∞ and Ψ"),
        ("simulate hodgkin-huxley --time -1", "", 2, "must be positive"),
        ("simulate hodgkin-huxley --out v.xls", "", 2, "must end in .csv"),
        ("map hodgkin-huxley --vary I=0:1 --out m.nc", "", 2, "NAME=LO:HI:N"),
        ("map hodgkin-huxley --vary I=0:1:2.5 --out m.nc", "", 2, "whole counts"),
        ("fit hodgkin-huxley --free I=3:1", "", 2, "the lower first"),
        ("prc wang-buzsaki --set I=0", "", 2, "no cycle to perturb: it does not fire"),
        ("lags wang-buzsaki --starts 0", "", 2, "--starts must be at least 1"),
        ("lags m.ode", "par e=-60\nv'=e-v\nu'=e-u\n", 2, "cell v of m rests alone"),
        ("lags m.ode", "par e=-60, g=1\nv'=e-v+g*(u-v)\nu'=e-u+g*(v-u)\n", 2, "--cells v,u"),
        ("simulate hodgkin-huxley --threshold nan", "", 2, "finite number"),
        ("simulate hodgkin-huxley --preset fast", "", 2, "no named sets"),
    ],
)
def test_bad_input_gets_one_message(command, line, text, status, message):
    Path("m.ode").write_text(text)
    finished = command(f"{line} --json")
    assert (finished.status, finished.out) == (status, "")
    assert message in finished.err
    assert finished.err.count("error: ") == 1


def test_explain_gives_timing_sensitivities_and_predictions(command):
    result = command("explain hodgkin-huxley --json").json
    assert [each["phase"] for each in result["timing"]] == ["cycle", "spike", "interval"]
    assert result["timing"][0]["shares"]["n"] == pytest.approx(0.345, abs=1e-3)
    assert result["timing"][0]["duration"] == result["period"]
    assert result["sensitivities"]["gK"] == pytest.approx(1.045, abs=1e-3)
    made = {each["change"]: each for each in result["hybrid"]["predictions"]}
    less = made["gK -10%"]
    assert less["full"] < less["hybrid"] < 0
    assert (less["agrees"], less["seen"], result["hybrid"]["predicts"]) == (False, False, False)


def test_a_paced_cell_has_no_sensitivities_of_its_period(command, cases):
    result = command("explain --json --budget 0", cases / "stim_upstroke.ode").json
    assert result["sensitivities"] == {} and result["phase_sensitivities"]["plateau"]["ica"] > 0
