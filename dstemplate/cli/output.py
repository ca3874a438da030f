"""How every command speaks: results on standard output, and all else on standard error."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any

from dstemplate.errors import Error, IntegrationError, ModelWarning

if TYPE_CHECKING:
    from rich.console import Console


@cache
def _console() -> Console:
    """Names and comments from a model are text, never Rich markup."""
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False)


def say(text: str, style: str = "") -> None:
    """Print a paragraph, wrapped to a width that can be read."""
    _console().print(_printable(text), style=style, width=min(_console().width, 100))


def print_table(
    title: str, header: Sequence[str], rows: Sequence[Sequence[str]], note: str = ""
) -> None:
    """Print a table of text, unless it has no rows."""
    from rich.box import SIMPLE_HEAD
    from rich.table import Table

    if not rows:
        return
    table = Table(box=SIMPLE_HEAD, show_edge=False)
    for heading in header:
        table.add_column(_printable(heading), overflow="fold")
    for row in rows:
        table.add_row(*map(_printable, row))
    if title:
        say(title, "bold")
    _console().print(table)
    say(f"{note}\n" if note else "", "dim")


def print_saved(files: Sequence[str]) -> None:
    for file in files:
        print(f"Wrote {_printable(file)}")


def print_json(result: Mapping[str, Any]) -> None:
    """Print one strict JSON object; a number that is not finite becomes null."""
    print(json.dumps(_plain(result), indent=1, allow_nan=False))


def run(command: Callable[[], object]) -> None:
    """Run a command line, turning errors into one message and an exit status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a console that has no Ψ still gets the rest
            stream.reconfigure(errors="replace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", ModelWarning)
        warnings.showwarning = lambda message, *_, **__: _complain("warning", message)
        try:
            command()
        except Error as error:
            _complain("error", error)
            sys.exit(1 if isinstance(error, IntegrationError) else 2)
        except OSError as error:
            _complain("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            sys.exit(2)


def _complain(kind: str, message: object) -> None:
    print(f"{kind}: {_printable(str(message))}", file=sys.stderr)


def _printable(text: str) -> str:
    """Without the control characters by which a file could command the terminal."""
    return "".join(c if c.isprintable() or c in "\n\t" else "?" for c in text)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
