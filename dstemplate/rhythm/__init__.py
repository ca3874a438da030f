"""Measures of a rhythm: spikes, bursts, phases between cells, and phase response curves."""

from dstemplate.rhythm.bursting import Bursts, bursts
from dstemplate.rhythm.lags import Phases, phases
from dstemplate.rhythm.pulses import Pulse
from dstemplate.rhythm.responses import PhaseResponse, adjoint_prc, prc
from dstemplate.rhythm.trains import Spikes, spikes

__all__ = [
    "Bursts",
    "PhaseResponse",
    "Phases",
    "Pulse",
    "Spikes",
    "adjoint_prc",
    "bursts",
    "phases",
    "prc",
    "spikes",
]
