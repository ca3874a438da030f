"""Corners of XPPAUT's language, each with the first variable's value at t = 1 in XPPAUT 6.11."""

import warnings

import pytest

from benchmarks.xppaut import installed, run_xppaut
from dstemplate import ModelWarning, load, loads, simulate
from dstemplate.formats.xppaut.writer import write_xppaut

RUN = "\n@ total=1, dt=0.0005, delay=2, bound=1e9"
#: No step of XPPAUT's lands on this time. One that lands on a condition's zero misses the event.
MIDWAY = 0.500373
PAST = "x'=delay(y1,1)\ny1'=0\n"
COUNT = "z'=0\nglobal {} {{z=z+1{}}}\nx'={}"

CORNERS = [
    (PAST + "y1(0)=3+t\ninit y1=5", 2.5, None),
    (PAST + "y1(0)=2*3", 6, None),
    (PAST + "y1(0)=7\ny[1..1](0)=[j]+2", 7, None),
    (PAST + "y1(0)=3\nglobal 0 t {y1=5}", 3, None),
    (PAST + "global 0 t {y1=5}", 0, None),
    (PAST + "y1(0)=3+z\nz'=1\ninit z=2", 5, "history keeps the initial value of 'z'"),
    ("x'=c\n!c=t+1", 1, "'c' keeps its value from the start"),
    ("x'=c\ninit x=1\nf(u)=u+x\n!c=f(2)", 4, "leave out the '!'"),
    ("x'=c\nwiener n\n!c=n", 0, "keeps its value"),
    ("x'=c\n!c=2*x\nglobal 0 t {x=3}", 9, "keeps its value"),
    (f"x'=c\nz'=0\n!c=z\nglobal 1 t-{MIDWAY} {{z=3}}", 0, "keeps its value"),
    (f"x'=c\npar a=1\n!c=2*a\nglobal 1 t-{MIDWAY} {{a=3}}", 6 - 4 * MIDWAY, None),
    (f"x'=c\npar b=1\n!c=x\nglobal 1 t-{MIDWAY} {{b=3;x=7}}", 14 - 7 * MIDWAY, "until a global"),
    ("x'=w(t)\ninit x=1\nf(u)=u*x\ntable w % 3 0 1 f(t)", 1.5, "table keeps the initial value"),
    ("x'=w(.5)\ninit x=1\ntable w % 3 0 1 t+x\nglobal 0 t {x=3}", 4.5, "table keeps"),
    (f"x'=w(.5)\npar a=1\ntable w % 3 0 1 t+a\nglobal 1 t-{MIDWAY} {{a=3}}", 1.5, "table keeps"),
    (COUNT.format("-1 x", "", f"-heav(t-{MIDWAY})"), 0, None),
    (COUNT.format("-1 x", "", f"1\nglobal 1 x-{MIDWAY} {{x=-1}}"), 1, None),
    (COUNT.format("-1 x", ";x=0", f"-1\ninit x={MIDWAY}"), 1, None),
    (COUNT.format(f"1 heav(x-{MIDWAY})-1", "", 1), 0, "never fires"),
    (COUNT.format(f"-1 -heav(x-{MIDWAY})", "", 1), 0, "never fires"),
    (COUNT.format(f"1 heav(x-{MIDWAY})-.5", ";x=1", 1), 1, None),
    ("x'=2*a_i/e+1\npar a_i/e=-50", -99, "'a_i/e' is one name"),
    ("x'=A / e^2\npar a=6,e=2,a/e=4", 16, "one name"),
    ("x'=ca/e\npar a/e=4,ca=6,e=2", 3, "no effect"),
    ("x'=f(2)\nf(u)=u/k-on\npar k-on=4", 0.5, "one name"),
    ("x'=g na*2\ngna=3", 6, "'g na' is read as the name 'gna'"),
    ("x'=0\nx(0)=-60[-90,0]", -60, "range in brackets"),
    ("x'=a\npar a=-60[-90,0]", -60, "range in brackets"),
]


def final(system):
    return simulate(system).final[system.variables[0]]


@pytest.mark.parametrize(("text", "value", "warning"), CORNERS)
def test_we_give_xppauts_value(text, value, warning):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        system = loads(text + RUN)
    assert [warning in str(each.message) for each in caught] == [True] * bool(warning)
    assert final(system) == pytest.approx(value, abs=1e-6)


@pytest.mark.slow
@pytest.mark.skipif(not installed(), reason="XPPAUT is not installed")
@pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")
@pytest.mark.parametrize(("text", "value"), [corner[:2] for corner in CORNERS])
def test_xppaut_gives_that_value_as_typed_and_as_exported(text, value):
    for model in (text + RUN, write_xppaut(loads(text + RUN))):
        assert run_xppaut(model).columns[-1, 0] == pytest.approx(value, abs=5e-3)


@pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")
@pytest.mark.parametrize(
    ("case", "name", "value"),
    [
        ("delay_past_then_init", "x", 3),
        ("derived_of_variable", "x", 4),
        ("global_start_on_zero_down", "z", 0),
    ],
)
def test_the_cases(cases, case, name, value):
    assert simulate(load(cases / f"{case}.ode")).final[name] == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "value", "warning"),
    [
        ("x'=c\npar a=2\nq=2*a\n!c=q+1", 5, "'q', which XPPAUT takes as 0"),
        ("x'=w(.5)\npar a=1\n!c=2*a\ntable w % 3 0 1 t+c", 2.5, "'c', which XPPAUT takes as 0"),
        (PAST + "y1(0)=q\nq=7", 7, "'q', which XPPAUT takes as 0"),
        ("x'=c\npar a=1\n!c=2*d\n!d=e+1\n!e=f+1\n!f=a+1", 8, "XPPAUT has not yet found"),
    ],
)
def test_a_value_that_xppaut_has_not_yet_computed_is_the_authors(text, value, warning):
    with pytest.warns(ModelWarning, match=warning):
        assert final(loads(text + RUN)) == pytest.approx(value)


@pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")
def test_held_quantities_and_odd_names_follow_their_parameters():
    system = loads("x'=c+k/2\ninit x=2\npar a=1,k/2=0\n!c=a*x" + RUN)
    assert final(system.set({"a": 3, "k/2": 1})) == pytest.approx(9)
