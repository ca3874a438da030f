"""One definition of a spike, a burst and a cycle, and the checks that a result makes on itself."""

import json
import math
import subprocess
import sys

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.dominance.decomposition import decompose
from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.models import catalogue
from dstemplate.rhythm import bursts, spikes
from dstemplate.system.rescaling import rescaled

SQUID = catalogue()["hodgkin-huxley"].path.read_text()


def explained(model, **options):
    return dst.explain(model, budget=0, report=False, **options)


def squid(stimulus, total=100):
    text = SQUID.replace("par I=8, C=1", f"par C=1\nI={stimulus}")
    cell = dst.loads(text.replace("total=100", f"total={total}"))
    return cell.set(V=-65, m=0.0529, h=0.5961, n=0.3177)


def simulate_command(*words):
    line = [sys.executable, "-m", "dstemplate", "simulate", *map(str, words), "--json"]
    return json.loads(subprocess.run(line, capture_output=True, check=True).stdout)


def test_a_rebound_spike_after_a_long_step(cases):
    run = dst.simulate(dst.load(cases / "thalamic_step.ode"), 1500)
    found = spikes(run)
    assert found.times == pytest.approx([807], abs=2)
    assert found.peaks[0] - run.range("V")[0] == pytest.approx(150, abs=5)


@pytest.mark.parametrize("name", ["iaf_spike_times.ode", "iaf_spike_times.xml"])
def test_a_reset_is_a_spike_at_the_time_of_the_reset(cases, name):
    expected = pytest.approx([10 * math.log(4), 20 * math.log(4)], abs=1e-4)
    assert spikes(dst.simulate(dst.load(cases / name))).times == expected
    assert simulate_command(cases / name)["spike_times"] == expected


def test_phase_zero_of_an_integrate_and_fire_cell_is_its_reset():
    """After a kick of ε at time t, v = 2 (1 - exp(-t)) reaches 1 sooner by about ε exp(t) / 2."""
    cell, phases = dst.loads("v'=2-v\nglobal 1 v-1 {v=0}"), np.array([0.1, 0.5, 0.9])
    expected = 1e-4 * 2**phases / 2 / math.log(2)
    pulse = dst.rhythm.Pulse(1e-4)
    assert dst.rhythm.prc(cell, pulse, phases, workers=1).first == pytest.approx(expected, rel=1e-3)
    assert dst.rhythm.adjoint_prc(cell, pulse, phases).first == pytest.approx(expected, rel=1e-3)


def test_a_refractory_period_is_no_stimulus(cases):
    cell = dst.load(cases / "refractory.ode")
    found = explained(cell)
    assert (found.orbit.period, found.stimulus) == (pytest.approx(9.9315, abs=1e-4), "constant")
    assert "V spikes every 9.9315 time units" in str(found) and "stimulus" not in str(found)
    assert spikes(dst.simulate(cell, 20)).times == pytest.approx([6.9315, 16.8629], abs=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        "v'=if(t>free)then((2-v)/10)else(0)\nfree'=0\nglobal 1 v-1 {v=0;free=t+3}",
        "free=last+3\nv'=(1-heav(free-t))*(2-v)/10\nlast'=0\nglobal 1 v-1 {v=0;last=t}",
        "age=(t-last)/3\nv'=heav(age-1)*(2-v)/10\nlast'=0\nglobal 1 v-1 {v=0;last=t}",
    ],
)
def test_a_time_stamp_in_any_form(text):
    cell = dst.loads(text).replace(voltage="v")
    cycle = dst.limit_cycle(cell)
    assert cycle.period == pytest.approx(3 + 10 * math.log(2))
    # The cycle's state is a true state of the model as it was written.
    start = {name: value for name, value in cycle.state(1.0).items() if name in cell.variables}
    again = dst.simulate(cell, 10, start=start, t0=1.0)
    assert spikes(again).times == pytest.approx([cycle.period])


def test_a_paced_action_potential_whose_upstroke_is_the_stimulus(cases):
    found = explained(cases / "stim_upstroke.ode")
    assert (found.orbit.activity, found.orbit.pattern) == ("spiking", "spiking")
    assert found.spikes.widths == pytest.approx([110], abs=15)
    assert "has a plateau of about 100 " in str(found) and "does not fire" not in str(found)
    assert "The stimulus drives the upstroke of v" in str(found)
    assert "on the upstroke" not in str(found)


def test_a_cells_own_upstroke_is_not_credited_to_its_stimulus():
    assert "stimulus drives" not in str(explained(squid("20*heav(1-mod(t,40))")))


@pytest.mark.slow
def test_a_slow_cell_in_a_crowd_is_seen_to_fire(cases):
    found = explained(cases / "slow_cell_in_crowd.ode")
    assert (found.voltage, found.orbit.activity, len(found.spikes)) == ("v1", "spiking", 1)
    assert found.orbit.period == pytest.approx(750, rel=0.05)
    assert "does not fire" not in str(found)


@pytest.mark.slow
def test_a_long_run_of_a_crowd_keeps_only_what_is_reported(cases):
    result = simulate_command(cases / "slow_cell_in_crowd.ode", "--time", 10000)
    assert (result["time"], len(result["final"])) == (10000, 241)
    assert np.diff(result["spike_times"]) == pytest.approx(750, rel=0.05)


def test_a_late_spike_in_a_long_protocol_is_found():
    cell = squid("sin(t)*heav(t-1)+20*heav(t-9000)*heav(9001-t)", total=10000)
    run = dst.limit_cycle(cell, effort=0.02)
    assert run.activity == "spiking" and run.start > 0
    assert spikes(run).times == pytest.approx([9001], abs=1)


def test_a_long_protocol_is_silent_only_if_all_of_it_is():
    run = dst.limit_cycle(squid("sin(t)*heav(t-1)", total=10000), effort=0.02)
    assert run.activity == "rest" and run.reason.endswith("the rest has no spike either")


@pytest.mark.slow
def test_spikes_before_a_subthreshold_cycle_are_told():
    found = explained(squid("sin(t/9)").set(V=-50))
    assert (found.orbit.activity, len(found.spikes)) == ("rest", 0)
    assert "V fires 1 spike on its way there" in str(found)


def test_a_ripple_is_a_small_oscillation_everywhere():
    cell = dst.load("hodgkin-huxley").set(I=154)
    cycle, found = dst.limit_cycle(cell), explained(cell)
    assert np.ptp(cycle["V"]) == pytest.approx(3, abs=0.5)
    for orbit in (cycle, found.orbit):
        assert (orbit.activity, orbit.pattern) == ("rest", "subthreshold oscillation")
    assert len(spikes(cycle)) == len(spikes(dst.simulate(cycle.system, 100))) == 0
    assert "small oscillation" in str(found) and found.drive is None
    assert dst.rhythm.adjoint_prc(cycle).period == pytest.approx(cycle.period)


@pytest.mark.parametrize(
    ("name", "values", "pattern"),
    [
        ("hodgkin-huxley", {"I": 160}, "depolarisation block"),
        ("wang-buzsaki", {"I": 40}, "depolarisation block"),
        ("hodgkin-huxley", {"I": 5}, "rest"),
        ("hodgkin-huxley", {"I": -20}, "rest"),
        ("wang-buzsaki", {"I": 0.15}, "rest"),
    ],
)
def test_depolarisation_block_is_told_from_rest(name, values, pattern):
    found = explained(dst.load(name).set(values))
    assert (found.orbit.activity, found.orbit.pattern) == ("rest", pattern)
    assert ("depolarisation block" in str(found)) == (pattern != "rest")
    assert ("comes to rest" in str(found)) == (pattern == "rest")


def test_an_early_afterdepolarisation_is_no_burst(cases):
    found = explained(cases / "paced_ead.ode")
    assert found.orbit.pattern == "plateau with afterdepolarisations"
    assert (found.orbit.activity, len(found.spikes), len(bursts(found.orbit))) == ("spiking", 1, 0)
    assert "1 early afterdepolarisation" in str(found) and "burst" not in str(found)


def test_a_mixed_mode_oscillation(cases):
    """SciPy's DOP853 finds 20 small maxima after the first spike, and 21 after each later one."""
    found = explained(dst.load(cases / "mixed_mode.ode").set(th=6, I=12))
    assert (found.orbit.activity, found.orbit.pattern) == ("spiking", "mixed-mode oscillation")
    assert "1 spike and 21 small oscillations a cycle" in str(found)


def test_large_subthreshold_oscillations_are_no_spikes():
    cycle = dst.limit_cycle(dst.load("fitzhugh-rinzel"))
    assert (cycle.pattern, len(spikes(cycle))) == ("mixed-mode oscillation", 6)
    run = dst.simulate(cycle.system, 2.2 * cycle.period)
    assert len(spikes(run)) == len(spikes(run, threshold=1))


@pytest.mark.slow
@pytest.mark.parametrize("damp", [1e-3, 1e-5, 1e-7])
def test_a_slow_spiral_decays_to_rest(cases, damp):
    spiral = dst.load(cases / "slow_spiral.ode", voltage="v").set(damp=damp)
    orbit = dst.limit_cycle(spiral)
    assert (orbit.activity, orbit.period, len(spikes(orbit))) == ("rest", None, 0)


def test_a_centre_is_a_neutral_cycle(cases):
    orbit = dst.limit_cycle(dst.load(cases / "slow_spiral.ode", voltage="v"))
    assert orbit.period == pytest.approx(2 * math.pi / 3)
    assert "multiplier of about 1" in orbit.notes[0]


def test_an_unstable_cycle_that_a_symmetric_start_keeps_to_is_left():
    """The circle at z = 0 has the multiplier exp(0.2 π), and the one at z = 1 attracts."""
    text = "g=1+3*z^2-v^2-w^2\nv'=g*v-w\nw'=g*w+v\nz'=0.1*z*(1-z^2)\ninit v=1"
    cycle = dst.limit_cycle(dst.loads(text).replace(voltage="v"))
    assert cycle.range("v")[1] == pytest.approx(2, abs=1e-4)
    assert f"multiplier of {math.exp(0.2 * math.pi):.3g}" in cycle.notes[0]


def test_the_approach_from_an_unstable_equilibrium_ends_at_the_stable_one():
    orbit = dst.limit_cycle(dst.loads("v'=v-v^3").replace(voltage="v"))
    assert (orbit.activity, abs(orbit.final["v"])) == ("rest", pytest.approx(1, abs=0.01))
    assert "unstable equilibrium" in orbit.notes[0]


def test_a_delay_that_destabilises_its_start_is_not_rest():
    loop = dst.loads("x'=-2*tanh(delay(x,1))\n@ delay=2\n").replace(voltage="x")
    assert dst.limit_cycle(loop).period == pytest.approx(4, abs=1e-3)


@pytest.mark.slow
def test_a_slow_passage_is_followed_at_a_tighter_tolerance(cases):
    found = explained(cases / "slow_sine_hh.ode")
    assert len(found.spikes) == pytest.approx(62, abs=2)
    assert "spike count depends on the tolerance" in str(found)


def test_a_loose_tolerance_is_tightened_until_the_period_stands():
    cycle = dst.limit_cycle(dst.load("sherman-beta-cell"), tol=1e-3)
    assert cycle.period == pytest.approx(2.32722, rel=1e-3)


@pytest.mark.parametrize(
    "text",
    [
        "v'=40*heav(t-10)*heav(60-t)-(v+65)-0.01*(v-50)\ninit v=-65",  # a passive step of 40 mV
        "v'=-s*(v-0)-0.1*(v+65)\ns'=x-s\nx'=-x\ninit v=-65, x=2",  # a large synaptic potential
    ],
)
def test_a_large_passive_response_is_no_spike(text):
    run = dst.simulate(dst.loads(text).replace(voltage="v"), 100)
    assert np.ptp(run["v"]) > 35 and len(spikes(run)) == 0


def test_a_step_function_can_be_regenerative():
    mckean = dst.loads("v'=-v+heav(v-0.25)-w\nw'=0.02*(v-0.3*w)\ninit v=0.3").replace(voltage="v")
    assert len(spikes(dst.simulate(mckean, 200))) == 1


@pytest.mark.parametrize("kick", [-50, -20, 0, 20])
def test_a_start_above_threshold_fires(kick):
    assert len(spikes(dst.simulate(squid(0).set(V=kick), 50))) == 1


def test_a_pseudo_plateau_burst_keeps_its_small_spikes():
    t = np.arange(0, 400, 0.1)
    phase = t % 100
    plateau = 60 / (1 + np.exp(20 - phase)) / (1 + np.exp(phase - 62))
    v = -70 + plateau * (1 + 0.05 * np.cos(2 * np.pi * (phase - 25) / 8))
    assert [len(train) for train in bursts(t, v).trains] == [5] * 4


def test_one_denominator_for_the_variables(cases):
    found = explained(cases / "bookkeeping.ode")
    assert "2 of the 4 variables" in str(found)


@pytest.mark.slow
def test_inference_uses_the_same_denominator():
    found = dst.explain("rebound-half-center", template="infer", budget=3, report=False)
    assert "of the 6 variables" in str(found) and "of the 6 variables" in found.inference.verdict


@pytest.mark.slow
def test_a_forced_period_is_no_evidence(cases):
    """Every hybrid of a paced cell has the right period, even one that has lost the plateau."""
    found = dst.infer(cases / "paced_ead.ode", max_dimension=1, progress=False)
    assert not found.met
    assert "keeps the period" not in found.verdict


@pytest.mark.slow
def test_a_paced_hybrid_is_met_only_with_its_afterdepolarisation(cases):
    found = dst.infer(cases / "paced_ead.ode", progress=False)
    ours, theirs = (spikes(orbit) for orbit in (found.comparison.orbit, found.comparison.full))
    assert found.met and "no evidence" in found.verdict
    assert len(ours.afterdepolarisations) == len(theirs.afterdepolarisations) == 1
    assert ours.widths == pytest.approx(theirs.widths, rel=0.02)


def test_a_lost_afterdepolarisation_is_an_error(cases):
    cell = dst.load(cases / "paced_ead.ode")
    full = dst.limit_cycle(cell)
    quick = cell.replace(equations={**cell.equations, "d": 6 * cell.equations["d"]})
    errors = ReferenceTrace(full, decompose(cell).voltage).errors_of(dst.limit_cycle(quick))
    assert errors.afterdepolarisations == -1 and abs(errors.period) > 0.02


def test_a_noisy_cubic_cell_spikes():
    text = "wiener z\nv'=v*(1-v)*(v-0.2)-w+0.2+0.05*z\nw'=0.05*(v-w)\n@ total=500"
    run = dst.limit_cycle(dst.loads(text).replace(voltage="v"))
    t = np.arange(0, 500, 0.5)
    tall = spikes(t, run.at("v", t), prominence=0.6)
    assert run.activity == "irregular" and len(spikes(run)) == pytest.approx(len(tall), abs=1)


def test_firing_that_a_step_drives_into_block():
    found = explained(squid("200*heav(t-10)*heav(60-t)"))
    assert (found.orbit.activity, found.orbit.pattern) == ("spiking", "depolarisation block")
    assert "ends in depolarisation block" in str(found)


LACTOTROPH = """
s(v,h,k)=1/(1+exp((h-v)/k))
ica=2*s(v,-20,12)*(v-60)
v'=-(ica+(3.2*n+2*c^2/(c^2+0.16)+f)*(v+75)+0.2*(v+50))/10
n'=(s(v,-5,10)-n)/30
f'=(s(v,-20,2)-f)/5
c'=-0.01*(0.0015*ica+0.12*c)
init v=-60, c=0.3
"""


def test_damped_spikes_on_a_plateau_that_ends_by_itself_are_a_burst():
    cycle = dst.limit_cycle(dst.loads(LACTOTROPH))
    assert cycle.activity == "bursting" and bursts(cycle).spikes_per_burst >= 3


def test_one_long_plateau_does_not_join_all_other_bursts():
    t = np.arange(0, 1000, 0.1)
    tops = np.array(
        [50, 200, *(start + 10 * k for start in range(300, 900, 100) for k in range(3))]
    )
    v = -70 + 50 * (abs(t - 125) < 75)
    v = np.maximum(v, -70 + 80 * np.exp(-(((t[:, None] - tops) / 2) ** 2)).sum(axis=1))
    assert [len(train) for train in bursts(t, v, threshold=0).trains] == [2, *[3] * 6]


def test_a_pacing_pulse_on_a_plateau_is_no_afterdepolarisation(cases):
    text = (cases / "stim_upstroke.ode").read_text()
    twice = dst.loads(text.replace("stim=45*", "stim=8*heav(2-abs(mod(t,600)-80))+45*"))
    cycle = dst.limit_cycle(twice)
    assert (cycle.pattern, len(spikes(cycle))) == ("spiking", 1)


def test_a_cubic_cell_in_block():
    cell = dst.loads("par I=1.6\nv'=v-v^3/3-w+I\nw'=0.08*(v+0.7-0.8*w)\ninit v=-1.2, w=-0.6")
    patterns = [dst.limit_cycle(cell.set(I=drive)).pattern for drive in (0, 1, 1.6)]
    assert patterns == ["rest", "spiking", "depolarisation block"]


@pytest.mark.parametrize(
    ("text", "first"),
    [
        ("v'=(25-v)/10\nh'=-h/10\nglobal 1 v-15-h {h=h+30}", 10 * math.log(2.5)),
        ("v'=(-40-v)/10-g*(v+70)\ng'=-g\nglobal 1 v+50 {g=g+10}\ninit v=-65", 10 * math.log(2.5)),
    ],
)
def test_a_passive_membrane_fires_by_an_event_that_does_not_reset_it(text, first):
    cell = dst.loads(text).replace(voltage="v")
    assert spikes(dst.simulate(cell, 50)).times[0] == pytest.approx(first)
    assert dst.limit_cycle(cell, effort=0.05).activity == "spiking"


def test_the_sign_of_1952_changes_no_spike():
    usual = squid("10*heav(t-20)*heav(22-t)")
    old = rescaled(usual, {"V": -1})
    ours, theirs = (spikes(dst.simulate(cell)) for cell in (old, usual))
    assert len(ours) == 1 and ours.times == pytest.approx(theirs.times)
    assert ours.peaks == pytest.approx(-theirs.peaks)
    assert dst.limit_cycle(old).activity == "spiking"


def test_a_hybrid_that_a_step_stops_has_not_completed():
    found = explained(squid("100*heav(t-50)*heav(250-t)", total=400))
    assert found.comparison.outcome == "domain"
    assert "stimulus drives" not in str(found)


def test_rare_spikes_on_a_noisy_baseline_are_all_found():
    text = SQUID.replace("par I=8, C=1", "par C=1\nwiener z\nI=2+2.2*z")
    cell = dst.loads(text.replace("total=100", "total=2000"))
    found = explained(cell)
    assert len(found.spikes) == len(spikes(found.orbit, threshold=0)) > 2
    assert "stimulus drives" not in str(found)


def test_a_passive_soma_shows_the_spikes_of_its_axon():
    text = """
    v'=0.1*(-65-v)+0.05*(u-v)+3
    u'=heav(since-1)*(v-u)
    since'=1
    global 1 u+45 {u=40; since=0}
    global 1 since-1 {u=-80}
    init v=-65, u=-65, since=2
    """
    cycle = dst.limit_cycle(dst.loads(text).replace(voltage="v"))
    assert np.ptp(cycle["v"]) < 5
    assert (cycle.activity, len(spikes(cycle)), len(spikes(cycle, "u"))) == ("spiking", 1, 1)


def test_a_sample_on_a_pulses_edge_does_not_multiply_its_period():
    cycle = dst.limit_cycle(squid("30*heav(2-mod(t-10,1000))", total=5000))
    assert (cycle.period, len(spikes(cycle))) == (pytest.approx(1000), 1)
