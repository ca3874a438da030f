"""The one family of errors: each says what is wrong, where, and what to try."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Location:
    """A place in a user's file, with the text that stands there."""

    file: str
    line: int | None = None
    text: str = ""

    def __str__(self) -> str:
        return self.file if self.line is None else f"{self.file}, line {self.line}"

    def describe(self, message: str) -> str:
        """The message, led by this place and followed by its text."""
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


def did_you_mean(name: str, known: Iterable[str]) -> str:
    """A suggestion to end a message with, or nothing if no known name is close."""
    spellings = {candidate.lower(): candidate for candidate in known}
    begun = [
        spelling for spelling in spellings if len(name) > 3 and spelling.startswith(name.lower())
    ]
    close = difflib.get_close_matches(
        name.lower(), begun or spellings, n=1, cutoff=0 if begun else 0.6
    )
    return f" Did you mean '{spellings[close[0]]}'?" if close else ""
