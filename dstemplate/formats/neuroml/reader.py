"""Reading a NeuroML file into a System."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from dstemplate.errors import Location
from dstemplate.formats.builder import default_duration
from dstemplate.formats.limits import each_warning_once, warn
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.builder import Label, LemsBuilder, Name
from dstemplate.formats.neuroml.cells import CellBuilder, Compartment
from dstemplate.formats.neuroml.component_types import Select
from dstemplate.formats.neuroml.components import LemsComponent
from dstemplate.formats.neuroml.conditions import with_conditions
from dstemplate.formats.neuroml.documents import Document, type_name
from dstemplate.formats.neuroml.experiments import Experiment, find_experiment
from dstemplate.formats.neuroml.units import default_unit
from dstemplate.system.system import System

_LONGEST_DESCRIPTION = 200  # characters, since notes may be one long paragraph
_SYNAPSES = Select("synapses[*]/i", "add")


@each_warning_once()
def read_neuroml(path: Path, cell: str | None = None) -> System:
    """Read one cell of a cell, network or LEMS simulation file, in ms and mV.

    It gets its stimuli, or else an applied current ``I_app``.

    Args:
        cell: The id of a cell, a population or a network, or a member such as ``pop[2]``.
    """
    document, place = Document(path), Location(str(path))
    experiment = find_experiment(document, cell)
    element, neighbour = experiment.cell, experiment.neighbour
    builder = LemsBuilder(document, partial(experiment.temperature, place))
    if experiment.tissue:
        _surround(builder, experiment.tissue)
    has_morphology = type_name(element) in ("cell", "cell2CaPools")
    target = CellBuilder(builder, element) if has_morphology else _point_cell(builder, element)
    _stimulate(builder, target, experiment)
    builder.finish()
    if not builder.equations:
        raise element.error("the cell has no variable")
    system = builder.build(
        name=element["id"],
        description=_description(element),
        voltage="v" if "v" in builder.equations else None,
        path=str(path),
    )
    system = with_conditions(system, builder.conditions)
    if neighbour and neighbour.has_stimulus:
        warn(f"the cell is read alone, with I_app = 0; {neighbour.path} gives it a stimulus", place)
    duration = experiment.duration or default_duration(system, second=1000)
    return system.replace(duration=duration)


def _surround(builder: LemsBuilder, element: Element) -> None:
    """Make the quantities of a tissue, such as its temperature, visible to the cell."""
    tissue = LemsComponent(builder, element, builder, Label(element["id"]))
    for name in (*tissue.type.statics, *tissue.type.dynamics, *tissue.type.exposures):
        builder.surroundings[name] = partial(tissue.__getitem__, name)


def _point_cell(builder: LemsBuilder, element: Element) -> LemsComponent:
    cell = LemsComponent(builder, element, builder, Label())
    for name in (*cell.type.rates, *cell.type.regime_rates):
        cell.find(name, element)
    return cell


def _stimulate(
    builder: LemsBuilder, cell: CellBuilder | LemsComponent, experiment: Experiment
) -> None:
    def site(link: Element | None) -> Compartment | LemsComponent:
        return cell.site(link) if isinstance(cell, CellBuilder) else cell

    inlet = _SYNAPSES if isinstance(cell, CellBuilder) else cell.inlet
    for link, element in experiment.inputs:
        if inlet is None:
            raise link.unsupported("an input to a cell that does not add up synapses[*]/i")
        collection, current = inlet.path.split("[*]/")
        if isinstance(cell, LemsComponent) and link.get("destination") in (
            set(cell.type.attachments) - {collection, "synapses"}
        ):
            raise link.unsupported(f"an input to anything but '{collection}'")
        source = LemsComponent(builder, element, site(link), Label(element["id"]))
        if not source.type.member(current) and current not in source.type.exposures:
            raise link.error(
                f"the cell adds up '{current}', which {type_name(element)} does not give. "
                "A dimensionless cell takes inputs such as pulseGeneratorDL, and no other cell does"
            )
        site(link).attached.append(source[current].scaled(link.number("weight", 1)))
    if inlet and not experiment.inputs:
        dimension = "current" if inlet.path.endswith("/i") else "none"
        unit = default_unit(dimension if inlet.dimension == "*" else inlet.dimension)
        applied = builder.parameter(Name(Label(), "I_app"), 0, unit, experiment.cell.place)
        site(None).attached.append(applied)


def _description(cell: Element) -> str:
    """Return the first line of the cell's notes."""
    notes = cell.all("notes")
    return notes[0].text.partition("\n")[0].strip()[:_LONGEST_DESCRIPTION] if notes else ""
