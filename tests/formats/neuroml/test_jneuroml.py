"""Our own LEMS files, against jNeuroML, whose jar comes with the package pyNeuroML."""

import re
import shutil
import subprocess
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.formats.neuroml.reader import read_neuroml

PACKAGE = find_spec("pyneuroml")
JARS = sorted(Path(PACKAGE.origin).parent.glob("lib/jNeuroML*.jar")) if PACKAGE else []
CASES = Path(__file__).parents[2] / "cases"

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not (JARS and shutil.which("java")), reason="jNeuroML is not installed"),
    pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning"),
]


def populations(name):
    return [each.get("id") for each in ElementTree.parse(CASES / name).iter("population")]


@pytest.fixture(scope="module")
def jneuroml(tmp_path_factory):
    """The times, and each recorded variable of a population, in ms and mV."""

    @cache
    def run(name):
        folder, root = tmp_path_factory.mktemp("jneuroml"), ElementTree.parse(CASES / name)
        shutil.copy(CASES / name, folder)
        command = [
            "java",
            "-Djava.awt.headless=true",
            "-XX:+UseSerialGC",
            "-jar",
            JARS[-1],
            name,
            "-nogui",
        ]
        done = subprocess.run(command, cwd=folder, timeout=300, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        t, *columns = np.loadtxt(folder / root.find(".//OutputFile").get("fileName")).T
        traces = {}
        for output, values in zip(root.iter("OutputColumn"), columns, strict=True):
            population, variable = re.search(r"(\w+)\[0]/(\w+)", output.get("quantity")).groups()
            traces.setdefault(population, {})[variable] = values * (1000 if variable == "v" else 1)
        return 1000 * t, traces

    return run


def assert_same_course(system, t, traces):
    """Compare at 16 times that miss every jump. Euler's method is off by a few steps' change."""
    orbit = dst.simulate(system, tol=1e-10)
    rows = (len(t) * (np.arange(16) + 0.87) / 16).astype(int)
    for name, theirs in traces.items():
        ours = orbit.evaluate([name], t[rows])[:, 0]
        assert ours == approx(theirs[rows], abs=2e-3 * max(1, np.ptp(theirs))), name


@pytest.mark.parametrize(
    "name",
    [
        "bound_start_outside",
        "bound_with_second",
        "cases_overlap",
        "ghk_no_outside_calcium",
        "izhikevich_2003",
        "nernst_no_outside_calcium",
        "no_extends",
        "or_and",
        "pulse_by_conditions",
        "reset_in_order",
        "sign_after_operator",
        "warming_tissue",
    ],
)
def test_a_case_runs_the_same_course(jneuroml, name):
    t, traces = jneuroml(f"{name}.xml")
    assert_same_course(dst.load(CASES / f"{name}.xml"), t, traces["p"])


def test_a_repeated_reset_ends_at_the_same_value(jneuroml):
    _, traces = jneuroml("reset_stays_true.xml")
    final = dst.simulate(dst.load(CASES / "reset_stays_true.xml")).final
    assert final["x"] == approx(traces["p"]["x"][-1], abs=2e-3)


@pytest.mark.parametrize(
    ("name", "change"), [("ks_start", {"o": 0}), ("cone_soma", {"area": 314.159})]
)
def test_where_we_differ_the_warning_names_the_whole_difference(jneuroml, name, change):
    t, traces = jneuroml(f"{name}.xml")
    assert_same_course(dst.load(CASES / f"{name}.xml").set(change), t, traces["p"])


@pytest.mark.parametrize("population", populations("conditions.xml"))
def test_conditions_and_regimes(jneuroml, population):
    t, traces = jneuroml("conditions.xml")
    assert_same_course(read_neuroml(CASES / "conditions.xml", population), t, traces[population])


@pytest.mark.parametrize("population", populations("abstract_cells.xml"))
def test_abstract_cells_spike_at_the_same_times(jneuroml, population):
    """Euler's method, with a step of 0.00025 ms, is off by less than 0.1% of the run."""
    t, traces = jneuroml("abstract_cells.xml")
    ((name, v),) = traces[population].items()
    later = v[t > 1]  # one cell starts above its threshold
    level = later.max() - 0.1 * np.ptp(later)
    theirs = t[1:][(v[:-1] < level) & (v[1:] >= level)]
    system = read_neuroml(CASES / "abstract_cells.xml", population)
    crossing = dst.Event.crossing(name, level, name="spike")
    assert len(theirs) > 1
    assert dst.simulate(system, events=[crossing]).events["spike"].t == approx(theirs, abs=0.08)
