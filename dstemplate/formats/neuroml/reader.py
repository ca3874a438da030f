"""From a NeuroML file to a System."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from dstemplate.errors import Location
from dstemplate.formats.markup.durations import sensible_duration
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.cells import Cell, Compartment
from dstemplate.formats.neuroml.components import Component
from dstemplate.formats.neuroml.definitions import State
from dstemplate.formats.neuroml.documents import Document, type_name
from dstemplate.formats.neuroml.experiments import Experiment, find_experiment, neighbouring_network
from dstemplate.formats.neuroml.model import Model
from dstemplate.formats.neuroml.naming import Label, Name
from dstemplate.formats.neuroml.units import UNITS, Quantity
from dstemplate.formats.xppaut.limits import warn
from dstemplate.system.expressions import number
from dstemplate.system.system import System

_DEFAULT_CELSIUS = 6.3  # as in NEURON


def read(path: Path) -> System:
    """The cell that the file is about, under its stimuli or else with a current ``I_app``."""
    document = Document(path)
    experiment = find_experiment(document)
    element = experiment.cell
    beside = None if experiment.network else neighbouring_network(path, element["id"])
    model = Model(document, partial(_celsius, experiment, path, beside))
    has_shape = type_name(element) in ("cell", "cell2CaPools")
    cell = Cell(model, element) if has_shape else _point_cell(model, element)
    _stimulate(model, cell, experiment)
    draft = model.finished()
    if not draft.equations:
        raise element.error("the cell has no variable")
    system = draft.system(
        name=element["id"],
        description=_description(element),
        voltage="v" if "v" in draft.equations else None,
        path=str(path),
    )
    if beside and beside[2]:
        message = f"the cell is read alone, with I_app = 0 nA; {beside[0]} gives it a stimulus"
        warn(message, Location(str(path)))
    return system.replace(duration=experiment.duration or sensible_duration(system, 1000))


def _point_cell(model: Model, element: Element) -> Component:
    cell = Component(model, element, model, Label())
    for name, member in cell.type.dynamics.items():
        if isinstance(member, State) and name in cell.type.rates:
            cell.find(name, element)
    return cell


def _stimulate(model: Model, cell: Cell | Component, experiment: Experiment) -> None:
    def site(link: Element | None) -> Compartment | Component:
        return cell.site(link) if isinstance(cell, Cell) else cell

    takes_current = isinstance(cell, Cell) or cell.takes_current
    for link, element in experiment.inputs:
        if not takes_current:
            raise link.error("this type of cell takes no current: nothing selects synapses[*]/i")
        source = Component(model, element, site(link), Label(element["id"]))
        current = source["i"]
        site(link).attached.append(
            current._replace(expr=number(link.number("weight", 1)) * current.expr)
        )
    if takes_current and not experiment.inputs:
        place = experiment.cell.place
        applied: Quantity = model.parameter(Name(Label(), "I_app"), 0, UNITS["nA"], place)
        site(None).attached.append(applied)


def _celsius(
    experiment: Experiment,
    path: Path,
    beside: tuple[Path, float | None, bool] | None,
    user: Element,
) -> float:
    if experiment.celsius is not None:
        return experiment.celsius
    value, source = _DEFAULT_CELSIUS, "NEURON's default"
    if beside and beside[1] is not None:
        value, source = beside[1], f"as in {beside[0].name}"
    warn(
        f"<{user.tag}> needs a temperature, and none is given. It is {value:g} °C, {source}; "
        "set the parameter 'temperature' to change it",
        Location(str(path)),
    )
    return value


def _description(cell: Element) -> str:
    """The first line of the cell's notes."""
    return "".join(notes.text.partition("\n")[0].strip()[:200] for notes in cell.all("notes")[:1])
