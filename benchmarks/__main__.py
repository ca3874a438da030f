"""``python -m benchmarks [NAME...]``: measure, and print each figure beside its target."""

from __future__ import annotations

import json
from importlib import import_module
from typing import Annotated

import typer

from benchmarks import xppaut
from benchmarks.measures import OUTPUT
from dstemplate.cli.output import run
from dstemplate.errors import InputError, did_you_mean

BENCHMARKS = (
    "engine",
    "scaling",
    "loading",
    "corpus",
    "commands",
    "drift",
    "fitting",
    "diagrams",
    "timing",
    "inference",
)


def main(
    names: Annotated[list[str] | None, typer.Argument(help=", ".join(BENCHMARKS))] = None,
) -> None:
    """Time dstemplate beside its peers. Run it on a machine that is doing nothing else."""
    for name in set(names or ()) - set(BENCHMARKS):
        raise InputError(f"there is no benchmark '{name}'.{did_you_mean(name, BENCHMARKS)}")
    if {"engine", "corpus"} & set(names or BENCHMARKS) and not xppaut.installed():
        raise InputError("these benchmarks need the program xppaut: apt-get install xppaut")
    OUTPUT.mkdir(parents=True, exist_ok=True)
    print("| Measure | Result | Target | Timings |\n|---|---|---|---|")
    for name in names or BENCHMARKS:
        results = []
        for result in import_module(f"benchmarks.{name}").measure():
            target = result.target + ("" if result.met else ", **missed**")
            print(
                f"| {result.what} | {result.value:.3g} | {target} | {result.detail} |", flush=True
            )
            results.append({"what": result.what, "value": result.value, "met": bool(result.met)})
        (OUTPUT / f"{name}.json").write_text(json.dumps(results, indent=1), encoding="utf-8")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run(app)
