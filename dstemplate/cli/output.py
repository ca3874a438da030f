"""How every command speaks: results on standard output, and all else on standard error."""

from __future__ import annotations

import json
import math
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any

from rich.console import Console

from dstemplate.errors import Error, IntegrationError, ModelWarning

#: Names and comments from a model are text, never Rich markup.
console = Console(markup=False, highlight=False, emoji=False)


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
        warnings.showwarning = lambda message, *_, **__: _say("warning", message)
        try:
            command()
        except Error as error:
            _say("error", error)
            sys.exit(1 if isinstance(error, IntegrationError) else 2)
        except OSError as error:
            _say("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            sys.exit(2)


def _say(kind: str, message: object) -> None:
    text = "".join(c if c.isprintable() or c in "\n\t" else "?" for c in str(message))
    print(f"{kind}: {text}", file=sys.stderr)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(name): _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
