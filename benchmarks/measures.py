"""What a benchmark reports, and the clocks that it reads."""

from __future__ import annotations

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

OUTPUT = Path("output", "benchmarks")
CORPUS = Path(__file__).parents[2] / "shared" / "corpus"


class Result(NamedTuple):
    """A measured figure, its target if it has one, and the timings behind it."""

    what: str
    value: float
    at_least: float = -math.inf
    at_most: float = math.inf
    detail: str = ""

    @property
    def target(self) -> str:
        if self.at_least > -math.inf:
            return f"≥ {self.at_least:g}"
        return f"≤ {self.at_most:g}" if self.at_most < math.inf else ""

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most


class Usage(NamedTuple):
    """What a process took: wall-clock seconds, and its peak resident megabytes."""

    seconds: float
    megabytes: float
    output: str


def cpu_seconds(job: Callable[[], object], budget: float = 0.5) -> float:
    """The least CPU time of as many runs as fit in the budget."""
    times: list[float] = []
    while sum(times) < budget and len(times) < 50:
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def in_new_process(*arguments: str, repeats: int = 1) -> Usage:
    """The quickest of some runs of Python with these arguments, in an empty folder."""
    return min(_run_once(arguments) for _ in range(repeats))


def _run_once(arguments: tuple[str, ...]) -> Usage:
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as output:
        began = time.perf_counter()
        command = [sys.executable, *arguments]
        with subprocess.Popen(command, cwd=folder, stdout=output, stderr=subprocess.DEVNULL) as job:
            _, status, usage = os.wait4(job.pid, 0)
        seconds = time.perf_counter() - began
        if status:
            raise RuntimeError(f"{command} failed")
        output.seek(0)
        per_megabyte = 2**20 if sys.platform == "darwin" else 2**10
        return Usage(seconds, usage.ru_maxrss / per_megabyte, output.read())
