"""Where a cell's activity changes, on the straight path from one set of parameters to another."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from dstemplate.experiments.blockers import FACTOR
from dstemplate.geometry.autonomous import autonomous
from dstemplate.geometry.bifurcations import Bifurcation
from dstemplate.geometry.exploration import SCAN_VALUES, Exploration
from dstemplate.geometry.paths import FRACTION, along
from dstemplate.geometry.scans import Attractor
from dstemplate.rhythm.attractors import limit_cycle
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.roots import bisect
from dstemplate.system.evaluation import Evaluator
from dstemplate.system.system import System

#: Two models are the same if their rates differ by this share along an orbit, which is rounding.
_SAME_RATES = 1e-9
#: A rhythm that was only simulated is lost near a bifurcation that is within this fraction.
_NEAR = 0.02
#: Under a stimulus, the fraction is found by so many halvings, each of which repeats the whole run.
_HALVINGS = 8


class ActivityChange(NamedTuple):
    """The point of a change at which the first model's activity is lost.

    Attributes:
        fraction, values: How much of the change is made there, and the parameters then.
        bifurcation: The one through which it is lost, if any was found. Its value is a fraction.
        is_exact: Whether the activity was continued to that point, and not only simulated.
        then: The pattern of the activity that follows.
    """

    fraction: float
    values: Mapping[str, float]
    bifurcation: Bifurcation | None
    is_exact: bool
    then: str


def common_form(first: System, orbit: Orbit, second: System) -> System | None:
    """Return the first model in the equations of the second, if only parameters set them apart."""
    if set(first.variables) != set(second.variables) or len(first.events) != len(second.events):
        return None
    unchanged = {
        name: first.parameters.get(name, 1.0 if FACTOR in name else 0.0)
        for name in second.parameters
    }
    common, t = second.set(unchanged | dict(first.initial)), orbit.t
    ours, theirs = (
        Evaluator(each, _formulas(each, first.variables))(orbit.evaluate(each.variables, t), t)
        for each in (first, common)
    )
    is_same = ours.shape == theirs.shape and np.all(
        np.abs(ours - theirs) <= _SAME_RATES * np.abs(ours).max(axis=0)
    )
    return common if is_same else None


def _formulas(system: System, variables: tuple[str, ...]) -> list[object]:
    events = [expr for event in system.events for expr in event.expressions]
    return [*(system.equations[name] for name in variables), *events]


def transition(
    common: System, goal: Mapping[str, float], orbits: tuple[Orbit, Orbit]
) -> ActivityChange | str:
    """Follow the first orbit's activity as the parameters move to a goal, or say why it lasts."""
    first, second = orbits
    path = along(common, goal)

    def at(fraction: float, point: Bifurcation | None, is_exact: bool, then: str) -> ActivityChange:
        values = {name: path.value(name, {FRACTION: fraction}) for name in goal}
        return ActivityChange(fraction, values, point, is_exact, then)

    halfway = path.set({FRACTION: 0.5})
    if forcing(halfway, feedback(halfway)).kind != "constant":

        def is_past(fraction: float) -> bool:
            activity = limit_cycle(path.set({FRACTION: float(fraction)})).activity
            return activity == "rest" if second.activity == "rest" else activity != first.activity

        return at(float(bisect(is_past, 0.0, 1.0, _HALVINGS)), None, False, str(second.pattern))

    line = Exploration(autonomous(path, FRACTION).system, FRACTION, (0.0, 1.0))
    state = {name: first.final[name] for name in line.system.variables if name in first.final}
    if (start := line.simulate(0.0, state, both_ways=False)) is None:
        return line.notes[-1]
    is_to_rest = second.activity == "rest" and not second.period

    def kind(found: Attractor) -> object:
        return found.is_steady if is_to_rest or start.is_steady else _activity(found)

    sweep = [start]
    for value in np.linspace(0, 1, SCAN_VALUES)[1:].tolist():
        if kind(sweep[-1]) == kind(start):
            sweep += line.sweep([value], sweep[-1])
    if not (pair := next((p for p in pairwise(sweep) if kind(p[1]) != kind(start)), None)):
        return (
            "The first model's activity lasts if the change is made slowly, so the second is "
            "bistable, and differs only through its start."
        )
    fraction, point = line.edge(*pair, kind)
    near = (each for each in line.points if abs(each.value - fraction) < _NEAR)
    nearest = min(near, key=lambda each: abs(each.value - fraction), default=None)
    return at(fraction, point or nearest, point is not None, pair[1].pattern)


def _activity(found: Attractor) -> str:
    if found.pattern in ("bursting", "irregular"):
        return found.pattern
    return "spiking" if found.rate > 0 else "rest"
