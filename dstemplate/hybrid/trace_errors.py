"""The errors of a hybrid's voltage trace: in period, in spikes and in waveform."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from statistics import fmean
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dstemplate.hybrid.comparison import Comparison
from dstemplate.rhythm.bursting import cycle_onsets
from dstemplate.rhythm.trains import Spikes, spike_train, timing_peaks
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array

#: The shift in time that the waveform error forgives, as a share of the period.
_SLACK = 0.03
#: The traces are compared in bins: so many within that shift, but no more than keep a trial cheap.
_BINS_IN_SLACK, _MOST_BINS = 6, 3000

#: Under pacing the period may be any multiple of the response, so the shift that is forgiven is at
#: most this share of the time spent depolarised.
_PACED_SLACK = 0.1

#: A cycle is repeated this many times, so that it reads like the end of a run.
_LAPS = 5
#: A hybrid has failed if its range shrinks below this share, if it has been silent for this many
#: periods, or if its run ends early by more than rounding.
_LEAST_RANGE, _OVERDUE, _ROUNDING = 0.2, 1.5, 1e-6


class TraceErrors(NamedTuple):
    """A hybrid's departures from the full model.

    Attributes:
        period: The relative error of the time from spike to spike, or from burst to burst.
            Where a stimulus paces both models, it is that of the action potential's duration.
        waveform: The greatest distance from either trace to the other, as a share of the voltage's
            range, after a small shift in time is forgiven.
        spikes: How many more spikes it has in a burst, or in a transient.
        afterdepolarisations: How many more of those it has.
        width: The relative error of the spikes' mean width.
    """

    period: float
    waveform: float
    spikes: int = 0
    afterdepolarisations: int = 0
    width: float = 0.0


FAILED = TraceErrors(math.inf, math.inf)


class ReferenceTrace:
    """The full model's voltage trace, against which others are measured.

    Attributes:
        spikes: The times of its spikes.
        onsets: Those that begin a burst; all of them, if it does not burst.
        spare_spikes: By how many spikes another trace may differ.
        is_paced: Whether a stimulus fixes the period, which is then no evidence.
    """

    def __init__(self, orbit: Orbit, voltage: str) -> None:
        self._voltage, self._cycle = voltage, orbit.period
        self._ends = orbit.start, orbit.end
        t, v = self._trace(orbit, 4)
        self.span = float(np.ptp(v))
        # A trial has no time to test each peak against its equations, so both go by shape.
        self._criteria = timing_peaks(orbit, voltage).criteria
        self._train = train = spike_train(orbit, voltage, by_shape=self._criteria)
        self.spikes, self.onsets = train.times, cycle_onsets(train)
        self.bursts = bool(self._cycle) and len(self.spikes) > len(self.onsets)
        self.onsets = self.onsets if self.bursts else self.spikes
        self.spare_spikes = int(self.bursts or (not self._cycle and len(self.spikes) > 3))
        self.is_paced = bool(self._cycle and feedback(orbit.system, voltage).stimuli)

        width = np.diff(t)[v[1:] > v.min() + self.span / 2].sum() / (_LAPS if self._cycle else 1)
        if self._cycle:
            self._laps = max(len(self.onsets), 1)
            length, start = self._cycle, self.onsets[0] if len(self.onsets) else orbit.start
            within = train.intervals[~np.isin(np.roll(self.spikes, -1), self.onsets)]
            slack = _SLACK * self._cycle / self._laps
            slack = min(slack, width / self._laps * _PACED_SLACK) if self.is_paced else slack
            slack = max(slack, within.max(initial=0))
        else:
            length, start = orbit.end - orbit.start, orbit.start
            slack = (
                max(np.median(train.intervals), _SLACK * length)
                if len(train) > 2
                else min(width / 4, _SLACK * length)
            )
        self._bins = int(min(_BINS_IN_SLACK * length / slack, _MOST_BINS)) + 1
        self._reach = max(1, round(slack / length * self._bins))
        self._envelope = _envelope(t, v, start, start + length, self._bins)

    def errors_of(self, orbit: Orbit, per_step: int = 4) -> TraceErrors:
        """Measure the errors of a cycle, of a run that should end in one, or of a transient."""
        t, v = self._trace(orbit, per_step)
        if not np.isfinite(v).all() or np.ptp(v) < _LEAST_RANGE * self.span:
            return FAILED
        train = spike_train(orbit, self._voltage, by_shape=self._criteria, per_step=per_step)
        return self._of_rhythm(t, v, _unrolled(train)) if self._cycle else self._of_run(t, v, train)

    def errors_in(self, comparison: Comparison) -> TraceErrors:
        """Collect a compared hybrid's errors. Its period and spike counts are the comparison's."""
        errors = self.errors_of(comparison.orbit) if comparison.completed else FAILED
        if errors == FAILED or comparison.period_error is None:
            return errors
        picks: list[Callable[..., float]] = [min, max] if comparison.converged else [fmean]
        gaps = (round(pick(comparison.spikes) - pick(comparison.full_spikes)) for pick in picks)
        period = errors.period if self.is_paced else comparison.period_error
        return errors._replace(period=period, spikes=max(gaps, key=abs))

    def _of_rhythm(self, t: Array, v: Array, train: Spikes) -> TraceErrors:
        assert self._cycle is not None
        spikes, laps = train.times, self._laps
        firsts = np.searchsorted(spikes, cycle_onsets(train) if self.bursts else spikes)
        firsts = firsts[firsts > 0] if self.bursts else firsts  # a run may start within a burst
        if len(firsts) <= laps:
            return FAILED
        cycles = spikes[firsts[laps:]] - spikes[firsts[:-laps]]
        if t[-1] - spikes[firsts[-1]] > _OVERDUE * max(cycles[-1], self._cycle):
            return FAILED
        recent = slice(-max(1, min(4, len(cycles) // 2)), None)  # so that alternation shows
        counts = (firsts[laps:] - firsts[:-laps] - len(self.spikes)) / laps
        waveform = min(
            self._distance(_envelope(t, v, spikes[first], spikes[last], self._bins), "wrap")
            for first, last in zip(firsts[:-laps][-laps:], firsts[laps:][-laps:], strict=True)
        )
        period = max(cycles[recent] / self._cycle - 1, key=abs)
        last = slice(firsts[-1 - laps], firsts[-1])
        if self.is_paced and self._train.widths.any():
            duration = self._duration(spikes[last], train.widths[last])
            period = max(
                period, duration / self._duration(self.spikes, self._train.widths) - 1, key=abs
            )
        bumps = np.ptp(train.afterdepolarisations.searchsorted(spikes[[last.start, last.stop]]))
        surplus = int(bumps) - len(self._train.afterdepolarisations)
        counted = round(counts[recent].mean()), surplus
        return TraceErrors(float(period), waveform, *counted, self._width_error(train.widths[last]))

    def _width_error(self, widths: Array) -> float:
        usual = self._train.widths
        return float(widths.mean() / usual.mean() - 1) if usual.any() and len(widths) else 0.0

    def _duration(self, times: Array, widths: Array) -> float:
        """Measure the response to a stimulus: a burst's duration, or the spikes' mean width."""
        is_one_burst = self.bursts and self._laps == 1
        return float(np.ptp(times - times[0]) + widths[-1] if is_one_burst else widths.mean())

    def _of_run(self, t: Array, v: Array, train: Spikes) -> TraceErrors:
        if t[-1] < self._ends[1] - _ROUNDING * (self._ends[1] - self._ends[0]):
            return FAILED
        waveform = self._distance(_envelope(t, v, *self._ends, self._bins), "edge")
        if not len(self.spikes):
            return TraceErrors(0.0, waveform)
        spikes, period = train.times, 0.0
        if len(self.spikes) > 2:
            shared = min(len(spikes), len(self.spikes))
            period = np.ptp(spikes[:shared]) / np.ptp(self.spikes[:shared]) - 1 if shared > 1 else 1
        surplus = len(train.afterdepolarisations) - len(self._train.afterdepolarisations)
        counted = len(spikes) - len(self.spikes), surplus
        return TraceErrors(float(period), waveform, *counted, self._width_error(train.widths))

    def _trace(self, orbit: Orbit, per_step: int) -> tuple[Array, Array]:
        """Sample the voltage. A cycle is repeated, so that it reads like the end of a run."""
        if per_step > 1 and orbit.end > orbit.start:
            t = orbit.grid(per_step)
            v = orbit.at(self._voltage, t)
        else:
            t, v = orbit.t, orbit[self._voltage]
        if orbit.period is None:
            return t, v
        return _repeated(t, orbit.period), np.tile(v, _LAPS)

    def _distance(self, envelope: Array, ends: str) -> float:
        both = np.stack([envelope, self._envelope])
        padded = np.pad(both, ((0, 0), (0, 0), (self._reach, self._reach)), ends)  # type: ignore[call-overload]
        nearby = sliding_window_view(padded, 2 * self._reach + 1, axis=-1).max(axis=-1)
        return max(float((both - nearby[::-1]).max()) / self.span, 0.0)


def _repeated(times: Array, period: float) -> Array:
    return np.add.outer(period * np.arange(-1, _LAPS - 1), times).ravel()


def _unrolled(train: Spikes) -> Spikes:
    """Repeat a cycle's spikes over as many periods as its trace; leave a run's as they are."""
    if not (period := train.period):
        return train
    return dataclasses.replace(
        train,
        times=_repeated(train.times, period),
        widths=np.tile(train.widths, _LAPS),
        on_plateau=None if train.on_plateau is None else np.tile(train.on_plateau, _LAPS),
        afterdepolarisations=_repeated(train.afterdepolarisations, period),
        start=train.start - period,
        period=None,
    )


def _envelope(t: Array, v: Array, start: float, end: float, bins: int) -> Array:
    """Return the greatest of V, and of -V, in each of some equal parts of an interval."""
    edges = np.linspace(start, end, bins + 1)
    at_edges = np.interp(edges, t, v)
    inside = slice(*np.searchsorted(t, [start, end]))
    where = np.searchsorted(edges, t[inside], "right") - 1
    envelope = np.empty((2, bins))
    for row, sign in zip(envelope, (1, -1), strict=True):
        np.maximum(sign * at_edges[1:], sign * at_edges[:-1], out=row)
        np.maximum.at(row, where, sign * v[inside])
    return envelope
