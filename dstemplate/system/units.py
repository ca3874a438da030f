"""The length of a model's unit of time, where its file says which that is."""

from __future__ import annotations

from dstemplate.system.system import System

_SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6, "min": 60.0}


def seconds_in_time_unit(system: System) -> float | None:
    """Return the unit of time in seconds, or None if it is not known."""
    return _SECONDS.get(system.units.get("t", ""))


def rate_unit(system: System) -> tuple[float, str]:
    """Return the factor that turns a rate in the model's time into Hz, if it can, and the unit."""
    seconds = seconds_in_time_unit(system)
    return (1 / seconds, "Hz") if seconds else (1.0, "spikes per time unit")
