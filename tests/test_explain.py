"""What ``explain`` says about kinds of model that the library does not have."""

import math

import pytest

import dstemplate as dst
from dstemplate.models import catalogue
from dstemplate.system.polarity import normalise_voltage_sign
from dstemplate.system.voltage import voltages
from dstemplate.templates import action_potential, find_template

# The squid axon with rest at 0. S is 1, or -1 for the sign of 1952.
SQUID = """
par I=10,gna=120,gk=36,gl=.3
u=S*v
v'=S*(STIMULUS)-gna*m^3*h*(v-S*115)-gk*n^4*(v+S*12)-gl*(v-S*10.613)
m'=.1*(25-u)/(exp((25-u)/10)-1)*(1-m)-4*exp(-u/18)*m
h'=.07*exp(-u/20)*(1-h)-h/(exp((30-u)/10)+1)
n'=.01*(10-u)/(exp((10-u)/10)-1)*(1-n)-.125*exp(-u/80)*n
init m=.053,h=.596,n=.318
@ total=100
"""


def squid(stimulus="I", sign=1):
    return dst.loads(SQUID.replace("STIMULUS", stimulus).replace("S", f"({sign})"))


def explained(model):
    return dst.explain(model, budget=0, report=False)


def test_the_sign_of_1952_changes_nothing():
    usual, old = explained(squid()), explained(squid(sign=-1))
    assert (usual.negated, old.negated) == (False, True)
    assert old.match.holds and old.match.roles == {"m": "m", "h": "h", "n": "n"}
    assert old.match.margin == pytest.approx(usual.match.margin, rel=1e-3)
    assert old.comparison.period == pytest.approx(usual.comparison.period, rel=1e-4)
    assert "depolarisation as negative" in str(old) and str(old).endswith(str(usual))


@pytest.mark.parametrize(
    "currents",
    [
        "-n^4*(v+90)-m^3*(v-50)-.1*(v-20)",  # a sodium leak
        "-(1-n)*(v+90)-(1-m)*(v+30)-.1*(v+70)",  # an inward rectifier and an h current
    ],
)
def test_other_cells_keep_their_sign(currents):
    gates = "n'=1/(1+exp(-(v+60)/9))-n\nm'=1/(1+exp(-(v+50)/9))-m"
    cell = dst.loads(f"v'={currents}\n{gates}")
    assert normalise_voltage_sign(cell) is cell


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue())
def test_library_models_keep_their_sign(name):
    assert normalise_voltage_sign(cell := dst.load(name)) is cell


def test_a_spike_on_the_way_to_rest_is_judged():
    found = explained(squid().set(I=0, v=15))
    assert (found.orbit.activity, len(found.spikes)) == ("rest", 1)
    assert found.match.holds
    assert found.comparison.spikes == found.comparison.full_spikes == (1,)
    assert "fires 1 spike and comes to rest" in str(found)
    assert "between spikes" not in str(found).partition("This part is about")[0]


def test_a_silent_cell_is_told_so():
    assert "does not apply: v does not fire" in str(explained(squid().set(I=0)))
    pulse = str(explained(squid("I*heav(t-20)*heav(21-t)").set(I=2)))
    assert "the stimulus, v makes no spike" in pulse and "Hint: I=" in pulse


def test_a_cell_that_fires_throughout_a_step_needs_no_hint():
    found = explained(squid("I*heav(t-10)*heav(65-t)"))
    assert "the stimulus, v fires 4 spikes" in str(found)
    assert found.drive is None
    assert "bursts" not in str(found)


def test_no_spike_passes_unjudged(tmp_path):
    """The way out of recovery is shut while the second and third spikes pass."""
    orbit = dst.simulate(squid(), 60)
    late = f"({action_potential.entry}) and t > 40"
    *ways, back = action_potential.transitions
    choosy = action_potential.replace(transitions=[*ways, type(back)("V", "I", late)])
    assert choosy.replace(one_spike=False).check(orbit).holds
    match = choosy.check(orbit)
    assert (match.violation.kind, match.violation.motif) == ("spike", "V")
    assert match.violation.time == pytest.approx(dst.rhythm.spikes(orbit).peak_times[1], abs=0.2)
    choosy.save(tmp_path / "choosy.toml")
    assert find_template(tmp_path / "choosy.toml").one_spike


def test_a_dome_is_no_second_spike():
    """A spike of 1 ms, a notch, and a dome 100 ms later."""
    shape = "-85+heav(t-20)*(50*exp(20-t)+90*exp(-(t/250)^8)+15*exp(-((t-120)/50)^2))"
    orbit = dst.simulate(dst.loads(f"v'=20*({shape}-v)\ninit v=-85"), 400)
    t = orbit.grid()
    assert dst.rhythm.spikes(t, orbit.at("v", t)).peak_times == pytest.approx([20], abs=0.5)


def test_a_field_outside_the_membrane_hides_no_voltage():
    text = SQUID.replace("STIMULUS", "I").replace("(v", "(v+sin(t/9)").replace("S", "1")
    assert voltages(dst.loads(text)) == ("v",)


def test_a_metabolic_pool_is_no_voltage():
    pool = "par total=3000\nadp'=(total-adp)-adp*exp(-n)\n"
    assert voltages(dst.loads(SQUID.replace("STIMULUS", "I").replace("S", "1") + pool)) == ("v",)


def test_the_slow_variable_is_named_behind_the_quick_gates():
    found = explained("sherman-beta-cell")
    slow = found.system.variables[-1]
    assert next(iter(found.scales.summary.unslaved_omega["between bursts"])) == slow
    assert f"which only follow {found.voltage}: {slow}" in str(found)


def test_a_pause_on_a_plateau_ends_no_burst():
    """Every 100 ms a plateau of 50 ms, with two spikes at its start and two at its end."""
    peaks = "+".join(f"heav(mod(t,100)-{at})*heav({at}+1-mod(t,100))" for at in (22, 24, 62, 64))
    plateau = "heav(mod(t,100)-20)*heav(70-mod(t,100))"
    orbit = dst.simulate(dst.loads(f"v'=50*(-70+45*{plateau}+25*({peaks})-v)\ninit v=-70"), 390)
    assert list(map(len, dst.rhythm.bursts(orbit, "v", threshold=-15).trains)) == [4] * 4


def test_noise_neither_hides_spikes_nor_adds_any():
    found = explained(
        dst.loads("wiener z\n" + SQUID.replace("STIMULUS", "I+4*z").replace("S", "1"))
    )
    assert found.orbit.activity == "irregular"
    assert len(found.spikes) == len(dst.rhythm.spikes(found.orbit, threshold=70)) > 4


def test_the_range_of_an_integrate_and_fire_cell_reaches_its_threshold():
    found = explained(dst.loads("v'=2-v\nglobal 1 v-1 {v=0}"))
    assert "v spikes every 0.69315 time units, between 0 and 1." in str(found)


def test_a_gate_of_a_shared_curve_is_named_after_its_current():
    text = "b(v,h,k)=1/(1+exp((h-v)/k))\nina=b(v,-30,9)*(v-50)\nv'=-ina-4*n*(v+80)\nn'=b(v,-20,7)-n"
    assert explained(dst.loads(text)).scales.inputs == ("ina(v)", "n")


def test_a_model_that_cannot_be_reduced_is_still_explained():
    cell = dst.loads("v'=2-v\nglobal 1 v-1 {v=0}")
    found = dst.explain(cell, report=False)
    assert found.inference is None and "No template was inferred: " in str(found)
    with pytest.raises(dst.InputError, match="no other variable"):
        dst.explain(cell, template="infer", report=False)


@pytest.mark.slow
def test_a_ripple_is_no_spike():
    found = dst.explain(squid("I*sin(t/9)").set(I=1), report=False)
    assert "periodic stimulus, v oscillates every 56.549 time units, without" in str(found)
    assert (found.inference, found.comparison, len(found.spikes)) == (None, None, 0)


def test_a_very_long_run_under_a_stimulus_is_cut_short_with_a_note():
    cell = squid("I*heav(t-10)").replace(duration=1e9)
    run = dst.limit_cycle(cell, effort=0.01)
    assert (run.activity, run.outcome) == ("spiking", "completed")
    assert run.reason == f"the run is long: this is the first {run.end:.6g} of the model's 1e+09"


def test_a_paced_cell_that_drifts_slowly_is_not_irregular():
    text = SQUID.replace("STIMULUS", "I*heav(2-mod(t,50))+pump").replace("S", "1")
    cycle = dst.limit_cycle(dst.loads(text + "pump'=1e-6*n"), effort=0.05)
    assert (cycle.activity, cycle.period) == ("spiking", pytest.approx(50))
    assert "still drift" in cycle.reason


def test_the_answer_says_what_ends_a_burst_and_a_pause(cases):
    first, second, *_ = str(explained(cases / "butera.ode")).splitlines()
    assert "every 3709.4 ms (0.27 Hz), with 17 spikes" in first and "lasts 608 ms" in first
    assert "Inactivation of INaP (h) ends the burst: h falls from 0.577 to 0.53" in second
    assert "recovery from inactivation of INaP (h; 88%)" in second
    assert "lose their resting state in a fold at h = 0.5745" in second
    assert "a fold/homoclinic burster, also called square-wave" in second


def test_the_answer_says_what_controls_the_rate(cases):
    text = str(explained(cases / "connor_stevens.ode"))
    assert "The rate is controlled most by the A-current (gA), the leak (gL) and" in text
    assert "1% more gA makes the period 8% longer" in text
    assert text.index("timing shares") < text.index("V∞") < text.index("does not hold")
    assert "no fault of the model" in text


@pytest.mark.slow
def test_the_answer_says_that_a_calcium_oscillator_sets_the_period(corpus):
    with pytest.warns(dst.ModelWarning):
        found = explained(corpus / "ode" / "park_rubin2013_prebotc.ode")
    assert "A calcium oscillator (C and l) sets the period" in str(found)
    assert "No conductance or drive of the membrane moves the period" in str(found)
    shares = found.timing["cycle"].shares
    assert shares["C"] + shares["l"] == pytest.approx(1, abs=0.01)


@pytest.mark.slow
def test_that_an_inferred_template_holds_is_no_finding():
    text = str(found := dst.explain("wang-buzsaki", template="infer", budget=3, report=False))
    assert "holds" not in text + repr(found) and "only its predictions are evidence" in text


@pytest.mark.slow
def test_a_burst_lasts_until_its_plateau_ends(cases):
    found = explained(cases / "plateau_burster.ode")
    burst = found.timing["burst"]
    up, down = (found.orbit.crossings("v", -50, way)[0] for way in (1, -1))
    assert burst.duration == pytest.approx((down - up) % found.orbit.period, rel=0.03)
    assert "Calcium (c) ends the burst: c rises" in str(found)
    assert found.sensitivities["burst"]["gkca"] == pytest.approx(-1.5, abs=0.2)


@pytest.mark.parametrize(
    ("every", "sentence"),
    [(265, "2 stimuli for 1 spike (2:1 block)"), (274, "the responses alternate (alternans)")],
)
def test_a_paced_cell_that_does_not_follow_is_said_not_to(every, sentence):
    """This is the model of Mitchell and Schaeffer (2003)."""
    text = f"""v'=h*v^2*(1-v)/0.3-v/6+0.3*heav(1-mod(t,{every}))
    h'=if(v<0.13)then((1-h)/120)else(-h/150)
    init h=0.6"""
    found = str(explained(dst.loads(text).replace(voltage="v")))
    assert sentence in found and "does not repolarise" not in found
    assert "inactivation of its current (h;" in found


def test_the_states_of_a_kinetic_scheme_are_named_as_one(cases):
    assert "the gating of a channel's kinetic scheme (" in str(
        explained(cases / "markov_sodium.ode")
    )


def test_a_burst_too_large_to_time_says_so(cases, monkeypatch):
    monkeypatch.setattr("dstemplate.timing.changes._LARGEST_TIMED_BURST", 100)
    found = explained(cases / "butera.ode")
    assert found.timing is None and "What sets the timing was not measured" in str(found)


@pytest.mark.slow
def test_a_conductance_that_no_change_spares_is_named(cases):
    cell = dst.load(cases / "fragile_burster.ode")
    assert "critically sensitive to the leak (gL)" in str(explained(cell))
    assert "bursting" not in {
        dst.limit_cycle(cell.set(gL=8 * by)).activity for by in (1.02, 1 / 1.02)
    }


def test_a_refractory_cell_is_controlled_by_its_drive_and_not_by_its_switch(cases):
    text = (cases / "refractory.ode").read_text().replace("(I-V)", "(I-g*V)")
    found = dst.explain(dst.loads(f"par g=1\n{text}"), budget=2, report=False)
    period = 3 + 10 * math.log(2)
    assert found.sensitivities["cycle"]["I"] == pytest.approx(-10 / period, rel=1e-3)
    assert "heav" not in str(found).partition("controlled most by")[2].partition(". ")[0]
