import math
import pickle

import pytest

import dstemplate as dst
from dstemplate.templates import escape, find_template, switch_mechanisms

#: Morris-Lecar cells in volts and seconds, with instantaneous synapses and telling no names.
MORRIS_LECAR = """
par tha=0, thb=0, drive=0.8, k=0.001, esyn=-0.08
sig(u,th,w)=0.5*(1+tanh((u-th)/w))
own(u,q)=drive/1000-0.005*(u+0.05)-0.015*sig(u,0,0.015)*(u-0.1)-0.02*q*(u+0.08)
q'=0.02*cosh(b/0.03)*(sig(b,0,0.015)-q)
a'=1000*(own(a,p)-0.01*sig(b,thb,k)*(a-esyn))
p'=0.02*cosh(a/0.03)*(sig(a,0,0.015)-p)
b'=1000*(own(b,q)-0.01*sig(a,tha,k)*(b-esyn))
init a=0.04, p=0.3, b=-0.04, q=0.6
"""


#: The reticular thalamic cells of Wang and Rinzel (1992), Neural Comput 4:84.
WANG_RINZEL = """
par gpir=0.3
hinf(v)=1/(1+exp((v+81)/11))
dh(v,h)=3*(hinf(v)-h)/(hinf(v)*exp((v+162.3)/17.8))
dv(v,h,u)=-gpir*h*(v-120)/(1+exp(-(v+65)/7.8))^3-0.1*(v+60)-0.3*(v+80)/(1+exp(-(u+44)/2))
v1'=dv(v1,h1,v2)
h1'=dh(v1,h1)
v2'=dv(v2,h2,v1)
h2'=dh(v2,h2)
init v1=-30, h1=0.1, v2=-75, h2=0.3
"""


def verdict(system):
    matches = switch_mechanisms(dst.limit_cycle(system))
    assert [match.margin for match in matches] == sorted((m.margin for m in matches), reverse=True)
    (holding,) = (match for match in matches if match.holds)
    assert holding.margin > 0.01
    return holding.template.name


@pytest.mark.parametrize("decay", ["fast", pytest.param("slow", marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "mechanism"),
    [
        ("persistent-sodium-half-center", "escape"),
        ("rebound-half-center", "release"),
        ("adaptation-half-center-1", "adaptation"),
        ("adaptation-half-center-2", "adaptation"),
    ],
)
def test_the_mechanism_of_each_library_model(name, mechanism, decay):
    pair = dst.load(name)
    assert verdict(pair.set(pair.presets[decay])) == mechanism


@pytest.mark.parametrize(("threshold", "mechanism"), [(-43, "escape"), (-14, "release")])
def test_the_synaptic_threshold_moves_the_sodium_pair_from_escape_to_release(threshold, mechanism):
    assert verdict(dst.load("persistent-sodium-half-center").set(theta_syn=threshold)) == mechanism


@pytest.mark.parametrize(
    ("threshold", "mechanism"), [(-0.03, "escape"), (0, "escape"), (0.025, "release")]
)
def test_a_pair_written_in_one_file_in_volts(threshold, mechanism):
    assert verdict(dst.loads(MORRIS_LECAR).set(tha=threshold, thb=threshold)) == mechanism


@pytest.mark.parametrize(("gpir", "mechanism"), [(0.3, "release"), (1.0, "escape")])
def test_the_cells_for_which_the_terms_were_coined(gpir, mechanism):
    assert verdict(dst.loads(WANG_RINZEL).set(gpir=gpir)) == mechanism


def test_unlike_cells_switch_in_two_ways():
    assert verdict(dst.loads(MORRIS_LECAR).set(tha=0.025)) == "release-escape"


def test_a_heaviside_synapse_releases_abruptly():
    text = MORRIS_LECAR.replace("sig(b,thb,k)", "heav(b-thb)").replace(
        "sig(a,tha,k)", "heav(a-tha)"
    )
    assert verdict(dst.loads(text).set(tha=0.025, thb=0.025)) == "release"


def test_roles_come_from_the_structure():
    roles = escape.bind(dst.loads(MORRIS_LECAR))
    assert [roles[role] for role in ("V1", "w1", "V2", "w2")] == ["a", "p", "b", "q"]
    assert "b" in roles["s1"]
    assert float(roles["on1"]) == pytest.approx(-0.001 * math.log(2), abs=5e-5)


def test_a_transient_is_judged_and_a_failure_is_explained():
    orbit = dst.simulate(dst.load("rebound-half-center"))
    best, *_ = matches = pickle.loads(pickle.dumps(switch_mechanisms(orbit)))
    assert best.holds
    assert best.template.description.startswith("the active cell starts")
    failed = next(match for match in matches if match.template.name == "escape")
    assert "frees" in failed.violation.clause


def test_other_models_are_no_half_centers():
    cell = dst.load("hodgkin-huxley")
    electrical = dst.networks.pair(cell, dst.networks.gap_junction(0.1))
    exciting = dst.loads(MORRIS_LECAR).set(esyn=0.05)
    one_way = dst.loads(MORRIS_LECAR.replace("0.01*sig(b,thb,k)", "0.001"))
    for system in (cell, electrical, exciting, one_way):
        assert switch_mechanisms(dst.simulate(system, 50)) == ()
    assert "two cells" in str(escape.check(dst.simulate(cell)).violation)


def test_a_pair_that_does_not_alternate_fits_none():
    stuck = dst.limit_cycle(dst.load("persistent-sodium-half-center").set(g_drive=0.1))
    assert [match.holds for match in switch_mechanisms(stuck)] == [False] * 3


def test_the_templates_are_shipped_and_can_be_saved(tmp_path):
    find_template("adaptation").save(tmp_path / "mine.template")
    assert find_template(tmp_path / "mine.template") == dst.templates.adaptation
