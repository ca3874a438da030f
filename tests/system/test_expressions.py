import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.system.evaluation import Evaluator
from dstemplate.system.expressions import call, compare, number, power, substitute, symbol
from dstemplate.system.functions import FUNCTIONS

x, y, p = symbol("x"), symbol("y"), symbol("p")
SYSTEM = dst.System({"x": 0, "y": 0}, {"x": 0.3, "y": -0.8}, {"p": 1.7}, data=(5.0, 7.0, 11.0))
ARGUMENTS = {
    **dict.fromkeys(("atan2", "min", "max", "equal", "uniform"), (x, y)),
    **dict.fromkeys(("polygamma", "besselj", "bessely", "besseli"), (1, x)),
    "where": (y, x**2, y),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_machine_code_interpreter_and_derivative_agree(name):
    expr = call(name, *ARGUMENTS.get(name, (x,)))
    compiled = Evaluator(SYSTEM, [expr, SYSTEM.derivative(expr, "x")])
    (value, slope), (above, _), (below, _) = compiled([[0.3 + d, -0.8] for d in (0, 1e-6, -1e-6)])
    assert value == pytest.approx(SYSTEM.value(expr), rel=1e-13)
    if name != "uniform":
        assert slope == pytest.approx((above - below) / 2e-6, rel=1e-6, abs=1e-9)


trees = st.recursive(
    st.sampled_from([x, y, p, number(2), number(-0.5)]),
    lambda inner: st.one_of(
        st.builds(lambda a, b: a + b, inner, inner),
        st.builds(lambda a, b: a * b, inner, inner),
        st.builds(
            lambda a, e: power(1 + a**2, e), inner, st.sampled_from([p, x, number(-1.5), number(3)])
        ),
        st.builds(call, st.sampled_from(["sin", "tanh", "linoid"]), inner),
    ),
    max_leaves=6,
)


@given(trees)
def test_any_expression_compiles_and_differentiates(expr):
    system = SYSTEM.replace(definitions={"f": expr})
    value, slope = Evaluator(system, ["f", system.derivative(symbol("f"), "x")])([0.3, -0.8])
    above, below = (system.value("f", {"x": 0.3 + d}) for d in (1e-6, -1e-6))
    assert value == pytest.approx(system.value("f"), rel=1e-10, abs=1e-12)
    assert slope == pytest.approx((above - below) / 2e-6, rel=1e-4, abs=1e-7 * (1 + abs(value)))


def test_comparisons_at_equality():
    truths = {
        r: SYSTEM.value(compare(x, r, number(0.3))) for r in ("<", "<=", ">", ">=", "==", "!=")
    }
    assert truths == {"<": 0, "<=": 1, ">": 0, ">=": 1, "==": 1, "!=": 0}


def test_a_look_up_stays_inside_the_data():
    found = Evaluator(SYSTEM, [call("item", x)])([[index, 0] for index in (-3, 1, 99, math.nan)])
    assert found[:, 0].tolist() == [5, 7, 11, 5]


def test_noise_is_uniform_and_its_streams_are_independent():
    states = np.column_stack([np.arange(20000), np.zeros(20000)])
    a, b = Evaluator(SYSTEM, [call("uniform", x, 0), call("uniform", x, 1)])(states).T
    assert (a.mean(), a.var()) == pytest.approx((1 / 2, 1 / 12), abs=0.005)
    assert np.corrcoef([a[1:], a[:-1], b[1:]]) == pytest.approx(np.eye(3), abs=0.03)


def test_a_name_is_replaced_once_even_if_the_sum_collapses_to_it():
    assert substitute(x + 65, {"x": x - 65}) == x
    assert substitute(x - 2 * y, {"x": y, "y": x}) == y - 2 * x
