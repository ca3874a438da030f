"""The commands ``infer``, ``map`` and ``fit``."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import dstemplate as dst
from dstemplate.cli import options
from dstemplate.cli.explain import hybrid_fields, match_fields
from dstemplate.cli.output import print_json, print_saved, print_table, say
from dstemplate.errors import InputError

#: A larger grid is taken for a typing error, and refused before it is allocated.
_MOST_POINTS = 10**7


def infer(
    models: Annotated[
        list[str], Argument(metavar="MODEL...", help="One template is inferred for all.")
    ],
    setup: options.Setup,
    out: Annotated[Path, Option(metavar="FILE", help="The template file to write.")],
    tolerance: Annotated[float, Option(help="The error allowed in the period, relative.")] = 0.02,
    dimension: Annotated[int | None, Option(help="The most retained variables.")] = None,
    budget: options.Budget = 30.0,
    sigma: options.Sigma = 4.0,
    gamma: options.Gamma = 4.0,
    as_json: options.Json = False,
    fit_only: Annotated[
        bool, Option("--fit-only", help="Fit the orbit alone, with no regard to predictions.")
    ] = False,
) -> None:
    """Find the simplest template whose hybrid keeps the rhythm, and predicts its changes."""
    systems = [setup.analysed(model) for model in models]
    if out.is_dir() or any(options.is_file_of(out, system) for system in systems):
        raise InputError(f"--out {out} is a folder or a model; name a template file, as in my.toml")
    result = dst.infer(
        systems,
        tolerance,
        max_dimension=dimension,
        budget=budget,
        sigma=sigma,
        gamma=gamma,
        predict=not fit_only,
    )
    result.template.save(out)
    if as_json:
        fields = {"motifs": len(result.template), "margin": result.margin, "file": str(out)}
        hybrids = [hybrid_fields(comparison) for comparison in result.comparisons]
        return print_json(
            fields | {"met": result.met, "predicts": result.predicts, "hybrids": hybrids}
        )
    say(str(result))
    return print_saved([str(out)])


def validity_map(
    model: options.Model,
    setup: options.Setup,
    vary: Annotated[
        list[str], Option(metavar="NAME=LO:HI:N", help="A parameter, sigma or gamma; repeatable.")
    ],
    out: Annotated[
        Path, Option(metavar="PATH", help="The netCDF file; a figure and a table go beside it.")
    ],
    template: options.TemplateName = "action-potential",
    hybrid: Annotated[bool, Option("--hybrid", help="Also run the hybrid at each point.")] = False,
    role: options.Roles = None,
    sigma: options.Sigma = 4.0,
    gamma: options.Gamma = 4.0,
    workers: options.Workers = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="A Dask scheduler.")] = None,
    as_json: options.Json = False,
) -> None:
    """Map where a template holds. The same command resumes an interrupted map."""
    import numpy as np

    axes = options.ranges(vary, "--vary", "LO:HI:N")
    counts = [count for *_, count in axes.values()]
    if any(count < 1 or count % 1 for count in counts) or np.prod(counts) > _MOST_POINTS:
        raise InputError(f"--vary needs whole counts N, and at most {_MOST_POINTS:,} points in all")
    if workers is not None and scheduler is not None:
        raise InputError("give --workers or --scheduler, not both")
    data = out / "map.nc" if out.is_dir() else out
    data = data.with_suffix(".nc") if data.suffix.lower() in (".csv", *options.FIGURES) else data
    result = dst.validity_map(
        setup.analysed(model),
        {name: np.linspace(low, high, int(count)) for name, (low, high, count) in axes.items()},
        template,
        roles=options.assignments(role, "--role", "INPUT") or None,
        sigma=sigma,
        gamma=gamma,
        hybrid=hybrid,
        workers=workers,
        scheduler=scheduler,
        path=data,
    )
    figure = out if out.suffix.lower() in options.FIGURES else data.with_suffix(".png")
    figures = [figure] if result.failed < result.points else []
    files = [str(data), *options.save(result, [data.with_suffix(".csv"), *figures])]
    if as_json:
        fields = {
            name: getattr(result, name) for name in ("points", "holding", "failed", "seconds")
        }
        return print_json(fields | {"violations": result.violations, "files": files})
    failed = f"; {result.failed} could not be computed" if result.failed else ""
    say(f"{result.template.name} holds at {result.holding} of {result.points} points{failed}.\n")
    rows = [(str(count), rule) for rule, count in result.violations.items()]
    print_table("The first rule to fail", ("points", "rule"), rows)
    return print_saved(files)


def fit(
    model: options.Model,
    setup: options.Setup,
    free: Annotated[
        list[str], Option(metavar="NAME=LO:HI", help="A parameter to adjust; repeatable.")
    ],
    template: options.TemplateName = "action-potential",
    period: Annotated[float | None, Option(help="A period to match as well.")] = None,
    seed: Annotated[int, Option(help="The same seed gives the same fit.")] = 0,
    role: options.Roles = None,
    sigma: options.Sigma = 4.0,
    gamma: options.Gamma = 4.0,
    as_json: options.Json = False,
) -> None:
    """Adjust parameters until a template holds with the widest margin."""
    bounds = {
        name: (low, high) for name, (low, high) in options.ranges(free, "--free", "LO:HI").items()
    }
    result = dst.fit(
        setup.analysed(model),
        bounds,
        template,
        period=period,
        seed=seed,
        roles=options.assignments(role, "--role", "INPUT") or None,
        sigma=sigma,
        gamma=gamma,
    )
    if not as_json:
        return say(str(result))
    fields = ("holds", "margin", "parameters", "period", "succeeded", "evaluations")
    violation = {"violation": match_fields(result.match)["violation"]}
    return print_json({name: getattr(result, name) for name in fields} | violation)
