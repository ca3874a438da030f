"""The phases of a cycle or of an evoked response, and the same phases on other runs.

| Activity | Phases |
|---|---|
| Tonic firing | ``cycle``, ``spike`` or ``plateau``, ``interval`` |
| Bursting | ``cycle``, ``burst``, ``pause`` |
| A response to a stimulus | ``latency``, and those of the above that it has, but no ``cycle`` |
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from dstemplate.errors import InputError, did_you_mean
from dstemplate.rhythm.bursting import BURST_LEVEL, PAUSE_RATIO, Bursts, bursts, mean_rhythm
from dstemplate.rhythm.monodromy import jump_times
from dstemplate.rhythm.trains import Spikes, spike_train, timing_peaks, voltage_samples
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.voltage import find_voltage

#: An action potential's duration is measured down to this share of its height, as the APD90.
_APD_LEVEL = 0.1
#: A spike is a plateau if it is this many times as wide as its steepest slope would need to rise.
#: The ratio is about 5 for a neuron's spike, and 100 or more for a cardiac one.
_PLATEAU_WIDTH = 25
#: A stimulus is read this share of the orbit's length to each side of a jump. It has stepped if
#: it changes there by the second share of its range.
_BESIDE_JUMP, _LEAST_STEP = 1e-7, 1e-3
#: It acts on the voltage directly if V' jumps there by this share of its range.
_DIRECT_STEP = 1e-4
#: A spike has repolarised within so many of its widths.
_WHOLE_SPIKE = 4
#: In a changed burst, an interval is still no pause up to this multiple of the longest before.
_LONGER_INTERVAL = 1.5
_COMPLEX_PATTERNS = ("mixed-mode oscillation", "plateau with afterdepolarisations")

#: The name under which a burst's number of spikes stands among the durations.
SPIKES = "spikes"
#: The phases in which the cell is active. One stands in for a period that is imposed on it.
ACTIVE_PHASES = ("burst", "plateau", "spike")

T = TypeVar("T")


class Phase(NamedTuple):
    """One phase of an orbit. On a cycle it may end in the next period."""

    name: str
    start: float
    end: float

    @property
    def duration(self) -> float:
        return self.end - self.start


def phase_entry(table: Mapping[str, T], name: str) -> T:
    """Look up a phase by a name that a user wrote. ``period`` stands for ``cycle``."""
    if (key := "cycle" if name == "period" else name) not in table:
        hint = did_you_mean(str(name), table) or f" It has {', '.join(table)}."
        raise InputError(f"this orbit has no phase '{name}'.{hint}")
    return table[key]


class OrbitPhases:
    """The phases of a reference orbit, with the criteria that find them on changed runs.

    Attributes:
        own: The reference orbit's phases, by name.
        main: The phase that best sums up the activity. That is the cycle, unless a stimulus sets
            the period.
        is_free: Whether the orbit is a cycle that no stimulus paces.
        level: The voltage at which the spike or the plateau ends. In a burst it is NaN, unless the
            burst goes on as a plateau after its last spike.
    """

    def __init__(self, orbit: Orbit, threshold: float | None = None) -> None:
        self.orbit, self.voltage = orbit, find_voltage(orbit.system)
        self.loop = feedback(orbit.system, self.voltage)
        self.stimulus, self._threshold = forcing(orbit.system, self.loop), threshold
        self.is_free = bool(orbit.period) and self.stimulus.kind == "constant"
        name = orbit.system.name
        if orbit.activity == "irregular" or self.stimulus.kind == "noise":
            raise InputError(f"the activity of {name} is irregular, so no duration is typical")
        train = spike_train(orbit, self.voltage, threshold=threshold, exact=True)
        self._fires = bool(train)
        if not train and self.is_free and threshold is None:
            train = timing_peaks(orbit, self.voltage, exact=True)
        if not train:
            what = "makes no spike" if threshold is None else f"never rises through {threshold:g}"
            raise InputError(f"{self.voltage} of {name} {what}, so there is nothing to time")
        self.train, self.bursts = train, self._fires and _has_bursts(orbit, train)
        self._index = self._typical_spike(train)
        self._top, self.level = self._spike_end(train)
        self.own = {phase.name: phase for phase in self._phases(orbit, train)}
        if not self.own:
            raise InputError(f"this run of {name} holds no whole spike, interval or burst to time")
        by_rank = ("cycle", "burst", "plateau", "interval", "spike", "latency")
        is_train = len(train) > 2
        ranked = [n for n in by_rank if n in self.own and (n != "interval" or is_train)]
        self.main = (ranked or list(self.own))[0]

    @property
    def stimuli_a_cycle(self) -> int:
        """How many periods of the stimulus the cycle takes; 0 unless the cell is paced."""
        periods = self.orbit.period, self.stimulus.period
        return round(periods[0] / periods[1]) if periods[0] and periods[1] else 0

    @property
    def is_simple(self) -> bool:
        """Whether a small change can add no spike, afterdepolarisation or small oscillation."""
        return len(self.train) == 1 and self.orbit.pattern not in _COMPLEX_PATTERNS

    @property
    def after_spike(self) -> float:
        """How long a run must go on for a spike to be seen whole: from trough to trough."""
        spans = np.ptp(self.train.troughs, axis=1)
        return float(np.median(spans) + _WHOLE_SPIKE * self.train.widths.max())

    def is_smooth(self, name: str) -> bool:
        """Test whether a phase has no burst in it, and has a surface at which it ends."""
        if self.loop.delayed or (self.bursts and name in ("cycle", "burst")):
            return False
        return name == "cycle" or bool(self.train.widths.all())

    def durations(self, orbit: Orbit) -> dict[str, float]:
        """Measure the phases that another orbit has, and the ``SPIKES`` of its mean burst.

        On a cycle of several spikes or bursts, ``cycle`` is the mean time from one to the next.
        """
        train = self.spikes_of(orbit)
        if not train:
            return {}
        found = {phase.name: phase.duration for phase in self._phases(orbit, train)}
        if self.is_free and (rhythm := mean_rhythm(train)):
            found["cycle"] = rhythm.period
        if self.bursts and "burst" in found:
            grouped = bursts(train)
            found[SPIKES] = float(len(grouped.trains[self._typical_burst(grouped.counts)]))
            if self.is_free:
                length = float(
                    np.nanmean(grouped.durations + self._burst_ends(orbit, grouped) - grouped.ends)
                )
                found |= {"burst": length, "pause": grouped.period - length}
                found[SPIKES] = grouped.spikes_per_burst
        return found

    def duration_from(self, name: str, run: Orbit) -> float:
        """Measure one phase on a run that begins where it does; NaN if it does not end."""
        if name in ("spike", "plateau"):
            return self._fall(run, run.start) - run.start
        times = (train := self.spikes_of(run)).times
        if name in ("latency", "interval"):
            return float(times[0] - run.start) if len(times) else math.nan
        within = float(np.diff(bursts(self.train).trains[self._index]).max())
        pause = self.own["pause"].duration if "pause" in self.own else PAUSE_RATIO**2 * within
        rises, falls = np.r_[times, run.end], np.r_[run.start, times + train.widths]
        longest = max(math.sqrt(within * pause), _LONGER_INTERVAL * within)
        if not len(gaps := np.flatnonzero(rises - falls > longest)):
            return math.nan
        last = gaps[0]
        if name == "burst" and math.isfinite(self.level):
            return self._fall(run, float(np.r_[run.start, times][last])) - run.start
        if name == "burst":
            return float(falls[last] - run.start) or math.nan
        return float(rises[last] - falls[last]) if last < len(times) else math.nan

    def spikes_of(self, orbit: Orbit, per_step: int = 4) -> Spikes:
        """Find another orbit's spikes, by the shape of the reference's."""
        level, shape = self._threshold, self.train.criteria
        return spike_train(orbit, self.voltage, threshold=level, by_shape=shape, per_step=per_step)

    def _phases(self, orbit: Orbit, train: Spikes) -> Iterator[Phase]:
        period = orbit.period or 0.0
        if self.is_free and period:
            yield Phase("cycle", orbit.start, orbit.end)
        if not self._fires:
            return
        if not self.is_free and (latency := self._latency(orbit, train)):
            yield latency
        if self.bursts:
            grouped = bursts(train)
            if not np.isfinite(grouped.counts).any():
                return
            k = self._typical_burst(grouped.counts)
            onset, end = float(grouped.onsets[k]), float(self._burst_ends(orbit, grouped)[k])
            if not math.isfinite(end):
                return
            yield Phase("burst", onset, end)
            if math.isfinite(grouped.periods[k]) and self.stimulus.kind != "periodic":
                yield Phase("pause", end, onset + float(grouped.periods[k]))
            return
        k = self._typical_spike(train) if period else self._index
        if k >= len(train):
            return
        start = end = float(train.times[k])
        if train.widths[k]:
            if not math.isfinite(end := self._fall(orbit, start)):
                return
            yield Phase(self._top, start, end)
        # From one stimulus to the next is the stimulus's interval, and not the cell's.
        is_own = self.is_free or (len(train) > 1 and self._is_one_response(orbit, train, k))
        if is_own and k < len(train.intervals) and (train.widths[k] or not self.is_free):
            yield Phase("interval", end, start + float(train.intervals[k]))

    def _typical_spike(self, train: Spikes) -> int:
        """Choose a burst or a spike: the widest beat, one before a long interval, or a mid one."""
        if self.bursts:
            return self._typical_burst(bursts(train).counts)
        if train.period:
            if self.is_free:
                return int(train.intervals.argmax())
            is_beats = len(train) <= self.stimuli_a_cycle
            return int(train.widths.argmax() if is_beats else train.intervals.argmin())
        return max(len(train) - 2, 0) // 2

    def _typical_burst(self, counts: Array) -> int:
        return int(np.nanargmax(counts) if self.orbit.period else np.isfinite(counts).argmax())

    def _spike_end(self, train: Spikes) -> tuple[str, float]:
        """Tell a plateau from a spike, and return the level at which it ends."""
        orbit, k = self.orbit, self._index
        if self.bursts:
            return "spike", self._plateau_level(train)
        half = float(orbit.at(self.voltage, train.times[k]))
        if self._threshold is not None or not train.widths[k]:
            return "spike", half
        upstroke = np.linspace(train.troughs[k, 0], train.peak_times[k], 200)
        t = np.union1d(upstroke, train.times[k])
        steepest = orbit.at(orbit.system.equations[self.voltage], t).max()
        is_wide = train.widths[k] * steepest > _PLATEAU_WIDTH * 2 * (train.peaks[k] - half)
        if is_wide or len(train.afterdepolarisations):
            levels, durations = apd90(orbit, self.voltage, train)
            if math.isfinite(durations[k]):
                return "plateau", float(levels[k])
        return "spike", half

    def _plateau_level(self, train: Spikes) -> float:
        """Return the level that ends a burst whose spikes fade on a plateau; else NaN."""
        grouped, k, v = bursts(train), self._index, self.orbit[self.voltage]
        level = float(v.min() + BURST_LEVEL * np.ptp(v))
        end = float(grouped.ends[k] + _last_widths(grouped)[k])
        lingers = self._falls(self.orbit, np.array([end]), level)[0] - end
        is_before_next = not end + lingers > grouped.onsets[k] + grouped.periods[k]
        is_long = lingers > _LONGER_INTERVAL * np.diff(grouped.trains[k]).max()
        is_high = self.orbit.at(self.voltage, end + np.nan_to_num(lingers) / 2) > level
        return level if is_long and is_high and is_before_next else math.nan

    def _burst_ends(self, orbit: Orbit, grouped: Bursts) -> Array:
        """Return when each burst's last spike has fallen, or the plateau after it."""
        ends = grouped.ends + _last_widths(grouped)
        return ends if math.isnan(self.level) else self._falls(orbit, grouped.ends, self.level)

    def _fall(self, orbit: Orbit, after: float) -> float:
        return float(self._falls(orbit, np.array([after]), self.level)[0])

    def _falls(self, orbit: Orbit, after: Array, level: float) -> Array:
        """Find when the voltage next falls through a level after each time; NaN if never."""
        falls = orbit.crossings(self.voltage, level, -1)
        if orbit.period and len(falls):
            return after + ((falls - after[:, None]) % orbit.period).min(axis=1)
        return np.append(falls, np.nan)[falls.searchsorted(after)]

    def _latency(self, orbit: Orbit, train: Spikes) -> Phase | None:
        """Time the first spike from the depolarising step before it, or from the model's start."""
        steps, signs = self._steps(orbit)
        onsets, period = steps[signs > 0], orbit.period
        k = int(train.intervals.argmax() + 1) % len(train) if period else 0
        is_beats = period and not self.bursts and len(train) <= self.stimuli_a_cycle
        first = float(train.times[self._typical_spike(train) if is_beats else k])
        onsets = first - (first - onsets) % period if period else onsets[onsets < first]
        if len(onsets):
            return Phase("latency", float(onsets.max()), first)
        is_from_start = not period and orbit.start == orbit.system.start_time
        return Phase("latency", orbit.start, first) if is_from_start else None

    def _is_one_response(self, orbit: Orbit, train: Spikes, k: int) -> bool:
        """Test whether a spike and the next come with no new pulse between them."""
        if k >= len(train.intervals):
            return False
        steps, signs = self._steps(orbit)
        since = steps[signs > 0] - train.times[k]
        since = since % orbit.period if orbit.period else since[since > 0]
        return not (since < train.intervals[k]).any()

    def _steps(self, orbit: Orbit) -> tuple[Array, Array]:
        """Return when a stimulus steps, and whether it then depolarises (1) or not (-1)."""
        stimuli, beside = self.loop.stimuli, _BESIDE_JUMP * (orbit.end - orbit.start)
        t = jump_times(orbit) if stimuli else np.empty(0)
        if not orbit.period:
            t = t[(t - beside > orbit.start) & (t + beside < orbit.end)]
        if not len(t):
            return t, t
        rate = orbit.system.equations[self.voltage]
        before, after = (orbit.evaluate([*stimuli, rate], t + side * beside) for side in (-1, 1))
        ranges = np.ptp(np.vstack([before, after, orbit.evaluate([*stimuli, rate], orbit.t)]), 0)
        stepped = (np.abs(after - before) > _LEAST_STEP * ranges)[:, :-1].any(axis=1)
        # A stimulus behind a synapse leaves V' continuous, and is judged by its own step.
        jump = (after - before)[:, -1]
        is_direct = np.abs(jump) > _DIRECT_STEP * ranges[-1]
        signs = np.sign(np.where(is_direct, jump, (np.abs(after) - np.abs(before))[:, :-1].sum(1)))
        return t[stepped], signs[stepped]


def _has_bursts(orbit: Orbit, train: Spikes) -> bool:
    """Test for a whole burst. In a cell that only spikes, one is a train during a pulse."""
    return orbit.activity != "spiking" and bool(np.isfinite(bursts(train).counts).any())


def _last_widths(grouped: Bursts) -> Array:
    """Return the width of each burst's last spike. The burst lasts until that has fallen."""
    train = grouped.spikes
    return np.interp(grouped.ends, train.times, train.widths, period=train.period)


def apd90(orbit: Orbit, voltage: str, train: Spikes) -> tuple[Array, Array]:
    """Return each spike's level of 90% repolarisation, and the time that it takes to reach it.

    The time is infinite if the cell does not repolarise so far before the next spike.
    """
    t, v = voltage_samples(orbit, voltage)
    times = np.where(train.times < t[0], train.times + (train.period or 0), train.times)
    baselines = orbit.at(voltage, train.troughs[:, 0])
    levels = baselines + _APD_LEVEL * (train.peaks - baselines)
    durations = np.full(len(train), np.inf)
    if train.period:  # The last may repolarise in the next period.
        t, v = np.r_[t, t[1:] + train.period], np.r_[v, v[1:]]
    for k, (level, interval) in enumerate(zip(levels, [*train.intervals, np.inf], strict=False)):
        first, last = t.searchsorted(times[k] + np.array([0, interval]))
        if len(below := first + np.flatnonzero(v[first : last + 1] < level)):
            pair = [below[0], below[0] - 1]
            durations[k] = np.interp(level, v[pair], t[pair]) - times[k]
    return levels, durations
