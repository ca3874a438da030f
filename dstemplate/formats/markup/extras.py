"""Libraries that are installed only on request."""

from __future__ import annotations

import os
from importlib import import_module

from dstemplate.errors import InputError, Location


def require(module: str, extra: str, path: str | os.PathLike[str]) -> None:
    """Import the library that a file needs, or say how to install it."""
    try:
        import_module(module)
    except ImportError as error:
        raise InputError(
            f"this format needs the '{extra}' extra, dstemplate[{extra}] ({error}). "
            f"In the project's folder, run: pip install '.[{extra}]'",
            Location(str(path)),
        ) from None
