"""Numbers, counts and lists, formatted for use in a sentence."""

from __future__ import annotations

from collections.abc import Sequence

from dstemplate.explanation import Explanation
from dstemplate.rounding import rounded

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60.0}


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def amount(result: Explanation, value: float, name: str, digits: int = 4) -> str:
    """Format a value to so many significant digits, with the unit of the quantity ``name``."""
    return f"{rounded(value, digits):.10g} {result.system.units.get(name, '')}".strip()


def duration(result: Explanation, value: float) -> str:
    return amount(result, value, "t", 5) + ("" if "t" in result.system.units else " time units")


def frequency(result: Explanation, rate: float) -> str:
    """Give a rate in Hz, in parentheses after a space; nothing unless the unit of time is known."""
    seconds = _SECONDS.get(result.system.units.get("t", ""))
    return f" ({rounded(rate / seconds, 3):g} Hz)" if seconds else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
