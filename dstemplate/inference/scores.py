"""What a candidate must achieve, and its score against that."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from dstemplate.hybrid.trace_errors import TraceErrors

#: The weights in a rank of the period and of the other errors, which order those of equal excess.
_PERIOD_WEIGHT, _SHAPE_WEIGHT = 0.5, 0.2
#: A hybrid that is to predict keeps the width of its spikes to this share. A brief spike weighs
#: little in the other errors, so without this the leak alone might be left to repolarise it.
_WIDTH_ERROR = 0.25


class Score(NamedTuple):
    """A candidate's errors over their bounds, so that 1 or less meets a bound.

    Attributes:
        rank: A blend of all errors, by which candidates are compared.
        excess: The greatest error, in fit or in prediction.
        fit: The greatest error on the unchanged orbits.
    """

    rank: float
    excess: float
    fit: float


REJECTED = Score(math.inf, math.inf, math.inf)


def worst(scores: Iterable[Score]) -> Score:
    """Combine the scores on several orbits."""
    return Score(*map(max, zip(*scores, strict=True)))


class Objective(NamedTuple):
    """The errors that are allowed, and the thresholds of the rules."""

    period: float
    waveform: float
    max_motifs: int
    sigma: float
    gamma: float
    predicts: bool = False

    def score(self, errors: TraceErrors, spare_spikes: int) -> Score:
        """Divide each error by its bound. A count's bound lies halfway to the first that fails."""
        period, waveform = abs(errors.period) / self.period, errors.waveform / self.waveform
        spikes = math.sqrt(abs(errors.spikes) / (spare_spikes + 1 / 2))
        spikes = max(spikes, math.sqrt(2 * abs(errors.afterdepolarisations)))
        width = abs(errors.width) / _WIDTH_ERROR if self.predicts else 0.0
        fit = max(period, waveform, spikes)
        excess = max(fit, width)
        shape = _SHAPE_WEIGHT * (waveform + spikes + width)
        return Score(excess + _PERIOD_WEIGHT * period + shape, excess, fit)
