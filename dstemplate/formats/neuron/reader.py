"""Reading a NEURON cell into a System, in ms and mV."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from dstemplate.errors import InputError, Location
from dstemplate.formats.builder import default_duration
from dstemplate.formats.limits import warn
from dstemplate.formats.neuron.assembly import Assembly
from dstemplate.formats.neuron.isolation import in_fork
from dstemplate.formats.neuron.snapshot import Snapshot
from dstemplate.formats.neuron.verification import verify
from dstemplate.progress import notice
from dstemplate.system.expressions import Expr, called, names_in, nodes, rewrite, substitute, symbol
from dstemplate.system.system import System

#: A cable is stiff, and the cost of a stiff step grows with the cube of the variables.
_LARGE = 500


def read_object(place: Any) -> System:
    """Read the live cell that a section or a segment belongs to, and leave that as it is."""
    from neuron import h, nrn

    from dstemplate.formats.neuron.live import DEFAULT_VOLTAGE, snapshot_of

    if not isinstance(place, nrn.Section | nrn.Segment):
        raise InputError(f"a NEURON cell is read from one of its sections, not from {place!r:.60}")
    first = place if isinstance(place, nrn.Segment) else place(0.5)
    has_start = getattr(h, "v_init", DEFAULT_VOLTAGE) != DEFAULT_VOLTAGE
    voltage = None if has_start or h.t else first.v
    cell = in_fork(lambda: snapshot_of(first, voltage, max(h.t, 0)))
    if h.t and not has_start:
        cell.warnings.append(
            f"the cell has been run, and its start is taken to be {DEFAULT_VOLTAGE:g} mV; for "
            "another, call h.finitialize with it just before loading"
        )
    return system_of(cell)


def system_of(cell: Snapshot, script: Path | None = None) -> System:
    """Build and check the System of a cell."""
    assembly = Assembly(cell)
    builder, name = assembly.builder, script.stem if script else cell.name
    builder.units["t"], count = "ms", len(cell.segments)
    builder.equations = {
        n: builder.equations[n]
        for n in sorted(builder.equations, key=lambda n: _order(assembly, n))
    }
    convergence = f"solved to convergence, and not at its own time step of {cell.dt:g} ms"
    description = f"A NEURON cell of {count} segment{'s' * (count > 1)}, {convergence}"
    system = builder.build(name=name, description=description, path=script and str(script))
    verify(system, assembly)
    if len(system.variables) > _LARGE:
        cell.warnings.append(
            f"the cell has {len(system.variables)} variables, and with more than {_LARGE} a single "
            "run may take many minutes; a reduced morphology is far quicker"
        )
    for sentence in cell.warnings:
        warn(sentence, Location(str(script or name)))
    notice(f"The cell is {convergence}, so its spikes may differ from those of a coarse run.")
    system = _without_flags(system).replace(voltage="v")
    return system.replace(duration=cell.duration or default_duration(system, 1000))


def _order(assembly: Assembly, name: str) -> tuple[object, ...]:
    """Order the variables by segment and mechanism, and then as they are declared."""
    key = assembly.keys[name]
    mechanism = assembly.mechanism_of(key)
    return key.segment, key.owner, list(mechanism.variables).index(key.name) if mechanism else 0


def _without_flags(system: System) -> System:
    """Fix the parameters that only choose between formulas, and drop the formulas not chosen."""

    def outside_tests(expr: Expr) -> frozenset[str]:
        return names_in(rewrite(expr, lambda node: symbol("") if called(node) == "equal" else node))

    events = [expr for event in system.events for expr in event.expressions]
    formulas = [*system.equations.values(), *system.definitions.values()]
    if not any(called(node) == "equal" for node in nodes(*formulas)):
        return system
    used = frozenset().union(*map(outside_tests, formulas), *map(names_in, events))
    flags = {name: x for name, x in system.parameters.items() if name not in used}
    system = system.replace(
        equations={name: substitute(rate, flags) for name, rate in system.equations.items()},
        definitions={name: substitute(x, flags) for name, x in system.definitions.items()},
    )
    needed = system.depends_on(*system.equations.values(), *events)
    return system.replace(
        definitions=system.needed(*system.equations.values(), *events),
        parameters={name: x for name, x in system.parameters.items() if name in needed},
    )
