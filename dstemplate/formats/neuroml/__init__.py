"""NeuroML 2 cells, with the LEMS types and the stimuli that come with them."""

from __future__ import annotations

import os
from pathlib import Path

from dstemplate.formats.markup.extras import require
from dstemplate.system.system import System


def read_neuroml(path: str | os.PathLike[str]) -> System:
    """The cell of a cell file, a network file or a LEMS simulation file, in ms and mV."""
    require("neuroml", "neuroml", path)
    from dstemplate.formats.neuroml.reader import read

    return read(Path(path))
