"""The cost of timing shares and sensitivities, beside that of finding the cycle."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from itertools import pairwise

import networkx

import dstemplate as dst
from benchmarks.measures import Result, cpu_seconds

TONIC_CELLS = ("hodgkin-huxley", "wang-buzsaki", "leech-heart-interneuron", "pd-neuron")
#: The compartments of the cables, each of which has four variables.
COMPARTMENTS = (10, 40, 160)


def measure() -> Iterator[Result]:
    for name in TONIC_CELLS:
        cycle, timing = _costs(dst.load(name))
        detail = f"{1000 * timing:.3g} ms; limit_cycle {1000 * cycle:.3g} ms"
        yield Result(
            f"timing of {name}, in limit cycles", timing / cycle, at_most=20, detail=detail
        )
    for what, build in (
        ("a cell with a dendrite", _with_dendrite),
        ("a chain of pacemakers", _chain),
    ):
        systems = map(build, COMPARTMENTS)
        costs = {len(system.variables): _costs(system)[1] for system in systems}
        powers = (math.log(b / a) / math.log(m / n) for (n, a), (m, b) in pairwise(costs.items()))
        detail = "; ".join(f"{count} variables {seconds:.3g} s" for count, seconds in costs.items())
        yield Result(
            f"timing of {what}: power of the variables", max(powers), at_most=1, detail=detail
        )


def _costs(system: dst.System) -> tuple[float, float]:
    """The CPU seconds of a warm ``limit_cycle``, and of shares and sensitivities together."""
    began, orbit = time.process_time(), dst.limit_cycle(system)
    first = time.process_time() - began

    def timing() -> None:
        fresh = orbit.replace()  # Results are kept for the same Orbit.
        dst.timing_shares(fresh)
        dst.sensitivities(fresh)

    timing()
    return cpu_seconds(lambda: dst.limit_cycle(system)) if first < 5 else first, cpu_seconds(
        timing, 2
    )


def _chain(count: int) -> dst.System:
    """A chain of Hodgkin-Huxley compartments that all fire, each with parameters of its own."""
    coupling = dst.networks.gap_junction(0.5)
    return dst.networks.network(dst.load("hodgkin-huxley"), networkx.path_graph(count), coupling)


def _with_dendrite(count: int) -> dst.System:
    """The same chain with only its first compartment driven, and too little sodium in the rest."""
    dendrite = {name: x for k in range(1, count) for name, x in ((f"I_{k}", 0), (f"gNa_{k}", 20))}
    return _chain(count).set(dendrite, I_0=20)
