"""Bursts, from the intervals between spikes or from events that mark their onsets and ends."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dstemplate.errors import InputError, did_you_mean
from dstemplate.rhythm.trains import CYCLE_END, Spikes, rising_times, spikes
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.events import Event
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: Times; or, with an Orbit, an Event to detect or the name of one that it has recorded.
EventTimes: TypeAlias = Event | str | ArrayLike

#: A train can have bursts only if its longest interval is over this many times its shortest. A
#: skipped beat doubles an interval, and is no pause.
PAUSE_RATIO = 2.5
#: A plateau that outlasts its burst's spikes ends at this share of the voltage's range.
BURST_LEVEL = 1 / 3
#: An aperiodic train also needs this ratio between two consecutive sorted intervals, since those of
#: a train that only adapts grow smoothly.
_LEAST_JUMP = 1.5
#: Irregular firing is in bursts if it has so many of them, and so many for each single spike.
_FEWEST_BURSTS, _BURSTS_A_SINGLE = 3, 3
#: Two intervals that differ by this share are one interval, measured twice.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False, repr=False)
class Bursts(Viewable):
    """The bursts of a spike train. A measure that the end of a trace has cut short is NaN.

    Attributes:
        onsets, ends: Of each burst: its first and last spikes, or its events.
        trains: The spike times of each.
        cut: Shape ``(bursts, 2)``: whether each may be truncated by the trace's start, and its end.
        false_starts: How many ends just after its onset were ignored in each.
        singles: The spikes that belong to no burst.
        spikes: The whole spike train.
    """

    spikes: Spikes
    onsets: Array
    ends: Array
    trains: tuple[Array, ...]
    cut: NDArray[np.bool_]
    false_starts: NDArray[np.int_]
    singles: Array

    def __len__(self) -> int:
        """Count the bursts."""
        return len(self.onsets)

    def __repr__(self) -> str:
        period = f", period {self.period:.6g}" if math.isfinite(self.period) else ""
        return f"<Bursts: {len(self)}{period}; single spikes: {len(self.singles)}>"

    @property
    def periods(self) -> Array:
        """The time from each onset to the next."""
        after = np.append(self.onsets[1:], self.onsets[:1] + (self.spikes.period or np.nan))
        return np.where(self.cut[:, 0], np.nan, after - self.onsets)

    @property
    def durations(self) -> Array:
        """The time from each onset to the end of its burst."""
        return np.where(self.cut.any(axis=1), np.nan, self.ends - self.onsets)

    @property
    def counts(self) -> Array:
        """The number of spikes in each."""
        return np.where(self.cut.any(axis=1), np.nan, [len(train) for train in self.trains])

    @property
    def period(self) -> float:
        """The mean period."""
        return _known_mean(self.periods)

    @property
    def duty_cycle(self) -> float:
        """The mean of duration over period."""
        return _known_mean(self.durations / self.periods)

    @property
    def spikes_per_burst(self) -> float:
        """The mean number of spikes in a complete burst."""
        return _known_mean(self.counts)

    def to_pandas(self) -> pandas.DataFrame:
        """Return a table with a row for each burst."""
        import pandas

        columns = {
            "onset": self.onsets,
            "end": self.ends,
            "duration": self.durations,
            "period": self.periods,
            "duty_cycle": self.durations / self.periods,
            "spikes": self.counts,
            "false_starts": self.false_starts,
            "complete": ~self.cut.any(axis=1),
        }
        return pandas.DataFrame(columns).rename_axis("burst")

    def intervals(self) -> pandas.DataFrame:
        """Tabulate the interspike intervals of the complete bursts, with a row for each burst."""
        import pandas

        complete = pandas.Index(np.flatnonzero(~self.cut.any(axis=1)), name="burst")
        rows = [dict(enumerate(np.diff(self.trains[k]), 1)) for k in complete]
        return pandas.DataFrame(rows, complete).rename_axis(columns="interval")


def bursts(
    source: Any,
    voltage: str | ArrayLike | None = None,
    *,
    threshold: float | None = None,
    gap: float | None = None,
    onset: EventTimes | None = None,
    end: EventTimes | None = None,
    false_start: float = 0.0,
) -> Bursts:
    """Find the bursts in Spikes, or in whatever ``spikes`` takes.

    Args:
        gap: A longer interval between spikes ends a burst. By default it lies at the largest ratio
            of consecutive sorted intervals, and a train without a clear one has only single spikes.
            The default also passes over long intervals on a depolarised plateau, unless all are.
        onset, end: Events or times to use instead. A burst runs from the first onset since the last
            burst ended to the next end, and includes every spike since the last burst ended.
        false_start: An end that comes this soon after the onset is ignored.
    """
    train = spikes(source, voltage, threshold=threshold)
    if (onset is None) != (end is None) or (onset is not None and gap is not None):
        raise InputError("bursts are found either by a gap, or by both an onset and an end")
    if gap is not None and not gap > 0:
        raise InputError(f"the gap between bursts must be positive, not {gap}")
    times = _tiled(train.times, train.period)
    if onset is None or end is None:
        is_pause = train.intervals > gap if gap else pauses(train)
        found = _split_at_pauses(train, times, is_pause, gap or least_pause(train))
    else:
        starts, stops = (_tiled(times_of(marks, source), train.period) for marks in (onset, end))
        found = _split_at_marks(times, starts, stops, false_start)
    in_bursts = np.concatenate([np.empty(0), *(burst[2] for burst in found)])
    if train.period:
        first = train.start + CYCLE_END * train.period
        found = [burst for burst in found if first <= burst[0] < first + train.period]
    onsets, ends, trains, cut, false_starts = zip(*found, strict=True) if found else [()] * 5
    return Bursts(
        train,
        np.array(onsets),
        np.array(ends),
        trains,
        np.array(cut, bool).reshape(-1, 2),
        np.array(false_starts, int),
        np.setdiff1d(train.times, in_bursts),
    )


def _burst_gap(train: Spikes) -> float:
    """Return the length that best separates intervals within and between bursts; 0 if none does."""
    intervals = np.sort(train.intervals)
    if len(intervals) < 2 or intervals[-1] <= PAUSE_RATIO * intervals[0]:
        return 0.0
    # Skip the shortest third: a doublet at the start of a burst of three or more is not a burst.
    first = (len(intervals) - 1) // 3
    ratios = intervals[first + 1 :] / intervals[first:-1]
    if ratios.max() < _LEAST_JUMP and not train.period:
        return 0.0
    below = first + int(np.argmax(ratios))
    return math.sqrt(intervals[below] * intervals[below + 1])


def pauses(train: Spikes) -> NDArray[np.bool_]:
    """Test for each interval whether it ends a burst. In a train with no bursts, all do.

    Bursts end at the intervals above ``_burst_gap``. Those that are spent on a depolarised plateau
    are passed over, if that leaves any.
    """
    gap = _burst_gap(train)
    is_long = train.intervals > gap
    if not gap or train.on_plateau is None:
        return is_long
    is_pause = is_long & ~train.on_plateau[: len(is_long)]
    return is_pause if is_pause.any() else is_long


def is_bursty(train: Spikes) -> bool:
    """Test whether irregular firing is in bursts. Random spikes cluster too, but leave singles."""
    found = bursts(train)
    return len(found) >= _FEWEST_BURSTS and len(found.singles) < len(found) / _BURSTS_A_SINGLE


def least_pause(train: Spikes) -> float:
    """Return the silence beyond which a burst has surely ended; 0 if the train has no bursts."""
    within = train.intervals[~pauses(train)]
    return max(_burst_gap(train), float(within.max(initial=0)) * (1 + _ROUNDING))


def cycle_onsets(train: Spikes) -> Array:
    """Return the spikes that follow a pause; all of them, if the train has no bursts."""
    is_pause = pauses(train)
    if is_pause.all():
        return train.times
    if train.period:
        return train.times[np.roll(is_pause, 1)]
    return train.times[np.r_[train.times[0] - train.start > least_pause(train), is_pause]]


class MeanRhythm(NamedTuple):
    """The mean time from burst to burst or spike to spike, each burst's spikes, and one onset."""

    period: float
    spikes: tuple[int, ...]
    onset: float


def mean_rhythm(train: Spikes) -> MeanRhythm | None:
    """Measure the mean period, the spikes of each whole burst, and the onset of the longest."""
    found = bursts(train)
    counts = np.nan_to_num(found.counts).astype(int)
    if math.isfinite(found.period) and counts.any():
        onset = float(found.onsets[counts.argmax()])
        return MeanRhythm(found.period, tuple(counts[counts > 0].tolist()), onset)
    if not len(train.intervals):
        return None
    singles = (1,) * (len(train) if train.period else 1)
    return MeanRhythm(float(train.intervals.mean()), singles, float(train.times[len(train) // 2]))


def times_of(marks: EventTimes, source: Any) -> Array:
    """Return the times of some marks: of an Event, of a recorded event's name, or as given."""
    if not isinstance(marks, Event | str):
        return rising_times(marks, "onsets and ends")
    if not isinstance(source, Orbit):
        raise InputError("without an Orbit to look in, give onsets and ends as times")
    if isinstance(marks, Event):
        # The crossing that trips a reset is undone at once, so only the model's event shows it.
        for own in source.system.events:
            is_same = (own.function, own.direction) == (marks.function, marks.direction)
            if is_same and own.resets and own.name in source.events:
                return source.events[own.name].t
        return source.crossings(marks.function, 0, marks.direction)
    if marks not in source.events:
        raise InputError(f"the orbit has no event '{marks}'.{did_you_mean(marks, source.events)}")
    return source.events[marks].t


def _known_mean(values: Array) -> float:
    """Return the mean of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(known.mean()) if len(known) else math.nan


#: The onset, the end, the spike times, whether either side is cut, and the false starts.
_Burst: TypeAlias = tuple[float, float, Array, tuple[bool, bool], int]


def _tiled(times: Array, period: float | None) -> Array:
    """Extend a cycle's times by two periods each way, so that none of its bursts is cut."""
    return (period * np.arange(-2, 3)[:, None] + times).ravel() if period else times


def _split_at_pauses(
    train: Spikes, times: Array, is_pause: NDArray[np.bool_], gap: float
) -> list[_Burst]:
    ends = np.flatnonzero(np.resize(is_pause, max(len(times) - 1, 0)))
    start, end = (-math.inf, math.inf) if train.period else (train.start, train.end)
    return [
        (group[0], group[-1], group, (group[0] - start < gap, end - group[-1] < gap), 0)
        for group in np.split(times, ends + 1)
        if len(group) > 1
    ]


def _split_at_marks(times: Array, starts: Array, stops: Array, false_start: float) -> list[_Burst]:
    # If onsets can recur within a burst, the first of a trace may be such a recurrence.
    recurring = len(np.unique(np.searchsorted(stops, starts))) < len(starts)
    earlier = stops[stops < starts[0]] if len(starts) else stops
    found: list[_Burst] = []
    since = earlier[-1] if len(earlier) else -math.inf
    while (next_start := np.searchsorted(starts, since, "right")) < len(starts):
        onset = starts[next_start]
        first, stop = np.searchsorted(stops, [onset, onset + false_start], "right")
        end = stops[stop] if stop < len(stops) else math.inf
        inside = times[(times > since) & (times <= end)]
        cut = (recurring and math.isinf(since), math.isinf(end))
        found.append((onset, math.nan if cut[1] else end, inside, cut, int(stop - first)))
        since = end
    return found
