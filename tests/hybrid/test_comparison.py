import dataclasses
import math
import pickle
from functools import cache

import pytest

import dstemplate as dst
from dstemplate.hybrid import build, compare
from dstemplate.models import catalogue
from dstemplate.templates import Motif, Reduction, Template, Transition, action_potential


@cache
def cycle(name):
    return dst.limit_cycle(dst.load(name))


@cache
def spike_hybrid(name):
    return build(cycle(name).system, action_potential, orbit=cycle(name))


def with_recovery(**reduction):
    recovery = dataclasses.replace(action_potential.motifs["V"], reduction=Reduction(**reduction))
    return action_potential.replace(motifs=(action_potential.motifs | {"V": recovery}).values())


@pytest.mark.parametrize(
    ("name", "durations", "exits"),
    [
        ("type-1-interneuron", (5.8521, 0.3009, 0.1901, 0.2713), (23.92, 8.88, -25.11, -98.19)),
        ("hodgkin-huxley", (2.9782, 0.6038, 1.3004, 0.7370), (46.56, 16.00, -24.74, -76.89)),
        ("wang-buzsaki", (3.7094, 0.3007, 0.2472, 0.2802), (-0.64, 37.67, -4.98, -56.30)),
    ],
)
def test_one_spike(name, durations, exits):
    run = compare(spike_hybrid(name), cycle(name), once=True).run
    assert [stay.regime for stay in run.stays] == ["I", "II", "III", "IV", "V"]
    assert [stay.duration for stay in run.stays[:4]] == pytest.approx(durations, abs=1e-4)
    ends = [stay.end for stay in run.stays[:4]]
    assert run.orbit.at("V", ends) == pytest.approx(exits, abs=0.01)


@pytest.mark.parametrize(
    ("name", "period", "error", "dimensions"),
    [
        ("type-1-interneuron", 15.2631, 0.010, (2, 2, 2, 2, 2)),
        ("hodgkin-huxley", 15.3259, -0.043, (2, 2, 2, 2, 2)),
        ("wang-buzsaki", 9.1998, 0.098, (1, 2, 2, 1, 2)),
    ],
)
def test_closed_loop(name, period, error, dimensions):
    found = compare(spike_hybrid(name), cycle(name))
    assert (found.converged, found.spikes) == (True, (1,))
    assert found.period == pytest.approx(period, abs=1e-4)
    assert found.period_error == pytest.approx(error, abs=5e-4)
    table = pickle.loads(pickle.dumps(found)).to_pandas()
    assert tuple(table["dimension"]) == dimensions
    assert table["hybrid"].sum() == pytest.approx(found.period)
    assert table["full"].sum() == pytest.approx(cycle(name).period)


def test_the_leech_hybrid_keeps_firing():
    name = "leech-heart-interneuron"
    hybrid = spike_hybrid(name)
    first = [visit.duration for visit in hybrid.run(100).visits[:4]]
    assert first == pytest.approx([43.36, 2.71, 6.28, 6.58], abs=0.01)
    found = compare(hybrid, cycle(name))
    assert (found.outcome, found.converged, found.spikes) == ("completed", True, (1,))
    assert found.period == pytest.approx(180.7, abs=0.1)


def test_freezing_inactivation_in_recovery_is_a_deadlock():
    full = cycle("hodgkin-huxley")
    hybrid = build(full.system, with_recovery(slave=["m"], freeze=["h"]), orbit=full)
    found = compare(hybrid, full)
    assert (found.outcome, found.period, found.voltage_error) == ("deadlock", None, None)
    assert found.reason.startswith("regime V waits")
    assert found.orbit.final["V"] == pytest.approx(-61.5, abs=0.1)
    assert found.plot().get_legend().get_texts()[-1].get_text() == "deadlock"


def test_a_hybrid_that_fires_but_never_switches_is_a_deadlock_too():
    full = cycle("hodgkin-huxley")
    ways = [*action_potential.transitions[:-1], Transition("V", "I", "V > 100")]
    hybrid = build(full.system, with_recovery().replace(transitions=ways), orbit=full)
    assert compare(hybrid, full).outcome == "deadlock"


def halves(**reduction):
    motifs = [Motif("low", None, Reduction(**reduction)), Motif("high")]
    ways = [Transition("low", "high", "V > -20"), Transition("high", "low", "V < -20")]
    return Template(motifs, ways)


def test_the_unreduced_model_has_no_error():
    full = cycle("hodgkin-huxley")
    found = compare(build(full.system, halves(), orbit=full), full)
    assert abs(found.period_error) < 1e-6
    assert found.voltage_error < 1e-3
    assert found.durations == pytest.approx(found.full_durations, rel=1e-5)


def test_the_voltage_error_is_the_root_mean_square_after_alignment():
    circle = dst.loads("par R=1\nV'=-y+V*(R^2-V^2-y^2)\ny'=V+y*(R^2-V^2-y^2)\ninit V=1\n")
    circle = dst.load(circle, voltage="V")
    larger = Template([Motif("all", None, Reduction(fix={"R": 1.5}))])
    found = compare(build(circle, larger))
    assert found.period == pytest.approx(2 * math.pi)
    assert found.voltage_error == pytest.approx(0.5 / math.sqrt(2), rel=1e-2)


def test_a_loop_that_stops_spiking_is_silent():
    full = cycle("hodgkin-huxley")
    passive = Template([Motif("all", None, Reduction(drop=["INa"]))])
    assert compare(build(full.system, passive, orbit=full), full).outcome == "silent"


def test_a_chain_makes_one_pass():
    full = cycle("hodgkin-huxley")
    chain = action_potential.replace(transitions=action_potential.transitions[:-1])
    found = compare(build(full.system, chain, orbit=full), full)
    assert (found.outcome, found.period, found.spikes) == ("completed", None, (1,))
    assert sum(found.durations.values()) == pytest.approx(5.619, abs=1e-3)


PULSE = dst.loads(
    catalogue()["hodgkin-huxley"].path.read_text().replace("V'=(I-", "V'=(I*heav(40-t)-")
)


def test_on_a_transient_a_wait_is_no_fault_where_the_full_model_waits_too():
    full = dst.simulate(PULSE, 300)
    found = compare(build(PULSE, halves(fix={"gL": 0.31}), orbit=full), full)
    assert (found.outcome, found.period, found.full_spikes) == ("completed", None, (2,))
    assert found.run.visits[-1].duration > 200
    stuck = compare(build(PULSE, halves(freeze=["m"]), orbit=full), full)
    assert stuck.outcome == "deadlock"


def test_without_an_entry_there_is_no_hybrid():
    full = cycle("hodgkin-huxley")
    with pytest.raises(dst.InputError, match=r"nowhere to start: .* V > 90, never holds"):
        build(full.system, halves().replace(entry="V > 90"), orbit=full)


def test_a_cycle_of_two_unequal_bursts_gives_their_mean_period():
    cell = dst.load("pd-neuron")
    full = dst.limit_cycle(cell.set(cell.presets["intermediate"]))
    found = compare(build(full.system, Template([Motif("all")]), orbit=full), full)
    assert sorted(found.spikes) == sorted(found.full_spikes) == [7, 9]
    assert found.period == pytest.approx((1397 + 1174) / 2, abs=1)


@pytest.mark.slow
def test_a_rhythm_that_has_not_settled_gives_a_mean():
    name = "leech-heart-interneuron"
    found = compare(spike_hybrid(name), cycle(name), effort=0.01)
    assert (found.completed, found.converged) == (True, False)
    assert 181 < found.period < 195
    assert str(found).startswith("mean period")


@pytest.mark.parametrize(
    ("domain", "options", "outcome"),
    [("V > 0", {}, "domain"), ("V < 0", {}, "domain"), (None, {"max_steps": 50}, "step limit")],
)
def test_every_failure_can_be_shown(domain, options, outcome):
    full = cycle("hodgkin-huxley")
    found = compare(
        build(full.system, Template([Motif("all", domain)]), orbit=full), full, **options
    )
    assert (found.outcome, str(found)) == (outcome, found.reason)
    assert found.plot().get_legend().get_texts()[-1].get_text() == outcome
    assert found.to_pandas()["hybrid"].isna().all()


def test_a_loop_with_a_delay_keeps_its_past():
    loop = dst.load(dst.loads("x'=-2*tanh(delay(x,1))\ninit x=0.5\n@ delay=2\n"), voltage="x")
    ways = [Transition("low", "high", "x > 0"), Transition("high", "low", "x < 0")]
    found = compare(build(loop, Template([Motif("high"), Motif("low")], ways)))
    assert found.period == pytest.approx(4, abs=1e-3)
    assert found.durations == pytest.approx({"high": 2, "low": 2}, abs=1e-3)
