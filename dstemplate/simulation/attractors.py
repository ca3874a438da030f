"""``limit_cycle``: the attractor that a model reaches from its start.

The model is run in looks of a set number of steps, which is how no time scale need be known. Each
look is twice as long as the last, until one ends at rest or with a cycle that closes.
"""

from __future__ import annotations

import numpy as np

from dstemplate.errors import InputError, IntegrationError
from dstemplate.simulation.activity import (
    activity_of_cycle,
    activity_of_run,
    fires,
    jacobians,
    magnitudes,
)
from dstemplate.simulation.feedback import FOREVER, Drive, Feedback, drive, feedback
from dstemplate.simulation.orbit import Occurrences, Orbit
from dstemplate.simulation.returns import Returns
from dstemplate.simulation.run import simulate
from dstemplate.simulation.traces import Trace, reset_times
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage

#: Work is counted in steps times variables: all that a search may take, and its longest look.
_BUDGET, _LONGEST_LOOK = 6e6, 2e6
_FIRST_LOOK, _STRETCH = 1000, 5000  # steps

#: Bursts that never repeat exactly still have a period if their cycles differ by this share.
_JITTER = 0.1


def limit_cycle(system: System, *, tol: float = 1e-9, effort: float = 1.0) -> Orbit:
    """Follow a model from its start until it settles, and say what it does.

    The Orbit's ``activity`` is ``rest``, ``spiking``, ``bursting`` or ``irregular``. If it has a
    ``period`` it is one cycle, with t = 0 at the lowest voltage; a cycle under periodic forcing
    keeps its true times. Otherwise it is the approach to rest, a stretch of irregular activity, or
    the model's own run under its stimulus. Variables that do not act on the voltage need not close.
    Bursts that are regular, but differ in detail, give a typical cycle, and ``reason`` says so.

    Args:
        tol: The integrator's tolerance.
        effort: A factor on the work allowed before the activity is called irregular.
    """
    if not 0 < effort < np.inf:
        raise InputError(f"the effort must be positive and finite, not {effort:g}")
    loop = feedback(system, find_voltage(system))
    stimulus = drive(system, loop)
    if stimulus.kind in ("protocol", "noise"):
        run = _own_run(system, stimulus, tol)
        return run.replace(activity=activity_of_run(run, loop, stimulus))
    return _Search(system, loop, stimulus, tol, effort).attractor()


def _own_run(system: System, stimulus: Drive, tol: float) -> Orbit:
    """The file's own run; without one, a run past the last of some pulses, or a first stretch."""
    if system.duration:
        return simulate(system, tol=tol)
    if 0 < len(stimulus.changes) < 500 and stimulus.changes[-1] < FOREVER / 1e3:
        return simulate(system, 2 * (stimulus.changes[-1] - min(system.start_time, 0)), tol=tol)
    return _look(system, system.start_time, _STRETCH, tol).replace(outcome="completed", reason="")


def _look(system: System, t0: float, steps: int, tol: float) -> Orbit:
    look = simulate(system, FOREVER, t0=t0, tol=tol, max_steps=steps, check=False)
    if look.outcome in ("chatter", "blow-up"):
        raise IntegrationError(f"{system.name}: {look.reason}", look.outcome)
    return look


class _Search:
    """The looks at one model, and what has been learnt from them."""

    def __init__(
        self, system: System, loop: Feedback, stimulus: Drive, tol: float, effort: float
    ) -> None:
        self.system, self.loop, self.stimulus, self.tol = system, loop, stimulus, tol
        self.budget = effort * _BUDGET / max(len(system.variables), 4)
        self.longest = max(int(self.budget * _LONGEST_LOOK / _BUDGET), _FIRST_LOOK)
        self.steps, self.spent, self.leap_from = _FIRST_LOOK, 0, 0
        self.size = np.zeros(len(loop.columns))
        self.intervals: list[Array] = []  # between the returns of each look since the last leap
        self.elapsed = 0.0  # since the last return
        self.first = self._look(system.initial, system.start_time)

    def attractor(self) -> Orbit:
        look, returns = self.first, None
        while look.outcome != "event":
            start = self._rest_or_start(look)
            if start is None:
                return self._approach_to_rest(look)
            returns = returns or self._returns(look)
            # What cannot close tightly in many steps is limited by the integrator's noise.
            if lag := returns.lag(within=200 * self.tol * max(1, self.spent / 5000)):
                return self._cycle(look, returns.t[-1 - lag], returns.t[-1])
            if (
                self.spent < self.budget
                and (returns := self._leap(returns) or returns).orbit != look
            ):
                look, self.intervals, self.elapsed = returns.orbit, [], 0.0
                continue
            self._note(returns)
            if self.spent >= self.budget or (self.steps > 50_000 and returns.visits() >= 20):
                return self._unsettled(returns)
            self.steps = min(2 * self.steps, self.longest)
            look, returns = self._look(start, look.end), None
        return look.replace(activity=activity_of_run(look, self.loop, self.stimulus))

    def _look(self, start: dict[str, float], t0: float) -> Orbit:
        system = self.system
        if self.loop.delayed:  # a restart would lose the past
            self.intervals, start = [], {}
        if self.loop.delayed or not self.stimulus.period:
            t0 = system.start_time
        look = _look(system.set(start), t0, self.steps, self.tol)
        self.spent += max(len(look.t), self.steps // 4)
        self.size = np.maximum(self.size, np.abs(look.y[:, self.loop.columns]).max(axis=0))
        return look

    def _returns(self, look: Orbit) -> Returns:
        """Once a period of the forcing, or else at each rise through the upper half of the range.

        The odd fractions keep the section away from a model's own thresholds and pulses.
        """
        if period := self.stimulus.period:
            first = np.ceil((look.start - self.system.start_time) / period)
            count = min(int((look.end - look.start) / period), len(look.t))
            t = self.system.start_time + period * (first + 0.382 + np.arange(count))
            t = t[t < look.end]
        else:
            trace = Trace(look, self.loop.voltage)
            late = trace.v[len(trace.v) // 2 :]
            swings = np.ptp(late) > 1e3 * self.tol * np.abs(late).max()
            t = trace.rises(late.min() + 0.618 * np.ptp(late)) if swings else np.empty(0)
        return Returns(look, t, self.loop.columns, magnitudes(self.size[None]), 10 * self.tol)

    def _leap(self, returns: Returns) -> Returns | None:
        """Look on from the limit of the returns, if there is one and it proves closer to a cycle."""
        if self.loop.delayed or self.spent < self.leap_from or (limit := returns.limit()) is None:
            return None
        state = returns.orbit(returns.t[-1])
        state[self.loop.columns] = limit
        start = dict(zip(self.system.variables, state.tolist(), strict=True))
        try:
            landed = self._returns(self._look(start, returns.t[-1]))
            lasting = 2 * len(landed.t) > len(returns.t) and landed.orbit.outcome == "step limit"
            if lasting and landed.distances.min() < 0.7 * returns.distances.min():
                return landed
        except IntegrationError:
            pass
        self.leap_from = 3 * self.spent
        return None

    def _note(self, returns: Returns) -> None:
        look = returns.orbit
        times = np.r_[look.start - self.elapsed, returns.t]
        self.intervals.append(np.diff(times))
        self.elapsed = look.end - times[-1]

    def _rest_or_start(self, look: Orbit) -> dict[str, float] | None:
        """None at a stable rest. Else the state to go on from, nudged off an unstable rest."""
        columns, size = self.loop.columns, magnitudes(self.size[None])
        late = look.y[np.searchsorted(look.t, (look.start + look.end) / 2) - 1 :]
        motion = np.ptp(late[:, columns], axis=0) / size
        voltage = columns.index(self.system.variables.index(self.loop.voltage))
        ended = look.outcome == "completed"
        if ended and motion[voltage] > 0.1 and np.abs(late[-1, columns][voltage]) > FOREVER**0.5:
            message = f"{self.system.name}: {self.loop.voltage} grows without bound"
            raise IntegrationError(message, "blow-up")
        if self.stimulus.period or (motion[voltage] if ended else motion.max()) > 1e-4:
            return look.final
        if self.loop.delayed:
            return None if ended or motion.max() < 1e-6 else look.final
        rates, modes, distance = self._linearised(look)
        if rates.real.max() <= 1e-7 * np.abs(rates).max():
            return None if ended or distance < 1e-4 else look.final
        state = look.y[-1].copy()
        if motion.max() < 1e-6:
            state[columns] += 1e-4 * size * modes[:, np.argmax(rates.real)].real
        return dict(zip(self.system.variables, state.tolist(), strict=True))

    def _linearised(self, look: Orbit) -> tuple[Array, Array, float]:
        """Eigenvalues and eigenvectors at the last state, and the length of Newton's step."""
        system, columns, size = self.system, self.loop.columns, magnitudes(self.size[None])
        (jacobian,) = jacobians(system, look.y[-1:], look.t[-1:], columns, size)
        rate = Evaluator(system, system.equations.values())(look.y[-1], look.end)[columns] / size
        step = np.linalg.lstsq(jacobian, rate, rcond=1e-14)[0]
        return *np.linalg.eig(jacobian), float(np.abs(step).max())

    def _approach_to_rest(self, last: Orbit) -> Orbit:
        """From the start until the voltage has settled, or for the file's own time if longer."""
        run, voltage, start = self.first, self.loop.voltage, self.first.start
        if run is not last:
            run = _look(self.system, start, min(self.spent, self.longest), self.tol)
        away = np.abs(run[voltage] - last.final[voltage])
        moving = np.flatnonzero(away > max(0.01 * away.max(), 1e-6 * np.abs(run[voltage]).max()))
        time = 1.5 * (run.t[min(moving[-1] + 1, len(run.t) - 1)] - start) if len(moving) else 0
        if not (time := max(time, self.system.duration or 0)):
            time = 10 / (np.abs(self._linearised(last)[0]).max() or 10)
        approach = run.between(start, min(start + time, run.end))
        return approach.replace(activity="rest", outcome="completed", reason="")

    def _cycle(self, look: Orbit, start: float, end: float) -> Orbit:
        """One cycle from the lowest voltage, given two times of the look that are a period apart."""
        period = end - start
        start = Trace(look, self.loop.voltage).trough(start, end)
        end = start + period
        if end + 1e-3 * period > look.end:
            step = max(np.searchsorted(look.t, start - 1e-6 * period) - 1, 0)
            t0 = look.start if self.loop.delayed else (look.t[step] + start - 1e-6 * period) / 2
            t0 = max(t0, look.start)
            time = end + 1e-3 * period - t0
            look = simulate(self.system, time, start=look.state(t0), t0=t0, tol=self.tol)
        start, end = _at_resets(look, start, end)
        cycle = look.between(start, end)
        after = {name: at.t > start for name, at in cycle.events.items()}
        cycle = cycle.replace(
            system=self.system.set(cycle.state(start)),
            events={
                n: Occurrences(at.t[after[n]], at.y[after[n]]) for n, at in cycle.events.items()
            },
            activity=activity_of_cycle(cycle, self.loop.voltage),
            period=float(end - start),
            outcome="completed",
            reason="",
        )
        if not self.stimulus.period:
            return cycle.shifted(-start)
        return cycle if fires(cycle, self.loop) else cycle.replace(activity="rest")

    def _unsettled(self, returns: Returns) -> Orbit:
        """The best account of activity that did not close."""
        look, t = returns.orbit, returns.t
        if lag := returns.lag(within=1e-3):
            return self._cycle(look, t[-1 - lag], t[-1])
        intervals = np.concatenate(self.intervals)
        intervals = intervals[len(intervals) // 3 :]
        pause = intervals.max(initial=0) / 2
        cycles = np.diff(np.cumsum(intervals)[intervals > pause])
        onsets = t[1:][np.diff(t) > pause]
        regular = len(cycles) > 1 and np.ptp(cycles) < _JITTER * cycles.mean()
        regular = regular and not self.stimulus.period
        if regular and len(onsets) > 1:
            typical = np.argmin(np.abs(np.diff(onsets) - cycles.mean()))
            cycle = self._cycle(look, onsets[typical], onsets[typical + 1])
            if cycle.activity == "bursting":
                spread = (
                    f"{len(cycles)} cycles lasted from {cycles.min():.6g} to {cycles.max():.6g}"
                )
                return cycle.replace(reason=f"the bursts do not repeat exactly: {spread}")
        if self._rings_down(look):
            return self._approach_to_rest(look)
        start = min([look.t[-min(_STRETCH, len(look.t))], *onsets[-4:]])
        stretch = look.between(start, look.end).replace(
            activity="spiking" if regular else "irregular",
            outcome="completed",
            reason=f"no cycle closed in {self.spent} steps",
        )
        return stretch if self.stimulus.period else stretch.shifted(-start)

    def _rings_down(self, look: Orbit) -> bool:
        """Whether a small oscillation is still shrinking about a stable state."""
        v = look[self.loop.voltage]
        swings = [np.ptp(part) for part in np.array_split(v, min(4, len(v)))]
        shrinking = np.all(np.diff(swings) < 0) and swings[-1] < 0.02 * self.first_swing
        return bool(shrinking) and not self.stimulus.period

    @property
    def first_swing(self) -> float:
        return float(np.abs(self.first[self.loop.voltage]).max())


def _at_resets(orbit: Orbit, start: float, end: float) -> tuple[float, float]:
    """Move the ends of a cycle onto the resets that they all but meet, so that it has just one."""
    resets = reset_times(orbit)
    near = [resets[np.abs(resets - t) < 1e-5 * (end - start)] for t in (start, end)]
    return (near[0][-1], near[1][-1]) if len(near[0]) and len(near[1]) else (start, end)
