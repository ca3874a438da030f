import pytest

import dstemplate as dst
from dstemplate import networks

GATE = {"threshold": -0.02, "slope": 1000}


@pytest.mark.parametrize(
    ("synapse", "current"),
    [
        (networks.heaviside(2, reversal=-0.06, threshold=-0.02), 2 * 0.01),
        (networks.fast_threshold(2, reversal=-0.06, **GATE), 2 * 0.01),
        (networks.alpha(2, reversal=-0.06, **GATE, alpha=1000, beta=100), 2 * 0.01 / 1.1),
        (networks.leech_dynamical(2, reversal=-0.06), 2 * 0.01),
        (networks.constant_amplitude(2, **GATE), 2),
        (networks.gap_junction(2), 2 * -0.08),
    ],
)
def test_steady_currents_under_voltage_clamp(synapse, current):
    clamped = dst.System({"V": 0}, voltage="V")
    net = networks.network(clamped, [[0, 1], [0, 0]], synapse, capacitance=1e12)
    end = dst.simulate(net.set(V_1=-0.05, V_2=0.03), 5).final
    assert net.value(f"{synapse.current}_1", end) == pytest.approx(current, rel=1e-6)


def test_a_synapse_names_its_current():
    with pytest.raises(dst.InputError, match=r"no current 'I_syn'. Did you mean 'Isyn'"):
        networks.Synapse(dst.loads("par g_syn=1\ns'=-s\nIsyn=g_syn*s"))
