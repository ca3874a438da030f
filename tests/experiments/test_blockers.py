import pytest

import dstemplate as dst
from dstemplate.dominance.decomposition import decompose
from dstemplate.experiments import block, scale

#: The calcium current also fills a pool, and the potassium current is shown in other units.
CELL = """par gca=2, gk=3, gl=0.1
ica=gca*(V-100)/(1+exp(-V/10))
V'=-ica-gk*n*(V+80)-gl*(V+60)
n'=(1/(1+exp(-V/10))-n)/5
ca'=-0.01*ica-ca/20
aux shown=1000*gk*n*(V+80)
init V=-20, n=0.1
"""


def final(system):
    return dst.simulate(system, 20).final


@pytest.mark.parametrize(("name", "own"), [("gca", "gca"), ("ICa", "gca"), ("shown", "gk")])
def test_a_current_is_scaled_as_its_conductance_is_wherever_it_acts(name, own):
    cell = dst.loads(CELL)
    halved = cell.set({own: cell.parameters[own] / 2})
    assert final(scale(cell, {name: 0.5})) == pytest.approx(final(halved))
    assert final(halved) != pytest.approx(final(cell))


def test_a_blocked_calcium_current_brings_in_no_calcium():
    assert final(block(dst.loads(CELL), "ica"))["ca"] == 0


@pytest.mark.parametrize("model", ["hodgkin-huxley", "leech-heart-interneuron", "fitzhugh-rinzel"])
def test_every_current_that_explain_names_can_be_blocked_and_that_alone(model):
    cell = dst.load(model)
    parts, rate = decompose(cell), cell.equations["V"]
    changes = []
    for name in parts.currents:
        blocked = block(cell, name)
        changes.append(cell.value(rate) - blocked.value(blocked.equations["V"]))
    assert sum(changes) == pytest.approx(cell.value(rate), abs=1e-9 * max(map(abs, changes)))


def test_a_name_of_a_cell_stands_for_that_of_every_cell_in_a_network():
    net = dst.networks.pair(dst.load("hodgkin-huxley"), dst.networks.gap_junction(0.1))
    assert final(scale(net, IK=0.8)) == pytest.approx(final(net.set(gK=0.8 * 36)))


@pytest.mark.parametrize(
    ("factors", "message"),
    [
        ({"INaa": 0}, "no parameter or current 'INaa'.*INa, IK"),
        ({"INa": -1}, "not negative"),
        ({"h": 0.5}, "no parameter or current"),
        ({"C": 0}, "have no value"),
    ],
)
def test_what_cannot_be_scaled_is_refused(factors, message):
    with pytest.raises(dst.InputError, match=message):
        scale("hodgkin-huxley", factors)


def test_scaling_zero_is_warned_of():
    with pytest.warns(dst.ModelWarning, match="is 0"):
        scale(dst.load("hodgkin-huxley").set(I=0), I=2)


def test_a_reversal_potential_cannot_be_blocked():
    with pytest.raises(dst.InputError, match="'EK' is a reversal potential"):
        block("hodgkin-huxley", "EK")
