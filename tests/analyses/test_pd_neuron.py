import numpy as np
import pytest

from analyses import claims_of
from analyses.pd_neuron import reductions, scales
from analyses.pd_neuron.cells import branches, cycle, firing
from figures import pd_neuron as figures

pytestmark = pytest.mark.slow


def test_the_cycles_of_the_full_model():
    tonic, burst = cycle("F", "tonic"), cycle("F", "burst")
    assert (tonic.period, burst.period) == pytest.approx((140.41, 1149.98), abs=0.02)
    assert firing(tonic).spikes.times == pytest.approx([126.76], abs=0.04)
    times = [1025.64, 1044.23, 1059.38, 1074.14, 1089.26]
    assert firing(burst).spikes.times == pytest.approx(times, abs=0.04)
    assert burst.range("Ca") == pytest.approx((3.62, 84.3), abs=0.05)


def test_the_six_tonic_epochs():
    table = scales.epochs("tonic")
    starts = [13.98, 122.44, 126.86, 127.53, 128.34, 128.81]
    assert table.start.tolist() == pytest.approx(starts, abs=0.04)
    assert table.active.map(" ".join).tolist() == [
        "ICaT ICaS IKd",
        "ICaS IKd",
        "ICaS IKd Iax",
        "ICaS IKd",
        "ICaT ICaS IKd",
        "ICaT ICaS IKd Iax",
    ]
    counts = [len(scales.epochs("tonic", 1 / eps)) for eps in (0.1, 0.15, 0.25, 0.3)]
    assert counts == [10, 10, 8, 6]


def test_the_burst_epochs():
    table = scales.epochs("burst")
    assert len(table) == 32
    starts = [962.98, 1025.22, 1025.94, 1026.08, 1027.13, 1029.86]
    assert table.start[:6].tolist() == pytest.approx(starts, abs=0.02)
    largest = [0.526, 1, 0.087, 0.554, 1, 1, 0.132, 0.481, 0.340, 0]
    assert scales.relative_psi("burst").max().tolist() == pytest.approx(largest, abs=0.003)


@pytest.mark.parametrize(
    ("model", "direction", "periods"),
    [
        ("F", "up", {100: 140.4, 105: 119.0, 110: 105.8, 120: 92.2, 125: 88.9}),
        ("F", "down", {90: 256.9, 95: 178.0, 105: 1125, 110: 1096, 125: 1106, 140: 1127}),
        ("G", "up", {100: 146.7, 110: 111.8, 120: 98.2, 125: 94.9, 130: 93.2}),
        ("G", "down", {90: 262.8, 95: 184.8, 125: 1355, 130: 982, 140: 949}),
        ("L", "down", {90: 103.62, 100: 73.92, 110: 55.39, 120: 1314}),
    ],
)
def test_both_branches(model, direction, periods):
    found = branches(model).period.sel(direction=direction, percent=list(periods))
    assert found.values == pytest.approx(list(periods.values()), rel=1e-3)


@pytest.mark.parametrize(
    ("piece", "times", "crossings"),
    [
        ("tonic, state 2", (2.14, 12.60), [-37.1, -36.7, -54.8]),
        ("burst, state 2", (1.78, 0.70), [-34.7, -34.7, -65.4]),
        ("burst, state 4", (1.26, 16.02), [-51.5, -38.1, -52.7, -36.3, -67.5, -32.1]),
    ],
)
def test_the_quasi_static_planes(piece, times, crossings):
    planes = reductions.planes(piece)
    assert np.diff([plane.t for plane in planes]) == pytest.approx(times, abs=0.04)
    found = [point.y for plane in planes for point in plane.fixed_points]
    assert found == pytest.approx(crossings, abs=0.3)


def test_the_verdicts():
    verdicts = {}
    for claim in claims_of("pd_neuron"):
        verdicts.setdefault(claim.verdict, []).append(claim.claim)
    timings = "Times from entry to the peak of V, and on to exit"
    assert verdicts["differs"] == [
        "The setting alone decides F's pattern",
        "F and G are silent below 90%",
        "Epochs of a burst, until IKCa alone is active",
        "Only ICaT, ICaS, IKd, IKCa, Iax are ever active",
        "hT is nearly constant in the burst setting",
        "Peak Ca of G in the burst setting (µM)",
        "L's states in the burst setting",
        "L bursts at about the period of F",
        *(f"{timings}: {piece}" for piece in reductions.TIMINGS),
    ]
    assert len(verdicts["corrected"]) == 5


@pytest.mark.parametrize("draw", figures.FIGURES)
def test_every_figure_is_drawn_with_labelled_axes(draw):
    from matplotlib import pyplot

    figure = draw()
    assert any(ax.get_xlabel() for ax in figure.axes)
    assert all(ax.lines or ax.images or ax.texts for ax in figure.axes)
    pyplot.close(figure)
