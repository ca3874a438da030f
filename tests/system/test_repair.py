import math

import pytest

import dstemplate as dst
from dstemplate.system.evaluation import Evaluator


def value_and_slope(formula, v, declarations="", **values):
    system = dst.loads(f"{declarations}\nv'={formula}").set(values)
    rate = system.equations["v"]
    return tuple(Evaluator(system, [rate, system.derivative(rate, "v")])([v]))


@pytest.mark.parametrize("offset", [0, 1e-13, -1e-9])
@pytest.mark.parametrize(
    ("formula", "declarations"),
    [
        (".1*(v+40)/(1-exp(-(v+40)/10))", ""),
        ("(.1*v+4)/(1-exp(-.1*v-4))", ""),
        ("-.1*(v+40)/(exp(-(v+40)/10)-1)", ""),
        ("f((v+40)/10)", "f(x)=x/(1-exp(-x))"),
        ("top/bottom", "top=.1*(v+40)\ngrowth=exp(-top)\nbottom=1-growth"),
        ("-.1*(v-half)/(exp(-(v-mid)/10)+b)", "par half=-40, mid=-40, b=-1"),
        (".1*(v+40)*exp((v+40)/20)/(exp((v+40)/20)-exp(-(v+40)/20))", ""),
        (".05*(v+40)*exp((v+40)/20)/sinh((v+40)/20)", ""),
        ("(.1*v*exp(v/10+4)+4*exp(v/10+4))/(exp(v/10+4)-1)", ""),
    ],
)
def test_a_rate_that_is_zero_over_zero_has_its_limit(formula, declarations, offset):
    assert value_and_slope(formula, -40 + offset, declarations) == pytest.approx((1, 0.05), 1e-6)
    assert value_and_slope(formula, -30, declarations)[0] == pytest.approx(1 / (1 - math.exp(-1)))


def test_a_true_pole_stays_a_pole():
    formula = ".1*(v-half)/(1-exp(-(v+40)/10))"
    value, _ = value_and_slope(formula, -40 + 1e-6, "par half=-40", half=-41)
    assert value == pytest.approx(1e6, rel=1e-3)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("1/(1+exp(-(v+40)/.05))", 0),
        ("(1/(1+exp(-(v+40)/.05)))^.5", 0),
        ("1/cosh((v+40)/.05)", 0),
        ("exp(-(v+40)/.05)/(1+exp(-(v+40)/.05))", 1),
        ("(v+40)/(1-exp(-(v+40)/.05))", 0),
    ],
)
def test_overflow_gives_the_limit_and_a_finite_slope(formula, expected):
    assert value_and_slope(formula, -80) == (expected, 0)
