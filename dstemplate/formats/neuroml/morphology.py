"""A cell's segments, cut into compartments as NEURON cuts them, and the axial conductances."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dstemplate.errors import did_you_mean
from dstemplate.formats.cables import star_to_mesh
from dstemplate.formats.limits import warn
from dstemplate.formats.markup.elements import Element
from dstemplate.formats.neuroml.documents import ANNOTATIONS

#: Resolving a group can visit every segment, so this bounds the time that reading takes.
MOST_SEGMENTS = 2000
#: In µm. These are far beyond any cell's sizes, and keep areas and conductances finite and not 0.
_THINNEST, _LARGEST = 1e-9, 1e9
#: The NeuroLex term that marks a group as one unbranched cable.
_UNBRANCHED = "sao864921383"
#: Every compartment repeats all the channels' equations, so this bounds the size of the System.
MOST_COMPARTMENTS = 100
_NANOSIEMENS = 1e5  # in one µm / (Ω cm)


class _Point(NamedTuple):
    x: float
    y: float
    z: float
    diameter: float


class MorphologySegment(NamedTuple):
    """A truncated cone, in µm. A sphere is the cylinder of the same area and diameter."""

    element: Element
    parent: int | None
    along: float  # where on the parent it starts, from 0 to 1
    length: float
    diameters: tuple[float, float]
    area: float


class Section(NamedTuple):
    """An unbranched run of segments, to be cut into compartments of equal length."""

    name: str
    segments: list[int]
    divisions: int


class Morphology:
    """A tree of ``segments``, by id, each after its parent."""

    def __init__(self, element: Element) -> None:
        self.element = element
        self.segments = _read_segments(element)
        if len(self.segments) == 1:
            _warn_of_cone(*self.segments.values())
        self._groups = {group["id"]: group for group in element.all("segmentGroup")}
        self._members: dict[str, set[int]] = {}

    def covered_by(self, element: Element) -> set[int]:
        """Return the ids of the segments that an element applies to."""
        if "segment" in element.attributes:
            return {self.segment(element, "segment")}
        return self._group(element.get("segmentGroup", "all"), element)

    def segment(self, element: Element, attribute: str) -> int:
        """Read an attribute as the id of an existing segment."""
        if (number := element.number(attribute)) not in self.segments:
            raise element.error(f"there is no segment {number:g}")
        return int(number)

    def sections(self) -> list[Section]:
        """List each unbranched group, and each segment in none, with the soma's first."""
        sections, rank = [], {number: rank for rank, number in enumerate(self.segments)}
        ungrouped = dict(self.segments)
        for name, group in self._groups.items():
            if group.get("neuroLexId") == _UNBRANCHED and self._group(name, group):
                run = sorted(self._group(name, group), key=rank.__getitem__)
                parents = [self.segments[number].parent for number in run[1:]]
                if parents != run[:-1] or not all(ungrouped.pop(number, None) for number in run):
                    raise group.error(f"'{name}' is not an unbranched cable of its own segments")
                sections.append(Section(name, run, _divisions(group)))
        for number, segment in ungrouped.items():
            sections.append(Section(segment.element.get("name") or f"seg{number}", [number], 1))
        soma = self._group("soma_group", self.element) if "soma_group" in self._groups else set()
        return sorted(sections, key=lambda s: (soma.isdisjoint(s.segments), rank[s.segments[0]]))

    def _group(self, name: str, referrer: Element) -> set[int]:
        if name == "all" and name not in self._groups:
            return set(self.segments)
        if name not in self._members:
            members, links, seen = set(), [(name, referrer)], set()
            for included, link in links:  # the list grows, by each group's includes once
                if included not in self._groups:
                    hint = did_you_mean(included, self._groups)
                    raise link.error(f"there is no segment group '{included}'.{hint}")
                for part in [] if included in seen else self._groups[included].children:
                    if part.tag == "include":
                        links.append((part["segmentGroup"], part))
                    else:
                        members |= self._listed(part)
                seen.add(included)
            self._members[name] = members
        return self._members[name]

    def _listed(self, part: Element) -> set[int]:
        """Return the segments of a group's ``<member>``, ``<path>`` or ``<subTree>``."""
        if part.tag == "member":
            return {self.segment(part, "segment")}
        if part.tag in (*ANNOTATIONS, "inhomogeneousParameter"):
            return set()
        ends = {end.tag: self.segment(end, "segment") for end in part.all("from", "to")}
        if part.tag not in ("path", "subTree") or not ends:
            raise part.unsupported()
        found = set(self.segments)
        if "from" in ends:
            found = {ends["from"]}
            for number, segment in self.segments.items():
                found |= {number} if segment.parent in found else set()
        if "to" in ends:
            ancestors = [ends["to"]]
            while (parent := self.segments[ancestors[-1]].parent) is not None:
                ancestors.append(parent)
            found &= set(ancestors)
        return found


def _read_segments(morphology: Element) -> dict[int, MorphologySegment]:
    elements = morphology.all("segment")
    if not 0 < len(elements) <= MOST_SEGMENTS:
        raise morphology.error(f"a cell needs from 1 to {MOST_SEGMENTS} segments")
    children: dict[float | None, list[Element]] = {}
    for element in elements:
        parent = element.one("parent").number("segment") if element.all("parent") else None
        children.setdefault(parent, []).append(element)

    ends: dict[int, tuple[_Point, _Point]] = {}
    segments: dict[int, MorphologySegment] = {}
    pending = children.get(None, [])[:1]
    for element in pending:  # the list grows from the root outwards
        if (number := int(element.number("id"))) in segments:
            raise element.error(f"two segments have the id {number}")
        ends[number], segments[number] = _read_segment(element, ends)
        pending += children.get(number, [])
    for element in set(elements).difference(pending):
        raise element.error("this segment is not joined to the root of the cell by its <parent>")
    return segments


def _read_segment(
    element: Element, ends: Mapping[int, tuple[_Point, _Point]]
) -> tuple[tuple[_Point, _Point], MorphologySegment]:
    parent, along = None, 0.0
    for link in element.all("parent"):
        parent, along = int(link.number("segment")), link.number("fractionAlong", 1)
        if not 0 <= along <= 1:
            raise link.error("'fractionAlong' must be between 0 and 1")
    if parent is None or element.all("proximal"):
        start = _point(element.one("proximal"))
    else:
        start = _Point(*(a + along * (b - a) for a, b in zip(*ends[parent], strict=True)))
    end = _point(element.one("distal"))
    length, (d0, d1) = math.dist(start[:3], end[:3]), (start.diameter, end.diameter)
    if not length and d0 != d1:
        raise element.error("a segment of no length is a sphere, and needs equal diameters")
    length = length or d0
    area = math.pi * (d0 + d1) / 2 * math.hypot(length, (d0 - d1) / 2)
    return (start, end), MorphologySegment(element, parent, along, length, (d0, d1), area)


def _point(element: Element) -> _Point:
    point = _Point(*map(element.number, _Point._fields))
    if point.diameter < _THINNEST or max(map(abs, point)) > _LARGEST:
        raise element.error("a point needs a positive diameter, and sizes below 1e9 µm")
    return point


def _warn_of_cone(segment: MorphologySegment) -> None:
    """Warn if a cell of one segment has another area in jNeuroML, which ignores a taper."""
    if segment.diameters[0] != segment.diameters[1]:
        cylinder = math.pi * segment.diameters[1] * segment.length
        warn(
            f"the segment is a cone of {segment.area:.6g} µm², as in NEURON. jNeuroML takes a "
            f"cylinder of the distal diameter; for that, set the parameter area={cylinder:.6g}",
            segment.element.place,
        )


def _divisions(group: Element) -> int:
    notes = [note for note in group.walk() if note.get("tag") == "numberInternalDivisions"]
    return max(int(notes[0].number("value")), 1) if notes else 1


class Patch(NamedTuple):
    """The membrane of one compartment: its area on each segment, in µm²."""

    name: str
    areas: dict[int, float]


class Cables:
    """A cell's ``patches``, the soma's first. Each is an equal share of a section's length."""

    def __init__(self, morphology: Morphology) -> None:
        self._segments, self._sections = morphology.segments, morphology.sections()
        count = sum(section.divisions for section in self._sections)
        if count > MOST_COMPARTMENTS:
            message = f"the cell has {count} compartments, over the limit of {MOST_COMPARTMENTS}"
            raise morphology.element.error(message)
        self._section_of: dict[int, int] = {}  # each segment's section
        self._spans: dict[int, tuple[float, float]] = {}  # and its extent there, from 0 to 1
        self._first: list[int] = []  # each section's first patch
        self.patches: list[Patch] = []
        for section in self._sections:
            self._add(section)

    def patch_at(self, segment: int, along: float) -> int:
        """Return the index of the compartment that holds a point of a segment."""
        rank = self._section_of[segment]
        divisions = self._sections[rank].divisions
        index = int(self._position(segment, along) * divisions)
        return self._first[rank] + max(0, min(index, divisions - 1))

    def couplings(self, resistivity: Mapping[int, float]) -> dict[tuple[int, int], float]:
        """Compute the axial conductances in nS, from each segment's resistivity in Ω cm.

        A cone has the resistance ``4 ρ L / (π d0 d1)``. A branch point has no membrane, so it is
        eliminated by the star-mesh transform.
        """
        links: dict[tuple[int, int], float] = {}
        for rank, section in enumerate(self._sections):
            centres = [(k + 0.5) / section.divisions for k in range(section.divisions)]
            patches = range(self._first[rank], self._first[rank] + section.divisions)
            nodes = [(self._origin(rank), 0.0), *zip(patches, centres, strict=True), (~rank, 1.0)]
            for (a, start), (b, end) in itertools.pairwise(nodes):
                cones = self._cones(section, start, end)
                links[a, b] = _NANOSIEMENS / sum(
                    resistivity[number] * 4 * length / (math.pi * d0 * d1)
                    for number, length, d0, d1 in cones
                )
        for junction in sorted({node for pair in links for node in pair if node < 0}):
            star = {sum(pair) - junction: links.pop(pair) for pair in [*links] if junction in pair}
            links |= star_to_mesh(star)
        return {(min(pair), max(pair)): conductance for pair, conductance in links.items()}

    def _add(self, section: Section) -> None:
        ends = list(itertools.accumulate(self._segments[n].length for n in section.segments))
        for number, start, end in zip(section.segments, [0, *ends], ends, strict=False):
            self._section_of[number] = len(self._first)
            self._spans[number] = (start / ends[-1], end / ends[-1])
        self._first.append(len(self.patches))
        count = section.divisions
        for k in range(count):
            areas = {}
            for number, length, d0, d1 in self._cones(section, k / count, (k + 1) / count):
                whole = self._segments[number]
                area = whole.area * length / whole.length
                areas[number] = area * (d0 + d1) / sum(whole.diameters)
            self.patches.append(Patch(f"{section.name}_{k}" if count > 1 else section.name, areas))

    def _cones(
        self, section: Section, start: float, end: float
    ) -> Iterator[tuple[int, float, float, float]]:
        """Yield the id, the length and both diameters of each cone between two positions."""
        for number in section.segments:
            (low, high), segment = self._spans[number], self._segments[number]
            if max(start, low) < min(end, high):
                a, b = ((x - low) / (high - low) for x in (max(start, low), min(end, high)))
                d0, d1 = segment.diameters
                yield number, (b - a) * segment.length, d0 + a * (d1 - d0), d0 + b * (d1 - d0)

    def _position(self, segment: int, along: float) -> float:
        start, end = self._spans[segment]
        return end if along == 1 else start + along * (end - start)

    def _origin(self, rank: int) -> int:
        """Return the node at a section's start: a patch, or a junction, numbered below 0."""
        first = self._segments[self._sections[rank].segments[0]]
        if first.parent is None:
            return ~len(self._sections)
        position, parent = self._position(first.parent, first.along), self._section_of[first.parent]
        if position == 0:
            return self._origin(parent)
        return ~parent if position == 1 else self.patch_at(first.parent, first.along)
