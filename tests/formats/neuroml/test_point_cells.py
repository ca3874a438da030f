"""The abstract cells, and the choice of one cell from a file of several."""

import math

import numpy as np
import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.errors import InputError, ModelWarning
from dstemplate.formats.neuroml.reader import read_neuroml

CELLS = """<iafRefCell id="slow" C="100pF" leakConductance="10nS" leakReversal="-45mV"
thresh="-50mV" reset="-70mV" refract="4ms"/>
<izhikevichCell id="fast" v0="-70mV" thresh="30mV" a="0.02" b="0.2" c="-65" d="6"/>
<pulseGenerator id="step" delay="1ms" duration="9ms" amplitude="2nA"/>
<pulseGeneratorDL id="bare" delay="1ms" duration="9ms" amplitude="3"/>"""
NETWORK = """<network id="net"><population id="p" component="slow" size="3"/>
<population id="q" component="fast" size="1"/>
<explicitInput target="p[1]" input="step"/><explicitInput target="q[0]" input="bare"/>
{}</network>"""


def test_a_refractory_period_adds_to_the_period(write):
    system = read_neuroml(write(CELLS), "slow")
    period = 4 + 10 * math.log(25 / 5)
    assert dst.simulate(system, 50).events["reset 1"].t == approx(period * np.array([1, 2]))
    assert dst.limit_cycle(system).period == approx(period)


def test_a_dimensionless_cell_takes_a_dimensionless_current(cases, write):
    alone = read_neuroml(write(CELLS), "fast").set(I_app=2)
    driven = dst.load(cases / "izhikevich_2003.xml")
    assert "I_app" not in alone.units
    for system in (alone, driven):
        assert system.value(system.equations["v"]) == approx(0.04 * 4900 - 350 + 140 + 14 + 2)
    with pytest.raises(InputError, match="adds up 'I', which pulseGenerator does not give"):
        read_neuroml(write(CELLS + NETWORK.format("").replace('"bare"', '"step"')), "q")


@pytest.mark.parametrize(
    ("population", "at", "rates"),
    [
        ("fitzHughNagumo1969Cell", {}, {"V": -1 + 1 / 3 + 0.35, "W": 0.15 * -0.54}),
        ("hindmarshRose1984Cell", {}, {"v": 30 * -0.9, "y": 0, "z": 0.004 * 3.4}),
        ("adExIaFCell", {"v": -51, "t": 9}, {"v": (27.5 - 143 + 350) / 190, "w": 0.026 / 90}),
        ("adExIaFCell", {"v": -51, "t": 9, "lastSpikeTime": 8}, {"v": 0, "w": 0.026 / 90}),
        ("IF_cond_alpha", {"t": 9}, {"v": -4 / 14 + 0.6 / 0.3}),
        ("EIF_cond_exp_isfa_ista", {"v": -53}, {"v": -11.5 / 14 + 0.25 / 0.3, "w": 0.042 / 80}),
        ("EIF_cond_alpha_isfa_ista", {"v": -53}, {"v": -1 + 0.25 / 0.3}),
        ("HH_cond_exp", {"v": -48}, {"v": (0.25 - 0.012 * 18) / 0.3, "m": 1.28}),
    ],
)
def test_abstract_cells_have_their_equations(cases, population, at, rates):
    system = read_neuroml(cases / "abstract_cells.xml", population)
    assert {name: system.value(system.equations[name], at) for name in rates} == approx(rates)


def test_the_warning_names_the_choices(write):
    with pytest.warns(ModelWarning, match=r"slow is read, and not fast.* as in cell.nml#fast"):
        dst.load(write(CELLS))
    with pytest.warns(ModelWarning, match=r"p\[1\] is read, and not p\[0\], q"):
        dst.load(write(CELLS + NETWORK.format("")))


@pytest.mark.filterwarnings("error::dstemplate.ModelWarning")
@pytest.mark.parametrize(
    ("choice", "cell", "drive"),
    [
        ("q", "fast", "bare.amplitude"),
        ("fast", "fast", "bare.amplitude"),
        ("p", "slow", "step.amplitude"),
        ("p[2]", "slow", "I_app"),
    ],
)
def test_a_cell_is_chosen_with_its_inputs(write, choice, cell, drive):
    system = read_neuroml(write(CELLS + NETWORK.format("")), choice)
    assert system.name == cell
    assert drive in system.parameters


@pytest.mark.parametrize(
    ("choice", "message"),
    [("fats", "Did you mean 'fast'. The choices are p, q, slow, fast"), ("p[3]", "no member p")],
)
def test_a_wrong_choice_is_refused(write, choice, message):
    with pytest.raises(InputError, match=message):
        read_neuroml(write(CELLS + NETWORK.format("")), choice)


@pytest.mark.parametrize(
    ("connection", "reached"),
    [
        ('<synapticConnection from="p[0]" to="p[2]" synapse="s"/>', [2]),
        (
            '<projection {}><connection preCellId="../p/0/c" postCellId="../p/2/c"/></projection>',
            [2],
        ),
        ('<electricalProjection {}><c preCell="0" postCell="2"/></electricalProjection>', [0, 2]),
        (
            """<continuousProjection {}><c preCell="0" postCell="2" preComponent="graded"/>
            </continuousProjection>""",
            [0, 2],
        ),
        ("<unknownWiring/>", [0, 1, 2]),
    ],
    ids=range(5),
)
def test_only_a_member_that_a_connection_reaches_is_refused(write, connection, reached):
    ends = 'presynapticPopulation="p" postsynapticPopulation="p"'
    path = write(CELLS + NETWORK.format(connection.format(ends)))
    for number in range(3):
        if number in reached:
            with pytest.raises(InputError, match=r"synapses onto it.* name cell\.nml#slow"):
                read_neuroml(path, f"p[{number}]")
        else:
            assert read_neuroml(path, f"p[{number}]").name == "slow"


def test_a_connected_cell_can_be_read_alone(write):
    path = write(CELLS + NETWORK.format('<synapticConnection from="p[0]" to="q[0]"/>'))
    with pytest.warns(ModelWarning, match="fast is read alone, without the synapses and inputs"):
        assert "I_app" in read_neuroml(path, "fast").parameters


def test_a_tissue_gives_its_temperature(read, cell):
    gate = '<gateHHrates id="n" instances="4">'
    q10 = '<q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3degC"/>'
    tissue = """<tissue id="slice" temperature="31degC">
    <network id="net"><population id="p" component="c" size="1"/></network></tissue>"""
    assert read(cell().replace(gate, gate + q10) + tissue).parameters["temperature"] == 31
