"""Phase planes, bifurcation diagrams, and the slow geometry of half-centers."""

from dstemplate.geometry.branches import equilibria
from dstemplate.geometry.cells import InhibitedCell
from dstemplate.geometry.diagrams import bifurcation_diagram
from dstemplate.geometry.dissection import fast_slow
from dstemplate.geometry.half_centers import HalfCenter, half_center
from dstemplate.geometry.planes import Snapshots, phase_plane, snapshots
from dstemplate.geometry.time_scales import slow_variables

__all__ = [
    "HalfCenter",
    "InhibitedCell",
    "Snapshots",
    "bifurcation_diagram",
    "equilibria",
    "fast_slow",
    "half_center",
    "phase_plane",
    "slow_variables",
    "snapshots",
]
