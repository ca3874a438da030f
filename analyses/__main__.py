"""``python -m analyses [STUDY...]``: compute the studies, and set our values beside theirs."""

from __future__ import annotations

import dataclasses
import shutil
import time
from typing import Annotated

import typer

from analyses import claims_of, studies
from analyses.claims import Claim, tally, written
from analyses.store import choose_resolution, resolution, results_folder
from dstemplate.cli.output import print_json, print_table, run
from dstemplate.progress import notice

Studies = Annotated[list[str] | None, typer.Argument(metavar="[STUDY]...", help="By default, all.")]
Quick = Annotated[bool, typer.Option("--quick", help="The reduced form that CI runs.")]
Full = Annotated[bool, typer.Option("--full", help="The published resolution.")]


def main(
    names: Studies = None,
    quick: Quick = False,
    full: Full = False,
    fresh: Annotated[bool, typer.Option("--fresh", help="Discard stored results first.")] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
) -> None:
    """Compute the published studies and check their claims."""
    choose_resolution(quick, full)
    found: dict[str, list[Claim]] = {}
    for study in studies(names):
        if fresh:
            shutil.rmtree(results_folder(study), ignore_errors=True)
        notice(f"Computing {study} at {resolution()} resolution")
        began = time.perf_counter()
        found[study] = list(claims_of(study))
        notice(f"{study} took {time.perf_counter() - began:.0f} s")
        if not as_json:
            _print_claims(study, found[study])
    if as_json:
        rows = [
            {"study": s, **dataclasses.asdict(c)} for s, claims in found.items() for c in claims
        ]
        print_json({"claims": rows, "counts": {study: tally(found[study]) for study in found}})


def _print_claims(study: str, claims: list[Claim]) -> None:
    rows = []
    for claim in claims:
        note = f"\n({claim.note})" if claim.note and claim.standing != "reproduced" else ""
        rows.append(
            (claim.claim + note, written(claim.published), written(claim.ours), claim.standing)
        )
    counts = "; ".join(f"{count} {standing}" for standing, count in tally(claims).items())
    print_table(study, ("claim", "published", "ours", "verdict"), rows, note=counts)


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run(app)
