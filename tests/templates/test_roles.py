import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.system.expressions import substitute, symbol
from dstemplate.templates import action_potential

#: Hodgkin-Huxley with rest at 0 mV, an instantaneous m, and h tied to n.
REDUCED = """
am(v)=.1*(25-v)/(exp((25-v)/10)-1)
an(v)=.01*(10-v)/(exp((10-v)/10)-1)
open=am(v)/(am(v)+4*exp(-v/18))
free=0.8-w
v'=20-120*open^3*free*(v-115)-36*w^4*(v+12)-.3*(v-10.6)
w'=an(v)*(1-w)-.125*exp(-v/80)*w
init v=20
"""
#: Beside the spike's currents: persistent sodium, calcium, and A, M and h currents.
CROWDED = """
s(v,half,k)=1/(1+exp(-(v-half)/k))
inward=0.3*s(v,-50,5)*(v-55)+3*c^2*d*(v-120)+50*x^3*slow*y*(v-55)+q*(v+30)
outward=40*a^3*b*(v+80)+12*z^4*(v+90)+20*u*(v+90)
v'=-inward-outward-0.1*(v+65)
c'=(s(v,-55,6)-c)/1
d'=(s(v,-80,-4)-d)/20
slow'=(s(v,-50,-8)-slow)/500
x'=(s(v,-32,9)-x)/0.05
y'=(s(v,-50,-7)-y)/0.6
q'=(s(v,-80,-6)-q)/100
a'=(s(v,-45,12)-a)/0.3
b'=(s(v,-78,-6)-b)/15
z'=(s(v,-32,10)-z)/0.8
u'=(s(v,-35,8)-u)/80
init v=-65
"""


def disguised(system, names, volt, second, zero):
    """The same model with other names, in another order, and with other units and another zero."""
    new = dict(zip(system.variables, names, strict=False))
    meaning = {old: symbol(name) for old, name in new.items()}
    meaning["V"] = meaning["V"] / volt + zero
    factors = dict.fromkeys(new, 1) | {"V": volt}
    equations = {
        new[old]: substitute(system.inline(rate), meaning) * factors[old] / second
        for old, rate in system.equations.items()
    }
    initial = {new[old]: x for old, x in system.initial.items()}
    initial[new["V"]] = (system.initial["V"] - zero) * volt
    return dst.System(dict(sorted(equations.items())), initial, system.parameters), new


@settings(max_examples=6, phases=[Phase.generate])
@given(st.permutations(["V", "m", "h", "n"]), st.sampled_from([1, 1e-3]), st.sampled_from([0, -65]))
def test_names_order_and_units_change_no_role_and_no_margin(names, unit, zero):
    cell = dst.load("hodgkin-huxley")
    other, new = disguised(cell, names, unit, unit, zero)
    ours, theirs = (action_potential.check(dst.limit_cycle(model)) for model in (cell, other))
    assert theirs.roles == {role: new[role] for role in "mhn"}
    assert theirs.margin == pytest.approx(ours.margin, abs=1e-3)
    assert theirs.entry_time == pytest.approx(ours.entry_time * unit, rel=1e-4)


def test_an_instantaneous_activation_and_a_tied_inactivation():
    match = action_potential.check(dst.limit_cycle(dst.loads(REDUCED)))
    assert match.roles == {"m": "open", "h": "free", "n": "w"}
    assert match.holds


def test_the_spike_s_gates_are_found_among_many():
    assert action_potential.bind(dst.loads(CROWDED)) == {"m": "x", "h": "y", "n": "z"}


def test_a_sodium_current_that_is_not_ohmic():
    flux = "50*x^3*slow*y*v*(exp(v/25)-9)/(exp(v/25)-1)/4"
    model = dst.loads(CROWDED.replace("50*x^3*slow*y*(v-55)", flux))
    assert action_potential.bind(model) == {"m": "x", "h": "y", "n": "z"}


def test_the_user_s_choice_is_kept_and_the_rest_follow_it():
    roles = action_potential.bind(dst.loads(CROWDED), {"m": "C", "n": "u"})
    assert roles == {"m": "c", "h": "d", "n": "u"}


def test_a_wrong_choice_is_an_error():
    cell = dst.loads(CROWDED)
    with pytest.raises(dst.InputError, match=r"for the role h: .*Did you mean 'slow'"):
        action_potential.bind(cell, {"h": "slo"})
    with pytest.raises(dst.InputError, match="has no role 'k'"):
        action_potential.bind(cell, {"k": "z"})


@pytest.mark.parametrize(
    ("text", "reason", "found"),
    [
        (
            REDUCED.replace("*free*", "*0.2*"),
            "the current that open opens does not inactivate",
            "mn",
        ),
        (REDUCED.replace("36*w^4", "1"), "no outward current is opened", "mh"),
        ("v'=-(v+65)+sin(t)", "no inward current is opened", ""),
        ("x'=y\ny'=-x\ninit x=1", "nothing plays m", ""),
    ],
)
def test_a_role_that_cannot_be_filled_fails_the_check_and_says_why(text, reason, found):
    match = action_potential.check(dst.simulate(dst.loads(text), 10))
    assert not match.holds and reason in str(match)
    assert "".join(match.roles) == found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "roles"),
    [
        ("golomb2007_fast_spiking", "m_inf h n"),
        ("golomb2006_ca1", "Minfs hhs nns"),
        ("xppaut_hhred", "m h n"),
        ("booth_bose_pinsky_rinzel", "Minfs hs ns"),
        ("kim_motoneuron", "snam snah skdr"),
        ("watts2014_alpha_cell", "mna hna mkdr"),
    ],
)
@pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning")
def test_other_authors_models(corpus, file, roles):
    assert (
        list(action_potential.bind(dst.load(corpus / "ode" / f"{file}.ode")).values())
        == roles.split()
    )
