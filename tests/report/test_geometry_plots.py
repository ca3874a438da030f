import pytest
from matplotlib.figure import Figure

import dstemplate as dst


def drawn(result, **options):
    ax = result.plot(Figure().subplots(), **options)
    return ax, [text.get_text() for text in ax.get_legend().texts] if ax.get_legend() else []


def test_a_plane_fills_its_stable_points_only():
    ax, legend = drawn(dst.geometry.phase_plane(dst.load("wang-buzsaki"), "m", "V"))
    assert (ax.get_ylabel(), legend) == ("V (mV)", ["m nullcline", "V nullcline"])
    assert [line.get_mfc() == "white" for line in ax.lines[2:]] == [False, True, False]


def test_snapshots_number_the_nullcline_that_moves():
    orbit = dst.simulate(dst.load("hodgkin-huxley"), 15)
    ax, _ = drawn(dst.geometry.snapshots(orbit, "m", "V", 3))
    assert [text.get_text() for text in ax.texts] == ["1", "2", "3"] * 2


def test_a_diagram_names_each_kind_of_point_once():
    _, legend = drawn(dst.geometry.equilibria(dst.load("hodgkin-huxley"), "I", (0, 200)))
    assert legend == ["stable", "unstable", "subcritical Hopf", "supercritical Hopf"]


@pytest.mark.slow
def test_the_views_of_a_half_center():
    model = dst.load("adaptation-half-center-1")
    pair, orbit = dst.geometry.half_center(model), dst.simulate(model, 5000)
    assert drawn(pair, orbit=orbit)[0].get_xlabel() == "V_1 (mV), V_2 (mV)"
    ax, legend = drawn(pair.cells[0], orbit=orbit, view="knees")
    assert (ax.texts[0].get_text(), legend[0]) == ("σ*", "left knees")
    assert min(bar.get_width() for bar in drawn(pair.existence("adaptation"))[0].patches) > 0
    with pytest.raises(dst.InputError, match="'nullclines' or 'knees'"):
        drawn(pair, view="other")
