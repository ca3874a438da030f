"""Finding the cell that a file describes, with its stimuli, temperature and duration."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.limits import warn
from dstemplate.formats.markup.elements import Element, Files
from dstemplate.formats.neuroml.documents import Document, type_name
from dstemplate.formats.neuroml.networks import Member, Network, is_network
from dstemplate.formats.neuroml.units import UNITS, parse_value
from dstemplate.formats.text import read_text

#: The search for a network beside a cell reads only so many files, of under so many bytes, so that
#: a large folder does not slow down loading.
_MOST_NEIGHBOURS, _LARGEST_NEIGHBOUR = 300, 100_000
#: So many cells are listed in a message, or tried for one with no synapse: all, in most files.
_MOST_CHOICES = 20
_DEFAULT_CELSIUS = 6.3  # as in NEURON


class Neighbour(NamedTuple):
    """A network file in the same folder as the cell's file, which uses that cell."""

    path: Path
    celsius: float | None
    has_stimulus: bool


@dataclass(frozen=True)
class Experiment:
    """A cell, with the temperature in °C and the length of the run in ms if they are given.

    Attributes:
        inputs: For each stimulus, the element that connects it and the one that defines it.
        neighbour: For a cell that is read alone, a network that uses it.
        tissue: A component of the file's own type that holds the network, without that network.
    """

    cell: Element
    inputs: list[tuple[Element, Element]] = field(default_factory=list)
    celsius: float | None = None
    duration: float | None = None
    neighbour: Neighbour | None = None
    tissue: Element | None = None

    def temperature(self, place: Location, referrer: Element) -> float:
        """Return the temperature in °C. If none is given, choose one and warn of it."""
        if self.celsius is not None:
            return self.celsius
        value, source = _DEFAULT_CELSIUS, "NEURON's default"
        if self.neighbour and self.neighbour.celsius is not None:
            value, source = self.neighbour.celsius, f"as in {self.neighbour.path.name}"
        message = f"<{referrer.tag}> needs a temperature, and none is given. It is {value:g} °C"
        warn(f"{message}, {source}; set the parameter 'temperature' to change it", place)
        return value


def find_experiment(document: Document, choice: str | None = None) -> Experiment:
    """Find a simulation, or else a network, or else a cell; in the named file if possible.

    Args:
        choice: The id of a cell, a population or a network, or a member such as ``pop[2]``.
    """
    own, duration = document.root.children, None
    simulations = [part for part in own if type_name(part) == "Simulation"]
    if simulations:
        simulation = simulations[0]
        if links := document.root.all("Target"):
            simulation = document.component(links[0], "component")
        duration = document.amount(simulation, "length", "time")
        if duration <= 0:
            raise simulation.error("the length of a simulation must be positive")
        targets = [document.component(simulation, "target")]
    else:
        kinds = (_network_in, document.is_cell)
        searches = [(kind, parts) for parts in (own, document.components) for kind in kinds]
        searches.append((document.has_own_equations, document.components))
        targets = next(filter(None, (list(filter(*search)) for search in searches)), [])
    if not targets:
        raise InputError(
            "there is no cell here. "
            "Name the file of a cell or of a network, which includes channels",
            Location(document.root.place.file),
        )
    if choice:
        return replace(_chosen(document, targets, choice), duration=duration)
    _warn_of_others(document, targets[0], [part["id"] for part in targets])
    return replace(_default(document, targets[0]), duration=duration)


def _default(document: Document, target: Element) -> Experiment:
    """Return the experiment on a cell alone, or on a network's first stimulated cell."""
    if not (element := _network_in(target)):
        path = Path(document.root.place.file)
        return Experiment(target, neighbour=_find_neighbour(path, target["id"]))
    network = Network(document, element)
    if not (members := network.members()):
        raise element.error("the network has no population of cells")
    experiment = _in_network(document, target, network, members[0])
    name = members[0].population
    others = [member.population for member in members if member.population != name]
    others = [*map(str, network.siblings(members[0])), *dict.fromkeys(others)]
    _warn_of_others(document, network.populations[name], [str(members[0]), *others])
    return experiment


def _chosen(document: Document, targets: list[Element], choice: str) -> Experiment:
    """Return the experiment that an id names. A cell comes with its inputs where it can."""
    holders = filter(_network_in, dict.fromkeys([*targets, *document.components]))
    networks = {each: Network(document, _network_in(each) or each) for each in holders}
    for target, network in networks.items():
        if member := network.member(choice):
            return _in_network(document, target, network, member)
    for target, network in networks.items():
        members = [each for each in network.members() if network.cell(each)["id"] == choice]
        for member in (each for each in members[:_MOST_CHOICES] if not network.connection_to(each)):
            return _in_network(document, target, network, member)
        if members:
            message = f"{choice} is read alone, without the synapses and inputs of {members[0]}"
            warn(message, replace(network.element.place, text=""))
            return replace(_in_tissue(document, target, network, members[0]), inputs=[])
    cells = [c for c in document.components if document.is_cell(c) or document.has_own_equations(c)]
    for target in (each for each in (*networks, *cells) if each["id"] == choice):
        return _default(document, target)
    names = [member.population for network in networks.values() for member in network.members()]
    names = list(dict.fromkeys([*names, *(cell["id"] for cell in cells)]))
    raise InputError(
        f"there is no cell or population '{choice}'.{did_you_mean(choice, names)} "
        f"The choices are {_listed(names)}",
        Location(document.root.place.file),
    )


def _in_network(
    document: Document, target: Element, network: Network, member: Member
) -> Experiment:
    if part := network.connection_to(member):
        raise part.error(
            f"<{part.tag}> is not supported: one cell is read, without synapses onto it. To read "
            f"the cell of {member} alone, name {_address(document, network.cell(member)['id'])}"
        )
    return _in_tissue(document, target, network, member)


def _in_tissue(document: Document, target: Element, network: Network, member: Member) -> Experiment:
    """Return a member with its inputs, at the temperature of the network or of what holds it."""
    found = Experiment(network.cell(member), network.inputs.get(member, []))
    celsius = _celsius(network.element)
    if target is network.element or celsius is not None:
        return replace(found, celsius=celsius)
    if type_name(target) == "tissue" and not document.defines("tissue"):
        return replace(found, celsius=_celsius(target))
    parts = [part for part in target.children if part is not network.element]
    return replace(found, tissue=replace(target, children=parts))


def _network_in(element: Element) -> Element | None:
    """Return the element if it is a network, or else the one that it holds as a tissue."""
    return next(filter(is_network, [element, *element.children]), None)


def _find_neighbour(path: Path, cell: str) -> Neighbour | None:
    """Find the simplest network beside a cell's file that uses it, preferably with a stimulus."""
    found = []
    mention = re.compile(rf"""component\s*=\s*["']{re.escape(cell)}["']""")
    for other in sorted(islice(path.parent.glob("*.nml"), _MOST_NEIGHBOURS)):
        with suppress(InputError, OSError):
            is_small = other.is_file() and other.stat().st_size < _LARGEST_NEIGHBOUR
            if is_small and mention.search(read_text(other)):
                for network in filter(is_network, Files().read(other).children):
                    is_driven = bool(network.all("explicitInput", "inputList"))
                    rank = (not is_driven, len(network.children))
                    found.append((rank, Neighbour(other, _celsius(network), is_driven)))
    return min(found, key=lambda each: each[0])[1] if found else None


def _celsius(network: Element) -> float | None:
    if "temperature" not in network.attributes:
        return None
    value, unit = parse_value(network["temperature"], "temperature", network)
    return value if unit.offset else value - UNITS["degC"].offset


def _listed(names: list[str]) -> str:
    return ", ".join(names[:_MOST_CHOICES]) + (", ..." if names[_MOST_CHOICES:] else "")


def _address(document: Document, choice: str) -> str:
    return f"{Path(document.root.place.file).name}#{choice}"


def _warn_of_others(document: Document, element: Element, names: list[str]) -> None:
    if rest := names[1:]:
        warn(
            f"{names[0]} is read, and not {_listed(rest)}. "
            f"To choose, name it after the file, as in {_address(document, rest[0])}",
            replace(element.place, text=""),
        )
