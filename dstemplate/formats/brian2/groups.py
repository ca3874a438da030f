"""One neuron of a Brian2 group: its values, the names that it sees, and what else acts on it."""

from __future__ import annotations

import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import brian2
import numpy as np
from brian2.utils.stringtools import get_identifiers

from dstemplate.errors import InputError, Location
from dstemplate.formats.limits import unsupported, warn

_WRITES_TO_SOURCE = re.compile(r"_pre\s*[-+*/]?=(?!=)")


class Neuron:
    """The first neuron of a NeuronGroup or of a subgroup.

    Attributes:
        group, index: The whole NeuronGroup, and the neuron's place in it.
        differing: The quantities read so far in which the other chosen neurons differ from it.
    """

    def __init__(self, chosen: Any) -> None:
        try:
            self.group = _whole_group(chosen)
            kind = self.group.__class__
        except ReferenceError:
            raise InputError("keep the NeuronGroup in a variable while you use its part") from None
        if issubclass(kind, brian2.SpatialNeuron) or not issubclass(kind, brian2.NeuronGroup):
            wanted = "a NeuronGroup or a part of one, such as group[0]"
            raise InputError(f"of Brian2's objects this needs {wanted}, not a {kind.__name__}")
        self.index, self._count = int(chosen.start), len(chosen)
        self.differing: list[str] = []
        self.namespace = _callers_namespace()

    def place(self, code: str = "") -> Location:
        """Return the location of a piece of the group's code, for messages."""
        return Location(f"NeuronGroup '{self.group.name}'", text=code)

    def value(self, name: str) -> float:
        """Return the neuron's present value of one of the group's variables, in SI units."""
        variable = self.group.variables[name]
        with self.checking(name):
            values = np.atleast_1d(variable.get_value())
        if not variable.scalar:
            values = values[self.index : self.index + self._count]
        if len(np.unique(values)) > 1 and name not in self.differing:
            self.differing.append(name)
        return float(values[0])

    def resolve(self, code: str) -> dict[str, Any]:
        """Return Brian2's variable or function for each name in a formula, as in a run."""
        with self.checking(code):
            return dict(self.group.resolve_all(get_identifiers(code), self.namespace, set()))

    @contextmanager
    def checking(self, code: str = "") -> Iterator[None]:
        """Report Brian2's own complaint about a piece of code as an InputError."""
        try:
            yield
        except InputError:
            raise
        except KeyError as error:
            hint = "Define it where you call dstemplate, or in the group's namespace."
            raise InputError(f"{error.args[0]} {hint}", self.place(code)) from None
        except Exception as error:  # Brian2's errors have no common class
            raise InputError(f"Brian2 refuses this: {error}", self.place(code)) from None

    def time(self) -> float:
        """Return the time in seconds that the group has reached. Its clock may serve others too."""
        if self.group._network is None:
            return 0.0
        networks = (each for each in _instances(brian2.Network) if each.id == self.group._network)
        return float(next(networks, self.group.clock).t_)

    def check_isolated(self) -> None:
        """Refuse whatever changes the neuron's variables, other than its equations and reset."""
        group = self.group
        for name in (name for name in group.events if name != "spike"):
            raise unsupported(f"custom events ('{name}')", self.place(group.events[name]))
        own = [group.state_updater, group.subexpression_updater]
        own += [*group.thresholder.values(), *group.resetter.values()]
        for other in _instances(brian2.BrianObject):
            if any(other is each for each in own) or not getattr(other, "active", False):
                continue
            with self.checking():
                what = self._influence(other)
            if what:
                refusal = unsupported(f"{what} ('{other.name}')", self.place()).message
                hint = "to read the neuron without it, set its 'active' to False"
                raise InputError(f"{refusal}; {hint}", self.place())
            if isinstance(other, brian2.NetworkOperation):
                warn(f"whatever the network operation '{other.name}' does is ignored", self.place())

    def _influence(self, other: Any) -> str | None:
        """Name the kind of an object, in the plural, if it acts on this neuron."""
        if isinstance(other, brian2.Synapses):
            return "synaptic inputs" if self._is_changed_by(other) else None
        if isinstance(other, brian2.CodeRunner) and self._is_in(other.group):
            is_input = isinstance(other, brian2.PoissonInput)
            return "Poisson inputs" if is_input else "run_regularly operations"
        return None

    def _is_changed_by(self, synapses: Any) -> bool:
        if "_group_attribute_access_active" not in vars(synapses):
            return False  # its construction failed, and only a traceback keeps it alive

        def reaches(side: str, group: Any) -> bool:
            ends = synapses.variables[f"_synaptic_{side}"]
            return self._is_in(group) and self.index in ends.get_value()

        acts_back = any(name.endswith("_pre") for name in synapses.summed_updaters) or any(
            _WRITES_TO_SOURCE.search(pathway.code) for pathway in synapses._pathways
        )
        return reaches("post", synapses.target) or (acts_back and reaches("pre", synapses.source))

    def _is_in(self, group: Any) -> bool:
        try:
            is_same = _whole_group(group).id == self.group.id
            return bool(is_same and group.start <= self.index < group.stop)
        except ReferenceError:  # that group no longer exists
            return False


def _whole_group(group: Any) -> Any:
    return group.source if isinstance(group, brian2.Subgroup) else group


def _instances(kind: Any) -> list[Any]:
    """List the live objects of a class, which Brian2 tracks, without any that failed to be made."""
    found = (reference() for reference in list(kind.__instances__()))
    return sorted((each for each in found if hasattr(each, "_name")), key=lambda each: each.name)


def _callers_namespace() -> dict[str, Any]:
    """Return the names where the user called dstemplate, as Brian2 takes those at its ``run``."""
    frame = inspect.currentframe()
    while frame is not None:
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package != "dstemplate" and package not in sys.stdlib_module_names:
            return {**frame.f_globals, **frame.f_locals}
        frame = frame.f_back
    return {}
