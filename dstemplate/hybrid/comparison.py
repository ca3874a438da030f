"""``compare``: how close a hybrid comes to the full model."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import TYPE_CHECKING, Any

import networkx as nx
import numpy as np

from dstemplate.checks import check_positive
from dstemplate.errors import InputError
from dstemplate.hybrid.convergence import run_to_convergence
from dstemplate.hybrid.model import Hybrid
from dstemplate.hybrid.predictions import Predictions, predict
from dstemplate.hybrid.runs import Outcome, Run
from dstemplate.rhythm.attractors import limit_cycle
from dstemplate.rhythm.bursting import mean_rhythm
from dstemplate.rhythm.trains import Spikes, spike_train, timing_peaks
from dstemplate.simulation.feedback import feedback
from dstemplate.simulation.orbit import Orbit
from dstemplate.templates.match import Regime
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: By default a hybrid may wait this many times as long as the full model could.
_PATIENCE = 3
#: Two times that differ by this share are the same, but for rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Viewable):
    """A hybrid beside the full model's orbit.

    Attributes:
        hybrid, full: The hybrid, and the full model's orbit.
        run: One cycle of the closed loop, or the last part if it never repeats; the single
            pass; or the run up to its failure.
        period, full_period: The mean time from spike to spike or, for a burster, from burst to
            burst, over a cycle however many laps that takes. None if no loop was closed.
        spikes, full_spikes: The spikes in each burst of a cycle, so ``(1,)`` for tonic firing; on
            a single pass, their number.
        shift: What to add to the hybrid's times to align it with the full model: at the spike,
            or at the first of a burst. A single pass is aligned at its start.
        voltage_error: The root mean square of the difference after that, in the voltage's unit,
            over the shorter of the two periods or over the pass. None if the hybrid failed.
        seen: The changes that the search for the template used, as a parameter and a factor.
    """

    hybrid: Hybrid
    full: Orbit
    run: Run
    period: float | None = None
    full_period: float | None = None
    spikes: tuple[int, ...] = ()
    full_spikes: tuple[int, ...] = ()
    shift: float = 0.0
    voltage_error: float | None = None
    seen: tuple[tuple[str, float], ...] = ()

    def __repr__(self) -> str:
        return f"<Comparison of {self.orbit.system.name}: {self.fit}>"

    def __str__(self) -> str:
        return f"{self.fit}. {self.predictions}" if self.completed else self.fit

    @cached_property
    def predictions(self) -> Predictions:
        """How well the hybrid responds to changes. The runs are made when this is first read."""
        if not self.completed:
            return Predictions(reason="it fails on the unchanged model")
        if self.full.period and _is_chain(self.hybrid):
            return Predictions(reason="its template makes one pass, and closes no cycle")
        return predict(self.hybrid, self.full, self.switches, self.seen)

    @property
    def switches(self) -> bool:
        """Whether the hybrid went from one regime to another."""
        return len(self.run.visits) > 1

    @property
    def fit(self) -> str:
        """How close the hybrid comes on this one orbit, in words."""
        if not self.completed:
            return self.run.reason
        error = f"voltage error {self.voltage_error:.3g}"
        if self.period_error is None:
            return f"spike count {self.spikes[0]} against {self.full_spikes[0]}, {error}"
        period = f"{'period' if self.converged else 'mean period'} {self.period:.5g}"
        return f"{period} against {self.full_period:.5g} ({self.period_error:+.1%}), {error}"

    @property
    def completed(self) -> bool:
        """Whether the hybrid ran without a failure; if not, see ``outcome`` and ``reason``."""
        return self.run.completed

    @property
    def outcome(self) -> Outcome:
        """How the hybrid ended, as in ``Run``."""
        return self.run.outcome

    @property
    def reason(self) -> str:
        """A sentence on a failure."""
        return self.run.reason

    @property
    def orbit(self) -> Orbit:
        """The hybrid's orbit."""
        return self.run.orbit

    @property
    def converged(self) -> bool:
        """Whether the closed loop came to repeat itself."""
        return self.orbit.period is not None

    @property
    def period_error(self) -> float | None:
        """The hybrid's period over the full model's, less 1."""
        if self.period is None or self.full_period is None:
            return None
        return self.period / self.full_period - 1

    @property
    def durations(self) -> dict[str, float]:
        """The mean length of the hybrid's whole visits to each regime."""
        return _means((stay.regime, stay.duration) for stay in self.run.stays)

    @cached_property
    def full_durations(self) -> dict[str, float]:
        """The same for the full model, as the template's check finds them."""
        return _means((motif, end - start) for motif, start, end in _stays(self.hybrid, self.full))

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate each regime's dimension, and its mean duration in both models."""
        import pandas

        columns = {"hybrid": self.durations, "full": self.full_durations}
        table = pandas.DataFrame({"dimension": self.hybrid.dimensions, **columns})
        return table.reindex(list(self.run.regimes)).rename_axis("regime")


def compare(
    hybrid: Hybrid,
    orbit: Orbit | None = None,
    *,
    once: bool = False,
    patience: float | None = None,
    effort: float = 1.0,
    **options: Any,
) -> Comparison:
    """Run a hybrid, and measure it against the full model. A failure is an outcome, not an error.

    If the orbit is a cycle, the hybrid's loop is closed and followed until it repeats. On a
    transient, or with a template that is a chain, it makes one pass beside the orbit. The result's
    ``predictions`` test whether the hybrid also responds to changes as the full model does.

    Args:
        orbit: The full model's orbit, as given to ``build``; by default its limit cycle.
        once: Make one pass even on a cycle, until the hybrid is back in its first regime.
        patience: The longest wait for a switch or a spike; by default three of the full model's
            periods or, on a transient, of its longest visits to the regime.
        effort: A factor on the work allowed before the period is taken as a mean.
        options: Those of ``simulate``, such as ``tol``.
    """
    if not isinstance(hybrid, Hybrid):
        raise InputError(f"this needs a Hybrid, not {hybrid!r:.60}: hybrid.build makes one")
    check_positive("the patience", patience)
    check_positive("the effort", effort)
    full = limit_cycle(hybrid.model) if orbit is None else orbit
    if full.period is None:
        return _beside_transient(hybrid, full, once, patience, options)
    patience = patience or _PATIENCE * full.period
    is_chain = _is_chain(hybrid)
    if not (once or is_chain):
        run = run_to_convergence(hybrid, full, patience, True, effort, **options)
        if run.outcome == "deadlock" and _never_switches(hybrid, full):
            run = run_to_convergence(hybrid, full, patience, False, effort, **options)
        return _closed_loop(hybrid, full, run)
    run = hybrid.run(full.period + patience, patience=patience, **options)
    end = run.orbit.start + full.period
    if is_chain:
        arrived = not hybrid.template.exits(run.visits[-1].regime) and run.completed
        end = max(end, run.visits[-1].start) if arrived else run.orbit.end
    else:
        end = _return(run)
    return _single_pass(hybrid, full, _until(hybrid, run, end))


def _is_chain(hybrid: Hybrid) -> bool:
    return len(hybrid.template) > 1 and nx.is_directed_acyclic_graph(hybrid.template)


def _never_switches(hybrid: Hybrid, full: Orbit) -> bool:
    """Test whether the full model too goes through its cycle without a switch."""
    return hybrid.template.entry is None and len(_stays(hybrid, full)) < 2


def _stays(hybrid: Hybrid, full: Orbit) -> list[Regime]:
    """List the full model's visits to the motifs, but for one that a transient cuts short."""
    values = {name: hybrid.system.parameters[name] for name in hybrid.template.parameters}
    template = hybrid.template.replace(parameters=values)
    match = template.check(full, hybrid.roles, sigma=hybrid.sigma, gamma=hybrid.gamma)
    return [stay for stay in match.regimes if full.period or stay.end < full.end]


def _beside_transient(
    hybrid: Hybrid, full: Orbit, once: bool, patience: float | None, options: dict[str, Any]
) -> Comparison:
    start = hybrid.system.start_time
    if not full.start <= start < full.end:
        raise InputError(f"the hybrid starts at t = {start:g}, off this orbit: build it on it")
    run = hybrid.run(full.end - start, patience=patience, **options)
    if once:
        run = _until(hybrid, run, _return(run))
    end_of_full = full.end - _ROUNDING * abs(full.end)
    if patience is None and run.completed and run.orbit.end >= end_of_full:
        # A wait is no fault where the full model waits too, as after a stimulus; nor is a
        # last false start, at about the time when the full model stops.
        ended, regime = _stays(hybrid, full), run.visits[-1].regime
        if len(ended) >= len(run.visits):
            stays = [end - start for motif, start, end in ended if motif == regime]
            longest = _PATIENCE * max(stays, default=0)
            is_over = ended[-1].end - run.visits[-1].start <= longest
            if not (is_over and regime == hybrid.template.start and len(run.visits) > 1):
                run = hybrid.read(run.orbit, longest)
    return _single_pass(hybrid, full, run)


def _return(run: Run) -> float:
    """Return when the run is first back in its first regime, or else its end."""
    again = (visit.start for visit in run.visits[1:] if visit.regime == run.visits[0].regime)
    return next(again, run.orbit.end)


def _until(hybrid: Hybrid, run: Run, end: float) -> Run:
    if not run.orbit.start < end < run.orbit.end:
        return run
    part = run.orbit.between(run.orbit.start, end).replace(outcome="completed", reason="")
    return hybrid.read(part)


def _single_pass(hybrid: Hybrid, full: Orbit, run: Run) -> Comparison:
    if not run.completed:
        return Comparison(hybrid, full, run)
    voltage, start, end = hybrid.voltage, run.orbit.start, run.orbit.end
    times = spike_train(full, voltage).times
    if full.period:
        times = np.add.outer(times, full.period * np.arange(-1, (end - full.start) / full.period))
    counts = (
        (len(spike_train(run.orbit, voltage)),),
        (int(np.sum((times > start) & (times < end))),),
    )
    error = _voltage_error(voltage, run.orbit, full, start, end, 0.0)
    return Comparison(hybrid, full, run, None, None, *counts, 0.0, error)


def _closed_loop(hybrid: Hybrid, full: Orbit, run: Run) -> Comparison:
    voltage, orbit = hybrid.voltage, run.orbit
    reference = timing_peaks(full, voltage, exact=True)
    theirs = mean_rhythm(reference)
    ours = mean_rhythm(_hybrid_spikes(orbit, full, reference, voltage)) if run.completed else None
    if theirs is None:
        raise InputError(f"{voltage} has no spikes on this cycle of {full.system.name}")
    if ours is None:
        if run.completed:
            run = dataclasses.replace(run, outcome="silent", reason=f"{voltage} stops spiking")
        return Comparison(hybrid, full, run, None, theirs.period, (), theirs.spikes)
    shift, length = theirs.onset - ours.onset, min(ours.period, theirs.period)
    start = ours.onset - length / 2
    if orbit.period is None:
        start = min(max(start, orbit.start), orbit.end - length)
    error = _voltage_error(voltage, orbit, full, start, start + length, shift)
    periods, counts = (ours.period, theirs.period), (ours.spikes, theirs.spikes)
    return Comparison(hybrid, full, run, *periods, *counts, shift, error)


def _hybrid_spikes(orbit: Orbit, full: Orbit, reference: Spikes, voltage: str) -> Spikes:
    """Find a hybrid's spikes or, if it oscillates unforced with none, its peaks of like height."""
    train = spike_train(orbit, voltage, exact=True)
    if train or feedback(full.system, voltage).stimuli:
        return train
    return spike_train(orbit, voltage, by_shape=reference.criteria, exact=True)


def _voltage_error(
    voltage: str, orbit: Orbit, full: Orbit, start: float, end: float, shift: float
) -> float:
    t = np.linspace(start, end, min(max(40 * len(full.t), 2000), 200_000))
    return float(np.sqrt(np.mean((orbit.at(voltage, t) - full.at(voltage, t + shift)) ** 2)))


def _means(stays: Iterable[tuple[str, float]]) -> dict[str, float]:
    durations: dict[str, list[float]] = {}
    for regime, duration in stays:
        durations.setdefault(regime, []).append(duration)
    return {regime: fmean(each) for regime, each in durations.items()}
