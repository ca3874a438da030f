"""The cost of a whole bifurcation diagram, beside that of one long run with Vode."""

from __future__ import annotations

import time
from collections.abc import Iterator

import dstemplate as dst
from benchmarks import peers
from benchmarks.measures import Result

#: Vode runs for so many milliseconds, at the tolerance of our own runs.
_TIME, _TOLERANCE = 3000, 1e-8


def measure() -> Iterator[Result]:
    cell = dst.load("hodgkin-huxley")
    # Another cell's diagram makes the imports, which Vode's time leaves out too.
    dst.geometry.bifurcation_diagram(dst.load("type-1-interneuron"), "I", (0, 200))
    began = time.process_time()
    diagram = dst.geometry.bifurcation_diagram(cell, "I", (0, 200))
    ours = time.process_time() - began
    _, vode = peers.vode(peers.Problem(cell, _TIME, ""))(_TOLERANCE)
    cycles = sum(len(branch.values) for branch in diagram.cycles)
    detail = f"{ours:.3g} s for {len(diagram.points)} points and {cycles} cycles; Vode {vode:.3g} s"
    what = f"Hodgkin-Huxley diagram, in Vode's time for {_TIME} ms"
    yield Result(what, ours / vode, at_most=1, detail=detail)
