"""The compiled engine beside Vode, SciPy, CyRK and XPPAUT, at matched accuracy."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from matplotlib import style
from matplotlib.figure import Figure

import dstemplate as dst
from benchmarks import peers
from benchmarks.measures import OUTPUT, Result, cpu_seconds
from benchmarks.peers import Problem, Solver, Trial, time_to_reach
from dstemplate.models import catalogue
from dstemplate.report.style import INK, PAGE, SETTINGS, colours
from dstemplate.system.evaluation import Evaluator

TOLERANCES = [1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10, 1e-11]
XPPAUT_DIGITS = 3e-7  # it stores single precision, so no closer match can be shown
VAN_DER_POL = "par mu=1000\nx'=y\ny'=mu*(1-x^2)*y-x\ninit x=2\n"
OURS = "dstemplate"
Trials = dict[str, list[Trial]]


def measure() -> Iterator[Result]:
    squid, leech = _library("hodgkin-huxley", 1000), _library("leech-heart-interneuron", 2000)
    relaxation = Problem(dst.loads(VAN_DER_POL), 3000, VAN_DER_POL)
    trials = {"Hodgkin-Huxley": _tried(squid, _spiking_peers(squid))}
    yield from _hodgkin_huxley(squid, trials["Hodgkin-Huxley"])
    for name, problem in (("leech interneuron", leech), ("van der Pol, μ = 1000", relaxation)):
        trials[name] = _tried(problem, _stiff_peers(problem))
        others = [peer for peer in trials[name] if peer != OURS]
        yield _lead(f"{name}: speed over the best of SciPy and XPPAUT", trials[name], others, 1)
    _draw(trials)


def _library(name: str, time: float) -> Problem:
    return Problem(dst.load(name), time, catalogue()[name].path, spikes="V")


def _spiking_peers(problem: Problem) -> dict[str, Solver]:
    return {
        "Vode": peers.vode(problem),
        **{f"SciPy {method}": peers.scipy(problem, method) for method in ("DOP853", "LSODA")},
        "CyRK": peers.cyrk(problem, with_events=True),
        "CyRK, no events": peers.cyrk(problem, with_events=False),
        **{f"XPPAUT {method}": peers.xpp(problem, method) for method in ("83dp", "cvode")},
    }


def _stiff_peers(problem: Problem) -> dict[str, Solver]:
    methods = ("cvode", "stiff", "gear", *(["83dp"] if problem.spikes else []))
    return {
        **{f"SciPy {method}": peers.scipy(problem, method) for method in ("LSODA", "Radau", "BDF")},
        **{f"XPPAUT {method}": peers.xpp(problem, method) for method in methods},
    }


def _tried(problem: Problem, solvers: dict[str, Solver]) -> Trials:
    solvers = {OURS: peers.ours(problem), **solvers}
    return {name: list(problem.trials(solver, TOLERANCES)) for name, solver in solvers.items()}


def _lead(what: str, trials: Trials, others: list[str], at_least: float = -np.inf) -> Result:
    """Our run at the default tolerance, against the quickest run of a peer that is as accurate."""
    mine = next(trial for trial in trials[OURS] if trial.tol == 1e-8)
    error = max(mine.error, XPPAUT_DIGITS)
    seconds, peer = min((time_to_reach(error, trials[peer]), peer) for peer in others)
    detail = f"{1e3 * mine.seconds:.3g} ms; {peer} {1e3 * seconds:.3g} ms; error {error:.1g}"
    return Result(what, seconds / mine.seconds, at_least, detail=detail)


def _hodgkin_huxley(problem: Problem, trials: Trials) -> Iterator[Result]:
    others = [name for name in trials if name not in (OURS, "Vode", "CyRK, no events")]
    yield _lead("Hodgkin-Huxley: speed over Vode", trials, ["Vode"], 100)
    yield _lead("Hodgkin-Huxley: speed over the fastest other peer", trials, others, 4)
    yield _lead("Hodgkin-Huxley: speed over CyRK without events", trials, ["CyRK, no events"])

    def run(**options: object) -> dst.Orbit:
        return dst.simulate(problem.system, problem.time, events=problem.events, **options)  # type: ignore[arg-type]

    orbit, calls = run(), int(run(dense=False).statistics["evaluations"])
    rates = Evaluator(problem.system, problem.system.equations.values())
    states = orbit(np.resize(orbit.grid(), calls))
    whole, alone = cpu_seconds(lambda: run(dense=False)), cpu_seconds(lambda: rates(states))
    detail = f"{1e3 * whole:.3g} ms; {calls} calls {1e3 * alone:.3g} ms"
    yield Result(
        "Hodgkin-Huxley: cost over its right-hand sides", whole / alone, at_most=2.5, detail=detail
    )
    gap = np.abs(orbit.events["V"].t - run(engine="vode", tol=1e-12).events["V"].t).max()
    yield Result("Hodgkin-Huxley: spike times against tight Vode, ms", gap, at_most=1e-4)


def _draw(problems: dict[str, Trials]) -> None:
    colour = {OURS: INK} | colours(n for trials in problems.values() for n in trials if n != OURS)
    with style.context(SETTINGS):
        figure, lines = Figure(figsize=(PAGE, 3.2)), {}
        for ax, (title, trials) in zip(figure.subplots(1, 3), problems.items(), strict=True):
            for name, runs in trials.items():
                errors, seconds = [run.error for run in runs], [run.seconds for run in runs]
                (lines[name],) = ax.loglog(errors, seconds, ".-", color=colour[name])
            ax.set(title=title, xlabel="relative error at the end", ylabel="CPU time (s)")
        figure.legend(list(lines.values()), list(lines), loc="outside lower center", ncols=5)
        figure.savefig(OUTPUT / "work-precision.png", dpi=120)
