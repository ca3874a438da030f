"""The equilibria of an integrate-and-fire cell, which exist only below its threshold."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from itertools import groupby

import numpy as np

from dstemplate.geometry.branches import Branch, Equilibria
from dstemplate.geometry.fields import Field, row, with_variables
from dstemplate.system.evaluation import Array
from dstemplate.system.events import Event
from dstemplate.system.excitability import threshold_events
from dstemplate.system.system import System


def is_past_threshold(system: System, voltage: str, state: Mapping[str, float]) -> bool:
    """Test whether a state lies beyond a threshold, which it therefore never crosses."""
    events = threshold_events(system, voltage)
    return any(_way(system, each) * system.value(each.function, state) >= 0 for each in events)


def _way(system: System, event: Event) -> float:
    """Return the direction in which an event fires. One that fires both ways is unset at first."""
    return float(event.direction or -np.sign(system.value(event.function)))


def below_threshold(found: Equilibria) -> Equilibria:
    """Cut from each branch the part at which the voltage would have been reset."""
    voltage, names = found.variables[0], (*found.variables, found.against)
    if not (events := threshold_events(found.system, voltage)):
        return found
    system = with_variables(found.system, [found.against])
    ways = [_way(system, each) for each in events]
    field = Field(system, [each.function for each in events], names)

    def excess(points: Array) -> Array:
        return (field(field.moved(row(system), points)) * ways).max(axis=-1)

    branches = [part for branch in found.branches for part in _parts(branch, excess)]
    points = [p for p in found.bifurcations if excess(np.r_[[*p.state.values()], p.value]) < 0]
    return dataclasses.replace(found, branches=tuple(branches), bifurcations=tuple(points))


def _parts(branch: Branch, excess: Callable[[Array], Array]) -> Iterator[Branch]:
    """Yield the parts of a branch at which a function is negative, up to where it is 0."""
    values = excess(branch.points)
    for is_below, group in groupby(range(len(values)), lambda k: values[k] < 0):
        rows = list(group)
        first, last = max(rows[0] - 1, 0), min(rows[-1] + 1, len(values) - 1)
        points = branch.points[first : last + 1].copy()
        for end, outside, inside in ((0, first, rows[0]), (-1, last, rows[-1])):
            if is_below and outside != inside:
                share = values[outside] / (values[outside] - values[inside])
                points[end] += share * (branch.points[inside] - points[end])
        if is_below:
            yield Branch(branch.names, points, branch.unstable[first:last])
