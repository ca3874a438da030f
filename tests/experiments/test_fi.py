import numpy as np
import pytest

import dstemplate as dst
from dstemplate.experiments import fi_curve
from dstemplate.system.expressions import substitute


@pytest.fixture(scope="module")
def squid():
    return fi_curve("hodgkin-huxley")


def test_hodgkin_huxley_is_bistable_below_its_hopf_point(squid):
    assert (squid.parameter, squid.onset) == ("I", "hopf")
    assert (squid.rheobase, squid.block) == pytest.approx((9.779, 154.53), rel=1e-4)
    assert squid.bistable == (pytest.approx((6.264, 9.779), rel=1e-4),)
    up, down = ([a.rate for a in way if 6.3 < a.value < 9.7] for way in (squid.up, squid.down))
    assert max(up) == 0 < min(down)
    assert "subcritical Hopf" in str(squid)
    assert "class 2" in str(squid)


def test_the_rates_are_in_hertz_and_are_those_of_a_simulation(squid):
    table = squid.to_pandas().query("direction == 'up' and rate > 0")
    for current, rate in table[["current", "rate"]].to_numpy()[::10]:
        assert rate == pytest.approx(
            1000 / dst.limit_cycle(squid.system.set(I=current)).period, 1e-4
        )


@pytest.mark.parametrize(
    ("name", "rheobase"), [("wang-buzsaki", 0.1601), ("connor_stevens", 8.114)]
)
def test_a_class_1_cell_starts_through_a_snic(cases, name, rheobase):
    curve = fi_curve(name if "-" in name else cases / f"{name}.ode")
    assert (curve.onset, curve.rheobase) == ("snic", pytest.approx(rheobase, rel=2e-4))
    assert all(low > 2 * rheobase for low, _ in curve.bistable)
    rates = [each.rate for each in curve.down if each.rate > 0]
    assert min(rates) < max(rates) / 50
    assert not curve.diagram.simulated


def test_an_integrate_and_fire_cell_has_its_closed_form(cases):
    curve = fi_curve(cases / "refractory.ode")
    assert (curve.parameter, curve.onset, curve.block) == ("I", "threshold", None)
    assert curve.rheobase == pytest.approx(1, abs=1e-3)
    current, rate = np.array([(each.value, each.rate) for each in curve.up if each.value > 1.01]).T
    assert rate == pytest.approx(1 / (3 + 10 * np.log(current / (current - 1))), rel=1e-5)


def test_a_cell_with_no_applied_current_is_given_one(cases):
    text = (cases / "morris_lecar.ode").read_text().replace("I=0, ", "").replace("(I-", "(-")
    curve = fi_curve(dst.loads(text), (50, 150))
    assert (curve.parameter, curve.block) == ("I_step", None)
    assert curve.rheobase == pytest.approx(93.8576, rel=1e-5)
    assert "has no parameter for an applied current" in str(curve)
    assert "still fires" in str(curve)


@pytest.mark.slow
def test_an_outward_pulse_is_held_on_and_swept_towards_depolarisation(cases):
    text = (cases / "morris_lecar.ode").read_text().replace("(I-", "(-I*heav(t-100)*heav(101-t)-")
    curve = fi_curve(dst.loads(text).set(I=-5000))
    assert (curve.rheobase, curve.block) == pytest.approx((-93.8576, -216.9), rel=1e-5)
    assert curve.up[0].value > curve.up[-1].value


def test_a_range_below_the_rheobase_has_none():
    curve = fi_curve("hodgkin-huxley", (0, 5))
    assert (curve.rheobase, curve.onset, curve.bistable, curve.block) == (None, None, (), None)
    assert "there is no rheobase" in str(curve)


#: The corpus's single cells that take a few seconds each, with the onset that each has.
ONSETS = {
    "ode/xppaut_hhred.ode": "hopf",
    "ode/xppaut_lecar.ode": "snic",
    "ode/somatotroph_2dreset.ode": "fold",
    "ode/golomb2007_fast_spiking.ode": "hopf",
    "ode/kim_motoneuron.ode": "fold",
    "ode/huss_lamprey_nmda.ode": "hopf",
    "ode/course_hodgkin_huxley.ode": "hopf",
    "neuroml/hh_tutorial/hhcell.cell.nml": "hopf",
    "neuroml/pospischil2008/cells/RS/RS.cell.nml": "hopf",
    "cellml/noble_model_1962.cellml": "snic",
    "cellml/beeler_reuter_model_1977.cellml": "hopf",
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")
@pytest.mark.parametrize("file", ONSETS)
def test_the_curves_of_published_cells_agree_with_simulation(corpus, file):
    curve = fi_curve(corpus / file)
    assert curve.onset == ONSETS[file]
    firing = [each for each in curve.up if each.rate > 0 and each.period]
    resting = [each for each in curve.up if each.is_steady]
    for each in (*firing[len(firing) // 4 :: len(firing) // 3], resting[0]):
        system = curve.diagram.system.set({**each.state, curve.parameter: each.value})
        assert (dst.limit_cycle(system).period or 0) == pytest.approx(each.period or 0, rel=1e-3)


LEAKY = """par C=200, gL=10, EL=-70, Vth=-50, Vr=-60, Iapp=0
V'=(Iapp-gL*(V-EL))/C
global 1 V-Vth {V=Vr}
init V=-70
"""


def test_a_sweep_crosses_the_threshold_at_which_its_rest_ends():
    curve = fi_curve(dst.loads(LEAKY))
    assert (curve.rheobase, curve.onset) == (pytest.approx(200), "threshold")
    current, rate = np.array([(each.value, each.rate) for each in curve.up if each.value > 201]).T
    assert rate == pytest.approx(1 / (20 * np.log((current - 100) / (current - 200))), rel=1e-5)


def test_a_parameter_of_a_reset_can_be_varied():
    diagram = dst.geometry.bifurcation_diagram(dst.loads(LEAKY).set(Iapp=220), "Vth", (-55, -40))
    assert all(each.is_steady == (each.value > -48) for each in diagram.simulated)
    assert {each.pattern for each in diagram.simulated} == {"rest", "spiking"}


@pytest.mark.slow
def test_a_cell_that_rests_at_exactly_zero_has_the_same_curve(squid):
    cell = squid.system.set(I=0, V=0, m=0.0529, h=0.5961, n=0.3177, ENa=115, EK=-12, EL=10.6)
    shift = {"V": cell.quantity("V") - 65}
    rates = {n: substitute(x, shift) for n, x in cell.definitions.items() if not n.startswith("I")}
    curve = fi_curve(cell.replace(definitions={**cell.definitions, **rates}))
    assert (curve.rheobase, curve.block) == pytest.approx((squid.rheobase, squid.block))
    assert curve.bistable == (pytest.approx(squid.bistable[0]),)


@pytest.mark.parametrize(
    ("text", "rheobase"),
    [
        ("par I=0\nV'=(I-V)/10\nglobal 1 V-1 {V=0}\n", 1),
        ("par I=90\nV'=heav(t-tl-2)*(I-2*V)\ntl'=0\nglobal 1 V-1 {V=0;tl=t}\ninit tl=-9\n", 2),
    ],
)
def test_the_range_reaches_the_threshold_from_either_side(text, rheobase):
    curve = fi_curve(dst.loads(text))
    assert curve.rheobase == pytest.approx(rheobase, rel=1e-3)
    assert sum(each.rate > 0 for each in curve.up) > 20


def test_a_perfect_integrator_is_not_taken_to_rest():
    cell = dst.loads("par I=1\nV'=I/5\nglobal 1 V-1 {V=0}\n")
    assert dst.limit_cycle(cell).period == pytest.approx(5)


def test_the_rheobase_is_found_from_a_current_far_below_the_reversal_potentials():
    curve = fi_curve("wang-buzsaki", (-80, 5))
    assert curve.diagram.branches[0]["I"].min() > -80
    assert (curve.rheobase, curve.onset) == (pytest.approx(0.1601, rel=2e-4), "snic")
