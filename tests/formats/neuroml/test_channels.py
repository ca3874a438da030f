"""Each standard type against its formula, and types that a file defines."""

import math

import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.dominance.decomposition import decompose
from dstemplate.errors import InputError, ModelWarning

SIGMOID = '<steadyState type="HHSigmoidVariable" rate="1" midpoint="-60mV" scale="5mV"/>'
INF = 1 / (1 + math.e)  # at -65 mV
TAU = '<timeCourse type="fixedTimeCourse" tau="0.004 s"/>'
RATES = """<forwardRate type="HHExpRate" rate="2per_ms" midpoint="-65mV" scale="9mV"/>
<reverseRate type="HHSigmoidRate" rate="12per_ms" midpoint="-65mV" scale="9mV"/>"""
Q10 = """<q10Settings type="q10Fixed" fixedQ10="2"/>
<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="269.45 K"/>"""  # 6 at 6.3 °C
CALCIUM = """<species id="ca" ion="ca" concentrationModel="pool" initialConcentration="1e-4 mM"
initialExtConcentration="2e-6 mol_per_cm3"/>"""
POOL = 'id="pool" ion="ca" restingConc="5e-5 mM" decayConstant="20ms"'
RT_OVER_2F = 8.3144621 * 279.45 / (2 * 96485.3) * 1000  # mV


def rate(system, name, **at):
    return system.value(system.equations[name], at)


def custom(dynamics, declarations="", extends="baseVoltageDepVariable"):
    return f"""<ComponentType name="mine" extends="{extends}">{declarations}
    <Constant name="MV" dimension="voltage" value="1 mV"/><Dynamics>{dynamics}</Dynamics>
    </ComponentType>"""


@pytest.fixture
def steady_state(with_channel):
    def steady_state(dynamics, declarations="", attributes=""):
        gate = f"""<gateHHtauInf id="a" instances="1">{TAU}
        <steadyState type="mine" {attributes}/></gateHHtauInf>"""
        return with_channel(gate, custom(dynamics, declarations))

    return steady_state


def test_the_squid_axon_is_the_librarys_in_any_units(read, cell):
    ours, library = read(cell()).set(I_app=0.1), dst.load("hodgkin-huxley")
    assert ours.variables == ("v", "m", "h", "n")
    assert [ours.units[name] for name in ("t", "v", "iK.condDensity")] == ["ms", "mV", "mS/cm2"]
    assert (ours.parameters["iK.condDensity"], ours.parameters["cm"]) == (36, 1)
    at = {"v": -40, "m": 0.3, "h": 0.4, "n": 0.5}  # where alpha of m is 0/0
    currents = 120 * 0.3**3 * 0.4 * 90 - 36 * 0.5**4 * 37 - 0.3 * 14.4
    assert rate(ours, "v", **at) == approx(currents + 10)
    theirs = {library.resolve(name): value for name, value in at.items()}
    for gate in "mhn":
        assert rate(ours, gate, **at) == approx(rate(library, gate, **theirs))
        assert rate(ours, gate) == approx(0, abs=1e-14)


@pytest.mark.parametrize(
    ("kind", "parts", "steady", "tau"),
    [
        ("gateHHrates", RATES, 0.25, 1 / 8),
        ("gateHHtauInf", SIGMOID + TAU, INF, 4),
        ("gateHHratesTau", RATES + TAU, 0.25, 4),
        ("gateHHratesInf", RATES + SIGMOID, INF, 1 / 8),
        ("gateHHratesTauInf", RATES + SIGMOID + TAU, INF, 4),
    ],
)
def test_gates_relax_with_their_q10(with_channel, kind, parts, steady, tau):
    system = with_channel(f'<{kind} id="a" instances="2">{Q10}{parts}</{kind}>')
    assert system.initial["a"] == approx(steady)
    assert rate(system, "a", a=0.9) == approx((steady - 0.9) / tau * 6)
    assert rate(system.set(temperature=16.3), "a", a=0.9) == approx((steady - 0.9) / tau * 18)
    assert system.value("ix") == approx(steady**2 * 65)


def test_an_instantaneous_gate_is_an_input_under_its_id(with_channel):
    scaling = '<q10ConductanceScaling q10Factor="2" experimentalTemp="16.3degC"/>'
    gate = f'<gateHHInstantaneous id="a" instances="3">{SIGMOID}</gateHHInstantaneous>'
    system = with_channel(scaling + gate)
    assert system.value("ix") == approx(INF**3 * 65 / 2)
    assert decompose(system).inputs["a"].kind == "instantaneous"


def test_a_fractional_gate_adds_its_parts(with_channel):
    parts = "".join(
        f'<subGate id="{name}" fractionalConductance="{share}">{SIGMOID}{TAU}</subGate>'
        for name, share in (("fast", 0.75), ("slow", 0.25))
    )
    system = with_channel(f'<gateFractional id="a" instances="2">{Q10}{parts}</gateFractional>')
    assert system.value("ix", {"fast": 0.4, "slow": 0.8}) == approx(0.5**2 * 65)
    assert rate(system, "slow", slow=0) == approx(INF / 4 * 6)


def test_a_kinetic_scheme_conserves_its_states_and_starts_balanced(with_channel):
    law = '<rate type="HHExpRate" rate="{}per_ms" midpoint="-65mV" scale="9mV"/>'
    system = with_channel(
        f"""<gateKS id="a" instances="1"><openState id="o"/><closedState id="c1"/>
        <closedState id="c2"/>
        <forwardTransition id="f" from="c1" to="c2">{law.format(2)}</forwardTransition>
        <reverseTransition id="r" from="c1" to="c2">{law.format(1)}</reverseTransition>
        <tauInfTransition id="i" from="c2" to="o">{SIGMOID}{TAU}</tauInfTransition></gateKS>""",
        tag="ionChannelKS",
    )
    weights = {"c1": 1, "c2": 2, "o": 2 * INF / (1 - INF)}
    assert set(system.variables) == {"v", "c2", "o"}
    for name, weight in weights.items():
        assert system.value(name) == approx(weight / sum(weights.values()))
    assert rate(system, "c2", c2=0.5, o=0) == approx(0.5 * 2 - 0.5 * 1 - 0.5 * INF / 4)


def test_a_shift_of_the_density_reaches_the_rates_that_require_it(read, cell):
    shifted = custom(
        '<DerivedVariable name="y" exposure="x" value="(vShift - v) / MV"/>',
        '<Requirement name="vShift" dimension="voltage"/>',
    )
    channel = """<ionChannel id="x" conductance="1pS"><gateHHInstantaneous id="a" instances="1">
    <steadyState type="mine"/></gateHHInstantaneous></ionChannel>"""
    common = 'ionChannel="x" condDensity="1mS_per_cm2" erev="0mV"'
    membrane = f"""<channelDensityVShift id="moved" {common} vShift="0.01V"/>
    <channelDensity id="plain" {common}/>"""
    system = read(shifted + channel + cell(membrane))
    assert (system.value("moved.a"), system.value("plain.a")) == (75, 65)


def test_a_population_is_a_number_of_single_channels(read, cell):
    population = '<channelPopulation id="p" ionChannel="pas" number="300" erev="-55mV"/>'
    assert rate(read(cell(population)), "v") == approx(0.3 * 10)  # 3 nS on 1000 µm²


def test_nernst_currents_share_a_reversal_and_fill_a_pool(read, cell):
    common = 'ionChannel="pas" condDensity="1mS_per_cm2" ion="ca"'
    membrane = f'<channelDensityNernst id="a" {common}/><channelDensityNernst id="b" {common}/>'
    pool = f'<decayingPoolConcentrationModel {POOL} shellThickness="0.1um"/>'
    system = read(pool + cell(membrane, CALCIUM))
    reversal, radius = RT_OVER_2F * math.log(2 / 1e-4), 17.841241e-6 / 2
    shell = 4 / 3 * math.pi * (radius**3 - (radius - 1e-7) ** 3)
    amperes = 2 * (reversal + 65) * 1e-11
    assert system.value("E_ca") == approx(reversal)
    assert rate(system, "ca") == approx(amperes / (2 * 96485.3 * shell) / 1e3 - 5e-5 / 20, rel=1e-5)


def test_an_outward_current_cannot_empty_a_pool_below_zero(read, cell):
    outward = (
        '<channelDensity id="a" ionChannel="pas" condDensity="1S_per_m2" erev="-90mV" ion="ca"/>'
    )
    pool = f'<fixedFactorConcentrationModel {POOL} rho="100 mol_per_m_per_A_per_s"/>'
    system = read(pool + cell(outward, CALCIUM))
    assert rate(system, "ca") == approx(-0.025 * 100 / 1e3 - 5e-5 / 20)
    assert dst.simulate(system, 5)["ca"].min() == approx(0, abs=1e-7)


@pytest.mark.parametrize("v", [-30, 0])
def test_both_forms_of_ghk(read, cell, v):
    membrane = """<channelDensityGHK id="a" ionChannel="pas" permeability="1e-6 m_per_s" ion="ca"/>
    <channelDensityGHK2 id="b" ionChannel="pas" condDensity="1mS_per_cm2" ion="ca"/>"""
    pool = f'<fixedFactorConcentrationModel {POOL} rho="1 mol_per_m_per_A_per_s"/>'
    system = read(pool + cell(membrane, CALCIUM))

    def flux(x):
        return x * (2 * math.exp(-x) - 1e-4) / -math.expm1(-x) if x else 2 - 1e-4

    thermal = 12.5 * 279.45 / 293.15
    assert system.value("a", {"v": v}) == approx(1e-6 * 2 * 96485.3 * flux(v / RT_OVER_2F) * 100)
    assert system.value("b", {"v": v}) == approx(thermal * flux(v / thermal) / 2)


@pytest.mark.parametrize(("name", "v"), [("ghk", 20), ("nernst", -40)])
def test_no_current_flows_without_calcium_outside(cases, name, v):
    system = dst.load(cases / f"{name}_no_outside_calcium.xml")
    assert dst.simulate(system).final["v"] == v


@pytest.mark.parametrize(
    "density",
    [
        'channelDensityGHK permeability="1e-6 m_per_s"',
        'channelDensityGHK2 condDensity="1mS_per_cm2"',
        'channelDensityNernst condDensity="1mS_per_cm2"',
        'channelPopulationNernst number="100"',
    ],
)
def test_washing_out_calcium_stops_its_current(read, cell, density):
    pool = f'<fixedFactorConcentrationModel {POOL} rho="1 mol_per_m_per_A_per_s"/>'
    system = read(pool + cell(f'<{density} id="a" ionChannel="pas" ion="ca"/>', CALCIUM))
    assert system.value("a") > 0
    assert system.set({"ca.initialExtConcentration": 0}).value("a") == 0


@pytest.mark.parametrize(
    ("name", "warning", "ours", "change", "theirs"),
    [
        ("ks_start", "wholly in its first state, 'shut'", -18.9, {"o": 0}, -35.1),
        ("cone_soma", "set the parameter area=314.159", -26.7, {"area": 314.159}, -19.9),
    ],
)
def test_following_neuron_and_not_jneuroml_warns(cases, name, warning, ours, change, theirs):
    with pytest.warns(ModelWarning, match=warning):
        system = dst.load(cases / f"{name}.xml")
    finals = [dst.simulate(each).final["v"] for each in (system, system.set(change))]
    assert finals == approx([ours, theirs], abs=0.05)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("-3^2", -9),
        ("2^3^2", 64),
        ("2^-1*4", 2),
        ("1 - -3^2", -8),
        ("2*(-3^2) - 1e-1", -18.1),
        ("2*-(3^2)", -18),
        ("10-2*3-1", 3),
        ("8/2^2*3", 6),
        ("log(10) + H(0)", math.log(10) + 0.5),
        ("ceil(1.5e-1) + abs(v) / MV", 66),
        ("v", -0.065),  # in SI, as a formula that ignores dimensions is in jLEMS
        ("sqrt(v * v) / MV", 65),
    ],
)
def test_formulas_are_read_as_in_jlems(steady_state, formula, value):
    system = steady_state(f'<DerivedVariable name="x" dimension="none" value="{formula}"/>')
    assert system.initial["a"] == approx(value)


def test_cases_parameters_and_inheritance(steady_state):
    system = steady_state(
        """<ConditionalDerivedVariable name="x" dimension="none">
        <Case condition="v .lt. edge .and. 1.gt.0" value="1"/>
        <Case condition="v.leq.twice .or. v .eq. 0" value="2"/><Case value="3"/>
        </ConditionalDerivedVariable>""",
        """<Parameter name="edge" dimension="voltage"/>
        <DerivedParameter name="twice" dimension="voltage" value="edge / 2"/>""",
        'edge="-0.06 V"',
    )
    assert system.parameters["a.steadyState.edge"] == -60
    assert [system.value("a.inf", {"v": v}) for v in (-61, -60, -30, -29, 0)] == [1, 2, 2, 3, 2]


def test_a_gate_starts_at_the_limit_of_a_rate_that_is_0_over_0(steady_state):
    formula = "(v/MV + 65) / (1 - exp(-(v/MV + 65) / 0.5))"
    system = steady_state(f'<DerivedVariable name="x" dimension="none" value="{formula}"/>')
    assert system.initial["a"] == approx(0.5)


@pytest.mark.parametrize(
    ("dynamics", "message"),
    [
        (
            '<DerivedVariable name="x" value="v / VM"/>',
            "line 4: nothing here gives a value to 'VM'",
        ),
        ('<DerivedVariable name="x" value="2 v"/>', "syntax error in '2 v': unexpected 'v'"),
        ('<DerivedVariable name="x" value="(2"/>', "ends too soon"),
        ('<DerivedVariable name="x" value="expp(2)"/>', "Did you mean 'exp'"),
        ('<DerivedVariable name="x" value="random(1)"/>', "random is not supported"),
        ('<DerivedVariable name="x" value="x + 1"/>', "'x' is defined in terms of itself"),
        ('<DerivedVariable name="y" value="1"/>', "the type mine gives no 'x'"),
        ('<DerivedVariable name="x" value="1/0"/>', "initial value of 'a' comes out as inf"),
        (f'<DerivedVariable name="x" value="{"-" * 500}1"/>', "limit of 100 nested levels"),
        ('<Regime name="r"/>', 'line 4: one <Regime> needs initial="true"'),
        ('<TimeDerivative variable="x" value="1"/>', "'x' is not a StateVariable"),
        (
            """<StateVariable name="x"/><OnCondition test="v .gt. 0">
            <StateAssignment variable="x" value="x + 1"/></OnCondition>""",
            "this <OnCondition> is not supported",
        ),
        (
            "".join(f'<DerivedVariable name="x{k or ""}" value="x{k + 1}"/>' for k in range(500)),
            "limit of 50 nested levels",
        ),
    ],
    ids=lambda value: value[:30],
)
def test_a_faulty_type_is_refused(steady_state, dynamics, message):
    with pytest.raises(InputError, match=message):
        steady_state(dynamics)
