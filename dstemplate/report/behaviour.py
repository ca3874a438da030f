"""The sentences that describe a cell's activity."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dstemplate.experiments.current_range import AboveThreshold
from dstemplate.explanation import Explanation
from dstemplate.report.phrases import amount, counted, duration, frequency, value_of
from dstemplate.rhythm.activity import small_oscillations
from dstemplate.rhythm.bursting import Bursts, bursts, is_bursty
from dstemplate.rhythm.trains import Spikes, spikes
from dstemplate.rounding import rounded
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage
from dstemplate.timing.changes import changes_for
from dstemplate.timing.phases import apd90

#: The interspike intervals of one burst may have one or two extrema. Irregular firing has more.
_FEWEST_EXTREMA = 3
#: A plateau is reported if it takes more than this share of the mean spike width.
_PLATEAU_SHARE = 0.25

_CONDITIONS = {
    "constant": "",
    "periodic": "Under the periodic stimulus, ",
    "protocol": "Under the stimulus, ",
    "noise": "With one sample of the model's noise, ",
}


class Observed(NamedTuple):
    """What is needed to describe an orbit's activity, under the names that an Explanation has."""

    system: System
    orbit: Orbit
    voltage: str
    spikes: Spikes
    stimulus: str

    @classmethod
    def of(cls, orbit: Orbit) -> Observed:
        system, voltage = orbit.system, find_voltage(orbit.system)
        stimulus = forcing(system, feedback(system, voltage)).kind
        return cls(system, orbit, voltage, spikes(orbit, voltage), stimulus)


def behaviour(result: Explanation) -> Iterator[str]:
    """Describe the cell's activity, and what would make a silent cell fire."""
    if result.applied:
        yield from _applied(result, result.applied)
    if result.negated:
        v = result.voltage
        yield f"The model counts depolarisation as negative, so {v} here is minus the author's."
    yield activity(result)
    yield from _locking(result)
    yield from _burst_lengths(result)
    yield from _shape(result)
    if result.drive:
        yield f"Hint: {result.drive}"


def activity(result: Explanation | Observed, is_opening: bool = True) -> str:
    """Say what the voltage does, in a sentence or in the rest of one."""
    orbit, v = result.orbit, result.voltage
    low, high = orbit.range(v)
    span = f"between {amount(result, low, '')} and {amount(result, high, v)}"
    span = f"near {amount(result, high, v)}" if f"{low:.4g}" == f"{high:.4g}" else span
    condition = _CONDITIONS[result.stimulus]
    condition = condition if is_opening else condition.lower()
    if orbit.period:
        return f"{condition}{v} {_describe_cycle(result)}, {span}."
    if orbit.activity == "rest" and orbit.pattern != "subthreshold response":
        return f"{v} {_describe_rest(result)}."
    return f"{condition}{v} {_describe_run(result)}{',' * bool(result.spikes)} {span}."


def _applied(result: Explanation, current: AboveThreshold) -> Iterator[str]:
    name = current.parameter
    how = "an injected current of " * current.is_added + value_of(result, name, current.value)
    yield f"This part is about the cell with {how}, and not about the model as given."
    if current.threshold is not None:
        yield f"That is past the rheobase, {value_of(result, name, current.threshold)}."


def _describe_rest(result: Explanation | Observed) -> str:
    orbit, v = result.orbit, result.voltage
    is_block = orbit.pattern == "depolarisation block"
    end = "settles in depolarisation block" if is_block else "comes to rest"
    fired = f"fires {counted(len(result.spikes), 'spike')}" if result.spikes else ""
    if orbit.reason:  # the run ends before the cell is at rest
        run = f"{fired} in a run of {duration(result, orbit.end - orbit.start)}, and " * bool(fired)
        return f"{run}slowly {end if is_block else 'decays to rest'}"
    level = f"{amount(result, orbit.final[v], v, 3)} at t = {amount(result, orbit.end, 't')}"
    return f"{fired}{' and ' * bool(fired)}{end}: it is {level}"


def _describe_cycle(result: Explanation | Observed) -> str:
    orbit, count = result.orbit, len(result.spikes)
    is_approximate = bool(orbit.reason) and result.stimulus != "periodic"
    every = f"{'about ' * is_approximate}every {duration(result, orbit.end - orbit.start)}"
    every += frequency(result, 1 / (orbit.end - orbit.start))
    if not count:
        kind = "a small oscillation" if result.stimulus == "constant" else "a subthreshold response"
        return f"oscillates {every}, without a spike ({kind})"
    grouped = bursts(result.spikes)
    if len(grouped) and not len(grouped.singles):
        sizes = _burst_sizes(grouped)
        if len(grouped) == 1:
            return f"bursts {every}, with {sizes} spikes"
        return f"repeats a pattern of {len(grouped)} bursts {every}, each of {sizes} spikes"
    return f"spikes {every}" if count == 1 else f"repeats a pattern of {count} spikes {every}"


def _describe_run(result: Explanation | Observed) -> str:
    orbit, times = result.orbit, result.spikes.times
    run = f"in a run of {duration(result, orbit.end - orbit.start)}"
    if not len(times):
        return f"makes no spike {run}, which it spends"
    fires = f"fires {counted(len(times), 'spike')} {run}"
    if orbit.activity == "irregular":
        return f"{fires}{_irregularity(result)}"
    if orbit.activity == "bursting":
        grouped = bursts(result.spikes)
        sizes, count = _burst_sizes(grouped), len(grouped.singles)
        singles = f" and {counted(count, 'single spike')}" if count else ""
        return f"{fires}, in {counted(len(grouped), 'burst')} of {sizes} spikes{singles}"
    when = f"from t = {times[0]:.5g} to" if len(times) > 1 else "at t ="
    return f"{fires} ({when} {times[-1]:.5g})"


def _locking(result: Explanation) -> Iterator[str]:
    """Say so if a paced cell does not answer every stimulus alike."""
    orbit, train = result.orbit, result.spikes
    if not (result.timing and orbit.period):
        return
    if (stimuli := changes_for(orbit).phases.stimuli_a_cycle) < 2:
        return
    every = f"The stimulus repeats every {duration(result, orbit.period / stimuli)}"
    if len(train) == stimuli == 2:
        widths = " and ".join(amount(result, x, "t", 3) for x in sorted(train.widths, reverse=True))
        yield f"{every}, and the responses alternate (alternans)."
        yield f"They last {widths} at half height."
    else:
        ratio = f"{stimuli}:{len(train)} {'block' if len(train) < stimuli else 'locking'}"
        answers = counted(len(train), "spike")
        yield f"{every}, so there are {stimuli} stimuli for {answers} ({ratio})."


def _burst_lengths(result: Explanation) -> Iterator[str]:
    """Give the lengths of a burst and its pause, or the rate of an evoked train."""
    timing, train = result.timing, result.spikes
    if timing is None:
        return
    if "burst" in timing:
        burst, *pause = (
            duration(result, rounded(timing[name].duration, 3))
            for name in ("burst", "pause")
            if name in timing
        )
        yield f"A burst lasts {burst}{''.join(f', and the pause after it {x}' for x in pause)}."
    elif timing.main == "interval" and not train.period:
        mean = float(train.intervals.mean())
        every = duration(result, rounded(mean, 3)) + frequency(result, 1 / mean)
        yield f"On average it spikes every {every}."


def _burst_sizes(grouped: Bursts) -> str:
    counts = [len(train) for train in grouped.trains]
    return f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else str(counts[0])


def _irregularity(result: Explanation | Observed) -> str:
    """Describe aperiodic firing. It is called irregular only if its intervals keep fluctuating."""
    if result.stimulus == "periodic":
        return ", without locking to it"
    if is_bursty(result.spikes):
        return f", in {len(bursts(result.spikes))} bursts that do not repeat exactly"
    extrema = np.count_nonzero(np.diff(np.sign(np.diff(result.spikes.intervals))))
    if result.stimulus == "noise" or extrema >= _FEWEST_EXTREMA:
        return ", irregularly" * (len(result.spikes) > 2)
    return ", without repeating itself"


def _shape(result: Explanation) -> Iterator[str]:
    """Describe the spikes' shape, or what lies between them."""
    orbit, train = result.orbit, result.spikes
    within = "a cycle" if orbit.period else "in all"
    if orbit.pattern == "mixed-mode oscillation":
        count = len(small_oscillations(orbit, result.voltage, train)[0])
        both = f"{counted(len(train), 'spike')} and {count} small oscillations {within}"
        yield f"It is a mixed-mode oscillation, with {both}."
    if orbit.pattern == "depolarisation block" and orbit.activity == "spiking":
        yield "Its firing ends in depolarisation block."
    if orbit.pattern in ("spiking", "plateau with afterdepolarisations"):
        yield from _plateau(result, within)


def _plateau(result: Explanation, within: str) -> Iterator[str]:
    """Describe a long plateau or afterdepolarisations, with the action potential's duration."""
    orbit, train = result.orbit, result.spikes
    share = sum(phase.share for phase in result.scales.summary.phases if phase.name == "plateau")
    is_one, eads = len(train) == 1, len(train.afterdepolarisations)
    _, durations = apd90(orbit, result.voltage, train)
    if eads:
        shape = f"with {counted(eads, 'early afterdepolarisation')}{f' {within}' * (not is_one)}"
    elif (
        mean := share * (orbit.end - orbit.start) / len(train)
    ) > _PLATEAU_SHARE * train.widths.mean():
        shape = f"of about {duration(result, rounded(mean, 2))}"
    else:
        return
    subject = "The action potential has" if is_one else "The action potentials have"
    if not np.isfinite(durations).all():
        yield f"{subject} a plateau {shape}, and the cell does not repolarise fully."
        return
    least, most = (rounded(float(pick(durations)), 3) for pick in (min, max))
    lasting = f"{f'{least:g} to ' * (least < most)}{duration(result, most)}"
    yield f"{subject} a plateau {shape}, and last{'s' * is_one} {lasting} to 90% repolarisation."
