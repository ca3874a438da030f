"""``fast_slow``: the bifurcation diagram of an orbit's fast subsystem, and the burster's class."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dstemplate.errors import InputError
from dstemplate.geometry import axis_ranges
from dstemplate.geometry.autonomous import autonomous
from dstemplate.geometry.branches import Equilibria, continued, free_rates, resolve_against
from dstemplate.geometry.bursters import Burster, classify
from dstemplate.geometry.diagrams import BifurcationDiagram, diagram_of
from dstemplate.geometry.exploration import Exploration
from dstemplate.geometry.time_scales import most_influential, slow_variables
from dstemplate.rhythm.trains import spike_train
from dstemplate.simulation.orbit import Orbit, check_orbit

if TYPE_CHECKING:
    import pandas

#: The spiking branch is looked for from the orbit's spikes at these places in their order.
_SEED_SPIKES = (0.5, 0.1)
#: The cycles of a Hopf point are seldom those of the burst, so they get this little work.
_HOPF_WORK = 1e6


@dataclass(frozen=True, eq=False, repr=False)
class FastSlow(BifurcationDiagram):
    """The equilibria and cycles of a fast subsystem against a slow quantity, with the ``orbit``.

    Attributes:
        burster: The class of the orbit's bursts, if it has bursts and they have one.
    """

    burster: Burster | None = None

    def to_pandas(self) -> pandas.DataFrame:
        """Tabulate the equilibria. Each of the ``cycles`` has a table of its own."""
        return Equilibria.to_pandas(self)


def fast_slow(
    orbit: Orbit,
    against: str | None = None,
    span: Sequence[float] | None = None,
    *,
    slow: Iterable[str] | None = None,
) -> FastSlow:
    """Follow the fast subsystem against one slow quantity: Rinzel's dissection of an orbit.

    Args:
        against: A slow variable or a parameter; by default the slow variable whose variation
            changes the fast rates most.
        span: Its ``(low, high)``; by default a range that holds the orbit and the bifurcations.
        slow: The variables that are no part of the fast subsystem; by default
            ``slow_variables(orbit)``. All but ``against`` are frozen at their mean over the orbit.
    """
    check_orbit(orbit)
    system = orbit.system
    names = slow_variables(orbit) if slow is None else [slow] if isinstance(slow, str) else slow
    frozen = [system.resolve(name, system.equations, "variable") for name in names]
    if against is None and not frozen:
        raise InputError(f"no variable of {system.name} is slow on this orbit; say which to vary")
    against = resolve_against(system, against or most_influential(orbit, frozen))
    times = orbit.grid()
    means = np.trapezoid(orbit.evaluate(frozen, times), times, axis=0) / (orbit.end - orbit.start)
    system = system.set(orbit.final | dict(zip(frozen, np.ravel(means).tolist(), strict=True)))
    rates = free_rates(system, against, frozen)
    rest = continued(system, rates, axis_ranges.sample_orbit(orbit, rates.system), span)
    rest = dataclasses.replace(rest, orbit=orbit)
    try:
        fast, _ = autonomous(system, against, frozen)
    except InputError as error:
        note = f"The fast subsystem's cycles were not followed: {error}."
        return FastSlow(**vars(rest), points=rest.bifurcations, notes=(note,))
    found = Exploration(fast, against, rest.span, rest)
    _seed_with_spikes(found, orbit)
    found.from_hopf_points(_HOPF_WORK)
    held = [*frozen, *[against] * (against in system.equations)]
    burster = classify(orbit, held, against)
    if isinstance(burster, str):
        found.notes.append(burster)
        burster = None
    return FastSlow(**vars(diagram_of(found)), burster=burster)


def _seed_with_spikes(found: Exploration, orbit: Orbit) -> None:
    """Run the fast subsystem from the orbit's state at some of its spikes."""
    times = spike_train(orbit, found.voltage).times
    for t in (times[int(place * len(times))] for place in _SEED_SPIKES if len(times)):
        state, value = orbit.state(t), float(orbit.at(found.against, t))
        if found.span[0] <= value <= found.span[1]:
            found.simulate(
                value, {name: state[name] for name in found.system.variables if name in state}
            )
