"""Building a System from a Myokit model and its protocols. A file's script is never run."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import myokit

from dstemplate.errors import InputError, Location
from dstemplate.formats.builder import SystemBuilder, default_duration
from dstemplate.formats.limits import unsupported, warn
from dstemplate.formats.myokit.formulas import translate
from dstemplate.formats.myokit.protocols import check_protocol, pacing_level
from dstemplate.formats.text import read_text
from dstemplate.system.expressions import Expr, symbol
from dstemplate.system.system import System

#: A second in a model that gives time no unit, for choosing a duration. Myokit's custom is ms.
_USUAL_SECOND = 1000.0
#: The inputs by which Myokit's solver reports on its own work.
_SOLVER_INPUTS = ("realtime", "evaluations")


def read_myokit(path: Path) -> System:
    """Read the model and the protocol of an ``.mmt`` file."""
    file, lines = str(path), read_text(path).split("\n")
    try:
        model, protocol, _ = myokit.parse(lines)
    except myokit.ParseError as error:
        message = f"{error.name}: {error.desc}" if error.desc else error.name
        raise InputError(message, _place(file, lines, error.line)) from None
    except myokit.MyokitError as error:
        raise InputError(f"Myokit refuses this model: {error}", Location(file)) from None
    except RecursionError:
        raise InputError("a formula is nested too deeply for Myokit", Location(file)) from None
    if model is None:
        raise InputError("there is no [[model]] section", Location(file))
    return _system(model, {"pace": protocol}, file, lines, name=path.stem, path=file)


def read_object(source: Any) -> System:
    """Read a Model, a Simulation, or a tuple of a Model and its protocol, as ``myokit.load`` gives.

    In the tuple, as in a Simulation, a dictionary may give a protocol to each of several bindings.
    """
    if isinstance(source, myokit.Simulation):
        return _read_simulation(source)
    model, protocols = (*source, None)[:2] if isinstance(source, tuple) else (source, None)
    if not isinstance(model, myokit.Model):
        wanted = "a Model, a Simulation or the tuple (model, protocol)"
        raise InputError(f"of Myokit's objects this needs {wanted}, not a {type(model).__name__}")
    return _read_model(model, protocols if isinstance(protocols, dict) else {"pace": protocols})


def _read_simulation(simulation: myokit.Simulation) -> System:
    """Read a Simulation at its present time and state. It has no public way to its model."""
    model = simulation._model.clone()
    model.set_initial_values(simulation.state())
    protocols = dict(zip(simulation._pacing_labels, simulation._protocols, strict=True))
    return _read_model(model, protocols, start_time=float(simulation.time()))


def _read_model(model: myokit.Model, protocols: Mapping[str, Any], **fields: Any) -> System:
    name = model.name() or "model"
    file = f"Myokit model '{name}'"
    try:
        model.validate()
    except myokit.MyokitError as error:
        raise InputError(f"Myokit refuses this model: {error}", Location(file)) from None
    return _system(model, protocols, file, (), name=name, **fields)


def _system(
    model: myokit.Model,
    protocols: Mapping[str, Any],
    file: str,
    lines: Sequence[str],
    **fields: Any,
) -> System:
    if not model.count_states():
        raise InputError("there is no differential equation, such as dot(V) = ...", Location(file))
    given = {label: each for label, each in protocols.items() if each is not None}
    headers = (number for number, line in enumerate(lines, 1) if line.startswith("[[protocol]]"))
    place = _place(file, lines, next(headers, 0))
    for label, protocol in list(given.items()):
        check_protocol(protocol, place)
        if len(protocol) and model.binding(label) is None:
            warn(f"no variable has 'bind {label}', so the protocol has no effect", place)
        if not len(protocol) or model.binding(label) is None:
            del given[label]
    builder = _MyokitBuilder(model, {label: given.get(label) for label in protocols}, file, lines)
    system = builder.build(voltage=builder.voltage(), description=_description(model), **fields)
    ends = [protocol.characteristic_time() - system.start_time for protocol in given.values()]
    return system.replace(duration=max([default_duration(system, _second(model)), *ends]))


class _MyokitBuilder(SystemBuilder):
    """The parts of a System. A variable keeps its own name if no other has it."""

    def __init__(
        self, model: myokit.Model, protocols: Mapping[str, Any], file: str, lines: Sequence[str]
    ) -> None:
        super().__init__()
        self._model, time = model, model.time()
        others = [v for v in model.variables(deep=True, state=False) if v is not time]
        variables = [*model.states(), *others]
        count = Counter(["t", *(v.name() for v in variables)])
        self._names = {v: v.name() if count[v.name()] == 1 else v.qname() for v in variables}
        self._names[time] = "t"
        self._used_rates: set[str] = set()
        for variable, name in self._names.items():
            token = variable._token if lines else None  # Myokit's only record of the line
            self.locations[name] = _place(file, lines, token[2] if token else 0)
            self.units[name] = _label(variable.unit())
        for variable in variables:
            if variable.binding() in protocols:
                self._add_input(self._names[variable], protocols[variable.binding()])
            else:
                self._add_variable(variable)
        for name in sorted(self._used_rates):
            rate = _rate_name(name)
            self.definitions[rate], self.equations[name] = self.equations[name], symbol(rate)
            self.locations[rate] = self.locations[name]

    def voltage(self) -> str | None:
        """Return the variable that is labelled as the membrane potential, if it is a state."""
        variable = self._model.label("membrane_potential")
        return self._names[variable] if variable is not None and variable.is_state() else None

    def _add_variable(self, variable: myokit.Variable) -> None:
        name = self._names[variable]
        place = self.locations[name]
        if variable.binding() in _SOLVER_INPUTS:
            if any(True for _ in variable.refs_by()):
                raise unsupported(f"formulas that use the solver's '{variable.binding()}'", place)
            return
        try:
            value = translate(variable.rhs(), self._lookup, place)
        except RecursionError:
            raise InputError(f"the formula of '{name}' is nested too deeply", place) from None
        if variable.is_state():
            self.equations[name] = value
            self.starts[name] = translate(variable.initial_value(), self._lookup, place)
        elif value.is_Number and variable.binding() != "diffusion_current":  # no cell's own drive
            self.parameters[name] = float(value)
        else:
            self.definitions[name] = value

    def _add_input(self, name: str, protocol: myokit.Protocol | None) -> None:
        """Add a paced variable. With no protocol it is 0, whatever the model gives it."""
        if protocol is None:
            self.parameters[name] = 0.0
        else:
            self.definitions[name] = pacing_level(protocol, partial(self._add_setting, name))

    def _add_setting(self, owner: str, what: str, value: float, is_time: bool) -> Expr:
        name = f"{owner}_{what}"
        while name in self.locations:
            name += "_"
        self.parameters[name], self.locations[name] = value, self.locations[owner]
        if is_time or what.startswith("level"):
            self.units[name] = self.units["t" if is_time else owner]
        return symbol(name)

    def _lookup(self, reference: myokit.LhsExpression) -> Expr:
        name = self._names[reference.var()]
        if reference.is_derivative():
            self._used_rates.add(name)
            return symbol(_rate_name(name))
        return symbol(name)


def _rate_name(variable: str) -> str:
    return f"dot({variable})"


def _place(file: str, lines: Sequence[str], line: int) -> Location:
    return Location(file, line, lines[line - 1]) if 0 < line <= len(lines) else Location(file)


def _label(unit: myokit.Unit | None) -> str:
    return "" if unit is None or unit == myokit.units.dimensionless else str(unit)[1:-1]


def _second(model: myokit.Model) -> float:
    """Return one second in the model's unit of time."""
    unit, second = model.time_unit(), myokit.units.second
    if unit is None or not myokit.Unit.can_convert(unit, second):
        return _USUAL_SECOND
    return float(1 / unit.multiplier())


def _description(model: myokit.Model) -> str:
    """Return the first paragraph of the model's ``desc``, on one line."""
    return " ".join(model.meta.get("desc", "").strip().partition("\n\n")[0].split())
