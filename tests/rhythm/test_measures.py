import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.rhythm import bursts, phases, spikes


def trace(times, start, end):
    t = np.arange(start, end + 0.025, 0.05)
    return t, -65 + 95 * np.exp(-(((t[:, None] - times) / 0.5) ** 2)).sum(axis=1)


@pytest.fixture(scope="module")
def burster():
    return dst.limit_cycle(dst.load("purkinje-cell"))


@pytest.mark.parametrize("threshold", [None, -20])
def test_spikes_that_a_trace_cuts_are_left_out(threshold):
    found = spikes(*trace([0, 10, 20, 30, 40], 0, 40), threshold=threshold)
    assert found.peak_times == pytest.approx([10, 20, 30])
    assert found.peaks == pytest.approx(30)


def test_a_spike_is_timed_at_half_its_height():
    (row,) = spikes(*trace([10], 0, 20)).to_pandas().itertuples()
    half = 0.5 * np.log(2) ** 0.5
    assert (row.time, row.width) == pytest.approx((10 - half, 2 * half), abs=2e-3)


def test_two_bursts_and_a_single():
    found = bursts([0, 5, 10, 200, 400, 405, 410])
    assert (list(found.onsets), list(found.ends), list(found.singles)) == (
        [0, 400],
        [10, 410],
        [200],
    )
    assert (found.period, found.duty_cycle, found.spikes_per_burst) == (400, 0.025, 3)
    assert found.intervals().to_numpy().tolist() == [[5, 5], [5, 5]]


def test_what_a_trace_cuts_is_not_measured():
    times = np.array([3, 8, 100, 105, 110, 200, 205, 210, 300, 305])
    found = bursts(*trace(times, 0, 308))
    assert list(found.to_pandas().complete) == [False, True, True, False]
    assert (found.period, found.duty_cycle, found.spikes_per_burst) == pytest.approx((100, 0.1, 3))


@given(
    st.lists(st.lists(st.floats(1, 3), min_size=1, max_size=9), min_size=2, max_size=8), st.data()
)
def test_irregular_bursts_are_counted_in_any_unit(inner, data):
    unit = data.draw(st.sampled_from([1e-3, 1, 1e4]))
    intervals = [x for burst in inner for x in (data.draw(st.floats(20, 60)), *burst)]
    found = bursts(unit * np.cumsum(intervals))
    assert list(found.counts) == [len(burst) + 1 for burst in inner]


@pytest.mark.parametrize("times", [[], [1], np.arange(9), np.cumsum(1.2 ** np.arange(12))])
def test_tonic_and_adapting_trains_have_no_bursts(times):
    found = bursts(times)
    assert (len(found), len(found.singles), len(found.to_pandas())) == (0, len(times), 0)


def test_a_false_start_ends_nothing():
    marks = {"onset": [1, 1.6, 2, 11, 12], "end": [0.5, 1.2, 5, 15]}
    found = bursts([0.9, 1.7, 3, 11, 14], **marks, false_start=0.5)
    assert (list(found.onsets), list(found.ends)) == ([1, 11], [5, 15])
    assert (list(found.counts), list(found.false_starts)) == ([3, 2], [1, 0])
    assert len(bursts([], **marks)) == 3


def test_a_cycle_is_measured_round_its_ends(burster):
    run = dst.simulate(burster.system, 3.2 * burster.period)
    once, thrice = bursts(burster, threshold=-36), bursts(run, threshold=-36)
    assert (len(once), once.spikes_per_burst) == (1, 60)
    assert once.spikes.intervals.sum() == pytest.approx(burster.period)
    assert (once.period, once.duty_cycle) == pytest.approx((thrice.period, thrice.duty_cycle), 1e-5)
    assert pickle.loads(pickle.dumps(once)).period == once.period


def test_bursts_by_the_users_events():
    cycle = dst.limit_cycle(dst.load("reduced-leech"))
    onset, end = (dst.Event.crossing("V", -0.0425, way, name=str(way)) for way in (1, -1))
    found = bursts(cycle, onset=onset, end=end)
    assert found.duty_cycle == pytest.approx(0.634, abs=1e-3)
    run = dst.simulate(cycle.system, 5, events=[onset, end])
    assert bursts(run, onset="1", end="-1").duty_cycle == pytest.approx(found.duty_cycle, 1e-5)


def test_resets_are_spikes_and_ringing_is_not():
    integrator = dst.loads("v'=2-v\nglobal 1 v-1 {v=0}")
    assert spikes(dst.simulate(integrator, 3)).peak_times == pytest.approx(
        np.log(2) * np.arange(1, 5)
    )
    assert len(spikes(dst.limit_cycle(integrator))) == 1
    rest = dst.load("hodgkin-huxley").set(I=1, V=-65, m=0.053, h=0.596, n=0.318)
    assert len(spikes(dst.simulate(rest))) == 0


def test_phases_with_a_skipped_cycle():
    lags = phases([0, 10, 20, 30, 40], [9.8, 10.4, 30.1])
    assert lags.values == pytest.approx([0.98, 0.04, np.nan, 0.01], nan_ok=True)
    assert (lags.mean, lags.alternating) == (pytest.approx(0.01), False)


def test_the_phase_between_two_variables_of_a_cycle():
    circle = dst.loads("g=1-v^2-w^2\nv'=g*v-w\nw'=g*w+v\ninit v=1").replace(voltage="v")
    cycle = dst.limit_cycle(circle)
    v, w = spikes(cycle), spikes(cycle, "w")
    assert (phases(v, w).mean, phases(w, v).mean) == pytest.approx((0.25, 0.75), abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: spikes([3, 2, 1]), "finite numbers that rise"),
        (lambda: spikes([1, 2, 3], [1, 2]), "3 times, 2 voltages"),
        (lambda: spikes([1, 2, 3], [1, np.nan, 2]), "no value at t = 2"),
        (lambda: bursts([1, 2], onset=[1]), "both an onset and an end"),
        (lambda: bursts([1, 2], onset="up", end="down"), "without an Orbit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(dst.InputError, match=message):
        call()


def test_every_measure_can_be_drawn(burster):
    found = bursts(burster)
    for result in (burster, found, found.spikes, phases([0, 1, 2], [0.5, 1.5]), bursts([])):
        ax = result.plot()
        assert "time" in ax.get_xlabel()
        ax.figure.clear()


@pytest.mark.slow
def test_agreement_with_efel():
    efel = pytest.importorskip("efel")
    cell = dst.loads(
        "v'=y-v^3+3*v^2-z+2.6\ny'=1-5*v^2-y\nz'=.002*(4*(v+1.6)-z)\ninit v=-1.5,y=-10,z=2.8"
    ).replace(voltage="v")
    t = np.arange(0, 2000, 0.1)
    v = 30 * dst.simulate(cell, 2000).at("v", t) - 20
    efel.reset()
    efel.set_setting("ignore_first_ISI", False)
    efel.set_setting("strict_burst_factor", 3.0)
    names = ["spike_count", "peak_time", "peak_voltage", "all_ISI_values", "spikes_per_burst"]
    recording = {"T": t, "V": v, "stim_start": [0], "stim_end": [t[-1]]}
    (theirs,) = efel.get_feature_values([recording], [*names, "burst_begin_indices"])
    found = bursts(t, v, threshold=-20)
    ours = found.spikes
    assert len(ours) == theirs["spike_count"][0] > 30
    assert ours.peak_times == pytest.approx(theirs["peak_time"], abs=1e-6)
    assert ours.peaks == pytest.approx(theirs["peak_voltage"], abs=1e-6)
    assert np.diff(ours.peak_times) == pytest.approx(theirs["all_ISI_values"], abs=1e-6)
    assert [len(train) for train in found.trains] == list(theirs["spikes_per_burst"])
    assert list(found.onsets) == list(ours.times[theirs["burst_begin_indices"]])
