"""The interneuron's quasi-static phase planes, at the instants that the paper draws."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby

import numpy as np

import dstemplate as dst
from analyses.action_potential.cells import cycle
from analyses.action_potential.regimes import PRINTED_BOUNDARIES
from analyses.claims import Claim
from analyses.store import stored

_ONSET, _PEAK, _, _FALL, _END = PRINTED_BOUNDARIES
_TOP = np.linspace(_PEAK, _FALL, 5)

#: The gate of each view, and its instants.
VIEWS = {
    "upstroke": ("m", np.linspace(_ONSET, _PEAK, 3)),
    "top": ("m", _TOP),
    "peak": ("n", _TOP[:3]),
    "early fall": ("h", _TOP[2:]),
    "downstroke": ("m", np.linspace(_FALL, _END, 3)),
}

#: How near "near" is, in the gate and in mV. The paper reads its points off figures.
NEAR = (0.05, 5)


@stored
def view(name: str) -> dst.geometry.Snapshots:
    gate, instants = VIEWS[name]
    return dst.geometry.snapshots(cycle("IN"), gate, "V", instants, window={"V": (-105, 55)})


def highest_crossing(name: str, instant: int) -> list[float]:
    point = max(view(name)[instant].fixed_points, key=lambda point: point.y)
    return [round(point.x, 3), round(point.y, 1)]


def fixed_points() -> Iterator[Claim]:
    yield Claim.close(
        "IN: the pseudo fixed point in (m, V)", (1, 40), highest_crossing("top", 1), NEAR
    )
    yield Claim.close(
        "IN: the fixed point in (h, V)", (0.1, -40), highest_crossing("early fall", 1), NEAR
    )
    voltages = [plane.fixed_points[0].y for plane in view("peak")]
    note = (
        f"n agrees, but V stays between {min(voltages):.0f} and "
        f"{max(voltages):.0f}. The point must "
        "lie on the nullcline of n, and (0.8, -40) does not."
    )
    yield Claim.close(
        "IN: the fixed point in (n, V)", (0.8, -40), highest_crossing("peak", 1), NEAR, note
    )


def saddle_nodes() -> Claim:
    planes = [plane for name in ("upstroke", "top", "downstroke") for plane in view(name)]
    counts = [count for count, _ in groupby(len(plane.fixed_points) for plane in planes)]
    middles = [plane.fixed_points[1].kind for plane in planes if len(plane.fixed_points) == 3]
    return Claim.holds(
        "IN: the count of fixed points in (m, V) changes by saddle-node events",
        "saddle-node events",
        counts,
        len(counts) > 1 and set(middles) == {"saddle"},
        "Where there are three, the middle one is a saddle.",
    )


CLAIMS = [fixed_points, saddle_nodes]
