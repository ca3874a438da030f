"""A Generator's external inputs, which are tables in time, as expressions."""

from __future__ import annotations

from typing import Any

import numpy as np

from dstemplate.errors import InputError, Location
from dstemplate.formats.pydstool_formulas import GLOBAL_START
from dstemplate.formats.xppaut.scope import Scope
from dstemplate.system.expressions import TIME, ZERO, Expr, call


def by_name(inputs: Any) -> dict[str, Any]:
    """The inputs' Variables, from any of the forms that a Generator accepts."""
    from PyDSTool import Pointset, Variable, pointset_to_vars

    if isinstance(inputs, Pointset):
        return pointset_to_vars(inputs, discrete=False)
    if isinstance(inputs, Variable):
        return {inputs.name: inputs}
    return dict(getattr(inputs, "variables", inputs))


def tabulated(name: str, variable: Any, scope: Scope, place: Location) -> Expr:
    """Define an input: lines between samples, or PyDSTool's steps, each the mean of its ends.

    Outside the table the input keeps its first or last value.
    """
    from PyDSTool.common import interp0d, interp1d

    table = getattr(variable, "output", None)
    if not isinstance(table, interp0d | interp1d):
        raise InputError("only inputs that are interpolated tables are supported", place)
    times, values = table.datapoints
    time = call(
        "min", call("max", TIME + GLOBAL_START - variable._internal_t_offset, times[0]), times[-1]
    )
    time = scope.define(f"time in {name}", time, place)
    first_time, first_value = len(scope.data), len(scope.data) + len(times)
    scope.data += [*times.tolist(), *values.tolist()]
    row = _row(name, time, times, first_time, scope, place)
    t0, t1, y0, y1 = (
        call("item", at + row + i) for at in (first_time, first_value) for i in (0, 1)
    )
    along = 0.5 if isinstance(table, interp0d) else (time - t0) / (t1 - t0)
    return scope.define(name, y0 + (y1 - y0) * along, place)


def _row(name: str, time: Expr, times: Any, first: int, scope: Scope, place: Location) -> Expr:
    """The last sample but one that is not after the time: by division, or else by bisection."""
    last, spacing = len(times) - 2, float(np.diff(times).mean())
    if np.ptp(np.diff(times)) <= 1e-9 * spacing:
        position = call("max", (time - float(times[0])) / spacing, 0.5)
        return scope.define(
            f"row of {name}", call("floor", call("min", position, last + 0.5)), place
        )
    row = ZERO
    for bit in reversed(range(last.bit_length())):
        further = call("min", row + 2**bit, last)
        row += (further - row) * call("heav", time - call("item", first + further))
        row = scope.define(f"row of {name} to {2**bit}", row, place)
    return row
