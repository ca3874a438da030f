"""A name and a description for each inferred motif, from what the voltage does in it."""

from collections import Counter

import numpy as np

from dstemplate.inference.candidates import NEVER, SwitchingGraph
from dstemplate.inference.references import ReferenceOrbit
from dstemplate.rhythm.peaks import find_peaks
from dstemplate.system.evaluation import Array

#: A description ignores movements below this share of the voltage's range, as a plot would.
_SMALL = 0.05
#: A stretch whose ends differ by less than this share of it is neither a rise nor a fall.
_LEVEL = 0.01
#: A motif that takes more than this share of the time would be said to take 100%.
_NEARLY_ALL = 0.99
#: A motif is named for a spike's stroke only if it spends this share of its time above half height.
#: Otherwise that stroke is merely the end of something longer.
_IN_SPIKE = 0.15
#: A stretch above half height is a plateau if it takes this share of the whole orbit.
_LONG = 0.1


def describe_motifs(on: ReferenceOrbit, graph: SwitchingGraph) -> list[tuple[str, str]]:
    """Return each motif's name and description, from its middle visit on an orbit."""
    orbit, found = on.member.orbit, []
    length, v_all = orbit.end - orbit.start, orbit[on.member.parts.voltage]
    steps = np.r_[orbit.t, orbit.t + (orbit.period or 0)]
    for motif, intervals in enumerate(on.sequences.intervals(graph) or ()):
        start, end = intervals[len(intervals) // 2]
        t = np.unique(np.r_[start, steps[(steps > start) & (steps < end)], end])
        height = (orbit.at(on.member.parts.voltage, t) - v_all.min()) / np.ptp(v_all)
        name, text = _name(t / length, height), _movement(height)
        if graph.branch != NEVER:
            is_pause = motif >= graph.loop
            name = "pause" if is_pause else name
            text += " between bursts" if is_pause else " within a burst"
        share = sum(b - a for a, b in intervals) / length
        text += f", for {100 * share:.2g}% of the time" * (share < _NEARLY_ALL)
        found.append(("throughout" if len(graph.guards) == 1 else name, text))
    counts, used = Counter(name for name, _ in found), Counter[str]()
    for place, (name, text) in enumerate(found):
        used[name] += 1
        found[place] = (f"{name} {used[name]}" if counts[name] > 1 else name, text)
    return found


def _name(t: Array, height: Array) -> str:
    """Name a stretch of an orbit, given in shares of its length and of its voltage's range."""
    is_high, movement = height > 1 / 2, _movement(height)
    time_high = np.diff(t)[is_high[1:]].sum()
    if movement.endswith("peaks"):
        return "plateau" if np.count_nonzero(np.diff(is_high)) <= 2 and is_high.any() else "firing"
    if is_high.all():
        strokes = {"a rise": "upstroke", "a fall": "downstroke"}
        is_plateau = time_high > _LONG or "trough" in movement
        return "plateau" if is_plateau else strokes.get(movement, "peak")
    if time_high > _IN_SPIKE * np.ptp(t) or (is_high.any() and not is_high[[0, -1]].any()):
        if is_high[0] == is_high[-1]:
            return "trough" if is_high[0] else "spike"
        if time_high > _LONG:
            return "plateau"
        return "downstroke" if is_high[0] else "upstroke"
    if np.diff(t)[height[1:] < _LEVEL].sum() > np.ptp(t) * 3 / 4:
        return "baseline"
    if "trough" in movement:
        return "recovery"
    if abs(height[-1] - height[0]) < _LEVEL and movement == "a level stretch":
        return "baseline"
    return "depolarisation" if height[-1] > height[0] else "repolarisation"


def _movement(height: Array) -> str:
    if (count := len(find_peaks(height, _SMALL))) > 1:
        return f"{count} peaks"
    peaks = height.max() - max(height[0], height[-1]) > _SMALL
    dips = min(height[0], height[-1]) - height.min() > _SMALL
    if peaks and dips:
        return "a peak and a trough"
    if peaks or dips:
        return "a peak" if peaks else "a trough"
    if abs(height[-1] - height[0]) < _SMALL:
        return "a level stretch"
    return "a rise" if height[-1] > height[0] else "a fall"
