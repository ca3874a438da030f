"""Matching each equation to the variable or derivative that it determines."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from dstemplate.errors import did_you_mean
from dstemplate.formats.cellml.flattening import Component, Variable
from dstemplate.formats.cellml.mathml import (
    JUMPING,
    formula_parts,
    operands_of,
    operator_of,
    unannotated,
)
from dstemplate.formats.markup.elements import Element, as_number

NOT_EXPLICIT = "Differential-algebraic and implicit equations are not supported"
#: Each pass over the unmatched equations matches those with one unknown left. The limit keeps the
#: work linear in the size of the model; a longer chain, written backwards, is refused.
_MOST_PASSES = 20


class Unknown(NamedTuple):
    """A variable, or its derivative."""

    variable: Variable
    is_rate: bool = False

    @property
    def key(self) -> tuple[Variable, bool]:
        """A key that connected variables share."""
        return self.variable.group[0], self.is_rate


@dataclass(eq=False)
class Equation:
    component: Component
    element: Element
    sides: list[Element]

    def mentions(self) -> Iterator[Unknown]:
        """Yield the variables and derivatives that occur in the equation."""
        pending = list(self.sides)
        while pending:
            element = unannotated(pending.pop())
            if found := unknown_at(element, self.component):
                yield found
            else:
                pending += element.children


def variable_of(component: Component, name: str, referrer: Element) -> Variable:
    if name not in component.variables:
        hint = did_you_mean(name, component.variables)
        raise referrer.error(f"the component '{component.element['name']}' has no '{name}'.{hint}")
    return component.variables[name]


def unknown_at(element: Element, component: Component) -> Unknown | None:
    """Return what an element names, if it is a variable or the derivative of one."""
    if element.tag == "ci":
        return Unknown(variable_of(component, element.text, element))
    if operator_of(element) != "diff":
        return None
    for degree in element.all("degree") + element.one("bvar").all("degree"):
        if [as_number(part.text) for part in degree.children] != [1]:
            raise degree.unsupported("a derivative of higher order")
    if [operand.tag for operand in operands_of(element)] != ["ci"]:
        raise element.unsupported("the derivative of anything but a variable")
    return Unknown(variable_of(component, operands_of(element)[0].text, element), True)


def bound_variable(diff: Element, component: Component) -> Variable:
    """Return the variable with respect to which a derivative is taken."""
    return variable_of(component, diff.one("bvar").one("ci").text, diff)


def equations_of(components: list[Component]) -> Iterator[Equation]:
    for component in components:
        for block in component.parts("math"):
            for element in map(unannotated, block.children):
                if operator_of(element) != "eq" or len(operands_of(element)) != 2:
                    raise element.unsupported("mathematics other than an equation of two sides")
                yield Equation(component, element, operands_of(element))


def time_of(equations: list[Equation]) -> Variable | None:
    """Find the variable of integration, of which there must be only one."""
    first = None
    for equation in equations:
        for diff in (part for part in equation.element.walk() if operator_of(part) == "diff"):
            bvar = bound_variable(diff, equation.component)
            if (first := first or bvar).group is not bvar.group:
                raise diff.error(
                    f"derivatives are taken by both {first} and {bvar}, which are not "
                    "connected. Partial differential equations are not supported"
                )
    return first


def match_equations(equations: list[Equation], time: Variable) -> dict[Equation, Unknown]:
    """Match each equation to its left side, or else to the one unknown that remains in it."""
    mentions = {equation: list(equation.mentions()) for equation in equations}
    known = {Unknown(time).key}
    for each in {each.key: each for unknowns in mentions.values() for each in unknowns}.values():
        has_value = any(other.element.get("initial_value") for other in each.variable.group)
        known |= {Unknown(each.variable).key} if each.is_rate or has_value else set()

    found: dict[Equation, Unknown] = {}
    unmatched = list(equations)
    for choose in (_left_side, *[_only_unknown] * _MOST_PASSES):
        for equation in unmatched:
            free = [each for each in mentions[equation] if each.key not in known]
            if unknown := choose(equation, free):
                found[equation] = unknown
                known.add(unknown.key)
        unmatched = [equation for equation in unmatched if equation not in found]
    for equation in unmatched:
        free = [each for each in mentions[equation] if each.key not in known]
        names = sorted({f"'{each.variable.name}'" for each in free})
        problem = f"ties {' and '.join(names)}" if free else "is for what has a value already"
        raise equation.element.error(f"this equation {problem}. {NOT_EXPLICIT}")
    return {equation: found[equation] for equation in equations}


def reaching_jumps(unknowns: dict[Equation, Unknown]) -> set[Element]:
    """Find the elements whose values reach an operator that jumps, directly or by a variable."""
    defining = {each.key: equation for equation, each in unknowns.items() if not each.is_rate}
    pending = [
        Equation(equation.component, part, operands_of(part))
        for equation in unknowns
        for part in formula_parts(equation.element)
        if operator_of(part) in JUMPING
    ]
    for formula in pending:  # the list grows, by each definition once
        keys = {each.key for each in formula.mentions()}
        pending += [defining.pop(key) for key in keys if key in defining]
    return {part for formula in pending for part in formula.element.walk()}


def _left_side(equation: Equation, free: list[Unknown]) -> Unknown | None:
    unknown = unknown_at(equation.sides[0], equation.component)
    return unknown if unknown in free else None


def _only_unknown(equation: Equation, free: list[Unknown]) -> Unknown | None:
    return free[0] if len({each.key for each in free}) == 1 else None
