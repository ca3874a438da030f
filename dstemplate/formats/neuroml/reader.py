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
from dstemplate.formats.neuroml.components import LemsComponent
from dstemplate.formats.neuroml.documents import Document, type_name
from dstemplate.formats.neuroml.experiments import Experiment, find_experiment
from dstemplate.formats.neuroml.units import UNITS
from dstemplate.system.system import System

_LONGEST_DESCRIPTION = 200  # characters, since notes may be one long paragraph


@each_warning_once()
def read_neuroml(path: Path) -> System:
    """Read the cell of a cell, network or LEMS simulation file, in ms and mV.

    It gets its stimuli, or else an applied current ``I_app``.
    """
    document, place = Document(path), Location(str(path))
    experiment = find_experiment(document)
    element, neighbour = experiment.cell, experiment.neighbour
    builder = LemsBuilder(document, partial(experiment.temperature, place))
    has_morphology = type_name(element) in ("cell", "cell2CaPools")
    cell = CellBuilder(builder, element) if has_morphology else _point_cell(builder, element)
    _stimulate(builder, cell, experiment)
    builder.finish()
    if not builder.equations:
        raise element.error("the cell has no variable")
    system = builder.build(
        name=element["id"],
        description=_description(element),
        voltage="v" if "v" in builder.equations else None,
        path=str(path),
    )
    if neighbour and neighbour.has_stimulus:
        warn(f"the cell is read alone, with I_app = 0; {neighbour.path} gives it a stimulus", place)
    duration = experiment.duration or default_duration(system, second=1000)
    return _reset_at_start(system).replace(duration=duration)


def _point_cell(builder: LemsBuilder, element: Element) -> LemsComponent:
    cell = LemsComponent(builder, element, builder, Label())
    for name in cell.type.rates:
        cell.find(name, element)
    return cell


def _stimulate(
    builder: LemsBuilder, cell: CellBuilder | LemsComponent, experiment: Experiment
) -> None:
    def site(link: Element | None) -> Compartment | LemsComponent:
        return cell.site(link) if isinstance(cell, CellBuilder) else cell

    takes_current = isinstance(cell, CellBuilder) or cell.takes_current
    for link, element in experiment.inputs:
        if not takes_current:
            raise link.unsupported("an input to a cell that does not add up synapses[*]/i")
        source = LemsComponent(builder, element, site(link), Label(element["id"]))
        weight = link.number("weight", 1)
        site(link).attached.append(source["i"].scaled(weight))
    if takes_current and not experiment.inputs:
        applied = builder.parameter(Name(Label(), "I_app"), 0, UNITS["nA"], experiment.cell.place)
        site(None).attached.append(applied)


def _reset_at_start(system: System) -> System:
    """Apply the resets whose tests hold at the start, as LEMS does without any crossing."""
    for event in system.events:
        if event.direction * system.value(event.function) > 0:
            system = system.set({name: system.value(new) for name, new in event.resets.items()})
    return system


def _description(cell: Element) -> str:
    """Return the first line of the cell's notes."""
    notes = cell.all("notes")
    return notes[0].text.partition("\n")[0].strip()[:_LONGEST_DESCRIPTION] if notes else ""
