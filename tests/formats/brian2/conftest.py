"""Small Brian2 cells, each made afresh. The tests here skip if Brian2 is not installed."""

import pytest


@pytest.fixture
def b():
    """Brian2, set to generate NumPy code, which needs no compiler."""
    brian2 = pytest.importorskip("brian2", exc_type=ImportError)
    brian2.prefs.codegen.target = "numpy"
    brian2.defaultclock.dt = 0.1 * brian2.ms
    brian2.BrianLogger.suppress_name("unused_brian_object")
    return brian2


@pytest.fixture
def hodgkin_huxley(b):
    """The squid axon of Hodgkin and Huxley (1952), as a patch with an area."""
    equations = """
    dv/dt = (I/area - I_Na - I_K - gL*(v - EL))/Cm : volt
    I_Na = gNa*m**3*h*(v - ENa) : amp/meter**2
    I_K = gK*n**4*(v - EK) : amp/meter**2
    dm/dt = ((1 - m)/exprel(-(v + 40*mV)/(10*mV)) - 4*m*exp(-(v + 65*mV)/(18*mV)))/ms : 1
    dh/dt = (0.07*(1 - h)*exp(-(v + 65*mV)/(20*mV)) - h/(1 + exp(-(v + 35*mV)/(10*mV))))/ms : 1
    dn/dt = alpha_n*(1 - n) - 125*Hz*exp(-(v + 65*mV)/(80*mV))*n : 1
    alpha_n = 0.01/mV*(v + 55*mV)/(1 - exp(-(v + 55*mV)/(10*mV)))/ms : Hz
    I : amp
    """
    density = b.msiemens / b.cm**2
    constants = {"gNa": 120 * density, "gK": 36 * density, "gL": 0.3 * density}
    constants |= {"ENa": 50 * b.mV, "EK": -77 * b.mV, "EL": -54.4 * b.mV}
    constants |= {"Cm": 1 * b.uF / b.cm**2, "area": 2000 * b.um**2}
    spikes = {"threshold": "v > 0*mV", "refractory": "v > 0*mV"}
    group = b.NeuronGroup(1, equations, namespace=constants, method="rk4", **spikes)
    group.set_states({"v": -65 * b.mV, "m": 0.05, "h": 0.6, "n": 0.32, "I": 0.2 * b.nA})
    return group


@pytest.fixture
def adex(b):
    """The adaptive exponential integrate-and-fire cell of Brette and Gerstner (2005)."""
    equations = """
    dv/dt = (gL*(EL - v) + gL*DeltaT*exp((v - VT)/DeltaT) + I - w)/C : volt
    dw/dt = (a*(v - EL) - w)/tau_w : amp
    """
    constants = {"C": 281 * b.pF, "gL": 30 * b.nS, "EL": -70.6 * b.mV, "VT": -50.4 * b.mV}
    constants |= {"DeltaT": 2 * b.mV, "tau_w": 144 * b.ms, "a": 4 * b.nS, "b": 0.0805 * b.nA}
    spikes = {"threshold": "v > VT + 5*DeltaT", "reset": "v = EL; w += b"}
    group = b.NeuronGroup(
        1, equations, namespace=constants | {"I": 2 * b.nA}, method="rk4", **spikes
    )
    group.v = -70.6 * b.mV
    return group


@pytest.fixture
def leaky(b):
    """Make a leaky integrate-and-fire cell, with other arguments of NeuronGroup if given."""

    def make(flags="(unless refractory)", more="", size=1, **arguments):
        equations = f"dv/dt = (EL - v + R*I)/tau : volt {flags}\nI : amp\n{more}"
        constants = {"EL": -70 * b.mV, "R": 100 * b.Mohm, "tau": 5 * b.ms, "Vt": -50 * b.mV}
        usual = {"threshold": "v > Vt", "reset": "v = EL", "refractory": 2 * b.ms, "method": "rk4"}
        group = b.NeuronGroup(size, equations, namespace=constants, **usual | arguments)
        group.v, group.I = -70 * b.mV, 0.4 * b.nA
        return group

    return make
