"""Spike synchrony is stable when the synaptic threshold cuts through the spikes."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import xarray
from scipy.optimize import brentq

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.setting import pair
from analyses.store import by_resolution, stored
from dstemplate import synchrony

RENORMALISED_AT = (-0.0375, -0.031, -0.0285, -0.021, -0.0085, 0.0125)
STEPS = (1, 0.5, 0.1, 0.05, 0.01, 0.005, 0.001, 0.0005)  # between renormalisations, in s


def exponent(net: dst.System, time: float | None = None) -> dict[str, float]:
    found = synchrony.stability(net, time=time)
    return {"L": found.exponent, "along": found.along}


@stored
def table() -> xarray.Dataset:
    """L of the leech pair at a few round values."""
    thresholds = [-0.038, -0.03, -0.025, -0.0225, -0.02, -0.015, -0.01, 0]
    grid = {"g_syn": [0.005, 0.1, 0.3, 0.4, 0.5], "theta_syn": thresholds}
    return dst.sweep(pair(), exponent, grid)


@stored
def leech_map() -> xarray.Dataset:
    rows, columns = by_resolution((4, 8), (14, 45), (60, 200))
    grid = {"g_syn": np.linspace(0.05, 0.7, rows), "theta_syn": np.linspace(-0.044, 0, columns)}
    return dst.sweep(pair(), partial(exponent, time=50), grid)


@stored
def fitzhugh_rinzel_map() -> xarray.Dataset:
    rows, columns = by_resolution((2, 2), (5, 7), (15, 25))
    grid = {"g_syn": np.geomspace(1e-5, 1e-3, rows), "theta_syn": np.linspace(-1.2, 1.2, columns)}
    return dst.sweep(pair("FitzHugh-Rinzel"), partial(exponent, time=20_000), grid)


def both_measures(net: dst.System) -> dict[str, float]:
    return exponent(net) | {"S": synchrony.synaptic_terms(net).mean}


@stored
def against_threshold() -> xarray.Dataset:
    """L and the mean of S1 + S2, at g = 0.3."""
    thresholds = np.linspace(-0.044, 0.016, by_resolution(31, 121, 601))
    return dst.sweep(pair(g_syn=0.3), both_measures, {"theta_syn": thresholds})


@stored
def changes_of_sign(measure: str) -> list[float]:
    def value(threshold: float) -> float:
        return both_measures(pair(g_syn=0.3, theta_syn=threshold))[measure]

    curve = against_threshold()[measure].dropna("theta_syn")
    at, before = curve.theta_syn.values, np.flatnonzero(np.diff(np.sign(curve)))
    return [brentq(value, at[i], at[i + 1], xtol=2e-5) for i in before]


def running_exponent(net: dst.System, step: float, time: float) -> np.ndarray:
    """The dissertation's procedure: renormalise a perturbation every step, and keep the mean."""
    tangent, start = synchrony.transverse_system(net), synchrony.synchronous_orbit(net).state(0)
    state, stretches = np.r_[list(start.values()), np.ones(3) / np.sqrt(3)], []
    for _ in range(round(time / step)):
        now = dict(zip(tangent.variables, state, strict=True))
        state = dst.simulate(tangent, step, start=now, dense=False).y[-1].copy()
        stretches.append(np.linalg.norm(state[3:]))
        state[3:] /= stretches[-1]
    return np.cumsum(np.log(stretches)) / (step * np.arange(1, len(stretches) + 1))


@stored
def against_step() -> xarray.Dataset:
    """L at g = 0.3, as the mean of the running exponent over the last quarter of a run."""
    time, count = by_resolution((5, 2), (10, 6), (200, 8))

    def measure(net: dst.System, step: float) -> dict[str, float]:
        running = running_exponent(net, step, time)
        return {"L": running[3 * len(running) // 4 :].mean()}

    grid = {"theta_syn": RENORMALISED_AT, "step": STEPS[:count]}
    return dst.sweep(pair(g_syn=0.3), measure, grid, attrs={"time": time})


@stored
def against_time() -> xarray.Dataset:
    """The running exponent at g = 0.3, beside Floquet's."""
    step, time = 0.5, by_resolution(20, 400, 2000)

    def measure(net: dst.System) -> dict[str, Any]:
        return {"running": running_exponent(net, step, time), "L": exponent(net)["L"]}

    found = dst.sweep(pair(g_syn=0.3), measure, {"theta_syn": RENORMALISED_AT})
    return found.rename(running_index="t").assign_coords(t=np.arange(step, time + step, step))


def two_stable_intervals() -> Iterator[Claim]:
    edges = changes_of_sign("L")
    yield Claim.close("Fig. 3.4: stable intervals of the threshold", 2, len(edges) / 2, within=0)
    yield Claim.close("Fig. 3.4: the left one (V)", [-0.038, -0.036], edges[:2], within=0.002)
    note = "The printed value is nearer to where the mean of S1 + S2 changes sign."
    yield Claim.close("Fig. 3.4: the right one's end (V)", -0.009, edges[-1], 0.002, note)
    yield Claim.close(
        "Fig. 3.5: the mean of S1 + S2 predicts that end (V)",
        -0.009,
        changes_of_sign("S")[-1],
        0.002,
        "A negative mean is not enough: at -0.03 V synchrony is unstable all the same.",
    )


def more_inhibition_helps_and_then_harms() -> Claim:
    along_g = table().L.sel(theta_syn=-0.0225).values
    return Claim.holds(
        "Fig. 3.6: stronger coupling first strengthens synchrony, then destroys it",
        "L falls, then turns positive",
        along_g.round(3),
        along_g.min() < along_g[0] < 0 < along_g[-1],
        "L at g = 0.005, 0.1, 0.3, 0.4 and 0.5 nS.",
    )


def exponents_that_vanish() -> Claim:
    found = synchrony.stability(pair(g_syn=0.3))
    multipliers = np.append(dst.floquet_multipliers(found.orbit), found.multipliers or ())
    neutral = int(np.sum(np.abs(np.abs(multipliers) - 1) < 0.01))
    note = "Only the direction along the orbit is neutral."
    return Claim.close("Exponents of the synchronous pair that are 0", 3, neutral, 0, note)


def other_cells_synchronise() -> Iterator[Claim]:
    elliptic = fitzhugh_rinzel_map().L
    yield Claim.holds(
        "Fig. 3.8: the FitzHugh-Rinzel pair has stable regions",
        "L < 0 somewhere",
        {"least": elliptic.min(), "greatest": elliptic.max()},
        elliptic.min() < 0,
    )
    rates = {
        name: synchrony.stability(pair(name, g_syn=g)).exponent
        for name, g in (("Sherman", 0.002), ("Purkinje", 0.1))
    }
    yield Claim.holds(
        "Fig. 3.9: the Sherman and Purkinje pairs synchronise",
        "L < 0",
        rates,
        max(rates.values()) < 0,
        "Per s at g = 0.002, and per ms at g = 0.1.",
        basis="chosen",
    )


CLAIMS = [
    two_stable_intervals,
    more_inhibition_helps_and_then_harms,
    exponents_that_vanish,
    other_cells_synchronise,
]
