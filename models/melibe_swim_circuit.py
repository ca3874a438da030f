"""Four leech-type bursters wired as the swim circuit of the sea slug Melibe

Source: Jalil (2012), dissertation, Georgia State University

Cells 1 and 2 inhibit each other with strength a, and cells 3 and 4 with b; 4 inhibits 1 and 3
inhibits 2 with d. The default is the balanced circuit, a + d = b. The source does not state the
cells' parameters: the set B29 is fitted to its lag of 0.87 in the unbalanced circuit.
"""

from dstemplate.formats.loading import load
from dstemplate.networks import fast_threshold, network
from dstemplate.system.system import System


def build(a: float = 0.001, d: float = 0.002, b: float = 0.003) -> System:
    """The circuit, with strengths in nS."""
    leech = load("reduced-leech")
    strengths = [
        [0, a, 0, d],
        [a, 0, d, 0],
        [0, 0, 0, b],
        [0, 0, b, 0],
    ]
    inhibition = fast_threshold(reversal=-0.0625, threshold=-0.0225, slope=1000)
    circuit = network(leech.set(leech.presets["B29"]), strengths, inhibition)
    # Cells that start alike stay alike, so each partner starts between bursts.
    silent = {"V": -0.047, "h": 0.999, "m": 0.035}
    start = {f"{name}_{cell}": value for name, value in silent.items() for cell in (2, 4)}
    unbalanced = {"g_syn_1_4": 0.008, "g_syn_2_3": 0.008}
    return circuit.set(start).replace(
        name="melibe-swim-circuit", duration=100, presets={"unbalanced": unbalanced}
    )
