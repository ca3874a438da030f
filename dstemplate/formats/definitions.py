"""The definitions that a reader makes as it translates formulas.

Each distinct call of one of the author's functions becomes one, so that the author's names survive
and nothing is written out twice.
"""

from __future__ import annotations

from collections import Counter

from dstemplate.errors import Location
from dstemplate.system.expressions import Expr, names_in, symbol, value_of

_LONGEST_LABEL = 60


class Definitions:
    """A System's definitions so far, with their places and the numbers of its tables.

    Attributes:
        constants: The value of each name that is known to depend on parameters alone.
    """

    def __init__(self) -> None:
        self.definitions: dict[str, Expr] = {}
        self.locations: dict[str, Location] = {}
        self.constants: dict[str, float] = {}
        self.data: list[float] = []
        self._named: dict[tuple[str, Expr], Expr] = {}
        self._labels: Counter[str] = Counter()

    def define(self, name: str, expr: Expr, place: Location) -> Expr:
        """Add a definition, and give the symbol for it."""
        self.definitions[name], self.locations[name] = expr, place
        if (value := self.constant(expr)) is not None:
            self.constants[name] = value
        return symbol(name)

    def named(self, function: str, arguments: list[Expr], value: Expr, place: Location) -> Expr:
        """A definition for the value of a call, named like ``minf(v)``."""
        if value.is_Number:
            return value
        inside = ",".join(map(compact, arguments))
        label = f"{function}({inside if len(inside) <= _LONGEST_LABEL else '...'})"
        if (label, value) not in self._named:
            self._labels[label] += 1
            unique = label if self._labels[label] == 1 else f"{label}#{self._labels[label]}"
            self._named[label, value] = self.define(unique, value, place)
        return self._named[label, value]

    def small(self, expr: Expr, owner: str, place: Location) -> Expr:
        """The expression, or a name for it if it is too long to be written out at every use."""
        if not expr.args or len(compact(expr)) <= _LONGEST_LABEL:
            return expr
        return self.named(f"argument of {owner}", [expr], expr, place)

    def constant(self, expr: Expr) -> float | None:
        """The present value, if the expression depends on parameters alone."""
        if all(name in self.constants for name in names_in(expr)):
            return value_of(expr, self.constants, self.data)
        return None


def compact(expr: Expr) -> str:
    """An expression as short text, for use in a name."""
    return str(expr).replace(" ", "").replace("**", "^")
