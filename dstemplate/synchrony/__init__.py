"""The stability of synchrony, and the phase lags at which coupled cells lock."""

from dstemplate.synchrony.coupling import weak_pair
from dstemplate.synchrony.drifts import Drift, LockedState, drift
from dstemplate.synchrony.exponents import (
    Stability,
    stability,
    synchronous_orbit,
    transverse_system,
)
from dstemplate.synchrony.holding import Hold, hold_threshold
from dstemplate.synchrony.lags import Lags, ReturnMap, at_lags, phase_lags
from dstemplate.synchrony.terms import SynapticTerms, synaptic_terms
from dstemplate.synchrony.torus import Attractors
from dstemplate.synchrony.zones import (
    Basin,
    Mismatch,
    Zone,
    mismatch,
    synchronisation_zone,
    synchrony_basin,
)

__all__ = [
    "Attractors",
    "Basin",
    "Drift",
    "Hold",
    "Lags",
    "LockedState",
    "Mismatch",
    "ReturnMap",
    "Stability",
    "SynapticTerms",
    "Zone",
    "at_lags",
    "drift",
    "hold_threshold",
    "mismatch",
    "phase_lags",
    "stability",
    "synaptic_terms",
    "synchronisation_zone",
    "synchronous_orbit",
    "synchrony_basin",
    "transverse_system",
    "weak_pair",
]
