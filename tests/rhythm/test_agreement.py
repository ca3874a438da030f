"""On cells and drives drawn at random, every way to ask about spikes gives one answer."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.cli import models, options
from dstemplate.rhythm import bursts, spikes

MORRIS_LECAR = """
par I=0, gCa=4.4, gK=8
V'=(I-gCa*(1+tanh((V+1.2)/18))/2*(V-120)-gK*w*(V+84)-2*(V+60))/20
w'=0.04*((1+tanh((V-2)/30))/2-w)*cosh((V-2)/60)
init V=-60
"""
PERSISTENT_SODIUM_BURSTER = """
par I=0, gNa=20, gK=9
V'=I-8*(V+80)-gNa/(1+exp(-(V+20)/15))*(V-60)-(gK*n+5*m)*(V+90)
n'=(1/(1+exp(-(V+25)/5))-n)/0.152
m'=(1/(1+exp(-(V+20)/5))-m)/20
init V=-65
"""
IZHIKEVICH = """
par I=0, a=0.02, d=2, c=-55
V'=0.04*V^2+5*V+140-u+I
u'=a*(0.2*V-u)
global 1 V-30 {V=c; u=u+d}
init V=-65, u=-13
"""

#: For each cell: its range of drives, from below threshold to block, and what else is varied.
CELLS = {
    "hodgkin-huxley": ((0, 200), ("gNa", "gK")),
    "wang-buzsaki": ((-1, 40), ("gNa", "gK")),
    "type-1-interneuron": ((-1, 20), ("gNa", "gK")),
    MORRIS_LECAR: ((0, 300), ("gCa", "gK")),
    PERSISTENT_SODIUM_BURSTER: ((3, 12), ("gNa",)),
    IZHIKEVICH: ((0, 20), ("a", "d", "c")),
}


def random_cell(seed):
    """Values are drawn evenly, since Hypothesis would favour the ends of each range."""
    rng = np.random.default_rng(seed)
    source = list(CELLS)[rng.integers(len(CELLS))]
    (low, high), varied = CELLS[source]
    cell = dst.loads(source) if "\n" in source else dst.load(source)
    values = {name: cell.value(name) * rng.uniform(0.9, 1.1) for name in varied}
    return cell.set(values, I=low + (high - low) * rng.uniform() ** 2)


def cells():
    return st.integers(0, 10**9).map(random_cell)


def command_times(cell, time):
    """What ``dstemplate simulate --json`` prints as the spike times."""
    printed = []
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(options.Setup, "loaded", lambda *_: cell)
        patch.setattr("builtins.print", printed.append)
        models.simulate("cell", options.Setup(), time=time, as_json=True)
    return json.loads(printed[0])["spike_times"]


def check_agreement(cell):
    orbit, found = dst.limit_cycle(cell), dst.explain(cell, budget=0, report=False)
    train = spikes(orbit)
    for name in ("activity", "pattern", "period"):
        assert getattr(found.orbit, name) == getattr(orbit, name)
    assert np.array_equal(found.spikes.times, train.times)
    assert ("does not fire" in str(found)) <= (not train)
    if orbit.period:
        assert (orbit.activity == "rest") == (not train)
        assert (orbit.activity == "bursting") == bool(bursts(orbit))
        # A plain run of the same model has that many spikes in each period, or we say why not.
        run = dst.simulate(orbit.system, 4.5 * orbit.period)
        times = spikes(run).times
        begin = 1.001 * orbit.period
        count = np.sum((times > begin) & (times <= begin + 3 * orbit.period))
        assert count == 3 * len(train) or "depends on the tolerance" in str(found)
    elif orbit.activity == "rest":
        run = dst.simulate(cell, orbit.end)
        # Half height is taken from the samples, which the two runs' steps place differently.
        allowed = 0.01 * train.widths.min(initial=1)
        assert spikes(run).times == pytest.approx(train.times, abs=allowed)
    else:
        run = dst.simulate(cell, 200)
    assert command_times(run.system, run.end) == pytest.approx(spikes(run).times, rel=1e-6)
    return run


def check_against_efel(run):
    """eFEL's spike is a stay above a threshold, which is ours where every peak is all or none."""
    efel = pytest.importorskip("efel")
    train, step = spikes(run), run.end / 100_000
    t = np.arange(0, run.end, step)
    v = run.at("V", t)
    if not train or not train.widths.all():
        return False
    level = (train.peaks.min() + run.at("V", train.troughs[:, 1]).max()) / 2
    tops = v[1:-1][(v[1:-1] > v[:-2]) & (v[1:-1] >= v[2:])]
    if np.any((tops > level - 5) & (tops < train.peaks.min() - 1)) or max(v[0], v[-1]) > level - 5:
        return False  # a small peak is near the threshold, or an end of the trace cuts a spike
    efel.reset()
    efel.set_setting("Threshold", float(level))
    efel.set_setting("interp_step", step)
    recording = {"T": t, "V": v, "stim_start": [0], "stim_end": [t[-1]]}
    (theirs,) = efel.get_feature_values([recording], ["peak_time", "peak_voltage"])
    assert train.peak_times == pytest.approx(theirs["peak_time"], abs=2 * step)
    assert train.peaks == pytest.approx(theirs["peak_voltage"], abs=0.2)
    return True


@pytest.mark.slow
@settings(max_examples=15)
@given(cells())
def test_every_route_agrees(cell):
    check_agreement(cell)


@pytest.mark.slow
def test_every_route_agrees_with_efel_too():
    compared = []

    @settings(max_examples=120)
    @given(cells())
    def check(cell):
        compared.append(check_against_efel(check_agreement(cell)))

    check()
    assert sum(compared) > len(compared) / 3
