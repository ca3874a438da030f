"""``from_pydstool``: a System from a PyDSTool Generator, its ``args``, or a Model of one."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.definitions import Definitions
from dstemplate.pydstool.specifications import GLOBAL_START, SpecificationTranslator, parse
from dstemplate.system.events import Event
from dstemplate.system.expressions import (
    TIME,
    ZERO,
    Expr,
    call,
    names_in,
    number,
    substitute,
    symbol,
)
from dstemplate.system.system import System

_DERIVED_FUNCTIONS = ("Jacobian", "Jacobian_pars")  # ours follow from the equations
_REFUSED = {"ttype": "maps", "vfcodeinsert_end": "statements after the equations"}
_FORMULAS = ("equations", "definitions", "outputs")
#: A table is evenly spaced if its intervals differ by no more than this share, as by rounding.
_EVEN_SPACING = 1e-9


def from_pydstool(model: Any) -> System:
    """Read the equations, with the present parameters, initial values, times and active events.

    Time is the Generator's own. ``globalt0`` and each ``initcond(x)`` that the equations use
    become parameters of those names.
    """
    is_plain = type(model).__module__.partition(".")[0] in ("builtins", "numpy")
    if isinstance(model, dict) or not is_plain:  # a plain mistake need not wait for this import
        import PyDSTool

        if isinstance(model, PyDSTool.Model_):
            return _from_model(model)
        if isinstance(model, PyDSTool.Generator.ODEsystem):
            return _ArgsReader(_settings(model), getattr(model, "system", None)).system()
        if isinstance(model, PyDSTool.Generator_):
            raise InputError(f"a {type(model).__name__} is not a system of differential equations")
        if isinstance(model, PyDSTool.args | dict):
            return _ArgsReader(dict(model.items())).system()
    kinds = (
        "a library name, a path, a System, a NEURON section, a Brian2 group, a Myokit model, "
        "or a PyDSTool Generator, Model or args"
    )
    raise InputError(f"a model is {kinds}, not {type(model).__name__}")


def _from_model(model: Any) -> System:
    if len(model) != 1 or type(model).__name__ != "NonHybridModel":
        parts = ", ".join(model.registry)
        raise InputError(f"'{model.name}' is a hybrid Model; load one of its sub-models: {parts}")
    system = from_pydstool(model.sub_models()[0])
    start = {n: x for n, x in model.icdict.items() if n in system.equations and math.isfinite(x)}
    return system.set(start).replace(name=model.name, **_times(model.tdata))


def _settings(generator: Any) -> dict[str, Any]:
    """Return the ``args`` that would make the Generator in its present state."""
    given = generator.funcspec._initargs
    return {
        **{key: given[key] for key in ("varspecs", "fnspecs", "reuseterms") if key in given},
        **{f"vf{key}": code for key, code in given.items() if key.startswith("codeinsert")},
        **{key: getattr(generator, key) for key in ("name", "pars", "tdata", "inputs", "globalt0")},
        "ics": generator.initialconditions,
        "auxvars": generator.funcspec.auxvars,
        "xdomain": generator.xdomain,
        "pdomain": getattr(generator, "pdomain", {}),
        "events": list(generator.eventstruct.events.values()),
        "FScompatibleNamesInv": generator._FScompatibleNamesInv,
    }


def _times(span: Any) -> dict[str, float]:
    if span is None or not math.isfinite(span[0]):
        return {}
    start, length = float(span[0]), float(span[1] - span[0])
    return {"start_time": start} | ({"duration": length} if 0 < length < math.inf else {})


class _ArgsReader:
    """Reads one set of ``args``. ``origin`` is the System that a Generator was made from."""

    def __init__(self, settings: Mapping[str, Any], origin: System | None = None) -> None:
        self.settings, self.origin = settings, origin
        self.name = str(settings.get("name", "model"))
        self.place = Location(self.name)
        self.spelling = getattr(settings.get("FScompatibleNamesInv"), "lookupDict", {})
        self.formulas = SpecificationTranslator(self.name, {"t": TIME})
        self.parameters = self._numbers("pars")
        self.initial = self._numbers("ics")
        self.implied = {GLOBAL_START.name: float(settings.get("globalt0", 0))}
        self.formulas.special_forms = {"initcond": self._initcond, "getbound": self._getbound}
        spelled = {name: symbol(own) for name, own in self.spelling.items()}
        self.formulas.quantities |= spelled | {name: symbol(name) for name in self.parameters}

    def system(self) -> System:
        fields = self._equations() if self.origin is None else self._origin_formulas(self.origin)
        events = self.settings.get("events", [])
        events = events if isinstance(events, list) else [events]
        fields["events"] = [self._event(event) for event in events if event.activeFlag]
        scope = self.formulas.scope
        fields["definitions"] = {**fields.get("definitions", {}), **scope.definitions}
        exprs = [expr for event in fields["events"] for expr in event.expressions]
        exprs += [expr for part in _FORMULAS for expr in fields[part].values()]
        used = set().union(*map(names_in, exprs))
        implied = {name: x for name, x in self.implied.items() if name in used}
        fields["parameters"] = self.parameters | implied
        finite = {name: x for name, x in self.initial.items() if math.isfinite(x)}
        fields["initial"] = {name: x for name, x in finite.items() if name in fields["equations"]}
        fields |= _times(self.settings.get("tdata", self.settings.get("tdomain")))
        if self.origin is not None:
            return self.origin.replace(**fields)
        return System(**fields, name=self.name, data=tuple(scope.data), locations=scope.locations)

    def _origin_formulas(self, origin: System) -> dict[str, Any]:
        self.formulas.quantities |= {name: symbol(name) for name in origin.equations}
        self.parameters = {name: self.parameters[name] for name in origin.parameters}
        return {
            part: {name: self._in_own_time(expr) for name, expr in getattr(origin, part).items()}
            for part in _FORMULAS
        }

    def _in_own_time(self, expr: Expr) -> Expr:
        """Shift ``t`` by ``globalt0``, since a Generator may compute a later part of a run."""
        return substitute(expr, {"t": TIME + GLOBAL_START}) if self.settings["globalt0"] else expr

    def _equations(self) -> dict[str, Any]:
        self._refuse_the_unsupported()
        formulas, specs = self.formulas, self._strings("varspecs")
        names = [name for key, text in specs.items() for name in self._members(key, text)]
        outputs = set(self._names("auxvars"))
        if "vars" in self.settings:
            outputs = set(names) - set(self._names("vars"))
        variables = [name for name in names if name not in outputs]
        formulas.quantities |= {name: symbol(self._own_name(name)) for name in variables}
        for name in self.initial.keys() - set(map(self._own_name, names)):
            hint = did_you_mean(name, names)
            raise InputError(f"'{name}' in ics has no equation.{hint}", self.place)
        self._declare_functions_and_inputs()
        exprs: dict[str, Expr] = {}
        for key, text in specs.items():
            exprs |= formulas.expand_for(key, text) if "[" in key else {key: formulas(key, text)}
        for name in outputs:  # events may use them
            formulas.quantities[name] = exprs[name] if name in exprs else formulas(name, name)
        return {
            "equations": {self._own_name(name): exprs[name] for name in variables},
            "outputs": {self._own_name(name): exprs[name] for name in names if name in outputs},
        }

    def _refuse_the_unsupported(self) -> None:
        if not self.settings.get("varspecs"):
            raise InputError("there are no varspecs", self.place)
        for key in (key for key in _REFUSED if self.settings.get(key)):
            raise InputError(f"{_REFUSED[key]} ('{key}') are not supported", self.place)
        if "massMatrix" in self._strings("fnspecs"):
            raise InputError("mass matrices are not supported", self.place)

    def _declare_functions_and_inputs(self) -> None:
        formulas = self.formulas
        for name, function in self._strings("fnspecs").items():
            if isinstance(function, str):
                raise InputError(f"fnspecs['{name}'] must be (arguments, formula)", self.place)
            if name not in _DERIVED_FUNCTIONS:
                formulas.functions[name] = function
        for text, name in self.settings.get("reuseterms", {}).items():
            formulas.reuse(name, text)
        for name, variable in _input_variables(self.settings.get("inputs", {})).items():
            scope, place = formulas.scope, formulas.place(name, "")
            formulas.quantities[name] = _define_input(self._own_name(name), variable, scope, place)
        for line in filter(str.strip, self.settings.get("vfcodeinsert_start", "").splitlines()):
            place = formulas.place("vfcodeinsert_start", line)
            assignment = re.fullmatch(r"\s*([A-Za-z_]\w*)\s*=(?!=)(.*)", line)
            if not assignment or assignment[1] in formulas.quantities:
                raise InputError("only lines of the form new_name = formula are supported", place)
            name, text = assignment.groups()
            formulas.quantities[name] = formulas.scope.define(name, formulas(name, text), place)

    def _members(self, key: str, text: str) -> list[str]:
        if "[" not in key:
            return [key]
        place = self.formulas.place(key, text)
        members = self.formulas.macro_terms(parse(text, place), place)
        return [f"{key.partition('[')[0]}{index}" for index, *_ in members]

    def _event(self, event: Any) -> Event:
        name, terminal = self._own_name(event.name), int(event.termFlag)
        for own in self.origin.events if self.origin else ():
            if own.name == name:
                return dataclasses.replace(
                    own,
                    function=self._in_own_time(own.function),
                    direction=event.dircode,
                    resets={x: self._in_own_time(value) for x, value in own.resets.items()},
                    terminal=terminal and max(own.terminal, 1),
                    armed=self._in_own_time(own.armed),
                )
        if event._expr is None:
            raise InputError(f"event '{name}' is Python code, and has no formula", self.place)
        text = re.sub(r"\bp\['(\w+)'\]", r"\1", event._expr)  # a parameter, as a level
        return Event(name, self.formulas(name, text), event.dircode, terminal=terminal)

    def _initcond(self, variable: str) -> Expr:
        self.implied[f"initcond({variable})"] = self.initial[variable]
        return symbol(f"initcond({variable})")

    def _getbound(self, name: str, end: int) -> Expr:
        domains = {**self.settings.get("xdomain", {}), **self.settings.get("pdomain", {})}
        bounds = {self._own_name(str(key)): domain for key, domain in domains.items()}
        return number(bounds.get(name, (-math.inf, math.inf))[end])

    def _own_name(self, name: str) -> str:
        return self.spelling.get(name, name)

    def _names(self, key: str) -> list[str]:
        names = self.settings.get(key, [])
        return [str(name) for name in (names if isinstance(names, list) else [names])]

    def _strings(self, key: str) -> dict[str, Any]:
        from PyDSTool.Symbolic import ensureStrArgDict

        given = self.settings.get(key, {})
        if isinstance(given, dict):  # a function may be given as a list, too
            given = {name: tuple(x) if isinstance(x, list) else x for name, x in given.items()}
        return ensureStrArgDict(given)

    def _numbers(self, key: str) -> dict[str, float]:
        given = self.settings.get(key, {})
        pairs = [(p.name, p.spec) for p in given] if isinstance(given, list) else given.items()
        numbers = {}
        for name, value in pairs:
            if not isinstance(value, int | float):
                value = self.formulas(str(name), str(getattr(value, "spec", value)))
                if not value.is_Number:
                    raise InputError(f"{key}['{name}'] must be a number", self.place)
            numbers[self._own_name(str(name))] = float(value)
        return numbers


def _input_variables(inputs: Any) -> dict[str, Any]:
    """Return the external inputs' Variables, from any of the forms that a Generator accepts."""
    from PyDSTool import Pointset, Variable, pointset_to_vars

    if isinstance(inputs, Pointset):
        return pointset_to_vars(inputs, discrete=False)
    if isinstance(inputs, Variable):
        return {inputs.name: inputs}
    return dict(getattr(inputs, "variables", inputs))


def _define_input(name: str, variable: Any, scope: Definitions, place: Location) -> Expr:
    """Add an external input, a table or a formula in time, to the scope, and return its symbol."""
    from PyDSTool.common import interp0d, interp1d

    time = TIME + GLOBAL_START - getattr(variable, "_internal_t_offset", 0)
    table = getattr(variable, "output", None)
    if isinstance(table, interp0d | interp1d):
        value = _tabulated_input(name, time, table, isinstance(table, interp0d), scope, place)
    elif "funcspec" in getattr(variable, "_funcreg", ()):
        value = _explicit_input(time, variable, scope, place)
    else:
        raise InputError("an input must be an interpolated table or an explicit formula", place)
    return scope.define(name, value, place)


def _explicit_input(time: Expr, variable: Any, scope: Definitions, place: Location) -> Expr:
    """Translate a variable of an ExplicitFnGen, whose parameter values survive only in its code."""
    spec, (_, code) = (variable._funcreg[part][1] for part in ("funcspec", "outputdata"))
    listed = re.search(r"\[0\], \[(.*?)\]\)", code)
    if type(spec).__name__ != "ExpFuncSpec" or listed is None:
        raise InputError("an input cannot be an implicit or an auxiliary variable", place)
    values = [number(float(value)) for value in listed[1].split(",") if value]
    parameters = dict(zip(spec.pars, values, strict=True))
    formulas = SpecificationTranslator(place.file, {"t": time, **parameters})
    formulas.scope, formulas.functions = scope, spec._initargs.get("fnspecs", {})
    return formulas(variable.name, spec.varspecs[variable.name])


def _tabulated_input(
    name: str, time: Expr, table: Any, steps: bool, scope: Definitions, place: Location
) -> Expr:
    """Interpolate linearly, or by PyDSTool's steps at the mean of their ends; constant outside."""
    times, values = table.datapoints
    inside = call("min", call("max", time, times[0]), times[-1])
    time = scope.define(f"time in {name}", inside, place)
    first_time, first_value = len(scope.data), len(scope.data) + len(times)
    scope.data += [*times.tolist(), *values.tolist()]
    row = _table_row(name, time, times, first_time, scope, place)
    t0, t1 = (call("item", first_time + row + i) for i in (0, 1))
    y0, y1 = (call("item", first_value + row + i) for i in (0, 1))
    return y0 + (y1 - y0) * (0.5 if steps else (time - t0) / (t1 - t0))


def _table_row(
    name: str, time: Expr, times: Any, first: int, scope: Definitions, place: Location
) -> Expr:
    """Return the index of the interval that holds the time, by division or else by bisection."""
    last, spacing = len(times) - 2, float(np.diff(times).mean())
    if np.ptp(np.diff(times)) <= _EVEN_SPACING * spacing:
        position = call("max", (time - float(times[0])) / spacing, 0.5)
        row = call("floor", call("min", position, last + 0.5))
        return scope.define(f"row of {name}", row, place)
    row = ZERO
    for bit in reversed(range(last.bit_length())):
        further = call("min", row + 2**bit, last)
        row += (further - row) * call("heav", time - call("item", first + further))
        row = scope.define(f"row of {name} to {2**bit}", row, place)
    return row
