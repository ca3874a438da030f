import sys

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.system.events import Event

myokit = pytest.importorskip("myokit")

from dstemplate.formats.myokit.reader import read_object  # noqa: E402

HEAD = "[[model]]\nc.x = 0.7\n[c]\ntime = 0 bind time\npace = 3 bind pace\n"
#: Events as (level, start, duration, period, multiplier), and the level at t = 0, 1, 2 and so on.
PROTOCOLS = {
    "one step": ([(2, 1, 3)], "022200"),
    "from the start, with no gaps": ([(2, 0, 2, 2)], "222222"),
    "a late train that ends": ([(1, 5, 1, 3, 2)], "0000010010000"),
    "steps that overlap": ([(1, 1, 6), (2, 3, 2), (5, 8, 1)], "0112200050"),
    "an early beat in a train": ([(1, 0, 4, 5), (3, 6, 1)], "111101300011"),
    "a step that a train cuts short": ([(1, 1, 1, 5), (3, 3, 20)], "010333100001"),
    "two trains": ([(1, 0, 3, 5), (2, 1, 3, 7, 2)], "122201112211100111"),
}


def protocol_of(events):
    protocol = myokit.Protocol()
    for event in events:
        protocol.schedule(*event)
    return protocol


@pytest.fixture
def axon(cases):
    return cases / "paced_axon.mmt"


@pytest.fixture
def load_text(tmp_path):
    def load(text):
        (tmp_path / "cell.mmt").write_text(text, "utf-8")
        return dst.load(tmp_path / "cell.mmt")

    return load


@pytest.fixture(scope="module")
def cvodes():
    """Myokit's Simulation, which needs a C compiler and Sundials."""
    if "neuron" in sys.modules:  # Myokit would call NEURON's older Sundials, and crash.
        pytest.skip("NEURON is loaded, so run this folder's tests by themselves")
    if myokit.Sundials.version() is None:
        pytest.skip("Myokit finds no Sundials")
    return myokit.Simulation


def test_a_file_keeps_its_names_units_and_protocol(axon):
    system = dst.load(axon)
    assert system.initial == {"V": -65, "m": 0.05, "h": 0.6, "n": 0.32}
    assert (system.name, system.voltage, system.duration) == ("paced_axon", "V", 505)
    assert system.description == "The squid axon of Hodgkin and Huxley (1952), driven by pulses."
    assert {"I_Na", "sodium.m.alpha", "potassium.n.beta", "pace"} <= system.definitions.keys()
    settings = {"pace_level": 1, "pace_start": 5, "pace_duration": 1, "pace_period": 25}
    assert system.parameters.items() >= (settings | {"sodium.E": 50, "amplitude": 20}).items()
    units = {"t": "ms", "V": "mV", "gNa": "mS/cm^2", "pace_period": "ms"}
    assert system.units.items() >= units.items()
    assert system.locations["gL"].text.startswith("gL = 0.3")
    assert system.value("sodium.m.alpha", {"V": -40}) == pytest.approx(1)


def test_live_objects_are_read_as_the_file_is(axon):
    model, protocol, script = myokit.load(str(axon))
    for source in ((model, protocol, script), (model, protocol), (model, {"pace": protocol})):
        assert read_object(source).checksum() == dst.load(axon).checksum()
    alone = dst.load(model)
    assert (alone.name, alone.parameters["pace"]) == ("paced axon", 0)


@pytest.mark.parametrize(
    "formula",
    [
        "-x^2 + 2^x^2 - +x / 3 * 2",
        "-8 // x + 8 // -x + 10 * (-8 % x) + 100 * (8 % -x)",
        "log(x) + log(x, 3) + log10(x) + sqrt(x) + exp(x) + abs(-x)",
        "sin(x) + 2 * cos(x) + 3 * tan(x) + 4 * asin(x) + 5 * acos(x) + 6 * atan(x)",
        "floor(-x) + 10 * ceil(x)",
        "if(x >= 0.7 and not (x > 0.7), 1, 2) + if(x < 0 or x != 0.7, 10, 20)",
        "piecewise(x <= 0, 1, x == 0.7, 2, x < 1, 3, 4)",
        "2 [mV] + 3 [V]",
    ],
)
def test_a_formula_has_myokits_value(formula):
    model = myokit.parse_model(f"{HEAD}dot(x) = {formula}\ny = 2 * dot(x)")
    assert dst.load(model).value("y") == pytest.approx(model.get("c.y").eval(), rel=1e-14)


@pytest.mark.parametrize(("events", "digits"), PROTOCOLS.values(), ids=PROTOCOLS)
def test_a_protocol_has_its_level_at_every_time(events, digits):
    system = read_object((myokit.parse_model(HEAD + "dot(x) = pace"), protocol_of(events)))
    levels = list(map(int, digits))
    assert [system.value("pace", {"t": t}) for t in range(len(levels))] == levels
    assert dst.simulate(system, len(levels)).final["x"] == pytest.approx(0.7 + sum(levels))


@pytest.mark.slow
def test_those_are_the_levels_in_myokits_simulation(cvodes):
    simulation = cvodes(myokit.parse_model(HEAD + "dot(x) = pace"))
    for events, digits in PROTOCOLS.values():
        simulation.reset()
        simulation.set_protocol(protocol_of(events))
        log = simulation.run(len(digits), log_times=np.arange(len(digits)) + 0.5)
        assert list(log["c.pace"]) == list(map(int, digits))


def test_a_run_covers_a_train_that_ends():
    model = myokit.parse_model(HEAD + "dot(x) = pace")
    assert read_object((model, protocol_of([(1, 0, 1, 1000, 7)]))).duration == 7000


def test_the_authors_names_come_before_ours(load_text):
    system = load_text(
        HEAD + "dot(x) = pace_level * t\npace_level = 4\nt = 2\n[[protocol]]\n9 0 1 0 0"
    )
    assert system.parameters.items() >= {"pace_level": 4, "pace_level_": 9, "c.t": 2}.items()


def test_an_input_that_nothing_drives_keeps_its_value(load_text):
    system = load_text(HEAD + "dot(x) = pace + d\nd = 5 bind diffusion_current")
    assert (system.parameters, system.value("d")) == ({"pace": 0}, 5)


def test_a_protocol_that_drives_nothing_gets_a_warning(load_text):
    with pytest.warns(dst.ModelWarning, match="line 6: no variable has 'bind pace'"):
        load_text(HEAD.replace("pace = 3 bind pace", "dot(x) = 1") + "[[protocol]]\n1 0 1 0 0")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEAD + "dot(x) = y", "line 6: Unresolved reference"),
        (HEAD + "dot(x) = (1", "line 6: Parentheses mismatch"),
        (HEAD + "dot(x) = y\ny = z\nz = y", "Cyclical reference"),
        (HEAD + "dot(x) = r\nr = 0 bind realtime", "line 7: .*the solver's 'realtime'"),
        (HEAD + "dot(x) = 1\n[[protocol]]\n1 0 1 4 0\n2 8 1 0 0", "line 7: .*same time"),
        (HEAD + "dot(x) = 1\n[[protocol]]\n1 0 5 4 0", "line 8: .*longer than its period"),
        (HEAD + "dot(x) = " + "(" * 2000 + "1" + ")" * 2000, "nested too deeply"),
        ("[[model]]\n[c]\ntime = 0 bind time", "no differential equation"),
        ("[[protocol]]\n1 0 1 0 0", r"no \[\[model\]\] section"),
        ("", "cell.mmt"),
    ],
    ids=range(10),
)
def test_a_fault_is_refused_with_its_place(load_text, text, message):
    with pytest.raises(dst.InputError, match=message):
        load_text(text)


def test_other_objects_are_refused(axon):
    model, protocol, _ = myokit.load(str(axon))
    with pytest.raises(dst.InputError, match="not a Protocol"):
        dst.load(protocol)
    with pytest.raises(dst.InputError, match="TimeSeriesProtocol"):
        read_object((model, myokit.TimeSeriesProtocol([0, 1], [0, 1])))
    with pytest.raises(dst.InputError, match="Myokit refuses this model"):
        dst.load(myokit.Model())


@pytest.mark.slow
def test_the_analyses_find_the_paced_cycle_and_the_drive(axon):
    account = dst.explain(axon, budget=0)
    assert account.orbit.period == pytest.approx(25)
    assert "I_Na" in str(account)
    assert "Rest is lost at amplitude = 9.7" in str(dst.experiments.fi_curve(axon))


@pytest.mark.slow
@pytest.mark.parametrize(
    "events",
    [[(1, 5, 1, 25)], [(0.5, 10, 150)], [(1, 2, 1, 30), (-0.6, 40, 15), (2, 105, 1, 9, 3)]],
)
def test_spike_times_are_those_of_a_simulation_from_its_present_state(axon, cvodes, events):
    simulation = cvodes(myokit.load_model(str(axon)), protocol_of(events))
    simulation.set_tolerance(1e-11, 1e-11)
    simulation.set_constant("potassium.gK", 33)
    simulation.run(7)
    system = dst.load(simulation)
    log = simulation.run(193, log_interval=0.001).npview()
    t, v = log.time(), log["cell.V"]
    i = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
    theirs = t[i] - v[i] * (t[i + 1] - t[i]) / (v[i + 1] - v[i])
    ours = dst.simulate(system, 193, events=[Event.crossing("V")]).events["V"].t
    assert len(theirs) > 5
    assert ours == pytest.approx(theirs, abs=1e-4)
