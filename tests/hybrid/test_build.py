import math
import pickle

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.hybrid import build
from dstemplate.templates import Motif, Reduction, Template, Transition

CELL = dst.loads("""
par I=1, ga=2, gb=3, gL=0.5
IA=ga*a^2*(V-50)
IB=gb*b*(V+80)
V'=I-IA-IB-gL*(V+60)
a'=(1/(1+exp(-(V+40)/5))-a)/2
b'=(1/(1+exp(-(V+30)/8))-b)/10
init V=-50, a=0.2, b=0.1
""")
RAMPS = dst.loads("x'=1\ny'=2\nz'=x+y\n")


def alone(system, **reduction):
    return build(system, Template([Motif("only", None, Reduction(**reduction))]))


def two_motifs(first, second, handover=None, domain=None, rule="x > 1", **more):
    motifs = [Motif("A", None, first), Motif("B", domain, second)]
    return Template(motifs, [Transition("A", "B", rule, handover)], **more)


A_INF = 1 / (1 + math.exp(1))


@pytest.mark.parametrize(
    ("reduction", "a", "b", "leak", "applied", "seen"),
    [
        ({}, 0.5, 0.4, 1, 1, "V a b"),
        ({"freeze": ["a"]}, 0.2, 0.4, 1, 1, "V b"),
        ({"keep": ["a"], "others": "freeze"}, 0.5, 0.1, 1, 1, "V a"),
        ({"slave": ["A"]}, A_INF, 0.4, 1, 1, "V b"),
        ({"keep": ["b"], "others": "slave"}, A_INF, 0.4, 1, 1, "V b"),
        ({"drop": ["leak"]}, 0.5, 0.4, 0, 1, "V a b"),
        ({"drop": ["applied"]}, 0.5, 0.4, 1, 0, "V a b"),
        ({"drop": ["IB"]}, 0.5, 0, 1, 1, "V a"),
        ({"drop": ["b"], "others": "freeze"}, 0.2, 0, 1, 1, "V"),
        ({"fix": {"b": 0.3, "gL": 0}}, 0.5, 0.3, 0, 1, "V a"),
        ({"tie": {"b": "1 - a"}}, 0.5, 0.5, 1, 1, "V a"),
        ({"tie": {"b": "a"}, "fix": {"a": 0.7}}, 0.7, 0.7, 1, 1, "V"),
        ({"tie": {"gL": "3 * gL"}}, 0.5, 0.4, 3, 1, "V a b"),
    ],
)
def test_the_voltage_equation_is_reduced_as_asked(reduction, a, b, leak, applied, seen):
    hybrid = alone(CELL, **reduction)
    later = {
        n: v for n, v in {"V": -45, "a": 0.5, "b": 0.4}.items() if n in hybrid.system.equations
    }
    rate = hybrid.system.value(hybrid.voltage_equations["only"], later)
    assert rate == pytest.approx(applied + 2 * a**2 * 95 - 3 * b * 35 - leak * 0.5 * 15)
    assert hybrid.seen == {"only": tuple(seen.split())}
    assert hybrid.dimensions == {"only": len(seen.split())}


def test_a_shadow_follows_the_reduced_voltage():
    run = alone(CELL, others="freeze").run(200)
    rest = (1 + 2 * 0.04 * 50 - 0.3 * 80 - 0.5 * 60) / (2 * 0.04 + 0.3 + 0.5)
    assert run.orbit.final["V"] == pytest.approx(rest)
    assert run.orbit.final["a"] == pytest.approx(1 / (1 + math.exp(-(rest + 40) / 5)))


def test_frozen_values_follow_a_new_start_unless_they_are_given():
    hybrid = alone(CELL, freeze=["a"])
    assert hybrid.set(a=0.6).system.initial["a_frozen"] == 0.6
    assert hybrid.set(a=0.6, a_frozen=0.1).set(I=2).system.initial["a_frozen"] == 0.1


def test_a_variable_that_is_always_fixed_loses_its_equation_and_its_levels_can_be_swept():
    fixed = Reduction(fix={"y": "low"}), Reduction(fix={"y": "high"})
    hybrid = build(RAMPS, two_motifs(*fixed, parameters={"low": 3, "high": 5}))
    assert hybrid.system.variables == ("x", "z", "regime")
    assert hybrid.run(2).orbit.at("y", [0.5, 1.5]) == pytest.approx([3, 5])
    final = dst.simulate(hybrid.system.set(low=10), 2).final
    assert final["z"] == pytest.approx(2 + 10 + 5)


def test_a_variable_goes_on_from_its_level_even_if_that_was_changed():
    template = two_motifs(Reduction(fix={"y": "low"}), Reduction(), parameters={"low": 3})
    final = dst.simulate(build(RAMPS, template).system.set(low=10), 2).final
    assert (final["y"], final["z"]) == pytest.approx((12, 2 + 10 + 11))


def test_a_tied_variable_shows_its_tie_and_goes_on_from_it():
    orbit = build(RAMPS, two_motifs(Reduction(tie={"y": "5 + x^2"}), Reduction())).run(2).orbit
    assert orbit.at("y", [0, 0.5, 1.5]) == pytest.approx([5, 5.25, 7])


def test_two_regimes_may_tie_a_pair_in_opposite_ways():
    template = two_motifs(Reduction(tie={"y": "x"}), Reduction(tie={"x": "y"}))
    assert build(RAMPS, template).run(2).orbit.final["x"] == pytest.approx(3)


def test_the_hand_over_reads_the_old_state_and_the_entry_reads_the_new():
    template = two_motifs(Reduction(hold=["y"]), Reduction(), {"x": "y + 7", "y": "x"})
    assert build(RAMPS, template).run(2).orbit.y[-1, :2] == pytest.approx([8, 3])
    template = two_motifs(Reduction(), Reduction(freeze=["a"]), {"a": 0.9}, rule="t > 1")
    assert build(CELL, template).run(2).orbit.final["a_frozen"] == 0.9


def test_a_lumped_variable_starts_as_the_mean_of_its_members():
    hybrid = alone(CELL, tie={"a": "w", "b": "w"}, lump={"w": "-w"})
    assert hybrid.system.variables == ("V", "w", "regime")
    assert hybrid.run(1).orbit["b"][-1] == pytest.approx(0.15 / math.e)


def test_an_extremum_rule_turns_with_the_reduced_equations():
    spring = dst.loads("par k=1\nx'=v\nv'=-k*x\ninit v=1\n")
    template = two_motifs(Reduction(fix={"k": 4}), Reduction(), rule="v rising")
    assert build(spring, template).run(3).visits[0].end == pytest.approx(math.pi / 2)


def test_the_first_of_several_exits_is_taken():
    exits = [Transition("A", "late", "x > 2"), Transition("A", "early", "y > 3")]
    run = build(RAMPS, Template(map(Motif, ["A", "late", "early"]), exits)).run(5, patience=1)
    assert run.visits == (
        ("A", 0, pytest.approx(1.5), "y > 3"),
        ("early", pytest.approx(1.5), 5, ""),
    )
    assert run.completed


def test_the_models_own_resets_go_on_and_read_the_levels():
    cell = dst.loads("par top=1\nv'=2-v\nglobal 1 v-top {v=0}\n")
    (times,) = (at.t for at in alone(cell, fix={"top": 1.5}).run(5).orbit.events.values())
    assert np.diff(times) == pytest.approx(math.log(4))


@pytest.mark.parametrize(
    ("domain", "reason"),
    [
        ("y < 10 and x < 3", "regime B needs x < 3, which fails at t = 3"),
        ("x > 0 and y > 4", "regime B needs y > 4, which is false on entry, at t = 1"),
    ],
)
def test_a_broken_domain_rule_is_named(domain, reason):
    run = build(RAMPS, two_motifs(Reduction(), Reduction(), domain=domain)).run(9)
    assert (run.outcome, run.reason, run.path) == ("domain", reason, ("A", "B"))


def test_a_domain_rule_that_is_false_at_the_start_is_seen():
    run = build(RAMPS, Template([Motif("A", "y > -1 and x > 1")])).run(9)
    assert run.reason == "regime A needs x > 1, which is false on entry, at t = 0"


def test_a_missing_switch_is_a_deadlock():
    run = build(RAMPS, two_motifs(Reduction(hold=["x"]), Reduction())).run(9, patience=5)
    assert (run.outcome, run.reason) == ("deadlock", "regime A waits from t = 0 to 9 for x > 1")


def test_chatter_and_blow_up_are_outcomes():
    relay = dst.loads("par r=1\nx'=r\n")
    motifs = [Motif("up"), Motif("down", None, Reduction(fix={"r": -1}))]
    ways = [Transition("up", "down", "x > 0.5"), Transition("down", "up", "x < 0.5")]
    run = build(relay, Template(motifs, ways)).run(9)
    assert run.outcome == "chatter"
    assert "up → down" in run.reason
    assert alone(relay, tie={"r": "1 + x^2"}).run(9).outcome == "blow-up"


def test_a_run_can_be_continued_and_pickled():
    hybrid = build(RAMPS, two_motifs(Reduction(), Reduction(hold=["y"])))
    hybrid, run = pickle.loads(pickle.dumps((hybrid, hybrid.run(2))))
    later = hybrid.set(run.orbit.final).run(1)
    assert later.path == ("B",)
    assert later.orbit.final == pytest.approx(hybrid.run(3).orbit.final)
    assert run.to_pandas()["duration"].tolist() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("reduction", "message"),
    [
        ({"freeze": ["aa"]}, "motif 'only' of template: .* 'aa'. Did you mean 'a'"),
        ({"keep": ["aa"]}, "'aa'. Did you mean 'a'"),
        ({"drop": ["laek"]}, "no current or input 'laek'. Did you mean 'leak'"),
        ({"fix": {"IA": 0}}, "no variable or parameter 'IA'"),
        ({"fix": {"a": "b"}}, "not constant: put it under 'tie'"),
        ({"fix": {"a": "level"}}, "no quantity 'level'"),
        ({"tie": {"a": "b", "b": "a"}}, "circle: a to b to a"),
        ({"keep": ["a"], "freeze": ["A"]}, "'a' is under both"),
        ({"fix": {"a": 1}, "hold": ["A"]}, "'a' is under two"),
        ({"slave": ["I"]}, "'I' has no steady state"),
        ({"lump": {"a": "1"}}, "'a' cannot be a lumped variable"),
        ({"lump": {"w": "1"}}, "'w' has no start"),
    ],
)
def test_a_reduction_that_does_not_fit_the_model_is_explained(reduction, message):
    with pytest.raises(dst.InputError, match=message):
        alone(CELL, **reduction)


def test_a_template_may_be_given_by_name():
    cell = dst.load("hodgkin-huxley")
    assert dst.hybrid.build(cell, "action-potential").template == dst.templates.action_potential
    with pytest.raises(dst.InputError, match="Did you mean 'action-potential'"):
        dst.hybrid.build(cell, "action_potential")
