"""The kernel, compiled once and kept on disk."""

from __future__ import annotations

import hashlib
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba.core.event import Listener, install_listener

from dstemplate.cache_folder import cache_folder
from dstemplate.progress import notice
from dstemplate.simulation.engine.calls import OPTIONS
from dstemplate.simulation.engine.loop import advance
from dstemplate.simulation.engine.workspace import RUN, EventLog, EventTable, Newton, Spectra, Steps

#: The files of this folder that the kernel does not use. A change to any other compiles it anew.
PYTHON_SIDE = ("__init__", "driver", "failures", "program", "storage")

_LOADING = threading.Lock()


class _CompileNotice(Listener):
    shown = False

    def on_start(self, event: Any) -> None:
        if not self.shown:
            notice("Compiling the integrator. This happens once, and takes about half a minute.")
        self.shown = True

    def on_end(self, event: Any) -> None:
        pass


def load_kernel() -> Callable[..., None]:
    """Return ``loop.advance`` compiled. It raises TypeError for any but its declared types."""
    with _LOADING:  # numba's settings are changed meanwhile
        return _kernel()


@cache
def _kernel() -> Callable[..., None]:
    """Compile with a cache folder for these sources, since numba would check only one file.

    Numba itself tells apart its own versions, Python's, and processors.
    """
    paths = sorted(Path(__file__).parent.glob("*.py"))
    sources = b"".join(path.read_bytes() for path in paths if path.stem not in PYTHON_SIDE)
    folder = cache_folder() / f"engine-{hashlib.sha256(sources).hexdigest()[:12]}"
    return compile_cached(advance, _signature(), folder)


def compile_cached(function: Callable[..., Any], signature: tuple[Any, ...], folder: Path) -> Any:
    """Compile for one signature, or load from a folder. An unusable cache only costs time."""
    jit = partial(numba.njit, signature, **OPTIONS, nogil=True, no_cfunc_wrapper=True)
    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        with install_listener("numba:compile", _CompileNotice()):
            with suppress(Exception):  # a full disk or a damaged file; other faults recur below
                folder.mkdir(parents=True, exist_ok=True)
                if os.access(folder, os.W_OK):
                    return jit(cache=True)(function)
            return jit()(function)
    finally:
        numba.config.CACHE_DIR = usual


def _signature() -> tuple[Any, ...]:
    """Declare the kernel's argument types by examples, so that no first call decides them."""
    reals, matrix, block = (np.empty((1,) * rank) for rank in (1, 2, 3))
    ints = np.empty(1, np.int64)
    steps = Steps(reals, reals, block, matrix, ints)
    table = EventTable._make([matrix, *[ints] * 6, reals, *[ints] * 3, reals])
    factors = matrix, np.empty((1, 1), complex), np.empty((1, 1), np.int64)
    newton = Newton(ints, ints, reals, reals, *factors, np.empty(1, complex))
    spectra = Spectra(matrix, block, reals, np.empty(1, np.intc))
    log = EventLog(ints, reals, matrix, ints)
    examples = np.empty(1, RUN), matrix, table, newton, spectra, steps, steps, log
    return tuple(map(numba.typeof, examples))
