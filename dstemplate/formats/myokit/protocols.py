"""A Myokit pacing protocol as a formula in time, with its levels and times as parameters."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import myokit

from dstemplate.errors import InputError, Location
from dstemplate.formats.limits import unsupported
from dstemplate.system.expressions import TIME, Expr, call, compare, product, total

#: A protocol is checked for clashes over so many changes of level, since it may never end.
_CHECKED_CHANGES = 2000

#: Adds a parameter, given what it is, its value and whether it is a time, and returns its symbol.
Declare = Callable[[str, float, bool], Expr]


class _Pulses(NamedTuple):
    """One line of a protocol.

    Attributes:
        has_begun: 1 from its first pulse on.
        onset: When its latest pulse began.
    """

    level: Expr
    has_begun: Expr
    onset: Expr
    duration: Expr

    @property
    def is_on(self) -> Expr:
        return self.has_begun * compare(TIME - self.onset, "<", self.duration)

    def interrupts(self, other: _Pulses) -> Expr:
        """Return the condition that one of these pulses has begun since the other's latest."""
        return self.has_begun * compare(self.onset, ">", other.onset)


def check_protocol(protocol: object, place: Location) -> None:
    """Refuse what is not a protocol of events, and events that Myokit would refuse in a run."""
    if isinstance(protocol, myokit.TimeSeriesProtocol):
        raise unsupported("protocols that are time series (TimeSeriesProtocol)", place)
    if not isinstance(protocol, myokit.Protocol):
        raise InputError(f"this needs a myokit.Protocol, not {protocol!r:.60}", place)
    try:
        pacing = myokit.PacingSystem(protocol)
        for _ in range(_CHECKED_CHANGES):
            if not math.isfinite(pacing.next_time()):
                break
            pacing.advance(pacing.next_time())
    except myokit.SimultaneousProtocolEventError as error:
        raise InputError(f"Myokit refuses this protocol: {error}", place) from None


def pacing_level(protocol: myokit.Protocol, declare: Declare) -> Expr:
    """Return the level at time ``t``. As in Myokit, a pulse that begins ends any that is on."""
    events = protocol.events()
    lines = [
        _pulses(event, declare, f"_{position}" if len(events) > 1 else "")
        for position, event in enumerate(events, 1)
    ]
    terms = []
    for event, line in zip(events, lines, strict=True):
        pairs = zip(events, lines, strict=True)
        cuts = [later.interrupts(line) for other, later in pairs if _may_interrupt(other, event)]
        terms.append(product([line.level, line.is_on, *(1 - cut for cut in cuts)]))
    return total(terms)


def _pulses(event: myokit.ProtocolEvent, declare: Declare, suffix: str) -> _Pulses:
    level = declare(f"level{suffix}", event.level(), False)
    onset = start = declare(f"start{suffix}", event.start(), True)
    duration = declare(f"duration{suffix}", event.duration(), True)
    if event.period():
        period = declare(f"period{suffix}", event.period(), True)
        cycles = (TIME - start) / period
        if event.multiplier():  # Clamping to the middle of the last cycle avoids a jump of floor.
            count = declare(f"multiplier{suffix}", event.multiplier(), False)
            cycles = call("min", cycles, count - 0.5)
        onset = start + period * call("floor", cycles)
    return _Pulses(level, compare(TIME, ">=", start), onset, duration)


def _may_interrupt(other: myokit.ProtocolEvent, event: myokit.ProtocolEvent) -> bool:
    """Test whether one event may begin during another. This keeps a long series of steps short."""
    if other is event:
        return False
    return bool(other.period() or event.period()) or event.start() < other.start() < event.stop()
