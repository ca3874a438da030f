import random
import subprocess
import sys
import warnings

import pytest

from dstemplate import InputError, load, loads
from dstemplate.formats.xppaut.writer import write_xppaut
from dstemplate.models import catalogue
from dstemplate.system.expressions import nodes


def chain(body, length):
    """Functions that each call the one before."""
    lines = [f"f{i}(u)={body.replace('g(', f'f{i - 1}(')}" for i in range(1, length + 1)]
    return "\n".join(["f0(u)=sin(u)", *lines, f"x'=f{length}(x)"])


QUICKLY_PAST = {
    "array": ("x[1..999999999]'=1", "limit of 50,000 lines"),
    "blank lines": ("\n" * 10**6 + "x'=1", "limit of 200,000 lines"),
    "long array": ("x[1..40000]'=" + "1+" * 500 + "1", "2,000,000 characters"),
    "brackets": ("x'=" + "(" * 5000 + "x" + ")" * 5000, "100 nested levels"),
    "powers": ("x'=x" + "^x" * 5000, "100 nested levels"),
    "calls": (chain("g(u)+1", 500), "functions nest past the limit"),
}
SLOWLY_PAST = {
    "sum": ("x'=sum(1,1e15)of(x*i')", "500,000 operations"),
    "doubling": (chain("g(u+1)+g(2*sin(u))", 40), "500,000 operations"),
}


@pytest.mark.parametrize(("text", "message"), QUICKLY_PAST.values(), ids=QUICKLY_PAST)
def test_a_limit_is_named(text, message):
    with pytest.raises(InputError, match=f"line \\d+: .*{message}"):
        loads(text)


def test_included_files_may_not_loop_or_multiply(tmp_path):
    (tmp_path / "a.ode").write_text("x'=1\n#include b.ode")
    (tmp_path / "b.ode").write_text("#include ./a.ode")
    with pytest.raises(InputError, match=r"b\.ode, line 1: 'a\.ode' includes itself"):
        load(tmp_path / "a.ode")
    for i in range(40):
        (tmp_path / f"{i}.ode").write_text(f"#include {i + 1}.ode\n" * 2 * (i < 39))
    with pytest.raises(InputError, match="limit of 100 included files"):
        load(tmp_path / "0.ode")


@pytest.mark.parametrize("body", ["g(u)*g(u)+g(u)", "g(u*cos(u)+u)", "g(sign(u)+mod(u,u+3))"])
def test_nested_functions_grow_linearly(body):
    def size(length):
        return sum(len(list(nodes(e))) for e in loads(chain(body, length)).definitions.values())

    assert size(40) < 2.3 * size(20)


def test_a_long_sum_and_a_long_chain_of_definitions_are_no_nesting():
    lines = [f"a{i}=a{i - 1}+x" for i in range(1, 2000)]
    system = loads("\n".join(["a0=x", *lines, "x'=" + "+".join(f"a{i}" for i in range(2000))]))
    assert system.value(system.equations["x"], {"x": 1}) == 2000 * 2001 / 2


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
@pytest.mark.parametrize("case", QUICKLY_PAST | SLOWLY_PAST)
def test_a_refusal_fits_under_a_cap_on_memory(case, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    text, message = (QUICKLY_PAST | SLOWLY_PAST)[case]
    program = (
        "import resource, sys; resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30));"
        "import dstemplate; dstemplate.loads(sys.stdin.read())"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], input=text, text=True, capture_output=True
    )
    assert "InputError" in run.stderr
    assert message in run.stderr


FEATURES = """par a=1, n=2
!b=a/2
wiener w
table f % 5 0 1 t^2+ran(1)
special k=conv(even,2,1,f,u1)
g(x,y)=if(x>y&not(y))then(mod(x,y))else(sqrt(x))
u[1..2]'=k([j-1])-sum(0,n-1)of(shift(u1,i'))+w
u[1..2](0)=[j]/3
%[1..2]
z[j]'=g(z[j],b)-delay(z[j],a)/(1-exp(-z[j]))
%
z1(0)=1+t
global 0 t {z1=1;a=2}
aux q=f(u1)
set s {a=2}
@ total=5,dt=.1,t0=0,fold=z1,seed=3
"""
SPLINTERS = [
    *"()[]{}=,;'\"#%@!\\^*/+-<>&|. \n\t0jté²",
    "..",
    "1e999",
    "1e-999",
    "9" * 30,
    "/0",
    "^99",
]


@pytest.mark.slow
def test_damaged_files_are_read_or_refused_but_never_crash():
    choose = random.Random(1)
    cells = [catalogue()[name].path.read_text() for name in ("hodgkin-huxley", "wang-buzsaki")]
    outcomes = set()
    for _ in range(2000):
        text = choose.choice([*cells, *[FEATURES] * 6])
        for _ in range(choose.randint(1, 3)):
            at, other = choose.randrange(len(text)), choose.randrange(len(text))
            insert = choose.choice([choose.choice(SPLINTERS), text[other : other + 6], ""])
            text = text[:at] + insert + text[at + choose.choice([0, 0, 1, 4]) :]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                write_xppaut(loads(text))
                outcomes.add("read")
            except InputError:
                outcomes.add("refused")
            except Exception as error:
                pytest.fail(f"{error!r} on:\n{text}")
    assert outcomes == {"read", "refused"}
