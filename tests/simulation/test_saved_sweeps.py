"""A saved sweep is reused if, and only if, all that it depends on is unchanged."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import pytest
import xarray

import dstemplate as dst
from dstemplate.simulation.sweeping import scheduling
from dstemplate.system.expressions import number, symbol
from dstemplate.templates import Motif, Template

pytestmark = pytest.mark.filterwarnings("error::dstemplate.ModelWarning")

HERE = Path(__file__).parent
DECAY = dst.loads("par k=1\nx'=-k*x\ninit x=1\n")
HEADER = """
import collections, dataclasses, enum, functools, itertools, logging, math, sys, threading, types
import numpy as np
import dstemplate as dst
def rate(system): return system.parameters["k"]
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduling, "_BATCH_SECONDS", 0)
    return tmp_path / "sweep.nc"


def script(text):
    """The globals of a program, as if it were typed at a prompt."""
    names = {"__name__": "__main__"}
    exec(HEADER + textwrap.dedent(text), names)
    return names


def swept(measure, path, system=DECAY, **options):
    return dst.sweep(system, measure, {"k": [1, 2, 3]}, path=path, workers=1, **options)


#: Programs in which "$" stands for a number that matters, with what a refusal must name.
PROGRAMS = {
    "code": ("def measure(s): return {'y': $}", "the code of 'measure'"),
    "nested code": ("def measure(s): return {'y': [$ for _ in 'a']}", "the code of 'measure'"),
    "closure": ("measure = (lambda a: lambda s: {'y': a})($)", "the value of 'a'"),
    "global": ("A = $\ndef measure(s): return {'y': A}", "the value of 'A'"),
    "in a comprehension": ("A = $\ndef measure(s): return {'y': [A for _ in 'a']}", "'A'"),
    "default": ("def measure(s, a=$): return {'y': a}", "the default of 'a'"),
    "keyword default": ("def measure(s, *, a=$): return {'y': a}", "the default of 'a'"),
    "helper": ("def f(): return $\ndef g(): return f()\nmeasure = lambda s: {'y': g()}", "of 'f'"),
    "recursion": (
        "def f(n): return f(n - 1) if n else $\nmeasure = lambda s: {'y': f(2)}",
        "the code of 'f'",
    ),
    "cached helper": (
        "@functools.cache\ndef f(): return A\nA = $\nmeasure = lambda s: {'y': f()}",
        "'A'",
    ),
    "vectorised helper": ("f = np.vectorize(lambda x: $)\nmeasure = lambda s: {'y': f(1)}", "'f'"),
    "compiled helper": (
        "import numba\nf = numba.njit(lambda: $)\nmeasure = lambda s: {'y': f.py_func()}",
        "'f'",
    ),
    "dispatched helper": (
        "f = functools.singledispatch(lambda x: $)\nmeasure = lambda s: {'y': f(1)}",
        "the code of '<lambda>'",
    ),
    "library function": (
        "f = {1: np.mean, 2: np.median}[$]\nmeasure = lambda s: {'y': f([1])}",
        "'f'",
    ),
    "builtin": (
        "import cmath\nf = {1: math, 2: cmath}[$].sin\nmeasure = lambda s: {'y': abs(f(1))}",
        "'f'",
    ),
    "partial": ("measure = functools.partial(lambda s, a: {'y': a[0]}, a=[$])", "argument 'a'"),
    "callable object": (
        "class M:\n def __init__(self, a): self.a = a\n def __call__(self, s): return self.f()\n"
        " def f(self): return {'y': self.a}\nmeasure = M($)",
        "the value of 'self.a'",
    ),
    "bound method": (
        "@dataclasses.dataclass\nclass M:\n a: int\n def f(self, s): return {'y': self.b}\n"
        " @functools.cached_property\n def b(self): return self.a\nmeasure = M($).f",
        "'self'",
    ),
    "inherited method": (
        "class B:\n def f(self): return $\nclass M(B):\n"
        " def __call__(self, s): return {'y': super().f()}\nmeasure = M()",
        "the code of 'f'",
    ),
    "class attribute": ("class C: a = $\nmeasure = lambda s: {'y': C.a}", "'C.a'"),
    "slots": (
        "class C: __slots__ = 'a',\nc = C(); c.a = $\nmeasure = lambda s: {'y': c.a}",
        "'c'",
    ),
    "function attribute": ("def measure(s): return {'y': measure.a}\nmeasure.a = $", "measure"),
    "named tuple": (
        "c = collections.namedtuple('C', 'a')($)\nmeasure = lambda s: {'y': c.a}",
        "'c'",
    ),
    "enum": ("c = enum.Enum('C', 'a b')($)\nmeasure = lambda s: {'y': c.value}", "'c'"),
    "namespace": ("c = types.SimpleNamespace(a=$)\nmeasure = lambda s: {'y': c.a}", "'c'"),
    "set": ("c = {'a', 'b', '$'}\nmeasure = lambda s: {'y': min(c)}", "'c'"),
    "cyclic list": ("c = [$]; c.append(c)\nmeasure = lambda s: {'y': c[0]}", "'c'"),
    "long array": ("c = np.zeros(9999); c[5000] = $\nmeasure = lambda s: {'y': c.sum()}", "'c'"),
    "mask": (
        "c = np.ma.masked_equal([1, 2], $)\nmeasure = lambda s: {'y': c.sum()}",
        "'c'",
    ),
    "seed": ("c = np.random.default_rng($)\nmeasure = lambda s: {'y': c.random()}", "'c'"),
    "table": (
        "import pandas\nc = pandas.DataFrame({'a': [$], 'b': 'x'})\n"
        "measure = lambda s: {'y': c.a.sum()}",
        "'c'",
    ),
    "dataset": (
        "import xarray\nc = xarray.DataArray([$], {'a': [0]})\n"
        "measure = lambda s: {'y': c.sel(a=0).item()}",
        "'c'",
    ),
    "spline": (
        "from scipy.interpolate import CubicSpline\nc = CubicSpline([0, 1], [0, $])\n"
        "measure = lambda s: {'y': c(1)}",
        "'c'",
    ),
    "system": (
        "c = dst.load('hodgkin-huxley').replace(duration=$)\nmeasure = lambda s: {'y': c.duration}",
        "'c'",
    ),
    "network": (
        "c = dst.networks.pair(dst.load('wang-buzsaki'), dst.networks.gap_junction($))\n"
        "measure = lambda s: {'y': c.value('I_gap_1')}",
        "'c'",
    ),
    "orbit": (
        "c = dst.simulate(dst.load('hodgkin-huxley'), $)\nmeasure = lambda s: {'y': c.at('V', 1)}",
        "'c'",
    ),
    "template": (
        "c = dst.templates.action_potential.replace(parameters={'a': $})\n"
        "measure = lambda s: {'y': len(c.rules)}",
        "'c'",
    ),
    "hybrid": (
        "c = dst.hybrid.build(dst.load('hodgkin-huxley'), 'action-potential').set(I=$)\n"
        "measure = lambda s: {'y': c.run(1).orbit.end}",
        "'c'",
    ),
    "event": ("c = dst.Event.crossing('x', $)\nmeasure = lambda s: {'y': c.name}", "'c'"),
    "list that is also read": (
        "c = [$]\ndef measure(s):\n c.append(0)\n return {'y': c[0]}",
        "'c'",
    ),
    "counter that is also read": (
        "n = $\ndef measure(s):\n global n\n n += 1\n return {'y': n}",
        "'n'",
    ),
    "condition of an error": (
        "A = $\ndef measure(s):\n if rate(s) > A: raise ValueError\n return {}",
        "'A'",
    ),
    "condition around an interruption": (
        "A, stop = $, False\ndef measure(s):\n if A > 1:\n  if stop: raise KeyboardInterrupt\n"
        "  return {'y': 1}\n return {}",
        "'A'",
    ),
    "statement before an interruption": (
        "A, stop = $, False\ndef measure(s):\n y = A\n if stop: sys.exit()\n return {'y': y}",
        "'A'",
    ),
}


def program(name, value):
    return PROGRAMS[name][0].replace("$", str(value))


@pytest.mark.parametrize("name", PROGRAMS)
def test_a_change_to_what_the_measurement_depends_on_is_refused_by_name(name, path):
    measure = script(program(name, 1))["measure"]
    first = swept(measure, path)
    assert not first.failure.values[0]
    for same in (measure, script(program(name, 1))["measure"]):
        xarray.testing.assert_identical(swept(same, path), first)
    with pytest.raises(dst.InputError, match=f"different measurement.*{PROGRAMS[name][1]}"):
        swept(script(program(name, 2))["measure"], path)


@pytest.mark.slow
def test_every_digest_is_the_same_in_another_process_with_another_hash_seed(tmp_path):
    text = f"""
        import json, runpy, sys
        import dstemplate as dst
        from dstemplate.models import catalogue
        from dstemplate.simulation.sweeping.fingerprint import Fingerprints
        from dstemplate.templates.shipped import SHIPPED
        tests = runpy.run_path({__file__!r})
        script, program = tests["script"], tests["program"]
        values = {{name: script(program(name, 1))["measure"] for name in tests["PROGRAMS"]}}
        values |= {{name: dst.load(name) for name in catalogue()}} | SHIPPED
        print(json.dumps({{name: Fingerprints().of(value) for name, value in values.items()}}))
    """
    command = [sys.executable, "-c", textwrap.dedent(text)]
    one, other = (
        json.loads(subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}))
        for seed in "12"
    )
    assert one == other


@pytest.mark.parametrize(
    "change",
    [
        {"duration": 7},
        {"voltage": "x"},
        {"units": {"t": "s"}},
        {"presets": {"fast": {"k": 9}}},
        {"start_time": 1},
        {"name": "other"},
        {"outputs": {"y": "x"}},
        {"events": [dst.Event.crossing("x")]},
        {"initial": {"x": 2}},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_change_to_the_model_is_refused_by_name(change, path):
    swept(lambda system: {}, path)
    with pytest.raises(dst.InputError, match=rf"different model \(its {next(iter(change))}\)"):
        swept(lambda system: {}, path, DECAY.replace(**change))


def test_the_last_digit_of_a_constant_counts(path):
    one, other = (DECAY.replace(equations={"x": number(c) * symbol("x")}) for c in (0.3, 0.1 * 3))
    swept(lambda system: {}, path, one)
    with pytest.raises(dst.InputError, match="its equations"):
        swept(lambda system: {}, path, other)


def test_the_cells_of_a_network_count(path):
    cell = dst.loads("par k=1\nv'=-k*(v+60)\n")
    net = dst.networks.pair(cell, dst.networks.gap_junction())
    swept(lambda system: {}, path, net)
    with pytest.raises(dst.InputError, match="its links"):
        swept(lambda system: {}, path, net.replace(links=net.links[:1]))


def test_a_model_s_file_may_move_and_get_comments(path, tmp_path):
    for folder, comment in (("a", ""), ("b", "# Decay\n\n")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "decay.ode").write_text(f"{comment}par k=1\nx'=-k*x\n")
        swept(lambda system: {}, path, dst.load(tmp_path / folder / "decay.ode"))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"carry": "k"}, r"grid \(carry\)"), ({"attrs": {"a": 2}}, r"measurement \('a'\)")],
)
def test_carry_and_attrs_count(options, message, path):
    swept(lambda system: {}, path, attrs={"a": 1})
    with pytest.raises(dst.InputError, match=message):
        swept(lambda system: {}, path, **{"attrs": {"a": 1}} | options)


def test_the_last_digit_of_a_map_s_template_counts_and_its_description_does_not(path):
    def mapped(level, words=""):
        motif = Motif("low", "x < top", description=words)
        template = Template([motif], parameters={"top": level}, description=words)
        return dst.validity_map(DECAY.replace(voltage="x"), {"k": [1]}, template, path=path)

    mapped(2.0), mapped(2.0, "reworded")
    with pytest.raises(dst.InputError, match="template"):
        mapped(2.0 + 1e-9)


@pytest.mark.parametrize(
    ("setting", "line"),
    [
        ("log = []", "log.append(rate(s))"),
        ("n = 0", "global n; n += 1"),
        ("n = {'calls': 0}", "n['calls'] += 1"),
        ("n = types.SimpleNamespace(calls=0)", "n.calls += 1"),
        ("n = itertools.count()", "next(n)"),
        ("kept = {}", "kept.setdefault(rate(s), 1)"),
        ("log = logging.getLogger('sweep')", "log.debug('point')"),
        ("lock = threading.Lock()", "lock.locked()"),
        ("import os; log = open(os.devnull, 'w')", "print(1, file=log)"),
    ],
)
@pytest.mark.parametrize("restarted", [False, True])
def test_a_measurement_that_keeps_notes_can_be_resumed(setting, line, restarted, path):
    text = f"""
        {setting}
        stop, seen = True, []
        def measure(s):
            {line}
            if stop and len(seen) == 2:
                raise KeyboardInterrupt
            seen.append(rate(s))
            return {{"y": rate(s)}}
    """
    names = script(text)
    with pytest.raises(KeyboardInterrupt):
        swept(names["measure"], path)
    names = script(text) if restarted else names
    names["stop"] = False
    for _ in ("resumed", "finished"):
        assert swept(names["measure"], path).y.values.tolist() == [1, 2, 3]
        assert names["seen"] == ([3] if restarted else [1, 2, 3])


def test_a_log_may_also_grow_between_calls(path):
    names = script("log, n = [], [0]\ndef measure(s):\n log.append(1)\n n[0] += 1\n return {}")
    for where in (path, None, path):
        swept(names["measure"], where)
    assert names["n"] == [6]


def test_comments_layout_and_unread_values_do_not_count(path):
    swept(script("A, B = 1, 1\ndef measure(s): return {'y': A if s else 0}")["measure"], path)
    edited = """
        A, B = 1, 2
        def measure(s):
            'The level.'
            # A comment.
            return {
                "y": A if s else 0,
            }
    """
    swept(script(edited)["measure"], path)


@pytest.mark.parametrize(
    "text",
    [
        "c = (x for x in range(9))\nmeasure = lambda s: {'y': next(c)}",
        "c = 1\nmeasure = lambda s: {'y': eval('c')}",
    ],
)
def test_what_has_no_digest_is_warned_of(text, path):
    for _ in ("saved", "reused"):
        with pytest.warns(dst.ModelWarning, match="would not be noticed in .*(generator|eval)"):
            swept(script(text)["measure"], path)
    swept(script(text)["measure"], None)


@pytest.mark.parametrize("kind", [str, Path])
def test_an_edit_to_a_file_that_the_measurement_names_is_warned_of(kind, path):
    file = kind(path.with_name("level.txt"))

    def measure(system):
        return {"y": float(Path(file).read_text())}

    for _ in ("saved", "reused"):
        Path(file).write_text("1")
        swept(measure, path)
    Path(file).write_text("2")
    with pytest.warns(dst.ModelWarning, match=r"another version of the file .*level\.txt"):
        swept(measure, path)


def test_another_version_of_dstemplate_is_warned_of_for_as_long_as_its_points_remain(
    path, monkeypatch
):
    names = script("stop = 1\ndef measure(s):\n if stop and rate(s) > 1: sys.exit()\n return {}")
    with pytest.raises(SystemExit):
        swept(names["measure"], path)
    names["stop"] = 0
    monkeypatch.setattr("dstemplate.simulation.sweeping.provenance.VERSION", "99")
    for _ in ("resumed", "finished"):
        with pytest.warns(dst.ModelWarning, match="another version of dstemplate"):
            swept(names["measure"], path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "where", ["import helper\ndef measure(s):", "def measure(s):\n import helper"]
)
def test_edits_to_a_script_s_own_modules_are_seen_by_the_next_process(where, tmp_path):
    (tmp_path / "main.py").write_text(
        f"import sys, dstemplate as dst\n{where}\n return {{'y': helper.level()}}\n"
        "dst.sweep(dst.System({'x': 1}), measure, {'x': [1, 2]}, path='s.nc', "
        "workers=int(sys.argv[1]))\n"
    )

    def run(helper, workers):
        (tmp_path / "helper.py").write_text(helper + "\ndef level(): return LEVEL\n")
        command = [sys.executable, "-B", "-W", "error::UserWarning", "main.py", str(workers)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    assert run("LEVEL = 1", 2).returncode == 0
    assert run("# The level.\n\nLEVEL = 1", 1).returncode == 0
    assert "the value of 'LEVEL'" in run("LEVEL = 2", 1).stderr


@pytest.mark.parametrize("version", ["1", "2"])
@pytest.mark.parametrize("name", ["carried", "resets", "validity"])
def test_files_of_every_version_open_and_resume(version, name, tmp_path):
    if version != "1" and name != "validity" and sys.version_info[:2] != (3, 11):
        pytest.skip("these files hold digests of the bytecode of Python 3.11")
    warnings.filterwarnings("ignore", ".*this saved sweep is reused")
    call = runpy.run_path(str(HERE / "saved_sweeps.py"))[name]
    shutil.copytree(HERE / "saved" / version, tmp_path, dirs_exist_ok=True)
    whole, interrupted = tmp_path / f"{name}.nc", tmp_path / f"{name}-interrupted.nc"
    saved = xarray.load_dataset(whole)
    xarray.testing.assert_identical(call(whole), saved)
    for _ in ("resumed", "finished"):
        resumed = call(interrupted)
        xarray.testing.assert_equal(resumed.isel(I=[0, 1]), saved.isel(I=[0, 1]))
        assert not resumed.failure.values.any()


def test_version_1_is_checked_as_far_as_it_can_be_and_says_so(tmp_path):
    calls = runpy.run_path(str(HERE / "saved_sweeps.py"))
    shutil.copytree(HERE / "saved" / "1", tmp_path, dirs_exist_ok=True)
    with pytest.warns(dst.ModelWarning, match="no full record of its inputs"):
        calls["carried"](tmp_path / "carried.nc")
    with pytest.raises(dst.InputError, match="different model and grid and measurement"):
        calls["resets"](tmp_path / "carried.nc")


def test_the_checksum_of_a_model_with_a_delay_is_that_of_version_1():
    delayed = dst.loads("x'=-delay(x,d)\npar d=1,a=0\n@ delay=2")
    found = dst.sweep(delayed, lambda s: {"y": 1}, {"a": [0, 1]}, workers=1)
    saved = "c6a7fb284f7c63c6d3feba02638b0fc41de9fd0d079e3d667b3debdc1d31fb3e"
    assert found.attrs["model_checksum"] == saved


def test_the_names_of_a_carried_state_are_resolved():
    found = swept(lambda s: {"final": {"X": 2 * s.initial["x"]}}, None, carry="k")
    assert found.final.values.ravel().tolist() == [2, 4, 8]
    with pytest.warns(dst.ModelWarning, match="has no variable 'y'"):
        swept(lambda s: {"final": {"y": 1}}, None, carry="k")
