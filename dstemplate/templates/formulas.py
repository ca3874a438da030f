"""Names and arithmetic, spelled as ``notation`` reads them."""

from __future__ import annotations

import re

from dstemplate.system.expressions import Expr, as_float, called, is_negative

KEYWORDS = ("and", "or", "not", "in", "rising", "falling")


def quoted(name: str) -> str:
    """A name as it stands in a rule: between backticks, unless it is a plain word."""
    is_plain = re.fullmatch(r"[^\W\d]\w*", name) and name not in KEYWORDS
    return name if is_plain else f"`{name.replace('`', '``')}`"


def written(expr: Expr) -> str:
    """An expression as text that reads back to the same value."""
    if expr.is_Symbol:
        return quoted(expr.name)
    if name := called(expr):
        return f"{name}({', '.join(map(written, expr.args))})"
    if expr.is_Add:
        terms = sorted(expr.args, key=lambda term: (term.is_Number, is_negative(term), str(term)))
        later = (f" - {written(-x)}" if is_negative(x) else f" + {written(x)}" for x in terms[1:])
        return written(terms[0]) + "".join(later)
    if expr.is_Mul:
        if expr.args[0] == -1:
            return "-" + "*".join(map(_factor, expr.args[1:]))
        return "*".join(map(_factor, expr.args))
    if expr.is_Pow:
        return "^".join(map(_operand, expr.args))
    return str(expr) if expr.is_Integer or expr.is_Rational else repr(as_float(expr))


def _factor(expr: Expr) -> str:
    return f"({written(expr)})" if expr.is_Add else written(expr)


def _operand(expr: Expr) -> str:
    text = written(expr)
    is_whole = expr.is_Symbol or called(expr) or re.fullmatch(r"[\d.]+", text)
    return text if is_whole else f"({text})"
