"""Branches of limit cycles, on normal forms whose answers are known in closed form."""

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.geometry import bifurcation_diagram

#: r' = r (mu + r² - r⁴), at an angular speed of 1 + r².
BAUTIN = """par mu=0.1
s=x^2+y^2
x'=x*(mu+s-s^2)-y*(1+s)
y'=y*(mu+s-s^2)+x*(1+s)
init x=1
"""
#: On the unit circle, θ' = mu - sin θ.
CIRCLE = """par mu=2
x'=x*(1-x^2-y^2)-y*(mu-y)
y'=y*(1-x^2-y^2)+x*(mu-y)
init x=1
"""
#: The cycle is the level mu of an energy, whose level 0 is the loop of the saddle at the origin.
LOOP = """par mu=-0.1
x'=y
y'=x-x^2-y*(y^2/2-x^2/2+x^3/3-mu)
init x=1.2
"""
#: The unit circle is a cycle of period 2π, and (p, z) is the offset from it.
AROUND = """par mu=-0.1
r=sqrt(x^2+y^2)
p=r-1
c=x/r
s=y/r
dp={}
x'=c*dp-y
y'=s*dp+x
z'={}
init x=1.05
"""
#: The offset makes half a turn in each period, and grows at the rates mu and -1.
TWISTED = AROUND.format(
    "(mu-1)/2*p+(mu+1)/2*(c*p+s*z)-z/2-p*(p^2+z^2)", "(mu-1)/2*z+(mu+1)/2*(s*p-c*z)+p/2-z*(p^2+z^2)"
)
#: The offset turns at the rate 0.3, and grows at the rate mu.
WINDING = AROUND.format("(mu-p^2-z^2)*p-0.3*z", "(mu-p^2-z^2)*z+0.3*p")


def diagram_of(text, span):
    return bifurcation_diagram(dst.loads(text, "form").replace(voltage="x"), "mu", span)


def kinds_and_values(diagram):
    return [(point.kind, pytest.approx(point.value, abs=1e-5)) for point in diagram.points]


@pytest.fixture(scope="module")
def bautin():
    return diagram_of(BAUTIN, (-0.5, 0.5))


def test_a_subcritical_hopf_point_leads_to_a_fold_of_cycles(bautin):
    assert kinds_and_values(bautin) == [("cycle fold", -0.25), ("hopf", 0)]
    fold, hopf = bautin.points
    assert hopf.subcritical
    assert (fold.period, hopf.period) == pytest.approx((2 * np.pi / 1.5, 2 * np.pi), rel=1e-5)
    assert not bautin.simulated
    assert not bautin.notes


def test_each_cycle_has_its_size_period_multiplier_and_stability(bautin):
    [branch] = bautin.cycles
    s, mu = branch.range("x")[1][1:] ** 2, branch.values[1:]
    assert mu == pytest.approx(s**2 - s, abs=1e-4)
    assert branch.periods[1:] == pytest.approx(2 * np.pi / (1 + s), rel=1e-4)
    exponents = np.log(branch.multipliers[1:, 0].real)
    assert exponents == pytest.approx(2 * s * (1 - 2 * s) * branch.periods[1:], abs=5e-3)
    assert branch.stable[1:].tolist() == (s > 0.501).tolist()


def test_the_sentences_and_the_table_say_what_is_stable_where(bautin):
    assert "There is a stable cycle for mu from -0.25 to 0.5" in str(bautin)
    assert "coexist for mu from -0.25 to 0." in str(bautin)
    table = bautin.to_pandas()
    assert set(table["solution"]) == {"equilibrium", "cycle"}
    assert set(table["bifurcation"]) == {"", "hopf", "cycle fold"}


def test_a_cycle_ends_in_a_snic_with_the_period_of_the_normal_form():
    diagram = diagram_of(CIRCLE, (0.5, 2.5))
    assert kinds_and_values(diagram) == [("snic", 1)]
    [branch] = diagram.cycles
    mu, periods = (x[np.isfinite(branch.periods)] for x in (branch.values, branch.periods))
    assert mu == pytest.approx(np.sqrt(1 + (2 * np.pi / periods) ** 2), rel=1e-6)


def test_a_cycle_ends_in_a_homoclinic_orbit_at_its_saddle():
    diagram = diagram_of(LOOP, (-0.25, 0.1))
    assert kinds_and_values(diagram) == [("hopf", -1 / 6), ("homoclinic", 0)]
    assert list(diagram.points[1].state.values()) == pytest.approx([0, 0], abs=1e-8)
    assert diagram.cycles[0].range("x")[1][-1] == pytest.approx(1.5, abs=1e-4)


def test_a_period_doubles_where_a_multiplier_passes_minus_one():
    diagram = diagram_of(TWISTED, (-0.2, 0.1))
    assert kinds_and_values(diagram) == [("period doubling", 0)]
    first, doubled = diagram.cycles
    assert first.multipliers[:, 0] == pytest.approx(-np.exp(2 * np.pi * first.values), rel=1e-4)
    assert doubled.periods == pytest.approx(4 * np.pi, rel=1e-5)
    assert doubled.range("z")[1].max() > 0.2


def test_a_torus_is_born_where_two_multipliers_cross_the_unit_circle():
    diagram = diagram_of(WINDING, (-0.2, 0.02))
    assert kinds_and_values(diagram)[0] == ("torus", 0)
    branch = diagram.cycles[0]
    upper = branch.multipliers[branch.multipliers.imag > 0]
    assert upper == pytest.approx(np.exp(2 * np.pi * (branch.values + 0.3j)), rel=1e-4)


def test_a_fold_with_no_cycle_through_it_is_no_snic():
    diagram = diagram_of("par mu=1\nx'=mu-x^2\ny'=x-y\ninit x=1\n", (-1, 2))
    assert kinds_and_values(diagram) == [("fold", 0)]
    assert "blows up" in " ".join(diagram.notes)


def test_a_branch_that_cannot_be_followed_is_kept_as_far_as_it_goes():
    text = "par mu=0.1\ng=mu-x^2-y^2+0.01*sqrt(0.5-mu)\nx'=g*x-y\ny'=g*y+x\ninit x=0.3\n"
    diagram = diagram_of(text, (-1, 1))
    assert [point.kind for point in diagram.points] == ["hopf"]
    assert diagram.cycles[0].values.max() == pytest.approx(0.5, abs=0.01)
    assert "was stopped at mu = 0.5" in " ".join(diagram.notes).replace("0.49999", "0.5")


@pytest.mark.parametrize(
    ("name", "span", "message"),
    [
        ("nu", (0, 1), "no parameter or variable 'nu'"),
        ("mu", (1, 1), "rising"),
        ("mu", (1,), "rising"),
    ],
)
def test_a_bad_name_or_range_is_refused(name, span, message):
    with pytest.raises(dst.InputError, match=message):
        bifurcation_diagram(dst.loads(BAUTIN), name, span)
