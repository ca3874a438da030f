"""What a benchmark reports, and the clocks that it reads."""

from __future__ import annotations

import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

OUTPUT = Path("output", "benchmarks")
CORPUS = Path(__file__).parents[2] / "shared" / "corpus"

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(time.perf_counter() - began, usage.ru_maxrss, file=sys.stderr)
sys.exit(bool(status))
"""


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
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *arguments]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"{arguments} failed:\n{done.stderr}")
    seconds, peak = map(float, done.stderr.split()[-2:])
    return Usage(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10), done.stdout)
