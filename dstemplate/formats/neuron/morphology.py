"""The segments of a live cell, and the axial conductances between them."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from itertools import pairwise
from typing import Any

from dstemplate.errors import InputError
from dstemplate.formats.cables import star_to_mesh
from dstemplate.formats.neuron.snapshot import Segment

#: The analyses are meant for a few compartments. With more than this, a run alone takes minutes.
MOST_SEGMENTS = 1000


class Morphology:
    """The tree of sections that holds a given segment, which comes first.

    Attributes:
        segments, names: NEURON's segments, and our names for them.
        couplings: The conductance between two segments, in µS.
    """

    def __init__(self, first: Any) -> None:
        self.sections = sorted(first.sec.wholetree(), key=lambda section: section != first.sec)
        if (size := sum(section.nseg for section in self.sections)) > MOST_SEGMENTS:
            raise InputError(
                f"the cell has {size} segments, and the limit is {MOST_SEGMENTS}; lower nseg, or "
                "use a reduced morphology"
            )
        middle = list(first.sec)[min(int(first.x * first.sec.nseg), first.sec.nseg - 1)]
        rows = [
            (segment, Segment(f"{name}_{place}" if section.nseg > 1 else name, name))
            for section, name in zip(self.sections, _short_names(self.sections), strict=True)
            for place, segment in enumerate(section)
        ]
        rows.sort(key=lambda row: row[0] != middle)
        self.segments, self.names = [row[0] for row in rows], [row[1] for row in rows]
        self._numbers = {segment.node_index(): k for k, segment in enumerate(self.segments)}
        self._stars: dict[int, dict[int, float]] = defaultdict(dict)
        self.couplings: dict[tuple[int, int], float] = {}
        for section in self.sections:
            self._connect(section)
        for star in self._stars.values():
            self.couplings |= star_to_mesh(star)

    def shares(self, place: Any) -> dict[int, float]:
        """Divide a current among the segments: into the one at a place, or those around an end."""
        if (node := place.node_index()) in self._numbers:
            return {self._numbers[node]: 1.0}
        return {k: g / sum(self._stars[node].values()) for k, g in self._stars[node].items()}

    def is_end(self, place: Any) -> bool:
        return place.node_index() not in self._numbers

    def _connect(self, section: Any) -> None:
        """Add each node's link to its parent. The ends of a section are nodes with no membrane."""
        places = list(section.allseg())[:: -1 if section.orientation() else 1]
        for parent, place in pairwise(places):
            nodes, conductance = (parent.node_index(), place.node_index()), 1 / place.ri()
            inner = sorted(self._numbers[node] for node in nodes if node in self._numbers)
            if len(inner) == 2:
                self.couplings[inner[0], inner[1]] = conductance
            else:
                [end] = (node for node in nodes if node not in self._numbers)
                self._stars[end][inner[0]] = conductance


def _short_names(sections: list[Any]) -> list[str]:
    """Name sections without their cell. One with no name, or another's, gets a number."""
    names = [section.name().rpartition(".")[2] for section in sections]
    names = [
        "section" if name.startswith("__nrnsec") else re.sub(r"[^\w[\]]", "_", name)
        for name in names
    ]
    counts, seen, unique = Counter(names), Counter[str](), []
    for name in names:
        unique.append(f"{name}[{seen[name]}]" if counts[name] > 1 else name)
        seen[name] += 1
    return unique
