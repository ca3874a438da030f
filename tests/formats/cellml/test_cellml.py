import math
import sys

import pytest
from pytest import approx

import dstemplate as dst
from dstemplate.errors import InputError, ModelWarning

UNITS = """<units name="ms"><unit prefix="milli" units="second"/></units>
<units name="mV"><unit prefix="-3" units="volt"/></units>"""


def m(term):
    """MathML from a name, a number, a tuple led by an operator, or MathML."""
    if isinstance(term, tuple):
        return f"<apply><{term[0]}/>{''.join(map(m, term[1:]))}</apply>"
    if isinstance(term, str):
        return term if term.startswith("<") else f"<ci> {term} </ci>"
    return f"<cn>{term}</cn>"


def d(name, by="time"):
    return ("diff", f"<bvar>{m(by)}</bvar>", name)


def math_of(*terms):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{"".join(map(m, terms))}</math>'


def pieces(*cases, otherwise=0):
    parts = "".join(f"<piece>{m(value)}{m(test)}</piece>" for test, value in cases)
    return f"<piecewise>{parts}<otherwise>{m(otherwise)}</otherwise></piecewise>"


def component(name, variables, *equations, more=""):
    """Variables are written ``name:units=initial``."""
    declared = ""
    for word in variables.split():
        word, _, start = word.partition("=")
        own, _, units = word.partition(":")
        start = f'initial_value="{start}"' if start else ""
        declared += f'<variable name="{own}" units="{units or "dimensionless"}" {start}/>\n'
    body = math_of(*(("eq", *sides) for sides in equations))
    return f'<component name="{name}">{declared}{more}{body}</component>'


def connect(one, other, *names, version="2.0"):
    ends = f'component_1="{one}" component_2="{other}"'
    maps = "".join(f'<map_variables variable_1="{n}" variable_2="{n}"/>' for n in names)
    if version == "2.0":
        return f"<connection {ends}>{maps}</connection>"
    return f"<connection><map_components {ends}/>{maps}</connection>"


@pytest.fixture
def write(tmp_path):
    def write(*parts, version="2.0", name="model.cellml"):
        path = tmp_path / name
        path.write_text(
            f"""<model name="m" xmlns="http://www.cellml.org/cellml/{version}#"
            xmlns:xlink="http://www.w3.org/1999/xlink">{UNITS}{"".join(parts)}</model>"""
        )
        return path

    return write


def rate(system, name, **at):
    return system.value(system.equations[name], at)


@pytest.mark.parametrize(
    ("term", "value"),
    [
        (("plus", "x", 1, 2), 3.5),
        (("minus", ("minus", "x"), 1), -1.5),
        (("divide", ("times", "x", 3, 2), 4), 0.75),
        (("power", "x", -2), 4),
        (("root", "x"), 0.5**0.5),
        (("root", "<degree><cn>3</cn></degree>", "x"), 0.5 ** (1 / 3)),
        (("log", "x"), math.log10(0.5)),
        (("log", "<logbase><cn>2</cn></logbase>", "x"), -1),
        (("ln", ("times", "<exponentiale/>", "<pi/>", "x")), 1 + math.log(math.pi / 2)),
        (("rem", ("minus", "x", 8), 2), -1.5),
        (("ceiling", "x"), 1),
        (("factorial", ("times", "x", 8)), 24),
        (("min", 3, "x", ("max", 1, 2)), 0.5),
        (("sec", "x"), 1 / math.cos(0.5)),
        (("coth", "x"), 1 / math.tanh(0.5)),
        (("arccot", "x"), math.atan(2)),
        (("arcsech", "x"), math.acosh(2)),
        (("arccsch", "x"), math.asinh(2)),
        (("arctanh", "x"), math.atanh(0.5)),
        ('<cn type="e-notation">1.5<sep/>-3</cn>', 0.0015),
        ('<semantics><cn type="rational">1<sep/>4</cn><annotation/></semantics>', 0.25),
        (pieces((("lt", "x", 0.5), 1), (("leq", 0, "x", 0.5), 2), ("<true/>", 3)), 2),
        (pieces((("xor", ("gt", "x", 0), ("neq", "x", 1)), 1), otherwise=7), 7),
        (pieces((("and", ("not", ("eq", "x", 1)), ("or", "<false/>", ("geq", "x", 0))), 4)), 4),
    ],
    ids=lambda term: str(term)[:30],
)
def test_mathml(write, term, value):
    system = dst.load(write(component("c", "time x=0.5", (d("x"), term))))
    assert rate(system, "x") == approx(value)


@pytest.mark.parametrize("version", ["1.0", "1.1", "2.0"])
def test_connections_convert_values_and_times(write, version):
    outer = component("cell", "time:ms V:mV=-80 x", (d("V"), "x"))
    inner = component("gate", "time:second V:volt x=0 slope", (d("x"), "V"), ("slope", d("V")))
    links = connect("cell", "gate", "time", "V", "x", version=version)
    system = dst.load(write(outer, inner, links, version=version))
    assert (system.voltage, system.units["t"], system.units["V"]) == ("V", "ms", "mV")
    assert rate(system, "x") == approx(-0.08 / 1000)
    assert system.value("slope", {"x": 3}) == approx(3)  # mV/ms is V/s


def test_units_may_be_compound_local_and_offset(write):
    own = '<units name="u"><unit units="metre" prefix="centi" exponent="3" multiplier="2"/></units>'
    other = '<units name="u"><unit units="litre"/></units>'
    a = component("a", "time size:u=500 T:celsius=37", more=own)
    b = component("b", "time size:u T:kelvin x=0", (d("x"), ("times", "size", "T")), more=other)
    links = connect("a", "b", "size", "T", version="1.0")
    assert rate(dst.load(write(a, b, links, version="1.0")), "x") == approx(310.15)


def test_a_connection_that_cannot_be_converted_is_warned_of(write):
    parts = component("a", "k:mV=2"), component("b", "time k:ms x=0", (d("x"), "k"))
    with pytest.warns(ModelWarning, match="cannot be converted"):
        assert rate(dst.load(write(*parts, connect("a", "b", "k"))), "x") == 2


def test_a_component_imported_twice_brings_its_children_and_units(write):
    group = """<group><relationship_ref relationship="encapsulation"/>
    <component_ref component="channel"><component_ref component="gate"/></component_ref></group>"""
    write(
        '<units name="slow"><unit units="ms" multiplier="4"/></units>',
        component("channel", "time:ms x"),
        component("gate", "time:slow x=1", (d("x"), ("minus", "x"))),
        component("unused", "time y=1", (d("y"), 1)),
        group + connect("channel", "gate", "time", "x", version="1.1"),
        version="1.1",
        name="part.cellml",
    )
    imports = """<import xlink:href="part.cellml"><component name="a" component_ref="channel"/>
    <component name="b" component_ref="channel"/><units name="tick" units_ref="slow"/></import>"""
    links = connect("top", "a", "time") + connect("top", "b", "time")
    system = dst.load(write(imports, component("top", "time:tick=0"), links))
    assert [rate(system, name) for name in system.variables] == [-1, -1]
    assert all(name.endswith(".x") for name in system.variables)


def test_imports_nest_and_encapsulation_may_be_spread_over_groups(write):
    def group(outer, inner):
        return f"""<group><relationship_ref relationship="encapsulation"/><component_ref
        component="{outer}"><component_ref component="{inner}"/></component_ref></group>"""

    def borrowed(file, name):
        return f'<import xlink:href="{file}"><component name="{name}" component_ref="a"/></import>'

    shells = component("a", "") + component("b", "") + group("a", "b") + group("b", "c")
    write(shells, SIMPLE, version="1.1", name="inner.cellml")
    write(borrowed("inner.cellml", "a"), name="middle.cellml")
    assert dst.load(write(borrowed("middle.cellml", "top"))).variables == ("x",)
    with pytest.raises(InputError, match="'a' encapsulates itself"):
        dst.load(write(shells, SIMPLE, group("c", "a"), version="1.1"))


def test_names_are_short_where_they_are_unique(write):
    a = component("a", "time k=1 t=2 lambda=3", (d("lambda"), ("times", "k", "t")))
    system = dst.load(write(a, component("b", "k=4")))
    assert (system.variables, dict(system.parameters)) == (
        ("lambda",),
        {"a.k": 1, "a.t": 2, "b.k": 4},
    )


def test_a_start_may_be_another_variable(write):
    variables = "time V:mV=V0 V0:mV=-70 x=steady steady"
    equations = (d("V"), 0), (d("x"), 0), ("steady", ("divide", "V", 2))
    system = dst.load(write(component("c", variables, *equations)))
    assert (dict(system.initial), dict(system.parameters)) == (approx({"V": -70, "x": -35}), {})


def test_a_start_from_another_unit_passes_unchanged_with_a_warning(cases):
    with pytest.warns(ModelWarning, match="line 4: c.x is in mV, and starts from x0, in volt"):
        assert dst.load(cases / "start_from_other_unit.cellml").initial["x"] == -0.065


@pytest.mark.filterwarnings("error::dstemplate.ModelWarning")
@pytest.mark.parametrize(
    ("name", "x"),
    [
        ("piece_gap_voltage", 3 - 2 / 1.7),
        ("piece_gap_at_point", 2),
        ("extension_attribute", 2),
        ("log10_floor", 3),
    ],
)
def test_cases_that_are_easy_to_misread(cases, name, x):
    assert dst.simulate(dst.load(cases / f"{name}.cellml"), 1).final["x"] == approx(x)


def test_only_a_border_between_pieces_is_filled(write):
    between = ("and", ("gt", "k", 0), ("lt", "k", 1))
    choice = pieces((("lt", "k", 0), 5), (between, 6), (("gt", "k", 2), 7))
    choice = choice.replace(f"<otherwise>{m(0)}</otherwise>", "")
    with pytest.warns(ModelWarning, match="no <piece> applies at the start"):
        system = dst.load(write(component("c", "time x=0 k=0", (d("x"), choice))))
    assert [rate(system, "x", k=k) for k in (-1, 0, 0.5, 1, 2, 3)] == [5, 5, 6, 6, 7, 7]
    assert math.isnan(rate(system, "x", k=1.5))


@pytest.mark.parametrize(
    ("inner", "outer", "k", "value"),
    [
        (("log", "k"), ("floor", "y"), 1e15, 15),
        (("log", "k"), ("floor", "y"), 999.999, 2),
        (("log", "k"), ("ceiling", "y"), 0.001, -3),
        (("log", "k"), pieces((("geq", "y", 3), 1)), 1000, 1),
        (("log", f"<logbase>{m(5)}</logbase>", "k"), ("ceiling", "y"), 125, 3),
        (("factorial", "k"), ("rem", "y", 10), 5, 0),
    ],
    ids=range(6),
)
def test_a_whole_number_is_whole_where_a_jump_reads_it(write, inner, outer, k, value):
    system = dst.load(write(component("c", f"time x=0 y k={k}", (d("x"), outer), ("y", inner))))
    assert rate(system, "x") == value


def test_an_extension_changes_nothing(write):
    foreign = '<lab:math xmlns:lab="urn:lab"><note/></lab:math><reset xmlns="urn:lab"/>'
    text = component("c", "time x=0 k", (d("x"), "k"), ("k", 2), more=foreign)
    text = text.replace('name="k"', 'name="k" xmlns:lab="urn:lab" lab:initial_value="9"')
    assert rate(dst.load(write(text)), "x") == 2


def test_an_equation_is_solved_if_it_is_linear_in_its_unknown(write):
    equations = (("times", "C", d("V")), ("minus", "i")), (("plus", ("times", 2, "i"), 1), "V")
    assert rate(dst.load(write(component("c", "time V=7 C=4 i", *equations))), "V") == -0.75


def test_resets_fire_by_their_order(write):
    resets = "".join(
        f"""<reset variable="x" test_variable="x" order="{order}"><test_value>{math_of(1)}
        </test_value><reset_value>{math_of(value)}</reset_value></reset>"""
        for order, value in ((2, -5), (1, 0))
    )
    system = dst.load(write(component("c", "time x=0", (d("x"), ("minus", 2, "x")), more=resets)))
    assert dst.simulate(system, 1.5).events["reset 1"].t == approx([math.log(2), math.log(4)])


PHASE = (
    "minus",
    ("minus", "time", 10),
    ("times", 800, ("floor", ("divide", ("minus", "time", 10), 800))),
)


@pytest.mark.parametrize(
    ("test", "duration", "charge"),
    [
        (("and", ("geq", "time", 10), ("leq", "time", 1e9), ("leq", PHASE, 0.5)), 810, 0.5),
        (("and", ("geq", "time", 20), ("lt", "time", 21)), 521, 1),
        (("and", ("geq", "time", 200), ("lt", "time", 800)), 1000, 600),
        ("<false/>", 2000, 0),
    ],
)
def test_the_run_fits_the_stimulus(write, test, duration, charge):
    system = dst.load(write(component("c", "time:ms q=0", (d("q"), pieces((test, 1))))))
    assert system.duration == duration
    assert dst.simulate(system).final["q"] == approx(charge)


LOOP = '<units name="a"><unit units="b"/></units><units name="b"><unit units="a"/></units>'
SIMPLE = component("c", "time x=0", (d("x"), 1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (component("c", "time x=0", (d("x"), "xx")), "has no 'xx'. Did you mean 'x'"),
        (component("c", "time x=0 k", (d("x"), "k")), "c.k has no equation and no initial_value"),
        (component("c", "time x", (d("x"), 1)), "c.x needs an initial_value"),
        (component("c", "time x=0", (d("x"), 1), (d("x"), 2)), "for what has a value already"),
        (component("c", "time x=0 y", (d("x"), "y"), (("exp", "y"), "x")), "not linear in 'y'"),
        (
            component("c", "time x=0 a b", (d("x"), "a"), ("a", ("exp", "b")), ("b", ("sin", "a"))),
            "uses . uses .. Differential-algebraic",
        ),
        (component("c", "time s x=0 y=0", (d("x"), 1), (d("y", "s"), 1)), "Partial differential"),
        (SIMPLE.replace("</bvar>", "<degree><cn>2</cn></degree></bvar>"), "higher order"),
        (component("c", "time x=0", (d("x"), ("int", "x"))), "operator <int> is not supported"),
        (component("c", "time x=0", (d("x"), ("divide", 1))), "cannot take 1 operands"),
        (component("c", "time x=0", (d("x"), "<cn>1,5</cn>")), "'1,5' is not a finite number"),
        (component("c", "time:mss x=0", (d("x"), 1)), "'mss' is not defined. Did you mean 'ms'"),
        (component("c", "time x=0 k=x", (d("x"), "k")), "from something that changes"),
        (component("c", "x=1"), "no differential equation"),
        (component("c", "time x=0", (d("x"), 1), more="<reaction/>"), "<reaction> is not supp"),
        (LOOP + component("c", "time:a x=0", (d("x"), 1)), "depends on itself"),
        (SIMPLE + component("b", "y") + connect("c", "b", "y"), "'y'.*'c'"),
        (
            SIMPLE + component("b", "x=1") + connect("c", "b", "x"),
            "connected, but have different initial values",
        ),
        (SIMPLE + SIMPLE, "'c' is defined twice"),
        ('<import xlink:href="model.cellml"/>', "the imports form a cycle"),
        ('<import xlink:href="http://example.invalid/a.cellml"/>', "nothing is fetched"),
    ],
    ids=lambda value: value[-25:],
)
def test_faults_are_named_with_their_line(write, text, message):
    with pytest.raises(InputError, match=message) as caught:
        dst.load(write(text))
    assert caught.value.location.line


def test_imports_that_double_at_each_level_are_refused(write):
    path = write(SIMPLE, name="0.cellml")
    for level in range(1, 25):
        twice = "".join(f'<component name="{name}" component_ref="c"/>' for name in "ab")
        inside = '<component_ref component="a"/><component_ref component="b"/>'
        path = write(
            f'<import xlink:href="{path.name}">{twice}</import>{SIMPLE}',
            f'<encapsulation><component_ref component="c">{inside}</component_ref></encapsulation>',
            name=f"{level}.cellml",
        )
    with pytest.raises(InputError, match="limit of 20000 variables"):
        dst.load(path)


def test_the_missing_extra_is_named(write, monkeypatch):
    monkeypatch.setitem(sys.modules, "libcellml", None)
    with pytest.raises(InputError, match=r"pip install '\.\[cellml\]'"):
        dst.load(write(SIMPLE))
