import networkx as nx
import numpy as np
import pytest

import dstemplate as dst
from dstemplate import networks, synchrony
from dstemplate.networks import Synapse, gap_junction, network, pair
from dstemplate.synchrony import stability

LEECH = {"reversal": -0.0625, "threshold": -0.0225}


def test_the_multipliers_of_the_leech_pair(leech_pair):
    found = stability(leech_pair)
    assert found.orbit.period == pytest.approx(1.392328, abs=1e-6)
    assert found.multipliers[0] == pytest.approx([0.2862, -0.1343, 0], abs=1e-4)
    assert found.stable
    assert not stability(leech_pair.set(theta_syn=-0.03)).stable


def test_both_methods_agree_and_the_mode_along_synchrony_is_neutral(leech_pair):
    floquet, long_run = (stability(leech_pair, method=m) for m in ("floquet", "orthonormalisation"))
    assert long_run.exponent == pytest.approx(floquet.exponent, abs=1e-3)
    assert (floquet.along, long_run.along) == pytest.approx((0, 0), abs=1e-4)


def test_the_modes_have_the_multipliers_of_the_whole_network(leech):
    """A directed ring has complex modes, and here two kinds of synapse, one with a variable."""
    slow = networks.alpha(0.1, **LEECH, slope=1000, alpha=1000, beta=100)
    net = network(leech, nx.cycle_graph(3, nx.DiGraph), slow)
    net = net.connect(nx.cycle_graph(3), gap_junction(0.02))
    found = stability(net)
    assert found.modes == pytest.approx(np.array([[np.exp(2j * np.pi / 3), -0.5]]), abs=1e-6)

    start = found.orbit.state(0)
    whole = dst.simulate(net, found.orbit.period, start=start, tol=1e-10)
    multipliers = np.abs(dst.floquet_multipliers(whole.replace(period=found.orbit.period)))
    transverse = np.delete(multipliers, np.argmin(np.abs(multipliers - 1)))
    assert transverse[:2] == pytest.approx(np.abs(found.multipliers[0][:2]), rel=1e-4)


def test_a_synapse_may_read_the_senders_parameters_and_definitions(leech):
    text = "par g=0.01, n_pre=0, EK_pre=0, V_post=0\nopen=g*n_pre^3\nI=open*(V_post-EK_pre)"
    net = pair(leech, Synapse(dst.loads(text), "I", "g"))
    found = stability(net)
    whole = dst.simulate(net, found.orbit.period, start=found.orbit.state(0), tol=1e-10)
    multipliers = dst.floquet_multipliers(whole.replace(period=found.orbit.period))
    assert np.abs(multipliers - found.multipliers[0][0]).min() < 1e-4
    assert abs(found.multipliers[0][0] - 1) > 0.01


def test_a_ring_has_a_mode_for_each_wavelength(circle):
    found = stability(network(circle, nx.cycle_graph(6), gap_junction(0.001)))
    cosines = np.cos(2 * np.pi * np.array([1, 2, 3]) / 6)
    assert found.modes[:, 0] == pytest.approx(cosines, abs=1e-6)
    assert found.exponents == pytest.approx(-0.001 * (1 - cosines), rel=2e-3)


@pytest.mark.parametrize("graph", [nx.path_graph(3), nx.star_graph(3), nx.lollipop_graph(3, 2)])
def test_gap_junctions_on_any_graph_have_the_modes_of_its_laplacian(circle, graph):
    found = stability(network(circle, graph, gap_junction(0.001)))
    eigenvalues = np.unique(nx.laplacian_spectrum(graph).round(9))[1:]
    assert found.exponents == pytest.approx(-0.001 * eigenvalues / 2, rel=3e-3)


def test_uncoupled_cells_are_neutral(circle):
    assert "neutral" in repr(stability(pair(circle, gap_junction(0))))


def test_an_overflowing_perturbation_is_put_in_the_users_terms(circle):
    with pytest.raises(dst.IntegrationError, match="so unstable that a perturbation overflows"):
        stability(pair(circle, gap_junction(-1000)))


@pytest.mark.parametrize("graph", [nx.complete_graph(2), nx.cycle_graph(3, nx.DiGraph)])
def test_a_heaviside_synapse_is_the_limit_of_a_steep_one(leech, graph):
    sharp = stability(network(leech, graph, networks.heaviside(0.4, **LEECH)))
    steep = stability(network(leech, graph, networks.fast_threshold(0.4, **LEECH, slope=1e5)))
    assert sharp.exponent == pytest.approx(steep.exponent, abs=1e-3)
    assert sharp.along == pytest.approx(0, abs=1e-4)


def test_the_jump_agrees_with_two_simulated_cells(leech):
    text = "par g=0.4, V_pre=0, V_post=0\nI=g*heav(V_pre+0.0225)*(V_post+0.0625)"
    net = pair(leech, Synapse(dst.loads(text), "I", "g"))
    found = stability(net)
    assert found.exponent == pytest.approx(-0.793, abs=1e-3)

    start, columns = found.orbit.state(0), []
    for name, value in start.items():
        nudged = net.set(start).set({f"{name}_1": value + 1e-8, f"{name}_2": value - 1e-8})
        end = dst.simulate(nudged, found.orbit.period, tol=1e-13).y[-1]
        columns.append((end[:3] - end[3:]) / 2e-8)
    simulated = np.sort(np.linalg.eigvals(columns))
    assert simulated == pytest.approx(np.sort(found.multipliers[0]), abs=1e-3)


def test_resting_cells_have_the_eigenvalue_of_their_difference():
    passive = dst.loads("par C=2\nV'=-0.5*(V+60)/C\ninit V=-50")
    assert stability(pair(passive, gap_junction(0.25))).exponent == pytest.approx(-0.5, rel=1e-4)


def test_the_two_terms(leech_pair):
    terms = synchrony.synaptic_terms(leech_pair)
    assert terms.s1.max() <= 0 <= terms.s2.min()
    assert terms.s1.min() == pytest.approx(-0.3)
    assert terms.mean == pytest.approx(-0.0439, abs=1e-4)
    mean_growth = np.trapezoid(terms.growth, terms.t) / terms.orbit.period
    assert mean_growth == pytest.approx(stability(leech_pair).exponent, abs=0.02)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gL_2": 9}, "cells 1 and 2 differ in gL"),
        ({"g_syn_1_2": 0.4}, "totals of g_syn from 0.3 to 0.4"),
        ({"E_syn_1_2": 0}, "connections differ in E_syn"),
    ],
)
def test_an_uneven_network_has_no_synchronous_state(leech_pair, change, message):
    with pytest.raises(dst.InputError, match=message):
        stability(leech_pair.set(change))


def test_what_has_no_exponent_is_refused(leech, inhibition):
    with pytest.raises(dst.InputError, match="not a network"):
        stability(leech)
    firing = dst.loads("v'=2-v\nglobal 1 v-1 {v=0}").replace(voltage="v")
    with pytest.raises(dst.InputError, match="which cell fires first"):
        stability(pair(firing, gap_junction(0.1)))
    with pytest.raises(dst.InputError, match="smooth function of the voltage"):
        synchrony.synaptic_terms(pair(leech, networks.leech_dynamical(0.1)))
    crossed = network(leech, nx.Graph([(0, 1), (2, 3), (4, 5)]), inhibition)
    with pytest.raises(dst.InputError, match="no common modes"):
        stability(crossed.connect(nx.cycle_graph(6), gap_junction()))
