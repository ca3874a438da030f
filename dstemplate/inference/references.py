"""An orbit on which candidates are judged, and a run of the surrogate hybrid beside it."""

from typing import NamedTuple

import numpy as np

from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.inference.budget import Budget
from dstemplate.inference.candidates import Candidate
from dstemplate.inference.estimates import ErrorEstimates
from dstemplate.inference.matching import MatchedOrbit
from dstemplate.inference.sequences import ModeSequences
from dstemplate.inference.surrogate import SurrogateHybrid
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate
from dstemplate.system.evaluation import Array

#: Measured seconds on a nominal machine, for the budget: of a run, and of each term it evaluates.
_RUN_COST, _TERM_COST = 1.2e-3, 2.5e-8
#: A run may take this multiple of the full model's steps, and some to spare.
_MORE_STEPS, _SPARE_STEPS = 6, 500
#: A hybrid departs from the orbit at this multiple of its switches, or if it spends this share of
#: its time in other motifs. A spike more or less in a burst stays below both.
_MORE_SWITCHES, _MOVED_TIME = 2, 0.2


class ReferenceOrbit(NamedTuple):
    """One orbit with all that is needed to judge a candidate on it."""

    member: MatchedOrbit
    trace: ReferenceTrace
    sequences: ModeSequences
    estimates: ErrorEstimates
    surrogate: SurrogateHybrid
    tol: float

    def is_departure(self, candidate: Candidate, shares: Array, switch_rate: float) -> bool:
        """Test whether a hybrid shares its time among the motifs otherwise than the orbit does.

        One that skips its reduced motif hides nothing, and nor does one that switches so often
        that its frozen values are always fresh.
        """
        full, visits = self.member.orbit, self.sequences.intervals(candidate.graph) or ()
        length = full.end - full.start
        expected = np.array([sum(end - start for start, end in own) for own in visits]) / length
        is_moved = np.abs(shares - expected).sum() / 2 > _MOVED_TIME
        return is_moved or switch_rate * length > _MORE_SWITCHES * sum(map(len, visits)) + 1

    def run(
        self, candidate: Candidate, periods: float, budget: Budget, after: Orbit | None = None
    ) -> Orbit:
        """Run the surrogate hybrid from the candidate's first motif, or on from an earlier run."""
        full = self.member.orbit
        if after is None:
            intervals = self.sequences.intervals(candidate.graph)
            assert intervals is not None
            start = intervals[0][0][0]
            system = self.surrogate.system_for(candidate, full, start)
        else:
            start, system = after.end, after.system.set(after.final)
        time = periods * full.period if full.period else full.end - start
        most = int(_MORE_STEPS * len(full.t) * time / (full.end - full.start)) + _SPARE_STEPS
        run = simulate(system, time, t0=start, tol=self.tol, max_steps=most, check=False)
        terms = run.statistics["evaluations"] * (len(system.equations) + 8)
        budget.charge(_RUN_COST + _TERM_COST * terms)
        return run
