"""The gates of a spike, told apart as an experimenter would: by voltage clamp.

Every voltage and time of the protocols comes from the model's own reversal potentials and
kinetics, so names, units and the zero of voltage play no part.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from dstemplate.dominance.decomposition import decompose
from dstemplate.system.evaluation import Array, Evaluator
from dstemplate.system.expressions import Expr
from dstemplate.system.frozen import per_structure
from dstemplate.system.kinetics import relaxation
from dstemplate.system.system import System
from dstemplate.templates.roles import Casting, UnboundRole


class Gate(NamedTuple):
    """A voltage-dependent gate in one current, with its time constant at each clamp voltage."""

    name: str
    current: str
    activates: bool
    half: float  # the voltage at which its steady state is half way
    tau: Array


def sodium_activation(casting: Casting) -> str:
    """The quickest activation gate of the inward current that a step opens most."""
    clamp = casting(Clamp)
    inward = [g for g in clamp.gates if g.activates and clamp.reversals[g.current] > g.half]
    for gate in (g for g in clamp.gates if not inward and np.isnan(clamp.reversals[g.current])):
        raise UnboundRole(f"no reversal potential was found for {gate.current}")
    if not inward:
        raise UnboundRole("no inward current is opened by depolarisation")

    def strength(gate: Gate) -> tuple[float, float]:
        peak = clamp.opening(gate.current, clamp.voltages[0], clamp.spike(gate), clamp.times).max()
        return peak, -clamp.tau(gate, clamp.spike(gate))

    return max(inward, key=strength).name


def sodium_inactivation(casting: Casting) -> str:
    """The quickest gate that closes the sodium current. It may be tied to another variable."""
    clamp, m = casting(Clamp), casting(_sodium_gate)
    if not (closing := clamp.closing(m.current)):
        raise UnboundRole(f"the current that {m.name} opens does not inactivate")
    return min(closing, key=lambda gate: clamp.tau(gate, clamp.spike(m))).name


def delayed_rectifier(casting: Casting) -> str:
    """The activation gate of the outward current that opens most within a spike, after a delay.

    The step starts near threshold and lasts three time constants of sodium inactivation, in which
    slow currents hardly move. An A current, which inactivates below threshold, is the last choice,
    and a gate that opens an inward current too, as in a calcium channel that passes K, is none.
    """
    clamp, m = casting(Clamp), casting(_sodium_gate)
    hold, step = (clamp.voltages[0] + 2 * m.half) / 3, clamp.spike(m)
    inward = {gate.name for gate in clamp.gates if clamp.reversals[gate.current] > m.half}
    delayed = [g for g in clamp.gates if clamp.tau(g, step) > 0 and g.name not in inward]
    outward = [g for g in delayed if g.activates and clamp.reversals[g.current] < m.half]
    if not outward:
        raise UnboundRole("no outward current is opened by depolarisation after a delay")
    closing = [gate for gate in clamp.closing(m.current) if clamp.tau(gate, step) > 0]
    spike = 3 * min(clamp.tau(gate, step) for gate in closing or outward)

    def strength(gate: Gate) -> tuple[bool, float, float]:
        is_available = all(other.half > hold for other in clamp.closing(gate.current))
        opened = clamp.opening(gate.current, hold, step, np.array([spike]))[0]
        return is_available, opened, -clamp.tau(gate, step)

    return max(outward, key=strength).name


def _sodium_gate(casting: Casting) -> Gate:
    name, clamp = casting(sodium_activation), casting(Clamp)
    gates = [gate for gate in clamp.gates if gate.name == name]
    if not gates:
        raise UnboundRole(f"'{name}' is not a voltage-dependent gate")
    return max(gates, key=lambda gate: clamp.reversals[gate.current])


class Clamp:
    """A model whose voltage is imposed. What is not gated by voltage stays at its start.

    Attributes:
        voltages: A grid from the lowest reversal potential to the highest.
        times: A grid that spans the time constants of all gates.
    """

    def __init__(self, casting: Casting) -> None:
        self._parts = parts = decompose(casting.system)
        self._probes = _probes(casting.system, parts.voltage)
        self._read = Evaluator(parts.system, self._probes.values())
        self.reversals = {name: self._reversal(name) for name in parts.currents}
        known = [value for value in self.reversals.values() if np.isfinite(value)] or [0.0]
        self.voltages = np.linspace(min(known), max(known), 65)
        at = self._at(self.voltages)
        self.gates = [
            Gate(name, current, bool(swing > 0), self._half(curve), np.abs(at["tau", name]))
            for (what, name), curve in at.items()
            if what == "steady" and abs(swing := curve[-1] - curve[0]) > 0
            for current in parts.inputs[name].currents
        ]
        taus = np.ravel([gate.tau for gate in self.gates])
        taus = taus[np.isfinite(taus) & (taus > 0)]
        self.times = np.geomspace(taus.min() / 3, 3 * taus.max(), 48) if len(taus) else np.ones(1)

    def closing(self, current: str) -> list[Gate]:
        """The inactivation gates of a current."""
        return [gate for gate in self.gates if gate.current == current and not gate.activates]

    def spike(self, gate: Gate) -> float:
        """A voltage at which an inward current is open and still far from reversing."""
        return (gate.half + self.reversals[gate.current]) / 2

    def tau(self, gate: Gate, voltage: float) -> float:
        return float(np.interp(voltage, self.voltages, gate.tau))

    def opening(self, current: str, hold: float, step: float, times: Array) -> Array:
        """The conductance that a current has gained at some times after a step of the voltage."""
        at, t = self._at(np.array([hold, step])), np.append(0, times)
        gates = {
            name: target[1] + (target[0] - target[1]) * np.exp(-t / abs(at["lag", name][1]))
            for (what, name), target in at.items()
            if what == "target"
        }
        conductance = self._at(np.where(t > 0, step, hold), gates)["conductance", current]
        return np.nan_to_num(conductance[1:] - conductance[0])

    def _at(self, v: Array, gates: dict[str, Array] | None = None) -> dict[tuple[str, str], Array]:
        system = self._parts.system
        states = np.empty((len(v), len(system.variables)))
        values: dict[str, Any] = {**system.initial, **(gates or {}), self._parts.voltage: v}
        for column, value in enumerate(values.values()):
            states[:, column] = value
        return dict(zip(self._probes, self._read(states, system.start_time).T, strict=True))

    def _half(self, curve: Array) -> float:
        return float(self.voltages[np.nanargmin(np.abs(curve - (curve[0] + curve[-1]) / 2))])

    def _reversal(self, current: str) -> float:
        """That of an ohmic current, or Newton's root of another. NaN if it has none."""
        system = self._parts.system
        v = np.array([system.initial[self._parts.voltage]])
        if ("reversal", current) in self._probes:
            return float(self._at(v)["reversal", current][0])
        half_open = {name: np.array([0.5]) for what, name in self._probes if what == "target"}
        for _ in range(40 if self._parts.currents[current].linearised else 0):
            at = self._at(v, half_open)
            with np.errstate(all="ignore"):
                v = v - (change := at["current", current] / at["conductance", current])
            if abs(change[0]) < 1e-6 * abs(v[0]):
                return float(v[0])
        return np.nan


@per_structure
def _probes(model: System, voltage: str) -> dict[tuple[str, str], Expr]:
    """All that the clamp reads, by what it is and whose."""
    parts = decompose(model, voltage)

    def follows_voltage(expr: Expr | None) -> bool:
        used = () if expr is None else parts.system.depends_on(expr)
        return {name for name in used if name in model.equations} == {voltage}

    probes: dict[tuple[str, str], Expr] = {}
    for name, current in parts.currents.items():
        probes |= {("current", name): current.value, ("conductance", name): current.conductance}
        probes |= {} if current.reversal is None else {("reversal", name): current.reversal}
    for name, each in parts.inputs.items():
        if each.kind in ("gate", "instantaneous", "tied") and follows_voltage(each.steady):
            probes |= {("steady", name): each.steady, ("tau", name): each.tau}
    for name in (name for name in model.variables if name != voltage):
        if (kinetics := relaxation(model, name)) and follows_voltage(kinetics[0]):
            probes |= {("target", name): kinetics[0], ("lag", name): kinetics[1]}
    return probes
