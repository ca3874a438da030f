"""Drawing any result, by the function that is registered for its type."""

from functools import singledispatch
from pathlib import Path
from typing import Any

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from dstemplate.errors import InputError
from dstemplate.report.style import PAGE, SETTINGS


@singledispatch
def draw(result: object, ax: Axes, **options: Any) -> None:
    """Draw a result on the given axes."""
    raise TypeError(f"there is no plot of a {type(result).__name__}")


def plot(result: object, ax: Axes | None = None, **options: Any) -> Axes:
    """Draw a result on ``ax``, or on new axes, and return them."""
    if ax is None:
        from matplotlib import pyplot

        _, ax = pyplot.subplots(layout="constrained")
    elif not isinstance(ax, Axes):
        raise InputError(
            f"plot takes matplotlib axes first, and then options by name; not {ax!r:.60}"
        )
    draw(result, ax, **options)
    return ax


def save_plot(result: object, path: Path) -> None:
    """Draw a result into a file, of the kind that its suffix names."""
    with style.context(SETTINGS):
        figure = Figure(figsize=(PAGE, PAGE / 2))
        plot(result, figure.add_subplot())
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path)
