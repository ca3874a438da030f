"""The kinds of panel that recur."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm
from matplotlib.figure import Figure

import dstemplate as dst
from dstemplate.report.style import BLUE, INK, PAGE, RED

THRESHOLD, STRENGTH, EXPONENT = "threshold (V)", "g (nS)", "L (1/s)"
MISMATCH, LAG = "max |V1 - V2| (V)", "final lag (cycles)"


def grid(rows: int, columns: int, height: float = 2.0, **options: Any) -> tuple[Figure, Any]:
    """A page-wide figure, and its axes in reading order."""
    figure, axes = pyplot.subplots(rows, columns, figsize=(PAGE, rows * height), **options)
    return figure, np.ravel(axes)


def voltages(ax: Axes, orbit: dst.Orbit, title: str = "") -> None:
    """The two cells of a leech pair."""
    t = orbit.grid(2)
    for name, colour, width in (("V_1", BLUE, 1.1), ("V_2", RED, 0.6)):
        ax.plot(t - t[0], orbit.at(name, t), color=colour, lw=width)
    ax.set(xlabel="time (s)", ylabel="V (V)", title=title)


def heat(
    ax: Axes, values: xarray.DataArray, top: float, title: str = "", log: bool = True, **labels: str
) -> Any:
    """A map over (threshold, strength) or the like, dark where the value is 0."""
    y, x = (values[axis] for axis in values.dims)
    ax.set(yscale="log" if log else "linear", title=title)
    ax.set(**{"xlabel": THRESHOLD, "ylabel": STRENGTH} | labels)
    edges = [
        _edges(axis.values, axis.values.min() > 0 and is_log)
        for axis, is_log in ((x, True), (y, log))
    ]
    return ax.pcolormesh(*edges, values, vmin=0, vmax=top, cmap="cividis")


def signed(ax: Axes, values: xarray.DataArray, limit: float, title: str = "") -> Any:
    """A map of exponents: blue where synchrony is stable, and dotted too, however faintly."""
    y, x = (values[axis].values for axis in values.dims)
    log = y.max() > 50 * y.min()
    norm = TwoSlopeNorm(0, -limit, limit)
    mesh = ax.pcolormesh(_edges(x, False), _edges(y, log), values, norm=norm, cmap="RdBu_r")
    rows, columns = np.nonzero(values.values < 0)
    ax.plot(x[columns], y[rows], ".", ms=1.2 if values.size < 2000 else 0, color=INK)
    ax.set(xlabel=THRESHOLD, ylabel=STRENGTH, title=title, yscale="log" if log else "linear")
    return mesh


def _edges(centres: np.ndarray, log: bool) -> np.ndarray:
    at = np.log(centres) if log else centres
    middles = (at[1:] + at[:-1]) / 2
    edges = np.r_[2 * at[0] - middles[0], middles, 2 * at[-1] - middles[-1]]
    return np.exp(edges) if log else edges
