"""In the swim circuit of Melibe, the balance of inhibition sets the lag between half-centers."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.setting import LEECH, cell
from analyses.store import by_resolution, stored
from dstemplate import synchrony

#: The strengths (a, d, b) in nS: within cells 1 and 2, across, and within cells 3 and 4.
BALANCED, UNBALANCED = (0.001, 0.002, 0.003), (0.001, 0.008, 0.003)
START, ANIMAL = (0.45, 0.8, 0.3), (0.5, 0.75, 0.25)
LONGER = {"Vshift": -0.0228}
FITTED = "The cells are not stated; Vshift = -0.022 in family B is fitted to the lag of 0.87."


def circuit(a: float, d: float, b: float, **values: float) -> dst.System:
    strengths = {"1_2": a, "2_1": a, "1_4": d, "2_3": d, "3_4": b, "4_3": b}
    named = {f"g_syn_{edge}": g for edge, g in strengths.items()}
    return dst.load("melibe-swim-circuit").set(named | values)


@stored
def sequence(strengths: tuple[float, ...], cycles: int, **values: float) -> synchrony.Lags:
    net = circuit(*strengths, **values)
    return synchrony.phase_lags(net, [START], cycles, onset=LEECH.onset, tol=1e-7)


@stored
def torus(strengths: tuple[float, ...]) -> synchrony.Lags:
    starts = by_resolution(4, 64, 1000)
    return synchrony.phase_lags(circuit(*strengths), starts, 60, onset=LEECH.onset, tol=1e-7)


@stored
def longer_bursts() -> np.ndarray:
    """The attractors at Vshift = -0.0228, the nearest to the animal's lags first.

    Anti-phase of cells 1 and 2 is then a saddle, on which a start near it would linger.
    """
    starts = [(0.3, 0.6, 0.3), (0.7, 0.9, 0.3)]
    run = synchrony.phase_lags(circuit(*UNBALANCED, **LONGER), starts, 150, onset=LEECH.onset)
    points = run.attractors().points
    return points[np.argsort(np.abs(points[:, 1] - ANIMAL[1]))]


@stored
def swim_pattern() -> dst.Orbit:
    """Three cycles at the first of those."""
    net = synchrony.at_lags(circuit(*UNBALANCED, **LONGER), longer_bursts()[0], onset=LEECH.onset)
    period = dst.limit_cycle(cell("B29").set(LONGER)).end
    return dst.simulate(net, 6 * period).between(3 * period, 6 * period)


def near_zero(lags: np.ndarray) -> np.ndarray:
    """Lags with those just short of 1 written as just short of 0."""
    return np.where(lags > 0.99, lags - 1, lags)


def the_balance_sets_the_lag() -> Iterator[Claim]:
    for name, strengths, cycles, published in (
        ("balanced", BALANCED, 150, [0.5, 0, 0.5]),
        ("with d four times larger", UNBALANCED, 60, [0.5, 0.87, 0.37]),
    ):
        lags = near_zero(sequence(strengths, cycles).final[0])
        claim = f"Fig. 5.4: the lags of cells 2, 3 and 4, {name}"
        yield Claim.close(claim, published, lags, 0.005, FITTED, basis="fitted")
    ends, attractor = torus(UNBALANCED).final, sequence(UNBALANCED, 60).final[0]
    share = np.mean(np.abs(ends - attractor).max(axis=1) < 0.005)
    yield Claim.holds(
        "Fig. 2.12: the share of starts that reach that attractor in 60 bursts",
        "most",
        share,
        share > 0.5,
        f"Of {len(ends)} starts. Cells 3 and 4 can instead stay together, if they start so.",
        basis="fitted",
    )


def the_animals_lags() -> Claim:
    settings = by_resolution(
        [(0.001, 0.032, 0.003)], [(0.001, 0.032, 0.003), (0.0025, 0.008, 0.003)]
    )
    tried = np.array([sequence(strengths, 100).final[0] for strengths in settings])
    closest = tried[np.argmin(np.abs(tried[:, 1] - ANIMAL[1]))]
    longer = " or ".join(map(str, longer_bursts().round(3).tolist()))
    return Claim.close(
        "Fig. 5.2: the lags of the recorded animal",
        ANIMAL,
        closest,
        0.02,
        f"The strengths are not given. Longer bursts, at Vshift = -0.0228, lock at {longer}.",
        basis="chosen",
    )


def one_cross_connection_is_not_enough() -> Claim:
    lag = sequence(UNBALANCED, 100, g_syn_1_4=0).lags[0, 50:, 0]
    return Claim.holds(
        "Fig. 5.3: with one cross connection, cells 1 and 2 leave anti-phase",
        "not 0.5",
        [lag.min(), lag.max()],
        np.abs(lag - 0.5).max() > 0.05,
        "The range of their lag over bursts 50 to 100.",
        basis="fitted",
    )


CLAIMS = [the_balance_sets_the_lag, the_animals_lags, one_cross_connection_is_not_enough]
