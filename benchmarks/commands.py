"""Whole commands, from the start of Python, against the time of importing PyDSTool."""

from __future__ import annotations

import json
import statistics
from collections.abc import Iterator

from benchmarks.measures import CORPUS, Result, in_new_process


def measure() -> Iterator[Result]:
    unit = in_new_process("-c", "import dstemplate, PyDSTool", repeats=5).seconds

    def relative(what: str, seconds: float, at_most: float) -> Result:
        detail = f"{seconds:.3g} s; the import {unit:.3g} s"
        return Result(
            f"{what}, in imports of PyDSTool", seconds / unit, at_most=at_most, detail=detail
        )

    yield relative("--help", in_new_process("-m", "dstemplate", "--help", repeats=5).seconds, 0.333)
    explain = ("-m", "dstemplate", "explain")
    usage = in_new_process(*explain, "hodgkin-huxley", repeats=3)
    yield relative("explain hodgkin-huxley", usage.seconds, 4)
    yield Result("explain hodgkin-huxley: peak memory, MB", usage.megabytes, at_most=600)
    if CORPUS.is_dir():
        index = json.loads((CORPUS / "index.json").read_text(encoding="utf-8"))
        models = [model for kind in ("ode", "neuroml", "cellml") for model in index[kind]]
        paths = [str(CORPUS / (model.get("stimulus_file") or model["file"])) for model in models]
        times = [in_new_process(*explain, path, "--budget", "0").seconds for path in paths]
        yield relative("median explain of the corpus, inference aside", statistics.median(times), 5)
