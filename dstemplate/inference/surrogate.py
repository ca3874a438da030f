"""The surrogate hybrid: one compiled System that takes any candidate as parameter values.

It spares the search a compilation for each candidate. Nothing that it measures is reported, and a
test compares it with the hybrids of ``hybrid.build`` on random candidates.
"""

from collections.abc import Sequence

import numpy as np

from dstemplate.inference.candidates import FREEZE, KEEP, NEVER, SLAVE, Candidate
from dstemplate.inference.estimates import can_slave
from dstemplate.inference.guards import Guard
from dstemplate.inference.matching import InputGroup, MatchedOrbit
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.evaluation import Array
from dstemplate.system.events import Event
from dstemplate.system.expressions import ZERO, Expr, call, number, symbol, where
from dstemplate.system.system import System
from dstemplate.templates.context import Context
from dstemplate.templates.rules import Rule

#: The variable that holds the index of the present motif.
MOTIF = "<motif>"
_GUARD_FIELDS = ("signal", "sign", "level")
_BURST_GUARDS = ("branch", "pause")
_EXIT, _BRANCH, _PAUSE = _SWITCHES = ("<exit>", "<branch>", "<pause>")


class SurrogateHybrid:
    """The model with the index of a motif, a variable for each frozen input, and three events."""

    def __init__(
        self,
        member: MatchedOrbit,
        groups: tuple[InputGroup, ...],
        guards: Sequence[Guard],
        motifs: int,
        thresholds: tuple[float, float],
    ) -> None:
        self._guards, self._motifs = guards, motifs
        self._signals = list(dict.fromkeys(each.signal for each in guards))
        settings = [f"<{guard} {field}>" for guard in _BURST_GUARDS for field in _GUARD_FIELDS]
        self._settings = dict.fromkeys([*settings, "<loop>"], 0.0)
        self._definitions: dict[str, Expr] = {}
        parts, model = member.parts, member.orbit.system
        retained, self._frozen = {}, {}
        for index, group in enumerate(groups):
            treatment = self._by_motif(f"mode {index}")
            for each in map(member.inputs.__getitem__, group):
                frozen = f"<frozen {each.name}>"
                forms = {KEEP: each.value, FREEZE: symbol(frozen)}
                forms |= {SLAVE: each.steady} if can_slave(parts, each) else {}
                retained[each.name], self._frozen[frozen] = _select(treatment, forms), each.value
        rate = self._definitions["<rate>"] = parts.voltage_equation(retained)
        context = Context(model, member.roles, *thresholds)
        signals = {i: self._signal(signal, context) for i, signal in enumerate(self._signals)}
        self._definitions |= {f"<signal {i}>": signal for i, signal in signals.items()}
        events = self._events({i: symbol(f"<signal {i}>") for i in signals})
        self._system = context.system.replace(
            equations={**model.equations, parts.voltage: rate, MOTIF: ZERO}
            | dict.fromkeys(self._frozen, ZERO),
            definitions={**parts.system.definitions, **self._definitions},
            parameters={**context.system.parameters, **self._settings},
            events=(*model.events, *events),
            outputs={},
        )

    def system_for(self, candidate: Candidate, orbit: Orbit, start: float) -> System:
        """Return a candidate's hybrid, in its first motif and an orbit's state at a time.

        The orbit may be of the same model with other values, which the hybrid then takes too.
        """
        graph, state = candidate.graph, {**orbit.system.parameters, **orbit.state(start)}
        values = {"<loop>": graph.loop, **self._encoded(graph.branch, "<branch {}>"), **state}
        values |= self._encoded((*graph.guards, NEVER)[graph.loop], "<pause {}>")
        for motif, treatments in enumerate(candidate.reductions):
            values |= self._encoded(graph.guards[motif], f"<{{}} in {motif}>")
            values |= {f"<mode {group} in {motif}>": how for group, how in enumerate(treatments)}
            values[f"<next in {motif}>"] = graph.after(motif)
        now = {**state, "t": start}
        for name, value in self._frozen.items():
            is_variable = value.is_Symbol and value.name in state
            values[name] = state[value.name] if is_variable else self._system.value(value, now)
        return self._system.set(values)

    def _encoded(self, index: int, pattern: str) -> dict[str, float]:
        """Return a guard as parameter values. ``NEVER`` selects no signal, and so stays at -1."""
        values: tuple[float, ...] = (-1, 1, 1)
        if index != NEVER:
            guard = self._guards[index]
            values = (self._signals.index(guard.signal), guard.sign, guard.level)
        return dict(zip(map(pattern.format, _GUARD_FIELDS), values, strict=True))

    def _by_motif(self, setting: str) -> Expr:
        """Define a quantity that has a parameter for each motif, and return its symbol."""
        names = {motif: f"<{setting} in {motif}>" for motif in range(self._motifs)}
        self._settings |= dict.fromkeys(names.values(), 0.0)
        forms = {motif: symbol(name) for motif, name in names.items()}
        self._definitions[f"<{setting}>"] = _select(symbol(MOTIF), forms)
        return symbol(f"<{setting}>")

    def _signal(self, signal: str | Rule | None, context: Context) -> Expr:
        if signal is None:
            return symbol("<rate>")
        return symbol(signal) if isinstance(signal, str) else signal.margin(context)

    def _events(self, signals: dict[int, Expr]) -> list[Event]:
        """Make the present motif's guard, the branch, and the guard of the branch's target.

        The last is apart, since the first would take the jump into that motif for a crossing.
        """

        def function(signal: Expr, sign: Expr, level: Expr) -> Expr:
            return sign * (_select(signal, signals) - level)

        motif, loop = symbol(MOTIF), symbol("<loop>")
        onward = {**self._frozen, MOTIF: self._by_motif("next")}
        own = function(*map(self._by_motif, _GUARD_FIELDS))
        branch, pause = (
            function(*(symbol(f"<{guard} {field}>") for field in _GUARD_FIELDS))
            for guard in _BURST_GUARDS
        )
        in_pause, at_fork = call("equal", motif, loop), call("equal", motif + 1, loop)
        return [
            Event(_EXIT, own, 1, onward, armed=1 - in_pause),
            Event(_BRANCH, branch, 1, {**self._frozen, MOTIF: loop}, armed=at_fork),
            Event(_PAUSE, pause, 1, onward, armed=in_pause),
        ]


def occupancy(run: Orbit, motifs: int, last: float) -> tuple[Array, float]:
    """Return a run's share of time in each motif, and its rate of switches, over its last part."""
    since = max(run.start, run.end - last)
    times = np.bincount(run[MOTIF][:-1].round().astype(int), np.diff(run.t.clip(since)), motifs)
    switches = sum(np.sum(run.events[name].t > since) for name in _SWITCHES if name in run.events)
    return times / times.sum(), switches / times.sum()


def _select(index: Expr, forms: dict[int, Expr]) -> Expr:
    """Return the form with this index, or 0 if there is none."""
    chosen = ZERO
    for key, form in forms.items():
        chosen = where(call("equal", index, number(key)), form, chosen)
    return chosen
