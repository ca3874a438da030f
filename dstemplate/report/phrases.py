"""Numbers, counts and lists, formatted for use in a sentence."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from dstemplate.rounding import rounded
from dstemplate.system.system import System
from dstemplate.system.units import seconds_in_time_unit

#: The value of a parameter is given to so many digits, which every bifurcation is good for.
_DIGITS = 5


class About(Protocol):
    """A result that is about one model, whose units its numbers are in."""

    @property
    def system(self) -> System: ...


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, (", ".join(items[:-1]), items[-1])))


def amount(result: About, value: float, name: str, digits: int = 4) -> str:
    """Format a value to so many significant digits, with the unit of the quantity ``name``."""
    return f"{rounded(value, digits):.10g} {result.system.units.get(name, '')}".strip()


def duration(result: About, value: float) -> str:
    return amount(result, value, "t", 5) + ("" if "t" in result.system.units else " time units")


def frequency(result: About, rate: float) -> str:
    """Give a rate in Hz, in parentheses after a space; nothing unless the unit of time is known."""
    seconds = seconds_in_time_unit(result.system)
    return f" ({rounded(rate / seconds, 3):g} Hz)" if seconds else ""


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def value_of(result: About, name: str, value: float) -> str:
    return f"{name} = {amount(result, value, name, _DIGITS)}"


def ranges_of(result: About, name: str, intervals: Sequence[tuple[float, float]]) -> str:
    """List intervals, as in ``for I from 0 to 9.7793 and from 154.53 to 200 pA``."""
    ends = ([amount(result, x, "", _DIGITS) for x in interval] for interval in intervals)
    parts = [f"from {low} to {high}" if low != high else f"just at {low}" for low, high in ends]
    return f"for {name} {listed(parts)} {result.system.units.get(name, '')}".strip()
