"""Seeded random numbers. Each is a function of an index, such as the step, and of a stream."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager

from dstemplate.formats.xppaut.declarations import DT, Declarations
from dstemplate.system.expressions import TIME, Expr, call, number, power

_DEFAULT_DT = 0.05
_STREAMS_A_SEED, _STREAMS_A_TABLE = 2**24, 2**10


class Noise:
    """Gives each random number in a file a stream of its own.

    Attributes:
        step: The number of the file's time step ``dt`` that ``t`` lies in.
        drawn: How many streams are in use.
    """

    def __init__(self, declared: Declarations) -> None:
        self._dt = declared.number(DT, 0) or _DEFAULT_DT
        self._offset = declared.number("seed", 0) * _STREAMS_A_SEED
        self.step = call("floor", (TIME - declared.number("t0", 0)) / self._dt)
        self.drawn = 0

    def uniform(self, index: Expr) -> Expr:
        """A number between 0 and 1 for each index."""
        self.drawn += 1
        return call("uniform", index, self._offset + self.drawn)

    def normal(self, index: Expr) -> Expr:
        """A standard normal number for each index, by Box and Muller's transform."""
        radius = power(-2 * call("log", self.uniform(index)), number(0.5))
        return radius * call("cos", 2 * math.pi * self.uniform(index))

    def white(self) -> Expr:
        """A ``wiener`` parameter: constant over each step, with variance ``1 / dt``."""
        return self.normal(self.step) / math.sqrt(self._dt)

    @contextmanager
    def of_table(self, position: int) -> Iterator[None]:
        """A table's own streams: a random entry has one value, whoever looks it up."""
        drawn, self.drawn = self.drawn, -(position + 1) * _STREAMS_A_TABLE
        try:
            yield
        finally:
            self.drawn = drawn
