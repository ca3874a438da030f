"""An orbit on which candidates are judged, and a run of the surrogate hybrid beside it."""

from typing import NamedTuple

from dstemplate.hybrid.trace_errors import ReferenceTrace
from dstemplate.inference.budget import Budget
from dstemplate.inference.candidates import Candidate
from dstemplate.inference.estimates import ErrorEstimates
from dstemplate.inference.matching import MatchedOrbit
from dstemplate.inference.sequences import ModeSequences
from dstemplate.inference.surrogate import SurrogateHybrid
from dstemplate.simulation.orbit import Orbit
from dstemplate.simulation.run import simulate

#: Measured seconds on a nominal machine, for the budget: of a run, and of each term it evaluates.
_RUN_COST, _TERM_COST = 1.2e-3, 2.5e-8
#: A run may take this multiple of the full model's steps, and some to spare.
_MORE_STEPS, _SPARE_STEPS = 6, 500


class ReferenceOrbit(NamedTuple):
    """One orbit with all that is needed to judge a candidate on it."""

    member: MatchedOrbit
    trace: ReferenceTrace
    sequences: ModeSequences
    estimates: ErrorEstimates
    surrogate: SurrogateHybrid
    tol: float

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
