"""Whether a variable that conditions set can be written as a formula, with no memory."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

from dstemplate.formats.operations import any_of
from dstemplate.system.expressions import TIME, Expr, called, nodes, number, rewrite, substitute

#: Tests are checked by a truth table, which has at most 2 to the power of so many rows.
_MOST_COMPARISONS = 8


def leave_no_gap(tests: Sequence[Expr], is_constant: Callable[[Expr], bool]) -> bool:
    """Test whether, once one of these tests has held, one always does, apart from instants."""
    found: dict[Expr, tuple[Expr, bool]] = {}  # each comparison, as itself or another's reverse
    for step in (node for node in nodes(*tests) if called(node) in ("heav", "equal")):
        reverses = [other for other in found if _are_reverses(step, other)]
        is_reverse = bool(reverses) and not is_constant(step)
        found[step] = (reverses[0], True) if is_reverse else (step, False)
    free = [step for step, (_, is_reverse) in found.items() if not is_reverse]
    if len(free) > _MOST_COMPARISONS:
        return False

    def one_holds(row: tuple[bool, ...]) -> bool:
        values = {step: number(row[free.index(own)] != flip) for step, (own, flip) in found.items()}
        return bool(rewrite(any_of(tests), lambda node: values.get(node, node)) == 1)

    table = {row: one_holds(row) for row in itertools.product((False, True), repeat=len(free))}
    return all(
        table[*row[:k], later, *row[k + 1 :]]
        for k, step in enumerate(free)
        for later in _later_values(step, is_constant)
        for row, holds in table.items()
        if holds
    )


def _are_reverses(one: Expr, other: Expr) -> bool:
    are_steps = called(one) == called(other) == "heav"
    return are_steps and bool((one.args[0] + other.args[0]).expand().is_zero)


def _later_values(step: Expr, is_constant: Callable[[Expr], bool]) -> tuple[bool, ...]:
    """List what a comparison can change to. One of the time with a constant changes one way."""
    if is_constant(step):
        return ()
    offset = substitute(step.args[0], {TIME.name: 0})
    slope = ((step.args[0] - offset) / TIME).expand()
    if called(step) == "heav" and is_constant(offset) and slope.is_Number:
        return (bool(slope > 0),)
    return (False, True)
