"""The sentences on what starts and ends each phase, and on what controls the rate."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dstemplate.errors import first_few
from dstemplate.explanation import Explanation
from dstemplate.report import naming
from dstemplate.report.phrases import amount, duration, listed
from dstemplate.report.terms import point_name
from dstemplate.rounding import rounded
from dstemplate.timing.phases import ACTIVE_PHASES, SPIKES
from dstemplate.timing.shares import CLOCK, PhaseShares

#: A sentence names so many variables at most, each with at least this share.
_MOST_NAMED, _LEAST_SHARE = 3, 0.15
#: One slow variable is said to end a burst if it has this share, and twice that of any other.
_DECISIVE = 0.5
#: Shares from finite changes are called rough if they may be off by this much.
_ROUGH = 0.25
#: Shares above this must be cancelled by others, and a sentence warns of that.
_CANCELLING = 3
#: A gate acts one way if four fifths of its share are earned that way, which gives this mean sign.
_ONE_WAY = 0.6
#: A parameter is named if its sensitivity is at least this, and this share of the largest.
_LEAST_SENSITIVITY, _OF_THE_LARGEST = 0.02, 0.2

SHARES_KEY = (
    "These percentages are timing shares: 50% means that a variable 2% faster makes the duration "
    "1% shorter. With the negative ones in the table, they add up to 100% for each duration."
)
#: What each phase is called in a sentence or a table.
PHASE_NAMES = {
    "cycle": "period",
    "spike": "spike",
    "plateau": "action potential",
    "interval": "interval",
    "latency": "latency",
    "burst": "burst",
    "pause": "pause",
    SPIKES: "spikes in a burst",
}
_REVERSED = {("a", -1): "de", ("i", 1): "recovery from "}
_USUAL_NAMES = {
    "fold/homoclinic": "square-wave",
    "circle/circle": "parabolic",
    "subHopf/fold cycle": "elliptic",
}


def phases(result: Explanation) -> Iterator[str]:
    """Say which currents make the spike, and which variables set each duration."""
    if (timing := result.timing) is None:
        return
    if result.pacemaker:
        has_calcium = any(naming.is_calcium(result, name) for name in result.pacemaker)
        oscillator = (
            f"{'A calcium' if has_calcium else 'An'} oscillator ({listed(result.pacemaker)})"
        )
        yield f"{oscillator} sets the period, and {result.voltage} has no influence on it."
    elif "cycle" in timing:
        yield f"The period {_set_by(result, timing['cycle'])}."
    yield from _burst(result) if "burst" in timing else _spike(result)
    if "latency" in timing and result.stimulus != "constant":
        length, causes = _length(result, timing["latency"]), _set_by(result, timing["latency"])
        yield f"The latency of the first spike, {length}, {causes}."
    yield SHARES_KEY
    yield from timing.notes


def controls(result: Explanation) -> Iterator[str]:
    """Say which conductances and drives control the rate, or the duration of a response."""
    if (found := result.sensitivities) is None:
        return
    main = found.main
    if main == "cycle" and not strongest_controls(result, main):
        yield "No conductance or drive of the membrane moves the period."
        main = next((name for name in ACTIVE_PHASES if name in found.values), main)
    if strongest := strongest_controls(result, main):
        what = "period" if main == "cycle" else f"duration of the {PHASE_NAMES[main]}"
        what = PHASE_NAMES[main] if main in ("interval", "latency") else what
        names = listed([naming.parameter(result, name) for name, _ in strongest])
        yield f"The {'rate' if main == 'cycle' else what} is controlled most by {names}."
        effects = [
            f"1% more {name} makes {'the period' if main == 'cycle' and not place else 'it'} "
            f"{rounded(abs(value), 2):g}% {'longer' if value > 0 else 'shorter'}"
            for place, (name, value) in enumerate(strongest)
        ]
        mean = "On average over larger changes" if found.method != "adjoint" else "To first order"
        yield f"{mean}, {listed(effects)}."
    if SPIKES in found.values and (strongest := strongest_controls(result, SPIKES)[:2]):
        by_way = {
            way: [n for n, x in strongest if (x > 0) == (way == "rises")]
            for way in ("rises", "falls")
        }
        ways = [f"{way} with {listed(names)}" for way, names in by_way.items() if names]
        yield f"The number of spikes in a burst {listed(ways)}."
    if critical := [name for name, value in found[found.main].items() if math.isnan(value)]:
        names = first_few([naming.parameter(result, name) for name in critical])
        yield f"The activity is critically sensitive to {names}: 2% more or less abolishes it."


def strongest_controls(result: Explanation, phase: str) -> list[tuple[str, float]]:
    """List the few parameters that move a duration most, with their sensitivities."""
    assert result.sensitivities is not None
    ranked = result.sensitivities.ranked(phase)[:_MOST_NAMED]
    least = max([_LEAST_SENSITIVITY, *(_OF_THE_LARGEST * abs(value) for _, value in ranked)])
    return [(name, value) for name, value in ranked if abs(value) >= least]


def _spike(result: Explanation) -> Iterator[str]:
    assert result.timing is not None
    timing = result.timing
    if top := next((timing[name] for name in ("spike", "plateau") if name in timing), None):
        yield from _strokes(result, top)
        level = "at half height" if top.phase == "spike" else "to 90% repolarisation"
        is_chosen = result.orbit.period and len(result.spikes) > 1
        which = "longest " * bool(is_chosen and "interval" not in timing)
        lasts = f"The {which}{PHASE_NAMES[top.phase]} lasts {_length(result, top)} {level}"
        yield f"{lasts}, which {_set_by(result, top)}."
    if "interval" in timing:
        length, causes = _length(result, timing["interval"]), _set_by(result, timing["interval"])
        is_chosen = result.stimulus == "constant" and result.orbit.period and len(result.spikes) > 1
        yield f"The {'longest ' * bool(is_chosen)}interval until the next, {length}, {causes}."


def _strokes(result: Explanation, top: PhaseShares) -> Iterator[str]:
    """Name the largest inward current at half height on the way up, and outward on the way down."""
    parts, train = result.scales.decomposition, result.spikes
    width = np.interp(top.start, train.times, train.widths, period=train.period)
    currents = [each.value for each in parts.currents.values()]
    up, down = result.orbit.replace(system=parts.system).evaluate(
        currents, top.start + np.r_[0, width]
    )
    # What flows in from one neighbour and on to the next does not move the voltage.
    is_axial = np.array(
        [
            naming.kind_of_current(result, parts.voltage, n) == naming.COUPLING
            for n in parts.currents
        ]
    )
    up, down = (np.where(is_axial, each[is_axial].sum(), each) for each in (up, down))
    inward, outward = (list(parts.currents)[place] for place in (up.argmin(), down.argmax()))
    rise, fall = (
        naming.kind_of_current(result, parts.voltage, name) or naming.current(parts, name)
        for name in (inward, outward)
    )
    if rise != fall:
        yield f"The upstroke is driven by {rise}, and the downstroke by {fall}."


def _burst(result: Explanation) -> Iterator[str]:
    assert result.timing is not None
    burst = result.timing["burst"]
    (name, share), *others = sorted(burst.shares.items(), key=lambda item: -item[1])
    is_slow = name in result.orbit.system.equations and name != result.voltage
    if is_slow and share >= max([_DECISIVE, *(2 * other for _, other in others)]):
        ends = result.orbit.at(name, burst.start + np.r_[0, burst.duration])
        before, after = (amount(result, value, name, 3) for value in ends)
        course = f"{'falls' if ends[1] < ends[0] else 'rises'} from {before} to {after}"
        what, _ = naming.variable(result, name)
        subject = f"{what[0].upper()}{what[1:]} ({name})" if what else name
        part = f"{_roughly(burst)}{share:.0%} of its duration"
        yield f"{subject} ends the burst: {name} {course} during it, and accounts for {part}."
    else:
        yield f"The end of the burst {_set_by(result, burst)}."
    if "pause" in result.timing:
        yield f"The pause {_set_by(result, result.timing['pause'])}."
    yield from _class_of_burster(result)


def _class_of_burster(result: Explanation) -> Iterator[str]:
    """Name the bifurcations of the fast subsystem that start and end a burst."""
    if (diagram := result.fast_slow) is None or (burster := diagram.burster) is None:
        return
    onset, offset = (
        f"{point_name(point)} at {diagram.against} = {amount(result, point.value, diagram.against)}"
        for point in (burster.onset, burster.offset)
    )
    active = "depolarised steady state" if burster.is_pseudo_plateau else "spiking"
    yield f"The fast variables lose their resting state in {onset}, and their {active} in {offset}."
    usual = "pseudo-plateau" if burster.is_pseudo_plateau else _USUAL_NAMES.get(burster.name)
    yield f"That makes it a {burster.name} burster{f', also called {usual}' * bool(usual)}."


def _set_by(result: Explanation, phase: PhaseShares) -> str:
    """List the largest positive shares, and a large negative one."""
    ranked = _with_schemes_pooled(result, phase)
    positive = [item for item in ranked if item[1] > 0]
    named = [positive[0], *(item for item in positive[1:_MOST_NAMED] if item[1] >= _LEAST_SHARE)]

    def phrase(own: tuple[str, ...], share: float, has_way: bool = True) -> str:
        what, names = naming.variable(result, own[0], phase)
        what += "'s time course" * (own == (CLOCK,) and not has_way)
        if own[1:]:
            what, names = "the gating of a channel's kinetic scheme", first_few(own)
        elif has_way and what.startswith(("activation", "inactivation")):
            what = _REVERSED.get((what[0], _way(result, phase, names)), "") + what
        inside = "; ".join(filter(None, (what and names, f"{_roughly(phase)}{share:.0%}")))
        return f"{what or names} ({inside})"

    text = f"is set by {listed([phrase(*item) for item in named])}"
    for own, share in [item for item in ranked if item[1] <= -2 * _LEAST_SHARE][:1]:
        text += f", whereas speeding up {phrase(own, share, False)} would lengthen it"
    if abs(ranked[0][1]) > _CANCELLING:
        text += (
            "; such large shares cancel, so it is sensitive and they hold for small changes only"
        )
    return text


def _with_schemes_pooled(
    result: Explanation, phase: PhaseShares
) -> list[tuple[tuple[str, ...], float]]:
    """Rank the shares. A kinetic scheme's states count as one, since none can speed up alone."""
    pooled: dict[tuple[str, ...], float] = {}
    for name, share in phase.ranked:
        key = (name,) if name in phase.group else naming.scheme(result, name)
        pooled[key] = pooled.get(key, 0) + share
    return sorted(pooled.items(), key=lambda item: -abs(item[1]))


def _way(result: Explanation, phase: PhaseShares, name: str) -> int:
    """Say whether a variable earns its share mostly while rising (1) or falling (-1); else 0."""
    if phase.accumulated is None:
        change = np.diff(result.orbit.at(name, phase.start + np.r_[0, phase.duration]))[0]
        return int(np.sign(change)) if phase.phase == "pause" else 0
    t, earned = (
        phase.accumulated.t,
        phase.accumulated.values[:, phase.accumulated.names.index(name)],
    )
    parts, ways = np.diff(earned).clip(0), np.sign(np.diff(result.orbit.at(name, t)))
    mean = float(parts @ ways / parts.sum())
    return int(np.sign(mean)) if abs(mean) > _ONE_WAY else 0


def _roughly(phase: PhaseShares) -> str:
    return "roughly " * (phase.error > _ROUGH)


def _length(result: Explanation, phase: PhaseShares) -> str:
    return duration(result, rounded(phase.duration, 3))
