"""Two persistent sodium cells that inhibit each other and switch by escape

Source: Daun, Rubin and Rybak (2009), J Comput Neurosci 27:3

With fast decay the printed g_syn of 1 leaves both cells active; 2 is inferred from the published
range of drives. The drive for slow decay is chosen, since 0.235 gives no alternation there.
"""

from dstemplate.models._half_centers import half_center

from dstemplate.formats.loading import load
from dstemplate.networks.synapses import alpha
from dstemplate.system.system import System


def build() -> System:
    """Fast synaptic decay; the preset ``slow`` has slow decay."""
    return half_center(
        load("persistent-sodium-cell"),
        alpha(reversal=-80, threshold=-43, slope=10, alpha=1, beta=1),
        time=400,
        fast=(
            {"g_syn": 2, "beta_syn": 1, "g_drive": 0.235},
            (-8.742, 0.26677, 0.5, -61.617, 0.73901, 0),
        ),
        slow=(
            {"g_syn": 1, "beta_syn": 0.08, "g_drive": 0.17},
            (-12.399, 0.25131, 0.92593, -61.693, 0.87792, 0.13562),
        ),
    )
