"""Two leech heart interneurons that inhibit each other and burst in turn

Source: Cymbalyuk, Gaudry, Masino and Calabrese (2002), J Neurosci 22:10580, as set in Clewley (2011), J Biol Phys 37:285

Units are V, s, nS, nF and nA, and P is in nC. Each cell owns the five variables of its outgoing
synapses, one graded and one spike-mediated. The leak conductance is not printed in the later
source: 9.9 nS gives its numbers. The start is on the cycle, just after an onset of cell 1.
"""  # noqa: E501

from dstemplate.formats.loading import load, loads
from dstemplate.networks import Synapse, leech_dynamical, pair
from dstemplate.system.rescaling import rescaled
from dstemplate.system.system import System

#: Release follows P, the calcium that has entered beyond a voltage-dependent threshold A.
GRADED = """
par g_SynG=30, E_SynG=-0.0625, Co=1e-5
par V_pre=0, V_post=0, ICaF_pre=0, ICaS_pre=0
A'=(0.1/(1+exp(-100*(V_pre+0.02)))-A)/0.2
P'=max(0,-ICaF_pre-ICaS_pre-A)-10*P
I_SynG=g_SynG*P^3/(Co+P^3)*(V_post-E_SynG)
"""

#: The start of cells 1 and 2.
START = {
    "V": (-0.0322404, -0.0450383),
    "m": (0.375787, 0.0827527),
    "h": (0.955992, 0.998919),
    "mP": (0.544522, 0.332911),
    "mCaF": (0.960036, 0.802597),
    "hCaF": (0.0271288, 0.014264),
    "mCaS": (0.658144, 0.841841),
    "hCaS": (0.284095, 0.101255),
    "n": (0.0887703, 0.0331829),
    "hK1": (0.905014, 0.781372),
    "mK2": (0.126978, 0.181326),
    "mKA": (0.670029, 0.479995),
    "hKA": (0.033509, 0.0450707),
    "mH": (0.498186, 0.136635),
    "A": (0.00722709, 0.013641),
    "P": (0.00530021, 0.00376949),
    "X_SynS": (0, 0),
    "Y_SynS": (0, 0.000265709),
    "M_SynS": (0.181081, 0.324334),
}


def cell() -> System:
    """The heart interneuron in these units, with the leak that makes it a burster."""
    neuron = load("leech-heart-interneuron")
    channels = ("Na", "P", "K1", "K2", "KA", "CaF", "CaS", "H", "L")
    batteries = ("ENa", "EK", "ECa", "EH", "EL")
    units = {"t": "s", "C": "nF", "I": "nA"} | dict.fromkeys(("V", *batteries), "V")
    units |= {f"I{channel}": "nA" for channel in channels}
    return rescaled(neuron, dict.fromkeys(units, 1e-3), units).set(gL=9.9, EL=-0.0635)


def build() -> System:
    """The half-center. ``g_SynS`` sets the spike-mediated inhibition in both directions."""
    graded = Synapse(loads(GRADED, "graded"), "I_SynG", "g_SynG")
    spike_mediated = leech_dynamical(150, threshold=-0.01, name="SynS")
    cells = pair(cell(), graded, spike_mediated, name="leech-half-center")
    start = {f"{name}_{i}": x for name, both in START.items() for i, x in enumerate(both, 1)}
    return cells.set(start).replace(duration=16)
