"""Timing shares against reference values, closed forms and independent finite changes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dstemplate as dst
from dstemplate.rhythm import adjoint_steps, monodromy
from dstemplate.system.expressions import substitute, symbol
from dstemplate.system.rescaling import rescaled


def faster(system, name, factor):
    return system.replace(equations={**system.equations, name: factor * system.equations[name]})


@pytest.mark.parametrize(
    ("model", "phase", "duration", "shares"),
    [
        ("hodgkin-huxley", "cycle", 16.011, {"V": 0.142, "m": 0.222, "h": 0.291, "n": 0.345}),
        ("hodgkin-huxley", "spike", 1.753, {"V": 0.059, "m": 0.110, "h": 0.536, "n": 0.296}),
        ("hodgkin-huxley", "interval", 14.258, {"V": 0.160, "m": 0.238, "h": 0.276, "n": 0.325}),
        ("wang-buzsaki", "cycle", 8.376, {"V": 0.244, "h": 0.246, "n": 0.510}),
        (
            "connor_stevens.ode",
            "cycle",
            29.372,
            {"V": 0.223, "m": -0.015, "h": 0.149, "n": 0.259, "a": 0.074, "b": 0.310},
        ),
    ],
)
def test_tonic_cells_have_their_reference_shares(cases, model, phase, duration, shares):
    cell = dst.load(cases / model if model.endswith(".ode") else model)
    found = dst.timing_shares(cell, threshold=-30)[phase]
    assert (found.method, found.duration) == ("adjoint", pytest.approx(duration, abs=1e-3))
    assert found.shares == pytest.approx(shares, abs=1e-3)


def test_a_burst_is_timed_by_finite_changes_of_the_fast_subsystem_as_one(cases):
    timing = dst.timing_shares(dst.load(cases / "butera.ode"))
    burst, pause = timing["burst"], timing["pause"]
    assert (burst.duration, pause.duration) == pytest.approx((608, 3102), abs=0.5)
    assert (pause.method, pause.shares["h"]) == ("adjoint", pytest.approx(0.884, abs=1e-3))
    assert (burst.method, burst.group) == ("finite changes", ("V", "n"))
    assert 1.0 < burst.shares["h"] < 1.3  # The adjoint gives -3.3.
    assert [sum(each.shares.values()) for each in timing] == pytest.approx([1] * 3, abs=1e-5)
    assert timing.to_pandas().loc["pause", ("share", "fast subsystem")] == pause.shares["V"]


@settings(max_examples=6)
@given(
    st.floats(8, 40),
    st.sampled_from([1e-3, 1, 50]),
    st.sampled_from([1e-3, 1]),
    st.floats(0.01, 100),
    st.permutations(["q", "gK2", "calcium", "x_1"]),
)
def test_shares_add_up_to_1_whatever_the_names_and_units(current, time, volt, gate, names):
    cell = dst.load("hodgkin-huxley").set(I=current)
    new = dict(zip(cell.variables, names, strict=True))
    other = rescaled(cell, {"t": time, "V": volt, "h": gate})
    symbols = {old: symbol(name) for old, name in new.items()}
    other = dst.System(
        {new[n]: substitute(other.equations[n], symbols) for n in reversed(other.variables)},
        {new[name]: value for name, value in other.initial.items()},
        other.parameters,
        {name: substitute(formula, symbols) for name, formula in other.definitions.items()},
    )
    for ours, theirs in zip(dst.timing_shares(cell), dst.timing_shares(other), strict=True):
        assert sum(theirs.shares.values()) == pytest.approx(1, abs=1e-4)
        assert theirs.duration == pytest.approx(time * ours.duration, rel=1e-4)
        assert theirs.shares == pytest.approx({new[n]: x for n, x in ours.shares.items()}, abs=1e-3)


def test_at_every_instant_the_shares_add_up_to_1():
    timing = dst.timing_shares(dst.load("wang-buzsaki"))
    cycle, edges = timing["cycle"], np.linspace(0, timing.orbit.period, 41)
    parts = cycle.accumulated.increments(edges, timing.orbit.period)
    assert parts.sum(axis=1) == pytest.approx(np.full(40, 1 / 40), rel=1e-4)
    assert parts.sum(axis=0) == pytest.approx(list(cycle.shares.values()))


def test_a_refractory_period_has_its_part_of_the_cycle(cases):
    cycle = dst.timing_shares(dst.load(cases / "refractory.ode"))["cycle"]
    assert cycle.shares["t_since_tl"] == pytest.approx(3 / cycle.duration, abs=1e-4)


def test_a_delay_has_the_share_that_its_length_has():
    text = "par d=2\nv'=-v-4*tanh(delay(v,d))\ninit v=1\n@ delay=5"
    cell = dst.loads(text).replace(voltage="v")
    longer, shorter = (dst.limit_cycle(cell.set(d=2 * by)).period for by in (1.05, 1 / 1.05))
    timing = dst.timing_shares(cell)
    assert [each.phase for each in timing] == ["cycle"] and timing["cycle"].label("t") == "delay"
    expected = np.log(longer / shorter) / (2 * np.log(1.05))
    assert timing["cycle"].shares["t"] == pytest.approx(expected, abs=0.01)


def test_a_paced_cell_has_a_latency_and_a_plateau_but_no_period(cases):
    orbit = dst.limit_cycle(dst.load(cases / "stim_upstroke.ode"))
    timing = dst.timing_shares(orbit)
    assert [each.phase for each in timing] == ["latency", "plateau"] and timing.main == "plateau"
    plateau = timing["plateau"]
    level = float(orbit.at("v", plateau.start + plateau.duration))
    low, high = orbit.range("v")
    assert level == pytest.approx(low + 0.1 * (high - low), abs=0.5)

    def lasts(name, factor):
        start = {"start": orbit.state(plateau.start), "t0": plateau.start}
        run = dst.simulate(faster(orbit.system, name, factor), 400, **start)
        return run.crossings("v", level, -1)[0] - plateau.start

    for name in ("v", "f", "x"):
        expected = np.log(lasts(name, 1 / 1.01) / lasts(name, 1.01)) / (2 * np.log(1.01))
        assert plateau.shares[name] == pytest.approx(expected, abs=2e-3)
    assert sum(plateau.shares.values()) == pytest.approx(1)


def test_an_oscillator_that_the_voltage_never_reaches_has_the_whole_period():
    slow = "x'=0.01*(x*(1-x^2-y^2)-y)\ny'=0.01*(y*(1-x^2-y^2)+x)\ninit x=1\n"
    cell = dst.loads(f"{slow}par gl=0.1,g=0.2\nv'=-gl*(v+70)-g*(1+x)*v\ninit v=-60")
    orbit = dst.limit_cycle(cell.replace(voltage="v"))
    shares = dst.timing_shares(orbit)["cycle"].shares
    assert shares == pytest.approx({"v": 0, "x": 0.5, "y": 0.5}, abs=1e-4)
    assert dst.sensitivities(orbit)["cycle"] == pytest.approx({"gl": 0, "g": 0}, abs=1e-5)


def test_sparse_steps_give_what_dense_ones_do(monkeypatch):
    orbit = dst.limit_cycle(dst.load("hodgkin-huxley"))

    def measured(orbit):
        shares = [list(each.shares.values()) for each in dst.timing_shares(orbit)]
        multipliers = dst.floquet_multipliers(orbit)[:2].real
        return np.r_[
            np.ravel(shares), dst.sensitivities(orbit).to_pandas().values.flat, multipliers
        ]

    dense = measured(orbit)
    for module in (adjoint_steps, monodromy):
        monkeypatch.setattr(module, "MOST_DENSE", 0)
    assert measured(orbit.replace()) == pytest.approx(dense, abs=1e-5)


def test_what_has_no_timing_is_refused_with_the_reason():
    axon = dst.load("hodgkin-huxley")
    with pytest.raises(dst.InputError, match="makes no spike, so there is nothing to time"):
        dst.timing_shares(axon.set(I=0, V=-65, m=0.05, h=0.6, n=0.32))
    with pytest.raises(dst.InputError, match="never rises through 90"):
        dst.timing_shares(axon, threshold=90)
    with pytest.raises(dst.InputError, match="threshold must be a finite"):
        dst.sensitivities(axon, threshold=np.nan)
    with pytest.raises(dst.InputError, match=r"no phase 'burst'\. It has cycle, spike, interval"):
        dst.timing_shares(axon)["burst"]
