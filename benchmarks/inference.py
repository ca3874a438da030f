"""How well inferred hybrids predict, on the library's cells and the corpus, and what they cost.

The tables of docs/inference.md are written to ``output/benchmarks/inference.md``. Two models run at
a time, each in a process of its own.
"""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import NamedTuple

import dstemplate.models.pd_neuron_hybrid as pd_neuron_hybrid
import dstemplate.models.pd_neuron_lumped as pd_neuron_lumped

import dstemplate as dst
from benchmarks.cells import Cell, cells
from benchmarks.measures import OUTPUT, Result
from dstemplate.hybrid.comparison import Comparison
from dstemplate.hybrid.predictions import TEST_FACTORS, ChangedHybrid, Prediction
from dstemplate.inference.infer import Inference
from dstemplate.timing.changes import changes_for, rate_of
from dstemplate.timing.experiments import experiments, tested_parameters

#: The largest acceptable dimension of each model's hybrid, when that need only fit.
SPIKERS = {
    "type-1-interneuron": 2,
    "hodgkin-huxley": 3,
    "wang-buzsaki": 3,
    "leech-heart-interneuron": 5,
    "pd-neuron": 6,
}
#: The changes beyond the search's experience: these factors on its first so many parameters.
LARGE_FACTORS, LARGE_CHANGES = (0.75, 1.25), 2


class Tally(NamedTuple):
    """How many predictions are right, were made, have the wrong sign, and broke down."""

    right: int = 0
    made: int = 0
    wrong_sign: int = 0
    failed: int = 0

    @classmethod
    def of(cls, predictions: Sequence[Prediction]) -> Tally:
        rows = [(p.agrees, 1, p.has_wrong_sign, bool(p.failure)) for p in predictions]
        return cls.total(rows)

    @classmethod
    def total(cls, tallies: Iterable[Sequence[int]]) -> Tally:
        return cls(*map(sum, zip(*tallies, strict=True)))

    def __str__(self) -> str:
        return f"{self.right} of {self.made}" if self.made else ""


class Search(NamedTuple):
    """The figures of one search. ``full`` is the dimension of the unreduced voltage equation."""

    dimension: int
    full: int
    regimes: int
    met: bool
    period_error: float
    unseen: Tally
    predicts: bool | None
    seconds: float
    hurried: bool

    @property
    def hides_a_third(self) -> bool:
        """Whether no regime retains over two thirds of the voltage equation's other variables."""
        return 3 * (self.dimension - 1) <= 2 * (self.full - 1)


class Row(NamedTuple):
    cell: Cell
    activity: str
    variables: int
    is_free: bool
    search: Search
    beyond: Tally
    fitted: Search | None


def measure() -> Iterator[Result]:
    with ProcessPoolExecutor(2, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [row for row in pool.map(_row, cells()) if row]
    free, evoked = ([row for row in rows if row.is_free == wanted] for wanted in (True, False))
    lines = [*_table(free), "", *_table(evoked), "", *_by_hand(), "", *_sources(rows)]
    (OUTPUT / "inference.md").write_text("\n".join(lines) + "\n", encoding="utf-8")
    yield from _totals(free)
    yield from _fits({row.cell.name: row.fitted for row in free if row.fitted})


def _row(cell: Cell) -> Row | None:
    """Infer a cell's hybrid by default and, on a free-running cycle, by fit alone too."""
    warnings.simplefilter("ignore", dst.ModelWarning)
    orbit = dst.limit_cycle(dst.load(cell.path))
    try:
        is_free = changes_for(orbit).phases.is_free
    except dst.InputError:  # It rests, or is noisy, and so has no duration to predict.
        return None
    found, search = _search(orbit)
    fitted = _search(orbit, predict=False)[1] if is_free else None
    activity = str(orbit.activity) if is_free else "paced" if orbit.period else "transient"
    return Row(cell, activity, found.acting, is_free, search, _beyond(found.comparison), fitted)


def _search(orbit: dst.Orbit, predict: bool = True) -> tuple[Inference, Search]:
    began = time.process_time()
    found = dst.infer(orbit, progress=False, predict=predict)
    cost = time.process_time() - began, found.hurried
    size = found.dimension, found.full_dimension, len(found.template)
    tested = Tally.of(found.predictions.unseen), found.predicts
    return found, Search(*size, found.met, found.errors.period, *tested, *cost)


def _beyond(comparison: Comparison) -> Tally:
    """Test changes of a kind or a size that no search makes: of the capacitance, and of 25%."""
    if not comparison.predictions.unseen:
        return Tally()
    changes, phase = changes_for(comparison.full), comparison.predictions.phase
    tried = [(rate_of(changes.phases.voltage), by) for by in TEST_FACTORS]
    tried += [
        (n, by) for n in tested_parameters(changes, phase)[:LARGE_CHANGES] for by in LARGE_FACTORS
    ]
    hybrid = ChangedHybrid(comparison.hybrid, changes, phase, comparison.switches)
    return Tally.of([hybrid.prediction(each) for each in experiments(changes, phase, tried)])


def _totals(rows: list[Row]) -> Iterator[Result]:
    unseen = Tally.total(row.search.unseen for row in rows)
    detail = f"{unseen} on {len(rows)} cells; {unseen.failed} broke down"
    yield Result(
        "Share of unseen changes predicted", unseen.right / unseen.made, 0.85, detail=detail
    )
    wrong, detail = unseen.wrong_sign / unseen.made, f"{unseen.wrong_sign} of {unseen.made}"
    yield Result("Share with the wrong sign", wrong, at_most=0.01, detail=detail)
    trusted = sum(bool(row.search.predicts) for row in rows)
    yield Result("Cells whose hybrid predicts", trusted, detail=f"of {len(rows)}")
    large = [row.search for row in rows if row.variables >= 4]
    hiding = [search for search in large if search.hides_a_third]
    detail = (
        f"{len(hiding)} of {len(large)}, of which {sum(bool(s.predicts) for s in hiding)} predict"
    )
    yield Result("Share that hides a third", len(hiding) / len(large), 0.8, detail=detail)
    others = {
        "larger and other changes": Tally.total(row.beyond for row in rows),
        "changes after a fit alone": Tally.total(row.fitted.unseen for row in rows if row.fitted),
    }
    for what, tally in others.items():
        detail = f"{tally}; {tally.wrong_sign} of the wrong sign"
        yield Result(f"Share of {what} predicted", tally.right / tally.made, detail=detail)


def _fits(fitted: dict[str, Search]) -> Iterator[Result]:
    for name, most in SPIKERS.items():
        dimension = fitted[name].dimension if fitted[name].met else fitted[name].full + 1
        yield Result(f"Dimension that fits, {name}", dimension, at_most=most)
    axon = dst.limit_cycle(dst.load("hodgkin-huxley"))
    dst.simulate(axon.system, 1, engine="vode")
    began = time.process_time()
    dst.simulate(axon.system, 1000, engine="vode")
    vode, seconds = 10 * (time.process_time() - began), _search(axon)[1].seconds
    detail = f"{seconds:.1f} s against ten times {vode / 10:.2f} s"
    yield Result("Inference over 10,000 ms of Vode", seconds / vode, at_most=1, detail=detail)


def _table(rows: list[Row]) -> Iterator[str]:
    heading = "Model, Activity, Variables, Dimension, Regimes, Fits, Right, Wrong sign, Beyond"
    yield from _heading(f"{heading}, By fit alone, CPU")
    for cell, activity, variables, _, search, beyond, fitted in rows:
        right = f"**{search.unseen}**" if search.predicts is False else search.unseen
        size = variables, f"{search.dimension} of {search.full}", search.regimes
        tested = right, search.unseen.wrong_sign or "", beyond
        by_fit = f"{str(fitted.unseen) or 'fails'}, in {fitted.dimension}" if fitted else ""
        cost = f"{search.seconds:.0f}" + "*" * search.hurried
        yield _line(
            cell.name, activity, *size, "yes" if search.met else "**no**", *tested, by_fit, cost
        )


def _by_hand() -> Iterator[str]:
    """Test the shipped template, and the published reductions of the PD cell's burst."""
    yield from _heading("Hybrid, Dimension, Regimes, Period, Right, Wrong sign")
    hybrids = {}
    for name in list(SPIKERS)[:3]:
        orbit = dst.limit_cycle(dst.load(name))
        hybrid = dst.hybrid.build(orbit.system, dst.templates.action_potential, orbit=orbit)
        hybrids[f"action-potential on {name}"] = dst.hybrid.compare(hybrid, orbit)
    cell = dst.load("pd-neuron")
    burst = dst.limit_cycle(cell.set(cell.presets["burst"]))
    for name, module in (("G", pd_neuron_lumped), ("L", pd_neuron_hybrid)):
        hybrid = module.reduced().set(module.build().presets["burst"])
        hybrids[f"model {name} of the PD cell's burst"] = dst.hybrid.compare(hybrid, burst)
    hybrids["inferred from the PD cell's burst"] = dst.infer(burst, progress=False).comparison
    for name, found in hybrids.items():
        sizes, tally = found.hybrid.dimensions.values(), Tally.of(found.predictions.unseen)
        period = f"{found.period_error or 0:+.1%}"
        yield _line(name, max(sizes), len(sizes), period, tally, tally.wrong_sign or "")


def _sources(rows: list[Row]) -> Iterator[str]:
    yield from _heading("Model, Repository on GitHub, File, Commit")
    yield from (_line(row.cell.name, *row.cell.source) for row in rows if row.cell.source)


def _heading(names: str) -> list[str]:
    return [_line(*names.split(", ")), "|---" * len(names.split(", ")) + "|"]


def _line(*entries: object) -> str:
    return f"| {' | '.join(map(str, entries))} |"
