"""The commands ``prc`` and ``lags``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Literal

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

if TYPE_CHECKING:
    from dstemplate.networks.composition import Network
    from dstemplate.system.system import System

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


def lags(
    model: Model,
    strength: Annotated[
        float | None, Option(help="Of the inhibition that pairs a single cell; by default weak.")
    ] = None,
    starts: Annotated[int | None, Option(metavar="N", help="How many starting lags.")] = None,
    cycles: Annotated[int, Option(help="To follow each start, unless coupling is weak.")] = 60,
    onset: Annotated[float | None, Option(help="The voltage that starts a cycle.")] = None,
    workers: Workers = None,
    out: Outputs = None,
    values: Values = None,
    preset: Preset = None,
    voltage: Voltage = None,
    as_json: Json = False,
) -> None:
    """Find the phase lags at which a network locks. A single cell is paired with its copy."""
    check_outputs(out)
    for option, count in (("--starts", starts), ("--cycles", cycles)):
        if count is not None and count < 1:
            raise InputError(f"{option} must be at least 1, not {count}")
    net = analysed(model, values, preset, voltage)
    if not isinstance(net, dst.networks.Network):
        _check_single_cell(net)
        net = dst.synchrony.weak_pair(net, strength)
    elif strength is not None:
        raise InputError(f"{net.name} has its own synapses: change them with --set")
    result, states = _locked_states(net, starts, cycles, onset=onset, workers=workers)
    files = save(result, out)
    unsettled = getattr(result, "unsettled", 0.0)
    if as_json:
        fields = {"cells": list(net.cells), "states": states, "unsettled": unsettled}
        return print_json(fields | {"files": files})
    say(f"{net.name}: the lag of each cell behind cell {next(iter(net.cells))}, in cycles.\n")
    rows = [
        (", ".join(f"{lag:.3f}" for lag in state["lags"]), f"{state['share']:.0%}")
        for state in states
        if state["stable"]
    ]
    print_table("Stable locked states", ("lags", "of the starts"), rows)
    if unsettled or not rows:
        say(f"{unsettled or 1:.0%} of the starts did not settle in {cycles} cycles.")
    return print_saved(files)


def _check_single_cell(system: System) -> None:
    """A file's voltages may be compartments or cells, and only the user knows which."""
    from dstemplate.system.voltage import voltages

    if system.voltage is None and len(names := voltages(system)) > 1:
        raise InputError(
            f"{system.name} has several voltages, such as {names[0]} and {names[1]}; lags would "
            "pair the whole model with a copy of itself. If they are compartments of one cell, say "
            f"where the synapses act, as in --voltage {names[0]}. If they are cells, give a file "
            "of one cell, or build the network with dstemplate.networks."
        )


def _locked_states(
    net: Network, starts: int | None, cycles: int, **options: Any
) -> tuple[object, list[dict[str, Any]]]:
    """From the drift of a weak pair, which shows unstable states too; else by following starts."""
    if len(net.cells) == 2 and (drift := dst.synchrony.drift(net, starts or 250, **options)).weak:
        return drift, [
            {
                "lags": [state.lag],
                "stable": state.stable,
                "share": _width(state.basin) * (1 + drift.symmetric),
            }
            for state in drift.states
        ]
    found = dst.synchrony.phase_lags(net, starts or 24, cycles, **options).attractors()
    return found, [
        {"lags": point, "stable": True, "share": share}
        for point, share in zip(found.points, found.shares, strict=True)
    ]


def _width(basin: tuple[float, float] | None) -> float:
    return ((basin[1] - basin[0]) % 1 or 1.0) if basin else 0.0
