"""Drawing signed shares as a stack."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from dstemplate.report import style
from dstemplate.report.timing_series import Stack


def stack(ax: Axes, shares: Stack, colours: Mapping[str, str]) -> dict[str, Artist]:
    """Stack the positive values upward and the negative ones downward, and return the layers."""
    layers: dict[str, Artist] = {}
    for sign in (1, -1):
        level = np.zeros(len(shares.edges))
        for name, values in shares.series.items():
            top = level + sign * (sign * np.r_[values, values[-1]]).clip(0)
            layers[name] = ax.fill_between(
                shares.edges, level, top, step="post", color=colours[name], linewidth=0
            )
            level = top
    ax.axhline(0, color=style.INK, linewidth=0.5)
    return layers
