"""How large a model may be, and the complaints that a reader makes about one."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from dstemplate.errors import InputError, Location, ModelWarning

MOST_ROWS = 200_000  # of one file, blank ones and comments too
MOST_LINES = 50_000  # with arrays and included files written out
MOST_CHARACTERS = 2_000_000  # likewise
MOST_INCLUDED_FILES = 100
MOST_NESTING = 100  # of operations and calls, one within another
MOST_EXPANSION = 500_000  # operations that come from calls of functions, sums and tables
MOST_TABLE_ENTRIES = 1_000_000

_said: ContextVar[set[tuple[str, Location]]] = ContextVar("said")


class Unsupported(InputError):
    """XPPAUT has this, but it is no part of a system of differential equations as we run them."""


def unsupported(what: str, place: Location) -> Unsupported:
    """The refusal of a feature, named in the plural."""
    return Unsupported(f"{what} are not supported", place)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Within this, the lines of an array do not each repeat a warning."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def warn(message: str, place: Location) -> None:
    """Tell the user that a line may not mean what it seems to."""
    said = _said.get(set())
    if (message, place) not in said:
        said.add((message, place))
        warnings.warn(place.describe(message), ModelWarning, stacklevel=2)
