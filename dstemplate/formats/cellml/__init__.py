"""CellML 1.0, 1.1 and 2.0."""

from __future__ import annotations

import os
from pathlib import Path

from dstemplate.formats.markup.extras import require
from dstemplate.system.system import System


def read_cellml(path: str | os.PathLike[str]) -> System:
    """The model of a file and of those that it imports, in its own units."""
    require("libcellml", "cellml", path)
    from dstemplate.formats.cellml.reader import read

    return read(Path(path))
