"""What every result promises in IPython and Jupyter."""

import os
import pickle
import pkgutil
import rlcompleter
from importlib import import_module
from pathlib import Path

import pandas
import pytest
import xarray
from matplotlib.figure import Figure

import dstemplate as dst
from dstemplate import experiments, geometry, networks, rhythm, synchrony
from dstemplate.views import Viewable

for module in pkgutil.walk_packages(dst.__path__, "dstemplate."):
    if module.name.split(".")[1] not in ("__main__", "cli", "compat", "formats", "models"):
        import_module(module.name)


def descendants(kind):
    return {kind}.union(*map(descendants, kind.__subclasses__()))


KINDS = sorted(descendants(Viewable) - {Viewable}, key=lambda kind: kind.__name__)


def of_a_cell(found):
    cell, orbit, comparison = found.system, found.orbit, found.comparison
    yield from (found, cell, orbit, found.scales, found.scales.summary, found.match)
    yield from (found.match.template, comparison, comparison.hybrid, comparison.run)
    shots = geometry.snapshots(orbit, "V", "n", 2)
    yield from (shots, shots[0], geometry.equilibria(cell, "I", (0, 20)))
    yield from (
        rhythm.adjoint_prc(orbit),
        found.timing,
        found.sensitivities,
        comparison.predictions,
    )
    yield geometry.bifurcation_diagram(cell, "I", (0, 20))
    yield from (experiments.fi_curve(cell, (0, 20)), experiments.compare(cell, cell.set(I=10)))
    yield geometry.fast_slow(dst.limit_cycle(dst.load("reduced-leech")))
    yield dst.validity_map(cell, {"I": [8, 10]}, workers=1)
    yield dst.fit(cell, {"I": (7, 9)}, evaluations=20)
    yield from (dst.infer(orbit, budget=3), dst.parting(orbit, cell.set(I=20)))


def of_a_half_center():
    model = dst.load("persistent-sodium-half-center")
    pair, run = geometry.half_center(model), dst.simulate(model, 1000)
    one, two = (rhythm.spikes(run, voltage) for voltage in ("v_1", "v_2"))
    yield from (pair, pair.cells[0], pair.existence("escape"), one, rhythm.phases(one, two))
    yield rhythm.bursts(dst.simulate(dst.load("reduced-leech"), 10))


def of_a_pair():
    text = "par w=6.3\nr=20*(1-V^2-y^2)\nV'=r*V-w*y\ny'=r*y+w*V\ninit V=1\n"
    circle = dst.loads(text, "circle").replace(voltage="V", duration=3)
    net = networks.pair(circle, networks.gap_junction(0.02))
    run = synchrony.phase_lags(net, 4, 8, workers=1)
    yield from (net, run, run.return_map(), run.attractors(), synchrony.drift(net, 4))
    yield from (synchrony.stability(net), synchrony.synaptic_terms(net))
    yield synchrony.synchronisation_zone(net, [0, 0.5], [0, 0.1], cycles=5)
    yield synchrony.synchrony_basin(net, 0, [0, 1], cycles=5)
    inhibition = networks.fast_threshold(0.3, reversal=-0.0625, threshold=-0.0225, slope=1000)
    yield synchrony.hold_threshold(networks.pair(dst.load("reduced-leech"), inhibition), (0, 1))


@pytest.fixture(scope="module")
def results(squid):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DSTEMPLATE_WORKERS", "1")
        return {type(each): each for each in (*of_a_cell(squid), *of_a_half_center(), *of_a_pair())}


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)
def test_every_result_prints_shows_converts_pickles_and_plots(results, kind):
    assert kind in results, f"add a {kind.__name__} to the results of this test"
    result = results[kind]
    assert len(repr(result)) <= 140
    assert "\n" not in repr(result)

    view = result._repr_html_()
    assert any(piece in view for piece in ("<table", "<svg", 'class="maths"'))
    assert len(view) < 100_000

    table = result.to_pandas() if hasattr(result, "to_pandas") else result.to_xarray()
    assert isinstance(table, pandas.DataFrame | pandas.Series | xarray.Dataset | xarray.DataArray)

    copy = pickle.loads(pickle.dumps(result))
    assert (type(copy), repr(copy), copy._repr_html_()) == (kind, repr(result), view)

    ax = Figure().add_subplot()
    empty = len(ax.get_children())
    assert copy.plot(ax) is ax
    assert len(ax.get_children()) > empty
    for drawn in (each for each in (ax, *ax.child_axes) if each.axison and each.has_data()):
        assert drawn.get_ylabel() or drawn.get_xlabel()


def test_a_system_shows_its_equations_and_a_template_its_graph(squid):
    assert squid.system._repr_html_().count('class="left"') == 4 + len(squid.system.definitions)
    assert squid.match.template._repr_html_().count('class="box"') == 5
    assert squid.system.to_pandas().loc["gNa", ["kind", "value"]].tolist() == ["parameter", 120]


def test_tab_completion_finds_the_lazy_names():
    complete = rlcompleter.Completer({"dst": dst}).attr_matches
    assert {match.rstrip("()") for match in complete("dst.l")} >= {"dst.load", "dst.limit_cycle"}
    assert complete("dst.rhythm.spi") == ["dst.rhythm.spikes("]
    assert set(dst.__all__) <= set(dir(dst))


@pytest.mark.slow
def test_the_tutorial_is_stored_without_outputs_and_runs(tmp_path):
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("ipykernel")
    tutorial = nbformat.read(Path(__file__).parents[2] / "docs" / "tutorial.ipynb", 4)
    assert not any(cell.get("outputs") for cell in tutorial.cells)
    client = nbclient.NotebookClient(tutorial, resources={"metadata": {"path": tmp_path}})
    client.execute(env=os.environ | {"MPLBACKEND": "inline"})
    shown = [output for cell in tutorial.cells for output in cell.get("outputs", ())]
    assert {"text/html", "image/png"} <= {kind for each in shown for kind in each.get("data", ())}
    assert (tmp_path / "hodgkin-huxley-report" / "report.html").is_file()
