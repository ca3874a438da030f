"""A model reduced regime by regime, and switched by a template's rules."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dstemplate.errors import first_few
from dstemplate.hybrid import runs
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.expressions import ZERO, Expr, names_in
from dstemplate.system.switching import Switched
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage
from dstemplate.templates.roles import Roles
from dstemplate.templates.template import Template
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas


@dataclass(frozen=True, eq=False, repr=False)
class Hybrid(Viewable):
    """What ``build`` makes of a model and a template.

    Attributes:
        switched: A System for each motif, and the switches between them.
        model: The full model, at the same parameter values.
        template: The template that it was built from.
        roles: The model's name for each of the template's roles.
        entries: For each regime, the values that entering it gives to variables: the frozen
            inputs, such as ``h_frozen``, and the levels.
    """

    switched: Switched
    model: System
    template: Template
    roles: Roles
    sigma: float
    gamma: float
    entries: Mapping[str, Mapping[str, Expr]]

    def __repr__(self) -> str:
        regimes = ", ".join(self.switched.regimes)
        return f"<Hybrid of {self.model.name} by {self.template.name}: regimes {regimes}>"

    @property
    def system(self) -> System:
        """The whole hybrid as one ordinary System, to simulate, sweep, perturb or export."""
        return self.switched.system

    @property
    def voltage(self) -> str:
        return find_voltage(self.model)

    @property
    def voltage_equations(self) -> dict[str, Expr]:
        """dV/dt in each regime."""
        regimes = self.switched.regimes
        return {name: regime.equations[self.voltage] for name, regime in regimes.items()}

    @cached_property
    def seen(self) -> dict[str, tuple[str, ...]]:
        """For each regime, the voltage and the moving variables that its equation retains."""
        voltage, seen = self.voltage, {}
        for name, regime in self.switched.regimes.items():
            used = regime.depends_on(regime.equations[voltage]) - {voltage}
            moving = [variable for variable, rate in regime.equations.items() if rate != ZERO]
            seen[name] = (voltage, *(variable for variable in moving if variable in used))
        return seen

    @property
    def dimensions(self) -> dict[str, int]:
        """How many variables each regime's voltage equation retains, the voltage included."""
        return {name: len(variables) for name, variables in self.seen.items()}

    @cached_property
    def indirect(self) -> dict[str, tuple[str, ...]]:
        """The variables that no regime retains, but that still act on the voltage, and how.

        One does so through a ``frozen value`` that is taken anew at a switch, or because a
        ``switching rule`` reads it.
        """
        switched, voltage = self.switched, self.voltage
        ways: dict[str, set[str]] = {"frozen value": set(), "switching rule": set()}
        for switch in (each for each in switched.switches if not each.domain):
            ways["switching rule"] |= switched.regimes[switch.source].depends_on(
                switch.event.function
            )
            if switch.target is not None:
                regime, entry = switched.regimes[switch.target], self.entries[switch.target]
                stores = regime.depends_on(regime.equations[voltage]) & entry.keys()
                ways["frozen value"] |= regime.depends_on(*(entry[name] for name in stores))
        retained = {name for names in self.seen.values() for name in names}
        hidden = [name for name in self.model.variables if name not in retained]
        found = {name: tuple(way for way in ways if name in ways[way]) for name in hidden}
        return {name: own for name, own in found.items() if own}

    @property
    def indirect_effects(self) -> str:
        """A sentence on the ``indirect`` variables; empty if there are none."""
        phrases = {
            "frozen value": "its value is sampled anew at a switch",
            "switching rule": "a switching rule reads it",
        }
        alike: dict[tuple[str, ...], list[str]] = {}
        for name, ways in self.indirect.items():
            alike.setdefault(ways, []).append(name)
        parts = [
            f"{first_few(names)} ({', and '.join(map(phrases.__getitem__, ways))})"
            for ways, names in alike.items()
        ]
        lead = "Though no regime retains them, these variables still act"
        return f"{lead}: {'; '.join(parts)}." if parts else ""

    def set(self, values: Mapping[str, float] | None = None, /, **more: float) -> Hybrid:
        """Return the same hybrid with other parameter values, or from another state.

        Frozen values and levels follow what they stand for. ``set(run.orbit.final)`` goes on
        from the end of a run, in its last regime.
        """
        switched = self.switched
        given = {self.system.resolve(n): value for n, value in {**(values or {}), **more}.items()}
        index = given.pop(switched.variable, switched.index(switched.start))
        regime = switched.regime(index)
        system = switched.regimes[switched.start].set(given)
        following = {
            name: system.value(value)
            for name, value in self.entries[regime].items()
            if name not in given and (regime != switched.start or names_in(value) & given.keys())
        }
        model = self.model.set({n: v for n, v in given.items() if n in self.model.parameters})
        switched = switched.set(given | following, regime)
        return dataclasses.replace(self, switched=switched, model=model)

    def run(
        self,
        time: float | None = None,
        *,
        patience: float | None = None,
        system: System | None = None,
        **options: Any,
    ) -> runs.Run:
        """Simulate, and say which regimes were visited and how it ended. No outcome is raised.

        Args:
            patience: A run that ends with a longer wait for a switch is a deadlock.
            system: In place of ``self.system``, one made from it, as a sweep hands to its measure.
            options: Those of ``simulate``.
        """
        return runs.run(self.switched, system or self.system, time, patience, **options)

    def read(self, orbit: Orbit, patience: float | None = None) -> runs.Run:
        """Find the path through the regimes of any orbit of ``system``, such as its limit cycle."""
        return runs.read(self.switched, orbit, patience)

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each regime's dimension, retained variables, reduction, domain and exits."""
        table = self.template.to_pandas().rename_axis("regime")[["reduction", "domain", "exits"]]
        table.insert(0, "dimension", self.dimensions.values())
        table.insert(1, "variables", [", ".join(names) for names in self.seen.values()])
        return table
