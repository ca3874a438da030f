"""The state of a model as it is being read: its names, known values and random streams."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.definitions import Definitions
from dstemplate.formats.limits import unsupported, warn
from dstemplate.formats.xppaut.declarations import DT, Declarations, leading_number
from dstemplate.system.dependencies import reachable
from dstemplate.system.expressions import TIME, ZERO, Expr, call, names_in, number, power, symbol
from dstemplate.system.system import Delay

_DEFAULT_DT = 0.05  # as in XPPAUT
#: The streams of different seeds, and of different tables, start this far apart so as not to meet.
_STREAMS_A_SEED, _STREAMS_A_TABLE = 2**24, 2**10


class Scope(Definitions):
    """The symbol table of a file, with the parts of its System so far.

    Args:
        reset: The lower-case names that events assign to, which are never constant.
        started: Those of them that a ``global 0`` may assign to at the start.

    Attributes:
        structural: Parameters that have set the length of a sum or the offset of a shift. They
            cannot be changed afterwards.
        snapshots: The definitions that stand for a quantity's value at the start.
    """

    def __init__(self, declared: Declarations, reset: set[str], started: set[str]) -> None:
        super().__init__()
        self.declared = declared
        self.parameters = {e.name: leading_number(e) for e in declared.of_kind("parameter")}
        self.constants = {n: v for n, v in self.parameters.items() if n.lower() not in reset}
        self.started = started
        self.structural: set[str] = set()
        self.snapshots: set[str] = set()
        self.delays: dict[str, Delay] = {}
        self.locations = {entry.name: entry.place for entry in declared.quantities.values()}

    def quantity(self, name: str, place: Location) -> Expr:
        """Resolve a name in a formula."""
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

    def snapshot(self, quantity: Expr, user: str, place: Location) -> Expr:
        """Return a quantity's value at the start, for a ``user`` that is a table or a history."""
        entry = self.declared.quantities.get(quantity.name.lower()) if quantity.is_Symbol else None
        if entry is None:
            return quantity
        if entry.kind == "fixed" or (entry.kind, user) == ("derived", "table"):
            warn(f"we use the value of '{entry.name}', which XPPAUT takes as 0 in a {user}", place)
        elif entry.kind != "derived" and entry.name not in self.constants:
            warn(f"as in XPPAUT, this {user} keeps the initial value of '{entry.name}'", place)
        if entry.name in self.constants:
            return quantity
        self.snapshots.add(name := f"{entry.name} at the start")
        return self.define(name, quantity, place)

    def whole_number(self, expr: Expr, what: str, place: Location) -> int:
        """Evaluate a count or an index now, and mark the parameters in it as structural."""
        value = self.constant(expr)
        if value is None or not math.isfinite(value):
            raise unsupported(f"{what} that are not constant", place)
        self.structural |= reachable(
            names_in(expr),
            lambda n: () if n in self.structural else names_in(self.definitions.get(n, ZERO)),
        )
        return int(value)

    def shifted(self, name: str, by: int, place: Location) -> Expr:
        """Return the quantity that XPPAUT stores so many places after the named one."""
        self.quantity(name, place)
        row, index = self._storage.get(name.lower(), ([], 0))
        if not 0 <= index + by < len(row):
            raise InputError(f"nothing is declared {by} places after '{name}'", place)
        return symbol(row[index + by])

    @cached_property
    def _storage(self) -> dict[str, tuple[list[str], int]]:
        of_kind = self.declared.of_kind
        constants = [entry.name for entry in of_kind("parameter", "wiener", "derived")]
        dynamic = ["t", *(entry.name for entry in (*of_kind("variable"), *of_kind("fixed")))]
        return {
            name.lower(): (row, i) for row in (constants, dynamic) for i, name in enumerate(row)
        }


class Noise:
    """Seeded random numbers, each a function of an index, such as the step, and of a stream.

    Attributes:
        step: The number of the file's time step ``dt`` that ``t`` lies in.
        drawn: How many streams are in use. Each random number in a file has its own.
    """

    def __init__(self, declared: Declarations) -> None:
        self._dt = declared.number(DT, 0) or _DEFAULT_DT
        self._offset = declared.number("seed", 0) * _STREAMS_A_SEED
        self.step = call("floor", (TIME - declared.number("t0", 0)) / self._dt)
        self.drawn = 0

    def uniform(self, index: Expr) -> Expr:
        """Return a uniform random number between 0 and 1 for each index."""
        self.drawn += 1
        return call("uniform", index, self._offset + self.drawn)

    def normal(self, index: Expr) -> Expr:
        """Return a standard normal number for each index, by the Box-Muller transform."""
        radius = power(-2 * call("log", self.uniform(index)), number(0.5))
        return radius * call("cos", 2 * math.pi * self.uniform(index))

    def white(self) -> Expr:
        """Return a ``wiener`` parameter: constant over each step, with variance ``1 / dt``."""
        return self.normal(self.step) / math.sqrt(self._dt)

    @contextmanager
    def of_table(self, position: int) -> Iterator[None]:
        """Switch to a table's own streams, so that a random entry has one value at every use."""
        drawn, self.drawn = self.drawn, -(position + 1) * _STREAMS_A_TABLE
        try:
            yield
        finally:
            self.drawn = drawn
