"""Other authors' XPPAUT files: our speed beside XPPAUT's own, at matched accuracy."""

from __future__ import annotations

import statistics
import warnings
from collections.abc import Iterator

import dstemplate as dst
from benchmarks import peers
from benchmarks.measures import CORPUS, Result
from benchmarks.peers import Problem, Solver, Trial, time_to_reach

TOLERANCES = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10]
ACCURACY = 1e-3


def measure() -> Iterator[Result]:
    """A file counts if both programs can reach the accuracy; the others are named."""
    leads, left_out = {}, []
    for path in sorted((CORPUS / "ode").glob("*.ode")):
        with warnings.catch_warnings(action="ignore"):
            system = dst.load(path)
        problem = Problem(system, system.duration or 20, path)
        try:
            methods = [peers.xpp(problem, method) for method in ("83dp", "cvode", "qualrk")]
            theirs = [trial for solver in methods for trial in _until_accurate(problem, solver)]
        except RuntimeError:
            theirs = []
        ours = _until_accurate(problem, peers.ours(problem)) if theirs else []
        if ours:
            leads[path.stem] = time_to_reach(ACCURACY, theirs) / time_to_reach(ACCURACY, ours)
        else:
            left_out.append(path.stem)
    if leads:
        spread = f"{len(leads)} files, from {min(leads.values()):.2g} to {max(leads.values()):.2g}"
        detail = f"{spread}; left out: {', '.join(left_out) or 'none'}"
        mean = statistics.geometric_mean(leads.values())
        yield Result("corpus: speed over XPPAUT, geometric mean", mean, 4, detail=detail)


def _until_accurate(problem: Problem, solver: Solver) -> list[Trial]:
    """The run at the loosest tolerance that is accurate enough, if there is one."""
    trials = problem.trials(solver, TOLERANCES)
    return next(([trial] for trial in trials if trial.error <= ACCURACY), [])
