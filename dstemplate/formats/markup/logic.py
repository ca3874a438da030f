"""Conditions, as expressions that are 1 or 0."""

from __future__ import annotations

from collections.abc import Sequence

from dstemplate.system.expressions import ONE, Expr, product, total, where


def any_of(conditions: Sequence[Expr]) -> Expr:
    """1 where some condition holds."""
    return 1 - product([1 - condition for condition in conditions])


def first_case(cases: Sequence[tuple[Expr, Expr]], otherwise: Expr) -> Expr:
    """The value of the first case whose condition holds."""
    if len(cases) > 1 and total([cases[-2][0], cases[-1][0]]) == ONE:
        cases, otherwise = cases[:-1], cases[-1][1]
    for condition, value in reversed(cases):
        otherwise = where(condition, value, otherwise)
    return otherwise
