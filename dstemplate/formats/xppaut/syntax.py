"""The grammar of XPPAUT's formulas, with XPPAUT's own precedence.

From loose to tight: ``+ - |``; then ``* / &``, a leading minus and ``not``; then ``^`` together
with the comparisons. Every level groups from the left.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import lark

from dstemplate.errors import InputError, Location
from dstemplate.formats.limits import MOST_NESTING, warn

NAME = r"[0-9]*[^\W\d][\w.$?]*"  # 5HT is a name
NUMBER = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
#: Stands on both sides of a name that has an operator in it. No text file has this character.
QUOTE = "\0"

_GRAMMAR = rf"""
?sum: term | sum (SIGN | OR) term -> infix
?term: factor | term (TIMES | AND) factor -> infix
?factor: power | (SIGN | NOT) factor -> prefix
?power: atom | power (POWER | RELATION) exponent -> infix
?exponent: atom | SIGN exponent -> prefix
?atom: NUMBER -> number
     | (NAME | QUOTED) -> name
     | "(" sum ")" -> group
     | NAME "(" sum ("," sum)* ")" -> call
     | _IF "(" sum ")" _THEN "(" sum ")" _ELSE "(" sum ")" -> choice
     | _SUM "(" sum "," sum ")" _OF "(" sum ")" -> series

_IF.2: /if(?=\s*\()/i
_SUM.2: /sum(?=\s*\()/i
_THEN: "then"i
_ELSE: "else"i
_OF: "of"i
NOT.2: /not\b/i
SIGN: "+" | "-"
OR: "|"
AND: "&"
POWER.2: "^" | "**"
TIMES: "*" | "/"
RELATION: /[<>]=?|[=!]=/
NUMBER.2: /{NUMBER}(?![\w.])/
NAME: /{NAME}'?/
QUOTED: /\x00[^\x00]+\x00/
%ignore /\s+/
"""
#: A syntax error quotes so many characters of the bad token, and of the text before it.
_QUOTED_TOKEN, _QUOTED_BEFORE = 30, 20
_ARITHMETIC = ("sum", "product", "power", "negative")
_SIGN_AFTER_OPERATOR = re.compile(r"[-+*/^<>=&|]\s*[-+]|(?:^|[(,])\s*\+")


@dataclass(slots=True)
class Node:
    """An operation, named by ``kind``, on its operands; or a number or a name, in ``text``."""

    kind: str
    operands: list[Node] = field(default_factory=list)
    text: str = ""


def parse(formula: str, place: Location) -> Node:
    """Parse a formula into a tree, and warn where XPPAUT's reading is not the usual one."""
    formula = re.sub(r"(?<=[<>=!])\s+(?==)", "", formula.strip())
    if formula.endswith((";", ",")):
        warn(f"the final '{formula[-1]}' is ignored", place)
        formula = formula[:-1]
    try:
        tree: Any = _parser().parse(formula)
    except lark.UnexpectedInput as error:
        raise InputError(_syntax_message(formula, error).replace(QUOTE, ""), place) from None
    if _SIGN_AFTER_OPERATOR.search(formula):
        message = "XPPAUT refuses this sign without brackets; it is read as usual, a*-b as a*(-b)"
        warn(message, place)
    for message in _precedence_warnings(tree, place):
        warn(message, place)
    return tree


@lark.v_args(inline=True)
class _TreeTransformer(lark.Transformer):
    """The parser's actions, which make Nodes. Sums and products are flat, however long."""

    def number(self, token: str) -> Node:
        return Node("number", text=str(token))

    def name(self, token: str) -> Node:
        return Node("name", text=token.strip(QUOTE))

    def group(self, inner: Node) -> Node:
        return Node("group", [inner])

    def call(self, name: str, *arguments: Node) -> Node:
        return Node("call", list(arguments), str(name))

    def choice(self, *parts: Node) -> Node:
        return Node("if", list(parts))

    def series(self, *parts: Node) -> Node:
        return Node("series", list(parts))

    def prefix(self, operator: str, operand: Node) -> Node:
        if operator == "+":
            return operand
        return Node("negative" if operator == "-" else "not", [operand])

    def infix(self, left: Node, operator: str, right: Node) -> Node:
        if operator in ("+", "-", "*", "/"):
            kind = "sum" if operator in "+-" else "product"
            chain = left if left.kind == kind else Node(kind, [left])
            inverse = {"-": "negative", "/": "reciprocal"}.get(operator)
            chain.operands.append(Node(inverse, [right]) if inverse else right)
            return chain
        kind = {"^": "power", "**": "power", "&": "and", "|": "or"}.get(operator, "relation")
        return Node(kind, [left, right], str(operator))


@cache
def _parser() -> lark.Lark:
    return lark.Lark(_GRAMMAR, start="sum", parser="lalr", transformer=_TreeTransformer())


def _syntax_message(formula: str, error: lark.UnexpectedInput) -> str:
    token = getattr(error, "token", None)
    unclosed = formula.count("(") - formula.count(")")
    if not formula:
        return "the formula is missing"
    if token is not None and token.type == "$END":
        return "a '(' is never closed" if unclosed > 0 else "the formula ends too soon"
    at = error.pos_in_stream or 0
    found = str(token or formula[at])[:_QUOTED_TOKEN]
    before = formula[max(0, at - _QUOTED_BEFORE) : at].strip()
    expected = getattr(error, "expected", ())
    if found == ")" and unclosed < 0:
        hint = ": it closes no '('"
    elif {"_THEN", "_ELSE"} & set(expected) or before.lower().endswith(("if", "then", "else")):
        hint = ": write if(a)then(b)else(c)"
    else:
        hint = ": is an operator missing?" if "TIMES" in expected and found[0].isalnum() else ""
    where = f"after '{before}'" if before else "at the start of the formula"
    return f"syntax error: unexpected {found!r} {where}{hint}"


def _precedence_warnings(tree: Node, place: Location) -> list[str]:
    """List where the grouping differs from other languages', and enforce the limit on nesting."""
    found: dict[str, None] = {}
    pending = [(tree, 0)]
    while pending:
        node, depth = pending.pop()
        if depth > MOST_NESTING:
            raise InputError(f"the formula passes the limit of {MOST_NESTING} nested levels", place)
        pending.extend((operand, depth + 1) for operand in node.operands)
        inner = {operand.kind for operand in node.operands}
        if node.kind == "power" and "power" in inner:
            found["as in XPPAUT, a^b^c is read as (a^b)^c"] = None
        if node.kind in (*_ARITHMETIC, "reciprocal") and "relation" in inner:
            rule = "a comparison binds tighter than arithmetic: a<b+c is read as (a<b)+c"
            found[f"as in XPPAUT, {rule}"] = None
        if node.kind in _ARITHMETIC and inner & {"and", "or"}:
            found["as in XPPAUT, & binds like * and | like +; add brackets"] = None
    return list(found)
