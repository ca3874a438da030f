"""Phase-locked bursting in inhibitory networks.

S. Jalil (2012), *Stability Analysis of Phase-Locked Bursting in Inhibitory Neuron Networks*,
dissertation, Georgia State University. Fast mutual inhibition can hold bursters in phase; weak
inhibition locks them at about one lag for each spike; and in the swim circuit of *Melibe* the
balance of inhibition sets the lag between two half-centers. Figure numbers are the dissertation's.
We worked from its text and captions, so every axis range and starting state is ours.
"""

from analyses.phase_locking import (
    basins,
    cells,
    exponents,
    larger_networks,
    locked_lags,
    melibe,
    synapses,
)

CLAIMS = [
    *cells.CLAIMS,
    *exponents.CLAIMS,
    *basins.CLAIMS,
    *synapses.CLAIMS,
    *larger_networks.CLAIMS,
    *locked_lags.CLAIMS,
    *melibe.CLAIMS,
]
