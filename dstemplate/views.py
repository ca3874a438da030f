"""The one lazy hook by which results reach ``report``, which computation never imports."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def shown_by(module: str) -> Any:
    """The named module of ``report``, imported now."""
    return import_module(f"dstemplate.report.{module}")


class Viewable:
    """A result that can be drawn, and that has a rich view in a notebook."""

    def plot(self, ax: Axes | None = None, **options: Any) -> Axes:
        """Draw on ``ax``, or on new axes, and return them."""
        return shown_by("plots").plot(self, ax, **options)

    def _repr_html_(self) -> str:
        return shown_by("notebook").html(self)
