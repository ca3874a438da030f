"""Names that XPPAUT finds in a formula although they are not single words.

It drops a formula's spaces, and then takes the longest declared name that fits. So ``g na`` is
``gna``, and ``a/b`` is one name if there is a ``par a/b=2``.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection

from dstemplate.errors import Location
from dstemplate.formats.limits import warn
from dstemplate.formats.xppaut.syntax import QUOTE

_WORD = r"[\w.$?]"
_SPACED = re.compile(rf"(?<!{_WORD}){_WORD}+(?:\s+{_WORD}+)+")


def name_quoter(names: Collection[str]) -> Callable[[str], str]:
    """Return a function that marks each of these names in a formula, for the parser."""
    if not names:
        return str
    spellings = (
        r"\s*".join(map(re.escape, name)) + (f"(?!{_WORD})" if re.match(_WORD, name[-1]) else "")
        for name in sorted(names, key=len, reverse=True)
    )
    pattern = re.compile(rf"(?<!{_WORD})(?:{'|'.join(spellings)})", re.IGNORECASE)
    return lambda text: pattern.sub(lambda name: QUOTE + "".join(name[0].split()) + QUOTE, text)


def with_names_joined(formula: str, known: Collection[str], place: Location) -> str:
    """Drop the spaces between words that together make a known name, given in lower case."""

    def joined(words: re.Match[str]) -> str:
        name = "".join(words[0].split())
        if name.lower() not in known or words[0].lower().split()[0] == "not":
            return words[0]
        warn(f"as in XPPAUT, '{words[0]}' is read as the name '{name}'", place)
        return name

    return _SPACED.sub(joined, formula)
