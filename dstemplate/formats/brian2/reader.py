"""Building a System from one neuron of a Brian2 NeuronGroup."""

from __future__ import annotations

from typing import Any

import brian2

from dstemplate.errors import InputError, first_few
from dstemplate.formats.brian2.formulas import Formulas
from dstemplate.formats.brian2.groups import Neuron
from dstemplate.formats.brian2.spiking import NOT_REFRACTORY, Spiking
from dstemplate.formats.brian2.units import unit_of
from dstemplate.formats.builder import SystemBuilder, default_duration
from dstemplate.formats.limits import unsupported, warn
from dstemplate.system.expressions import number, symbol
from dstemplate.system.system import System

_CURRENTS = [unit_of(unit.dim).label for unit in (brian2.amp, brian2.amp / brian2.metre**2)]


def read_object(chosen: Any) -> System:
    """Read the first neuron of a NeuronGroup or of a subgroup, in its present state."""
    neuron, builder = Neuron(chosen), SystemBuilder()
    _check_equations(neuron)
    neuron.check_isolated()
    formulas, time = Formulas(neuron, builder), unit_of(brian2.second.dim)
    builder.units["t"] = time.label
    for equation in neuron.group.user_equations.values():
        _add_equation(equation, neuron, builder, formulas)
    spiking = Spiking(neuron, builder, formulas)
    spiking.add()
    # Of the factors of a drive such as R*I, the analyses name the one that is listed first.
    currents = {n: x for n, x in builder.parameters.items() if builder.units[n] in _CURRENTS}
    builder.parameters = currents | builder.parameters
    in_volts = [name for name in builder.equations if builder.units.get(name) == "mV"]
    system = builder.build(
        name=neuron.group.name,
        voltage=in_volts[0] if len(in_volts) == 1 else None,
        start_time=time.from_si(neuron.time()),
        data=tuple(formulas.data),
    )
    if neuron.differing:
        message = f"the neurons differ in {first_few(neuron.differing)}, and the first is read"
        warn(f"{message}; choose one with group[i]", neuron.place())
    system = spiking.started(spiking.recovered(system))
    duration = formulas.data_end - system.start_time
    return system.replace(
        duration=duration if duration > 0 else default_duration(system, time.from_si(1))
    )


def _check_equations(neuron: Neuron) -> None:
    """Refuse noise, and have Brian2 check the units, since wrong ones cannot be converted."""
    equations = neuron.group.user_equations
    if not equations.diff_eq_names:
        raise InputError("there is no differential equation, such as dv/dt = ...", neuron.place())
    for equation in equations.values():
        if noise := sorted(equation.stochastic_variables):
            raise unsupported(f"noise terms ('{noise[0]}')", neuron.place(str(equation)))
        if "linked" in equation.flags:
            raise unsupported(f"linked variables ('{equation.varname}')", neuron.place())
    with neuron.checking():
        neuron.group.equations.check_units(neuron.group, neuron.namespace)


def _add_equation(
    equation: Any, neuron: Neuron, builder: SystemBuilder, formulas: Formulas
) -> None:
    name, unit = equation.varname, unit_of(equation.dim)
    builder.units[name], builder.locations[name] = unit.label, neuron.place(str(equation))
    if equation.type == "parameter":
        builder.parameters[name] = unit.from_si(neuron.value(name))
        return
    value = formulas(equation.expr.code) / unit.size
    if equation.type == "subexpression":
        builder.definitions[name] = value
        return
    is_held = "unless refractory" in equation.flags and NOT_REFRACTORY in neuron.group.equations
    builder.equations[name] = symbol(NOT_REFRACTORY) * value if is_held else value
    builder.starts[name] = number(unit.from_si(neuron.value(name)))
