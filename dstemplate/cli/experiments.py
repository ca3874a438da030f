"""The commands ``bifurcation``, ``fi`` and ``compare``."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import dstemplate as dst
from dstemplate.cli import options
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError

if TYPE_CHECKING:
    from dstemplate.geometry.bifurcations import Bifurcation
    from dstemplate.geometry.diagrams import BifurcationDiagram
    from dstemplate.report.texts import Measured
    from dstemplate.system.system import System


def bifurcation(
    model: options.Model,
    vary: Annotated[
        list[str], Option(metavar="NAME=LO:HI", help="A parameter, or a variable to hold.")
    ],
    setup: options.Setup,
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Follow the equilibria and limit cycles as a parameter is varied, and draw the diagram."""
    options.check_outputs(out)
    if len(spans := options.ranges(vary, "--vary", "LO:HI")) > 1:
        raise InputError("a bifurcation diagram varies one parameter, so give --vary once")
    [(name, span)] = spans.items()
    system = _with_parameter(setup.analysed(model), name)
    diagram = dst.geometry.bifurcation_diagram(system, name, span)
    fields = {"parameter": diagram.against, "range": diagram.span} | _diagram_fields(diagram)
    _finish(diagram, "bifurcation", out, fields if as_json else None)


def fi(
    model: options.Model,
    setup: options.Setup,
    span: Annotated[
        str | None,
        Option("--range", metavar="LO:HI", help="By default from rest to depolarisation block."),
    ] = None,
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Measure the firing rate as a steady current is raised and lowered."""
    options.check_outputs(out)
    ends = None if span is None else options.numbers(span, "--range", "LO:HI")
    curve = dst.experiments.fi_curve(setup.analysed(model), ends)
    changed = [*options.assignments(setup.scale, "--scale"), *(setup.block or ())]
    if curve.parameter.lower() in map(str.lower, changed):
        raise InputError(f"{curve.parameter} is the current that is swept, so it cannot be scaled")
    names = ("parameter", "rate_unit", "rheobase", "onset", "bistable", "block")
    fields = {name: getattr(curve, name) for name in names}
    fields |= {"range": curve.span, "curve": curve.rows()} | _diagram_fields(curve.diagram)
    _finish(curve, "fi", out, fields if as_json else None)


def compare(
    model: options.Model,
    setup: options.Setup,
    other: Annotated[
        str | None, Argument(metavar="[OTHER]", help="The second model; by default the first.")
    ] = None,
    out: options.Outputs = None,
    as_json: options.Json = False,
) -> None:
    """Compare a model with another, or with itself after --scale, --block or --set."""
    options.check_outputs(out)
    common = dataclasses.replace(setup, values=None, scale=None, block=None)
    if other is None and not (setup.values or setup.scale or setup.block):
        raise InputError("name a second model, or change the first with --scale, --block or --set")
    result = dst.experiments.compare(common.analysed(model), setup.loaded(other or model))
    found = result.transition

    def pairs(measures: Any) -> list[dict[str, Any]]:
        return [{"name": name, "first": a, "second": b} for name, (a, b) in measures.items()]

    fields = {
        "models": [
            {
                "name": o.system.name,
                "activity": o.activity,
                "pattern": o.pattern,
                "period": o.period,
            }
            for o in result.orbits
        ],
        **{name: pairs(getattr(result, name)) for name in ("parameters", "rhythm", "currents")},
        "shares": [
            {"phase": phase, "name": name, "first": a, "second": b}
            for (phase, name), (a, b) in result.shares.items()
        ],
        "transition": found
        and {
            "fraction": found.fraction,
            "values": found.values,
            "kind": found.bifurcation and found.bifurcation.kind,
            "exact": found.is_exact,
            "then": found.then,
        },
        "notes": result.notes,
    }
    _finish(result, "compare", out, fields if as_json else None)


def _with_parameter(system: System, name: str) -> System:
    """Add the amplitude of a step or the factor of a current, if that is what is to be varied."""
    from dstemplate.experiments.blockers import FACTOR
    from dstemplate.experiments.stimuli import STEP, unused_name

    if unused_name(system, name) != name:
        return system
    if name.endswith(FACTOR):
        return dst.experiments.scale(system, {name.removesuffix(FACTOR): 1})
    return dst.experiments.step(system, 0) if name.lower() == STEP.lower() else system


def _diagram_fields(diagram: BifurcationDiagram) -> dict[str, Any]:
    def fields(point: Bifurcation) -> dict[str, Any]:
        own = {name: getattr(point, name) for name in ("kind", "value", "period", "subcritical")}
        return own | {"voltage": point.state[diagram.variables[0]]}

    crossings = [point for point in diagram.points if point.kind == "branch point"]
    return {
        "points": [fields(point) for point in diagram.points if point not in crossings],
        "branch_points": [fields(point) for point in crossings],
        "notes": diagram.notes,
    }


def _finish(
    result: Measured, command: str, out: list[Path] | None, fields: dict[str, Any] | None
) -> None:
    """Print the result, as JSON if there are fields for that, and save its figure."""
    from dstemplate.report import folder, texts

    paragraphs = texts.paragraphs(result)
    out = out or [folder.default_path(result.system, f"{command}.png")]
    if fields is not None:
        common = {"model": result.system.name, "findings": paragraphs}
        return print_json(common | fields | {"files": options.save(result, out)})
    say(result.system.name, style="bold")
    for paragraph in paragraphs:
        say(f"{paragraph}\n")
    for table in texts.tables(result):
        print_table(*table)
    return print_saved(options.save(result, out))
