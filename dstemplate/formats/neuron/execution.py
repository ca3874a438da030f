"""Running NMODL's statements on symbols, which turns a block into formulas.

A variable that is read before it is assigned stands for itself. Both sides of a condition are run,
and each variable then gets the formula that chooses between them.
"""

from __future__ import annotations

import math
import re
from collections import ChainMap
from itertools import count
from typing import NamedTuple

from dstemplate.errors import Location
from dstemplate.formats.definitions import Definitions
from dstemplate.formats.neuron import formulas
from dstemplate.formats.neuron.declarations import SHARED, Mechanism, Node, elements, kind, name_of
from dstemplate.formats.neuron.formulas import condition, unwrapped, value, variable, whole_number
from dstemplate.formats.neuron.reactions import Reactions
from dstemplate.system.expressions import ZERO, Expr, names_in, number, symbol

#: These begin the name of a variable's change in one step, and of an ion's total current.
CHANGE, TOTAL = "change of ", "total "
#: Calls may be so deep, and a block may run so many statements, which ends a runaway loop.
_DEEPEST, _MOST_STATEMENTS = 30, 100_000
#: These have no effect on the exact solution. A TABLE only approximates its block.
_IGNORED = (
    "TableStatement",
    "UnitState",
    "LineComment",
    "BlockComment",
    "ConductanceHint",
    "MutexLock",
    "MutexUnlock",
)
_IGNORED_CALLS = ("printf", "at_time")
#: The C that does nothing: comments, and copying an ion's variable that was copied already.
_IDLE_C = re.compile(r"/\*.*?\*/|//[^\n]*|\b(\w+)\s*=\s*_ion_\1\s*;|\s", re.DOTALL)


class Limit(NamedTuple):
    """``if (state < level) {state = value}``, for a ``direction`` of -1; 1 stands for ``>``."""

    state: str
    direction: int
    level: Expr
    value: Expr


class Execution:
    """The formulas that some blocks of a mechanism leave in its variables.

    Attributes:
        values: By variable. ``m'`` is a derivative, and a name after ``CHANGE`` is a step by hand.
        named: The formulas that have names. Each assignment is a version, such as ``minf#1``.
    """

    def __init__(self, mechanism: Mechanism, is_initial: bool = False) -> None:
        self.mechanism, self._is_initial = mechanism, is_initial
        self.values: dict[str, Expr] = {}
        self.named, self.limits = Definitions(), list[Limit]()
        self.reactions = Reactions(self)
        self._locals: ChainMap[str, str] = ChainMap()
        self._versions: dict[tuple[str, Expr], Expr] = {}
        self._serial, self._depth, self._branches = count(1), 0, 0
        self._place = Location(mechanism.file)

    def run(self, statements: list[Node], given: dict[str, Expr] | None = None) -> None:
        """Run statements in a scope of their own, with some local variables."""
        self._locals = self._locals.new_child()
        for name, start in (given or {}).items():
            self._add_local(name, start)
        for statement in statements:
            self._statement(unwrapped(statement), statement is statements[-1])
        for key in self._locals.maps[0].values():
            del self.values[key]
        self._locals = self._locals.parents

    def read(self, name: str, node: Node) -> Expr:
        mechanism, key = self.mechanism, self._locals.get(name, name)
        if key in self.values or name.endswith("'"):
            return self.values.get(key, ZERO)
        if name in mechanism.constants:
            if math.isnan(mechanism.constants[name]):
                raise mechanism.refusal(f"the units that define {name}", name)
            return number(mechanism.constants[name])
        if f"{name}[0]" in mechanism.variables:
            return self.read(f"{name}[0]", node)
        if name not in mechanism.variables and name not in SHARED:
            raise mechanism.refusal(f"names that it does not declare, such as '{name}',", node)
        return symbol(TOTAL + name if name == f"i{mechanism.reads.get(name)}" else name)

    def call(self, node: Node) -> Expr:
        name = name_of(node)
        block: Node = self.mechanism.blocks.get(name)
        is_own = block is not None and kind(block) in ("FunctionBlock", "ProcedureBlock")
        if not is_own and name not in formulas.FUNCTIONS:
            table = "the FUNCTION_TABLE " * (block is not None)
            raise self.mechanism.refusal(f"calls of {table}{name}", node)
        arguments = [value(each, self) for each in node.arguments]
        if len(arguments) != (len(block.parameters) if is_own else formulas.FUNCTIONS[name][0]):
            raise self.mechanism.refusal(f"calls of {name} with {len(arguments)} arguments", node)
        if not is_own:
            return formulas.FUNCTIONS[name][1](*arguments)
        if self._depth >= _DEEPEST:
            raise self.mechanism.refusal("recursive calls", node)
        arguments = [self._abbreviated(each, name) for each in arguments]
        outer, self._locals, self._depth = self._locals, ChainMap(), self._depth + 1
        result = self._add_local(name, ZERO)
        given = dict(zip(map(name_of, block.parameters), arguments, strict=True))
        self.run(block.statement_block.statements, given)
        self._locals, self._depth = outer, self._depth - 1
        if not self._may_name(found := self.values.pop(result)) or not found.args:
            return found
        return self.named.define_call(name, arguments, found, self._place)

    def assign(self, name: str, new: Expr) -> None:
        """Give a variable a formula. One that uses the variable's own last value is a step."""
        if (key := self._locals.get(name, name)) != name:
            is_result = name in self.mechanism.blocks  # That is named after its call.
            self.values[key] = new if is_result else self._abbreviated(new, name)
        elif name.endswith("'"):
            self.values[name] = new
        elif name in names_in(new) and name not in self.values and self._may_step(name):
            self.values[CHANGE + name] = self.values.get(CHANGE + name, ZERO) + new - symbol(name)
        else:
            self.values[name] = new if self._branches else self._version(name, new)

    def _statement(self, node: Node, is_last: bool) -> None:
        if next(self._serial) > _MOST_STATEMENTS:
            raise self.mechanism.refusal("loops that do not end", node)
        match kind(node):
            case "BinaryExpression" if node.op.eval() == "=":
                self.assign(variable(node.lhs, self), value(node.rhs, self))
            case "FunctionCall" if name_of(node) not in _IGNORED_CALLS:
                self.call(node)
            case "LocalListStatement":
                for name in (n for each in node.variables for n in elements(each.name)):
                    self._add_local(name, ZERO)
            case "IfStatement" if not self._is_limit(node):
                cases = [(each.condition, each) for each in (node, *node.elseifs)]
                self._choose(cases, node.elses)
            case "FromStatement":
                self._loop(node)
            case "WhileStatement":
                while whole_number(node.condition, self):
                    self._statement(node.statement_block, False)
            case "StatementBlock":
                self.run(node.statements)
            case "ProtectStatement":
                self._statement(unwrapped(node.expression), is_last)
            case "SolveBlock":
                self._solve(node)
            case "ReactionStatement" | "Compartment" | "Conserve" | "LonDiffuse":
                self.reactions.add(node)
            case "Verbatim":
                code = _IDLE_C.sub("", node.statement.eval())
                if code and not (
                    code in ("return0;", "return;") and is_last and not self._branches
                ):
                    raise self.mechanism.refusal("VERBATIM blocks of C", node)
            case other if other not in (*_IGNORED, "FunctionCall", "IfStatement"):
                raise self.mechanism.refusal("statements of this kind", node)

    def _solve(self, node: Node) -> None:
        block = self.mechanism.blocks[name_of(node.block_name)]
        is_steady = node.steadystate is not None or "Linear" in kind(block)
        if self._is_initial and kind(block) != "ProcedureBlock":  # NEURON gives these values.
            self.values = {n: x for n, x in self.values.items() if n not in self.mechanism.states}
        elif is_steady or kind(block) == "DiscreteBlock":
            raise self.mechanism.refusal("algebraic equations that are solved in each step", node)
        else:
            self.run(block.statement_block.statements)

    def _choose(self, cases: list[tuple[Node, Node]], otherwise: Node | None) -> None:
        if not cases:
            return self.run(otherwise.statement_block.statements if otherwise else [])
        holds, then = condition(cases[0][0], self), cases[0][1].statement_block.statements
        if holds.is_Number:
            return self._choose(cases[1:], otherwise) if holds.is_zero else self.run(then)
        before, self._branches = dict(self.values), self._branches + 1
        self.run(then)
        taken, self.values = self.values, dict(before)
        self._choose(cases[1:], otherwise)
        passed, self.values, self._branches = self.values, before, self._branches - 1
        for key in {**taken, **passed}:
            if key not in before or not taken.get(key) == passed.get(key) == before[key]:
                is_rate = key.endswith("'") or key.startswith(CHANGE)
                old = ZERO if is_rate or key in before else self._unassigned(key, cases[0][0])
                new = formulas.chosen(holds, taken.get(key, old), passed.get(key, old))
                is_plain = is_rate or self._branches or key not in self.mechanism.variables
                self.values[key] = new if is_plain else self._version(key, new)
        return None

    def _unassigned(self, name: str, node: Node) -> Expr:
        return ZERO if name.endswith("_flux") else self.read(name, node)

    def _loop(self, node: Node) -> None:
        first, last = (whole_number(getattr(node, end), self) for end in ("from", "to"))
        stride = 1 if node.increment is None else max(whole_number(node.increment, self), 1)
        for index in range(first, last + 1, stride):
            self.run(node.statement_block.statements, {name_of(node.name): number(index)})

    def _is_limit(self, node: Node) -> bool:
        """Record a test that resets a state which has passed a level, if this is one."""
        test, body = unwrapped(node.condition), node.statement_block.statements
        body = [unwrapped(each) for each in body if kind(each) not in _IGNORED]
        if self._is_initial or self._branches or node.elseifs or node.elses or len(body) != 1:
            return False
        if {kind(test), kind(body[0])} != {"BinaryExpression"} or test.op.eval()[0] not in "<>":
            return False
        name = variable(body[0].lhs, self)
        is_state = name in self.mechanism.states or CHANGE + name in self.values
        if not (is_state and self._may_step(name) and value(test.lhs, self) == symbol(name)):
            return False
        direction = 1 if test.op.eval()[0] == ">" else -1
        self.limits.append(Limit(name, direction, value(test.rhs, self), value(body[0].rhs, self)))
        return True

    def _may_step(self, name: str) -> bool:
        mechanism = self.mechanism
        is_copy = name in SHARED or (name in mechanism.reads and name not in mechanism.writes)
        return not (self._is_initial or is_copy or name in self._locals)

    def _may_name(self, expr: Expr) -> bool:
        """Test that a formula needs no writing out, as it does for the limit of a short step."""
        return not self._is_initial and "dt" not in names_in(expr)

    def _version(self, name: str, expr: Expr) -> Expr:
        if not self._may_name(expr) or expr.is_Number:
            return expr
        if (name, expr) not in self._versions:
            label = f"{name}#{sum(own == name for own, _ in self._versions) + 1}"
            self._versions[name, expr] = self.named.define(label, expr, self._place)
        return self._versions[name, expr]

    def _abbreviated(self, expr: Expr, owner: str) -> Expr:
        is_old = any(name in self.mechanism.states for name in names_in(expr))
        if is_old or not self._may_name(expr):  # A step must show the state that it starts from.
            return expr
        return self.named.abbreviate(expr, owner, self._place)

    def _add_local(self, name: str, start: Expr) -> str:
        self._locals[name] = key = f"{name}@{next(self._serial)}"
        self.values[key] = start
        return key
