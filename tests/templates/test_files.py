import pickle
from pathlib import Path

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate import templates
from dstemplate.templates import Motif, Reduction, Template, Transition, find_template
from dstemplate.templates.shipped import SHIPPED

FROZEN = Path(__file__).with_name("version-1.toml")

names = st.sampled_from(["m", "V", "in", "a.b[0]", "minf(v)", "`", 'α "1"', "\\"])
measures = st.sampled_from(["psi", "omega"])
numbers = st.floats(-1e9, 1e9)
texts = st.text(max_size=8)
rules = st.recursive(
    st.one_of(
        *(
            st.builds(f, names, measures)
            for f in (templates.leader, templates.active, templates.modulatory)
        ),
        *(st.builds(f, names) for f in (templates.fast, templates.normal, templates.slow)),
        *(st.builds(f, names) for f in (templates.rising, templates.falling)),
        *(st.builds(f, names, names | numbers) for f in (templates.above, templates.below)),
        st.builds(templates.exceeds, names, names, measures),
    ),
    lambda r: (
        st.builds(lambda a, b: a & b, r, r)
        | st.builds(lambda a, b: a | b, r, r)
        | r.map(lambda a: ~a)
    ),
    max_leaves=5,
)
reductions = st.builds(
    Reduction, keep=st.lists(names, max_size=2), others=st.just("freeze")
) | st.builds(Reduction, fix=st.dictionaries(names, numbers, max_size=2))


@st.composite
def any_template(draw):
    titles = draw(st.lists(st.text(min_size=1, max_size=4), min_size=1, max_size=3, unique=True))
    motifs = [
        Motif(title, draw(st.none() | rules), draw(reductions), draw(texts)) for title in titles
    ]
    extra = draw(st.lists(st.tuples(*[st.sampled_from(titles)] * 2), max_size=2))
    handovers = st.dictionaries(names, numbers | st.just("2*`a.b`"), max_size=1)
    ends = [*nx.utils.pairwise(titles), *extra]
    return Template(
        motifs,
        [Transition(a, b, draw(rules), draw(handovers)) for a, b in ends],
        entry=draw(st.none() | rules),
        name=draw(st.text(min_size=1, max_size=8)),
        description=draw(texts),
        roles=draw(st.dictionaries(names, st.just("voltage"), max_size=1)),
        parameters=draw(st.dictionaries(names, numbers, max_size=2)),
    )


@given(any_template())
def test_any_template_survives_its_file(tmp_path_factory, template):
    path = tmp_path_factory.getbasetemp() / "any.toml"
    template.save(path)
    assert find_template(path) == template


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_templates_survive_files_and_pickling(tmp_path, name):
    template = find_template(name)
    template.save(tmp_path / "copy.toml")
    assert find_template(tmp_path / "copy.toml") == template == pickle.loads(pickle.dumps(template))
    assert template != template.replace(entry="x > 1")


def test_a_file_of_version_1_is_still_read():
    template = find_template(FROZEN)
    assert str(template).splitlines() == [
        "two phases: a spike, and the wait for the next",
        "  role V: voltage",
        "  role m: sodium activation",
        "  role n: delayed rectifier",
        "  theta = -40",
        "  enter spike when V > theta",
        "spike: sodium and potassium share the lead",
        "  while m ∈ A_Ψ ∪ M_Ψ and n ∉ F",
        "  model: keep m, n; drop leak; slave the other gates",
        "  to wait when V rising; n := 0.9*n; h := 0.1",
        "wait",
        "  while (Ψ[n] > Ψ[h] or m = A_Ω[1]) and V - theta < 0.001",
        "  model: freeze h; slave m; hold n; fix gL = 0.2; tie gK = 36*w; lump w' = 1 - w",
        "  to spike when V > theta",
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_the_same(tmp_path, encoding):
    path = tmp_path / "windows.toml"
    path.write_text(FROZEN.read_text("utf-8"), encoding, newline="\r\n")
    assert find_template(path) == find_template(FROZEN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("version = 1", 'version = "1"'),
        (" = ", "\u00a0=\u202f"),
        ("sodium activation", "sodium\u00a0activation"),
        ("V rising", "V\u00a0rising\u200b"),
        ('to = "wait"', 'to = "wait\u200b"'),
        ('to = "wait"', "to = “wait”"),
        ('["m", "n"]', '[“m”, "n"]'),
        ("theta = -40", "theta = −40"),
        ('domain = "(Ψ', 'domain\u00a0= "(Ψ'),
    ],
)
def test_a_word_processors_characters_are_read(tmp_path, old, new):
    path = tmp_path / "typeset.toml"
    path.write_text(FROZEN.read_text("utf-8").replace(old, new), "utf-8")
    assert find_template(path) == find_template(FROZEN)


@pytest.mark.parametrize(
    ("name", "to"), [("the rest", "the\u00a0rest"), ("the\u00a0rest", "the rest")]
)
def test_a_motif_is_found_whatever_the_kind_of_space(tmp_path, name, to):
    text = FROZEN.read_text("utf-8").replace('name = "wait"', f'name = "{name}"')
    path = tmp_path / "spaces.toml"
    path.write_text(text.replace('to = "wait"', f'to = "{to}"'), "utf-8")
    assert list(find_template(path).successors("spike")) == [name]


@pytest.mark.parametrize(
    ("old", "new", "line", "message"),
    [
        ('to = "wait"', "to = «wait»", 22, "U.00AB LEFT-POINTING DOUBLE ANGLE"),
        ("version = 1", "version = 2\nnovelty = 1", 2, "version 2.*upgrade dstemplate"),
        ("version = 1", "", None, "must begin with the line 'version = 1'"),
        ('"sodium activation"', '"sodium activaton"', 9, "Did you mean 'sodium activation'"),
        ("theta = -40", 'theta = "low"', 13, "must be a number"),
        ('domain = "m', 'domian = "m', 18, "Did you mean 'domain'"),
        ("n not in F", "n not in Fast", 18, "no set 'Fast'"),
        ("drop =", "dropp =", 19, "Did you mean 'drop'"),
        ('to = "wait"', 'to = "wiat"', 22, "Did you mean 'wait'"),
        ('when = "V rising"', "when = V rising", 23, "TOML"),
        ('when = "V rising"', "", 21, "the exit has no 'when'"),
        ("0.9*n", "0.9*", 24, "ends too soon"),
        ('name = "wait"', 'name = "spike"', 27, "two motifs named 'spike'"),
        ('name = "wait"', "name = 2", 27, "text in quotes"),
        ('when = "V > theta"', 'when = """\nV > > theta"""', 40, "'>' is not expected"),
        ('to = "wait"', 'to = "spike"', None, "no transition leads from 'spike' to motif 'wait'"),
    ],
)
def test_a_fault_is_reported_with_its_line(tmp_path, old, new, line, message):
    path = tmp_path / "faulty.toml"
    path.write_text(FROZEN.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(dst.InputError, match=message) as caught:
        find_template(path)
    assert (caught.value.location.file, caught.value.location.line) == (str(path), line)


def test_unknown_names_and_paths(tmp_path):
    with pytest.raises(dst.InputError, match="Did you mean 'action-potential'"):
        find_template("action_potential")
    with pytest.raises(dst.InputError, match="no such file"):
        find_template(tmp_path / "missing.toml")
    with pytest.raises(dst.InputError, match="cannot be written"):
        templates.action_potential.save(tmp_path)


def test_a_template_is_a_frozen_networkx_graph():
    template = templates.action_potential
    assert [set(loop) for loop in nx.simple_cycles(template)] == [{"I", "II", "III", "IV", "V"}]
    assert nx.shortest_path(template, "IV", "I") == ["IV", "V", "I"]
    with pytest.raises(nx.NetworkXError):
        template.remove_node("V")
    chain = template.copy()
    chain.remove_edge("V", "I")
    assert chain.exits("V") == ()
    assert template.to_pandas().loc["IV", "exits"] == "m ∉ A_Ω → V"
