import math

import pytest

from dstemplate import InputError, ModelWarning, loads, simulate

pytestmark = pytest.mark.filterwarnings("error::dstemplate.ModelWarning")


def value(formula, lines=""):
    system = loads(f"par a=3, b=-2\nx'={formula}\ninit x=0.5\n{lines}")
    return system.value(system.equations["x"])


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("-a^2", -9),
        ("a**2/b/a", -1.5),
        ("heav(0)", 1),
        ("mod(-1,3)", 2),
        ("mod(-x,a)", 2.5),
        ("mod(a,b)", 1),
        ("mod(-a,b)", -3),
        ("log(10)", math.log(10)),
        ("LOG10(1E3)+Ln(1)", 3),
        ("sign(b)+10*sign(a)+100*sign(x-.5)", 9),
        ("flr(-x)", -1),
        ("sqrt(-8*b)", 4),
        ("(b*x*2)^3", -8),
        ("atan2(a,0)/pi", 0.5),
        ("besselj(1.9,x)", 0.24226845767),
        ("lgamma(a+1)", math.log(6)),
        ("x<a&a<=3", 1),
        ("x>a|b!=2", 1),
        ("not(x==.5)", 0),
        ("if(b)then(if (x>1) then (1) else (2))else(3)*2", 4),
        ("sum(1,4)of(i'^2)", 30),
        ("sum(3,1)of(1)", 0),
        ("shift(a,1)", -2),
        ("1/0*0", 0),
    ],
)
def test_arithmetic_is_xppauts(formula, expected):
    assert value(formula) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("formula", "expected", "warning"),
    [
        ("2^3^2", 64, r"read as \(a\^b\)\^c"),
        ("1<2+3", 4, "comparison binds tighter"),
        ("-a<1", 0, "comparison binds tighter"),
        ("a+1&0", 3, "& binds like"),
        ("a*-b", 6, "without brackets"),
        ("2^-1*4", 2, "without brackets"),
        ("x<-1", 0, "without brackets"),
        ("a+1;", 4, "final ';'"),
    ],
)
def test_a_surprising_reading_comes_with_a_warning(formula, expected, warning):
    with pytest.warns(ModelWarning, match=f"model, line 2: .*{warning}"):
        assert value(formula) == expected


def test_words_of_other_languages_are_names():
    names = [
        "lambda",
        "I",
        "E",
        "gamma",
        "beta",
        "def",
        "None",
        "S",
        "nan",
        "iff",
        "note",
        "5HT",
        "2e",
    ]
    lines = "\n".join(f"par {name}={i}" for i, name in enumerate(names))
    assert value("+".join(names), lines) == sum(range(len(names)))


def test_each_distinct_call_is_a_definition_with_the_authors_name():
    system = loads("G(V,th)=1/(1+exp(th-V))\nv'=g(v,a)+G(V,a)^2+g(v,-3)+g(v-a,0)\npar a=1")
    assert set(system.definitions) == {"G(v,a)", "G(v,-3)", "G(-a+v,0)"}


def test_arguments_hide_names_only_within_their_own_function():
    assert value("f(10,1)", "f(a,t)=a+t+g(0)\ng(x)=a+x+t") == 14


def test_a_function_sees_the_index_of_the_sum_that_calls_it():
    assert value("sum(1,3)of(f(x))", "f(u)=u*i'") == 3


def test_a_parameter_that_sets_the_length_of_a_sum_cannot_be_changed():
    system = loads("par n=3, k=2\n!last=n-1\nx'=k*sum(0,last)of(1)")
    assert (system.value(system.equations["x"]), list(system.parameters)) == (6, ["k"])


def test_zero_over_zero_at_the_start_is_zero_as_in_xppaut():
    with pytest.warns(ModelWarning, match="line 1: .*0/0"):
        system = loads("x'=1+g*x/width\npar g=0, width=0")
    assert simulate(system, 2).final["x"] == pytest.approx(2)


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("(a+b", "a '\\(' is never closed"),
        ("a+b)", "closes no"),
        ("a*", "ends too soon"),
        ("", "formula is missing"),
        ("2 a", "unexpected 'a' after '2': is an operator missing"),
        ("2a", "unknown name '2a'; is a '\\*' missing"),
        ("a @ b", "unexpected '@'"),
        ("if(a)then(b)", "ends too soon"),
        ("if(a,b,1)", "unexpected ','"),
        ("xx", "unknown name 'xx'. Did you mean 'x'"),
        ("expp(x)", "unknown function 'expp'. Did you mean 'exp'"),
        ("a(x+1)", "is a '\\*' missing"),
        ("max(x)", "takes 2 arguments, not 1"),
        ("shift(b,5)", "nothing is declared 5 places after 'b'"),
        ("shift(a,x)", "shifts that are not constant"),
        ("delay(x,x)", "delays that change"),
        ("poisson(3)", "'poisson' are not supported"),
        ("__import__('os')", "syntax error"),
    ],
)
def test_a_bad_formula_is_refused_with_its_line(formula, message):
    with pytest.raises(InputError, match=f"model, line 2: .*{message}"):
        value(formula)
