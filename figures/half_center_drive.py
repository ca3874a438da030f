"""The figures and tables of the three half-centers under drive, numbered as in the paper."""

from __future__ import annotations

from typing import Any

import pandas
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import dstemplate as dst
from analyses.half_center_drive import tuning
from analyses.half_center_drive.drives import MODELS, baseline, cycle, outward
from analyses.half_center_drive.mechanisms import (
    EXTRA_DRIVE,
    MIDPOINTS_OF_H,
    conditions,
    geometry,
    present,
)
from dstemplate.report.plots.geometry import fixed_points, frame, nullcline, path
from dstemplate.report.plots.orbit import times_between
from dstemplate.report.style import (
    BLUE,
    COLUMN,
    FAINT,
    GREEN,
    INK,
    PAGE,
    PINK,
    RED,
)


def _panels(count: int, height: float = 2.6) -> tuple[Figure, Any]:
    return pyplot.subplots(1, count, figsize=(PAGE if count > 1 else 1.3 * COLUMN, height))


def _voltages(ax: Axes, orbit: dst.Orbit, title: str = "") -> None:
    t = times_between(orbit, 0, 2 * orbit.end)
    for name, colour in (("V_1", BLUE), ("V_2", RED)):
        ax.plot(t, orbit.at(name, t), color=colour, label=name)
    low, high = ax.get_ylim()
    ax.set(xlabel="time (ms)", ylabel="V (mV)", title=title, ylim=(low, high + 0.12 * (high - low)))
    ax.legend(ncols=2, loc="upper right")


def _unequal(name: str, decay: str) -> Figure:
    g1 = EXTRA_DRIVE[decay][name]
    figure, (plane, trace) = _panels(2, 2.9)
    orbit = cycle(name, "asymmetric", g1, decay)
    geometry(name, decay, g1).plot(plane, orbit=orbit, legend=False)
    figure.legend(loc="outside lower center", ncols=6, columnspacing=1.2)
    _voltages(trace, orbit, f"g1 = {g1}, g2 = {baseline(name, decay)}")
    return figure


def _silent_phases(decay: str) -> Figure:
    figure, axes = _panels(4, 2.1)
    for ax, (name, spec) in zip(axes, MODELS.items(), strict=True):
        sweep, g0 = outward(name, "asymmetric", decay), baseline(name, decay)
        low, high = spec.asymmetric
        sweep = sweep.loc[low if low < g0 else None : high]  # NaP has another baseline if slow
        for phase, colour in (("Ts1", BLUE), ("Ts2", RED)):
            ax.plot(sweep[phase] / (sweep["T"][g0] / 2), color=colour, label=phase)
        ax.axvline(g0, color=FAINT, lw=0.6)
        ax.set(title=name, xlabel="g1")
    axes[0].set_ylabel("silent phase / Ts0")
    axes[0].legend()
    return figure


def _slow_decay(name: str) -> Figure:
    figure, (plane, knees) = _panels(2, 3.0)
    cell, orbit = geometry(name, "slow").cells[0], cycle(name, decay="slow")
    cell.plot(plane, orbit=orbit, legend=False)
    cell.plot(knees, orbit=orbit, view="knees", legend=False)
    for ax in (plane, knees):
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=2)
    return figure


def fig_1_lone_sodium_cell() -> Figure:
    """Fig. 1. The NaP cell alone. With the midpoint of h at -65, -50 and -30 mV, the fixed point
    lies on the left, middle and right branch: the cell is excitable, oscillatory and tonic.
    """
    figure, ax = _panels(1, 2.9)
    window = {"V": (-65, 10), "h": (0, 0.7)}
    for midpoint, colour in zip(MIDPOINTS_OF_H, (GREEN, PINK, RED), strict=True):
        cell = dst.load("persistent-sodium-cell").set(theta_h=midpoint)
        plane = dst.geometry.phase_plane(cell, "V", "h", window=window)
        nullcline(ax, plane, "h", color=colour, label=f"h nullcline, {midpoint} mV")
        fixed_points(ax, plane, colour)
    nullcline(ax, plane, "V", color=INK, label="V nullcline")
    for knee, name in zip(plane.knees, ("LK", "RK"), strict=True):
        ax.plot(knee.x, knee.y, "D", ms=3, color=INK)
        ax.annotate(name, knee[:2], (-4, -11), textcoords="offset points")
    frame(ax, plane)
    ax.legend(loc="upper right")
    return figure


def fig_2_orbits_and_nullclines() -> Figure:
    """Fig. 2. Each orbit, with the voltage nullclines without and with full inhibition, and the
    nullcline of the slow variable in black. Stable fixed points are filled.
    """
    figure, axes = _panels(3)
    for ax, name in zip(axes, MODELS, strict=False):
        geometry(name).cells[0].plot(ax, orbit=cycle(name), legend=False).set_title(name)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def fig_3_knees_of_adaptation() -> Figure:
    """Fig. 3. Adapt 1. Left: the curves of knees and of fixed points; the silent cell jumps up
    where its path meets the left knees, below σ*. Right: the calcium of the two cells. The
    rectangle has the values from which cell 1 can jump up and cell 2 be put down.
    """
    figure, (knees, calcium) = _panels(2, 2.9)
    cell, orbit = geometry("Adapt 1").cells[0], cycle("Adapt 1")
    cell.plot(knees, orbit=orbit, view="knees", legend=False)
    figure.legend(loc="outside lower center", ncols=4)
    left, right = (present(cell.left_knee(s)).y for s in (cell.critical_inhibition, 0))
    bottom, top = present(cell.right_knee(cell.full)).y, cell.fixed_point().y
    calcium.add_patch(Rectangle((left, bottom), right - left, top - bottom, color=BLUE, alpha=0.2))
    path(calcium, orbit, "Ca_1", "Ca_2")
    calcium.set(xlabel="Ca_1", ylabel="Ca_2")
    return figure


def fig_4_periods_under_equal_drive() -> Figure:
    """Fig. 4. The period under equal drives: over the published range in colour, and in grey as far
    as the orbit can be followed. The dot is the baseline.
    """
    figure, axes = _panels(4, 2.1)
    for ax, (name, spec) in zip(axes, MODELS.items(), strict=True):
        periods, g0 = outward(name, "balanced")["T"], baseline(name)
        ax.plot(periods, color=FAINT)
        ax.plot(periods.loc[slice(*spec.balanced)], color=BLUE, lw=1.8)
        ax.plot(g0, periods[g0], "o", ms=3.5, color=INK)
        ax.set(title=name, xlabel="g", ylim=(0, None))
    axes[0].set_ylabel("period (ms)")
    return figure


def fig_5_adaptation_2() -> Figure:
    """Fig. 5. Adapt 2: orbits at three equal drives, and the voltages under equal and unequal
    drive.
    """
    figure, (plane, equal, unequal) = _panels(3)
    for g, colour in zip((0.13, 0.3, 0.7), (GREEN, PINK, INK), strict=True):
        path(plane, cycle("Adapt 2", "balanced", g), "V_1", "Ca_1", color=colour, label=f"{g}")
    plane.set(xlabel="V (mV)", ylabel="Ca", ylim=(None, 0.46))
    plane.legend(ncols=3, loc="upper center", columnspacing=0.8, handlelength=1)
    g1 = EXTRA_DRIVE["fast"]["Adapt 2"]
    _voltages(equal, cycle("Adapt 2"), f"g = {baseline('Adapt 2')}")
    _voltages(unequal, cycle("Adapt 2", "asymmetric", g1), f"g1 = {g1}")
    return figure


def fig_6_silent_phases() -> Figure:
    """Fig. 6. The two silent phases against the drive to cell 1, with fast decay. The line marks
    g0.
    """
    return _silent_phases("fast")


def fig_7_sodium_under_unequal_drive() -> Figure:
    """Fig. 7. NaP with more drive to cell 1. Its left knee drops, so its own silent phase is
    shorter.
    """
    return _unequal("NaP", "fast")


def fig_8_rebound_under_unequal_drive() -> Figure:
    """Fig. 8. PIR with more drive to cell 1. It recovers less h, so its partner's silence is
    shorter.
    """
    return _unequal("PIR", "fast")


def fig_9_knees_under_unequal_drive() -> Figure:
    """Fig. 9. Adapt 1: the curves of knees and of fixed points of cell 1, at g1 = 0.93 (blue), and
    of cell 2, at the baseline (orange). With more drive the cell leaves at higher calcium.
    """
    figure, ax = _panels(1, 2.9)
    driven, plain = geometry("Adapt 1", "fast", EXTRA_DRIVE["fast"]["Adapt 1"]).cells
    driven.plot(ax, view="knees")
    plain.plot(ax, view="knees", colour=RED, legend=False).set(xlabel="Ca", ylabel="inhibition")
    return figure


def fig_10_adaptation_under_unequal_drive() -> Figure:
    """Fig. 10. Adapt 1 with more drive to cell 1."""
    return _unequal("Adapt 1", "fast")


def fig_11_silent_phases_with_slow_decay() -> Figure:
    """Fig. 11. The two silent phases against the drive to cell 1, with slow decay."""
    return _silent_phases("slow")


def fig_12_sodium_with_slow_decay() -> Figure:
    """Fig. 12. NaP with slow decay. The cell escapes at the left knee under full inhibition, which
    then wears off through its active phase.
    """
    return _slow_decay("NaP")


def fig_13_slow_sodium_under_unequal_drive() -> Figure:
    """Fig. 13. NaP with slow decay and more drive to cell 1."""
    return _unequal("NaP", "slow")


def fig_14_slow_adaptation_under_unequal_drive() -> Figure:
    """Fig. 14. Adapt 1 with slow decay and more drive to cell 1."""
    return _unequal("Adapt 1", "slow")


def fig_15_rebound_with_slow_decay() -> Figure:
    """Fig. 15. PIR with slow decay. The released cell jumps up only once its path has crossed the
    curve of left knees.
    """
    return _slow_decay("PIR")


def fig_16_slow_rebound_under_unequal_drive() -> Figure:
    """Fig. 16. PIR with slow decay and more drive to cell 1."""
    return _unequal("PIR", "slow")


def _beside(printed: pandas.DataFrame, ours: pandas.DataFrame) -> pandas.DataFrame:
    return printed.join(ours, lsuffix=" printed", rsuffix=" ours").rename_axis("model")


def table_1() -> pandas.DataFrame:
    return _beside(tuning.PRINTED_1, tuning.balanced_table())


def table_2() -> pandas.DataFrame:
    return _beside(tuning.PRINTED_2, tuning.asymmetric_table())


def table_3() -> pandas.DataFrame:
    ours = {name: tuning.trends(tuning.published_sweep(name, "asymmetric")) for name in MODELS}
    return _beside(tuning.PRINTED_3, pandas.DataFrame(ours).T)


def limits_of_existence() -> pandas.DataFrame:
    return tuning.limits()


def baseline_periods() -> pandas.DataFrame:
    periods = {d: {name: cycle(name, decay=d).period for name in MODELS} for d in ("fast", "slow")}
    return pandas.DataFrame(periods).rename_axis("model")


def knees() -> pandas.DataFrame:
    tables = {name: geometry(name).to_pandas().loc["V_1"].set_index("s") for name in MODELS}
    return pandas.concat(tables, names=["model"])


def existence_conditions() -> pandas.DataFrame:
    tables = {(name, d): conditions(name, d) for name in MODELS for d in ("fast", "slow")}
    return pandas.concat(tables, names=["model", "decay"]).droplevel(2)


FIGURES = [
    fig_1_lone_sodium_cell,
    fig_2_orbits_and_nullclines,
    fig_3_knees_of_adaptation,
    fig_4_periods_under_equal_drive,
    fig_5_adaptation_2,
    fig_6_silent_phases,
    fig_7_sodium_under_unequal_drive,
    fig_8_rebound_under_unequal_drive,
    fig_9_knees_under_unequal_drive,
    fig_10_adaptation_under_unequal_drive,
    fig_11_silent_phases_with_slow_decay,
    fig_12_sodium_with_slow_decay,
    fig_13_slow_sodium_under_unequal_drive,
    fig_14_slow_adaptation_under_unequal_drive,
    fig_15_rebound_with_slow_decay,
    fig_16_slow_rebound_under_unequal_drive,
]
TABLES = [
    table_1,
    table_2,
    table_3,
    limits_of_existence,
    baseline_periods,
    knees,
    existence_conditions,
]
