import pickle
from types import SimpleNamespace

import networkx as nx
import numpy as np
import pytest

import dstemplate as dst
from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.inference import budget

SMALL = ("hodgkin-huxley", "type-1-interneuron", "wang-buzsaki")


@pytest.fixture(scope="module", autouse=True)
def stopped_clock():
    """Only the counted work spends the budget, so no result depends on the machine."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(budget, "time", SimpleNamespace(perf_counter=lambda: 0.0))
        yield


def cycle(name, **values):
    return dst.limit_cycle(dst.load(name).set(values))


def rerun(template, orbit):
    return dst.hybrid.compare(dst.hybrid.build(orbit.system, template, orbit=orbit), orbit)


@pytest.fixture(scope="module")
def axon():
    return cycle("hodgkin-huxley")


@pytest.fixture(scope="module")
def found(axon):
    return dst.infer(axon, budget=14)


@pytest.fixture(scope="module")
def fitted(axon):
    return dst.infer(axon, budget=6, predict=False)


def test_the_squid_axon_is_explained_by_regimes_that_hide_a_gate(found):
    assert found.met
    assert found.dimension <= 3 < found.full_dimension
    assert abs(found.comparison.period / 16.0112 - 1) < 0.02
    assert found.margin > 0
    assert any(motif.domain is not None for motif in found.template.motifs.values())
    assert sorted(found.template.roles.values())[0] == "delayed rectifier"


def test_the_hybrid_is_judged_on_changes_that_the_search_never_saw(found):
    seen = {(each.parameter, each.factor) for each in found.predictions if each.seen}
    assert seen == set(found.comparison.seen) and len(seen) > 6
    assert {each.factor for each in found.predictions.unseen} == {0.9, 1.1}
    assert not {0.9, 1.1} & {factor for _, factor in seen}
    assert found.predicts and found.predictions.right >= 10
    assert "changes that it was not fitted to" in found.verdict


def test_a_fit_alone_is_simpler_and_false(found, fitted):
    assert fitted.met and fitted.dimension < found.dimension and not fitted.comparison.seen
    assert fitted.predicts is False and "no safe guide" in fitted.verdict


def test_it_is_said_when_no_hybrid_predicts(axon):
    planar = dst.infer(axon, budget=1.5, max_dimension=1)
    assert planar.predicts is not True
    assert not planar.comparison.completed or "No hybrid that predicts was found" in planar.verdict


def test_regimes_are_named_for_what_happens_in_them_and_are_really_used(found):
    words = "upstroke peak spike downstroke repolarisation recovery trough baseline depolarisation"
    assert {name.split()[0] for name in found.template} <= set(words.split())
    table = found.comparison.to_pandas()
    assert (table.hybrid - table.full).abs().sum() < 0.4 * found.comparison.period


def test_the_saved_template_gives_the_reported_error(found, axon, tmp_path):
    found.template.save(tmp_path / "inferred.toml")
    template = dst.templates.find_template(tmp_path / "inferred.toml")
    assert template == found.template
    assert rerun(template, axon).period_error == pytest.approx(found.errors.period, abs=1e-9)


def test_switching_beats_one_global_reduction_of_the_same_dimension(found, fitted):
    row = fitted.to_pandas().loc[fitted.dimension].period_error.abs()
    assert row["template"] < 0.02 < row["global"]
    assert found.plot().get_ylabel() == "error in period (%)"
    assert pickle.loads(pickle.dumps(found)).verdict == found.verdict


def test_a_search_repeats_exactly_and_says_when_nothing_meets_the_tolerance():
    orbit = cycle("wang-buzsaki")
    first, second = (dst.infer(orbit, 1e-9, budget=0.8, max_dimension=2) for _ in range(2))
    assert (first.template, first.trials) == (second.template, second.trials)
    assert (first.met, first.hurried, first.comparison.completed) == (False, False, True)
    assert first.verdict.startswith("No template met the tolerance")


def test_the_clock_ends_a_search_that_the_work_would_not(axon, monkeypatch):
    ticks = iter(np.arange(0, 1e4, 0.5))
    monkeypatch.setattr(budget, "time", SimpleNamespace(perf_counter=lambda: next(ticks)))
    result = dst.infer(axon, budget=30)
    assert result.hurried
    assert result.trials < 30
    assert result.seconds < 40


def test_an_evoked_spike_gets_a_chain():
    cell = dst.load("hodgkin-huxley").set(I=0, V=-55, m=0.05, h=0.6, n=0.32)
    result = dst.infer(dst.simulate(cell, 20), budget=2)
    assert result.met
    assert result.dimension < 4
    assert len(result.template) > 1
    assert nx.is_directed_acyclic_graph(result.template)
    assert result.comparison.spikes == (1,)


def test_the_waveform_error_forgives_a_change_of_pace_but_not_of_height():
    def wave(height, speed):
        text = f"x'=y\ny'=-{speed**2}*x\ninit x={-height}"
        orbit = dst.simulate(dst.loads(text).replace(voltage="x"), 2 * np.pi / speed)
        return orbit.replace(period=orbit.end)

    trace = ReferenceTrace(wave(1, 1), "x")
    assert trace.errors_of(wave(1, 1.25)) == pytest.approx((-0.2, 0, 0, 0, -0.2), abs=2e-3)
    assert trace.errors_of(wave(1.2, 1)) == pytest.approx((0, 0.1, 0, 0, 0), abs=2e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "tolerance must be positive"),
        ({"budget": np.inf}, "budget must be positive and finite"),
        ({"max_dimension": 0}, "max_dimension must be at least 1"),
        ({"max_motifs": 40}, "max_motifs must be from 1 to 12"),
        ({"sigma": 1}, "sigma"),
    ],
)
def test_bad_options_are_named(axon, options, message):
    with pytest.raises(dst.InputError, match=message):
        dst.infer(axon, **options)


def test_where_there_is_nothing_to_infer_the_error_says_why():
    rest = dst.simulate(dst.load("hodgkin-huxley").set(I=0), 900).between(800, 900)
    with pytest.raises(dst.InputError, match="V of hodgkin-huxley hardly moves"):
        dst.infer(rest)
    with pytest.raises(dst.InputError, match="depends on no other variable"):
        dst.infer(dst.loads("v'=2-v\nglobal 1 v-1 {v=0}"))
    with pytest.raises(dst.InputError, match="at least one orbit"):
        dst.infer([])


def test_mechanisms_part_at_the_first_leader_that_differs(axon):
    assert not dst.parting(axon, cycle("hodgkin-huxley", I=10), "psi").parts
    assert not dst.parting(axon, "type-1-interneuron").parts
    result = dst.parting(axon, "wang-buzsaki", "psi")
    assert [interval.leader for interval in result.intervals[0][: result.shared]] == ["n", "h"]
    assert [interval.leader for interval in result.at] == ["m", "n"]
    assert result.at[0].start == pytest.approx(15.51, abs=0.02)
    assert len(result.plot().patches) == sum(map(len, result.intervals))
    assert result.to_pandas()["second", "leader"][2] == "n"


@pytest.mark.slow
def test_the_hybrid_keeps_its_period_as_a_pydstool_model_on_vode(found, axon):
    model = dst.hybrid_model(axon.system, found.template, engine="vode")
    model.compute(trajname="run", tdata=[0, 110])
    points = model.sample("run", dt=0.005)
    t, v = points["t"], points["V"]
    rises = t[1:][(v[:-1] < -20) & (v[1:] >= -20)]
    assert np.diff(rises)[-1] == pytest.approx(found.comparison.period, abs=0.02)


@pytest.mark.slow
def test_a_template_from_two_models_holds_on_the_third():
    orbits = [cycle(name) for name in SMALL]
    for third in orbits:
        result = dst.infer([orbit for orbit in orbits if orbit is not third], budget=7)
        assert result.met
        assert result.template.check(third).holds


@pytest.mark.slow
def test_a_template_from_two_currents_keeps_the_period_between_them():
    result = dst.infer([cycle("hodgkin-huxley", I=current) for current in (8, 15)], budget=7)
    assert abs(rerun(result.template, cycle("hodgkin-huxley", I=11)).period_error) < 0.05


@pytest.mark.slow
def test_the_interneuron_repolarises_by_its_potassium_current():
    result = dst.infer(cycle("type-1-interneuron"), budget=10)
    assert result.predicts and abs(result.errors.width) < 0.25
    orbit, train = result.comparison.orbit, dst.rhythm.spikes(result.comparison.orbit)
    fall = float(train.times[0] + train.widths[0])
    regime = next(each.regime for each in result.comparison.run.visits if fall < each.end)
    reduced, state = result.hybrid.switched.regimes[regime], orbit.state(fall)
    state = {name: value for name, value in state.items() if name in reduced.equations}
    rate = reduced.equations["V"]
    assert (
        reduced.value(rate, state)
        < 0
        < reduced.value(rate, state | {"gK": 0}) + 0.5 * abs(reduced.value(rate, state))
    )


@pytest.mark.slow
def test_an_afterdepolarisation_is_kept_and_its_duration_predicted(cases):
    result = dst.infer(cases / "paced_ead.ode", budget=8)
    assert result.met and result.predicts and result.predictions.phase == "plateau"
    assert len(dst.rhythm.spikes(result.comparison.orbit).afterdepolarisations) == 1


@pytest.mark.slow
def test_a_burst_gets_a_loop_and_a_branch():
    cell = dst.load("pd-neuron")
    result = dst.infer(cell.set(cell.presets["burst"]), budget=15)
    assert result.met
    assert result.dimension <= 9
    assert abs(result.comparison.period / 1149.98 - 1) < 0.02
    assert abs(result.comparison.spikes[0] - 5) <= 1
    assert len(list(nx.simple_cycles(result.template))) == 2
    assert max(degree for _, degree in result.template.out_degree) == 2
    assert len(result.match.regimes) > len(result.template)
