"""The one family of errors: each says what is wrong, where, and what to try."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

#: A message lists only so many names, so that it stays short for a large model.
_MOST_LISTED = 8


@dataclass(frozen=True)
class Location:
    """A place in a user's file, with the text that stands there."""

    file: str
    line: int | None = None
    text: str = ""

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"

    def describe(self, message: str) -> str:
        """Return the message, led by this place and followed by its text."""
        text = self.text.strip()
        quoted = f"\n    {text[:160]}{'...' if len(text) > 160 else ''}" if text else ""
        return f"{self}: {message}{quoted}"


class Error(Exception):
    """Anything that dstemplate reports to its user."""


class InputError(Error, ValueError):
    """A model, template or argument cannot be used. Commands exit with status 2."""

    def __init__(self, message: str, location: Location | None = None) -> None:
        super().__init__(message, location)
        self.message = message
        self.location = location

    def __str__(self) -> str:
        return self.location.describe(self.message) if self.location else self.message


class IntegrationError(Error, RuntimeError):
    """A run could not go on, for the reason named by ``outcome``. Commands exit with status 1."""

    def __init__(self, message: str, outcome: str = "failed") -> None:
        super().__init__(message, outcome)
        self.message = message
        self.outcome = outcome

    def __str__(self) -> str:
        return self.message


class ModelWarning(UserWarning):
    """The model was read or analysed, but perhaps not as its author expects."""


def first_few(names: Sequence[str]) -> str:
    """List the first few names for a message, with an ellipsis for the rest."""
    return ", ".join(names[:_MOST_LISTED]) + (", ..." if names[_MOST_LISTED:] else "")


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """Suggest a known name to end a message with, or nothing if none is close."""
    spellings = {candidate.lower(): candidate for candidate in known}
    typed = name.lower()
    part = re.compile(rf".+[._]{re.escape(typed)}|{re.escape(typed)}_.+")
    if (
        typed not in spellings
        and len(typed) > 1
        and (longer := sorted(filter(part.fullmatch, spellings)))
    ):
        return f" Did you mean {first_few([repr(spellings[each]) for each in longer])}?"
    begun = [spelling for spelling in spellings if len(name) > 3 and spelling.startswith(typed)]
    close = get_close_matches(typed, begun, cutoff=0) or get_close_matches(typed, spellings)
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""
