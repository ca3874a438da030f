import pytest

import dstemplate as dst
from dstemplate.system.kinetics import relaxation, time_scale


@pytest.mark.parametrize(
    "equation",
    ["a*(1-x)-b*x", "a-(a+b)*x", "(a/(a+b)-x)*(a+b)", "flow", "if(v<0)then(a-(a+b)*x)else(-x)"],
)
def test_every_form_of_first_order_kinetics_gives_the_same_target(equation):
    text = f"par b=3\na=exp(v+1)\nflow=a*(1-x)-b*x\nv'=0\nx'={equation}\ninit v=-1, x=0.9"
    system = dst.loads(text)
    steady, tau = relaxation(system, "x")
    assert "x" not in system.depends_on(steady, tau)
    assert (system.value(steady), system.value(tau)) == pytest.approx((0.25, 0.25))


@pytest.mark.parametrize("equation", ["1", "1-x^2", "heav(x)-x", "x*(1-x)", "1-abs(x)"])
def test_other_equations_are_no_relaxation(equation):
    assert relaxation(dst.loads(f"x'={equation}"), "x") is None


def test_a_nonlinear_variable_has_the_time_scale_of_its_tangent():
    system = dst.loads("x'=1-x^2\ny'=x\ninit x=2")
    assert system.value(time_scale(system, "x")) == 0.25
    assert time_scale(system, "y") is None
