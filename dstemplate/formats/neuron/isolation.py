"""Working on a copy of this process, so that the user's simulation and recordings are untouched."""

from __future__ import annotations

import faulthandler
import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable

from dstemplate.errors import Error, InputError
from dstemplate.formats.neuron.snapshot import Snapshot


def in_fork(job: Callable[[], Snapshot]) -> Snapshot:
    """Return what a job gives in a copy of this process. Where there is no fork, it runs here."""
    from neuron import h

    # A copy has none of NEURON's worker threads, and would wait for them for ever.
    if h.ParallelContext().nthread() > 1:
        raise InputError("NEURON has several threads; call h.ParallelContext().nthread(1) first")
    if not hasattr(os, "fork"):
        return job()
    reading, writing = os.pipe()
    sys.stdout.flush()
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        child = os.fork()
    if not child:
        try:
            faulthandler.disable()
            sys.stdout = open(os.devnull, "w")  # noqa: PTH123, SIM115
            os.dup2(sys.stdout.fileno(), 1)  # Mechanisms may print as they run.
            with os.fdopen(writing, "wb") as pipe:
                pipe.write(outcome_of(job))
        finally:
            os._exit(0)
    os.close(writing)
    with os.fdopen(reading, "rb") as pipe:
        answer = pipe.read()
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    if not answer:
        raise InputError(
            f"NEURON {ending(status)} on a copy of the cell, as it does if a POINTER is not set"
        )
    return unpacked(answer)


def outcome_of(job: Callable[[], Snapshot]) -> bytes:
    """Run a job, and pickle its result or its error."""
    try:
        return pickle.dumps(job())
    except Error as error:
        return pickle.dumps(error)
    except Exception as error:  # NEURON raises its own errors as Python's.
        return pickle.dumps(InputError(f"NEURON could not initialise and run the cell: {error}"))


def unpacked(outcome: bytes) -> Snapshot:
    """Return the result that ``outcome_of`` pickled, or raise its error."""
    if isinstance(found := pickle.loads(outcome), Error):
        raise found
    assert isinstance(found, Snapshot)
    return found


def ending(status: int) -> str:
    """Say how a process ended."""
    return f"crashed ({signal.strsignal(-status)})" if status < 0 else f"quit with status {status}"
