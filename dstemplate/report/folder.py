"""The report's folder."""

from __future__ import annotations

import os
from pathlib import Path

from dstemplate.discover.explanation import Explanation
from dstemplate.formats.exporting import export
from dstemplate.system.system import System


def choose(system: System, out: str | os.PathLike[str] | None) -> Path:
    """Where the report will go."""
    return Path(out) if out else Path(f"{system.name}-report")


def write(found: Explanation, folder: Path) -> Path:
    """Write the report, and return its path."""
    return export(found.scales, folder / "epochs.csv")
