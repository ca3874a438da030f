"""``limit_cycle``: the attractor that a model reaches, checked at a tighter tolerance.

Error control bounds each step, but not the result. In a slow passage through a bifurcation, for
one, it is the integrator's error that sets when the cell starts to fire. So the decisive run is
always repeated, and the tolerance is tightened until the spike count and the period converge.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from os import PathLike
from typing import NamedTuple, TypeAlias

import numpy as np

from dstemplate.checks import check_positive, check_tolerance
from dstemplate.errors import IntegrationError, ModelWarning
from dstemplate.formats.loading import load
from dstemplate.rhythm.long_runs import recorded_run, run_protocol
from dstemplate.rhythm.search import AttractorSearch
from dstemplate.rhythm.trains import spike_train
from dstemplate.simulation.feedback import Feedback, feedback
from dstemplate.simulation.forcing import forcing
from dstemplate.simulation.orbit import Orbit
from dstemplate.system.system import System, check_system
from dstemplate.system.timers import with_timers

Subject: TypeAlias = Orbit | System | str | PathLike[str]

#: Each repetition is this many times tighter, down to what double precision allows.
_TIGHTER, _TIGHTEST = 1000, 1e-14
#: A cycle need close no better than at the default tolerance, unless a tighter one was asked for.
_DEFAULT_TOLERANCE = 1e-9
#: A repetition takes up to this many times the steps: 1000^(1/8) explicit, 1000^(3/16) stiff.
_MORE_STEPS = 4
#: Two periods agree if they differ by this share; the typical cycles of a rhythm that does not
#: repeat exactly, by the second.
_SAME_PERIOD, _SAME_TYPICAL_PERIOD = 1e-3, 0.02
#: Bursters often have several cycles, and errors on the way may decide which is reached. So the
#: whole search is repeated for one whose cycle takes fewer than this many steps times variables.
_CHEAP_BURST = 1e5
#: Irregular activity has no count or period to confirm. Where an excerpt of it takes this many
#: steps times variables, another search would take minutes, and is not made.
_COSTLY_EXCERPT = 1e6
#: A run reproduces a cycle if their voltages never differ by more than this share of the range.
_SAME_TRACE = 0.01


def limit_cycle(system: System, *, tol: float = 1e-9, effort: float = 1.0) -> Orbit:
    """Integrate a model from its start to its attractor, and classify the activity.

    The Orbit's ``activity`` is ``rest``, ``spiking``, ``bursting`` or ``irregular``, and its
    ``pattern`` is a finer name. If it has a ``period`` it is one cycle, with t = 0 at the lowest
    voltage; a cycle under periodic forcing keeps its true times. Otherwise it is the approach to
    rest, an excerpt of irregular activity, or the model's own run under its stimulus. Variables
    that do not act on the voltage need not close. A rhythm that is regular, but differs in detail,
    gives a typical cycle, and ``reason`` says so.

    Rest is confirmed by the equilibrium's eigenvalues, a cycle by its largest multiplier, and both
    by a run at a much tighter tolerance. A ModelWarning says if the result never converges.

    Args:
        tol: The integrator's tolerance, unless the result needs a tighter one.
        effort: A factor on the work allowed before the activity is called irregular, or a
            long run under a stimulus is cut short.
    """
    check_system(system)
    check_tolerance(tol)
    check_positive("the effort", effort)
    timed = with_timers(system)
    loop = feedback(timed)
    stimulus = forcing(timed, loop)

    def find(tolerance: float, work: float) -> Orbit:
        if stimulus.kind in ("protocol", "noise"):
            return run_protocol(system, feedback(system), stimulus, tolerance, work)
        closure = max(tolerance, min(tol, _DEFAULT_TOLERANCE))
        return AttractorSearch(timed, loop, stimulus, tolerance, closure, work).find()

    orbit = find(tol, effort)
    # One sample of noise is not meant to repeat, and its steps are set by the noise's own grid.
    if stimulus.kind == "noise" or tol <= _TIGHTEST or _is_reproduced(orbit, loop, _tighter(tol)):
        return orbit
    if orbit.activity == "irregular" and orbit.y.size > _COSTLY_EXCERPT:
        note = "this run is too costly to repeat, so it was not checked at a tighter tolerance"
        return orbit.replace(notes=(*orbit.notes, note))
    orbit, warning = _tighten_until_converged(find, orbit, loop, tol, effort)
    if warning:
        warnings.warn(f"{system.name}: {warning}", ModelWarning, stacklevel=2)
    return orbit


def orbit_of(subject: Subject) -> Orbit:
    """Return an orbit as it is given, or a model's attractor."""
    return subject if isinstance(subject, Orbit) else limit_cycle(load(subject))


class _Result(NamedTuple):
    """An attractor as it was found at one tolerance."""

    orbit: Orbit
    tol: float
    spikes: int

    def __str__(self) -> str:
        what = f"{self.spikes} spike{'s' * (self.spikes != 1)}"
        if period := self.orbit.period:
            what += f" in a period of {period:.6g}"
        elif self.orbit.activity == "irregular":
            what = "irregular activity"
        return f"{what} at {self.tol:.0e}"

    def agrees_with(self, other: _Result) -> bool:
        """Compare two results. Spike counts matter on cycles and whole runs, not on excerpts."""
        ours, theirs = self.orbit, other.orbit
        if ours.activity != theirs.activity or bool(ours.period) != bool(theirs.period):
            return False
        is_exact = not (ours.reason or theirs.reason)
        if (is_exact or ours.period) and self.spikes != other.spikes:
            return False
        change = abs((ours.period or 1) / (theirs.period or 1) - 1)
        return change < (_SAME_PERIOD if is_exact else _SAME_TYPICAL_PERIOD)


def _tighter(tol: float) -> float:
    return max(tol / _TIGHTER, _TIGHTEST)


def _is_reproduced(orbit: Orbit, loop: Feedback, tol: float) -> bool:
    """Test whether a run at this tolerance follows a cycle for two periods, which spares a search.

    One period is not enough, since the start of the cycle has the looser run's error in it.
    """
    if not (period := orbit.period) or loop.delayed:
        return False
    if orbit.activity == "bursting" and orbit.y.size < _CHEAP_BURST:
        return False
    t = (orbit.t[:-1] + orbit.t[1:]) / 2  # Midpoints are clear of resets.
    t0, v = t[np.argmax(np.diff(orbit.t))], orbit.at(loop.voltage, t)
    try:
        run = recorded_run(orbit.system.set(orbit.state(t0)), loop.voltage, t0, 2 * period, tol)
    except IntegrationError:
        return False
    if run.outcome != "completed":
        return False
    again = run.at(loop.voltage, t + period * np.where(t < t0, 2, 1))
    if np.abs(again - v).max() <= _SAME_TRACE * np.ptp(v):
        return True
    # On a steep upstroke the least shift in time is a large difference in voltage.
    ours, theirs = (spike_train(each, loop.voltage).times for each in (orbit, run))
    ours = np.sort(t0 + (ours - t0) % period)
    ours = np.r_[ours, ours + period]
    is_typical_spike = orbit.reason and len(ours) == 2  # A burst's length needs the full check.
    allowed = period * (_SAME_TYPICAL_PERIOD if is_typical_spike else _SAME_PERIOD)
    return 0 < len(ours) == len(theirs) and bool(np.abs(ours - theirs).max() < allowed)


def _tighten_until_converged(
    find: Callable[[float, float], Orbit], first: Orbit, loop: Feedback, tol: float, effort: float
) -> tuple[Orbit, str]:
    """Search again at ever tighter tolerances, until two searches in a row agree.

    Returns the attractor, and the text of a warning if they never do.
    """
    results, agreed = [_Result(first, tol, len(spike_train(first, loop.voltage)))], False
    if not first.reason:  # A cycle that closed needs more steps to do so again.
        effort *= _MORE_STEPS
    while not agreed and results[-1].tol > _TIGHTEST:
        tol = _tighter(results[-1].tol)
        try:
            orbit = find(tol, effort)
            results.append(_Result(orbit, tol, len(spike_train(orbit, loop.voltage))))
        except IntegrationError as error:
            warning = f"the result could not be checked at a tolerance of {tol:.0e}, where {error}"
            return _with_warning(results[-1].orbit, warning)
        agreed = results[-1].agrees_with(results[-2])
    last = results[-1].orbit
    if agreed and len(results) == 2:
        return last if first.reason and not last.reason else first, ""
    what = "period" if len({result.spikes for result in results}) == 1 else "spike count"
    history = f"the {what} depends on the tolerance: {', '.join(map(str, results))}"
    if agreed:
        note = f"{history}. The last two agree, and the last is given"
        return last.replace(notes=(*last.notes, note)), ""
    return _with_warning(last, f"{history}. The last is given, but it is not converged")


def _with_warning(orbit: Orbit, warning: str) -> tuple[Orbit, str]:
    notes = (*orbit.notes, orbit.reason) if orbit.reason else orbit.notes
    return orbit.replace(reason=warning, notes=notes), warning
