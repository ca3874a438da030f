"""The commands ``prc`` and ``lags``: phase response curves and phase locking."""

from __future__ import annotations

import warnings
from typing import TYPE_CHECKING, Annotated, Any, Literal

from typer import Option

import dstemplate as dst
from dstemplate.cli import options
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError, ModelWarning

if TYPE_CHECKING:
    from dstemplate.networks.composition import Network
    from dstemplate.system.system import System

#: The printed table of a PRC is thinned to this many rows; ``--out`` and ``--json`` have all.
_MOST_ROWS = 10
#: The fewest starting lags that a drift diagram accepts.
_FEWEST_DRIFT_STARTS = 4
#: The default numbers of starting lags, as in ``drift`` and ``phase_lags``.
_DRIFT_STARTS, _LAG_STARTS = 250, 24
#: Fractions of the starts are rounded to so many decimals, so that round-off reads as 0.
_DECIMALS = 9
_NO_CYCLE: dict[str | None, str] = {"rest": "it does not fire", "irregular": "it fires irregularly"}


def prc(
    model: options.Model,
    setup: options.Setup,
    amplitude: Annotated[float | None, Option(help="Of the current; by default small.")] = None,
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
    workers: options.Workers = None,
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Measure how a pulse at each phase shifts the rhythm."""
    options.check_outputs(out)
    if target is not None and amplitude is None:
        raise InputError("a pulse with a --target needs an --amplitude, in that target's units")
    system = setup.analysed(model)
    if template:
        system = dst.hybrid.build(system, template).system
    cycle, pulse = dst.limit_cycle(system), None
    if not cycle.period:
        why = _NO_CYCLE.get(cycle.activity) or cycle.reason or "its own stimulus does not repeat"
        raise InputError(f"{system.name} has no cycle to perturb: {why}")
    if amplitude is not None or duration is not None:
        default = dst.rhythm.Pulse.default_for(cycle, cycle.period, duration)
        size = default.amplitude if amplitude is None else amplitude
        pulse = dst.rhythm.Pulse(size, default.duration, target)
    if adjoint:
        curve = dst.rhythm.adjoint_prc(cycle, pulse, phases, positive=positive)
    else:
        curve = dst.rhythm.prc(cycle, pulse, phases, positive=positive, workers=workers)
    files, pulse = options.save(curve, out), curve.pulse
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
    model: options.Model,
    setup: options.Setup,
    strength: Annotated[
        float | None, Option(help="Of the inhibition that pairs a single cell; by default weak.")
    ] = None,
    cells: Annotated[
        str | None, Option(metavar="V1,V2", help="A voltage of each cell; for gap junctions.")
    ] = None,
    starts: Annotated[int | None, Option(metavar="N", help="How many starting lags.")] = None,
    cycles: Annotated[int, Option(help="To follow each start, unless coupling is weak.")] = 60,
    onset: Annotated[float | None, Option(help="The voltage that starts a cycle.")] = None,
    workers: options.Workers = None,
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Find the phase lags at which a network locks. A single cell is paired with its copy."""
    options.check_outputs(out)
    for option, count in (("--starts", starts), ("--cycles", cycles)):
        if count is not None and count < 1:
            raise InputError(f"{option} must be at least 1, not {count}")
    # Choosing a voltage would mark the model as one cell, and it may be a pair.
    system = setup.analysed(model, choose=False)
    net = _as_network(system, cells)
    if net is not None and strength is not None:
        raise InputError(f"{net.name} has its own synapses: change them with --set")
    net, synapse = _inhibitory_pair(system, strength) if net is None else (net, None)
    result, states = _locked_states(net, starts, cycles, onset=onset, workers=workers)
    unsettled = max(0.0, round(1 - sum(state["share"] for state in states), _DECIMALS))
    stopped = round(getattr(result, "stopped", 0.0), _DECIMALS)
    files = options.save(result, out)
    if as_json:
        fields = {"cells": list(net.cells), "synapse": synapse, "states": states}
        return print_json(fields | {"unsettled": unsettled, "stopped": stopped, "files": files})

    if synapse:
        setting = ", ".join(f"{name} {value:g}" for name, value in synapse.items())
        say(f"Two copies of {system.name} inhibit each other through a fast synapse: {setting}.")
    first, *others = net.cells
    say(f"{net.name}: how far each cell is behind cell {first}, in cycles.\n")
    stable = [state for state in states if state["stable"]]
    rows = [(*(f"{lag:.3f}" for lag in s["lags"]), f"{s['share']:.0%}") for s in stable]
    if rows:
        print_table("Stable locked states", (*(f"cell {c}" for c in others), "of the starts"), rows)
    else:
        say("No stable locked state was found.")
    if getattr(result, "symmetric", False):
        say("The cells are alike, so each lag x stands for 1 - x too.")
    if stopped:
        say(f"After {stopped:.0%} of the starts, a cell stopped cycling.")
    if unsettled > stopped:
        say(f"After {unsettled - stopped:.0%} of the starts, the lags converged to no state.")
    return print_saved(files)


def _as_network(system: System, cells: str | None) -> Network | None:
    """Return the model as a network, or None if it is one cell."""
    from dstemplate.system.membranes import cell_voltages
    from dstemplate.system.voltage import voltages

    if cells is not None:
        return dst.networks.split(system, cells.replace(",", " ").split())
    if isinstance(system, dst.networks.Network):
        return system
    if system.voltage is not None or len(names := voltages(system)) < 2:
        return None
    if len(cell_voltages(system)) > 1:
        return dst.networks.split(system)
    raise InputError(
        f"{system.name} has several voltages, such as {names[0]} and {names[1]}, with currents "
        "between them. If they are compartments of one cell, say where the synapses of a pair of "
        f"it act, as in --voltage {names[0]}. If they are cells with gap junctions, name them, as "
        f"in --cells {names[0]},{names[1]}."
    )


def _inhibitory_pair(cell: System, strength: float | None) -> tuple[Network, dict[str, float]]:
    """Couple the cell to a copy of itself, and return the pair and its synapse's parameters."""
    net = dst.synchrony.weak_pair(cell, strength)
    name = net.links[0].synapse.strength.removeprefix("g_")
    names = {"strength": "g_{}_1_2", "reversal": "E_{}_1_2", "threshold": "theta_{}_1"}
    return net, {what: net.parameters[form.format(name)] for what, form in names.items()}


def _locked_states(
    net: Network, starts: int | None, cycles: int, **settings: Any
) -> tuple[object, list[dict[str, Any]]]:
    """Return the analysis and the phase-locked states that it finds.

    A weakly coupled pair gets a drift diagram, which shows unstable states too. Any other network
    is integrated from each starting lag.
    """
    from dstemplate.synchrony.drifts import may_be_weak

    is_enough = starts is None or starts >= _FEWEST_DRIFT_STARTS
    if len(net.cells) == 2 and is_enough and may_be_weak(net, **settings):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "the drift of", ModelWarning)
            drift = dst.synchrony.drift(net, starts or _DRIFT_STARTS, **settings)
        if drift.weak:
            sides = 1 + drift.symmetric
            return drift, [
                {"lags": [s.lag], "stable": s.stable, "share": sides * _basin_width(s.basin)}
                for s in drift.states
            ]
    result = dst.synchrony.phase_lags(net, starts or _LAG_STARTS, cycles, **settings).attractors()
    return result, [
        {"lags": point, "stable": True, "share": share}
        for point, share in zip(result.points, result.shares, strict=True)
    ]


def _basin_width(basin: tuple[float, float] | None) -> float:
    return ((basin[1] - basin[0]) % 1 or 1.0) if basin else 0.0
