"""What is read from a live cell, as plain values that can be sent from another process."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

from dstemplate.formats.neuron.declarations import Mechanism, declared


class Key(NamedTuple):
    """A quantity of a segment, by that one's number: of a mechanism there, or its own."""

    segment: int
    owner: str
    name: str


class Segment(NamedTuple):
    """The names of a segment and of its section, which are the same if that has one segment."""

    name: str
    section: str


class Instance(NamedTuple):
    """A mechanism in a segment.

    Attributes:
        owner: The mechanism's name; or for a point process, a name of its own.
        shares: For a point process, the share of its current that enters each segment.
        is_at_end: Whether it sits at the end of a section, whose voltage no segment has.
    """

    mechanism: str
    segment: int
    owner: str
    shares: dict[int, float] | None = None
    is_at_end: bool = False


class Ion(NamedTuple):
    """An ion's charge, and whether its reversal potential is computed at the start, and later."""

    charge: float
    is_initialised: bool
    is_advanced: bool


class Probe(NamedTuple):
    """The values before and after a very short step of NEURON's, which starts at a time."""

    time: float
    step: float
    before: dict[Key, float]
    after: dict[Key, float]


@dataclass
class Snapshot:
    """A cell, as NEURON has initialised it. The first segment is the one to analyse.

    Attributes:
        couplings: The axial conductance between two segments, in µS.
        sources: The text and the file of each mechanism.
        pointers: What each POINTER refers to.
        probes: Samples of NEURON's own run, which check the equations.
        warnings: A sentence on each thing that the user may not expect.
    """

    name: str
    segments: list[Segment]
    couplings: dict[tuple[int, int], float]
    dt: float
    duration: float | None = None
    instances: list[Instance] = field(default_factory=list)
    sources: dict[str, tuple[str, str]] = field(default_factory=dict)
    ions: dict[tuple[int, str], Ion] = field(default_factory=dict)
    pointers: dict[Key, Key] = field(default_factory=dict)
    values: dict[Key, float] = field(default_factory=dict)
    probes: list[Probe] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def mechanism(self, name: str) -> Mechanism:
        return declared(name, *self.sources[name])
