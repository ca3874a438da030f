"""The command ``explain``."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

import dstemplate as dst
from dstemplate.cli import options
from dstemplate.cli.output import print_json, print_table, say

if TYPE_CHECKING:
    from dstemplate.explanation import Explanation
    from dstemplate.geometry.dissection import FastSlow
    from dstemplate.hybrid.comparison import Comparison
    from dstemplate.templates.match import Match
    from dstemplate.timing.shares import PhaseShares

_PREDICTION_FIELDS = ("change", "full", "hybrid", "agrees", "seen", "parameter", "factor")


def explain(
    model: options.Model,
    setup: options.Setup,
    template: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE|infer",
            help="By default the shipped ones are tried, and if none holds one is inferred.",
        ),
    ] = None,
    role: options.Roles = None,
    sigma: options.Sigma = 4.0,
    gamma: options.Gamma = 4.0,
    budget: options.Budget = 30.0,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The report's folder; by default MODEL-report.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Find what sets a model's rhythm, test that by prediction, and write a report."""
    from dstemplate.report import summary

    result = dst.explain(
        setup.loaded(model),
        template=template,
        roles=options.assignments(role, "--role", "INPUT") or None,
        sigma=sigma,
        gamma=gamma,
        budget=budget,
        out=out,
    )
    if as_json:
        return print_json(_fields(result))
    _print_answer(result, result.system.name)
    say("Details", style="bold")
    for paragraph in summary.details(result):
        say(f"{paragraph}\n")
    print_table(*summary.leaders(result)._replace(note=summary.KEY))
    print_table(*summary.regimes(result))
    if result.driven:
        _print_answer(result.driven, "Not the model as given: the cell above its rheobase")
        print(f"Report at that current: {result.driven.report}")
    return print(f"Report: {result.report}")


def _print_answer(result: Explanation, title: str) -> None:
    from dstemplate.report import summary, tables

    say(title, style="bold")
    for paragraph in summary.answer(result):
        say(f"{paragraph}\n")
    print_table(*tables.shares(result))
    print_table(*tables.sensitivities(result))


def _fields(result: Explanation) -> dict[str, Any]:
    from dstemplate.report.summary import findings
    from dstemplate.system.voltage import voltages

    epoch_fields = ("start", "end", "active_psi", "active_omega")
    drive, effects = result.drive, result.sensitivities.values if result.sensitivities else {}
    return {
        "model": result.system.name,
        "voltage": result.voltage,
        "voltages": voltages(result.system),
        "activity": result.orbit.activity,
        "pattern": result.orbit.pattern,
        "period": result.orbit.period,
        "findings": findings(result),
        "inputs": result.scales.inputs,
        "epochs": [{f: getattr(epoch, f) for f in epoch_fields} for epoch in result.scales.epochs],
        "timing": [_timing_fields(phase) for phase in result.timing or ()],
        "sensitivities": effects.get("cycle", {}),
        "phase_sensitivities": effects,
        "template": match_fields(result.match) | {"inferred": result.inference is not None},
        "rejected": [match_fields(match) for match in result.rejected],
        "hybrid": hybrid_fields(result.comparison),
        "drive": drive and {"parameter": drive.parameter, "value": drive.value},
        "burster": _burster_fields(result.fast_slow),
        "driven": result.driven and _driven_fields(result.driven),
        "report": str(result.report),
    }


def _driven_fields(driven: Explanation) -> dict[str, Any]:
    assert driven.applied is not None
    name, value, rheobase, _ = driven.applied
    return {"parameter": name, "value": value, "rheobase": rheobase} | _fields(driven)


def _burster_fields(diagram: FastSlow | None) -> dict[str, Any] | None:
    if diagram is None or (burster := diagram.burster) is None:
        return None
    points = {"onset": burster.onset, "offset": burster.offset}
    ends = {name: {"kind": point.kind, "value": point.value} for name, point in points.items()}
    return {"class": burster.name, "variable": diagram.against} | ends


def _timing_fields(phase: PhaseShares) -> dict[str, Any]:
    fields = ("phase", "duration", "shares", "method", "group", "error")
    return {name: getattr(phase, name) for name in fields}


def match_fields(match: Match) -> dict[str, Any]:
    """Return the JSON fields of a Match."""
    failure = match.violation
    return {
        "name": match.template.name,
        "roles": {role: str(name) for role, name in match.roles.items()},
        "holds": bool(match.holds),
        "margin": match.margin,
        "violation": failure
        and {
            "motif": failure.motif or None,
            "clause": failure.clause,
            "time": failure.time,
            "message": str(failure),
        },
        "regimes": [regime._asdict() for regime in match.regimes],
    }


def hybrid_fields(comparison: Comparison | None) -> dict[str, Any] | None:
    """Return the JSON fields of a Comparison."""
    if comparison is None:
        return None
    return {
        "completed": comparison.completed,
        "outcome": comparison.outcome,
        "reason": comparison.reason or None,
        "motifs": list(comparison.hybrid.dimensions),
        "dimensions": list(comparison.hybrid.dimensions.values()),
        "period": comparison.period,
        "period_error": comparison.period_error,
        "voltage_error": comparison.voltage_error,
        "spikes": comparison.spikes,
        "full_spikes": comparison.full_spikes,
        "predicts": comparison.predictions.predicts,
        "predicted_phase": comparison.predictions.phase if comparison.predictions else None,
        "predictions": [
            {name: getattr(each, name) for name in _PREDICTION_FIELDS}
            for each in comparison.predictions
        ],
        "indirect": comparison.hybrid.indirect,
    }
