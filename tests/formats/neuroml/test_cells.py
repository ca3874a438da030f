"""Morphologies, networks and files."""

import math
import sys

import numpy as np
import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.dominance.decomposition import decompose
from dstemplate.errors import InputError, ModelWarning

LEAK = '<channelDensity id="leak" ionChannel="pas" condDensity="0.1 mS_per_cm2" erev="-65mV"/>'
PULSE = '<pulseGenerator id="p" delay="0.1s" duration="100ms" amplitude="100pA"/>'


def segment(number, parent, x0, x1, diameter, name=""):
    link = "" if parent is None else f'<parent segment="{parent}"/>'
    start = "" if x0 is None else f'<proximal x="{x0}" y="0" z="0" diameter="{diameter}"/>'
    end = f'<distal x="{x1}" y="0" z="0" diameter="{diameter}"/>'
    return f'<segment id="{number}" name="{name}">{link}{start}{end}</segment>'


def cable(divisions):
    return f"""{segment(0, None, 0, 300, 2)}{segment(1, 0, None, 1000, 2)}
    <segmentGroup id="axon" neuroLexId="sao864921383"><member segment="1"/><member segment="0"/>
    <property tag="numberInternalDivisions" value="{divisions}"/></segmentGroup>"""


def network(inputs='<explicitInput target="pop[0]" input="p"/>', attributes=""):
    population = '<population id="pop" component="c" size="1"/>'
    return f'<network id="net" {attributes}>{population}{inputs}</network>'


def test_a_divided_cable_attenuates_as_cable_theory_says(read, cell):
    system = read(cell(LEAK, shape=cable(25))).set(I_app=0.1)
    final = dst.simulate(system, 300).final
    length = math.sqrt(2e-4 * 1e4 / (4 * 100)) * 1e4  # µm
    expected = math.cosh(20 / length) / math.cosh(980 / length)
    assert (final["axon_24.v"] + 65) / (final["v"] + 65) == approx(expected, rel=1e-3)


def test_branches_meet_at_a_point_and_channels_keep_to_their_groups(read, cell):
    shape = segment(0, None, 0, 100, 2, "soma") + segment(1, 0, 100, 200, 2, "a")
    shape += segment(2, 0, 100, 0, 2, "b") + segment(3, 2, None, -100, 2, "tip")
    shape += """<segmentGroup id="far"><subTree><from segment="2"/></subTree></segmentGroup>
    <segmentGroup id="active"><include segmentGroup="far"/></segmentGroup>"""
    potassium = """<channelDensity id="iK" ionChannel="K" condDensity="1 mS_per_cm2" erev="-77mV"
    segmentGroup="active"/>"""
    system = read(cell(LEAK + potassium, shape=shape))
    half = 1e9 / (100 * 50e-4 / (math.pi * 1e-8))  # nS, from a centre to an end
    assert set(system.variables) == {"v", "a.v", "b.v", "tip.v", "b.n", "tip.n"}
    assert system.parameters["g_soma_a"] == system.parameters["g_a_b"] == approx(half / 3)
    assert system.parameters["g_b_tip"] == approx(half / 2)
    assert system.parameters["tip.area"] == approx(200 * math.pi)
    assert decompose(system).inputs["a.v"].kind == "coupling"


def test_an_input_enters_its_segment_with_its_weight(read, cell):
    inputs = """<inputList id="l" component="p" population="pop">
    <inputW id="0" target="../pop/0/c" segmentId="1" fractionAlong="0.9" weight="2"/></inputList>"""
    system = read(cell(LEAK, shape=cable(2)) + PULSE + network(inputs))
    rates = [system.value(system.equations[name], {"t": 150}) for name in ("v", "axon_1.v")]
    assert rates == approx([0, 0.2 * 1e5 / (1000 * math.pi)])


@pytest.mark.parametrize(
    ("source", "values"),
    [
        ('pulseGenerator amplitude="2nA"', [0, 2, 0]),
        ('sineGenerator amplitude="2nA" period="100ms" phase="0"', [0, 2, 0]),
        (
            'rampGenerator startAmplitude="2nA" finishAmplitude="6nA" baselineAmplitude="1nA"',
            [1, 3, 1],
        ),
    ],
)
def test_stimuli(read, cell, source, values):
    system = read(f'{cell()}<{source} id="p" delay="100ms" duration="100ms"/>{network()}')
    assert [system.value("p", {"t": t}) for t in (99, 125, 200)] == approx(values)
    assert system.duration == 250
    assert "I_app" not in system.parameters


def test_a_simulation_file_gives_the_length_and_includes_may_repeat(write, cell):
    write(f'<include href="../net.nml"/>{cell()}', "cells/c 1.nml")
    warm = network(attributes='type="networkWithTemperature" temperature="20degC"')
    write(
        f'<include href="cells/c%201.nml"/><include href="cells/c 1.nml"/>{PULSE}{warm}', "net.nml"
    )
    run = """<Target component="sim"/><Include file="Cells.xml"/><Include file="net.nml"/>
    <Simulation id="sim" length="0.3s" step="0.01ms" target="net"><Display id="d"/></Simulation>"""
    system = dst.load(write(run, "LEMS_run.xml", "Lems"))
    assert (system.name, system.description, system.duration) == ("c", "A cell", 300)
    v = dst.simulate(system)["v"]
    assert np.sum((v[:-1] < 0) & (v[1:] >= 0)) == 7


def test_a_bare_cell_names_the_network_beside_it_and_takes_its_temperature(write, cell):
    text = cell().replace(
        '<gateHHrates id="n" instances="4">',
        """<gateHHrates id="n" instances="4">
        <q10Settings type="q10ExpTemp" q10Factor="3" experimentalTemp="6.3degC"/>""",
    )
    path = write(text)
    with pytest.warns(ModelWarning, match="It is 6.3 °C, NEURON's default"):
        dst.load(path)
    warm = network(attributes='temperature="300.15 K"')
    write(f'<include href="cell.nml"/>{PULSE}{warm}', "run.net.nml")
    with pytest.warns(ModelWarning) as caught:
        system = dst.load(path)
    assert "run.net.nml gives it a stimulus" in str(caught[-1].message)
    assert (system.parameters["I_app"], system.parameters["temperature"]) == (0, approx(27))


def test_of_several_cells_the_stimulated_one_is_read(write, cell):
    other = '<iafTauCell id="o" leakReversal="-50mV" thresh="-55mV" reset="-70mV" tau="30ms"/>'
    both = network().replace("<population", '<population id="q" component="o"/><population', 1)
    with pytest.warns(ModelWarning, match=r"pop\[0\] is read, and not q"):
        assert dst.load(write(other + cell() + PULSE + both)).name == "c"


def test_a_point_cell_resets_from_its_first_step(read):
    system = read(
        '<iafTauCell id="o" leakReversal="-50mV" thresh="-55mV" reset="-70mV" tau="30ms"/>'
    )
    orbit = dst.simulate(system, 100)
    assert orbit.events["reset 1"].t == approx(30 * math.log(4) * np.array([1, 2]))


def test_namesakes_are_led_by_their_channels(read, cell):
    system = read(cell().replace('id="n"', 'id="m"').replace('id="h"', 'id="t"'))
    assert system.variables == ("v", "Na.m", "Na.t", "K.m")


def test_repeated_ids_and_segment_names_keep_their_own_values(read, cell):
    shape = segment(0, None, 0, 10, 2, "s") + segment(1, 0, None, 30, 2, "d")
    shape += segment(2, 1, None, 70, 2, "d")
    system = read(cell(LEAK + LEAK.replace("0.1 mS", "0.2 mS"), shape=shape, v="-75mV"))
    areas = [system.parameters[name] for name in ("d.area", "d.area_2")]
    assert areas == approx([40 * math.pi, 80 * math.pi])
    assert [system.value(rate) for rate in system.equations.values()] == approx([3, 3, 3])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_any_encoding_and_line_ending(write, cell, encoding):
    path = write(cell().replace("A cell", "Müller"))
    plain = dst.load(path)
    text = '\n<?xml version="1.0" encoding="UTF-8"?>' + path.read_text(encoding="utf-8")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert (dst.load(path).checksum(), dst.load(path).description) == (plain.checksum(), "Müller")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('ionChannel="Na"', 'ionChannel="Naa"', "nothing has the id 'Naa'. Did you mean 'Na'"),
        ('erev="50mV"', 'erev="50"', "wrong dimension: it needs a unit such as mV"),
        ('erev="50mV"', 'erev="50 mv"', "the unit 'mv' is unknown. Did you mean 'mV'"),
        ('erev="50mV"', "", "<channelDensity> needs the attribute 'erev'"),
        ('erev="50mV"', 'erev="50mV" segmentGroup="x"', "there is no segment group 'x'"),
        ('"HHSigmoidRate"', '"HHSigmoid"', "line 11: the type 'HHSigmoid' is not supported"),
        ('<reverseRate type="HHSigmoidRate"', "<notes", "needs one <reverseRate>, and has 0"),
        ('<channelDensity id="iK"', '<channelDensityNonUniform id="iK"', "NonUniform> in <memb"),
        ('<channelDensity id="iK"', '<channelDensityNernst id="iK"', "no <species> with ion='ca'"),
        ('diameter="17.8', 'diameter="-17.8', "needs a positive diameter"),
        ("<cell ", '<ionChannel id="K"/><cell ', "'K' is defined differently"),
        ("<cell ", '<include href="gone.nml"/><cell ', "the file 'gone.nml' is missing"),
        ("<cell ", '<include href="https://example.invalid/a"/><cell ', "nothing is fetched"),
        ("</cell>", "", "not well-formed XML: mismatched tag"),
        ("A cell", "<b>" * 500, "limit of 150 nested levels"),
        (
            "</cell>",
            "</cell>" + network('<projection postsynapticPopulation="pop"><c/></projection>'),
            "<projection> is not supported",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_faults_are_named_with_their_line(read, cell, old, new, message):
    with pytest.raises(InputError, match=message) as caught:
        read(cell().replace(old, new))
    assert caught.value.location.line


def test_too_many_compartments_are_refused(read, cell):
    with pytest.raises(InputError, match="1000000 compartments, over the limit of 100"):
        read(cell(LEAK, shape=cable(10**6)))


def test_a_file_of_channels_alone_says_what_to_name(read):
    with pytest.raises(InputError, match="there is no cell here"):
        read('<ionChannelPassive id="pas" conductance="10pS"/>')


def test_entities_are_never_expanded(tmp_path):
    path = tmp_path / "cell.nml"
    path.write_text('<!DOCTYPE neuroml [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><neuroml id="&b;"/>')
    with pytest.raises(InputError, match="XML entities are not supported"):
        dst.load(path)


def test_libneuroml_is_not_needed(read, cell, monkeypatch):
    monkeypatch.setitem(sys.modules, "neuroml", None)
    assert read(cell()).parameters["area"] == approx(1000)
