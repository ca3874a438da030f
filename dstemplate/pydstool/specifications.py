"""PyDSTool's specification strings as expressions. The text is parsed, and never run."""

from __future__ import annotations

import ast
import math
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial, reduce

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats import operations
from dstemplate.formats.definitions import Definitions
from dstemplate.formats.limits import MOST_EXPANSION
from dstemplate.formats.operations import ceiling, raised
from dstemplate.system.expressions import (
    ONE,
    ZERO,
    Expr,
    call,
    compare,
    number,
    symbol,
    total,
    where,
)

Bound = Mapping[str, Expr]

#: The time in the whole run at which a Generator's own time is 0.
GLOBAL_START = symbol("globalt0")

_WORD = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|(?P<name>[A-Za-z_]\w*(?:\.\w+)*)")
_CONSTANTS = {"pi": math.pi, "e": math.e, "tau": math.tau, "inf": math.inf, "true": 1, "false": 0}
_RELATIONS = {ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="}
_HALF = number(0.5)
#: Expansion may visit a few syntax nodes for each term that a macro may have.
_MOST_OPERATIONS = 5 * MOST_EXPANSION
#: A literal from here on is at the end of the range of floats, and stands for infinity.
_OVERFLOW = 1e308


def _modulo(x: Expr, y: Expr) -> Expr:
    return x - y * call("floor", x / y)


def _asinh(x: Expr) -> Expr:
    size = call("log", call("abs", x) + raised(x**2 + 1, _HALF))
    return where(call("min", x, 0), -size, size)


_OPERATORS: dict[type, Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: lambda x, y: x * raised(y, -ONE),
    ast.FloorDiv: lambda x, y: call("floor", x / y),
    ast.Mod: _modulo,
    ast.Pow: raised,
}
_AS_IN_XPPAUT = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt abs sign erf"

#: Each function's number of arguments, and its meaning.
_BUILT_IN: dict[str, tuple[int, Callable[..., Expr]]] = {
    **{name: operations.BUILT_IN[name] for name in _AS_IN_XPPAUT.split()},
    **{name: (1, partial(call, name)) for name in ("erfc", "lgamma", "floor")},
    **{f"special_{kind}v": (2, partial(call, f"bessel{kind}")) for kind in "jyi"},
    "heav": (1, lambda x: compare(x, ">", ZERO)),  # 0 at 0, unlike XPPAUT's
    "if": (3, where),
    "pow": (2, raised),
    "mod": (2, _modulo),
    "fmod": (2, lambda x, y: x - y * operations.truncated(x / y)),
    "trunc": (1, operations.truncated),
    "ceil": (1, ceiling),
    "fabs": (1, partial(call, "abs")),
    "expm1": (1, lambda x: call("exp", x) - 1),
    "log1p": (1, lambda x: call("log", 1 + x)),
    "log2": (1, lambda x: call("log", x) / math.log(2)),
    "hypot": (2, lambda x, y: raised(x**2 + y**2, _HALF)),
    "asinh": (1, _asinh),
    "acosh": (1, lambda x: call("log", x + raised(x**2 - 1, _HALF))),
    "atanh": (1, lambda x: call("log", (1 + x) / (1 - x)) / 2),
    "special_erf": (1, partial(call, "erf")),
    "special_erfc": (1, partial(call, "erfc")),
}


def parse(text: str, place: Location) -> ast.expr:
    """Parse a formula, in which names may be dotted or be keywords, and ``^`` is a power."""
    names: dict[str, str] = {}

    def placeholder(word: re.Match[str]) -> str:
        if word["name"] in (None, "and", "or", "not"):
            return word[0]
        return names.setdefault(word[0], f"n{len(names)}")

    unquoted = re.sub(r"""(["'])([\w.]+)\1""", r"\2", text)  # as in getbound("v", 0)
    source = " ".join(_WORD.sub(placeholder, unquoted).replace("^", "**").split())
    try:
        tree = ast.parse(source, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InputError("this is not a formula", place) from None
    spelling = {stand_in: name for name, stand_in in names.items()}
    for node in ast.walk(tree):
        if isinstance(node, ast.Name):
            node.id = spelling.get(node.id, node.id)
    return tree


class SpecificationTranslator:
    """Translates the strings of one model, adding to ``scope`` the definitions that they need.

    Attributes:
        quantities: What each declared name stands for.
        functions: The argument names and the text of each of the author's functions.
        special_forms: Functions, such as ``initcond``, that take the name of a quantity first.
    """

    def __init__(self, model: str, quantities: Bound) -> None:
        self.model = model
        self.quantities = dict(quantities)
        self.functions: dict[str, tuple[Sequence[str], str]] = {}
        self.special_forms: dict[str, Callable[..., Expr]] = {}
        self.scope = Definitions()
        self._terms: dict[str, str] = {}
        self._term_names: dict[str, str] = {}
        self._calls: dict[tuple[object, ...], Expr] = {}
        self._call_stack: list[str] = []
        self._operations = 0

    def place(self, owner: str, text: str) -> Location:
        """Return the location of a string, for messages."""
        return Location(f"{self.model}, '{owner}'", text=text)

    def reuse(self, name: str, text: str) -> None:
        """Give a name to a term, wherever the name or the term stands."""
        self._terms[name] = text
        tree = parse(text, self.place(name, text))
        if isinstance(tree, ast.BinOp | ast.Call):
            self._term_names[ast.dump(tree)] = name

    def __call__(self, owner: str, text: str, bound: Bound | None = None) -> Expr:
        place = self.place(owner, text)
        try:
            return self._value(parse(text, place), bound or {}, place)
        except RecursionError:
            raise InputError("this formula is nested too deeply", place) from None

    def macro_terms(self, node: ast.expr, place: Location) -> list[tuple[int, Bound, ast.expr]]:
        """Return each index of a ``for`` or ``sum`` macro, with its binding and the body."""
        match node:
            case ast.Call(args=[ast.Name(index), first, last, body]):
                low, high = (self._integer(end, {}, place) for end in (first, last))
                if high - low < MOST_EXPANSION:
                    return [(i, {f"[{index}]": number(i)}, body) for i in range(low, high + 1)]
                raise InputError(f"a macro has at most {MOST_EXPANSION:,} terms", place)
        raise InputError("expected a macro of the form for(i, first, last, formula)", place)

    def expand_for(self, owner: str, text: str) -> dict[str, Expr]:
        """Return the formulas that ``x[i]: for(i, first, last, formula)`` stands for, by name."""
        place, root = self.place(owner, text), owner.partition("[")[0]
        members = self.macro_terms(parse(text, place), place)
        return {f"{root}{i}": self._value(body, index, place) for i, index, body in members}

    def _value(self, node: ast.expr, bound: Bound, place: Location) -> Expr:
        self._operations += bool(self._call_stack or bound)
        if self._operations > _MOST_OPERATIONS:
            raise InputError("functions and macros expand to too many operations", place)
        at_top = self._term_names and not bound and not self._call_stack
        if at_top and (term := self._term_names.get(ast.dump(node))):
            return self._term(term, bound, place)
        value = partial(self._value, bound=bound, place=place)
        match node:
            case ast.Constant(int() | float() as constant):
                return number(constant if constant < _OVERFLOW else math.inf)
            case ast.Name(name):
                return self._name(name, bound, place)
            case ast.Subscript(ast.Name(root), index):
                return self._name(f"{root}{self._integer(index, bound, place)}", bound, place)
            case ast.List([index]):
                return number(self._integer(index, bound, place))
            case ast.UnaryOp(ast.Not(), operand):
                return where(value(operand), 0, 1)
            case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
                return -value(operand) if isinstance(sign, ast.USub) else value(operand)
            case ast.BinOp(left, operation, right) if type(operation) in _OPERATORS:
                return _OPERATORS[type(operation)](value(left), value(right))
            case ast.BoolOp(ast.And(), operands):
                return reduce(lambda a, b: where(a, b, 0), map(value, operands))
            case ast.BoolOp(ast.Or(), operands):
                return reduce(lambda a, b: where(a, a, b), map(value, operands))
            case ast.Compare(left, signs, others) if all(type(s) in _RELATIONS for s in signs):
                sides = [value(side) for side in (left, *others)]
                relations = [_RELATIONS[type(sign)] for sign in signs]
                return math.prod(map(compare, sides, relations, sides[1:]))
            case ast.Call(ast.Name(name), _, []):
                return self._call(name, node, bound, place)
        raise InputError("this has Python in it that is not arithmetic", place)

    def _integer(self, node: ast.expr, bound: Bound, place: Location) -> int:
        indices = {name.strip("[]"): value for name, value in bound.items()}
        index = self._value(node, indices, place)
        if not index.is_Integer:
            raise InputError("an index or the end of a macro must be a whole number", place)
        return int(index)

    def _name(self, name: str, bound: Bound, place: Location) -> Expr:
        if name in bound or name in self.quantities:
            return bound[name] if name in bound else self.quantities[name]
        if name in self._terms:
            return self._term(name, bound, place)
        if name.lower() in _CONSTANTS and name in (name.lower(), name.title()):
            return number(_CONSTANTS[name.lower()])
        raise InputError(f"unknown name '{name}'.{did_you_mean(name, self.quantities)}", place)

    def _term(self, name: str, bound: Bound, place: Location) -> Expr:
        value = self._expanded(name, self._terms[name], bound)
        return value if bound or value.is_Number else self.scope.define(name, value, place)

    def _expanded(self, name: str, text: str, bound: Bound) -> Expr:
        key = (name, *bound.items())
        if name in self._call_stack:
            raise InputError(f"'{name}' is defined in terms of itself", self.place(name, text))
        if key not in self._calls:
            self._call_stack.append(name)
            self._calls[key] = self(name, text, bound)
            self._call_stack.pop()
        return self._calls[key]

    def _call(self, name: str, node: ast.Call, bound: Bound, place: Location) -> Expr:
        canonical = re.sub("^arc", "a", name.lower())  # Symbolic writes Exp, and NumPy arcsin
        if canonical == "sum" and name not in self.functions:
            terms = self.macro_terms(node, place)
            return total([self._value(body, {**bound, **i}, place) for _, i, body in terms])
        if name in self.special_forms and node.args:
            return self._special_form(name, node.args, bound, place)
        arguments = node.args
        if canonical in ("min", "max") and len(arguments) == 1:
            arguments = getattr(arguments[0], "elts", arguments)
        values = [
            self.scope.abbreviate(self._value(a, bound, place), name, place) for a in arguments
        ]
        if name in self.functions:
            names, text = self.functions[name]
            _check_count(name, len(names), values, place)
            value = self._expanded(name, text, dict(zip(names, values, strict=True)))
            return self.scope.define_call(name, values, value, self.place(name, text))
        if canonical in ("min", "max") and values:
            return reduce(partial(call, canonical), values)
        if canonical == "log" and len(values) == 2:
            return call("log", values[0]) / call("log", values[1])
        if canonical == "globalindepvar" and len(values) == 1:
            return values[0] + GLOBAL_START
        if canonical not in _BUILT_IN:
            hint = did_you_mean(name, [*self.functions, *_BUILT_IN])
            raise InputError(f"the function '{name}' is unknown or not supported.{hint}", place)
        _check_count(name, _BUILT_IN[canonical][0], values, place)
        return _BUILT_IN[canonical][1](*values)

    def _special_form(self, name: str, args: list[ast.expr], bound: Bound, place: Location) -> Expr:
        subject = self._value(args[0], bound, place)
        try:
            indices = [self._integer(index, bound, place) for index in args[1:]]
            return self.special_forms[name](subject.name, *indices)
        except (AttributeError, LookupError, TypeError):
            raise InputError(f"'{name}' cannot be applied to these arguments", place) from None


def _check_count(name: str, wanted: int, values: Sequence[Expr], place: Location) -> None:
    if len(values) != wanted:
        count = f"{wanted} argument{'s' * (wanted != 1)}, not {len(values)}"
        raise InputError(f"'{name}' takes {count}", place)
