"""The command ``prc``."""

from __future__ import annotations

from typing import Annotated, Literal

from typer import Option

import dstemplate as dst
from dstemplate.cli.options import (
    Json,
    Model,
    Outputs,
    Preset,
    Values,
    Voltage,
    Workers,
    analysed,
    check_outputs,
    save,
)
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError

_MOST_ROWS = 10
_NO_CYCLE: dict[str | None, str] = {"rest": "it does not fire", "irregular": "it fires irregularly"}


def prc(
    model: Model,
    amplitude: Annotated[float | None, Option(help="Of the current; by default gentle.")] = None,
    duration: Annotated[
        float | None, Option(help="By default 1% of the period; 0 kicks the voltage instead.")
    ] = None,
    target: Annotated[
        str | None, Option(metavar="NAME", help="A variable or parameter; by default the voltage.")
    ] = None,
    phases: Annotated[int, Option(metavar="N", help="How many phases to try.")] = 50,
    adjoint: Annotated[bool, Option("--adjoint", help="The linear response.")] = False,
    positive: Annotated[Literal["advance", "delay"], Option(help="The sign.")] = "advance",
    template: Annotated[
        str | None, Option(metavar="NAME|FILE", help="Perturb this template's hybrid instead.")
    ] = None,
    workers: Workers = None,
    out: Outputs = None,
    values: Values = None,
    preset: Preset = None,
    voltage: Voltage = None,
    as_json: Json = False,
) -> None:
    """Measure how a pulse at each phase shifts the rhythm."""
    check_outputs(out)
    if target is not None and amplitude is None:
        raise InputError("a pulse with a --target needs an --amplitude, in that target's units")
    system = analysed(model, values, preset, voltage)
    if template:
        system = dst.hybrid.build(system, template).system
    cycle, pulse = dst.limit_cycle(system), None
    if cycle.period and (amplitude is not None or duration is not None):
        gentle = dst.rhythm.Pulse.gentle(cycle, cycle.period, duration)
        size = gentle.amplitude if amplitude is None else amplitude
        pulse = dst.rhythm.Pulse(size, gentle.duration, target)
    elif not cycle.period:
        why = _NO_CYCLE.get(cycle.activity) or cycle.reason or "its own stimulus does not repeat"
        raise InputError(f"{system.name} has no cycle to perturb: {why}")
    if adjoint:
        curve = dst.rhythm.adjoint_prc(cycle, pulse, phases, positive=positive)
    else:
        curve = dst.rhythm.prc(cycle, pulse, phases, positive=positive, workers=workers)
    files, pulse = save(curve, out), curve.pulse
    if as_json:
        fields = ("method", "period", "positive", "phases", "first", "second")
        given = pulse and {"amplitude": pulse.amplitude, "duration": pulse.duration}
        return print_json({f: getattr(curve, f) for f in fields} | {"pulse": given, "files": files})
    say(
        f"The response of {system.name} to a {pulse or 'unit kick of the voltage'}, in periods of "
        f"{curve.period:.6g}. Phase 0 is {curve.marker}, and a positive shift means {positive}.\n"
    )
    table = curve.to_pandas().iloc[:: -(-phases // _MOST_ROWS), :2]
    rows = [(f"{phase:.2f}", *(f"{x:+.3g}" for x in row)) for phase, *row in table.itertuples()]
    print_table("", ("phase", *(f"{order} order" for order in table)), rows)
    return print_saved(files)
