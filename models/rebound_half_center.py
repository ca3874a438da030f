"""Two rebound cells that inhibit each other and switch by release

Source: Daun, Rubin and Rybak (2009), J Comput Neurosci 27:3

Neither cell is active alone: each fires a plateau as the other's inhibition ends.
"""

from dstemplate.models._half_centers import half_center

from dstemplate.formats.loading import load
from dstemplate.networks.synapses import alpha
from dstemplate.system.system import System


def build() -> System:
    """Fast synaptic decay; the preset ``slow`` has slow decay."""
    return half_center(
        load("rebound-cell"),
        alpha(1.4, reversal=-85, threshold=-35, slope=10, alpha=1, beta=1),
        time=800,
        fast=({"beta_syn": 1}, (-2.4637, 0.069851, 0.5, -75.56, 0.11554, 0)),
        slow=({"beta_syn": 0.05}, (-11.692, 0.058417, 0.95238, -78.872, 0.19452, 0.015639)),
    )
