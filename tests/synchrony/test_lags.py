import pickle

import networkx as nx
import numpy as np
import pytest

import dstemplate as dst
from dstemplate import synchrony
from dstemplate.networks import gap_junction, network, pair
from dstemplate.synchrony import drift, phase_lags
from dstemplate.synchrony.torus import attractors


@pytest.mark.parametrize("onset", [None, -0.0425])
def test_uncoupled_cells_keep_their_lags_whichever_level_times_them(leech, inhibition, onset):
    net = network(leech, nx.complete_graph(3), inhibition).set(g_syn=0)
    starts = [[0.1, 0.87], [0.5, 0.999], [0.7, 0.03]]
    run = phase_lags(net, starts, cycles=2, onset=onset)
    assert run.lags == pytest.approx(np.repeat(np.array(starts)[:, None], 3, axis=1), abs=1e-5)
    assert run.to_xarray().dims == ("start", "cycle", "cell")


def test_the_drift_of_a_gap_junction_has_its_closed_form(circle):
    g = 0.002
    found = drift(pair(circle, gap_junction(g)), 40)
    assert found.drift == pytest.approx(-g * np.sin(2 * np.pi * found.lag) / (2 * np.pi), abs=2e-6)
    assert found.potential[-1] == pytest.approx(2 * g / (2 * np.pi) ** 2, rel=0.01)
    assert [(s.lag, s.stable, s.basin) for s in found.states] == [
        (0, True, (0, 0.5)),
        (0.5, False, None),
    ]


def test_unlike_cells_lock_where_adlers_equation_says(circle):
    net = pair(circle, gap_junction(0.01))
    found = drift(net.set(w_2=2 * np.pi - 0.005), 60)
    assert not found.symmetric
    stable, unstable = found.states
    assert (stable.lag, unstable.lag) == pytest.approx((1 / 12, 5 / 12), abs=0.003)
    assert stable.basin == (unstable.lag, unstable.lag)
    assert drift(net.set(w_2=2 * np.pi - 0.02), 12).states == ()


def test_the_locked_states_of_the_leech_pair(leech_pair):
    weak = leech_pair.set(g_syn=0.005)
    found = pickle.loads(pickle.dumps(drift(weak, 125, onset=-0.0425)))
    stable = [state.lag for state in found.stable]
    assert stable == pytest.approx([0, 0.127, 0.148, 0.283, 0.407], abs=0.002)
    assert found.stable[3].basin == pytest.approx((0.184, 0.321), abs=0.002)

    exact = synchrony.stability(weak)
    expected = np.expm1(exact.exponent * exact.orbit.period)
    assert found.states[0].slope == pytest.approx(expected, rel=0.005)


def test_strong_coupling_has_attractors_but_no_drift_diagram(leech_pair):
    strong = leech_pair.set(g_syn=0.4)
    with pytest.warns(dst.ModelWarning, match="need not be locked states"):
        assert not drift(strong, 8).weak
    run = phase_lags(strong, [0.001, 0.2, 0.4], 40, onset=-0.0425)
    assert run.folded[:, -1, 0] == pytest.approx([0, 0.4372, 0.4372], abs=1e-4)
    assert run.attractors().unsettled == 0
    assert run.return_map(40).after == pytest.approx(run.final[:, 0])


def test_coupling_that_locks_at_once_is_not_taken_for_weak(circle):
    with pytest.warns(dst.ModelWarning, match="need not be locked states"):
        assert not drift(pair(circle, gap_junction(3)), 8).weak


def test_cells_that_rest_alone_start_on_the_cycle_of_their_network():
    net = dst.load("rebound-half-center")
    run = phase_lags(net, [0.3, 0.5], cycles=12)
    assert run.period == pytest.approx(119.39, abs=0.01)
    assert run.lags[1] == pytest.approx(0.5, abs=1e-5)
    assert run.attractors().points == pytest.approx(0.5, abs=1e-4)
    with pytest.raises(dst.InputError, match="rests alone, and from its own start"):
        phase_lags(net.set(g_syn=0), 2)


def test_three_repelling_cells_splay_either_way_round(circle):
    found = phase_lags(network(circle, nx.complete_graph(3), gap_junction(-0.2)), 8).attractors()
    in_order = found.points[np.argsort(found.points[:, 0])]
    assert in_order == pytest.approx(np.array([[1, 2], [2, 1]]) / 3, abs=1e-3)
    assert found.to_pandas().share.sum() == 1


def test_only_paths_that_come_to_rest_make_attractors():
    n = np.arange(41.0)
    paths = [-0.1 * 0.8**n, 0.1 * 0.8**n, 0.3 + 1e-4 * n, 0.5 + 0.1 * (-1) ** n, n * np.nan]
    paths = np.array([*paths, 0 * n, 0 * n + 0.7, 0.8 + 1e-6 * n])[..., None] % 1
    found = attractors(("1", "2"), paths[:, 0], paths, within=0.005)
    assert found.reached.tolist() == [0, 0, -1, -1, -1, 0, -1, -1]
    assert found.points == pytest.approx(0, abs=1e-4)
    assert (found.unsettled, found.stopped) == (5 / 8, 1 / 8)


def test_neither_a_neutral_nor_a_repelling_lag_is_an_attractor(circle):
    assert phase_lags(pair(circle, gap_junction(0)), 4, 20).attractors().unsettled == 1
    found = phase_lags(pair(circle, gap_junction(0.3)), [0.5, 0.2, 0], 40).attractors()
    assert (found.points.round(3).tolist(), found.reached.tolist()) == ([[0]], [-1, 0, 0])


def test_a_pair_with_equal_totals_need_not_be_mirrored(circle):
    assert not drift(network(circle, [[1, 1], [2, 0]], gap_junction(0.002)), 4).symmetric


def test_a_forced_cell_has_no_weak_pair():
    driven = dst.loads("v'=0.9-v+sin(t)\nglobal 1 v-1 {v=0}").replace(voltage="v")
    with pytest.raises(dst.InputError, match="follows a stimulus in time"):
        synchrony.weak_pair(driven)


def test_a_delayed_synapse_keeps_its_past(circle):
    text = "par g=0.05, V_pre=0\ns'=1000*(V_pre-s)\nI=-g*delay(s,0.5)\n@ delay=1"
    net = pair(circle, dst.networks.Synapse(dst.loads(text), "I", "g"))
    lags = phase_lags(net, [0.25], cycles=4).lags[0, :, 0]
    assert lags[4] - lags[3] == pytest.approx(0.05 / (2 * np.pi), rel=0.1)


def test_a_cycle_without_a_pause_has_no_lags_but_can_still_synchronise():
    net = pair(dst.load("fitzhugh-rinzel"), gap_junction(0.5))
    with pytest.raises(dst.InputError, match="no pause marks one onset"):
        phase_lags(net, 2, onset=0)
    end = synchrony.mismatch(synchrony.at_lags(net, 0.01, onset=0), onset=0)
    assert end.voltage < 0.01
    assert np.isnan(end.lag)


def test_a_cell_that_is_silenced_has_no_lag(circle):
    clamp = dst.networks.constant_amplitude(200, threshold=-10, slope=10)
    run = phase_lags(network(circle, [[0, 0], [1, 0]], clamp), [0.5], cycles=4)
    assert np.isnan(run.lags).all()


@pytest.mark.parametrize("model", ["wang-buzsaki", "sherman-beta-cell"])
def test_the_default_pair_is_weak_in_any_units(model):
    found = drift(synchrony.weak_pair(dst.load(model)), 16)
    assert found.weak
    assert 5e-4 < np.abs(found.drift).max() < 0.01


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda net: phase_lags(net, [[0.1, 0.2]]), "needs 1 finite lags"),
        (lambda net: synchrony.at_lags(net, [0.1, 0.2]), "needs 1 finite lags"),
        (lambda net: phase_lags(net, 0), "at least 1"),
        (lambda net: phase_lags(net, 2, onset=1), "never rises through 1"),
        (lambda net: phase_lags(net.set(Iapp_2=1), 2), "cell 2 of reduced-leech-pair rests"),
        (lambda net: phase_lags(net, 1, 2).return_map(3), "not among the 2"),
        (lambda net: drift(dst.load("melibe-swim-circuit")), "needs 2 cells"),
    ],
)
def test_bad_requests_are_explained(leech_pair, call, message):
    with pytest.raises(dst.InputError, match=message):
        call(leech_pair)


@pytest.mark.slow
def test_a_burster_of_the_corpus_in_a_few_lines(corpus):
    cell = dst.load(corpus / "ode" / "course_ml_burster.ode")
    net = dst.synchrony.weak_pair(cell)
    lag_map = dst.synchrony.drift(net, 60)
    exponent = dst.synchrony.stability(net).exponent
    assert len(lag_map.stable) > 1
    assert lag_map.states[0].slope == pytest.approx(np.expm1(exponent * lag_map.period), rel=0.02)


@pytest.mark.slow
def test_the_default_strength_adds_no_spike_to_a_burst(corpus):
    net = synchrony.weak_pair(dst.load(corpus / "ode" / "course_ml_burster.ode"))
    found = drift(net)
    assert found.weak
    lags = [state.lag for state in found.stable]
    assert phase_lags(net, lags, 100).folded[:, -1, 0] == pytest.approx(lags, abs=0.002)
    with pytest.warns(dst.ModelWarning, match="jumps"):
        assert not drift(net.set(g_syn=4e-4)).weak


@pytest.mark.slow
def test_an_irregular_cell_gets_a_strength_that_matters(corpus):
    cell = dst.load(corpus / "neuroml" / "prinz_pyloric" / "AB_PD_1.cell.nml")
    with pytest.warns(dst.ModelWarning, match="uncoupled copies drift"):
        net = synchrony.weak_pair(cell)
    coupled, alone = (phase_lags(n, [0.1], 5).final for n in (net, net.set(g_syn=0)))
    assert abs(coupled - alone) > 0.1
