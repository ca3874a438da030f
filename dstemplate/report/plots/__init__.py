"""matplotlib drawings of results. Each module here registers its own with ``draw``."""

from __future__ import annotations

import pkgutil
from functools import singledispatch
from importlib import import_module
from typing import Any

from matplotlib.axes import Axes


@singledispatch
def draw(result: object, ax: Axes, **options: Any) -> None:
    """Draw a result on the given axes."""
    raise TypeError(f"there is no plot of a {type(result).__name__}")


def plot(result: object, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result on ``ax``, or on new axes, and return them."""
    for module in pkgutil.iter_modules(__path__):
        import_module(f"{__name__}.{module.name}")
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    draw(result, ax, **options)
    return ax
