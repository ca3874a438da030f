"""How the stimuli that act on a voltage depend on time."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from dstemplate.simulation.feedback import Feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.derivatives import Differential
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.expressions import TIME, Expr, call, called, nodes, substitute, total
from dstemplate.system.frozen import per_structure
from dstemplate.system.system import System

#: A time longer than any that a model cares about, in any unit. Runs end by their step count.
FOREVER = 1e12
#: The stimuli are sampled in each of at most so many steps, and at a prime number of even times.
_PROBE_STEPS, _EVEN_SAMPLES = 4000, 1009
#: A stimulus that changes at about half of the even times is a ramp.
_MOST_STEPWISE_CHANGES = 500
#: Allowances for rounding: a constant stimulus changes by less than the first share of its value,
#: and a periodic one repeats to the second share of its range.
_ROUNDING, _MISMATCH = 1e-12, 1e-6
#: A step shorter than this share of the time is too near a jump for a sample to be repeatable.
_SHORTEST_SAMPLED = 1e-9
#: A pulse train may begin or end after the probe's last step, so this many later periods are
#: sampled. Stimuli may have a common period of up to the second number of their longest.
_LATER_PERIODS, _MOST_MULTIPLES = 32, 12
#: Where in an interval it is sampled. An irrational share falls on no round time, as a jump may.
_GOLDEN = (math.sqrt(5) - 1) / 2
_PERIODS = {"sin": 2 * math.pi, "cos": 2 * math.pi, "tan": math.pi, "floor": 1.0}


@dataclass(frozen=True)
class Forcing:
    """The kind of the stimuli, with their ``period`` and the times of their ``changes``."""

    kind: Literal["constant", "periodic", "protocol", "noise"]
    period: float | None = None
    changes: Array = field(default_factory=lambda: np.empty(0))

    @property
    def is_stepwise(self) -> bool:
        """Whether the stimuli are steps and pulses, between which they are constant."""
        return self.kind == "protocol" and 0 < len(self.changes) < _MOST_STEPWISE_CHANGES


def forcing(system: System, loop: Feedback) -> Forcing:
    """Classify the stimuli by their values, so that a pulse of no length counts as constant."""
    if not loop.stimuli:
        return Forcing("constant")
    if is_noisy(system, loop):
        return Forcing("noise")
    probe = _probe(system, loop.stimuli, loop.clocks)
    probe = probe.set(system.parameters, **{name: system.initial[name] for name in loop.clocks})
    t0 = min(system.start_time, 0)
    run = simulate(probe, FOREVER, t0=t0, max_steps=_PROBE_STEPS, check=False)
    periods = _candidate_periods(probe, loop)
    t = _sample_times(run, system.start_time + (system.duration or 0), periods)
    if loop.delayed:  # up to the longest delay, t may serve only to give the initial history
        longest = max(system.value(length) for _, length in system.delays.values())
        t = t[t > system.start_time + longest]
    read = Evaluator(probe, loop.stimuli)
    speeds = [probe.value(probe.equations[name]) for name in loop.clocks]

    def at(times: Array) -> Array:
        return read(run.y[0] + np.outer(times - run.start, [*speeds, 0]), times)

    values = at(t)
    changes = t[1:][(np.abs(np.diff(values, axis=0)) > _ROUNDING * np.abs(values[1:])).any(axis=1)]
    if not len(changes):
        return Forcing("constant")
    allowed = _MISMATCH * np.ptp(values, axis=0)
    for period in (period for period in periods if t[0] + period < run.end):
        alike = (t + period, t[0] + (t - t[0]) % period)  # in the next period, and in the first
        if all((np.abs(at(times) - values) <= allowed).all() for times in alike):
            return Forcing("periodic", period, changes)
    return Forcing("protocol", changes=changes)


def is_noisy(system: System, loop: Feedback) -> bool:
    """Test whether random numbers act on the voltage."""
    formulas = (*loop.stimuli, *system.needed(*loop.stimuli).values())
    return any(called(node) == "uniform" for node in nodes(*formulas))


def at_late_time(system: System) -> System:
    """Set ``t`` in the equations to a time so late that no delay reads its initial history."""
    late = {
        part: {name: substitute(expr, {"t": FOREVER}) for name, expr in formulas.items()}
        for part, formulas in (("equations", system.equations), ("definitions", system.definitions))
    }
    return system.replace(**late)


@per_structure
def _probe(system: System, stimuli: tuple[Expr, ...], clocks: tuple[str, ...]) -> System:
    """Build a System that only integrates the stimuli, so that its steps find every pulse."""
    equations = {name: system.equations[name] for name in clocks}
    equations["∫ stimuli"] = total([call("atan", stimulus) for stimulus in stimuli])
    definitions = system.needed(*equations.values())
    return System(equations, {}, system.parameters, definitions, data=system.data)


def _sample_times(run: Orbit, end: float, periods: list[float]) -> Array:
    """Return a time in each of the probe's steps, and others up to the end of the model's run."""
    widths = np.diff(run.t)
    within_steps, shifts = run.t[:-1] + (1 - _GOLDEN) * widths, [0.0]
    if periods and end > run.end:
        cycle = 2 * periods[0]
        shifts += list(cycle * np.floor(np.linspace(0, (end - run.end) / cycle, _LATER_PERIODS)))
    samples = [
        shift + within_steps[widths > _SHORTEST_SAMPLED * (shift + np.abs(run.t[1:]))]
        for shift in set(shifts)
    ]
    if end != run.start:
        positions = np.arange(_EVEN_SAMPLES) + _GOLDEN
        samples.append(run.start + (end - run.start) * positions / _EVEN_SAMPLES)
    return np.unique(np.concatenate(samples))


def _candidate_periods(probe: System, loop: Feedback) -> list[float]:
    """Return small multiples of half the longest period of any sine or sawtooth of time.

    An even function of a sine, such as its square, repeats after half of the sine's period.
    """
    rate = Differential(probe, {TIME.name: 1} | {c: probe.equations[c] for c in loop.clocks})
    periods = [
        _PERIODS[name] / abs(speed)
        for node in nodes(*loop.stimuli, *probe.definitions.values())
        if (name := called(node)) in _PERIODS and (speed := probe.value(rate(node.args[0])))
    ]
    return [max(periods) * (k + 1) / 2 for k in range(2 * _MOST_MULTIPLES)] if periods else []
