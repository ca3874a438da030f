"""Parsing the formulas of LEMS, with the precedence of jLEMS, its reference implementation.

There a minus that follows an operator binds tighter than a power, and ``.and.`` and ``.or.`` group
from the left. PyLEMS's parser is not used: it reads ``a-b*c-d`` as ``a-(b*c-d)``.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, partial
from typing import Any

import lark

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.limits import MOST_NESTING, warn
from dstemplate.formats.neuroml.units import Quantity, added, common_power, multiplied
from dstemplate.formats.operations import (
    ELEMENTARY,
    any_of,
    ceiling,
    raised,
    reciprocal,
    square_root,
)
from dstemplate.formats.text import plain_characters
from dstemplate.system.expressions import Expr, as_float, call, compare, number

_GRAMMAR = r"""
?logic: comparison (CONNECTIVE comparison)*
?comparison: sum (RELATION sum)?
?sum: product ("+" product | subtracted)*
subtracted: "-" product -> negative
?product: factor ("*" factor | divisor)*
divisor: "/" factor
?factor: power | "+" factor | "-" factor -> negative
?power: signed | power "^" exponent
?exponent: signed | "+" exponent
?signed: atom | "−" signed -> sign
?atom: NUMBER -> number | NAME -> name | NAME "(" logic ")" -> call | "(" logic ")"

CONNECTIVE: ".and." | ".or."
RELATION: /\.(geq|leq|neq|gt|lt|ge|le|eq|ne)\./
NUMBER: /([0-9]+(\.(?![a-z]{2,3}\.)[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?/
NAME: /[^\W\d]\w*/
%ignore /\s+/
"""
#: A hyphen that follows an operator, which the grammar gets as a true minus sign.
_SIGN = re.compile(r"(?:(?<=[-+*/^])|(?<=[a-z]\.))(\s*)-")
#: This bounds the time that parsing one formula takes.
_MOST_CHARACTERS = 20_000
#: A syntax error quotes so many characters of the formula, and of what follows the fault.
_QUOTED_FORMULA, _QUOTED_REST = 80, 20
#: Below this integer exponent, a base keeps its unit. Otherwise it is converted to SI first, so
#: that the power of ten which it carries stays small.
_SMALL_EXPONENT = 10
_RELATIONS = {"gt": ">", "lt": "<", "ge": ">=", "le": "<=", "eq": "==", "ne": "!="}
_FUNCTIONS: dict[str, Callable[[Expr], Expr]] = {
    **ELEMENTARY,
    **{name: partial(call, name) for name in ("log", "linoid")},
    "sqrt": square_root,
    "ceil": ceiling,
    "saturated": partial(call, "min", 1),  # this and linoid serve the standard types
    "H": lambda x: (1 + call("heav", x) - call("heav", -x)) / 2,
}


class Formula:
    """A formula as it was written. It is parsed when it is first used."""

    def __init__(self, text: str, place: Location) -> None:
        self.text, self.place = plain_characters(text), place

    @property
    def names(self) -> list[str]:
        """The quantities that it uses."""
        return [str(part.children[0]) for part in self._tree().find_data("name")]

    def value(self, known: Mapping[str, Quantity]) -> Quantity:
        return self._value(self._tree(), known)

    def _tree(self) -> lark.Tree:
        try:
            return _parsed(self.text)
        except lark.UnexpectedInput as error:
            ended = getattr(getattr(error, "token", None), "type", "") == "$END"
            rest = self.text[error.pos_in_stream or 0 :][:_QUOTED_REST]
            problem = "it ends too soon" if ended else f"unexpected '{rest}'"
            message = f"syntax error in '{self.text[:_QUOTED_FORMULA]}': {problem}"
            raise InputError(message, self.place) from None
        except InputError as error:
            raise InputError(error.message, self.place) from None

    def _value(self, tree: Any, known: Mapping[str, Quantity]) -> Quantity:
        first = tree.children[0]
        match tree.data:
            case "number":
                return Quantity(number(float(first)))
            case "name":
                return known[first]
            case "call":
                return self._call(str(first), self._value(tree.children[1], known))
            case "comparison":
                left, right = (self._value(side, known) for side in tree.children[::2])
                power, relation = common_power([left, right]), _RELATIONS[tree.children[1][1:3]]
                return Quantity(compare(left.at(power), relation, right.at(power)))
            case "logic":
                tests = [self._value(test, known).expr for test in tree.children[::2]]
                return Quantity(self._joined(tests, tree.children[1::2]))
            case "power" if first.data == "sign":
                self._warn("after an operator, -a^b is (-a)^b")
        return _operation(tree.data, [self._value(child, known) for child in tree.children])

    def _joined(self, tests: list[Expr], connectives: list[str]) -> Expr:
        if ".or..and." in "".join(connectives):
            self._warn("a .or. b .and. c is (a .or. b) .and. c")
        joined = tests[0]
        for connective, test in zip(connectives, tests[1:], strict=True):
            joined = joined * test if connective == ".and." else any_of([joined, test])
        return joined

    def _warn(self, grouping: str) -> None:
        warn(f"{grouping}, as in jNeuroML; parentheses would make that plain", self.place)

    def _call(self, name: str, argument: Quantity) -> Quantity:
        if name == "random":
            raise InputError("the function random is not supported", self.place)
        if name not in _FUNCTIONS:
            hint = did_you_mean(name, _FUNCTIONS)
            raise InputError(f"the function '{name}' is unknown.{hint}", self.place)
        if name in ("abs", "H"):
            return Quantity(_FUNCTIONS[name](argument.expr), argument.power * (name == "abs"))
        return Quantity(_FUNCTIONS[name](argument.at(0)))


def _operation(kind: str, operands: list[Quantity]) -> Quantity:
    first = operands[0]
    match kind:
        case "negative" | "sign":
            return -first
        case "divisor":
            return Quantity(reciprocal(first.expr), -first.power)
        case "sum":
            return added(operands)
        case "power":
            exponent = operands[1].at(0)
            if exponent.is_Integer and abs(as_float(exponent)) < _SMALL_EXPONENT:
                return Quantity(raised(first.expr, exponent), first.power * int(exponent))
            return Quantity(raised(first.at(0), exponent))
    return multiplied(operands)


@lru_cache(maxsize=4096)  # every instance of a type parses the same formulas
def _parsed(text: str) -> lark.Tree:
    if len(text) > _MOST_CHARACTERS:
        raise InputError(f"the formula passes the limit of {_MOST_CHARACTERS} characters")
    tree = _parser().parse(_SIGN.sub(r"\1−", text))
    level = [tree]
    for _ in range(MOST_NESTING):
        level = [part for each in level for part in each.children if isinstance(part, lark.Tree)]
    if level:
        raise InputError(f"the formula passes the limit of {MOST_NESTING} nested levels")
    return tree


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="logic", parser="lalr")
