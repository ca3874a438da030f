"""Phase planes, branches of equilibria, and the slow geometry of half-centers."""

from dstemplate.geometry.branches import Equilibria, equilibria
from dstemplate.geometry.dissection import fast_slow, slow_variables
from dstemplate.geometry.planes import PhasePlane, Snapshots, phase_plane, snapshots

__all__ = [
    "Equilibria",
    "PhasePlane",
    "Snapshots",
    "equilibria",
    "fast_slow",
    "phase_plane",
    "slow_variables",
    "snapshots",
]
