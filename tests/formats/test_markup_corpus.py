"""Other authors' NeuroML and CellML files, against published times and other simulators."""

import json
import shutil
import subprocess

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import dstemplate as dst

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")]

#: The sodium and potassium gates of each model's spike, and its other gates.
GATES = {
    "hhcell.cell.nml": ("m h n", ""),
    "RS.cell.nml": ("m h n", "p"),
    "LTS.cell.nml": ("m h n", "p s u"),
    "AB_PD_1.cell.nml": ("Na_STG.m Na_STG.h n", "KA_STG.m KA_STG.h KCa_STG.m CaT_STG.h H_STG.m"),
    "hodgkin_huxley_squid_axon_model_1952_modified.cellml": ("m h n", ""),
    "noble_model_1962.cellml": ("m h n", ""),
    "Noble_1962.cellml": ("m h n", ""),
    "beeler_reuter_model_1977.cellml": ("m h x1", "j d f"),
}


@pytest.fixture
def entry(corpus, name):
    index = json.loads((corpus / "index.json").read_text())
    return next(e for e in index["neuroml"] + index["cellml"] if e["file"].endswith(f"/{name}"))


@pytest.fixture
def system(corpus, entry):
    """The model under its stimulus, if it has one."""
    return dst.load(corpus / (entry.get("stimulus_file") or entry["file"]))


def spike_times(system, level=0):
    crossing = dst.Event.crossing(system.voltage, level, name="spike")
    return dst.simulate(system, events=[crossing], tol=1e-10).events["spike"].t


@pytest.mark.parametrize("name", list(GATES)[:3])
def test_published_spike_times(system, entry):
    """They come from runs with fixed steps, whose error grows along a train."""
    assert spike_times(system) == approx(entry["published_spike_times_ms"]["times"], rel=2e-3)


def generated_by_libcellml(path):
    """The Python module that libCellML writes, with none of our reader in it."""
    libcellml = pytest.importorskip("libcellml")
    model, importer = (
        libcellml.Parser(False).parseModel(path.read_text()),
        libcellml.Importer(False),
    )
    importer.resolveImports(model, f"{path.parent}/")
    model = importer.flattenModel(model)
    if clock := model.component("environment").variable("t"):
        clock.removeInitialValue()  # which libCellML does not allow
    analyser = libcellml.Analyser()
    analyser.analyseModel(model)
    profile = libcellml.GeneratorProfile(libcellml.GeneratorProfile.Profile.PYTHON)
    module = {}
    exec(libcellml.Generator().implementationCode(analyser.analyserModel(), profile), module)
    return module


@pytest.mark.parametrize("name", list(GATES)[4:])
def test_cellml_follows_libcellmls_code_under_scipy(corpus, entry, system):
    code = generated_by_libcellml(corpus / entry["file"])
    kinds = ("states", "states", "constants", "computed_constants", "algebraic_variables")
    start, rates, *others = arrays = [code[f"create_{kind}_array"]() for kind in kinds]
    code["initialise_arrays"](*arrays)
    code["compute_computed_constants"](0, *arrays)

    def derivatives(t, y):
        code["compute_rates"](t, y, rates, *others)
        return list(rates)

    t = np.linspace(0, 700, 1401)
    settings = {"t_eval": t, "rtol": 1e-10, "atol": 1e-12, "max_step": 0.2}
    theirs = solve_ivp(derivatives, (0, 700), start, "LSODA", **settings).y
    names = [state["name"] for state in code["STATE_INFO"]]
    ours = dst.simulate(system, 700, tol=1e-10).evaluate(names, t).T
    assert sorted(names) == sorted(system.variables)
    assert (np.abs(ours - theirs).max(axis=1) < 1e-4 * np.ptp(theirs, axis=1)).all()


@pytest.mark.parametrize("name", GATES)
def test_explain_needs_no_flags(corpus, entry, name):
    spike, others = (names.split() for names in GATES[name])
    for file in filter(None, (entry["file"], entry.get("stimulus_file"))):
        found = dst.explain(corpus / file, budget=0, report=False)
        parts = found.scales.decomposition
        orbit, v = found.orbit.replace(system=parts.system), found.voltage
        assert v == ("v" if name.endswith(".nml") else "V")
        assert {*spike, *others} <= set(parts.inputs)
        assert [found.match.roles[role] for role in "mhn"] == spike
        assert orbit.activity != "rest" or found.drive.parameter == "I_app"
        rate = orbit[parts.system.equations[v]]
        relaxation = (orbit[parts.v_inf] - orbit[v]) / orbit[parts.tau]
        assert relaxation == approx(rate, rel=1e-7, abs=1e-9)


@pytest.mark.skipif(not shutil.which("xppaut"), reason="XPPAUT is not installed")
@pytest.mark.parametrize("name", GATES)
def test_xppaut_runs_the_export(system, tmp_path):
    system = system.replace(duration=min(system.duration, 500))
    dst.export(system, tmp_path / "model.ode")
    subprocess.run(
        ["xppaut", "model.ode", "-silent"], cwd=tmp_path, timeout=60, capture_output=True
    )
    table = np.loadtxt(tmp_path / "output.dat")
    t, v = table[:, 0], table[:, 1 + system.variables.index(system.voltage)]
    theirs = t[1:][(v[:-1] < -20) & (v[1:] >= -20)]
    assert len(theirs) > 0
    assert theirs == approx(spike_times(system, -20), abs=0.05 + np.diff(t).max())
