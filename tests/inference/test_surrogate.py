"""The search's shortcuts agree with the real check and the real builder, on random candidates."""

from itertools import islice

import numpy as np
import pytest

import dstemplate as dst
from dstemplate.inference.budget import Budget
from dstemplate.inference.mutations import Mutations
from dstemplate.inference.problem import Problem
from dstemplate.inference.scores import Objective
from dstemplate.inference.surrogate import MOTIF
from dstemplate.inference.templating import to_template

COUNT = 8
ORBITS = {
    "tonic": lambda: dst.limit_cycle(dst.load("hodgkin-huxley")),
    "evoked": lambda: dst.simulate(
        dst.load("hodgkin-huxley").set(I=0, V=-55, m=0.05, h=0.6, n=0.32), 20
    ),
    "burst": lambda: dst.limit_cycle((cell := dst.load("pd-neuron")).set(cell.presets["burst"])),
}


def random_candidates(problem):
    """A random walk of mutations, with no selection but that the orbit follows the graph."""
    mutations, seen = Mutations(problem), set()
    dimension = problem.full_dimension - 1
    parent = problem.best_reduced(mutations.smallest_graphs()[0], dimension)
    if parent.is_global:
        guard = problem.references[0].sequences.guards_within(0, np.inf)[0]
        parent = problem.best_reduced(parent.graph.split(0, guard), dimension)
    for _ in range(10_000):
        child = mutations.mutated(parent, dimension, 5)
        if child and len(child.reductions) > 1 and child not in seen:
            seen.add(parent := child)
            if len(seen) % 7 == 0:
                yield child


@pytest.mark.parametrize("kind", ORBITS)
def test_the_surrogate_and_its_mode_sequence_are_those_of_the_template(kind):
    orbit = ORBITS[kind]()
    problem = Problem([orbit], Objective(0.02, 0.15, 5, 4, 4), Budget(9, lambda _: None))
    (reference,), length = problem.references, orbit.end - orbit.start
    candidates, switches = list(islice(random_candidates(problem), COUNT)), 0
    assert len({each.graph for each in candidates}) >= COUNT / 2
    assert all((each.graph.branch >= 0) == (kind == "burst") for each in candidates)
    for candidate in candidates:
        template = to_template(problem, candidate)
        intervals = reference.sequences.intervals(candidate.graph)
        start = intervals[0][0][0]

        regimes = template.check(orbit).regimes
        for name, own in zip(template, intervals, strict=True):
            checked = sorted(end - begin for motif, begin, end in regimes if motif == name)
            assert sorted(np.ptp(own, axis=1)) == pytest.approx(checked, abs=1e-3 * length)

        options = {"t0": start, "tol": 1e-10}
        time = orbit.period or orbit.end - start
        system = reference.surrogate.system_for(candidate, orbit, start)
        surrogate = dst.simulate(system, time, check=False, **options)
        real = dst.hybrid.build(orbit.system, template, orbit=orbit, at=start).run(time, **options)
        assert surrogate.end == pytest.approx(real.orbit.end, abs=1e-4 * length)
        column = system.variables.index(MOTIF)
        exits = sorted(
            pair
            for at in surrogate.events.values()
            for pair in zip(at.t, at.y[:, column], strict=True)
        )
        ended = [visit for visit in real.visits if visit.exit]
        assert [list(template)[round(k)] for _, k in exits] == [visit.regime for visit in ended]
        assert [t for t, _ in exits] == pytest.approx([v.end for v in ended], abs=1e-6 * length)
        middles = np.array([(visit.start + visit.end) / 2 for visit in real.visits])
        voltage, span = reference.member.parts.voltage, reference.trace.span
        expected = real.orbit.at(voltage, middles)
        assert surrogate.at(voltage, middles) == pytest.approx(expected, abs=1e-3 * span)
        switches += len(real.visits) - 1
    assert switches > COUNT / 2  # a random hybrid may stick, but most must switch
