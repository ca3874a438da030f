"""How a model is written changes no epoch's inputs and no role."""

from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import dstemplate as dst

#: For each current: its conductance, gates and reversal potential, in mS/cm² and mV.
CURRENTS = {
    "na": (120, "{m}^3*{h}", 50),
    "k": (36, "{n}^4", -77),
    "l": (0.3, "1", -54.4),
}
RATES = {
    "m": ("0.1*({u}+40)/(1-exp(-({u}+40)/10))", "4*exp(-({u}+65)/18)", 0.023923),
    "h": ("0.07*exp(-({u}+65)/20)", "1/(1+exp(-({u}+35)/10))", 0.133822),
    "n": ("0.01*({u}+55)/(1-exp(-({u}+55)/10))", "0.125*exp(-({u}+65)/80)", 0.679273),
}
#: Ways to write an inward current: the lines that it needs, and its term.
TERMS = [
    ("", "-{g}*{s}*({v}-{e})"),
    ("", "+({e}-{v})*{s}*{g}"),
    ("", "-{g}*{s}*{v}+{s}*{g}*{e}"),
    ("j{c}={g}*{s}*({v}-{e})", "-j{c}"),
    ("j{c}(x)={g}*{s}*({e}-x)", "+j{c}({v})"),
    ("o{c}={s}\nw{c}={g}*o{c}\nd{c}={v}-{e}", "-w{c}*d{c}"),
]
KINETICS = [
    "{a}*(1-{x})-{b}*{x}",
    "{a}-({a}+{b})*{x}",
    "({a}/({a}+{b})-{x})/(1/({a}+{b}))",
]


def written(names, terms, kinetics, order, si):
    """The squid axon's text. With ``si`` the voltage is in V and time in s."""
    volt, second = (1e-3, 1e-3) if si else (1, 1)
    name = dict(zip("vmhn", names, strict=True))
    lines, sums = [f"par cap={second}, drive={8 * volt}"], ["+drive"]
    for (c, (g, gates, e)), form in zip(CURRENTS.items(), terms, strict=True):
        parts = {"c": c, "g": f"g{c}", "e": f"e{c}", "s": gates.format(**name), "v": name["v"]}
        lines += [f"par g{c}={g}, e{c}={e * volt}", TERMS[form][0].format(**parts)]
        sums.append(TERMS[form][1].format(**parts))
    equations = [f"{name['v']}'=(0{''.join(sums[i] for i in order)})/cap"]
    lines.append(f"init {name['v']}={-75.140793 * volt}")
    for (gate, (alpha, beta, start)), form in zip(RATES.items(), kinetics, strict=True):
        u = f"({name['v']}/{volt})"
        lines += [f"al{gate}={alpha.format(u=u)}/{second}", f"be{gate}={beta.format(u=u)}/{second}"]
        rate = KINETICS[form].format(a=f"al{gate}", b=f"be{gate}", x=name[gate])
        lines.append(f"init {name[gate]}={start}")
        equations.append(f"{name[gate]}'={rate}")
    return "\n".join(lines + [equations[i] for i in order])


@cache
def analysed(names="vmhn", terms=(0, 0, 0), kinetics=(0, 0, 0), order=(0, 1, 2, 3), si=False):
    """Epoch starts in ms, and active sets and roles in the usual names."""
    second = 1e-3 if si else 1
    cell = dst.loads(written(names, terms, kinetics, order, si))
    scales = dst.dominant_scales(dst.simulate(cell, 16 * second))
    usual = dict(zip(names, "vmhn", strict=True))
    usual |= {name: each.kind for name, each in scales.decomposition.inputs.items() if not each.tau}
    sets = [[usual[name] for name in e.active_psi + e.active_omega] for e in scales.epochs]
    roles = dst.templates.action_potential.bind(cell)
    starts = [epoch.start / second for epoch in scales.epochs]
    return starts, sets, {role: usual[name] for role, name in roles.items()}


@given(
    names=st.permutations(["v", "m", "h", "n", "ca", "x1"]).map(lambda names: tuple(names[:4])),
    terms=st.tuples(*[st.integers(0, len(TERMS) - 1)] * 3),
    kinetics=st.tuples(*[st.integers(0, len(KINETICS) - 1)] * 3),
    order=st.permutations(range(4)).map(tuple),
    si=st.booleans(),
)
def test_names_order_form_and_units_change_nothing(names, terms, kinetics, order, si):
    starts, sets, roles = analysed(names, terms, kinetics, order, si)
    usual_starts, usual_sets, _ = analysed()
    assert sets == usual_sets
    assert starts == pytest.approx(usual_starts, abs=1e-4)
    assert {role: roles[role] for role in "mhn"} == {"m": "m", "h": "h", "n": "n"}
