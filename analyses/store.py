"""The resolution of a study, and its results on disk, so that a figure is redrawn at no cost."""

from __future__ import annotations

import functools
import hashlib
import os
import pickle
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")


def resolution() -> str:
    """``quick`` (for CI), ``default`` (supports every claim) or ``full`` (as published)."""
    return os.environ.get("DSTEMPLATE_RESOLUTION", "default")


def choose_resolution(quick: bool, full: bool) -> None:
    """Set the resolution for this process and its workers."""
    if quick or full:
        os.environ["DSTEMPLATE_RESOLUTION"] = "quick" if quick else "full"


def by_resolution(quick: T, default: T, full: T | None = None) -> T:
    """The value for the present resolution."""
    values = {"quick": quick, "default": default, "full": default if full is None else full}
    return values[resolution()]


def output_folder() -> Path:
    return Path(os.environ.get("DSTEMPLATE_OUTPUT", "output"))


def results_folder(study: str) -> Path:
    return output_folder() / "results" / study / resolution()


def stored(function: Callable[P, T]) -> Callable[P, T]:
    """Keep a computation's results, by its arguments and the resolution, until ``--fresh``."""
    study = function.__module__.split(".")[min(1, function.__module__.count("."))]
    loaded: dict[Path, Any] = {}

    @functools.wraps(function)
    def recall(*arguments: P.args, **keywords: P.kwargs) -> T:
        call = repr((function.__module__, arguments, sorted(keywords.items())))
        digest = hashlib.sha256(call.encode()).hexdigest()[:12]
        path = results_folder(study) / f"{function.__name__}-{digest}.pickle"
        if path not in loaded and path.exists():
            loaded[path] = pickle.loads(path.read_bytes())
        elif path not in loaded:
            loaded[path] = function(*arguments, **keywords)
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_bytes(pickle.dumps(loaded[path]))
            draft.replace(path)
        return loaded[path]

    return recall
