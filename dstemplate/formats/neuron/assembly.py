"""A Snapshot as equations: each segment's voltage, its ions, and its mechanisms.

Only what the voltages depend on is built. So a mechanism that only measures is never translated.
"""

from __future__ import annotations

import graphlib
import math
from collections import defaultdict

from dstemplate.formats.builder import NEVER, SystemBuilder
from dstemplate.formats.neuron.declarations import SHARED, Mechanism
from dstemplate.formats.neuron.equations import START, Equations, equations_of
from dstemplate.formats.neuron.execution import TOTAL
from dstemplate.formats.neuron.names import Names
from dstemplate.formats.neuron.snapshot import Instance, Key, Snapshot
from dstemplate.formats.neuron.units import FARADAY, GAS_CONSTANT
from dstemplate.formats.operations import bounded_rate
from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    TIME,
    ZERO,
    Expr,
    call,
    called,
    names_in,
    nodes,
    number,
    rewrite,
    substitute,
    symbol,
    total,
    value_of,
)

#: A current of 1 nA over 1 µm² is this many mA/cm², and one of those over 1 µF/cm² is so many
#: mV/ms.
_POINT_DENSITY, _VOLTAGE_RATE = 100, 1000
_KELVIN = 273.15
#: In ms, a time just after the start.
_INSTANT = 1e-12
#: The INITIAL block's formula stands for NEURON's value if they differ by this share: rounding.
_SAME = 1e-9
_UNITS = {"v": "mV", "cm": "µF/cm²", "area": "µm²", "diam": "µm", "celsius": "°C"}


class Assembly:
    """The parts of a cell's System.

    Attributes:
        keys: The quantity of NEURON's that each variable and parameter is.
    """

    def __init__(self, cell: Snapshot) -> None:
        self.cell, self.builder, self.names = cell, SystemBuilder(), Names(cell)
        self.keys: dict[str, Key] = {}
        self._instances = {(each.segment, each.owner): each for each in cell.instances}
        self._inflow: dict[int, list[tuple[Instance, str, float]]] = defaultdict(list)
        self._writers: dict[Key, list[Instance]] = defaultdict(list)
        self._neighbours: dict[int, list[tuple[int, Expr]]] = defaultdict(list)
        self._symbols: dict[Key, Expr] = {}
        self._pending: list[tuple[Key, str]] = []
        self._translated: dict[str, Equations] = {}
        self._has_electrode = False
        self._index()
        for segment in range(len(cell.segments)):
            self._quantity(Key(segment, "", "v"))
        while self._pending:
            self._define(*self._pending.pop())
        self._refuse_loops()

    def mechanism_of(self, key: Key) -> Mechanism | None:
        """Return the mechanism that a quantity belongs to."""
        instance = self._instances.get((key.segment, key.owner))
        return instance and self.cell.mechanism(instance.mechanism)

    def _equations(self, mechanism: Mechanism) -> Equations:
        def values(name: str) -> set[float]:
            own = (each for each in self.cell.instances if each.mechanism == mechanism.name)
            keys = (Key(each.segment, each.owner, name) for each in own)
            return {self.cell.values[key] for key in keys if key in self.cell.values}

        if mechanism.name not in self._translated:
            self._translated[mechanism.name] = equations_of(mechanism, values)
        return self._translated[mechanism.name]

    def _index(self) -> None:
        for instance in self.cell.instances:
            mechanism = self.cell.mechanism(instance.mechanism)
            for name, sign in mechanism.currents.items():
                if sign < 0 and self._is_never_on(Key(instance.segment, instance.owner, name)):
                    continue
                self._has_electrode |= (mechanism.name, instance.shares) == ("IClamp", {0: 1})
                for segment, share in (instance.shares or {instance.segment: 1}).items():
                    self._inflow[segment].append((instance, name, -sign * share))
            for name in mechanism.writes.keys() - mechanism.currents.keys():
                self._writers[Key(instance.segment, "", name)].append(instance)
        for (first, second), conductance in self.cell.couplings.items():
            name = "_".join(["g", *(self.cell.segments[k].name for k in (first, second))])
            self.builder.parameters[name], self.builder.units[name] = conductance, "µS"
            self._neighbours[first].append((second, symbol(name)))
            self._neighbours[second].append((first, symbol(name)))

    def _is_never_on(self, key: Key) -> bool:
        """Test whether an electrode's times keep its current at 0, as panels leave them."""
        mechanism = self.mechanism_of(key)
        assert mechanism is not None
        own, current = self._equations(mechanism), symbol(key.name)
        formulas = {n: x for n, x in (own.starts | own.definitions).items() if n not in own.rates}
        for _ in formulas:
            current = substitute(current, formulas)

        constant = {"t", *mechanism.variables} - {*own.rates, *mechanism.reads, *mechanism.pointers}

        def settled(node: Expr) -> Expr:
            if called(node) != "heav" or not names_in(node) <= constant:
                return node
            values = {n: self._first_value(key._replace(name=n)) for n in names_in(node) - {"t"}}
            argument = substitute(node.args[0], values)
            is_line = (
                argument.diff(TIME).is_Number if not any(map(called, nodes(argument))) else False
            )
            ends = {value_of(node, values | {"t": t}) for t in (_INSTANT, math.inf)}
            return number(ends.pop()) if is_line and len(ends) == 1 else node

        return bool(rewrite(current, settled) == ZERO)

    def _quantity(self, key: Key) -> Expr:
        """Return the symbol of a quantity, and see that it gets defined."""
        if key in self._writers:
            return self._quantity(self._written(key))
        if key not in self._symbols:
            if self._is_parameter(key):
                name, value = self.names.of_parameter(key), self._first_value(key)
                self.builder.parameters[name] = value
            else:
                self._pending.append((key, name := self.names.of(key)))
            mechanism = self.mechanism_of(key)
            unit = mechanism.units.get(key.name, "") if mechanism else self._unit(key)
            self._symbols[key], self.keys[name], self.builder.units[name] = symbol(name), key, unit
        return self._symbols[key]

    def _written(self, key: Key) -> Key:
        """Return the variable of the mechanism that writes an ion's quantity."""
        writer, *others = self._writers[key]
        if others:
            what = f"quantities that {others[0].mechanism} writes too, such as {key.name},"
            raise self.cell.mechanism(writer.mechanism).refusal(what, key.name)
        return key._replace(owner=writer.owner)

    def _is_parameter(self, key: Key) -> bool:
        if (mechanism := self.mechanism_of(key)) is None:
            return not (key.name == "v" or self._is_current(key) or self._is_nernst(key))
        own = self._equations(mechanism)
        if key.name in own.rates or key.name in own.definitions:
            return False
        start = own.starts.get(key.name)
        if start is None or any(name.startswith(START) for name in names_in(start)):
            return True
        is_known = key in self.cell.values
        return is_known and not math.isclose(
            self._computed(key), self.cell.values[key], rel_tol=_SAME
        )

    def _define(self, key: Key, name: str) -> None:
        builder = self.builder
        if (mechanism := self.mechanism_of(key)) is not None:
            self._define_own(key, name, mechanism, self._equations(mechanism))
        elif key.name == "v":
            builder.equations[name] = self._voltage_rate(key.segment)
            builder.starts[name] = number(self.cell.values[key])
        elif self._is_current(key):
            own = (each for each in self._inflow[key.segment] if each[1] == key.name)
            builder.definitions[name] = -total([self._density(key.segment, *each) for each in own])
        else:
            ion = key.name[1:]
            inside, outside, celsius = (
                self._quantity(key._replace(name=each))
                for each in (f"{ion}i", f"{ion}o", "celsius")
            )
            slope = 1000 * GAS_CONSTANT / FARADAY / self.cell.ions[key.segment, ion].charge
            builder.definitions[name] = slope * (celsius + _KELVIN) * call("log", outside / inside)

    def _define_own(self, key: Key, name: str, mechanism: Mechanism, own: Equations) -> None:
        if own.diffusion is not None and len(self.cell.segments) > 1:
            raise mechanism.refusal("LONGITUDINAL_DIFFUSION statements", own.diffusion)
        if key.name not in own.rates:
            formula = own.definitions.get(key.name, own.starts.get(key.name))
            self.builder.definitions[name] = self._placed(key, self._steady_clamp(key) or formula)
            return
        rate, start = self._placed(key, own.rates[key.name]), number(self._first_value(key))
        for limit in (each for each in own.limits if each.state == key.name):
            level, new = self._placed(key, limit.level), self._placed(key, limit.value)
            if level == new:
                rate = bounded_rate(rate, symbol(name), level, limit.direction)
                start = call("min" if limit.direction > 0 else "max", start, level)
            else:
                crossing = symbol(name) - level
                self.builder.events.append(
                    Event(f"reset of {name}", crossing, limit.direction, {name: new})
                )
        self.builder.equations[name], self.builder.starts[name] = rate, start

    def _steady_clamp(self, key: Key) -> Expr | None:
        """Return the current of an IClamp that never ends, without that end."""
        instance = self._instances[key.segment, key.owner]
        if (instance.mechanism, key.name) != ("IClamp", "i"):
            return None
        delay, length = (self.cell.values[key._replace(name=name)] for name in ("del", "dur"))
        if length < 1000 * NEVER:
            return None
        return symbol("amp") * (call("heav", TIME - symbol("del")) if delay > 0 else 1)

    def _voltage_rate(self, segment: int) -> Expr:
        v, area, cm = (Key(segment, "", name) for name in ("v", "area", "cm"))
        inflow = [self._density(segment, *each) for each in self._inflow[segment]]
        currents = [
            g * (self._quantity(v._replace(segment=other)) - self._quantity(v))
            for other, g in self._neighbours[segment]
        ]
        if not (segment or self._has_electrode):
            self.builder.parameters["I_app"], self.builder.units["I_app"] = 0.0, "nA"
            currents.append(symbol("I_app"))
        inflow += [_POINT_DENSITY * current / self._quantity(area) for current in currents]
        return _VOLTAGE_RATE * total(inflow) / self._quantity(cm)

    def _density(self, segment: int, instance: Instance, name: str, weight: float) -> Expr:
        """Return a mechanism's inward current into a segment, in mA/cm²."""
        current = number(weight) * self._quantity(Key(instance.segment, instance.owner, name))
        if instance.shares is None:
            return current
        return _POINT_DENSITY * current / self._quantity(Key(segment, "", "area"))

    def _placed(self, key: Key, expr: Expr) -> Expr:
        """Put a formula of a mechanism into the names of the cell."""
        names = sorted(names_in(expr) - {"t"})
        return substitute(expr, {name: self._quantity(self._meaning(key, name)) for name in names})

    def _meaning(self, key: Key, name: str) -> Key:
        """Return the quantity that a name stands for, in the mechanism of another quantity."""
        mechanism, instance = self.mechanism_of(key), self._instances[key.segment, key.owner]
        assert mechanism is not None
        if name == "v" and instance.is_at_end:
            raise mechanism.refusal(
                "currents that depend on the voltage at the very end of a section"
            )
        if name in mechanism.pointers:
            if (own := key._replace(name=name)) not in self.cell.pointers:
                raise mechanism.refusal(f"POINTERs that lead out of the cell, as {name} does,")
            return self.cell.pointers[own]
        is_copy = name in mechanism.reads and name not in mechanism.writes
        if name in SHARED or is_copy or name.startswith(TOTAL):
            return Key(key.segment, "", name.removeprefix(TOTAL))
        return key._replace(name=name)

    def _first_value(self, key: Key) -> float:
        """Return NEURON's value at the start; or compute it, for a variable that NEURON hides."""
        return self.cell.values[key] if key in self.cell.values else self._computed(key)

    def _computed(self, key: Key) -> float:
        mechanism = self.mechanism_of(key)
        assert mechanism is not None
        if (start := self._equations(mechanism).starts.get(key.name)) is None:
            return mechanism.variables[key.name]

        def first(name: str) -> float:
            if (bare := name.removeprefix(START)) == "t":
                return 0.0
            meant = self._meaning(key, bare)
            is_unset = meant not in self.cell.values and bare != name and meant.owner == key.owner
            return mechanism.variables[bare] if is_unset else self._first_value(meant)

        return value_of(start, {name: first(name) for name in names_in(start)})

    def _is_current(self, key: Key) -> bool:
        return key.name[0] == "i" and (key.segment, key.name[1:]) in self.cell.ions

    def _is_nernst(self, key: Key) -> bool:
        if key.name[0] != "e" or (ion := self.cell.ions.get((key.segment, key.name[1:]))) is None:
            return False
        sides = (key._replace(name=key.name[1:] + side) for side in "io")
        return ion.is_advanced or (
            ion.is_initialised and not any(each in self._writers for each in sides)
        )

    def _unit(self, key: Key) -> str:
        ions = {"i": "mA/cm²"} if self._is_current(key) else {"e": "mV"}
        return _UNITS.get(key.name) or ions.get(key.name[0], "mM")

    def _refuse_loops(self) -> None:
        formulas = self.builder.definitions
        uses = {name: names_in(expr) & formulas.keys() for name, expr in formulas.items()}
        try:
            graphlib.TopologicalSorter(uses).prepare()
        except graphlib.CycleError as error:
            key = min(
                (self.keys[name] for name in error.args[1]),
                key=lambda k: (not k.owner, "#" in k.name),
            )
            mechanism = self.mechanism_of(key)
            assert mechanism is not None
            what = f"values that are kept from one time step to the next, as that of {key.name},"
            raise mechanism.refusal(what, key.name) from None
