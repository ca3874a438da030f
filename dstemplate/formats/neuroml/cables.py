"""A morphology cut into compartments as NEURON cuts it, and the conductances between them."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from dstemplate.formats.neuroml.morphology import Morphology, Section

MOST_COMPARTMENTS = 100


class Patch(NamedTuple):
    """The membrane of one compartment: its area on each segment, in µm²."""

    name: str
    areas: dict[int, float]


class Cables:
    """The ``patches`` of a cell, the soma's first. Each is an equal share of a section's length."""

    def __init__(self, morphology: Morphology) -> None:
        self._segments, self._sections = morphology.segments, morphology.sections()
        count = sum(section.divisions for section in self._sections)
        if count > MOST_COMPARTMENTS:
            message = f"the cell has {count} compartments, over the limit of {MOST_COMPARTMENTS}"
            raise morphology.element.error(message)
        self._home: dict[int, int] = {}  # each segment's section
        self._spans: dict[int, tuple[float, float]] = {}  # and its place there, from 0 to 1
        self._first: list[int] = []  # each section's first patch
        self.patches: list[Patch] = []
        for section in self._sections:
            self._add(section)

    def patch_at(self, segment: int, along: float) -> int:
        """The compartment that holds a point of a segment."""
        home = self._home[segment]
        divisions = self._sections[home].divisions
        index = int(self._position(segment, along) * divisions)
        return self._first[home] + max(0, min(index, divisions - 1))

    def couplings(self, resistivity: Mapping[int, float]) -> dict[tuple[int, int], float]:
        """The conductance in nS between neighbours, from each segment's resistivity in Ω cm.

        A branch point has no membrane, so its star of resistors is replaced by a mesh.
        """
        links: dict[tuple[int, int], float] = {}
        for home, section in enumerate(self._sections):
            centres = [(k + 0.5) / section.divisions for k in range(section.divisions)]
            patches = range(self._first[home], self._first[home] + section.divisions)
            stops = [(self._origin(home), 0.0), *zip(patches, centres, strict=True), (~home, 1.0)]
            for (a, start), (b, end) in itertools.pairwise(stops):
                pieces = self._pieces(section, start, end)
                links[a, b] = 1e5 / sum(
                    resistivity[number] * 4 * length / (math.pi * d0 * d1)
                    for number, length, d0, d1 in pieces
                )
        for junction in sorted({node for pair in links for node in pair if node < 0}):
            star = {sum(pair) - junction: links.pop(pair) for pair in [*links] if junction in pair}
            for a, b in itertools.combinations(star, 2):
                links[a, b] = star[a] * star[b] / sum(star.values())
        return {(min(pair), max(pair)): conductance for pair, conductance in links.items()}

    def _add(self, section: Section) -> None:
        ends = list(itertools.accumulate(self._segments[n].length for n in section.segments))
        for number, start, end in zip(section.segments, [0, *ends], ends, strict=False):
            self._home[number] = len(self._first)
            self._spans[number] = (start / ends[-1], end / ends[-1])
        self._first.append(len(self.patches))
        count = section.divisions
        for k in range(count):
            areas = {}
            for number, length, d0, d1 in self._pieces(section, k / count, (k + 1) / count):
                whole = self._segments[number]
                areas[number] = (
                    whole.area * length / whole.length * (d0 + d1) / sum(whole.diameters)
                )
            self.patches.append(Patch(f"{section.name}_{k}" if count > 1 else section.name, areas))

    def _pieces(
        self, section: Section, start: float, end: float
    ) -> Iterator[tuple[int, float, float, float]]:
        """The id, the length and the two diameters of each cone between two places."""
        for number in section.segments:
            (low, high), segment = self._spans[number], self._segments[number]
            if max(start, low) < min(end, high):
                a, b = ((x - low) / (high - low) for x in (max(start, low), min(end, high)))
                d0, d1 = segment.diameters
                yield number, (b - a) * segment.length, d0 + a * (d1 - d0), d0 + b * (d1 - d0)

    def _position(self, segment: int, along: float) -> float:
        start, end = self._spans[segment]
        return end if along == 1 else start + along * (end - start)

    def _origin(self, home: int) -> int:
        """The node at a section's start: a patch, or a junction, which is numbered below 0."""
        first = self._segments[self._sections[home].segments[0]]
        if first.parent is None:
            return ~len(self._sections)
        position, parent = self._position(first.parent, first.along), self._home[first.parent]
        if position == 0:
            return self._origin(parent)
        return ~parent if position == 1 else self.patch_at(first.parent, first.along)
