"""``special``: XPPAUT's sums over a network, as the ordinary functions that they abbreviate."""

from __future__ import annotations

import re
from collections.abc import Mapping

from dstemplate.errors import InputError
from dstemplate.formats.xppaut.declarations import Declared
from dstemplate.formats.xppaut.limits import unsupported
from dstemplate.formats.xppaut.syntax import NAME, Node
from dstemplate.formats.xppaut.tables import Table

_ARGUMENTS = {"mmult": "n m w u", "sparse": "n m w c u", "conv": "ends n m w u"}
#: The cell that a convolution reads at the offset k, by the first letter of its kind of ends.
_ENDS = {"e": "{n}-1-abs({n}-1-abs({k}))", "p": "mod({k},{n})", "0": "{k}", "z": "{k}"}


def as_function(entry: Declared, tables: Mapping[str, Node | Table]) -> Declared:
    """The function of a cell's number that a ``special`` line defines.

    The forms that start with ``f`` take two more arguments, ``v`` and ``f``, and sum
    ``f(v[source], u[cell])`` in place of ``u[source]``.
    """
    operator, *words = re.split(r"[(,]", "".join(entry.text.lower().split()).removesuffix(")"))
    kind = operator.removeprefix("f")
    if kind not in _ARGUMENTS:
        raise unsupported(f"the network operators '{operator}' ('special')", entry.place)
    roles = _ARGUMENTS[kind].split() + ["v", "f"] * (kind != operator)
    given = dict(zip(roles, words, strict=False))
    if len(words) != len(roles) or not all(_fits(*pair, tables) for pair in given.items()):
        usage = f"{operator}({','.join(roles)}), with whole numbers n and m and tables of weights"
        raise InputError(f"expected {usage}", entry.place)

    def sample(role: str, index: str) -> str:
        table = tables[given[role]]
        assert isinstance(table, Table)
        return f"{given[role]}(({table.low!r})+{table.spacing!r}*({index}))"

    n, m, j = int(given["n"]), int(given["m"]), "cell$"
    if kind == "mmult":
        span, weight, source = f"0,{n - 1}", sample("w", f"{j}*{n}+i'"), "i'"
    elif kind == "sparse":
        link = f"{j}*{m}+i'"
        span, weight, source = f"0,{m - 1}", sample("w", link), f"flr({sample('c', link)}+1e-9)"
    else:
        span, weight = f"-{m},{m}", sample("w", f"{m}+i'")
        source = _ENDS[given["ends"][0]].format(n=n, k=f"{j}+i'")
    term = f"shift({given['u']},{source})"
    if "f" in given:
        term = f"{given['f']}(shift({given['v']},{source}),shift({given['u']},{j}))"
    term = f"{weight}*{term}"
    if kind == "sparse":
        term = f"if(({source})>=0)then({term})else(0)"
    elif kind == "conv" and given["ends"][0] in "0z":
        term = f"if((({source})>=0)&(({source})<{n}))then({term})else(0)"
    return entry._replace(text=f"sum({span})of({term})", arguments=(j,))


def _fits(role: str, word: str, tables: Mapping[str, Node | Table]) -> bool:
    if role in ("w", "c"):
        return isinstance(tables.get(word), Table)
    if role == "ends":
        return word[:1] in _ENDS
    return bool(re.fullmatch("[0-9]{1,9}" if role in ("n", "m") else NAME, word))
