"""Other authors' files, against XPPAUT's runs of them with tight numerics."""

import json

import pytest

from benchmarks.xppaut import installed, run_xppaut
from dstemplate import load, simulate

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")]

#: In one, rounding decides when two identical cells part; the other bursts irregularly.
UNCONVERGED = ["ode/sherman_twocell.ode", "ode/zhang2003_burster.ode"]


@pytest.fixture(scope="module")
def entries(corpus):
    return {
        entry["file"]: entry for entry in json.loads((corpus / "index.json").read_text())["ode"]
    }


def differences(reference, spikes, low, high):
    span = reference["v_max"] - reference["v_min"]
    agrees = {
        "count": len(spikes) == reference["crossings"],
        "interval": len(spikes) < 2
        or spikes[-1] - spikes[-2] == pytest.approx(reference["last_interval"], rel=0.01),
        "range": (low, high)
        == pytest.approx((reference["v_min"], reference["v_max"]), abs=0.02 * span),
    }
    return [measure for measure, agreed in agrees.items() if not agreed]


def test_every_file_has_xppauts_variables_and_total(corpus, entries):
    for file, entry in entries.items():
        system = load(corpus / file)
        assert [name.lower() for name in system.variables] == entry["states"], file
        assert system.duration == entry["total"], file


def test_every_converged_reference_is_matched(corpus, entries):
    found = {}
    for file, entry in entries.items():
        if (reference := entry.get("tightened")) and file not in UNCONVERGED:
            orbit, voltage = simulate(load(corpus / file)), entry["voltage"]
            spikes = orbit.crossings(voltage, reference["level"])
            found[file] = differences(reference, spikes, *orbit.range(voltage))
    assert len(found) >= 22
    assert {file: measures for file, measures in found.items() if measures} == {}


@pytest.mark.skipif(not installed(), reason="XPPAUT is not installed")
@pytest.mark.parametrize("file", UNCONVERGED)
def test_xppaut_misses_its_own_reference_and_we_match_it_until_then(corpus, entries, file):
    entry, reference = entries[file], entries[file]["tightened"]
    column = entry["states"].index(entry["voltage"])
    options = f"{reference['options']},tol=1e-12,atol=1e-12,maxstor=200000"
    tighter = run_xppaut(corpus / file, options)
    spikes, v = tighter.crossings(column, reference["level"]), tighter.columns[:, column]
    assert tighter.t[-1] == entry["total"]
    assert "interval" in differences(reference, spikes, v.min(), v.max())

    ours = simulate(load(corpus / file)).crossings(entry["voltage"], reference["level"])
    assert ours[:20] == pytest.approx(spikes[:20], rel=1e-4)


def test_a_noisy_cell_stays_within_its_range_in_xppaut(corpus, entries):
    for file, entry in entries.items():
        if "wiener" in entry["features"]:
            theirs = entry["as_written"]
            low, high = simulate(load(corpus / file), 1000).range(entry["voltage"])
            slack = 0.05 * (theirs["v_max"] - theirs["v_min"])
            assert theirs["v_min"] - slack < low < high < theirs["v_max"] + slack
