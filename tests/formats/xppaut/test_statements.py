import math

import numpy as np
import pytest

from dstemplate import InputError, ModelWarning, load, loads, simulate

pytestmark = pytest.mark.filterwarnings("error::dstemplate.ModelWarning")


def rates(system):
    return [system.value(rate) for rate in system.equations.values()]


def test_separators_abbreviations_comments_and_letter_case():
    system = loads("par a=2 b=3\np c=0.5 # tuned in May\nx'=A*b*c")
    assert dict(system.parameters) == {"a": 2, "b": 3, "c": 0.5}
    assert simulate(system, 1).final["x"] == pytest.approx(3)


def test_every_way_to_declare():
    system = loads(
        """% A cell
        " {gl=1} a note for the window
        PARAMS gl=.1,El=-60,
        number c=2
        n=4
        p = 2*n
        !tau=c/gl
        dV/dT = (el-v)/tau+ \\ the rest of this line is dropped
           p
        w' =-w
        i w=2
        V(0)=-50
        au current=gl*(v-el)
        only t,v
        set quiet {GL=.3, v=-70, total=5}
@ xp=t, total=7 DTMAX=1,t0=2, total=9
        d
        this is never read ((
        """
    )
    assert dict(system.initial) == {"V": -50, "w": 2}
    assert rates(system) == [7.5, -2]
    assert rates(system.set(c=1, N=0)) == [-1, -2]
    assert (system.start_time, system.duration, system.description) == (2, 9, "A cell")
    assert system.value("current") == 1
    assert system.presets == {"quiet": {"gl": 0.3, "V": -70}}


def test_only_a_strict_comment_gives_units():
    assert loads("# Units: t s, v V\nV'=1").units == {"t": "s", "V": "V"}
    for comment in ("# units: V = mV; t = ms", "# Units: all SI", "# Units: V in mV"):
        assert not loads(f"{comment}\nV'=1").units


def test_arrays_and_blocks():
    system = loads(
        "u0=10\nu[1..3]'=u[j-1]-[j]*u[j]\nu[1...3](0)=[j*2]+k\npar k=1\n"
        "%[1..2]\npar g[j]=[j+4]\ns[j]'=g[j]*sum(0,2)of(shift(u1,i'))\n%\n"
    )
    assert system.variables == ("u1", "u2", "u3", "s1", "s2")
    assert rates(system) == [7, -7, -16, 75, 90]


@pytest.mark.parametrize(
    ("special", "expected"),
    [
        ("mmult(3,1,w,u0)", 1 + 20 + 300),
        ("conv(0,3,1,w,u0)", 2 + 30),
        ("conv(periodic,3,1,w,u0)", 100 + 2 + 30),
        ("conv(even,3,1,w,u0)", 10 + 2 + 30),
        ("sparse(1,2,w,w,u0)", 10 + 200),
        ("fmmult(3,1,w,u0,u0,f)", 18 + 297),
    ],
)
def test_sums_over_a_network(special, expected):
    lines = "u[0..2]'=k(0)\nu[0..2](0)=10^[j]\ntable w % 3 0 1 1+2*t\nf(a,b)=a-b"
    assert rates(loads(f"{lines}\nspecial k={special}"))[0] == pytest.approx(expected)


def test_included_files_are_found_beside_the_model_and_named_in_errors(tmp_path):
    (tmp_path / "rates.inc").write_text("par a=4\n#done\nnot read (")
    (tmp_path / "cell.ode").write_text("#include rates.inc\nx'=a")
    assert rates(load(tmp_path / "cell.ode")) == [4]
    (tmp_path / "rates.inc").write_text("\na=(4")
    with pytest.raises(InputError, match=r"rates\.inc, line 2"):
        load(tmp_path / "cell.ode")


def test_a_global_resets_in_order_and_may_change_a_parameter():
    system = loads("v'=2-v\nold'=0\npar n=0\nglobal 1 {v-1} {v=0; old=v+5; n=n+1}")
    orbit = simulate(system, 3)
    assert np.diff(orbit.events["global 1"].t) == pytest.approx(math.log(2))
    assert (orbit.final["old"], orbit.final["n"]) == (5, 4)


def test_a_global_can_start_and_stop_a_run():
    orbit = simulate(loads("x'=-1\npar a=3\nglobal 0 t {x=2*a}\nglobal -1 x-1 {arret=1}"))
    assert (orbit.outcome, orbit.end) == ("event", pytest.approx(5))


def test_a_folded_variable_stays_on_its_circle():
    assert simulate(loads("x'=1\n@ fold=x, tor_per=3"), 10).final["x"] == pytest.approx(1)


def test_a_tabulated_input_is_not_off_by_a_sample(tmp_path):
    samples = "\n".join(map(str, np.sin(np.linspace(0, 10, 101))))
    (tmp_path / "u.tab").write_text(f"101\n0\n10\n{samples}\n")
    t = np.linspace(0, 10, 200)
    for table in ("u.tab", "% 101 0 10 sin(t)"):
        (tmp_path / "driven.ode").write_text(f"table u {table}\nx'=u(t)\n@ total=10")
        x = simulate(load(tmp_path / "driven.ode")).at("x", t)
        assert x == pytest.approx(1 - np.cos(t), abs=0.003)


@pytest.mark.parametrize(
    ("shape", "expected"),
    [("", [-2, 0.5, 4.5, 46]), ("i", [-2, 0, 1, 46]), ("s", [-2, 0.5, 1.5**3, 46])],
)
def test_tables_interpolate_and_extrapolate(tmp_path, shape, expected):
    (tmp_path / "f.tab").write_text(f"{shape}4\n0\n3\n0\n1\n8\n27\n")
    (tmp_path / "a.ode").write_text("table f f.tab\nx'=0\naux y=f(x)")
    system = load(tmp_path / "a.ode")
    assert [system.value("y", {"x": x}) for x in (-2, 0.5, 1.5, 4)] == pytest.approx(expected)


def test_a_formula_table_follows_its_parameters():
    assert rates(loads("table f % 3 0 2 a*t^2\npar a=1\nx'=f(x)").set(a=2, x=1.5)) == [5]


def test_white_noise_is_seeded_and_has_unit_intensity():
    def increments(seed):
        system = loads(f"wiener w, z\nx'=w\ny'=z\n@ dt=.25, total=500, seed={seed}")
        return np.diff(simulate(system)(np.arange(501)), axis=0)

    assert np.cov(increments(1).T) == pytest.approx(np.eye(2), abs=0.2)
    assert (increments(1) == increments(1)).all()
    assert (increments(1) != increments(2)).all()


def test_each_reset_draws_a_new_random_number():
    orbit = simulate(loads("x'=1\nglobal 1 x-1 {x=ran(.5)}\n@ total=200"))
    intervals = np.diff(orbit.events["global 1"].t)
    assert (intervals.mean(), intervals.std()) == pytest.approx((0.75, 0.144), abs=0.03)


@pytest.mark.parametrize(("start", "end"), [("init x=1", 1), ("x(0)=1", 0), ("x(0)=1+t", 0.5)])
def test_the_past_before_the_start_is_xppauts(start, end):
    system = loads(f"x'=-delay(x,tau)\npar tau=1\n{start}\n@ delay=2")
    assert simulate(system, 1).final["x"] == pytest.approx(end, abs=1e-6)


@pytest.mark.parametrize(
    ("text", "rate", "warning"),
    [
        ("par a = 2,, b= - 1\nx'=a+b", 1, "stray spaces"),
        ("par a=1/3\nx'=a", 1, "a=1/3 is read as 1"),
        ("par a=1 # b=2\nx'=a+b", 3, "although it follows '#'"),
        ("par a=2, a=2\nx'=a", 2, "defined twice"),
        ("par x(0)=5\nx'=x", 0, "has no effect"),
        ("x(0)=a\npar a=2\nx'=x", 0, "starts at 0"),
        ("x '=2", 2, "stray space"),
        ("x(0) = -2\nx'=x", -2, "stray space"),
        ("f(u, x)=x\nx'=f(1,2)", 2, "stray space"),
        ("init x=a\npar a=2\nx'=x", 0, "starts at 0"),
        ("par b=a, a=2\nx'=b", 0, "did you mean !b=a"),
        ("x'=2 # leak", 2, "comment is ignored"),
        ("@total=5\nx'=2", 2, "these options count"),
        ("apr a=1\nx'=2", 2, "'apr' is no keyword"),
        ("b x-x'\nx'=2", 2, "periodic boundary condition"),
        ("a=b\nb=x+2\nx'=a", 2, "'b' is defined further down"),
        ("aux q=delay(x,x)\nx'=2", 2, "output 'q' is left out"),
    ],
)
def test_a_slip_is_read_with_a_warning(text, rate, warning):
    with pytest.warns(ModelWarning, match=f"model, line 1: .*{warning}"):
        assert rates(loads(text)) == [rate]


def test_an_array_warns_once():
    with pytest.warns(ModelWarning) as caught:
        loads("x[1..9]'=2*-x[j]")
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("markov z 2\n{0} {1}\n{1} {0}", "Markov jump processes"),
        ("u(t)=1+int{exp(-t)#u}", "Volterra"),
        ("volt u=1", "Volterra"),
        ("bdry x-1", "boundary value problems"),
        ("y(t+1)=y/2", "maps"),
        ("@ meth=discrete", "maps"),
        ("export {x} {y}", "compiled libraries"),
        ("0=x-y", "algebraic equations"),
        ("special k=gill(0,x)", "'gill'"),
        ("@ dt=-0.1", "backwards"),
        ("@ total=long", "'total' needs a number"),
        ("par a=b", "'a' needs a number"),
        ("par a=0,5", "decimals take a point"),
        ("par X=2", "'X' is defined twice, first as 'x' on line 1"),
        ("par T=310", "is time"),
        ("init x=high", "unknown name 'high'"),
        ("special k=mmult(2,2,w,x)", "'w' cannot be the weights"),
        ("init xx=1", "no variable 'xx' to start. Did you mean 'x'"),
        ("y' -y", "cannot read this line"),
        ("y[j]'=1", "outside any array"),
        ("%[1..2]\ny[j]'=1", "never closed"),
        ("a=2*a", "defined in terms of itself"),
        ("f(u)=f(u-1)\ny'=f(y)", "calls itself"),
        ("y'=q\naux q=x", "only an 'aux' output"),
        ("global 1 x-1 x=0", "expected: global"),
        ("global 1 x-1 {xx=0}", "Did you mean 'x'"),
        ("table f missing.tab", "cannot read 'missing.tab'"),
        ("#include missing.inc", "cannot read 'missing.inc'"),
    ],
)
def test_what_cannot_be_run_is_refused_by_name_and_line(line, message):
    with pytest.raises(InputError, match=f"model, line 2: .*{message}"):
        loads(f"x'=1\n{line}")
