"""The real XPPAUT and we run the same text, and XPPAUT runs what we export."""

import math
import random

import numpy as np
import pytest

from benchmarks.xppaut import installed, run_xppaut
from dstemplate import export, hybrid, load, loads, simulate, templates
from dstemplate.formats.xppaut.writer import write_xppaut
from dstemplate.models import catalogue
from dstemplate.system.expressions import nodes
from dstemplate.system.voltage import find_voltage

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not installed(), reason="XPPAUT is not installed"),
    pytest.mark.filterwarnings("ignore::dstemplate.ModelWarning"),
]

OPERATORS = [*"++--**/^&|<>", "**", "<=", ">=", "==", "!="]
UNARY = "sin cos tan atan sinh tanh exp abs heav sign flr erf erfc sqrt ln log log10 lgamma"
PRELUDE = """par a=1.37, B=-0.61, c=2.9
x'=0
init x=0.43
f(u,a)=u-2*a+c
table tab % 5 -1 2 t^2
@ total=1, dt=1, bound=1e30
"""


def formula(choose, depth):
    """Operands and operators in a row with no brackets, so that precedence decides."""

    def operand():
        if depth == 0 or choose.random() < 0.55:
            return choose.choice(["a", "b", "C", "x", "(2)", "(.7)", "(3e0)", "pi"])
        one, two, three = (formula(choose, depth - 1) for _ in range(3))
        return choose.choice(
            [
                f"({one})",
                f"(not({one}))",
                *[f"{choose.choice(UNARY.split())}({one})"] * 4,
                f"{choose.choice(['min', 'max', 'mod', 'f'])}({one},{two})",
                f"atan2({one},a)+besselj(1,{two})",
                f"tab({one})",
                f"if({one})then({two})else({three})",
                f"sum(0,2)of(shift(a,i')*{choose.choice('axc')})",
            ]
        )

    row = (choose.choice(OPERATORS) + operand() for _ in range(choose.randint(0, 3)))
    return choose.choice(["", "", "-"]) + operand() + "".join(row)


def is_tame(system, name):
    """Whether every part has a moderate value; XPPAUT has its own answers for 1/0 and NaN."""
    expr = system.outputs[name]
    parts = nodes(expr, *system.needed(expr).values())
    return all(abs(system.value(part)) < 1e6 for part in parts)


@pytest.mark.parametrize("seed", range(5))
def test_generated_formulas_have_the_same_values(seed):
    choose = random.Random(seed)
    texts = [text for _ in range(200) if len(text := formula(choose, 2)) < 200]
    system = loads(PRELUDE + "\n".join(f"aux y{i}={text}" for i, text in enumerate(texts)))
    tame = {name: texts[int(name[1:])] for name in system.outputs if is_tame(system, name)}
    assert len(tame) > 80
    ours = {text: system.value(name) for name, text in tame.items()}
    as_typed = PRELUDE + "\n".join(f"aux {name}={text}" for name, text in tame.items())
    for model in (as_typed, write_xppaut(loads(as_typed))):
        run = run_xppaut(model, "total=1,dt=1,nout=1")
        theirs = dict(zip(tame.values(), run.columns[0, 1:], strict=True))
        defined = {text: y for text, y in theirs.items() if not math.isnan(y)}  # we take 0·NaN as 0
        assert len(defined) >= len(theirs) - 1
        assert {text: ours[text] for text in defined} == pytest.approx(defined, rel=1e-5, abs=1e-6)


STATEMENTS = {
    "resets": "x'=1+k\ny'=-y\npar k=0\nglobal 1 x-1 {x=0;y=y+x+1;k=k+.5}\nglobal 0 t {y=2}",
    "delays": "x'=-delay(x,1)\ny'=delay(y,d)+x\npar d=.7\nx(0)=1+t\ninit y=1\n@ delay=2",
    "arrays": "u0=1\nu[1..3]'=u[j-1]-[j]*u[j]\nu[1..3](0)=[j]^2\n%[1..2]\nw[j]'=u[j+1]\n%",
    "networks": "u[0..4]'=p([j])-e([j])+z([j])/9-s([j])-m([j])/50\nu[0..4](0)=sin([j])\n"
    "table w % 25 0 1 cos(9*t)\ntable c % 10 0 9 mod(t,6)-1\n"
    "special p=conv(p,5,2,w,u0)\nspecial e=conv(even,5,1,w,u0)\n"
    "special z=conv(0,5,2,w,u0)\nspecial s=sparse(5,2,w,c,u0)\nspecial m=mmult(5,5,w,u0)",
}


@pytest.mark.parametrize("text", STATEMENTS.values(), ids=STATEMENTS)
def test_statements_give_the_same_run_as_typed_and_as_exported(text):
    text += "\n@ total=3, dt=0.0002, nout=100, bound=1e9"
    system = loads(text)
    orbit = simulate(system)
    for model in (text, write_xppaut(system)):
        run = run_xppaut(model)
        ours = orbit(min(run.t[-1], orbit.end))[: run.columns.shape[1]]
        assert run.t[-1] > 2.9
        assert run.columns[-1] == pytest.approx(ours, rel=2e-3, abs=2e-3)


def test_exported_tables_and_noise_run(tmp_path):
    (tmp_path / "u.tab").write_text("s5\n0\n4\n1\n5\n2\n0\n3\n")
    text = "table u u.tab\nwiener w\nx'=u(t/200-.5)/1000\ny'=w\n@ total=1000, dt=.1"
    (tmp_path / "a.ode").write_text(text)
    system = load(tmp_path / "a.ode")
    for file in (tmp_path / "a.ode", export(system, tmp_path / "b.ode")):
        run = run_xppaut(file, "nout=10,maxstor=9000,bound=1e9", beside=tmp_path.glob("*.tab"))
        assert run.columns[-1, 0] == pytest.approx(simulate(system).final["x"], rel=1e-3)
        assert np.diff(run.columns[:, 1]).var() == pytest.approx(1, abs=0.15)


def assert_same_voltage(system, run, voltage, spikes=10):
    """The first spikes come at the same times; a model may be chaotic later."""
    orbit, column = simulate(system, run.t[-1] - run.t[0]), system.variables.index(voltage)
    low, high = orbit.range(voltage)
    v = run.columns[:, column]
    assert (v.min(), v.max()) == pytest.approx((low, high), abs=0.02 * (high - low) + 1e-6)
    ours = orbit.crossings(voltage, (low + high) / 2)[:spikes] - orbit.start
    theirs = run.crossings(column, (low + high) / 2)[:spikes] - orbit.start
    assert theirs == pytest.approx(ours, rel=1e-3, abs=np.diff(run.t).max())


@pytest.mark.parametrize("name", catalogue())
def test_xppaut_runs_every_library_model(name, tmp_path):
    system, source = load(name), catalogue()[name].path
    if system.events:  # XPPAUT places them to within dt, which is a share of the total
        system = system.replace(duration=system.duration / 5)
    runs = [run_xppaut(export(system, tmp_path / "exported.ode"))]
    if source.suffix == ".ode":
        tight = f"meth=cvode,tol=1e-9,atol=1e-10,dt={system.duration / 20000},nout=1"
        runs.append(run_xppaut(source, f"{tight},total={system.duration},maxstor=30000,bound=1e9"))
    for run in runs:
        assert run.t[-1] - run.t[0] == pytest.approx(system.duration, rel=1e-2)
        assert_same_voltage(system, run, find_voltage(system))


def test_xppaut_runs_the_interneuron_hybrid(tmp_path):
    reduced = hybrid.build(load("type-1-interneuron"), templates.action_potential)
    run = run_xppaut(export(reduced, tmp_path / "hybrid.ode"))
    assert_same_voltage(reduced.system, run, "V")
    intervals = np.diff(run.crossings(reduced.system.variables.index("V"), 0))
    assert len(intervals) >= 5
    ours = np.diff(simulate(reduced.system).crossings("V"))
    assert math.isclose(intervals[-1], ours[-1], abs_tol=0.01)
