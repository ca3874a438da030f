"""How the membranes of a model are connected: to one another, and to its other variables."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING

from dstemplate.system.balance import balance, factoring
from dstemplate.system.expressions import ZERO, Expr
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System

if TYPE_CHECKING:
    import networkx


def axial_graph(system: System, membranes: tuple[str, ...]) -> networkx.Graph:
    """An edge for each current ``g (V_other - V)``: along a cell, or through a gap junction."""
    import networkx

    graph, body = networkx.Graph(), factoring(system).body
    graph.add_nodes_from(membranes)
    for name in membranes:
        ends = (str(body(term.reversal or ZERO)) for term in balance(system, name).terms)
        graph.add_edges_from((name, end) for end in ends if end in membranes)
    return graph


def joined(system: System, membranes: tuple[str, ...]) -> list[tuple[str, ...]]:
    """The voltages, in the groups that axial currents join."""
    import networkx

    groups = networkx.connected_components(axial_graph(system, membranes))
    return [tuple(sorted(group, key=membranes.index)) for group in groups]


def upstream(system: System, membranes: tuple[str, ...], *exprs: Expr) -> set[str]:
    """The variables that act on the expressions, followed back as far as a voltage."""
    sources = _sources(system, membranes)
    return set().union(*(sources[name] for name in _variables_in(system, *exprs)))


@per_structure
def _sources(system: System, membranes: tuple[str, ...]) -> Mapping[str, set[str]]:
    import networkx

    uses = networkx.DiGraph()
    uses.add_nodes_from(system.variables)
    for name in (name for name in system.variables if name not in membranes):
        uses.add_edges_from((name, used) for used in _variables_in(system, system.equations[name]))
    for event in system.events:
        triggers = _variables_in(system, event.function)
        uses.add_edges_from(itertools.product(set(event.resets) - set(membranes), triggers))
    return {name: {name} | networkx.descendants(uses, name) for name in system.variables}


def _variables_in(system: System, *exprs: Expr) -> set[str]:
    """The variables that the expressions read, at present or in the past."""
    used = system.depends_on(*exprs)
    delayed = {system.delays[name].variable for name in used if name in system.delays}
    return delayed | {name for name in used if name in system.equations}
