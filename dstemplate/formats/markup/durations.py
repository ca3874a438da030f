"""How long to run a model whose file does not say."""

from __future__ import annotations

import math
from collections.abc import Iterator

from dstemplate.system.expressions import called, nodes
from dstemplate.system.system import System

#: In seconds: a run without a stimulus; an action potential of the heart; a time that means never.
_FREE_RUN, _LONG_SPIKE, _NEVER = 2.0, 0.5, 100.0


def sensible_duration(system: System, second: float) -> float:
    """Whole periods of a train of pulses, or a run past the last change of other stimuli.

    Args:
        second: One second, in the model's unit of time.
    """
    edges = sorted({-offset / slope for offset, slope in _lines(system, "heav")})
    edges = [edge - system.start_time for edge in edges]
    edges = [edge for edge in edges if 0 <= edge < _NEVER * second]
    periods = [1 / abs(slope) for _, slope in _lines(system, "floor")]
    if periods := [period for period in periods if period < _NEVER * second]:
        period = max(periods)
        onset = edges[0] if edges and (edges[0] <= period or len(edges) > 1) else 0
        duration = onset + period * math.ceil(_LONG_SPIKE * second / period)
    elif len(edges) > 1:
        is_brief = edges[-1] - edges[-2] <= 0.01 * second
        duration = edges[-1] + max(edges[-1] / 4, (_LONG_SPIKE if is_brief else 0.05) * second)
    else:
        duration = sum(edges) + _FREE_RUN * second
    return float(f"{duration:.6g}")


def _lines(system: System, function: str) -> Iterator[tuple[float, float]]:
    """``a, b`` for each call of the function on ``a + b t``."""
    rates = system.equations.values()
    if "t" not in system.depends_on(*rates):
        return
    for node in nodes(*rates, *system.needed(*rates).values()):
        if called(node) != function or system.depends_on(node) - system.parameters.keys() != {"t"}:
            continue
        (argument,) = node.args
        inner = nodes(argument, *system.needed(argument).values())
        slope = system.derivative(argument, "t")
        if system.is_constant(slope) and not any(called(part) == "floor" for part in inner):
            line = system.value(argument, {"t": 0}), system.value(slope)
            if line[1] and math.isfinite(sum(line)):
                yield line
