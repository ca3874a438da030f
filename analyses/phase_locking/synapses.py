"""Synchrony does not depend on the model of the synapse, though its region does."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
import xarray
from numpy.typing import ArrayLike

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.setting import SYNAPSES, outcome, pair
from analyses.store import by_resolution, stored
from dstemplate import synchrony

#: The lags from which the maps start. Bursts of many spikes need the least, to start within one.
NEAREST, NEAR, FAR = 1e-5, 0.003, 0.4

#: For each cell: the range of thresholds, that of strengths, and the default grid's shape.
PLANES = {
    "A4": ((-0.042, 0.0), (0.02, 2.0), (9, 15)),
    "B17": ((-0.03, 0.0), (0.02, 1.0), (5, 9)),
    "Sherman": ((-0.055, -0.02), (0.0005, 0.1), (8, 12)),
    "Purkinje": ((-45, -25), (0.003, 0.3), (5, 7)),
}


def outcomes(name: str, kind: str, lag: float, cycles: int, **axes: ArrayLike) -> xarray.Dataset:
    """The final mismatch of voltages, and the final folded lag, over a grid."""
    return dst.sweep(pair(name, kind), lambda net: outcome(net, lag, name, cycles)._asdict(), axes)


@stored
def plane(name: str, kind: str = "FTM", lag: float = NEAR) -> xarray.Dataset:
    thresholds, strengths, shape = PLANES[name]
    rows, columns = by_resolution((2, 2), shape, (2 * shape[0], 3 * shape[1]))
    cycles = by_resolution(10, 60 if name in ("A4", "Sherman") else 30, 100)
    g, theta = np.geomspace(*strengths, rows), np.linspace(*thresholds, columns)
    return outcomes(name, kind, lag, cycles, g_syn=g, theta_syn=theta)


@stored
def against_decay() -> xarray.Dataset:
    """From lag 0.005, with alpha synapses."""
    decays = by_resolution(
        [1, 30, 1000],
        [1, 3, 10, 30, 100, 300, 1000],
        np.union1d(np.geomspace(1, 1000, 31), [30]).tolist(),
    )
    strengths = by_resolution(
        [0.1, 0.4], [0.05, 0.1, 0.2, 0.3, 0.4], [i / 100 for i in range(2, 41, 2)]
    )
    return outcomes("A4", "alpha", 0.005, 150, g_syn=strengths, beta_syn=decays)


@stored
def exponents(name: str, kinds: tuple[str, ...], g: float, threshold: float) -> dict[str, float]:
    nets = {kind: pair(name, kind, g_syn=g, theta_syn=threshold) for kind in kinds}
    return {kind: synchrony.stability(net).exponent for kind, net in nets.items()}


def every_synapse_can_synchronise() -> Iterator[Claim]:
    rates = exponents("A4", SYNAPSES, 0.4, -0.015)
    yield Claim.holds(
        "Fig. 3.10: each of four synapses has an in-phase region",
        "L < 0",
        rates,
        max(rates.values()) < 0,
        "At g = 0.4 nS and a threshold of -0.015 V.",
    )
    rates = exponents("A4", ("alpha", "dynamical"), 0.4, -0.0225)
    yield Claim.holds(
        "Fig. 4.13: alpha and dynamical synapses synchronise at g = 0.4, threshold -0.0225",
        "L < 0",
        rates,
        max(rates.values()) < 0,
        "Their regions lie at higher thresholds, so our panels use -0.015 V.",
    )


def the_decay_matters() -> Iterator[Claim]:
    lags = against_decay().lag.sel(g_syn=0.1).sel(beta_syn=[1000, 30, 1], method="nearest").values
    yield Claim.holds(
        "Fig. 3.12: in phase for fast and for slow decay, but not between",
        "0, not 0, 0",
        lags.round(3),
        max(lags[0], lags[2]) < 0.005 and lags[1] > 0.1,
        "Final lags at g = 0.1 nS, with beta = 1000, 30 and 1 per s.",
    )
    ends = [outcome(pair("A4", "alpha", g_syn=0.4, beta_syn=b), FAR).lag for b in (10, 3, 1, 0.3)]
    note = "Final lags from 0.4 at g = 0.4 nS, with beta = 10, 3, 1 and 0.3 per s."
    yield Claim.holds(
        "Fig. 3.12: slow synapses remove anti-phase", "not 0.5", ends, min(ends) < 0.45, note
    )


def long_bursts_synchronise_at_higher_thresholds() -> Claim:
    points = product((0.02, 0.1, 0.4), (-0.015, -0.01, -0.005))
    rates = [exponents("B17", SYNAPSES, *point) for point in points]
    least = {kind: min(at[kind] for at in rates) for kind in SYNAPSES}
    return Claim.holds(
        "Fig. 4.14: with long bursts, each synapse has an island in [-0.015, -0.005] V",
        "L < 0",
        least,
        max(least.values()) < 0,
        "The least L at g = 0.02, 0.1 and 0.4 nS; alpha synapses are stable only at the weakest. "
        "The strengths are not given, and the cell's Vh is inferred.",
        basis="chosen",
    )


CLAIMS = [
    every_synapse_can_synchronise,
    the_decay_matters,
    long_bursts_synchronise_at_higher_thresholds,
]
