"""The words for each kind of bifurcation and of activity."""

from __future__ import annotations

from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.diagrams import BifurcationDiagram

#: Each kind of point in a sentence, and what happens there.
KINDS = {
    "fold": ("a fold", "two equilibria meet and disappear"),
    "hopf": ("a Hopf bifurcation", "a small cycle is born from an equilibrium"),
    "branch point": ("a branch point", "two branches cross"),
    "cycle fold": ("a fold of cycles", "two cycles meet and disappear"),
    "period doubling": ("a period doubling", "a cycle of twice the period is born"),
    "torus": ("a torus bifurcation", "the cycle gains a second frequency"),
    "homoclinic": ("a homoclinic orbit", "the cycle meets a saddle, and its period is infinite"),
    "snic": (
        "a saddle-node on an invariant circle (SNIC)",
        "two equilibria appear on the cycle, and its period is infinite",
    ),
}


def point_name(point: Bifurcation) -> str:
    """Name a bifurcation with its article, as in ``a subcritical Hopf bifurcation``."""
    if point.kind == "hopf" and point.subcritical is not None:
        return f"a {'sub' if point.subcritical else 'super'}critical Hopf bifurcation"
    return KINDS[point.kind][0]


def meanings(diagram: BifurcationDiagram) -> dict[str, str]:
    """Say what happens at each kind of point that a diagram has."""
    return dict(KINDS[point.kind] for point in diagram.points)


def pattern_name(pattern: str) -> str:
    """Name a pattern of activity so that it can be the object of a sentence."""
    if pattern == "irregular":
        return "irregular activity"
    if pattern == "subthreshold oscillation":  # It may as well be that of a depolarised cell.
        return "a small oscillation"
    is_counted = pattern.endswith(("oscillation", "response", "afterdepolarisations"))
    return f"a {pattern}" if is_counted else pattern
