"""``python -m figures [STUDY...]``: draw the studies' figures and write their tables."""

from __future__ import annotations

from importlib import import_module
from typing import Annotated, Literal

import matplotlib.style
import typer
from matplotlib import pyplot

import dstemplate as dst
from analyses import studies
from analyses.__main__ import Full, Quick, Studies
from analyses.store import choose_resolution, output_folder
from dstemplate.cli.output import run
from dstemplate.progress import progress
from dstemplate.report.style import SETTINGS
from figures.gallery import Gallery


def main(
    names: Studies = None,
    quick: Quick = False,
    full: Full = False,
    kind: Annotated[Literal["png", "svg", "pdf"], typer.Option("--format")] = "png",
    only: Annotated[list[str] | None, typer.Option(help="Draw just this figure.")] = None,
    gallery: Annotated[bool, typer.Option("--gallery", help="Rewrite docs/gallery.")] = False,
) -> None:
    """Draw the studies' figures, computing only what is not yet stored."""
    choose_resolution(quick, full)
    matplotlib.use("Agg")
    matplotlib.style.use(SETTINGS)
    for study in studies(names):
        module, page = import_module(f"figures.{study}"), Gallery(study)
        folder = output_folder() / "figures" / study
        folder.mkdir(parents=True, exist_ok=True)
        drawings = [draw for draw in module.FIGURES if not only or draw.__name__ in only]
        with progress(f"Drawing {study}", len(drawings)) as advance:
            for draw in drawings:
                figure = draw()
                figure.savefig(folder / f"{draw.__name__}.{kind}")
                if gallery:
                    page.add_image(draw.__name__, figure)
                pyplot.close(figure)
                advance(1)
        tables = [] if only else getattr(module, "TABLES", [])
        for table in tables:
            dst.export(table(), folder / f"{table.__name__}.csv")
        if gallery:
            page.write(module.FIGURES)
        print(f"{study}: {len(drawings)} figures and {len(tables)} tables in {folder}")


if __name__ == "__main__":
    app = typer.Typer(add_completion=False)
    app.command()(main)
    run(app)
