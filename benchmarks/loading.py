"""How the time to read a NEURON cell grows with its segments."""

from __future__ import annotations

import time
from collections.abc import Iterator
from itertools import pairwise

import dstemplate as dst
from benchmarks.measures import Result

SEGMENTS = (10, 100, 1000)


def measure() -> Iterator[Result]:
    _seconds(1)  # This makes the imports.
    costs = {count: min(_seconds(count) for _ in range(3)) for count in SEGMENTS}
    growth = max(more / fewer for fewer, more in pairwise(costs.values()))
    detail = "; ".join(f"{count} segments {seconds:.3g} s" for count, seconds in costs.items())
    yield Result(
        "NEURON: cost of loading ten times the segments", growth, at_most=12, detail=detail
    )


def _seconds(segments: int) -> float:
    """Read an axon, by the wall clock, since NEURON's part is done in another process."""
    from neuron import h

    axon = h.Section(name="axon")
    axon.L, axon.diam, axon.nseg = 50 * segments, 2, segments
    axon.insert("hh")
    began = time.perf_counter()
    dst.load(axon)
    return time.perf_counter() - began
