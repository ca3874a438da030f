"""Weak inhibition locks a pair at many lags: about one for each spike in half a period."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.cells import cycle
from analyses.phase_locking.setting import LEECH, pair, species
from analyses.store import by_resolution, stored
from dstemplate import synchrony

#: Each cell's weak strength, and the degree of its return map.
WEAK = {"A4": (0.005, 345), "A8": (0.005, 40), "Sherman": (0.001, 80), "Purkinje": (0.001, 35)}

#: A state whose slope is smaller than this is marginal: the dissertation may not count it.
MARGINAL = 0.0125


@stored
def drift(name: str, g: float, kind: str = "FTM", **values: float) -> synchrony.Drift:
    starts = by_resolution(50, 100, 7200) if values else by_resolution(125, 250, 7200)
    net = pair(name, kind, g_syn=g, **values)
    return synchrony.drift(net, starts, onset=species(name).onset)


@stored
def sequences(
    name: str,
    g: float,
    starts: int,
    cycles: int,
    span: tuple[float, float] = (0.002, 0.498),
    kind: str = "FTM",
    **values: float,
) -> synchrony.Lags:
    net = pair(name, kind, g_syn=g, **values)
    return synchrony.phase_lags(net, np.linspace(*span, starts), cycles, onset=species(name).onset)


def long_run(name: str) -> synchrony.Lags:
    """Enough cycles at weak coupling for the dissertation's return map."""
    g, degree = WEAK[name]
    starts = by_resolution(3, 40 if name == "Purkinje" else 80, 7200)
    return sequences(name, g, starts, degree)


def strong_run(kind: str = "FTM", g: float = 0.4) -> synchrony.Lags:
    return sequences("A4", g, by_resolution(20, 150, 7200), 40, kind=kind)


def counted(found: synchrony.Drift) -> list[float]:
    return [state.lag for state in found.stable if state.slope < -MARGINAL]


@stored
def net_inhibition(lag: float, cycles: int) -> np.ndarray:
    """The integral of I_syn_1 - I_syn_2 over each cycle of the weak pair, in nC."""
    net = synchrony.at_lags(pair(g_syn=0.005), lag, onset=LEECH.onset)
    difference = net.quantity("I_syn_1") - net.quantity("I_syn_2")
    metered = net.replace(equations={**net.equations, "charge": 1e6 * difference})
    onsets = dst.Event.crossing("V_1", -0.0425, terminal=cycles + 1)
    run = dst.simulate(metered, 2 * cycles * cycle("A4").end, events=[onsets], dense=False)
    return np.diff(run.events["V_1"].y[:, -1]) / 1e6


def close_lags_of_long_bursts() -> Claim:
    run = sequences("B17", 0.005, by_resolution(24, 48, 240), 3, (0.0005, 0.019))
    steps = run.return_map(skip=2)
    moved = steps.after - steps.before
    before = np.flatnonzero(np.diff(np.sign(moved)))
    slopes = np.diff(moved)[before] / np.diff(steps.before)[before]
    return Claim.close(
        "Fig. 2.2: beside 0, a repelling and an attracting lag",
        [0.007, 0.017],
        steps.before[before] - moved[before] / slopes,
        0.0005,
        "The cell is not tabulated; Vh = 0.0325 gives both numbers, and the appendix's does not.",
        basis="fitted",
    )


def a_lag_for_each_spike() -> Iterator[Claim]:
    for name, published in (("A4", 4), ("A8", 7), ("Sherman", 6)):
        found = drift(name, WEAK[name][0])
        lags = counted(found)
        marginal = [round(state.lag, 3) for state in found.stable if state.lag not in lags]
        yield Claim.holds(
            f"Fig. 4.9: stable lags of the {name} pair",
            published,
            {"clear": len(lags), "marginal": len(marginal)},
            len(lags) <= published <= len(found.stable),
            f"Clear at {np.round(lags, 3).tolist()}; marginal at {marginal}, by our own cut at a "
            f"slope of {MARGINAL}.",
        )
    anti_phase = {name: drift(name, 0.005).states[-1].slope for name in ("A4", "A8")}
    yield Claim.holds(
        "Figs. 4.1, 4.7: anti-phase repels with four spikes, and attracts with eight",
        "slopes positive, negative",
        anti_phase,
        anti_phase["A4"] > 0 > anti_phase["A8"],
    )
    late = [s.lag for s in drift("Purkinje", 0.001).stable if 0.4 <= s.lag <= 0.5]
    claim = "Fig. 4.9: the Purkinje pair's stable lags in [0.4, 0.5]"
    yield Claim.holds(claim, "many", np.round(late, 3), len(late) >= 5, "With EK corrected.")


def twice_the_strength_keeps_the_lags() -> Claim:
    weak, stronger = (
        np.array([state[:2] for state in drift("A4", g).states if state.slope < -4 * g])
        for g in (0.005, 0.01)
    )
    same = weak.shape == stronger.shape and np.abs(weak - stronger)[:, 0].max() < 0.002
    return Claim.holds(
        "Fig. 4.7A: twice the strength gives the same zeros, with steeper slopes",
        "the same lags",
        {"lags": stronger[:, 0].round(3), "slopes": stronger[:, 1].round(3)},
        same and np.all(stronger[:, 1] < 1.5 * weak[:, 1]),
    )


def the_in_phase_well_is_shallowest() -> Claim:
    found = drift("A4", 0.005)
    wells = 1e5 * np.interp(counted(found), found.lag, found.potential)
    return Claim.holds(
        "Fig. 4.7B: the in-phase well is shallower than the others",
        "U is highest at lag 0",
        wells.round(2),
        wells[0] > wells[1:],
        "100,000 U at each stable lag. Two wells lie lower and one higher, and the barrier round "
        "the in-phase well is the highest.",
    )


def excitation_swaps_stabilities() -> Claim:
    inhibited, excited = drift("A4", 0.005), drift("A4", 0.005, E_syn=0.0625)
    repelling = np.array([state.lag for state in excited.states if not state.stable])
    swapped = [lag for lag in counted(inhibited) if np.abs(repelling - lag).min() < 0.02]
    return Claim.holds(
        "Fig. 4.8: excitation makes stable lags repel, and moves some",
        "most swap",
        np.round(swapped, 3),
        2 * len(swapped) > len(counted(inhibited)),
        "The stable lags with a repelling one within 0.02 at E_syn = 0.0625 V. That at 0.148 "
        "vanishes, and anti-phase still repels.",
    )


def inhibition_balances_only_at_symmetric_lags() -> Claim:
    lags = [*counted(drift("A4", 0.005)), 0.5]
    charges = np.array([net_inhibition(round(lag, 4), 10)[-1] for lag in lags])
    return Claim.holds(
        "Fig. 4.6: net inhibition a cycle (nC) is 0 at the lags 0 and 1/2 alone",
        "0, not 0, not 0, not 0, 0",
        charges,
        np.abs(charges[[0, -1]]).max() < np.abs(charges[1:-1]).min() / 2,
    )


def strong_coupling_leaves_two_lags() -> Iterator[Claim]:
    found = strong_run().attractors()
    lag = min(found.points[0, 0], 1 - found.points[0, 0])
    yield Claim.close("Fig. 4.10.1: at g = 0.4, the lag with the large basin", 0.43, lag, 0.01)
    lags = counted(drift("A4", 3e-4, "constant"))
    yield Claim.holds(
        "Fig. 4.10.2: synapses of constant amplitude lock at several lags too",
        "several",
        np.round(lags, 3),
        len(lags) > 2,
        "The amplitude is not given; ours is 0.0003 nA.",
        basis="chosen",
    )


CLAIMS = [
    close_lags_of_long_bursts,
    a_lag_for_each_spike,
    twice_the_strength_keeps_the_lags,
    the_in_phase_well_is_shallowest,
    excitation_swaps_stabilities,
    inhibition_balances_only_at_symmetric_lags,
    strong_coupling_leaves_two_lags,
]
