"""Phase planes, and the slow geometry of half-centers."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dstemplate.errors import InputError
from dstemplate.geometry.axis_ranges import padded_range
from dstemplate.geometry.cells import InhibitedCell
from dstemplate.geometry.existence import Existence
from dstemplate.geometry.half_centers import HalfCenter
from dstemplate.geometry.planes import PhasePlane, Snapshots, phase_plane
from dstemplate.report.plots.dispatch import draw
from dstemplate.report.style import BLUE, FAINT, GREEN, INK, RED, label, plain
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.expressions import Expr

LEGEND: dict[str, Any] = {"frameon": True, "framealpha": 0.85, "edgecolor": "none"}
#: More snapshots than this are not numbered, since the numbers would overlap.
_MOST_NUMBERED = 12
#: These stand in for infinity and for 0 in a ratio, so that it stays finite.
_HUGE, _TINY = 1e300, 1e-300


def nullcline(ax: Axes, plane: PhasePlane, name: str, **style: Any) -> None:
    """Draw every branch of one nullcline, as one entry of the legend."""
    gap = np.full((1, 2), np.nan)
    if branches := plane.nullclines[name]:
        ax.plot(*np.vstack([part for branch in branches for part in (branch, gap)]).T, **style)


def fixed_points(ax: Axes, plane: PhasePlane, colour: Any = INK) -> None:
    """Draw the fixed points, filled if stable and open if not."""
    for point in plane.fixed_points:
        face = colour if point.stable else "white"
        ax.plot(point.x, point.y, "o", ms=4.5, mec=colour, mfc=face, clip_on=False, zorder=4)


def path(ax: Axes, orbit: Orbit, x: Expr | str, y: Expr | str, **style: Any) -> None:
    """Draw the projection of an orbit."""
    style = {"color": GREEN, "lw": 0.8, **style}
    ax.plot(*orbit.evaluate([x, y], orbit.grid()).T, **style)


def frame(ax: Axes, plane: PhasePlane) -> None:
    """Label the axes, and show the window with room for points on its edge."""
    (left, right), (bottom, top) = plane.window[plane.x], plane.window[plane.y]
    dx, dy = 0.02 * (right - left), 0.02 * (top - bottom)
    ax.set(xlim=(left - dx, right + dx), ylim=(bottom - dy, top + dy))
    ax.set(xlabel=label(plane.system, plane.x), ylabel=label(plane.system, plane.y))


@draw.register
def _plane(
    plane: PhasePlane,
    ax: Axes,
    orbit: Orbit | None = None,
    arrows: bool = True,
    legend: bool = True,
) -> None:
    if arrows:
        _direction_field(ax, plane)
    if orbit is not None:
        path(ax, orbit, plane.x, plane.y, label="orbit")
    for name, colour in ((plane.x, BLUE), (plane.y, RED)):
        nullcline(ax, plane, name, color=colour, label=plain(f"{name} nullcline"))
    for knee in plane.knees:
        ax.plot(knee.x, knee.y, "D", ms=3, color=BLUE if knee.nullcline == plane.x else RED)
    fixed_points(ax, plane)
    frame(ax, plane)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(**LEGEND)


def _direction_field(ax: Axes, plane: PhasePlane) -> None:
    """Draw the direction field, unless an axis is an instantaneous gate, with no finite rate."""
    if not {plane.x, plane.y} <= set(plane.system.equations):
        return
    spans = np.array([plane.window[plane.x], plane.window[plane.y]])
    x, y = np.meshgrid(*(np.linspace(low, high, 31)[1::2] for low, high in spans))
    size = np.diff(spans)[:, 0]
    with np.errstate(all="ignore"):
        flow = plane.velocity(x, y) / size
        flow *= size / np.linalg.norm(flow, axis=-1, keepdims=True) / 28
    units: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": 1, "width": 0.003}
    ax.quiver(x, y, flow[..., 0], flow[..., 1], color=FAINT, alpha=0.6, pivot="mid", **units)


@draw.register
def _snapshots(snapshots: Snapshots, ax: Axes, legend: bool = True) -> None:
    first = snapshots[0]
    path(ax, snapshots.orbit, first.x, first.y, label="orbit")
    for name in (first.x, first.y):
        if _is_stationary(snapshots, name):
            nullcline(ax, first, name, color=INK, label=plain(f"{name} nullcline"))
            continue
        for number, plane in enumerate(snapshots, 1):
            entry = plain(f"{name} nullcline") if number == len(snapshots) else None
            opacity = 0.35 + 0.65 * number / len(snapshots)
            nullcline(ax, plane, name, color=RED, alpha=opacity, label=entry)
            if branches := plane.nullclines[name]:
                longest = max(branches, key=len)
                _number(
                    ax,
                    number,
                    longest[len(longest) * number // (len(snapshots) + 1)],
                    RED,
                    snapshots,
                )
    for number, plane in enumerate(snapshots, 1):
        fixed_points(ax, plane)
        here = (plane.state[plane.x], plane.state[plane.y])
        ax.plot(*here, "s", ms=3.5, color=GREEN, zorder=5)
        _number(ax, number, here, GREEN, snapshots)
    frame(ax, first)
    if legend:
        ax.legend(**LEGEND)


def _is_stationary(snapshots: Snapshots, name: str) -> bool:
    first = snapshots[0].nullclines[name]
    return len(snapshots) > 1 and all(
        [branch.shape for branch in first] == [branch.shape for branch in plane.nullclines[name]]
        and all(map(np.allclose, first, plane.nullclines[name]))
        for plane in snapshots
    )


def _number(ax: Axes, number: int, place: Any, colour: str, snapshots: Snapshots) -> None:
    if len(snapshots) <= _MOST_NUMBERED:
        ax.annotate(str(number), place, (3, 3), textcoords="offset points", color=colour)


@draw.register
def _cell(
    cell: InhibitedCell,
    ax: Axes,
    orbit: Orbit | None = None,
    view: str = "nullclines",
    colour: str = BLUE,
    legend: bool = True,
) -> None:
    """Draw the ``nullclines`` view, in the plane (V, w), or the ``knees`` view, in (w, s)."""
    if view not in ("nullclines", "knees"):
        raise InputError(f"the view is 'nullclines' or 'knees', not '{view}'")
    (_free_and_inhibited if view == "nullclines" else _knee_curves)(ax, cell, orbit, colour)
    if legend:
        ax.legend(**LEGEND)


def _free_and_inhibited(ax: Axes, cell: InhibitedCell, orbit: Orbit | None, colour: str) -> None:
    levels = {"free": (0.0, "-"), "inhibited": (cell.full, "--")}
    planes = [cell.plane(s) for s, _ in levels.values()]
    marks = np.array([point[:2] for plane in planes for point in plane.knees + plane.fixed_points])
    if orbit is not None:
        projection = orbit.evaluate([cell.voltage, cell.slow], orbit.grid())
        ax.plot(
            *projection.T, color=colour, lw=2.5, alpha=0.3, label=plain(f"orbit of {cell.voltage}")
        )
        marks = np.vstack([marks.reshape(-1, 2), projection])
    shown, traced = (
        dict(cell.window)
        | {
            n: padded_range(x, cell.window[n], pad)
            for n, x in zip(cell.window, marks.T, strict=False)
        }
        for pad in (0.15 if orbit else 0.4, 0.7)
    )
    for name, (s, dashes) in levels.items():
        at, entry = {cell.inhibition: s}, plain(f"{cell.voltage}, {name}")
        plane = phase_plane(cell.system, cell.voltage, cell.slow, at=at, window=traced)
        nullcline(ax, plane, cell.voltage, color=colour, ls=dashes, label=entry)
        fixed_points(ax, plane, colour)
    nullcline(ax, plane, cell.slow, color=INK, lw=0.8)
    frame(ax, dataclasses.replace(plane, window=shown))


def _knee_curves(ax: Axes, cell: InhibitedCell, orbit: Orbit | None, colour: str) -> None:
    curves = cell.curves()
    for name, dashes in (("left knees", "-"), ("right knees", "--"), ("fixed points", ":")):
        for index, curve in enumerate(curves[name]):
            ax.plot(*curve[:, 1:].T, color=colour, ls=dashes, label=None if index else name)
    critical = cell.critical_inhibition
    if 0 < critical < cell.full and (knee := cell.left_knee(critical)):
        ax.plot(knee.y, critical, "o", ms=4, color=colour)
        ax.annotate("σ*", (knee.y, critical), (4, 2), textcoords="offset points", color=colour)
    if orbit is not None:
        path(ax, orbit, cell.slow, cell.side.inhibition, label="orbit")
    ax.set(xlabel=label(cell.system, cell.slow), ylabel=plain(cell.inhibition))


@draw.register
def _half_center(pair: HalfCenter, ax: Axes, legend: bool = True, **options: Any) -> None:
    limits = []
    for cell, colour in zip(pair.cells, (BLUE, RED), strict=True):
        draw(cell, ax, colour=colour, legend=legend, **options)
        limits.append([ax.get_xlim(), ax.get_ylim()])
    x, y = np.array(limits).transpose(1, 0, 2)
    ax.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()))
    if options.get("view", "nullclines") == "nullclines":
        ax.set_xlabel(", ".join(label(cell.system, cell.voltage) for cell in pair.cells))
        ax.set_ylabel(", ".join(label(cell.system, cell.slow) for cell in pair.cells))


@draw.register
def _existence(existence: Existence, ax: Axes) -> None:
    conditions = existence.conditions
    sides = np.nan_to_num([(c.greater, c.lesser) for c in conditions], posinf=_HUGE, neginf=-_HUGE)
    margins = -np.diff(sides)[:, 0] / np.maximum(np.abs(sides).sum(axis=1), _TINY)
    names = [plain(f"{c.silent}: {c.statement}").replace(" > ", "\n> ") for c in conditions]
    ax.barh(names, margins, color=[GREEN if each.holds else RED for each in conditions])
    ax.axvline(0, color=INK, lw=0.8)
    ax.set(xlim=(-1, 1), xlabel="(left - right) / (|left| + |right|)")
    ax.invert_yaxis()
