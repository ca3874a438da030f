"""The test by prediction tells true hybrids from false ones, as independent runs confirm."""

import math

import pytest

import dstemplate as dst
from dstemplate.hybrid import build, compare
from dstemplate.hybrid.predictions import Prediction, Predictions
from dstemplate.templates import Motif, Reduction, Template, Transition, action_potential


def compared(model, template):
    orbit = dst.limit_cycle(dst.load(model))
    return compare(build(orbit.system, template, orbit=orbit), orbit)


def test_the_full_model_predicts_itself():
    found = compared("wang-buzsaki", Template([Motif("all")])).predictions
    assert found.predicts and found.right == len(found) == 10
    assert {each.parameter for each in found} == {"I", "gK", "gL", "rate of n", "rate of h"}
    assert [each.hybrid for each in found] == pytest.approx([p.full for p in found], abs=1e-4)


def test_the_shipped_template_predicts_the_interneuron_but_only_fits_the_axon():
    assert compared("type-1-interneuron", action_potential).predictions.predicts
    axon = compared("hodgkin-huxley", action_potential)
    assert axon.predictions.predicts is False and axon.predictions.right < 4
    assert "fits this one orbit at best" in str(axon) and "understates the effect of gK" in str(
        axon
    )
    assert "predict" not in repr(axon)


@pytest.mark.parametrize("change", ["gK -10%", "rate of n +10%"])
def test_a_prediction_is_that_of_a_hybrid_built_on_the_changed_model(change):
    usual = compared("hodgkin-huxley", action_potential)
    cell = usual.full.system
    if change.startswith("gK"):
        cell = cell.set(gK=0.9 * cell.parameters["gK"])
    else:
        cell = cell.replace(equations={**cell.equations, "n": 1.1 * cell.equations["n"]})
    changed, row = compared(cell, action_potential), usual.predictions.to_pandas().loc[change]
    assert row.full == pytest.approx(math.log(changed.full_period / usual.full_period), abs=1e-4)
    assert row.hybrid == pytest.approx(math.log(changed.period / usual.period), abs=1e-4)


def test_a_slaved_gate_cannot_answer_to_its_rate():
    found = compared("hodgkin-huxley", Template([Motif("all", reduction=Reduction(slave=["m"]))]))
    own = [each for each in found.predictions if each.parameter == "rate of m"]
    assert len(own) == 2 and not any(each.agrees for each in own)
    assert [each.hybrid for each in own] == pytest.approx([0, 0], abs=1e-4)


def test_a_broken_domain_rule_is_a_miss():
    top = dst.limit_cycle(dst.load("wang-buzsaki")).range("V")[1]
    narrow = Template([Motif("all", f"V < {top + 0.3}")])
    found = compared("wang-buzsaki", narrow).predictions
    broken = [each for each in found if each.failure]
    assert broken and all("needs V <" in each.failure and not each.agrees for each in broken)
    assert "breaks down with" in found.verdict


def test_a_paced_cell_is_tested_on_its_action_potential(cases):
    template = Template([Motif("all", reduction=Reduction(freeze=["x"]))])
    found = compared(cases / "stim_upstroke.ode", template).predictions
    assert found.phase == "plateau"
    assert not any(each.agrees for each in found if each.parameter == "rate of x")
    assert any(each.parameter == "rate of x" for each in found)


def test_a_hybrid_that_fails_or_makes_one_pass_is_not_tested():
    stuck = compared("wang-buzsaki", Template([Motif("all", reduction=Reduction(others="freeze"))]))
    chain = compared(
        "wang-buzsaki", Template([Motif("a"), Motif("b")], [Transition("a", "b", "V > 0")])
    )
    assert (stuck.predictions.predicts, chain.predictions.predicts) == (None, None)
    assert "fails on the unchanged" in stuck.predictions.verdict and "one pass" in str(chain)


def test_only_unseen_changes_count_and_a_wrong_sign_is_not_forgiven():
    right, wrong = Prediction("g", 1.1, 0.1, 0.129), Prediction("g", 0.9, -0.1, 0.01)
    assert right.agrees and not right._replace(hybrid=0.131).agrees
    assert Prediction("g", 1.1, 0.01, 0.0149).agrees
    assert Predictions((right,) * 9 + (wrong._replace(hybrid=-0.01),)).predicts
    assert Predictions((right,) * 9 + (wrong,)).predicts is False
    assert Predictions((right._replace(seen=True),) * 9 + (wrong,)).right == 0


def test_hidden_variables_that_still_act_are_named():
    hidden = Reduction(keep=["m"], slave=["h"], freeze=["n"])
    motifs = [Motif("up", reduction=hidden), Motif("down", reduction=hidden)]
    ways = [Transition("up", "down", "h < 0.3"), Transition("down", "up", "V < -60")]
    cell = dst.load("hodgkin-huxley")
    hybrid = build(cell, Template(motifs, ways))
    assert hybrid.indirect == {"h": ("switching rule",), "n": ("frozen value",)}
    assert "n (its value is sampled anew" in hybrid.indirect_effects
    assert build(cell, Template(motifs[:1])).indirect == {}
