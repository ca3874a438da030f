"""Conditions, regimes and the grouping of formulas. test_jneuroml.py runs the same files."""

import math

import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.errors import InputError, ModelWarning
from dstemplate.formats.neuroml.reader import read_neuroml


def when(test, **changes):
    parts = (f'<StateAssignment variable="{name}" value="{new}"/>' for name, new in changes.items())
    return f'<OnCondition test="{test}">{"".join(parts)}</OnCondition>'


@pytest.fixture
def toy(write):
    """A model in which x and y rise at 1 per ms from 0, with more dynamics on line 6."""

    def toy(dynamics):
        text = f"""<ComponentType name="toy"><Constant name="MS" dimension="time" value="1ms"/>
        <Dynamics><StateVariable name="x"/><StateVariable name="y"/>
        <TimeDerivative variable="x" value="1 / MS"/>
        <TimeDerivative variable="y" value="1 / MS"/>
        {dynamics}</Dynamics></ComponentType><toy id="c"/>"""
        return dst.load(write(text))

    return toy


@pytest.mark.filterwarnings("error::dstemplate.ModelWarning")
@pytest.mark.parametrize(
    ("name", "final"),
    [
        ("bound_with_second", {"x": 2, "y": 0}),
        ("reset_in_order", {"x": 5, "y": 1}),
        ("bound_start_outside", {"x": math.exp(-0.1)}),
        ("reset_stays_true", {"x": 2.5}),
        ("no_extends", {"x": 10}),
        ("pulse_by_conditions", {"x": 8}),
        ("warming_tissue", {"x": 4 + 6 * 3}),
    ],
)
def test_assignments_run_in_order_and_while_the_test_holds(cases, name, final):
    assert dict(dst.simulate(dst.load(cases / f"{name}.xml")).final) == approx(final)


@pytest.mark.filterwarnings("error::dstemplate.ModelWarning")
@pytest.mark.parametrize(
    ("population", "name", "value"),
    [
        ("latch", "y", 2),
        ("refractory", "y", 3 * 2),
        ("regimes", "y", 4 * 2),
        ("overlap", "x", 6.5 + 2 * 4),
        ("wave", "x", math.cos(2) - math.cos(9.5)),
        ("clock", "y", 4),
        ("kicked", "x", 2 * math.exp(-0.5)),
        ("stale", "y", 2 * (4 + 10)),
    ],
)
def test_ways_to_use_a_condition(cases, population, name, value):
    system = read_neuroml(cases / "conditions.xml", population)
    assert dst.simulate(system, 9.5).final[name] == approx(value)


def test_a_pulse_by_conditions_is_a_formula_and_no_variable(cases):
    system = dst.load(cases / "pulse_by_conditions.xml")
    assert system.variables == ("x",)
    assert [system.value("i", {"t": t}) for t in (1.9, 2)] == [0, 1]


def test_a_pulse_needs_no_test_for_the_time_before_it(toy):
    during = when("t .gt. MS .and. t .lt. 3 * MS", z="t / MS")
    pulse = f'<StateVariable name="z"/>{during}{when("t .geq. 3 * MS", z=-1)}'
    system = toy(f'{pulse}<StateVariable name="w"/><TimeDerivative variable="w" value="z / MS"/>')
    assert [system.value("z", {"t": t}) for t in (0.5, 2, 4)] == [0, 2, -1]


@pytest.mark.parametrize(
    ("dynamics", "reason"),
    [
        (when("x .gt. 1", x="x + 1"), "its assignments leave its test true"),
        (when("x .gt. 1", x=2), "its assignments leave its test true"),
        (when("x .gt. 1 .and. y .gt. 2", x=1), "its assignments leave its test true"),
        (when("x .gt. -1", y="y + 1"), "it holds at the start, and changes the state"),
        (when("x .gt. 1", y="y + 1"), "it sets 'y' to something that changes"),
        (when("x .gt. 1", x=1, y="y / 2"), "it sets 'y' to something that changes"),
        (when("x .gt. y / 2", x="y / 2"), "the bound on 'x' moves"),
        (when("x .gt. 1", x=0) + when("x .gt. 1", x=-1), "an earlier one has the same test"),
    ],
    ids=range(8),
)
def test_a_condition_that_depends_on_the_step_is_refused(toy, dynamics, reason):
    with pytest.raises(InputError, match=f"line 6: this <OnCondition> is not supported: {reason}"):
        toy(dynamics)


def test_a_reset_that_may_leave_its_test_true_warns(toy):
    with pytest.warns(ModelWarning, match="line 6: this <OnCondition> acts once"):
        toy(when("x .gt. 1", x="x - y"))


def test_a_transition_needs_its_regime(toy):
    regime = """<Regime name="up" initial="true">
    <OnCondition test="x .gt. 1"><Transition regime="upp"/></OnCondition></Regime>"""
    with pytest.raises(InputError, match=r"line 7: there is no regime 'upp'\. Did you mean 'up'"):
        toy(regime)


@pytest.mark.parametrize(
    ("name", "warning", "final"),
    [
        ("or_and", r"is \(a .or. b\) .and. c", {"x": 0, "y": 1}),
        ("sign_after_operator", r"is \(-a\)\^b", {"x": 18}),
        ("cases_overlap", "those after it are never reached", {"x": 1, "y": 3}),
    ],
)
def test_a_surprising_formula_is_read_as_in_jneuroml_with_a_warning(cases, name, warning, final):
    with pytest.warns(ModelWarning, match=f"line 9: .*{warning}"):
        system = dst.load(cases / f"{name}.xml")
    assert dict(dst.simulate(system).final) == approx(final)
