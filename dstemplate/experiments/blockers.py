"""Scaling and blocking: of a parameter, or of a whole current."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping

import numpy as np

from dstemplate.dominance.circuit import Circuit
from dstemplate.errors import InputError, ModelWarning, did_you_mean
from dstemplate.experiments.applied import is_applied
from dstemplate.experiments.stimuli import unused_name
from dstemplate.formats.loading import load
from dstemplate.networks.composition import Network
from dstemplate.simulation.linearisation import magnitudes
from dstemplate.system.balance import reversal_names
from dstemplate.system.evaluation import Evaluator
from dstemplate.system.expressions import Expr, substitute, symbol, total
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage, voltages

#: The end of the name of the parameter that multiplies a whole current.
FACTOR = "_scale"
#: A quantity for display is one of the currents if their ratio is the same, to the first share, in
#: so many states that are up to the third share of each variable's size away from the start.
_PROPORTIONAL, _SAMPLES, _SPREAD = 1e-9, 8, 0.2


def scale(model: object, factors: Mapping[str, float] | None = None, /, **more: float) -> System:
    """Multiply parameters or whole currents by factors, as in ``scale(cell, INa=0.5)``.

    A current is named as ``explain`` names it. It is scaled wherever the model uses it, so a
    calcium current also brings in less calcium. Its factor becomes a parameter, such as
    ``INa_scale``. In a Network, a cell's own name stands for that of every cell.
    """
    system = load(model)
    for name, factor in {**(factors or {}), **more}.items():
        if not 0 <= factor < math.inf:
            raise InputError(
                f"the factor for '{name}' must be finite and not negative, not {factor:g}"
            )
        changed = _scaled(system, name, factor)
        if _has_rates(system) and not _has_rates(changed):
            raise InputError(
                f"with '{name}' times {factor:g}, the equations of {system.name} have no value"
            )
        system = changed
    return system


def block(model: object, *names: str) -> System:
    """Remove some currents, or set some parameters to 0."""
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError('block takes one name after another, as in block(cell, "INa", "IK")')
    system = load(model)
    reversals = {name for each in voltages(system) for name in reversal_names(system, each)}
    for name in names:
        if name in system.parameters and name in reversals and not is_applied(name):
            raise InputError(
                f"'{name}' is a reversal potential. {_listing(_inline_currents(system))}"
            )
    return scale(system, dict.fromkeys(names, 0.0))


def _scaled(system: System, name: str, factor: float) -> System:
    currents = _inline_currents(system)
    used = system.needed(*system.equations.values())
    formulas = {each: each.partition("(")[0] for each in used}
    shown = {**system.outputs, **{n: x for n, x in system.definitions.items() if n not in used}}
    known = [*system.settable, *formulas.values(), *formulas, *currents, *shown, *_shared(system)]
    try:
        name = system.resolve(name, known)
    except InputError:
        hint = did_you_mean(str(name), [*currents, *system.parameters])
        message = f"{system.name} has no parameter or current '{name}'.{hint}"
        raise InputError(f"{message} {_listing(currents)}") from None
    members = (name, *_shared(system).get(name, ()))
    if isinstance(system, Network) and name in system.names:
        members = (name,)
    if values := {each: system.parameters[each] for each in members if each in system.parameters}:
        if not any(values.values()):
            warnings.warn(
                f"'{name}' is 0, so scaling it changes nothing", ModelWarning, stacklevel=3
            )
        return system.set({each: value * factor for each, value in values.items()})
    parameter = unused_name(system, name.partition("(")[0] + FACTOR)
    parameters = {**system.parameters, parameter: factor}
    if own := [each for each, short in formulas.items() if each in members or short in members]:
        scaled = {each: symbol(parameter) * system.definitions[each] for each in own}
        return system.replace(definitions={**system.definitions, **scaled}, parameters=parameters)
    current = _proportional(system, shown[name], currents) if name in shown else name
    if current in system.parameters:
        return _scaled(system, current, factor)
    if current not in currents:
        raise InputError(f"'{name}' is no parameter or current. {_listing(currents)}")
    terms = [term * (symbol(parameter) if n == current else 1) for n, term in currents.items()]
    voltage = find_voltage(system)
    rate = total(terms) / Circuit(system, voltage).divisor
    return system.replace(equations={**system.equations, voltage: rate}, parameters=parameters)


def _inline_currents(system: System) -> dict[str, Expr]:
    """Return the inward currents of the voltage by name; none if the model has no voltage."""
    try:
        circuit = Circuit(system, voltage := find_voltage(system))
    except InputError:
        return {}
    values = {slot.placeholder.name: slot.value for slot in circuit.slots.values()}
    return {n: substitute(each.current(voltage), values) for n, each in circuit.branches.items()}


def _shared(system: System) -> dict[str, tuple[str, ...]]:
    """Return the names that stand for a quantity of every compartment, cell or connection."""
    shared: dict[str, tuple[str, ...]] = {}
    if not isinstance(system, Network):
        for name in (*system.parameters, *system.definitions) if voltages(system)[1:] else ():
            if own := name.partition(".")[2]:  # As in dend.g_pas.
                shared[own] = (*shared.get(own, ()), name)
        return shared
    cells, links = (c.names for c in system.cells.values()), (k.names for k in system.links)
    for names in (*cells, *links):
        for own, name in names.items():
            short = own.partition("(")[0]
            shared[short] = (*shared.get(short, ()), name)
    return shared | dict(system.groups)


def _proportional(system: System, quantity: Expr, currents: Mapping[str, Expr]) -> str:
    """Name the current that a quantity for display shows, in any units; empty if there is none."""
    start = np.fromiter(system.initial.values(), float)
    shifts = np.random.default_rng(0).uniform(0, _SPREAD, (_SAMPLES, len(start)))
    values = Evaluator(system, [quantity, *currents.values()])(
        start + shifts * magnitudes(start[None])
    )
    with np.errstate(all="ignore"):
        ratios = values[:, 1:] / values[:, :1]
        is_same = np.ptp(ratios, axis=0) < _PROPORTIONAL * np.abs(ratios[0])
    return next((name for name, same in zip(currents, is_same, strict=True) if same), "")


def _listing(currents: Mapping[str, Expr]) -> str:
    return f"The currents are {', '.join(currents)}." if currents else "It has no currents."


def _has_rates(system: System) -> bool:
    start = np.fromiter(system.initial.values(), float)
    return bool(
        np.isfinite(Evaluator(system, system.equations.values())(start, system.start_time)).all()
    )
