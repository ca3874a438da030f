"""The numbers behind the figures."""

from __future__ import annotations

import pandas

from analyses.phase_locking import exponents
from analyses.phase_locking.locked_lags import drift

PAIRS = (("A4", 0.005), ("A4", 0.01), ("A8", 0.005), ("Sherman", 0.001), ("Purkinje", 0.001))


def transverse_exponents() -> pandas.DataFrame:
    """L (1/s) of the leech pair, by strength (nS) and threshold (V)."""
    return exponents.table().L.to_dataframe().reset_index()


def locked_lags() -> pandas.DataFrame:
    """Every zero of the drift of each weakly coupled pair."""
    rows = [(name, g, *state[:3]) for name, g in PAIRS for state in drift(name, g).states]
    return pandas.DataFrame(rows, columns=["cell", "g_syn", "lag", "slope", "stable"])
