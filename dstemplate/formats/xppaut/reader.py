"""Reading an XPPAUT file into a System."""

from __future__ import annotations

import math
import re
from pathlib import Path

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.limits import Unsupported, each_warning_once, unsupported, warn
from dstemplate.formats.xppaut.declarations import (
    DT,
    Declaration,
    Declarations,
    declarations,
    leading_number,
    settings,
)
from dstemplate.formats.xppaut.events import (
    events_of,
    folds,
    read_global,
    with_starting_resets,
    with_strict_crossings,
)
from dstemplate.formats.xppaut.formulas import TINY, CallContext, FormulaTranslator
from dstemplate.formats.xppaut.preprocessor import logical_lines
from dstemplate.formats.xppaut.scope import Scope
from dstemplate.formats.xppaut.snapshots import with_derived_held, with_snapshots
from dstemplate.formats.xppaut.syntax import NAME, NUMBER
from dstemplate.system.expressions import ZERO, Expr, names_in, number, rewrite, value_of, where
from dstemplate.system.repair import repaired
from dstemplate.system.system import System

_DEFAULT_TOTAL = 20.0  # as in XPPAUT
_HEADER_LENGTH = 2000  # the characters searched for a description, which also bounds its length
_UNIT = rf"{NAME} [^\s,=;:]+"


@each_warning_once()
def read_xppaut(text: str, name: str, path: Path | None = None) -> System:
    """Read and repair an ``.ode`` text. Files that it names are looked for beside ``path``."""
    file = str(path or name)
    declared = declarations(logical_lines(text, file, path))
    _check_kind_of_problem(declared, file)
    global_lines = [read_global(entry) for entry in declared.globals]
    reset = {key for line in global_lines for key, _ in line.actions}
    started = {key for line in global_lines if not line.direction for key, _ in line.actions}
    scope = Scope(declared, reset, started)
    formulas = FormulaTranslator(scope, path)

    _define_quantities(formulas)
    variables = declared.of_kind("variable")
    equations = {e.name: formulas(e.text, CallContext(e.place)) for e in variables}
    events = [event for line in global_lines for event in events_of(line, formulas)]
    outputs, initial = _outputs(formulas), _initial_values(formulas)
    for parameter in list(scope.parameters):
        if parameter.lower() in reset:
            equations[parameter], initial[parameter] = ZERO, scope.parameters.pop(parameter)
        elif parameter in scope.structural:
            scope.definitions[parameter] = number(scope.parameters.pop(parameter))

    known = {"t", *equations, *scope.parameters, *scope.definitions, *outputs}
    system = System(
        equations,
        initial,
        scope.parameters,
        scope.definitions,
        outputs,
        events=(*events, *folds(declared)),
        delays=scope.delays,
        data=tuple(scope.data),
        name=name,
        description=_description(text),
        start_time=declared.number("t0", 0),
        duration=abs(declared.number("total", _DEFAULT_TOTAL)) or None,
        units={name: unit for name, unit in _units(text, declared).items() if name in known},
        presets=_presets(declared, [*equations, *scope.parameters]),
        ignore_case=True,
        path=str(path) if path else None,
        locations={e.name: e.place for e in (*declared.outputs.values(), *declared.globals)}
        | scope.locations,
    )
    _warn_of_forward_references(system, declared)
    system = with_starting_resets(with_snapshots(system, scope.snapshots, declared))
    system = with_strict_crossings(with_derived_held(system, declared))
    return _guard_zero_divisors(repaired(system))


def _check_kind_of_problem(declared: Declarations, file: str) -> None:
    if not declared.of_kind("variable", "fixed"):
        raise InputError("there is no differential equation, such as v'=...", Location(file))
    if (method := declared.option("meth")) and method.text[0] in "dD":
        raise unsupported("maps (meth=discrete)", method.place)
    if (step := declared.option(DT)) and leading_number(step) < 0:
        raise unsupported("runs backwards in time (a negative dt)", step.place)


def _define_quantities(formulas: FormulaTranslator) -> None:
    """Define the named quantities. A fixed number becomes a parameter, so that it can be set."""
    scope, of_kind = formulas.scope, formulas.scope.declared.of_kind
    for entry in of_kind("wiener"):
        scope.define(entry.name, formulas.noise.white(), entry.place)
    for entry in of_kind("fixed"):
        if re.fullmatch(f"-?{NUMBER}", entry.text):
            scope.parameters[entry.name] = scope.constants[entry.name] = leading_number(entry)
    for entry in (*of_kind("derived"), *of_kind("fixed")):
        if entry.name not in scope.parameters:
            context = CallContext(entry.place, draw=ZERO if entry.kind == "derived" else None)
            scope.define(entry.name, formulas(entry.text, context), entry.place)


def _warn_of_forward_references(system: System, declared: Declarations) -> None:
    """Warn where a fixed quantity uses a later one, since XPPAUT evaluates them in order."""
    later = {entry.name for entry in declared.of_kind("fixed") if entry.name in system.definitions}
    dynamic = {"t", *system.equations, *system.delays}
    for name, expr in system.definitions.items():
        if not dynamic.isdisjoint(names_in(expr)):
            dynamic.add(name)
    for entry in (entry for entry in declared.of_kind("fixed") if entry.name in later):
        later.remove(entry.name)
        if stale := sorted(names_in(system.definitions[entry.name]) & later & dynamic):
            message = f"'{stale[0]}' is defined further down; we use its present value"
            warn(f"{message}, and XPPAUT that of the evaluation before", entry.place)


def _outputs(formulas: FormulaTranslator) -> dict[str, Expr]:
    outputs: dict[str, Expr] = {}
    for entry in formulas.scope.declared.outputs.values():
        try:
            outputs[entry.name] = formulas(entry.text, CallContext(entry.place))
        except Unsupported as error:
            warn(f"the output '{entry.name}' is left out: {error.message}", entry.place)
    return outputs


def _initial_values(formulas: FormulaTranslator) -> dict[str, float]:
    declared = formulas.scope.declared
    initial = {}
    for entry in sorted(declared.starts, key=lambda entry: entry.kind == "array"):
        target = declared.quantities.get(entry.name.lower())
        if target and target.kind == "variable":
            initial[target.name] = _initial_value(entry, formulas)
        elif target or entry.name.lower() in declared.outputs or entry.kind == "array":
            warn(f"'{entry.name}' is no variable, so its initial value is ignored", entry.place)
        else:
            hint = did_you_mean(entry.name, [e.name for e in declared.of_kind("variable")])
            raise InputError(f"there is no variable '{entry.name}' to start.{hint}", entry.place)
    return initial


def _initial_value(entry: Declaration, formulas: FormulaTranslator) -> float:
    """Read an initial value. XPPAUT evaluates a formula only for an array, or as a history."""
    if entry.kind == "array":
        value = formulas.scope.constant(formulas(entry.text, CallContext(entry.place, draw=ZERO)))
        if value is None or not math.isfinite(value):
            raise InputError(f"the start of '{entry.name}' must be a finite constant", entry.place)
        return value
    compact = entry._replace(text="".join(entry.text.split()))
    leading = re.match(f"[-+]?{NUMBER}", compact.text)
    if entry.kind == "start" and re.match(r"\+|-\s", entry.text):
        warn("this start counts, though XPPAUT takes it as 0 for its sign", entry.place)
    if entry.kind == "start" and formulas.scope.delays:
        return leading_number(entry._replace(text=leading[0])) if leading else 0.0
    if leading:
        return leading_number(compact)
    formulas(entry.text, CallContext(entry.place, draw=ZERO))  # only to report its errors
    warn(f"as in XPPAUT, '{entry.name}' starts at 0: its start cannot be a formula", entry.place)
    return 0.0


def _presets(declared: Declarations, settable: list[str]) -> dict[str, dict[str, float]]:
    """Read the values of each named ``set``, dropping its options."""
    spelling = {name.lower(): name for name in settable}
    return {
        entry.name: {
            spelling[setting.name.lower()]: leading_number(setting)
            for setting in settings(entry.text, "set", entry.place)
            if setting.name.lower() in spelling
        }
        for entry in declared.sets
    }


def _description(text: str) -> str:
    """Return the first line of words in the comments that open the file."""
    for line in map(str.strip, text[:_HEADER_LENGTH].split("\n")):
        if (line and line[0] not in '#%"') or line.startswith(("#include", "%[")):
            break
        if any(map(str.isalpha, line)):
            return line.strip('#%" \t')
    return ""


def _units(text: str, declared: Declarations) -> dict[str, str]:
    """Read the comment ``# Units: t ms, V mV``, if it has that form and only the model's names."""
    spelling = {"t": "t"} | {key: entry.name for key, entry in declared.quantities.items()}
    units = {}
    for line in re.findall(rf"^# Units: ({_UNIT}(?:, {_UNIT})*) *$", text, re.MULTILINE):
        pairs = [pair.split() for pair in line.split(",")]
        if all(name.lower() in spelling for name, _ in pairs):
            units.update({spelling[name.lower()]: unit for name, unit in pairs})
    return units


def _guard_zero_divisors(system: System) -> System:
    """Divide as XPPAUT does, where a derivative is 0/0 at the start even after repair.

    XPPAUT divides by a tiny number in place of zero, so that 0/0 is 0. Some files rely on that.
    """
    values = {"t": system.start_time, **system.parameters, **system.initial}
    values |= {name: values[delay.variable] for name, delay in system.delays.items()}
    for name, expr in system.definitions.items():
        values[name] = value_of(expr, values, system.data)
    undefined = _undefined_rates(system, values)
    if not undefined:
        return system

    def guard(node: Expr) -> Expr:
        if node.is_Pow and node.args[1].is_negative:
            base, exponent = node.args
            if value_of(base, values, system.data) == 0:
                return where(base, base, TINY) ** exponent
        return node

    definitions = {}
    for name, expr in system.definitions.items():
        definitions[name] = rewrite(expr, guard)
        values[name] = value_of(definitions[name], values, system.data)
    equations = {name: rewrite(expr, guard) for name, expr in system.equations.items()}
    guarded = system.replace(equations=equations, definitions=definitions)
    if _undefined_rates(guarded, values):
        return system
    place = system.locations.get(undefined[0], Location(system.name))
    warn(f"at the start the rate of '{undefined[0]}' has 0/0; as in XPPAUT, that is 0", place)
    return guarded


def _undefined_rates(system: System, values: dict[str, float]) -> list[str]:
    rates = system.equations.items()
    return [name for name, rate in rates if math.isnan(value_of(rate, values, system.data))]
