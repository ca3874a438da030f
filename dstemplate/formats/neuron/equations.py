"""A mechanism as differential equations, in its own names: the limit of a vanishing time step."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass

from dstemplate.formats.neuron.declarations import SHARED, Mechanism, Node, kind
from dstemplate.formats.neuron.execution import CHANGE, Execution, Limit
from dstemplate.formats.neuron.formulas import NeedsValues, unwrapped
from dstemplate.system.expressions import ONE, ZERO, Expr, names_in, substitute, symbol
from dstemplate.system.system import System

#: This begins the name of a quantity's value at the start, in a formula of the INITIAL block.
START = "initial "


@dataclass(frozen=True)
class Equations:
    """The formulas of a mechanism.

    Attributes:
        rates, definitions: The derivative of each state, and what else each step computes.
        starts: What the INITIAL block gives to variables.
        diffusion: Its LONGITUDINAL_DIFFUSION, if it has one.
    """

    rates: dict[str, Expr]
    definitions: dict[str, Expr]
    starts: dict[str, Expr]
    limits: list[Limit]
    diffusion: Node | None


def equations_of(mechanism: Mechanism, values: Callable[[str], set[float]]) -> Equations:
    """Run a mechanism's blocks on symbols.

    Args:
        values: Gives a parameter's values in the cell. One that counts a loop becomes a constant.
    """
    if mechanism.obstacle:
        raise mechanism.refusal(mechanism.obstacle[1], mechanism.obstacle[0])
    try:
        return _translated(mechanism)
    except NeedsValues as need:
        fixed = copy.copy(mechanism)
        for name in need.args[0]:
            if len(own := values(name)) > 1:
                raise mechanism.refusal(f"loops that differ between segments, by {name},") from None
            fixed.constants = fixed.constants | {name: min(own, default=mechanism.variables[name])}
        return equations_of(fixed, values)


def _translated(mechanism: Mechanism) -> Equations:
    step, changes = _stepped(mechanism)
    own = {name: x for name, x in step.values.items() if _is_own(mechanism, name)}
    starts = _starts(mechanism, {*own, *changes})
    timed = {name: x for name, x in {**starts, **own}.items() if "dt" in names_in(x)}
    rates = {
        name[:-1]: rate / step.reactions.volumes.get(name[:-1], ONE)
        for name, rate in step.values.items()
        if name.endswith("'") and name[:-1] not in step.reactions.conserved
    }
    for name, change in changes.items():
        if (rate := _rate(mechanism, name, substitute(change, timed))) != ZERO:
            rates[name] = rates.get(name, ZERO) + rate
    if both := sorted(rates.keys() & own.keys()):
        raise mechanism.refusal(
            f"assignments to a state with an equation, such as {both[0]},", both[0]
        )

    # The last version of a variable takes the author's name.
    last = {x.name: n for n, x in own.items() if x.is_Symbol and x.name.startswith(f"{n}#")}
    final = {version: symbol(name) for version, name in last.items()} | {"dt": ZERO}
    named = {**own, **{last.get(n, n): x for n, x in step.named.definitions.items()}}

    def finished(formulas: dict[str, Expr]) -> dict[str, Expr]:
        return {name: substitute(expr, final) for name, expr in formulas.items()}

    limits = [
        each._replace(level=substitute(each.level, final), value=substitute(each.value, final))
        for each in step.limits
    ]
    definitions = finished(named | step.reactions.conserved)
    return Equations(
        finished(rates), definitions, finished(starts), limits, step.reactions.diffusion
    )


def _stepped(mechanism: Mechanism) -> tuple[Execution, dict[str, Expr]]:
    """Run one time step, in NEURON's order. Also return the changes that are made by hand."""
    step, statements = Execution(mechanism), _statements(mechanism, "BREAKPOINT")
    step.run([each for each in statements if kind(unwrapped(each)) == "SolveBlock"])
    solved = _take_changes(step)
    if mechanism.currents:  # They are computed in a function of their own, from fresh copies.
        for name in (*SHARED, *mechanism.reads.keys() - mechanism.writes.keys()):
            step.values.pop(name, None)
    step.run([each for each in statements if kind(unwrapped(each)) != "SolveBlock"])
    # NEURON computes a current twice in each step, to find its slope, and so all beside it too.
    repeats = 2 if mechanism.currents else 1
    for name, change in _take_changes(step).items():
        solved[name] = solved.get(name, ZERO) + repeats * change
    return step, solved


def _take_changes(step: Execution) -> dict[str, Expr]:
    keys = [key for key in step.values if key.startswith(CHANGE)]
    return {key.removeprefix(CHANGE): step.values.pop(key) for key in keys}


def _rate(mechanism: Mechanism, name: str, change: Expr) -> Expr:
    """Return the limit of a change in one step, divided by that step."""
    if substitute(change, {"dt": 0}).expand() != ZERO:
        raise mechanism.refusal(f"changes that do not shrink with dt, as those of {name},", name)
    free = System({}, parameters=dict.fromkeys((names_in(change) | {"dt"}) - {"t"}, 0))
    return substitute(free.derivative(change, "dt"), {"dt": 0})


def _starts(mechanism: Mechanism, changing: set[str]) -> dict[str, Expr]:
    """Run the INITIAL block. In its formulas, what changes later stands for its first value."""
    initial = Execution(mechanism, is_initial=True)
    initial.run(_statements(mechanism, "INITIAL"))
    own = {name: x for name, x in initial.values.items() if _is_own(mechanism, name)}
    used = {name for expr in own.values() for name in names_in(expr)}
    outer = {"v", "t", *mechanism.reads, *mechanism.pointers, *mechanism.states}
    moving = {n for n in used if n in {*outer, *changing, *own} or " " in n}
    first = {name: symbol(START + name) for name in moving}
    return {name: substitute(expr, first) for name, expr in own.items()}


def _statements(mechanism: Mechanism, name: str) -> list[Node]:
    block = mechanism.blocks.get(name)
    return list(block.statement_block.statements) if block else []


def _is_own(mechanism: Mechanism, name: str) -> bool:
    """Test that a variable is no mere copy of an ion's, and no local one."""
    is_copy = name in mechanism.reads and name not in mechanism.writes
    return name in mechanism.variables and not is_copy
