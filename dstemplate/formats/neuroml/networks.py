"""The members of a network, with the inputs and the connections that reach each one."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

from dstemplate.errors import did_you_mean
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.documents import ANNOTATIONS, Document, type_name

#: The parts of a network that connect no cells.
_UNCONNECTING = ("space", "region", "cellSet", "population", "explicitInput", "inputList")
#: A member, as ``pop[0]`` or ``../pop/0/cell``. An index of over 18 digits is none.
_MEMBER = re.compile(r"(?:\.\.?/)?(\w+)(?:\[(\d{1,18})\]|/(\d{1,18}))(?:/.*)?")


class Member(NamedTuple):
    """One cell of a population."""

    population: str
    number: int

    def __str__(self) -> str:
        return f"{self.population}[{self.number}]"


def is_network(element: Element) -> bool:
    return type_name(element) in ("network", "networkWithTemperature")


class Network:
    """A ``<network>``.

    Attributes:
        inputs: Each member's stimuli, as the element that connects one and that which defines it.
    """

    def __init__(self, document: Document, element: Element) -> None:
        self._document, self.element = document, element
        self.populations = {each["id"]: each for each in element.all("population")}
        self.inputs: dict[Member, list[tuple[Element, Element]]] = {}
        links = [(link, document.component(link, "input")) for link in element.all("explicitInput")]
        for group in element.all("inputList"):
            source = document.component(group, "component")
            links += [(link, source) for link in group.children if link.tag not in ANNOTATIONS]
        for link, source in links:
            if not (member := _parsed(link["target"])):
                raise link.error(
                    "the target must be like 'population[0]' or '../population/0/cell'"
                )
            if member.population not in self.populations:
                hint = did_you_mean(member.population, self.populations)
                raise link.error(f"there is no population '{member.population}'.{hint}")
            self.inputs.setdefault(member, []).append((link, source))

    def members(self) -> list[Member]:
        """List the stimulated members, and then the first of each population of cells."""
        firsts = [
            Member(name, min(self._numbers(name)[:1], default=0)) for name in self.populations
        ]
        tests = (self._document.is_cell, self._document.has_own_equations)
        cells = [member for test in tests for member in firsts if test(self.cell(member))]
        return list(dict.fromkeys([*self.inputs, *cells]))

    def member(self, text: str) -> Member | None:
        """Return the member that ``pop[2]`` names, or the first stimulated one of ``pop``."""
        if text in self.populations:
            first = Member(text, min(self._numbers(text)[:1], default=0))
            return next((member for member in self.inputs if member.population == text), first)
        if not (member := _parsed(text)) or member.population not in self.populations:
            return None
        if member.number not in self._numbers(member.population):
            raise self.populations[member.population].error(f"there is no member {member}")
        return member

    def siblings(self, member: Member) -> list[Member]:
        """List one other member of the same population, if it has one."""
        others = (number for number in self._numbers(member.population) if number != member.number)
        return [Member(member.population, number) for number in islice(others, 1)]

    def cell(self, member: Member) -> Element:
        return self._document.component(self.populations[member.population], "component")

    def connection_to(self, member: Member) -> Element | None:
        """Return the first part of the network that may act on a member, other than an input."""
        parts = (p for p in self.element.children if p.tag not in (*ANNOTATIONS, *_UNCONNECTING))
        silent = {"", *(c["id"] for c in self._document.components if c.tag == "silentSynapse")}
        return next((part for part in parts if _may_reach(part, member, silent)), None)

    def _numbers(self, name: str) -> Sequence[int]:
        population = self.populations[name]
        listed = sorted(int(each.number("id")) for each in population.all("instance"))
        return listed or range(int(population.number("size", 1)))


def _parsed(text: str) -> Member | None:
    found = _MEMBER.fullmatch(text)
    return Member(found[1], int(found[2] or found[3])) if found else None


def _may_reach(part: Element, member: Member, silent: set[str]) -> bool:
    """Test whether a part of a network acts on a member, or does not plainly say where it acts.

    Args:
        silent: The ids of the components that pass no current at the presynaptic end.
    """

    def may_be(end: str) -> bool:
        if end.isdecimal():
            return end.lstrip("0") == str(member.number).lstrip("0")
        return _parsed(end) in (member, None)

    def acts(link: Element, side: str) -> bool:
        if side == "pre" and part.tag != "electricalProjection":  # which acts on both its ends
            return link.get("preComponent") not in silent
        return True

    if not part.tag.lower().endswith("projection"):
        population = part.get("postsynapticPopulation") or member.population
        return population == member.population and may_be(part.get("to"))
    return any(
        acts(link, side) and may_be(link.get(f"{side}CellId") or link.get(f"{side}Cell"))
        for side in ("pre", "post")
        if part.get(f"{side}synapticPopulation") in ("", member.population)
        for link in part.children
        if link.tag not in ANNOTATIONS
    )
