"""The cells on which inference is measured: the library's and the corpus's, each once."""

from __future__ import annotations

import json
from pathlib import Path
from typing import NamedTuple

from benchmarks.measures import CORPUS

LIBRARY = Path(__file__).parents[1] / "models"
#: The corpus has Noble's model of 1962 in two files.
REPEATED = {"Noble_1962"}


class Cell(NamedTuple):
    """A model's name and file, and for the corpus its repository, its path there and the commit."""

    name: str
    path: Path
    source: tuple[str, ...] = ()


def cells() -> list[Cell]:
    found = [Cell(path.stem, path) for path in sorted(LIBRARY.glob("*.ode"))]
    if not (index := CORPUS / "index.json").exists():
        return found
    groups = json.loads(index.read_text(encoding="utf-8"))
    for kind in ("ode", "neuroml", "cellml"):
        for entry in sorted(groups[kind], key=lambda entry: entry["file"]):
            path, source = CORPUS / entry["file"], entry["source"]
            repository = source["repo"].removeprefix("https://github.com/")
            where = repository, f"`{source['path']}`", source["commit"][:10]
            found.append(Cell(path.name.partition(".")[0], path, where))
    return [cell for cell in found if cell.name not in REPEATED]
