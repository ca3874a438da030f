"""What the voltage clamp says of a model's channels, however they are written."""

import re

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.system.rescaling import rescaled
from dstemplate.templates import action_potential
from dstemplate.templates.clamp import Clamp
from dstemplate.templates.kinds import resolve_roles
from dstemplate.templates.roles import RoleResolver

CELL = """
s(v,half,k)=1/(1+exp(-(v-half)/k))
up=12*s(v,-30,5)
down=12*s(v,-45,-5)
back=0.5*s(v,-60,-5)
v'=8-({inward})-20*n^4*(v+85)-0.2*(v+68)
{gates}
{n}
init v=-65
"""
RECTIFIER = "n'=(s(v,-35,10)-n)/3"
TRACE = ("+0.02*d*(v-100)", "\nd'=(s(v,-10,6)-d)/2")
C, O, I = "c'=down*o+back*i-up*c\n", "o'=up*c-(down+1.5)*o\n", "i'=1.5*o-back*i\n"  # noqa: E741
TWO_OPEN = "c=1-o-p-i\no'=up*c+p-(down+9)*o\np'=9*o-2.5*p\ni'=1.5*p-back*i"
SCHEMES = {
    "closed eliminated": ("40*o*(v-50)", f"c=1-o-i\n{O}{I}", "o"),
    "none eliminated": ("40*o*(v-50)", f"{C}{O}{I}init c=1", "o"),
    "open eliminated": ("40*o*(v-50)", f"o=1-c-i\n{C}{I}init c=1", "o"),
    "inactive eliminated": ("40*o*(v-50)", f"i=1-c-o\n{C}{O}init c=1", "o"),
    "counted in channels": ("0.04*o*(v-50)", f"{C}{O}{I}init c=1000", "o"),
    "two open states": ("40*(o+p)*(v-50)", TWO_OPEN, "op"),
    "two open states, named": ("ina", f"ina=40*(o+p)*(v-50)\n{TWO_OPEN}", "op"),
    "a last step at a constant rate": (
        "40*o*(v-50)",
        "c=1-r-o-i\nr'=up*c+2*o-(down+30)*r\no'=30*r-3.5*o\n" + I,
        "o",
    ),
    "not ohmic": ("10*o*v*(exp(v/25)-9)/(exp(v/25)-1)", f"{C}{O}{I}init c=1", "o"),
    "modulated": (
        "40*o*(v-50)",
        f"c=1-o-i\n{O}i'=1.5*o-back*i*drug\ndrug'=(1-drug)/900\ninit drug=1",
        "o",
    ),
}


def cell(inward, gates, n=RECTIFIER):
    return dst.loads(CELL.format(inward=inward, gates=gates, n=n))


def cast(system):
    roles, reasons = resolve_roles(action_potential.roles, system, {})
    return roles, " ".join(reasons)


def told(model):
    return str(dst.explain(model, budget=0, report=False))


@pytest.mark.parametrize("name", ["markov_sodium", "markov_sodium_plus_ca"])
def test_the_account_of_a_kinetic_scheme(cases, name):
    account = told(cases / f"{name}.ode")
    assert "op belongs to a kinetic scheme, one channel that both opens and inactivates" in account
    assert "no inward current" not in account and "d opens" not in account


@pytest.mark.parametrize("trace", [("", ""), TRACE], ids=["alone", "beside calcium"])
@pytest.mark.parametrize("form", SCHEMES)
def test_a_kinetic_scheme_is_one_channel_in_any_form(form, trace):
    inward, gates, opened = SCHEMES[form]
    roles, reasons = cast(cell(inward + trace[0], gates + trace[1]))
    assert roles in [{"m": state, "n": "n"} for state in opened]
    assert "both opens and inactivates" in reasons


def test_the_units_of_a_scheme_change_nothing():
    system = cell(*SCHEMES["none eliminated"][:2])
    assert cast(rescaled(system, {"t": 1e-3, "v": 1e-3})) == cast(system)


@pytest.mark.parametrize("form", ["closed eliminated", "none eliminated", "open eliminated"])
def test_the_clamp_of_a_scheme_agrees_with_integration(form):
    system = cell(*SCHEMES[form][:2])
    clamp, times = Clamp(RoleResolver(system, None, {})), np.array([0.1, 0.5, 3])
    clamped = system.replace(equations={**system.equations, "v": 0})
    held = dst.simulate(clamped.set(v=-70), 500, tol=1e-11)
    stepped = dst.simulate(clamped.set(held.final).set(v=0), 3, tol=1e-11)
    gained = 40 * (stepped.at("o", times) - held.at("o", 500))
    (gate,) = (gate for gate in clamp.gates if gate.states)
    assert clamp.step_conductance([gate.current], -70, 0, times) == pytest.approx(gained, rel=1e-6)


def test_a_scheme_that_only_opens_does_not_inactivate():
    gates = "c=1-r-o\nr'=up*c+down*o-(up+down)*r\no'=up*r-down*o\n"
    assert "that o opens does not inactivate" in cast(cell("9*o*(v-50)", gates))[1]
    with_gate = cell("40*o*h*(v-50)", gates + "h'=s(v,-55,-6)-h")
    assert cast(with_gate) == ({"m": "o", "h": "h", "n": "n"}, "")


def test_schemes_may_play_inactivation_and_the_outward_gate():
    gates = "h=1-f-g\nf'=up*h/9+g/50-(back+0.01)*f\ng'=0.01*f-g/50"
    chain = "k'=s(v,-35,10)-k\nn'=k-n"  # equal rates, so its matrix has no eigenbasis
    system = cell("40*m^3*h*(v-50)", gates + "\nm'=(s(v,-35,7)-m)*20", chain)
    assert cast(system) == ({"m": "m", "h": "h", "n": "n"}, "")


def test_a_kinetic_gate_of_neuroml(tmp_path):
    def step(tag, first, second, rate, half, scale):
        law = f'type="HHSigmoidRate" rate="{rate}per_ms" midpoint="{half}mV" scale="{scale}mV"'
        ends = f'id="{tag}{first}{second}" from="{first}" to="{second}"'
        return f"<{tag}Transition {ends}><rate {law}/></{tag}Transition>"

    (path := tmp_path / "cell.nml").write_text(
        f"""<neuroml><ionChannelKS id="na" conductance="1pS"><gateKS id="g" instances="1">
        <closedState id="c"/><openState id="o"/><closedState id="i"/>
        {step("forward", "c", "o", 12, -30, 5)}{step("reverse", "c", "o", 12, -45, -5)}
        {step("forward", "o", "i", 1.5, -200, 5)}{step("forward", "i", "c", 0.5, -60, -5)}
        </gateKS></ionChannelKS><ionChannel id="pas" conductance="1pS"/>
        <cell id="x"><morphology id="s"><segment id="0"><proximal x="0" y="0" z="0" diameter="9"/>
        <distal x="0" y="0" z="0" diameter="9"/></segment></morphology>
        <biophysicalProperties id="b"><membraneProperties>
        <channelDensity id="ina" ionChannel="na" condDensity="40mS_per_cm2" erev="50mV"/>
        <channelDensity id="il" ionChannel="pas" condDensity="1mS_per_cm2" erev="-75mV"/>
        <specificCapacitance value="1uF_per_cm2"/><initMembPotential value="-65mV"/>
        </membraneProperties></biophysicalProperties></cell></neuroml>"""
    )
    roles, reasons = cast(dst.load(path))
    assert roles == {"m": "o"} and "both opens and inactivates" in reasons


@pytest.mark.slow
@pytest.mark.parametrize("reversal", [25, 50, 80, 120])
def test_no_calcium_gate_is_called_a_sodium_one(cases, reversal):
    text = (cases / "calcium_spiker.ode").read_text().replace("v-80", f"v-{reversal}")
    for variant in (text, text.replace("d*f", "d*0.2"), text.replace("6*x", "1")):
        found = dst.explain(dst.loads(variant), budget=0, report=False)
        assert not re.search("sodium|rectifier", f"{found} {found.match}", re.IGNORECASE)


def test_the_currents_of_a_spike_are_named_by_their_reversal_potentials():
    account = told("hodgkin-huxley")
    assert "inward activation, outward activation and inward inactivation lead" in account
    assert "The current of m and h reverses at 50 mV, and that of n at -77 mV." in account


def test_each_kind_of_role_has_a_neutral_name():
    kinds = {"m": "inward activation", "h": "inward inactivation", "n": "outward activation"}
    squid = dst.load("hodgkin-huxley")
    assert action_potential.replace(roles=kinds).bind(squid) == action_potential.bind(squid)


POOL = "ica=4*s(v,-20,6)*{}*(v-100)\nca'=-0.01*ica-ca/50\n"


@pytest.mark.parametrize(
    ("inward", "gates", "n", "reason"),
    [
        ("ica", POOL.format("1/(1+ca)"), RECTIFIER, "no gate was found by which depolarisation"),
        ("4*w*(v-100)", "w=1/cosh((v+20)/60)^2*exp(v/200)", RECTIFIER, "could not tell whether w"),
        ("4*w*(v-100)", "w=1/cosh((v-30)/60)^2", RECTIFIER, "no gate was found by"),
        ("ica", POOL.format(1), "n=ca/(1+ca)", "no outward current is opened directly"),
        ("ica", POOL.format(1), "n'=s(v,-30,9)-n^2", "could not tell whether n opens"),
        ("9*m*(v-50)", "m'=up*(1-m)-down*m^2", RECTIFIER, "could not tell whether m opens"),
        ("-exp((v+50)/2)", "", RECTIFIER, "no inward current was found that is an activation"),
        ("9*n*(v-50)", "", RECTIFIER, "n opens an outward current, but an inward one too"),
    ],
)
def test_the_clamp_denies_only_what_it_could_have_seen(inward, gates, n, reason):
    assert reason in cast(cell(inward, gates, n))[1]


def test_a_current_that_is_partly_persistent_inactivates():
    gates = "m'=(s(v,-35,7)-m)*20\nh'=s(v,-55,-6)-h"
    for inward in ("m^3*(v-50)+40*m^3*h*(v-50)", "40*m^3*h*(v-50)+m^3*(v-50)"):
        assert cast(cell(inward, gates)) == ({"m": "m", "h": "h", "n": "n"}, "")


def test_a_gate_that_calcium_shifts_is_still_a_gate():
    gates = POOL.format(0.01) + "m'=(s(v,ca-35,7)-m)*20\nh'=s(v,ca-55,-6)-h"
    assert cast(cell("ica+40*m^3*h*(v-50)", gates)) == ({"m": "m", "h": "h", "n": "n"}, "")


def test_gates_may_share_a_shifted_voltage_with_the_leak():
    gates = "u=v+65\nm'=(s(u,30,7)-m)*20\nh'=s(u,10,-6)-h"
    assert cast(cell("0.1*u+40*m^3*h*(v-50)", gates)) == ({"m": "m", "h": "h", "n": "n"}, "")


def test_a_polynomial_activation_is_not_passed_over_for_a_calcium_gate():
    gates = "m=((v+70)/25)^2\nd'=(s(v,-10,6)-d)/2"
    assert cast(cell("m*(v-50)+0.1*d*(v-140)", gates))[0]["m"] == "m"


def with_potassium(conductance, definitions=""):
    text = CELL.replace("20*n^4*(v+85)", f"({conductance})*(v+85)")
    gates = f"m'=(s(v,-35,7)-m)*20\nh'=s(v,-55,-6)-h\n{definitions}"
    return dst.loads(text.format(inward="40*m^3*h*(v-50)", gates=gates, n=RECTIFIER))


@pytest.mark.parametrize(
    ("conductance", "definitions"),
    [
        ("2*exp(-(v+85)/50)+n^4", ""),
        ("2*exp(-(v+85)/50)+0.01*exp(v/60)+n^4+0.1", ""),
        ("g1+g2", "g1=2*exp(-(v+85)/50)+0.01*exp(v/60)\ng2=n^4"),
        ("g", "g=2*exp(-(v+85)/50)+n^4"),
    ],
)
def test_a_delayed_rectifier_may_share_its_driving_force_with_a_curve(conductance, definitions):
    assert cast(with_potassium(conductance, definitions)) == ({"m": "m", "h": "h", "n": "n"}, "")


@pytest.mark.parametrize(
    "conductance", ["sqrt(9*exp(-(v+85)/25)+n^8)", "3*exp(-(v+85)/50)+n^4-0.1"]
)
def test_a_gate_that_a_curve_masks_is_not_denied(conductance):
    reason = cast(with_potassium(conductance))[1]
    assert "could not tell" in reason and "no outward current" not in reason
