"""A pair of any cell, with inhibition scaled to that cell."""

from __future__ import annotations

import numpy as np

from dstemplate.networks.composition import Network, pair
from dstemplate.networks.synapses import fast_threshold
from dstemplate.rounding import rounded
from dstemplate.simulation.activity import spike_peaks
from dstemplate.simulation.attractors import limit_cycle
from dstemplate.synchrony.cycles import clock
from dstemplate.synchrony.lags import at_lags, phase_lags
from dstemplate.synchrony.torus import wrapped
from dstemplate.system.system import System
from dstemplate.system.voltage import find_voltage

#: The drift a cycle that the strength aims at, or less if that would skip over spikes.
_DRIFT, _DRIFT_IN_SPIKES = 0.002, 0.02


def weak_pair(
    cell: System,
    g: float | None = None,
    *,
    threshold: float | None = None,
    reversal: float | None = None,
) -> Network:
    """Two copies of a rhythmic cell that inhibit each other by fast threshold modulation.

    The cells start on their cycle, a third of it apart. The synapse is named ``syn``, or
    ``syn2`` if the cell uses that name.

    Args:
        g: The strength; by default one that moves the lag by about 0.002 a cycle at most.
        threshold: By default 30% of the way up a typical spike. The synapse opens over about a
            tenth of the spike.
        reversal: By default 15% of the voltage's range below its lowest value.
    """
    cycle = clock(limit_cycle(cell))
    v = cycle.orbit.at(find_voltage(cell), cycle.orbit.grid())
    spikes = v[np.array(spike_peaks(v) or [(int(v.argmin()), int(v.argmax()))])]
    foot, top = np.median(spikes, axis=0)
    names = ("syn", *(f"syn{i}" for i in range(2, len(cell.names) + 2)))
    synapse = fast_threshold(
        g or 0.0,
        reversal=rounded(v.min() - 0.15 * np.ptp(v), 3) if reversal is None else reversal,
        threshold=rounded(foot + 0.3 * (top - foot), 3) if threshold is None else threshold,
        slope=rounded(60 / (top - foot), 2),
        name=next(n for n in names if not any(x.lower().endswith(f"_{n}") for x in cell.names)),
    )
    net = at_lags(pair(cycle.orbit.system, synapse), 1 / 3)
    if g is None:
        aim = min(_DRIFT, _DRIFT_IN_SPIKES / len(spikes))
        trial = 0.01 * net.value(net.cells["1"].capacitance) / cycle.period
        g = _strength_for(net, synapse.strength, trial, aim)
    return net.set({synapse.strength: g})


def _strength_for(net: Network, name: str, g: float, aim: float) -> float:
    """Scale a trial strength until the largest drift of a few starts is near the aim."""
    starts = (np.arange(6) + 0.3) / 13
    for _ in range(4):
        lags = phase_lags(net.set({name: g}), starts, cycles=3, workers=1).lags[..., 0]
        largest = np.nan_to_num(np.abs(wrapped(lags[:, 3] - lags[:, 2])), nan=0.5).max()
        factor = np.clip(aim / max(largest, 1e-12), 0.03, 30)
        g *= factor
        if 0.2 < factor < 5:
            break
    return rounded(g, 1)
