"""The statements of a KINETIC block, by the law of mass action."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from dstemplate.formats.neuron.declarations import Node, kind, name_of
from dstemplate.formats.neuron.formulas import Scope, unwrapped, value, variable
from dstemplate.system.expressions import (
    ONE,
    ZERO,
    Expr,
    number,
    product,
    symbol,
    total,
)


class _Block(Scope, Protocol):
    values: dict[str, Expr]


class Reactions:
    """The reactions of a mechanism, which add their fluxes to the block's derivatives.

    Attributes:
        volumes: That of each state's COMPARTMENT, by which its flux is divided.
        conserved: For each CONSERVE, the formula of the state whose equation it replaces.
        diffusion: A LONGITUDINAL_DIFFUSION, if there is one.
    """

    def __init__(self, block: _Block) -> None:
        self._block = block
        self.volumes: dict[str, Expr] = {}
        self.conserved: dict[str, Expr] = {}
        self.diffusion: Node | None = None

    def add(self, node: Node) -> None:
        match kind(node):
            case "Compartment":
                self._compartment(node)
            case "Conserve":
                self._conserve(node)
            case "LonDiffuse":
                self.diffusion = node
            case _:
                self._react(node)

    def _react(self, node: Node) -> None:
        block, left = self._block, list(self._species(node.reaction1))
        right = [] if node.reaction2 is None else list(self._species(node.reaction2))

        def flux(rate: Node, side: list[tuple[str, int]]) -> Expr:
            return value(rate, block) * product([block.read(name, node) ** n for name, n in side])

        if node.op.eval() == "<<":
            forward, backward, left, right = value(node.expression1, block), ZERO, [], left
        else:
            forward = flux(node.expression1, left)
            backward = ZERO if node.expression2 is None else flux(node.expression2, right)
        block.values |= {"f_flux": forward, "b_flux": backward}
        for name, n in [*((name, -n) for name, n in left), *right]:
            if name in block.mechanism.states:
                before = block.values.get(f"{name}'", ZERO)
                block.values[f"{name}'"] = before + n * (forward - backward)

    def _compartment(self, node: Node) -> None:
        block, index = self._block, node.index_name and name_of(node.index_name)
        for species in map(name_of, node.species):
            own = [name for name in block.mechanism.states if name.partition("[")[0] == species]
            for place, name in enumerate(own):
                self.volumes[name] = value(node.volume, _Indexed(block, index, place))

    def _conserve(self, node: Node) -> None:
        weights = {n: number(k) * self.volumes.get(n, ONE) for n, k in self._species(node.react)}
        last = next(name for name in reversed(weights) if name not in self.conserved)
        others = total([weight * symbol(n) for n, weight in weights.items() if n != last])
        self.conserved[last] = (value(node.expr, self._block) - others) / weights[last]

    def _species(self, node: Node) -> Iterator[tuple[str, int]]:
        """Yield the names of a sum such as ``2 a + b``, with their counts."""
        if kind(node := unwrapped(node)) == "BinaryExpression":
            yield from self._species(node.lhs)
            yield from self._species(node.rhs)
        else:
            yield variable(node.name, self._block), 1 if node.value is None else node.value.eval()


class _Indexed:
    """A scope in which the index of a COMPARTMENT has a value."""

    def __init__(self, outer: Scope, index: str | None, place: int) -> None:
        self._outer, self._index, self._place = outer, index, place
        self.mechanism, self.call = outer.mechanism, outer.call

    def read(self, name: str, node: Node) -> Expr:
        return number(self._place) if name == self._index else self._outer.read(name, node)
