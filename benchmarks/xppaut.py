"""Runs the real XPPAUT in batch, as a reference for results and for speed."""

from __future__ import annotations

import re
import resource
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Run:
    """What XPPAUT wrote, to about seven digits.

    Attributes:
        t: The times of the stored rows.
        columns: One row a time: the variables in the file's order, then the ``aux`` outputs.
        seconds: The CPU time of the whole process.
        messages: All that it printed.
    """

    t: Array
    columns: Array
    seconds: float
    messages: str

    def crossings(self, column: int, level: float) -> Array:
        """The times at which a column rises through a level, by linear interpolation."""
        x = self.columns[:, column] - level
        i = np.flatnonzero((x[:-1] < 0) & (x[1:] >= 0))
        return self.t[i] + (self.t[i + 1] - self.t[i]) * x[i] / (x[i] - x[i + 1])


def installed() -> bool:
    """Whether the program can be run."""
    return shutil.which("xppaut") is not None


def run_xppaut(
    model: str | Path, options: str = "", *, beside: Iterable[Path] = (), timeout: float = 60
) -> Run:
    """Run a model's text, or its file, in a scratch folder.

    Args:
        options: Settings that override the model's own, such as ``meth=cvode,tol=1e-10``.
        beside: Files that the model reads.

    Raises:
        RuntimeError: XPPAUT refused the model. It exits with status 0 even then.
    """
    text = model.read_bytes().decode("latin-1") if isinstance(model, Path) else model
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file in beside:
            shutil.copy(file, folder)
        (folder / "model.ode").write_text(_single_run(text, options), encoding="utf-8")
        before = _children_seconds()
        finished = subprocess.run(
            ["xppaut", "model.ode", "-silent"],
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=timeout,
        )
        seconds, messages = _children_seconds() - before, finished.stdout.decode(errors="replace")
        output = folder / "output.dat"
        if not output.exists() or not output.stat().st_size:
            raise RuntimeError(f"XPPAUT gave no result:\n{messages[-600:]}")
        table = np.loadtxt(output, ndmin=2)
    return Run(table[:, 0], table[:, 1:], seconds, messages)


def _single_run(text: str, options: str) -> str:
    """Without named sets, each of which XPPAUT would run in turn, and with the options last."""
    body = re.split(r"(?im)^\s*d(?:one)?\s*$", text)[0]
    body = re.sub(r"(?im)^\s*set\s+[^\s=](?:.*\\\s*\n)*.*$", "", body)
    return f"{body}\n@ {options}\n@ output=output.dat\ndone\n"


def _children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime
