"""The names of a model as it is being read, and what is known of their values."""

from __future__ import annotations

import math
from functools import cached_property

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.definitions import Definitions
from dstemplate.formats.xppaut.declarations import Declarations, leading_number
from dstemplate.formats.xppaut.limits import unsupported
from dstemplate.system.expressions import TIME, Expr, names_in, number, symbol
from dstemplate.system.system import Delay


class Scope(Definitions):
    """The parts of the System so far.

    Attributes:
        structural: Parameters that have set the length of a sum or the reach of a shift. They
            cannot be changed afterwards.
    """

    def __init__(self, declared: Declarations, reset: set[str]) -> None:
        """``reset`` has the lower-case names that events assign to, which are never constant."""
        super().__init__()
        self.declared = declared
        self.parameters = {e.name: leading_number(e) for e in declared.of_kind("parameter")}
        self.constants = {n: v for n, v in self.parameters.items() if n.lower() not in reset}
        self.structural: set[str] = set()
        self.delays: dict[str, Delay] = {}
        self.locations = {entry.name: entry.place for entry in declared.quantities.values()}

    def quantity(self, name: str, place: Location) -> Expr:
        """What a name in a formula stands for."""
        key = name.lower()
        if key in self.declared.quantities:
            return symbol(self.declared.quantities[key].name)
        if key in ("t", "pi"):
            return TIME if key == "t" else number(math.pi)
        if key in self.declared.functions:
            raise InputError(f"'{name}' is a function, and needs its arguments", place)
        if key in self.declared.outputs:
            message = f"'{name}' is only an 'aux' output; to use it, define it without 'aux' too"
            raise InputError(message, place)
        if key.endswith("'") and key[:-1] in self.declared.quantities:
            raise unsupported(f"derivatives within formulas ({name})", place)
        if name[0].isdigit():
            raise InputError(f"unknown name '{name}'; is a '*' missing after the number?", place)
        known = [entry.name for entry in self.declared.quantities.values()]
        raise InputError(f"unknown name '{name}'.{did_you_mean(name, known)}", place)

    def whole_number(self, expr: Expr, what: str, place: Location) -> int:
        """A count or an index, which has to be known now."""
        value = self.constant(expr)
        if value is None or not math.isfinite(value):
            raise unsupported(f"{what} that are not constant", place)
        pending = names_in(expr)
        while pending := pending - self.structural:
            self.structural |= pending
            uses = (names_in(self.definitions[n]) for n in pending if n in self.definitions)
            pending = set().union(*uses)
        return int(value)

    def shifted(self, name: str, by: int, place: Location) -> Expr:
        """The quantity that XPPAUT keeps so many places after the named one."""
        self.quantity(name, place)
        row, index = self._storage.get(name.lower(), ([], 0))
        if not 0 <= index + by < len(row):
            raise InputError(f"nothing is declared {by} places after '{name}'", place)
        return symbol(row[index + by])

    @cached_property
    def _storage(self) -> dict[str, tuple[list[str], int]]:
        of_kind = self.declared.of_kind
        constants = [entry.name for entry in of_kind("parameter", "wiener", "derived")]
        moving = ["t", *(entry.name for entry in (*of_kind("variable"), *of_kind("fixed")))]
        return {name.lower(): (row, i) for row in (constants, moving) for i, name in enumerate(row)}
