"""Larger networks: synchrony must be stable in every mode, not just in the slowest."""

from __future__ import annotations

from collections.abc import Iterator

import networkx
import numpy as np
import xarray

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.setting import cell, synapse
from analyses.store import by_resolution, stored
from dstemplate import networks, synchrony

GRAPHS = {"all-to-all": networkx.complete_graph, "ring": networkx.cycle_graph}


def ring_sizes() -> tuple[int, ...]:
    return by_resolution((4, 10), (4, 10, 20, 50, 100))


def build(shape: str, size: int) -> networks.Network:
    return networks.network(cell(), GRAPHS[shape](size), synapse())


def by_mode(net: dst.System) -> dict[str, float]:
    """L in the mode of the second largest eigenvalue, which the dissertation uses, and in all."""
    found = synchrony.stability(net, time=50)
    return {"slowest": found.exponents[0], "every": found.exponent}


@stored
def plane(shape: str, size: int) -> xarray.Dataset:
    coarse = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5]
    strengths = by_resolution(coarse, coarse, np.linspace(0.05, 0.5, 19).tolist())
    thresholds = np.linspace(-0.035, -0.01, by_resolution(6, 6, 26))
    return dst.sweep(build(shape, size), by_mode, {"g_syn": strengths, "theta_syn": thresholds})


def stable_points(shape: str, sizes: tuple[int, ...], modes: str) -> list[int]:
    return [int((plane(shape, size)[modes] < 0).sum()) for size in sizes]


def all_to_all_loses_stability() -> Claim:
    counts = stable_points("all-to-all", (2, 3, 4), "every")
    return Claim.holds(
        "Fig. 3.13: all-to-all, the stable area shrinks with size",
        "fewer stable points",
        counts,
        np.diff(counts) < 0,
        f"Of {plane('all-to-all', 2).every.size} points, for 2, 3 and 4 cells.",
    )


def rings_gain_stability() -> Iterator[Claim]:
    slowest, every = (stable_points("ring", ring_sizes(), modes) for modes in ("slowest", "every"))
    yield Claim.holds(
        "Fig. 3.13: in rings, the stable area grows with size",
        "more stable points",
        every,
        every[-1] > every[0],
        f"Rings of {ring_sizes()} cells. The dissertation tests the slowest mode alone, which "
        f"gives {slowest}; but neighbours can still part.",
    )
    rates = [by_mode(build("ring", size).set(g_syn=0.15))["slowest"] for size in ring_sizes()]
    yield Claim.holds(
        "Fig. 3.13: larger rings synchronise more slowly",
        "L rises towards 0",
        np.round(rates, 4),
        np.all(np.diff(rates) > 0) and rates[-1] < 0,
        "At g = 0.15 nS.",
    )


CLAIMS = [all_to_all_loses_stability, rings_gain_stability]
