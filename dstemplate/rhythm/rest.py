"""Testing whether a run converges to a stable equilibrium, and cutting out its approach."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dstemplate.rhythm.activity import classified_rest
from dstemplate.simulation.feedback import Feedback
from dstemplate.simulation.linearisation import jacobians
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array, Evaluator

#: Amplitudes, as shares of a variable's size: one that no plot shows, and one that is only rounding
#: and integration error.
NEGLIGIBLE, _NOISE = 1e-4, 1e-6
#: A growth rate below this share of the fastest rate is the error of a Jacobian by differences.
_NEUTRAL = 1e-8
#: An oscillation of less than this share of the variables' sizes is in the linear range.
_LINEAR = 0.02
#: Ringing follows the equilibrium's eigenvalues if it decays within this factor of their rate.
_SAME_RATE = 2
#: The approach is shown until the voltage is within this share of its distance from rest, and then
#: for this multiple of that time in all.
_ARRIVED, _SHOWN = 0.01, 1.5
#: Newton's method starts near its root, so it needs few iterations. It ends at a step, in sizes,
#: that is well below the integrator's error. Only singular values at rounding level are dropped.
_NEWTON_ITERATIONS, _NEWTON_STEP, _RANK_CUTOFF = 20, _NOISE**1.5, 1e-14


@dataclass(frozen=True)
class RunTail:
    """The later half of an integration window, with the ``size`` of each variable in the loop."""

    run: Orbit
    loop: Feedback
    size: Array

    @cached_property
    def amplitude(self) -> float:
        """The largest relative range; only the voltage's if time ran out, as a timer may run on."""
        run = self.run
        late = run.y[np.searchsorted(run.t, (run.start + run.end) / 2) - 1 :, self.loop.columns]
        if run.system.events:  # A straight rise is one step, from one reset to the next.
            late = np.vstack([late, run(run.t[-2:].mean())[self.loop.columns]])
        amplitude = np.ptp(late, axis=0) / self.size
        voltage = self.loop.columns.index(run.system.variables.index(self.loop.voltage))
        return float(amplitude[voltage] if run.outcome == "completed" else amplitude.max())

    def is_at_rest(self) -> bool:
        """Test whether the run is still, stable, and near an equilibrium rather than drifting."""
        if self.amplitude > (_NOISE if self.loop.delayed else NEGLIGIBLE):
            return False
        if self.loop.delayed:  # There is no finite Jacobian, but it came to rest from elsewhere.
            return True
        last, timed_out = self.run.y[-1], self.run.outcome == "completed"
        arrived = timed_out or np.abs(self._newton_step(last)).max() < NEGLIGIBLE
        return bool(arrived) and self._unstable_mode(last) is None

    def displaced_state(self) -> Array | None:
        """Return a displaced state if the run is stuck on an unstable equilibrium, or else None."""
        state = self.run.y[-1].copy()
        if self.amplitude >= _NOISE or (mode := self._unstable_mode(state)) is None:
            return None
        state[self.loop.columns] += NEGLIGIBLE * self.size * mode
        return state

    def focus(self, returns: Array) -> Array | None:
        """Find the stable focus to which the run spirals in, too slowly to be followed there.

        Its states at the times ``returns`` must approach the equilibrium as fast as the eigenvalues
        say. An approach to a cycle round that equilibrium slows down, and so fails the test.
        """
        if self.loop.delayed or len(returns) < 3 or (state := self._equilibrium()) is None:
            return None
        rates = np.linalg.eigvals(self._jacobian(state))
        decays = -rates.real[rates.imag > 0]
        if not len(decays) or decays.min() <= 0 or self._unstable_mode(state) is not None:
            return None
        t = returns[[len(returns) // 2, -1]]
        distances = np.abs((self.run(t) - state)[:, self.loop.columns] / self.size).max(axis=1)
        with np.errstate(all="ignore"):
            ratio = np.log(distances[0] / distances[1]) / (t[1] - t[0]) / decays.min()
        follows = ratio > 1 / _SAME_RATE and (ratio < _SAME_RATE or distances[1] < _LINEAR)
        return state if follows else None

    def approach(self, run: Orbit, equilibrium: Array) -> Orbit:
        """Cut a run from the start where it reaches rest, or at the file's duration if later."""
        voltage = self.loop.voltage
        v, level = run[voltage], equilibrium[run.system.variables.index(voltage)]
        away = np.abs(v - level)
        moving = np.flatnonzero(away > max(_ARRIVED * away.max(), _NOISE * np.abs(v).max()))
        last = run.t[min(moving[-1] + 1, len(v) - 1)] if len(moving) else run.start
        time = max(_SHOWN * (last - run.start), run.system.duration or 0)
        time = time or 10 / (np.abs(self._jacobian(equilibrium)).max() or 10)  # Ten time constants.
        approach = run.between(run.start, min(run.start + time, run.end))
        is_cut_short = run.outcome == "step limit" and run.start + time > run.end and len(moving)
        is_far = is_cut_short and _SHOWN * (last - run.start) > run.end - run.start
        unit = f" {run.system.units.get(voltage, '')}".rstrip()
        shown = 0 if abs(level) < _NOISE * away.max() else level
        slow = f"the approach to rest at {voltage} = {shown:.3g}{unit} takes longer than this run"
        approach = approach.replace(outcome="completed", reason=slow if is_far else "")
        return classified_rest(approach, voltage, equilibrium)

    def _jacobian(self, state: Array) -> Array:
        run = self.run
        return jacobians(run.system, state[None], run.t[-1:], self.loop.columns, self.size)[0]

    def _newton_step(self, state: Array) -> Array:
        """Return Newton's correction, to be subtracted, in units of the variables' sizes."""
        system = self.run.system
        rates = Evaluator(system, system.equations.values())(state, self.run.end)[self.loop.columns]
        if not np.isfinite(rates).all():
            return np.full(len(rates), np.inf)
        step = np.linalg.lstsq(self._jacobian(state), rates / self.size, rcond=_RANK_CUTOFF)[0]
        return step.astype(float)

    def _equilibrium(self) -> Array | None:
        """Find the equilibrium in the middle of the run's last motion, by Newton's method."""
        late = self.run.y[len(self.run.t) // 2 :]
        state = (late.min(axis=0) + late.max(axis=0)) / 2
        for _ in range(_NEWTON_ITERATIONS):
            if (largest := np.abs(step := self._newton_step(state)).max()) > 1:
                return None
            state[self.loop.columns] -= step * self.size
            if largest < _NEWTON_STEP:
                return state
        return None

    def _unstable_mode(self, state: Array) -> Array | None:
        rates, modes = np.linalg.eig(self._jacobian(state))
        unstable = rates.real.max() > _NEUTRAL * np.abs(rates).max()
        return modes[:, np.argmax(rates.real)].real if unstable else None
