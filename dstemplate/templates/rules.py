"""Rules: statements about a state, each with a signed margin, and their logic.

A margin is continuous, free of units, between -1 and 1, and positive where its rule holds.
``and`` is min, ``or`` is max, and ``not`` flips the sign. The same expression checks an orbit and
switches a hybrid. The simple rules are in ``predicates``.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING

from dstemplate.errors import InputError
from dstemplate.system.expressions import Expr, call

if TYPE_CHECKING:
    from dstemplate.templates.context import Context


class Rule(ABC):
    """A statement about a state. Combine rules with ``&``, ``|`` and ``~``."""

    @abstractmethod
    def margin(self, context: Context) -> Expr:
        """The signed margin, in the names of ``context.system``."""

    @property
    @abstractmethod
    def names(self) -> tuple[str, ...]:
        """The roles and names that it speaks of."""

    @property
    def clauses(self) -> tuple[Rule, ...]:
        """The rules that must all hold for this one to hold."""
        return (self,)

    @cached_property
    def text(self) -> str:
        """The rule in the field's notation. Rules that are written alike are equal."""
        return str(self)

    def denial(self) -> str:
        """How the opposite rule is written."""
        return f"not ({self})"

    def union(self, other: Rule) -> Rule | None:
        """``self | other`` as one rule, if a state can pass straight from one to the other.

        The greater of the two margins would touch zero at that seam, where the union holds.
        """
        return self if other == self else None

    def __and__(self, other: Rule) -> Rule:
        return all_of([self, other])

    def __or__(self, other: Rule) -> Rule:
        return any_of([self, other])

    def __invert__(self) -> Rule:
        return Not(self)

    def __bool__(self) -> bool:
        raise TypeError("combine rules with &, | and ~, and test for a missing one with 'is None'")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Rule) and self.text == other.text

    def __hash__(self) -> int:
        return hash(self.text)

    def __repr__(self) -> str:
        return f"<Rule {self}>"


@dataclass(frozen=True, eq=False, repr=False)
class Not(Rule):
    rule: Rule

    def margin(self, context: Context) -> Expr:
        return -self.rule.margin(context)

    @property
    def names(self) -> tuple[str, ...]:
        return self.rule.names

    def __invert__(self) -> Rule:
        return self.rule

    def __str__(self) -> str:
        return self.rule.denial()


@dataclass(frozen=True, eq=False, repr=False)
class _Junction(Rule):
    rules: tuple[Rule, ...]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for rule in self.rules for name in rule.names))


class And(_Junction):
    def margin(self, context: Context) -> Expr:
        return least(rule.margin(context) for rule in self.rules)

    @property
    def clauses(self) -> tuple[Rule, ...]:
        return self.rules

    def __str__(self) -> str:
        return " and ".join(f"({r})" if isinstance(r, Or) else str(r) for r in self.rules)


class Or(_Junction):
    def margin(self, context: Context) -> Expr:
        return greatest(rule.margin(context) for rule in self.rules)

    def __str__(self) -> str:
        return " or ".join(f"({r})" if isinstance(r, And) else str(r) for r in self.rules)


def all_of(rules: Iterable[Rule]) -> Rule:
    """The rule that every one of these holds."""
    clauses = tuple(dict.fromkeys(clause for rule in _checked(rules) for clause in rule.clauses))
    return And(clauses) if len(clauses) > 1 else clauses[0]


def any_of(rules: Iterable[Rule]) -> Rule:
    """The rule that at least one of these holds."""
    options: list[Rule] = []
    for rule in _checked(rules):
        for option in rule.rules if isinstance(rule, Or) else (rule,):
            for index, earlier in enumerate(options):
                if (joined := earlier.union(option)) is not None:
                    options[index] = joined
                    break
            else:
                options.append(option)
    return Or(tuple(options)) if len(options) > 1 else options[0]


def least(values: Iterable[Expr]) -> Expr:
    return reduce(partial(call, "min"), values)


def greatest(values: Iterable[Expr]) -> Expr:
    return reduce(partial(call, "max"), values)


def _checked(rules: Iterable[Rule]) -> list[Rule]:
    listed = list(rules)
    if not listed or not all(isinstance(rule, Rule) for rule in listed):
        raise InputError(f"only rules can be combined, and at least one is needed; got {listed}")
    return listed
