import numpy as np
import pytest
from matplotlib import pyplot

import dstemplate as dst
from dstemplate import synchrony
from dstemplate.networks import gap_junction, pair


def test_the_zone_is_wider_during_spiking(leech_pair):
    shifts = np.linspace(-0.04, 0.04, 9)
    zone = synchrony.synchronisation_zone(
        leech_pair.set(g_syn=0.4), [0.4, 0.85], shifts, onset=-0.0425
    )
    assert zone.half_width == pytest.approx([0.03, 0.01])
    assert zone.to_xarray().lag.sel(phase=0.85, shift=0.04) == pytest.approx(0.4372, abs=1e-3)


def test_a_gap_junction_synchronises_every_start_and_its_opposite_none(circle):
    voltages = [-0.9, 0.1, 0.8]
    attracting = synchrony.synchrony_basin(pair(circle, gap_junction(0.5)), 0.1, voltages)
    repelling = synchrony.synchrony_basin(pair(circle, gap_junction(-0.5)), 0.1, voltages)
    assert attracting.synchronous.all()
    assert np.array_equal(repelling.synchronous, np.eye(3))
    assert repelling.lag[0, 1] == pytest.approx(0.5, abs=1e-3)


def test_in_phase_and_anti_phase_coexist(leech, inhibition):
    net = pair(leech.set(leech.presets["A3"]), inhibition.set(g_syn=0.7, theta_syn=-0.02))
    near, far = (synchrony.mismatch(synchrony.at_lags(net, x, onset=-0.0425)) for x in (0.001, 0.4))
    assert near == pytest.approx((0, 0), abs=1e-4)
    assert far == pytest.approx((0.085, 0.5), abs=0.01)


def test_the_hold_threshold_is_the_lower_fold(leech_pair):
    assert synchrony.hold_threshold(leech_pair).threshold == pytest.approx(0.606, abs=1e-3)
    folds = synchrony.hold_threshold(leech_pair, (0, 15)).equilibria.folds
    assert [fold.value for fold in folds] == pytest.approx([0.606, 13.30], rel=1e-3)
    assert synchrony.hold_threshold(leech_pair, (0, 0.5)).threshold is None


def test_every_result_is_drawn_on_labelled_axes(circle, leech_pair):
    net = pair(circle, gap_junction(0.02))
    run = synchrony.phase_lags(net, 4, 8)
    results = [
        *(run, run.return_map(), run.attractors(), synchrony.drift(net, 4)),
        synchrony.stability(net),
        synchrony.synaptic_terms(net),
        synchrony.synchronisation_zone(net, [0, 0.5], [0, 0.1], cycles=5),
        synchrony.synchrony_basin(net, 0, [0, 1], cycles=5),
        synchrony.hold_threshold(leech_pair, (0, 1)),
    ]
    for result in results:
        ax = result.plot()
        assert ax.get_xlabel() and ax.get_ylabel() and ax.has_data()
        assert len(repr(result)) < 100
        pyplot.close(ax.figure)


def test_the_synchronous_cell_inhibits_itself(leech_pair):
    orbit = synchrony.synchronous_orbit(leech_pair)
    whole = dst.simulate(leech_pair, orbit.period, start=orbit.state(0), tol=1e-10)
    t = np.linspace(0, orbit.period, 50)
    assert whole.at("V_2", t) == pytest.approx(orbit.at("V", t), abs=1e-5)
