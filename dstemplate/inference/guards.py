"""Candidate guards, which are the rules that may end a motif, and their crossings on each orbit."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dstemplate.dominance.measures import evaluate, run_lengths
from dstemplate.dominance.scales import dominant_scales
from dstemplate.inference.matching import InputMatching, MatchedOrbit
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.roots import secant_roots
from dstemplate.system.evaluation import Array
from dstemplate.templates.context import Context
from dstemplate.templates.predicates import above, active, below, falling, leader, rising
from dstemplate.templates.rules import Rule

#: Only so many inputs give guards in each measure. The others lead too briefly to mark a phase.
_MOST_LEADERS = 6
#: A guard is fragile if its signal turns back this near to the level: in a rule's margin, or as a
#: share of the range of any other signal.
_NARROW_MARGIN, _NARROW_SHARE = 0.1, 0.01
#: Factors on the estimated error that break near ties in favour of guards that carry over to other
#: settings: a rule on the active set depends on σ, a level has units, and a fragile one may vanish.
_ACTIVE_SET_PENALTY, _LEVEL_PENALTY, _FRAGILE_PENALTY = 1.03, 1.06, 1.3
#: A level lies between these shares of a variable's range, so that a hybrid reaches it too.
_LOWEST_LEVEL, _HIGHEST_LEVEL = 0.015, 0.95


class Guard(NamedTuple):
    """A rule that holds where ``sign (signal - level) > 0``.

    Attributes:
        signal: The name of a variable, a rule that stands for its margin, or None for V'.
        penalty: A factor on the estimated error of any candidate that uses it.
    """

    rule: Rule
    signal: str | Rule | None
    sign: int = 1
    level: float = 0.0
    penalty: float = 1.0


class GuardCrossings(NamedTuple):
    """The times on one orbit at which a guard becomes true, and false."""

    onsets: list[float]
    offsets: list[float]
    is_fragile: bool


def candidate_guards(
    matching: InputMatching, bursts: bool, sigma: float, gamma: float, plain: bool = False
) -> tuple[list[Guard], list[list[GuardCrossings]]]:
    """Return the guards that become true on every orbit, and their crossings on each.

    Different models share only what is free of units, of σ and of the scale of a gate: the turns
    of the voltage, and a new leader in Ω. For one model, ``plain`` leaves out the rules on Ψ and Ω,
    which make a run several times as slow.
    """
    guards = [Guard(rising(matching.voltage), None), Guard(falling(matching.voltage), None, -1)]
    if not (plain and matching.one_model):
        guards += _changes_of_dominance(matching, sigma)
    if matching.one_model:
        guards += _levels(matching, bursts)
    else:
        shared = [None, *(leader(name, "omega") for name in matching.members[0].inputs)]
        guards = [each for each in guards if each.signal in shared]
    tables = [guard_crossings(member, guards, sigma, gamma) for member in matching.members]
    used = [i for i in range(len(guards)) if all(table[i].onsets for table in tables)]
    for i in (i for i in used if any(table[i].is_fragile for table in tables)):
        guards[i] = guards[i]._replace(penalty=_FRAGILE_PENALTY * guards[i].penalty)
    return [guards[i] for i in used], [[table[i] for i in used] for table in tables]


def resolved_times(orbit: Orbit, sigma: float) -> Array:
    """Return times that resolve an orbit, with those at which an active Ψ or Ω passes through 0."""
    zeros = [measure.zeros() for measure in dominant_scales(orbit, sigma).measures.values()]
    return np.unique(np.concatenate([orbit.grid(4), *zeros]))


def _changes_of_dominance(matching: InputMatching, sigma: float) -> Iterator[Guard]:
    """For the inputs that lead most, yield their taking the lead, and joining and leaving A."""
    member = matching.members[0]
    t = member.orbit.grid(2)
    path = np.abs(np.gradient(member.orbit.at(member.parts.voltage, t)))
    weights = path / path.sum() + np.gradient(t) / np.ptp(t)
    for kind, measure in dominant_scales(member.orbit, sigma).measures.items():
        if not measure.names:  # a passive membrane has no gates
            continue
        totals = np.bincount(measure.magnitudes(t).argmax(axis=1), weights, len(measure.names))
        shares = dict(zip(measure.names, totals, strict=True))
        for name in sorted(filter(shares.get, shares), key=lambda n: -shares[n])[:_MOST_LEADERS]:
            inputs = [each.inputs.get(name) for each in matching.members]
            if all(each and getattr(each, kind) is not None for each in inputs):
                yield Guard(leader(name, kind), leader(name, kind))
                is_active = active(name, kind)
                yield Guard(is_active, is_active, penalty=_ACTIVE_SET_PENALTY)
                yield Guard(~is_active, is_active, -1, penalty=_ACTIVE_SET_PENALTY)


def _levels(matching: InputMatching, bursts: bool) -> Iterator[Guard]:
    """Yield round levels of the voltage, and in a burst also of the variables in its equation."""
    member = matching.members[0]
    orbit, others = member.orbit, (n for each in member.inputs.values() for n in each.variables)
    t = np.linspace(orbit.start, orbit.end, 1000)
    for name in dict.fromkeys([matching.voltage, *(others if bursts else ())]):
        low, span = orbit[name].min(), np.ptp(orbit[name])
        if not span > 0:
            continue
        count = 12 if name == matching.voltage else 3
        shares = (np.arange(count) + 0.5) / count
        levels = np.r_[low + span * shares, np.quantile(orbit.at(name, t), shares)]
        digits = -math.floor(math.log10(span / 30))
        for level in sorted({round(float(level), digits) for level in levels}):
            if low + _LOWEST_LEVEL * span < level < low + _HIGHEST_LEVEL * span:
                yield Guard(above(name, level), name, 1, level, _LEVEL_PENALTY)
                yield Guard(below(name, level), name, -1, level, _LEVEL_PENALTY)


def guard_crossings(
    member: MatchedOrbit, guards: Sequence[Guard], sigma: float, gamma: float
) -> list[GuardCrossings]:
    """Tabulate when each guard becomes true and false on an orbit."""
    orbit = member.orbit
    context = Context(orbit.system, member.roles, sigma, gamma)
    signals = {None: orbit.system.equations[member.parts.voltage]} | {
        each: context.model.quantity(each) if isinstance(each, str) else each.margin(context)
        for each in dict.fromkeys(guard.signal for guard in guards if guard.signal is not None)
    }
    has_rules = any(isinstance(signal, Rule) for signal in signals)
    t = resolved_times(orbit, sigma) if has_rules else orbit.grid(4)
    table = evaluate(orbit.replace(system=context.system), list(signals.values()), t)
    columns = dict(zip(signals, np.nan_to_num(table).T, strict=True))
    found = []
    for guard in guards:
        values = guard.sign * (columns[guard.signal] - guard.level)
        if orbit.period:
            values[-1] = values[0]
        firsts, _ = run_lengths(values > 0)
        after, rises = firsts[1:], values[firsts[1:]] > 0
        times = secant_roots(t[after - 1], t[after], values[after - 1], values[after])
        depth = np.maximum.reduceat(np.abs(values), firsts)[1:-1].min(initial=np.inf)
        least = _NARROW_MARGIN if isinstance(guard.signal, Rule) else _NARROW_SHARE * np.ptp(values)
        found.append(GuardCrossings(times[rises].tolist(), times[~rises].tolist(), depth < least))
    return found
