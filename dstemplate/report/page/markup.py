"""The Jinja environment of the page and of notebook views. All that it is given is escaped."""

from __future__ import annotations

import re
from functools import cache
from html import escape
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

_LONGEST = 1500  # characters of any one text


@cache
def environment() -> Environment:
    """Templates, styles and scripts are found beside this file."""
    made = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_clipped,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    made.filters["notation"] = _notation
    made.globals["verbatim"] = _verbatim
    return made


def _clipped(value: object) -> object:
    is_long = type(value) is str and len(value) > _LONGEST
    return f"{str(value)[:_LONGEST]}…" if is_long else value


def _notation(text: str) -> Markup:
    """A sentence or a rule, with the subscripts of ``A_Ψ`` and its like set low."""
    return Markup(re.sub(r"(?<=\b[AM])_([ΨΩ])", r"<sub>\1</sub>", escape(str(_clipped(text)))))


def _verbatim(name: str) -> Markup:
    return Markup(Path(__file__).with_name(name).read_text(encoding="utf-8"))
