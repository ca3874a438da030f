"""NEURON cells, built from mechanisms of our own, against NEURON's converged solution."""

import gc
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.formats.neuron.compilation import compiled
from dstemplate.formats.neuron.units import in_si

h = pytest.importorskip("neuron").h
MECHANISMS = Path(__file__).parent / "mechanisms"
needs_compiler = pytest.mark.skipif(not shutil.which("g++"), reason="there is no C++ compiler")


@pytest.fixture(autouse=True)
def fresh():
    h.celsius, h.t, h.dt = 6.3, 0, 0.025
    yield
    gc.collect()
    for section in list(h.allsec()):
        h.delete_section(sec=section)


@pytest.fixture(scope="module")
def library():
    found = compiled(MECHANISMS / "script.hoc")
    h.nrn_load_dll(str(found.path))
    return found


def section(name="soma", *mechanisms, **geometry):
    made = h.Section(name=name)
    for attribute, value in ({"L": 20, "diam": 20} | geometry).items():
        setattr(made, attribute, value)
    for mechanism in mechanisms:
        made.insert(mechanism)
    return made


def clamp(place, amp, delay=2, dur=1e9):
    made = h.IClamp(place)
    made.amp, made.delay, made.dur = amp, delay, dur
    return made


def converged_spikes(soma, time):
    """NEURON's spike times without tables, extrapolated from two short steps to none."""
    for name in (name for name in dir(h) if name.startswith("usetable_")):
        setattr(h, name, 0)
    trace, runs, solver = h.Vector().record(soma(0.5)._ref_v), [], h.ParallelContext()
    for h.dt in (0.001, 0.0005):
        solver.set_maxstep(10)
        h.finitialize(-65)
        solver.psolve(time)
        v = np.array(trace)
        k = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
        runs.append(h.dt * (k + v[k] / (v[k] - v[k + 1])))
    return 2 * runs[1] - runs[0]


def check_spikes(soma, time=50):
    system = dst.load(soma)
    theirs = converged_spikes(soma, time)
    assert len(theirs) >= 3
    assert dst.simulate(system, time).crossings("v", 0) == pytest.approx(theirs, abs=0.01)
    return system


def test_the_built_in_squid_keeps_its_names_and_an_endless_clamp_is_a_constant():
    soma = section("soma", "hh")
    _electrode, h.celsius = clamp(soma(0.5), 0.15, delay=0), 12
    system = check_spikes(soma)
    assert system.variables == ("v", "m_hh", "h_hh", "n_hh")
    assert {"gnabar_hh", "ena", "celsius", "IClamp.amp"} <= set(system.parameters)
    found = dst.explain(system, budget=0, report=False)
    assert found.stimulus == "constant"
    assert "heav" not in str(dict(system.definitions))  # The guard of 0/0 in vtrap is no jump.
    assert "The upstroke is driven by ina_hh, and the downstroke by ik_hh" in str(found)


def test_a_branched_cell_has_its_couplings_densities_and_a_clamp_at_an_end():
    soma, thick = section("soma", "hh"), section("thick", "pas", L=150, diam=3, nseg=3)
    thin, axon = section("thin", "pas", L=80, diam=1), section("axon", "hh", L=60, diam=1, nseg=2)
    thick.connect(soma(1))
    thin.connect(soma(1), 1)
    axon.connect(soma(0.3))
    thick(0.9).pas.g, thick.Ra, thin.cm = 0.0005, 150, 2
    thick(0.1).pas.g = thick(0.5).pas.g = thin.g_pas = 0.0002
    thin.e_pas = -65
    _electrodes = clamp(soma(1), 0.3), clamp(thick(0.9), 0.1, 10, 20)
    system = check_spikes(soma)
    assert {"thick_2.v", "axon_1.m_hh"} <= set(system.variables)
    assert {"gnabar_hh", "thick_2.g_pas", "thin.g_pas", "IClamp1.amp"} <= set(system.parameters)


def test_a_cell_with_no_electrode_gets_a_current_in_nanoamperes():
    soma = section("soma", "pas")
    _idle = h.SEClamp(soma(0.5)), h.VClamp(soma(0.5)), h.IClamp(soma(0.5)), h.ExpSyn(soma(0.5))
    rise = 0.01e-9 / (1e-3 * np.pi * 400e-8) * 1e3
    assert dst.simulate(dst.load(soma).set(I_app=0.01), 50).final["v"] == pytest.approx(-70 + rise)


def test_loading_leaves_the_simulation_and_its_recordings_alone():
    soma = section("soma", "hh")
    trace = h.Vector().record(soma(0.5)._ref_v)
    h.finitialize(-72)
    assert dst.load(soma).initial["v"] == -72
    for _ in range(10):
        h.fadvance()
    before = h.t, h.dt, soma.v, list(trace)
    with pytest.warns(dst.ModelWarning, match="has been run"):
        dst.load(soma)
    assert (h.t, h.dt, soma.v, list(trace)) == before


def test_inputs_that_the_equations_do_not_show_are_refused():
    soma = section("soma", "hh")
    electrode, values = clamp(soma(0.5), 0), h.Vector(np.linspace(0, 1, 50))
    values.play(electrode._ref_amp, 10)
    with pytest.raises(dst.InputError, match=r"IClamp\.amp changes during"):
        dst.load(soma)
    values.play_remove()
    synapse = h.ExpSyn(soma(0.5))
    _connection = h.NetCon(None, synapse, 0, 0, 0.1)
    with pytest.raises(dst.InputError, match="ExpSyn, the events that a NetCon sends"):
        dst.load(soma)


def test_what_is_too_large_or_has_no_text_is_refused():
    with pytest.raises(dst.InputError, match="1001 segments, and the limit is 1000"):
        dst.load(section("long", "pas", nseg=1001))
    with pytest.raises(dst.InputError, match="extracellular has no NMODL text"):
        dst.load(section("soma", "extracellular"))


@pytest.mark.parametrize(
    ("constant", "unit", "value"),
    [("faraday", "kilocoulombs", 96.485332), ("k-mole", "mV-coulomb/degC", 8314.4626)],
)
def test_a_physical_constant_is_converted(constant, unit, value):
    assert in_si(constant, {}) / in_si(unit, {"mV": in_si("millivolt", {})}) == pytest.approx(value)


@pytest.mark.slow
@needs_compiler
class TestOwnMechanisms:
    def test_a_gate_that_is_stepped_by_hand_from_a_table(self, library):
        soma = section("soma", "hh", "stepped")
        _electrode, soma.gkbar_hh, h.celsius = clamp(soma(0.5), 0.15), 0, 10
        system = check_spikes(soma)
        h.celsius = 14  # What INITIAL computes from the temperature stays a formula.
        warmer = dst.simulate(system.set(celsius=14), 50).crossings("v", 0)
        assert warmer == pytest.approx(converged_spikes(soma, 50), abs=0.01)

    def test_a_kinetic_scheme_with_arrays_loops_and_flags(self, library):
        soma = section("soma", "hh", "scheme")
        _electrodes, soma.gnabar_hh = (clamp(soma(0.5), 0.25), h.Sine(soma(0.5))), 0
        _electrodes[1].amp = 0.03
        system = check_spikes(soma)
        assert {"o_scheme", "c_scheme[2]"} <= set(system.variables)
        assert not {"form_scheme", "steps_scheme"} & set(system.parameters)

    def test_written_concentrations_a_moving_reversal_a_floor_and_a_pointer(self, library):
        soma = section("soma", "hh", "calcium", "pool", "sensor", "adapting")
        soma(0.5).adapting._ref_signal = soma(0.5).sensor._ref_level
        _electrode = clamp(soma(0.5), 0.2)
        run = dst.simulate(check_spikes(soma, 70), 70)
        assert run["level_sensor"].min() == pytest.approx(0.04, abs=1e-6)
        assert run["level_sensor"].max() > 0.1
        assert np.ptp(run["eca"]) > 20

    @pytest.mark.parametrize(
        ("name", "message"),
        [
            ("verbatim", r"verbatim\.mod, line 8: in the mechanism verbatim, VERBATIM"),
            (
                "latch",
                r"latch\.mod, line \d+: .* kept from one time step to the next, as that of on",
            ),
            ("difference", "not what NEURON runs"),
            ("adapting", "POINTER"),
        ],
    )
    def test_what_cannot_be_expressed_is_refused_by_cause(self, library, name, message):
        with pytest.raises(dst.InputError, match=message):
            dst.load(section("soma", "hh", name))

    def test_a_script_is_run_beside_mechanisms_that_stay_uncompiled_there(self, library, tmp_path):
        shutil.copytree(MECHANISMS, tmp_path / "mod")
        before = sorted(tmp_path.rglob("*"))
        script = tmp_path / "cell.hoc"
        script.write_text(SQUID_IN_HOC + "insert stepped\ngkbar_hh = 0\nrun()\nquit()\n")
        with pytest.warns(dst.ModelWarning, match="its first run"):
            assert "n_stepped" in dst.load(script, run=True).variables
        assert sorted(tmp_path.rglob("*")) == sorted([*before, script])
        script.write_text("create soma\ninsert broken\n")
        with pytest.raises(dst.InputError, match=r"line 2.*broken\.mod does not compile.*no_such"):
            dst.load(script, run=True)


SQUID_IN_HOC = """create soma
access soma
L = 20
diam = 20
insert hh
objref stim
stim = new IClamp(0.5)
stim.dur = 1e9
stim.amp = 0.15
v_init = -70
"""
SQUID_IN_PYTHON = """from neuron import h
def main():
    soma = h.Section(name="soma")
    soma.L = soma.diam = 20
    soma.insert("hh")
    stim = h.IClamp(soma(0.5))
    stim.dur, stim.amp = 1e9, 0.15
    h.finitialize(-70)
    return soma, stim
if __name__ == "__main__":
    {}main()
"""


def dstemplate(folder, *words):
    command = [sys.executable, "-m", "dstemplate", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("suffix", ["hoc", "py"])
def test_no_script_is_run_unless_that_is_asked_for(tmp_path, suffix):
    mark, script = tmp_path / "mark", tmp_path / f"cell.{suffix}"
    script.write_text(f'system("touch {mark}")' if suffix == "hoc" else f"open('{mark}', 'w')")
    with pytest.raises(dst.InputError, match=r"can do anything that you can.*--run"):
        dst.load(script)
    assert not mark.exists()


@pytest.mark.slow
def test_hoc_and_python_give_the_same_cell_and_the_report_repeats_it(tmp_path):
    (tmp_path / "cell.hoc").write_text(SQUID_IN_HOC)
    (tmp_path / "kept.py").write_text(SQUID_IN_PYTHON.format("cell = "))
    (tmp_path / "freed.py").write_text(SQUID_IN_PYTHON.format(""))
    done = dstemplate(tmp_path, "explain", "cell.hoc", "--run", "--set", "ena=55", "--json")
    result = json.loads(done.stdout)
    assert "solved to convergence" in done.stderr
    assert "explain cell.hoc --run --set ena=55" in (tmp_path / result["report"]).read_text()
    kept = dst.load(tmp_path / "kept.py", run=True)
    with pytest.warns(dst.ModelWarning, match="does not keep its whole cell"):
        freed = dst.load(tmp_path / "freed.py", run=True)
    assert kept.initial["v"] == -70
    assert freed.checksum() == kept.checksum()
    assert dst.limit_cycle(kept.set(ena=55)).period == pytest.approx(result["period"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("typo.hoc", "create soma\nsoma insert hhh\n", r"typo\.hoc, line 2: the script failed"),
        ("typo.py", "x = 1\ny = z\n", r"typo\.py, line 2: the script failed: NameError"),
        ("menu.hoc", 'xpanel("a")\nxbutton("Go", "x=1")\nxpanel()\n', "want windows"),
        ("asks.py", "input('Which cell?')\n", "want windows or a keyboard"),
        ("crash.py", "import os\nos.abort()\n", "NEURON crashed"),
    ],
)
def test_a_script_that_fails_gets_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(dst.InputError, match=message):
        dst.load(tmp_path / name, run=True)


def test_a_missing_compiler_is_named(tmp_path, monkeypatch):
    (tmp_path / "new.mod").write_text("NEURON { SUFFIX new }\n")
    (tmp_path / "cell.hoc").write_text("create soma\n")
    monkeypatch.setenv("CXX", "no-such-compiler")
    monkeypatch.setenv("DSTEMPLATE_CACHE", str(tmp_path / "cache"))
    with pytest.raises(dst.InputError, match=r"need a C\+\+ compiler"):
        dst.load(tmp_path / "cell.hoc", run=True)


def test_a_step_is_in_nanoamperes_and_a_blocker_acts_in_every_compartment():
    soma, dend = section("soma", "hh"), section("dend", "hh", L=100, diam=2)
    dend.connect(soma(1))
    _far, dend.gl_hh = clamp(dend(0.5), 0.01), 0.0004
    system = dst.load(soma)
    stepped = dst.simulate(dst.experiments.step(system, 0.25, 2, 99), 40).crossings("v", 0)
    _near = clamp(soma(0.5), 0.25)
    assert stepped == pytest.approx(converged_spikes(soma, 40), abs=0.01)
    for name, same in (("ina_hh", {"gnabar_hh": 0}), ("gl_hh", {"soma.gl_hh": 0, "dend.gl_hh": 0})):
        blocked, wanted = dst.experiments.block(system, name), system.set(same)
        assert dst.simulate(blocked, 5).final == pytest.approx(dst.simulate(wanted, 5).final)
    with pytest.raises(dst.InputError, match=r"Did you mean 'dend\.gl_hh', 'soma\.gl_hh'"):
        system.set(gl_hh=0)


def test_an_event_that_sets_the_voltage_is_warned_of():
    soma = section("soma", "hh")
    _handler = h.FInitializeHandler(lambda: h.CVode().event(20, lambda: setattr(soma, "v", -40)))
    with pytest.warns(dst.ModelWarning, match="voltage jumps at t = 20"):
        dst.load(soma)


@pytest.mark.slow
def test_what_a_script_does_to_its_electrode_is_never_dropped_silently(tmp_path):
    def loaded(name, text):
        (tmp_path / name).write_text(text)
        return dst.load(tmp_path / name, run=True)

    protocol = "init()\ncontinuerun(60)\nstim.amp = 0.4\ncontinuerun(90)\nstim.amp = 0.15\n"
    with pytest.warns(dst.ModelWarning, match=r"changes IClamp\[0\]\.amp during its run"):
        loaded("protocol.hoc", SQUID_IN_HOC + protocol)
    brief = "proc advance() {\nstim.amp = 0.15 + (t > 50 && t < 51)\nfadvance()\n}\n"
    late = "objref x\nx = new Vector(3)\nx.x[2] = 0.2\nx.play(&stim.amp, 1000)\ntstop = 3000\n"
    for text in (brief, late):
        with pytest.raises(dst.InputError, match=r"IClamp\.amp changes during"):
            loaded("input.hoc", SQUID_IN_HOC + text)
    local = SQUID_IN_PYTHON.format("soma = ").rstrip() + "[0]\n"
    with pytest.warns(dst.ModelWarning, match=r"frees IClamp\[0\]"):
        assert "I_app" in loaded("removed.py", local).parameters
    with pytest.warns(dst.ModelWarning, match="its first run"):
        cell = loaded(
            "local.py",
            local.replace("    return", "    for _ in range(99): h.fadvance()\n    return"),
        )
    assert cell.parameters["IClamp.amp"] == 0.15


@pytest.mark.slow
def test_current_that_passes_through_a_segment_is_not_said_to_drive_its_spike():
    soma = section("soma", "hh", nseg=3)
    _electrodes = clamp(soma(0.1), 20.15, delay=0), clamp(soma(0.9), -20, delay=0)
    text = str(dst.explain(soma, budget=0, report=False))
    assert "The upstroke is driven by ina_hh, and the downstroke by ik_hh" in text
