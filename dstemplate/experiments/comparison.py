"""``compare``: how two models differ in their rhythm, its timing and their currents."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np

from dstemplate import hooks
from dstemplate.dominance.decomposition import decompose
from dstemplate.errors import Error
from dstemplate.experiments.transitions import ActivityChange, common_form, transition
from dstemplate.formats.loading import load
from dstemplate.rhythm.attractors import limit_cycle
from dstemplate.rhythm.trains import spikes
from dstemplate.rhythm.voltage_choice import spiking_attractor
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.polarity import normalise_voltage_sign
from dstemplate.system.system import System
from dstemplate.system.units import rate_unit, seconds_in_time_unit
from dstemplate.system.voltage import find_voltage
from dstemplate.timing.changes import changes_for, is_quick_to_time
from dstemplate.timing.phases import SPIKES, OrbitPhases
from dstemplate.timing.shares import timing_shares
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: A measure of the first model and of the second. It is NaN for one that does not have it.
Pair: TypeAlias = tuple[float, float]
K = TypeVar("K")

#: The measures of the rhythm that are voltages; and those that are counts.
VOLTAGES, COUNTS = ("lowest voltage", "highest voltage"), ("spikes in the run", "spikes in a burst")


@dataclass(frozen=True, eq=False, repr=False)
class ModelComparison(Viewable):
    """Two models side by side. ``print`` describes what changed, in sentences.

    Each measure is a pair of values, of the first model and of the second.

    Attributes:
        orbits: Their attractors, or their runs under a stimulus.
        parameters: Those that differ, if nothing else does.
        rhythm: The firing rate, the duration of each phase, and the range of the voltage.
        shares: The timing shares by phase and variable, with the largest change first.
        currents: The mean of each current, outward positive, with the largest change first.
        transition: Where the first model's activity is lost, if the second's is of another kind.
        notes: A sentence on each part that could not be computed.
    """

    orbits: tuple[Orbit, Orbit]
    parameters: Mapping[str, Pair]
    rhythm: Mapping[str, Pair]
    shares: Mapping[tuple[str, str], Pair]
    currents: Mapping[str, Pair]
    transition: ActivityChange | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        first, second = (f"{each.system.name} ({each.pattern})" for each in self.orbits)
        return f"<ModelComparison of {first} and {second}>"

    def __str__(self) -> str:
        return hooks.text_summary(self)

    @property
    def system(self) -> System:
        """The first model, in whose unit of time all durations are given."""
        return self.orbits[0].system

    @property
    def time_factor(self) -> float:
        """The second model's unit of time in that of the first; 1 unless both are known."""
        return _time_factor(self.orbits)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate every measure, with its ``kind`` and its value in each model."""
        import pandas

        shares = {f"{name} in the {phase}": pair for (phase, name), pair in self.shares.items()}
        kinds = {"parameter": self.parameters, "rhythm": self.rhythm, "timing share": shares}
        rows = [
            (kind, name, *pair)
            for kind, measures in (kinds | {"mean current": self.currents}).items()
            for name, pair in measures.items()
        ]
        return pandas.DataFrame(rows, columns=["kind", "measure", "first", "second"])


def compare(model: object, other: object) -> ModelComparison:
    """Compare a model with another, such as the same one with a current scaled or blocked.

    If their activities are of different kinds, and they differ only in parameters, the first is
    followed as those move in a straight line to the second's, to find where it is lost.
    """
    first, second = (normalise_voltage_sign(load(each)) for each in (model, other))
    before = spiking_attractor(first)
    if (voltage := before.system.voltage) in second.equations and not second.voltage:
        first, second = (each.replace(voltage=voltage) for each in (first, second))
    orbits = before, limit_cycle(second) if second.voltage else spiking_attractor(second)
    notes = [
        f"In the {place} model, {note}."
        for place, orbit in zip(("first", "second"), orbits, strict=True)
        for note in filter(None, (orbit.reason, *orbit.notes))
    ]
    if bool(seconds_in_time_unit(first)) != bool(seconds_in_time_unit(second)):
        notes.append("Only one model gives its unit of time, so the other is taken to have it too.")
    common = (
        common_form(first, before, second)
        if set(first.variables) <= set(before.system.variables)
        else None
    )
    values = common.parameters if common else {}
    changed = {n: (x, second.parameters[n]) for n, x in values.items() if x != second.parameters[n]}
    found: ActivityChange | str | None = None
    if len({(each.activity, bool(each.period) and each.activity == "rest") for each in orbits}) > 1:
        found = "The models differ in more than parameters, so no path leads from one to the other."
        if common and not changed:
            found = "The models differ only in their start, so the cell is bistable."
        elif common:
            found = _guarded_transition(common, {n: x for n, (_, x) in changed.items()}, orbits)
    shares, reasons = _shares(orbits)
    rhythm = _paired(
        _rhythm(orbits[0], 1.0, first), _rhythm(orbits[1], _time_factor(orbits), first)
    )
    if not math.isnan(sum(rhythm.get("latency", [math.nan]))) and not _share_an_onset(orbits):
        shares = {key: pair for key, pair in shares.items() if key[0] != "latency"}
        reasons.append("The latencies are counted from different times, and so are not compared.")
        del rhythm["latency"]
    return ModelComparison(
        orbits,
        changed,
        rhythm,
        _by_change(shares),
        _by_change(_paired(*map(_mean_currents, orbits))),
        found if isinstance(found, ActivityChange) else None,
        (*[found] * isinstance(found, str), *reasons, *notes),  # type: ignore[arg-type]
    )


def _guarded_transition(
    common: System, goal: Mapping[str, float], orbits: tuple[Orbit, Orbit]
) -> ActivityChange | str:
    try:
        return transition(common, goal, orbits)
    except Error as error:
        return f"The change could not be followed: {str(error).rstrip('.')}."


def _share_an_onset(orbits: tuple[Orbit, Orbit]) -> bool:
    first, second = (OrbitPhases(each).own["latency"].start for each in orbits)
    return math.isclose(first, second * _time_factor(orbits)) or all(o.period for o in orbits)


def _time_factor(orbits: tuple[Orbit, Orbit]) -> float:
    first, second = (seconds_in_time_unit(each.system) for each in orbits)
    return second / first if first and second else 1.0


def _rhythm(orbit: Orbit, time_factor: float, first: System) -> dict[str, float]:
    """Measure an orbit, with its times multiplied by a factor into those of the first model."""
    voltage, length = find_voltage(orbit.system), (orbit.end - orbit.start) * time_factor
    count, is_steady = len(spikes(orbit, voltage)), _is_steady(orbit)
    found: dict[str, float] = {}
    if orbit.period or is_steady or orbit.activity == "irregular":
        found["rate"] = 0.0 if is_steady else rate_unit(first)[0] * count / length
    else:
        found[COUNTS[0]] = count
    if orbit.activity != "irregular" and not is_steady and (count or orbit.period):
        for name, value in _durations(orbit):
            found |= {COUNTS[1]: value} if name == SPIKES else {name: value * time_factor}
    levels = [orbit.final[voltage]] * 2 if is_steady else orbit.range(voltage)
    return found | dict(zip(VOLTAGES, levels, strict=True))


def _durations(orbit: Orbit) -> Iterator[tuple[str, float]]:
    try:
        yield from OrbitPhases(orbit).durations(orbit).items()
    except Error:  # It has no whole phase, and so nothing to list.
        return


def _is_steady(orbit: Orbit) -> bool:
    return orbit.activity == "rest" and not str(orbit.pattern).startswith("subthreshold")


def _shares(orbits: tuple[Orbit, Orbit]) -> tuple[dict[tuple[str, str], Pair], list[str]]:
    """Pair the timing shares of the phases that both orbits have, or say why there are none."""
    if any(_is_steady(each) or each.activity == "irregular" for each in orbits):
        return {}, []
    tables = []
    try:
        for orbit in orbits:
            if not is_quick_to_time(changes_for(orbit)):
                return {}, [
                    "The timing shares take minutes for so large a burst, and are left out."
                ]
            timing = timing_shares(orbit)
            tables.append({(p.phase, p.label(n)): x for p in timing for n, x in p.shares.items()})
    except Error as error:
        return {}, [f"The timing shares could not be compared: {str(error).rstrip('.')}."]
    return {key: pair for key, pair in _paired(*tables).items() if not math.isnan(sum(pair))}, []


def _mean_currents(orbit: Orbit) -> dict[str, float]:
    """Average each current over a cycle or a run, or take it at rest. Nothing, if it has none."""
    try:
        parts = decompose(orbit.system)
    except Error:
        return {}
    t, exprs = orbit.grid(), [each.value for each in parts.currents.values()]
    values = orbit.replace(system=parts.system).evaluate(exprs, t)
    means = values[-1] if _is_steady(orbit) else np.trapezoid(values, t, axis=0) / np.ptp(t)
    return dict(zip(parts.currents, (np.ravel(means) + 0.0).tolist(), strict=True))


def _paired(first: Mapping[K, float], second: Mapping[K, float]) -> dict[K, Pair]:
    return {
        key: (first.get(key, math.nan), second.get(key, math.nan)) for key in {**first, **second}
    }


def _by_change(pairs: Mapping[K, Pair]) -> dict[K, Pair]:
    """Sort by the size of the change. What only one model has comes last."""
    return dict(
        sorted(pairs.items(), key=lambda item: -np.nan_to_num(abs(item[1][1] - item[1][0])))
    )
