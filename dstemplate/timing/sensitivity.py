"""``sensitivities``: how each duration depends on each conductance and drive."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from dstemplate.dominance.parameters import CurrentScale
from dstemplate.errors import InputError
from dstemplate.rhythm.attractors import Subject
from dstemplate.simulation.discontinuities import switches_in
from dstemplate.simulation.orbit import Orbit
from dstemplate.timing.adjoints import Accumulated
from dstemplate.timing.changes import Changes, changes_for
from dstemplate.timing.differences import describes_finite_changes, mean_slope
from dstemplate.timing.phases import SPIKES, phase_entry
from dstemplate.views import Viewable

if TYPE_CHECKING:
    import pandas

#: Parameters are changed by these factors and their inverses. They are smaller than those of the
#: rates, since a conductance that is a quarter off often changes the kind of activity.
_FACTORS = (1.1, 1.05, 1.15, 1.075)
#: Finite changes are made of so many parameters at most, those of the voltage's own currents first.
_MOST_PARAMETERS = 20
#: A derivative above this says that a change of 10% more than doubles the duration. It is tested.
_WELL_CONDITIONED = 10


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivities(Viewable):
    """``found["cycle"]`` maps each conductance and drive p to ``d ln period / d ln p``.

    So 0.5 means that 10% more of p makes the period about 5% longer. The other phases are those of
    ``timing_shares``, and a burster also has ``spikes``, the number in a burst. A value is NaN if
    every change of p that was tried abolishes the phase.

    Attributes:
        values: By phase, and then by parameter.
        main: The phase that sums up the activity: the cycle, unless a stimulus sets the period.
        method: ``adjoint`` or ``finite changes``.
        scales: The currents that each parameter scales.
        errors: The standard error of each value that is from finite changes.
        accumulated: By the adjoint, each value as it builds up in time, which shows when it acts.
    """

    orbit: Orbit
    values: Mapping[str, Mapping[str, float]]
    main: str
    method: str
    scales: Mapping[str, CurrentScale]
    errors: Mapping[str, Mapping[str, float]]
    accumulated: Mapping[str, Accumulated]

    def __repr__(self) -> str:
        listed = ", ".join(f"{name} {value:+.3g}" for name, value in self.ranked()[:4])
        return f"<Sensitivities of the {self.main} of {self.orbit.system.name}: {listed}>"

    def __getitem__(self, phase: str) -> Mapping[str, float]:
        """Return one phase's sensitivities, by parameter."""
        return phase_entry(self.values, phase)

    def ranked(self, phase: str | None = None) -> list[tuple[str, float]]:
        """List the parameters that have a value for a phase, the largest in magnitude first."""
        known = (item for item in self[phase or self.main].items() if not math.isnan(item[1]))
        return sorted(known, key=lambda item: -abs(item[1]))

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the values, with a row for each parameter and a column for each phase."""
        import pandas

        return pandas.DataFrame(self.values).rename_axis("parameter")


def sensitivities(orbit: Subject, *, threshold: float | None = None) -> Sensitivities:
    """Find how the period and each phase depend on each maximal conductance and drive.

    The parameters are found from the voltage equations, and one that is 0 is left out. A current
    that is written with numbers alone is scaled in the voltage equation, under its own name.

    Args:
        orbit: An Orbit, or a model, whose ``limit_cycle`` is taken.
        threshold: The voltage above which the cell is in a spike, as for ``timing_shares``.
    """
    changes = changes_for(orbit, threshold)
    if not changes.scales:
        raise InputError(f"no current flows on this orbit of {changes.orbit.system.name}")
    phases, accumulated = changes.phases, _by_adjoint(changes)
    derived = {name: each.totals for name, each in accumulated.items()}
    names = [name for name in changes.scales if name not in derived.get(phases.main, ())]
    values, errors, factors = {}, {}, _FACTORS[: changes.sizes]
    for phase in [*phases.own, *[SPIKES] * phases.bursts]:
        measures = {name: _duration(changes, phase, name) for name in names[:_MOST_PARAMETERS]}
        slopes = {name: mean_slope(measure, factors) for name, measure in measures.items()}
        values[phase] = derived.get(phase, {}) | {n: each.value for n, each in slopes.items()}
        errors[phase] = {name: each.error for name, each in slopes.items()}
    about = phases.main, "adjoint" if accumulated else "finite changes", changes.scales
    return Sensitivities(changes.orbit, values, *about, errors, accumulated)


def _by_adjoint(changes: Changes) -> dict[str, Accumulated]:
    """Return the adjoint's values, or none unless they can be trusted for every phase.

    A parameter that also moves a jump is left out, since the integral misses that effect.
    """
    phases, system = changes.phases, changes.orbit.system
    jumps = [expr for event in system.events for expr in event.expressions]
    in_jumps = system.depends_on(*jumps, *switches_in(system, *system.equations.values()))
    scales = [each for name, each in changes.scales.items() if name not in in_jumps]
    if phases.bursts or not scales or not all(map(phases.is_smooth, phases.own)):
        return {}
    found = changes.adjoints.sensitivities(scales)
    totals = found[phases.main].totals
    is_accurate = not phases.is_free or changes.adjoints.is_accurate
    if not (is_accurate and all(map(math.isfinite, totals.values()))):
        return {}
    name = max(totals, key=lambda name: abs(totals[name]))
    if phases.is_simple and abs(totals[name]) < _WELL_CONDITIONED:
        return found
    is_valid = describes_finite_changes(totals[name], _duration(changes, phases.main, name))
    return found if is_valid else {}


def _duration(changes: Changes, phase: str, name: str) -> Callable[[float], float]:
    """Return a phase's duration as a function of a factor on one parameter."""
    return lambda by: changes.duration(phase, {} if by == 1 else {name: by})
