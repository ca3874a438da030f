"""Two adapting cells that switch as their graded inhibition fades a little (case 1)

Source: Daun, Rubin and Rybak (2009), J Comput Neurosci 27:3

The synaptic threshold lies below the active voltage, so the switch leans towards escape.
"""

from dstemplate.models._half_centers import half_center

from dstemplate.formats.loading import load
from dstemplate.networks.synapses import alpha
from dstemplate.system.system import System


def build() -> System:
    """Fast synaptic decay; the preset ``slow`` has slow decay."""
    return half_center(
        load("adapting-cell"),
        alpha(2, reversal=-70, threshold=-20, slope=1 / 5, alpha=1, beta=1),
        time=20_000,
        fast=(
            {"alpha_syn": 1, "beta_syn": 1},
            (-2.9818, 0.2968, 0.49184, -47.877, 0.16843, 0.0037564),
        ),
        slow=(
            {"alpha_syn": 1 / 400, "beta_syn": 1 / 400},
            (-6.4112, 0.31056, 0.48713, -47.672, 0.16684, 0.030879),
        ),
    )
