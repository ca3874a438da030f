"""The functions behind ``hooks.py``. Each imports on first use, since that takes a second."""

from typing import Any

from dstemplate import hooks
from dstemplate.pydstool import compat


def connect() -> None:
    """Supply the hooks, and make ``import PyDSTool`` work."""
    hooks.plot, hooks.html, hooks.text_summary = _plot, _html, _text_summary
    hooks.from_pydstool, hooks.integrate_with_vode = _from_pydstool, _integrate_with_vode
    compat.install()


def _plot(result: Any, ax: Any, **options: Any) -> Any:
    from dstemplate.report.plots import plot

    return plot(result, ax, **options)


def _html(result: Any) -> str:
    from dstemplate.report.notebook import html

    return html(result)


def _text_summary(result: Any) -> str:
    from dstemplate.report.texts import paragraphs

    return "\n".join(paragraphs(result))


def _from_pydstool(model: Any) -> Any:
    from dstemplate.pydstool.reader import from_pydstool

    return from_pydstool(model)


def _integrate_with_vode(*arguments: Any, **options: Any) -> Any:
    from dstemplate.pydstool.vode import integrate

    return integrate(*arguments, **options)
