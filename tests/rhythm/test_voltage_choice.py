"""Which variable ``explain`` takes for the voltage, and what it says when there is none."""

import pytest

import dstemplate as dst
from dstemplate.cli.options import Setup
from dstemplate.models import catalogue
from dstemplate.rhythm import voltage_choice
from dstemplate.rhythm.voltage_choice import spiking_attractor
from dstemplate.system.plausibility import is_membrane_potential
from dstemplate.system.voltage import find_voltage, voltages

CAVEAT = "No variable of this model looks like a membrane potential"
COMPARTMENT = """
{x}'=({drive}-2*(1+tanh(({x}+1.2)/18))*({x}-120)-8*w{x}*({x}+84)-2*({x}+60))/20
w{x}'=((1+tanh(({x}-12)/17.4))/2-w{x})*cosh(({x}-12)/34.8)/15
init {x}=-60
"""


def pair(first, second):
    return COMPARTMENT.format(x="a", drive=first) + COMPARTMENT.format(x="b", drive=second)


def explained(model, **options):
    return dst.explain(model, budget=0, report=False, **options)


@pytest.fixture
def searches(monkeypatch):
    """The voltage of each search for an attractor."""
    made = []

    def search(system):
        made.append(find_voltage(system))
        return dst.limit_cycle(system)

    monkeypatch.setattr(voltage_choice, "limit_cycle", search)
    return made


def test_a_spiking_soma_beats_its_silent_dendrite(cases):
    soma = dst.load(cases / "spiking_soma_missed.ode")
    assert voltages(soma) == ("vsoma", "vdend")
    assert len(dst.rhythm.spikes(dst.simulate(soma))) == 14
    assert str(explained(soma)).startswith("vsoma spikes every")


@pytest.mark.parametrize(
    "drives", [("0", "60"), ("0", "60+0.05*(a-b)"), ("0.05*(b-a)", "60+0.05*(a-b)")]
)
def test_the_voltage_that_spikes_is_taken(drives):
    found = explained(dst.loads(pair(*drives)))
    assert found.voltage == found.system.voltage == "b"
    assert str(found).startswith("b spikes every") and "chooses a instead" in str(found)


def test_a_voltage_that_is_named_is_kept():
    assert explained(dst.loads(pair(0, 60)), voltage="a").voltage == "a"


def test_nothing_more_is_run_if_the_first_spikes_or_is_alone(searches):
    spiking_attractor(dst.loads(pair(60, 70)))
    spiking_attractor(dst.loads(COMPARTMENT.format(x="a", drive=0)))
    spiking_attractor(dst.loads(pair("b-a", "a-b")))
    assert searches == ["a"] * 3


def test_a_silent_network_keeps_its_first_cell_after_a_few_trials(searches):
    cells = "".join(COMPARTMENT.format(x=f"v{i}", drive=0) for i in range(8))
    assert spiking_attractor(dst.loads(cells)).system.voltage is None
    assert len(searches) == 4


@pytest.mark.slow
def test_a_cell_that_fires_rarely_does_not_lose_to_its_neighbours(cases):
    orbit = spiking_attractor(dst.load(cases / "slow_cell_in_crowd.ode"))
    assert find_voltage(orbit.system) == "v1"


def test_the_commands_take_the_compartment_that_spikes(tmp_path):
    (path := tmp_path / "cell.ode").write_text(pair("0", "60+0.05*(a-b)"))
    assert Setup().analysed(str(path)).voltage == "b"
    assert Setup(voltage="a").analysed(str(path)).voltage == "a"


def test_a_protein_is_no_voltage(cases):
    assert str(explained(cases / "not_a_cell.ode")).startswith(CAVEAT)
    assert CAVEAT not in str(explained(cases / "not_a_cell.ode", voltage="prot"))


NOT_CELLS = {
    "kinase and phosphatase": "par w=2\np'=k*(w-p)-q*p\nk'=1-k-p*k\nq'=p-q",
    "calcium release": "par c0=2\nc'=(6*(c/(c+.08))^3*h^3+.1)*(c0-1.2*c)-.9*c^2/(.01+c^2)\n"
    "h'=.1*(1-h)-.2*c*h",
    "harvested prey": "x'=3*x*(1-x)-x*y-0.1\ny'=3*x*y-y",
    "Allee effect": "x'=x*(1-x)*(x-0.2)-x*y+0.001\ny'=y*(x-0.6)",
    "Brusselator": "u'=1-4*u+u^2*v\nv'=3*u-u^2*v",
    "substrate called v": "u'=u^2*v-u\nv'=0.04*(1.5-v)-u^2*v",
    "pendulum": "x'=v\nv'=-0.1*v-sin(x)+cos(t)",
    "firing rates": "f(x)=1/(1+exp(-x))\nv'=-v+(1-v)*f(9*v-7*w)+.1*sin(t)\nw'=-w+f(8*v-4)",
    "phases": "x'=1+sin(y-x)\ny'=1+sin(x-y)\nglobal 1 x-6.283 {x=0}",
    "epidemic": "par n=1000\ns'=0.01*(n-s)-0.001*s*i\ni'=0.001*s*i-0.2*i",
    "drug": "c'=-c/4+heav(t-1)*heav(2-t)",
}
CELLS = {
    "FitzHugh-Nagumo": "x'=x-x^3/3-y+0.5\ny'=0.08*(x+0.7-0.8*y)",
    "factored cubic": "u'=u*(1-u)*(u-0.1)-w+0.1\nw'=0.01*(u-w)",
    "Hindmarsh-Rose": "x'=y-x^3+3*x^2-z+3\ny'=1-5*x^2-y\nz'=0.01*(4*(x+1.6)-z)",
    "McKean": "v'=-v+heav(v-0.2)-w+0.3\nw'=0.05*(v-w)",
    "leaky": "x'=2-x\nglobal 1 x-1 {x=0}",
    "perfect": "v'=0.3\nglobal 1 v-1 {v=0}",
    "quadratic": "x'=x^2+1-a\na'=-a/9\nglobal 1 x-10 {x=-1;a=a+1}",
    "passive": "x'=-(x+65)/10+heav(t-5)",
    "passive in volts": "x'=-(x+0.065)/0.01+heav(t-5)",
    "passive from rest": "v'=-v/10+heav(t-5)",
    "dimensionless": "x'=.1-.5*(1+tanh(x/.15))*(x-1)-2*w*(x+.7)-.5*(x+.5)\n"
    "w'=.5*(1+tanh((x-.1)/.14))-w",
    "GHK": "ghk=x*(c-2*exp(-x/13))/(1-exp(-x/13))\nc'=-m*ghk-(c-0.1)/50\nx'=-(x+65)-m*ghk\n"
    "m'=1/(1+exp(-(x+30)/9))-m",
    "Aliev-Panfilov": "u'=8*u*(1-u)*(u-.15)-u*w+.01\nw'=(.002+.2*w/(u+.3))*(8*u*(1.15-u)-w)",
    "cardiac": "u'=h*u^2*(1-u)/0.3-u/6+0.2*heav(1-mod(t,400))\n"
    "h'=if(u<0.13)then((1-h)/120)else(-h/150)",
}


@pytest.mark.parametrize("kind", NOT_CELLS)
def test_other_models_are_refused_or_doubted(kind):
    system = dst.loads(NOT_CELLS[kind])
    assert not any(is_membrane_potential(system, name) for name in voltages(system))


@pytest.mark.parametrize("kind", CELLS)
def test_simplified_cells_are_not_doubted(kind):
    system = dst.loads(CELLS[kind])
    assert is_membrane_potential(system, find_voltage(system))
    assert len(voltages(system)) == 1


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue())
def test_the_library_is_not_doubted_even_without_its_units(name):
    system = dst.load(name).replace(units={})
    assert is_membrane_potential(system, find_voltage(system))
