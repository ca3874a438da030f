"""Two adapting cells that switch as their graded inhibition fades far (case 2)

Source: Daun, Rubin and Rybak (2009), J Comput Neurosci 27:3

The synaptic threshold is high, so the switch leans towards release. The reversal potential of 50
is printed as the synapse's, which would make that excitatory; it is the drive's.
"""

from dstemplate.models._half_centers import half_center

from dstemplate.formats.loading import load
from dstemplate.networks.synapses import alpha
from dstemplate.system.system import System


def build() -> System:
    """Fast synaptic decay; the preset ``slow`` has slow decay."""
    return half_center(
        load("adapting-cell").set(g_drive=0.63, E_drive=50),
        alpha(reversal=-70, threshold=20, slope=1 / 4, alpha=1, beta=0.02),
        time=20_000,
        fast=({"g_syn": 6, "beta_syn": 0.02}, (10.269, 0.2744, 0.80729, -57.731, 0.17702, 0)),
        slow=(
            {"g_syn": 4, "beta_syn": 0.002},
            (-1.823, 0.34194, 0.71673, -51.264, 0.13344, 0.015703),
        ),
    )
