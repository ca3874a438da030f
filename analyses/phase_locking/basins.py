"""In-phase bursting coexists with anti-phase, and is most robust while the cells spike."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

import dstemplate as dst
from analyses.claims import Claim
from analyses.phase_locking.setting import LEECH, outcome, pair, species
from analyses.store import by_resolution, stored
from dstemplate import synchrony

BISTABLE = {"g_syn": 0.7, "theta_syn": -0.02}
SPIKING, QUIESCENT = (0.05, 0.35), (0.85, 0.95)  # phases after the onset


@stored
def kicked(phase: float, kick: float) -> tuple[dst.Orbit, float]:
    """The bistable pair after one voltage is moved: twelve cycles, and the final folded lag."""
    net = pair("A3", **BISTABLE)
    orbit = synchrony.synchronous_orbit(net)
    state = orbit.state(orbit.crossings("V", -0.0425)[0] + phase * orbit.end)
    net = net.set(state).set(V_1=state["V"] + kick)
    return dst.simulate(net, 12 * orbit.end), synchrony.mismatch(net, onset=LEECH.onset).lag


@stored
def voltage_basin(phase: float) -> synchrony.Basin:
    voltages = np.linspace(-0.05, 0.04, by_resolution(4, 14, 46))
    return synchrony.synchrony_basin(pair(g_syn=0.4), phase, voltages, onset=LEECH.onset)


@stored
def zone(name: str = "A4", kind: str = "FTM", **values: float) -> synchrony.Zone:
    """Uneven strengths start on the cycle of the even pair."""
    costly = name in ("Purkinje", "FitzHugh-Rinzel")
    shapes = ((10, 7), (20, 15)) if costly else ((20, 11), (50, 41))
    rows, columns = by_resolution((2, 3), *shapes)
    even = {key: value for key, value in values.items() if key != "g_syn_1_2"}
    return synchrony.synchronisation_zone(
        pair(name, kind, **values),
        (np.arange(rows) + 0.5) / rows,
        np.linspace(-0.05, 0.05, columns),
        orbit=synchrony.synchronous_orbit(pair(name, kind, **even)),
        cycles=30 if costly else 100,
        onset=species(name).onset,
    )


@stored
def half_widths(kind: str) -> list[float]:
    """At g = 0.4, at the phases 0.3 and 0.4 of the burst, and 0.85 in quiescence."""
    shifts = np.linspace(-0.04, 0.04, by_resolution(17, 33, 161))
    net, phases = pair("A4", kind, g_syn=0.4), [0.3, 0.4, 0.85]
    return list(synchrony.synchronisation_zone(net, phases, shifts, onset=LEECH.onset).half_width)


def in_phase_and_anti_phase_coexist() -> Iterator[Claim]:
    net = pair("A3", **BISTABLE)
    ends = [outcome(net, lag, "A3").lag for lag in (0.001, 0.4)]
    three, four = (synchrony.stability(pair(name, **BISTABLE)).exponent for name in ("A3", "A4"))
    note = f"L = {three:.3f} per s for this three-spike cell, but {four:+.2f} for four spikes."
    yield Claim.close("Fig. 3.1: two rhythms coexist, at lags", [0, 0.5], ends, 0.002, note)
    yield Claim.close(
        "Fig. 3.1: a pulse is survived during spiking, but not in quiescence: final lags",
        [0, 0.5],
        [kicked(0.35, 0.005)[1], kicked(0.85, 0.005)[1]],
        0.002,
        "The pulse is not given; ours moves one voltage by 5 mV.",
        basis="chosen",
    )


def voltage_basins_are_wider_during_spiking() -> Claim:
    def share(phases: tuple[float, ...]) -> float:
        grids = np.array([voltage_basin(phase).synchronous for phase in phases])
        return grids[:, ~np.eye(grids.shape[1], dtype=bool)].mean()

    shares = {"spiking": share(SPIKING), "quiescent": share(QUIESCENT)}
    return Claim.holds(
        "Fig. 3.2: share of unequal voltages that synchronise",
        "larger during spiking",
        shares,
        shares["spiking"] > shares["quiescent"],
        "The dissertation's four phases and its voltage ranges are not given.",
        basis="chosen",
    )


def the_zone_is_widest_during_spiking() -> Iterator[Claim]:
    widths = {kind: half_widths(kind) for kind in ("Heaviside", "FTM")}
    yield Claim.holds(
        "Fig. 4.13: the synchronisation zone is widest during spiking",
        "wider than in quiescence",
        widths,
        [min(early, late) > quiet for early, late, quiet in widths.values()],
        "Half-widths at the phases 0.3, 0.4 and 0.85.",
    )
    note = "The strength is not given; ours is 0.4 nS."
    quiet = widths["FTM"][-1]
    yield Claim.close("Fig. 3.3: its width in quiescence", 0.014, quiet, 0.005, note, "chosen")


def uneven_strengths_keep_bursts_together() -> Claim:
    lags = [outcome(pair(g_syn=0.4, g_syn_1_2=g), 0.001).lag for g in (0.42, 0.44)]
    return Claim.close("Fig. 4.13: lags with strengths 5% and 10% apart", 0, lags, within=0.005)


CLAIMS = [
    in_phase_and_anti_phase_coexist,
    voltage_basins_are_wider_during_spiking,
    the_zone_is_widest_during_spiking,
    uneven_strengths_keep_bursts_together,
]
