"""An Orbit: quantities against time, or one against another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from dstemplate.errors import InputError
from dstemplate.report.plots import draw
from dstemplate.report.style import label, plain
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.voltage import find_voltage

_MOST_POINTS = 200_000


@draw.register
def _orbit(
    orbit: Orbit, ax: Axes, y: str | Sequence[str] | None = None, x: str = "t", **style: Any
) -> None:
    """Draw ``y``, by default the voltage, against ``x``. Other options go to the lines."""
    system = orbit.system
    names = [system.resolve(name) for name in ([y] if isinstance(y, str) else y or _main(orbit))]
    x = system.resolve(x)
    t = orbit.grid(max(1, min(_MOST_POINTS // len(orbit.t), max(4, 1000 // len(orbit.t)))))
    across, *curves = orbit.evaluate([x, *names], t).T
    for name, curve in zip(names, curves, strict=True):
        ax.plot(across, curve, **{"label": label(system, name), **style})
    ax.set_xlabel(label(system, x))
    if len(names) == 1:
        ax.set_ylabel(label(system, names[0]))
    else:
        units = {system.units.get(name, "") for name in names}
        ax.set_ylabel(plain(units.pop() if len(units) == 1 else "") or "value")
        ax.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0)
    if x == "t":
        ax.margins(x=0)


def times_between(orbit: Orbit, start: float, end: float) -> Array:
    """Times that resolve an orbit over an interval, with both its ends. A cycle repeats."""
    t = orbit.grid()
    if period := orbit.period:
        laps = np.arange(np.floor((start - orbit.start) / period), (end - orbit.start) / period)
        t = np.add.outer(laps * period, t[:-1]).ravel()
    return np.r_[start, t[(t > start) & (t < end)], end]


def _main(orbit: Orbit) -> Sequence[str]:
    try:
        return [find_voltage(orbit.system)]
    except InputError:
        return orbit.system.variables[:4]
