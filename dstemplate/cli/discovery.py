"""The commands ``infer``, ``map`` and ``fit``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dstemplate as dst
from dstemplate.cli.explaining import hybrid_fields, match_fields
from dstemplate.cli.options import (
    FIGURES,
    Budget,
    Gamma,
    Json,
    Model,
    Preset,
    Roles,
    Sigma,
    TemplateName,
    Values,
    Voltage,
    Workers,
    analysed,
    assignments,
    ranges,
    save,
)
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError

_MOST_POINTS = 10**7


def infer(
    models: Annotated[
        list[str], Argument(metavar="MODEL...", help="One template serves them all.")
    ],
    out: Annotated[Path, Option(metavar="FILE", help="The template file to write.")],
    tolerance: Annotated[float, Option(help="The error allowed in the period, relative.")] = 0.02,
    dimension: Annotated[int | None, Option(help="The most variables in a regime.")] = None,
    budget: Budget = 30.0,
    sigma: Sigma = 4.0,
    gamma: Gamma = 4.0,
    values: Values = None,
    preset: Preset = None,
    voltage: Voltage = None,
    as_json: Json = False,
) -> None:
    """Find the simplest template whose hybrid keeps the rhythm."""
    systems = [analysed(model, values, preset, voltage) for model in models]
    if out.is_dir() or (out.exists() and any(s.path and out.samefile(s.path) for s in systems)):
        raise InputError(f"--out {out} is a folder or a model; name a template file, as in my.toml")
    found = dst.infer(
        systems, tolerance, max_dimension=dimension, budget=budget, sigma=sigma, gamma=gamma
    )
    found.template.save(out)
    if as_json:
        fields = {"motifs": len(found.template), "margin": found.margin, "file": str(out)}
        hybrids = [hybrid_fields(comparison) for comparison in found.comparisons]
        return print_json(fields | {"met": found.met, "hybrids": hybrids})
    say(str(found))
    return print_saved([str(out)])


def validity_map(
    model: Model,
    vary: Annotated[
        list[str], Option(metavar="NAME=LO:HI:N", help="A parameter, sigma or gamma; repeatable.")
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="The netCDF file; a figure and a table go beside it.")
    ],
    template: TemplateName = "action-potential",
    hybrid: Annotated[bool, Option("--hybrid", help="Also run the hybrid at each point.")] = False,
    role: Roles = None,
    sigma: Sigma = 4.0,
    gamma: Gamma = 4.0,
    workers: Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    values: Values = None,
    preset: Preset = None,
    voltage: Voltage = None,
    as_json: Json = False,
) -> None:
    """Map where a template holds. The same command resumes an interrupted map."""
    import numpy as np

    axes = ranges(vary, "--vary", "LO:HI:N")
    counts = [count for *_, count in axes.values()]
    if any(count < 1 or count % 1 for count in counts) or np.prod(counts) > _MOST_POINTS:
        raise InputError(f"--vary needs whole counts N, and at most {_MOST_POINTS:,} points in all")
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    data = out / "map.nc" if out.is_dir() else out
    data = data.with_suffix(".nc") if data.suffix.lower() in (".csv", *FIGURES) else data
    found = dst.validity_map(
        analysed(model, values, preset, voltage),
        {name: np.linspace(low, high, int(count)) for name, (low, high, count) in axes.items()},
        template,
        roles=assignments(role, "--role", "INPUT") or None,
        sigma=sigma,
        gamma=gamma,
        hybrid=hybrid,
        workers=workers,
        scheduler=scheduler,
        path=data,
    )
    figure = out if out.suffix.lower() in FIGURES else data.with_suffix(".png")
    drawn = [figure] if found.failed < found.points else []
    files = [str(data), *save(found, [data.with_suffix(".csv"), *drawn])]
    if as_json:
        fields = {name: getattr(found, name) for name in ("points", "holding", "failed", "seconds")}
        return print_json(fields | {"violations": found.violations, "files": files})
    failed = f"; {found.failed} could not be computed" if found.failed else ""
    say(f"{found.template.name} holds at {found.holding} of {found.points} points{failed}.\n")
    rows = [(str(count), rule) for rule, count in found.violations.items()]
    print_table("The first rule to fail", ("points", "rule"), rows)
    return print_saved(files)


def fit(
    model: Model,
    free: Annotated[
        list[str], Option(metavar="NAME=LO:HI", help="A parameter that may move; repeatable.")
    ],
    template: TemplateName = "action-potential",
    period: Annotated[float | None, Option(help="A period to meet as well.")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same fit.")] = 0,
    role: Roles = None,
    sigma: Sigma = 4.0,
    gamma: Gamma = 4.0,
    values: Values = None,
    preset: Preset = None,
    voltage: Voltage = None,
    as_json: Json = False,
) -> None:
    """Move parameters until a template holds with the widest margin."""
    bounds = {name: (low, high) for name, (low, high) in ranges(free, "--free", "LO:HI").items()}
    found = dst.fit(
        analysed(model, values, preset, voltage),
        bounds,
        template,
        period=period,
        seed=seed,
        roles=assignments(role, "--role", "INPUT") or None,
        sigma=sigma,
        gamma=gamma,
    )
    if not as_json:
        return say(str(found))
    fields = ("holds", "margin", "parameters", "period", "succeeded", "evaluations")
    violation = {"violation": match_fields(found.match)["violation"]}
    return print_json({name: getattr(found, name) for name in fields} | violation)
