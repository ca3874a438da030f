"""``special``: XPPAUT's weighted sums over the cells of a network."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from dstemplate.errors import InputError
from dstemplate.formats.xppaut.declarations import Declarations, Declared
from dstemplate.formats.xppaut.limits import unsupported

_ARGUMENTS = {
    "mmult": ["n", "m", "weights"],
    "sparse": ["n", "m", "weights", "sources"],
    "conv": ["ends", "n", "m", "weights"],
}


@dataclass(frozen=True)
class Coupling:
    """For each cell, ``Σ weight · u[source]``, or ``Σ weight · f(u[source], own[cell])``.

    Attributes:
        n, m: For ``mmult``, the numbers of sources and of cells. Otherwise the number of cells,
            and that of a cell's sources (``sparse``) or of its neighbours on one side (``conv``).
        weights, sources: The names of tables.
        first, own: The names of ``u[0]`` and of ``own[0]``.
        ends: Whether a convolution is even, periodic or zero beyond the row of cells.
    """

    kind: str
    n: int
    m: int
    weights: str
    first: str
    sources: str = ""
    ends: str = ""
    own: str = ""
    f: str = ""

    def links(self, cell: int, listed: Callable[[int], int]) -> Iterator[tuple[int, int | None]]:
        """Each weight's index, with its source if it has one. ``listed`` reads ``sources``."""
        n, m = self.n, self.m
        if self.kind == "mmult":
            yield from ((cell * n + source, source) for source in range(n))
        elif self.kind == "sparse":
            for link in range(cell * m, cell * m + m):
                yield link, source if (source := listed(link)) >= 0 else None
        else:
            for link in range(2 * m + 1):
                k = cell + link - m
                k = {"e": n - 1 - abs(n - 1 - abs(k)), "p": k % n}.get(self.ends[0], k)
                yield link, k if 0 <= k < n else None


def read_coupling(entry: Declared, declared: Declarations) -> Coupling:
    """Read ``mmult``, ``sparse`` or ``conv``, or one of them with ``f`` before it."""
    operator, *words = re.split(r"[(,]", "".join(entry.text.lower().split()).removesuffix(")"))
    kind = operator.removeprefix("f")
    if kind not in _ARGUMENTS:
        raise unsupported(f"the network operators '{operator}' ('special')", entry.place)
    roles = _ARGUMENTS[kind] + (["first"] if kind == operator else ["own", "first", "f"])
    if len(words) != len(roles):
        raise InputError(f"expected {operator}({','.join(roles)})", entry.place)
    given = dict(zip(roles, words, strict=True))
    for role, word in given.items():
        if not _fits(role, word, declared):
            raise InputError(f"'{word}' cannot be the {role} of {operator}", entry.place)
    return Coupling(kind, int(given.pop("n")), int(given.pop("m")), **given)


def _fits(role: str, word: str, declared: Declarations) -> bool:
    function = declared.functions.get(word)
    match role:
        case "n" | "m":
            return bool(re.fullmatch("[1-9][0-9]{0,8}", word))
        case "weights" | "sources":
            return function is not None and function.kind == "table"
        case "f":
            return function is not None and len(function.arguments) == 2
        case "ends":
            return word.startswith(("e", "p", "0", "z"))
    return word in declared.quantities
