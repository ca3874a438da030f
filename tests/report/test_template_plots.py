import numpy as np
import pytest
from matplotlib.figure import Figure

import dstemplate as dst
from dstemplate.templates import Motif, Template, Transition, action_potential


@pytest.fixture
def ax():
    ax = Figure().subplots()
    yield ax
    ax.figure.draw_without_rendering()


@pytest.fixture(scope="module")
def found():
    over = {"I": [0, 8, 40], "gNa": [110, 120], "sigma": [2, 4]}
    return dst.validity_map(dst.load("hodgkin-huxley"), over, workers=1)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_the_graph_shows_every_rule_and_keeps_names_as_text(ax):
    ways = [Transition("$a", "b$ $^", "x > 1"), Transition("b$ $^", "b$ $^", "x rising")]
    Template([Motif("$a", "x < 2"), Motif("b$ $^")], ways).plot(ax)
    shown = " ".join(text.get_text() for text in ax.texts)
    assert all(rule in shown for rule in ("x > 1", "x rising", "while x < 2"))


def test_a_match_shows_its_regimes_and_its_failure(ax):
    match = action_potential.check(dst.limit_cycle(dst.load("hodgkin-huxley")), sigma=2)
    match.plot(ax)
    assert ax.get_xlim() == pytest.approx((match.regimes[0].start, match.regimes[-1].end))
    assert {"V: recovery", "m ∈ A_Ψ (in I)"} < set(legend(ax))


def test_a_map_is_cut_at_its_further_axes(ax, found):
    found.plot(ax, at={"sigma": 4})
    drawn = ax.collections[0].get_array().filled(-1)
    assert np.array_equal(drawn, found["margin"].sel(sigma=4).T)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("I", "gNa")


def test_a_map_of_the_first_rule_to_fail_along_one_axis(ax, found):
    found.plot(ax, of="violation", at={"gNa": 120, "sigma": 4})
    assert legend(ax) == ["none", "m = A_Ψ[1] (into I)", "the model comes to rest"]


def test_a_failed_fit_is_drawn_as_one(ax):
    dst.fit(dst.load("hodgkin-huxley"), {"gNa": (0, 20)}, evaluations=10).plot(ax)
    assert legend(ax) == ["before", "best found (failed)"]
