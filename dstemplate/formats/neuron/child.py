"""The process that runs a user's script and reads its cell: ``python -m ... SCRIPT OUT [LIBRARY]``.

It writes a pickled Snapshot or error to ``OUT``. If the script quits, or frees its cell, what it
had at its first initialisation is left there.
"""

from __future__ import annotations

import os
import pickle
import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

import neuron
from neuron import h

from dstemplate.errors import InputError, Location
from dstemplate.formats.neuron.isolation import in_fork, outcome_of
from dstemplate.formats.neuron.live import snapshot_of
from dstemplate.formats.neuron.snapshot import Snapshot


class _Watch:
    """Notes the voltage at which the script initialises its cell."""

    def __init__(self, out: Path) -> None:
        self.out, self.is_on = out, True
        self.voltage: float | None = None
        self._handler = h.FInitializeHandler(0, self._initialising)

    def snapshot(self, duration: float | None = None) -> Snapshot:
        self.is_on = False
        cells = [root.sec.wholetree() for root in _roots()]
        sections = max(cells, key=_is_stimulated)
        cell = snapshot_of(_soma(sections)(0.5), self.voltage, duration)
        if len(cells) > 1:
            own = _soma(sections).name()
            cell.warnings.append(
                f"the script makes {len(cells)} cells, and only that of {own} is read"
            )
        return cell

    def _initialising(self) -> None:
        if self.is_on and (roots := _roots()):
            is_first, self.voltage = self.voltage is None, roots[0].v
            if is_first:
                self.out.write_bytes(outcome_of(self._early))

    def _early(self) -> Snapshot:
        cell = in_fork(self.snapshot)
        cell.warnings.append(
            "the script keeps no cell to its end, so that of its first run is read"
        )
        return cell


def _roots() -> list[Any]:
    return [section(0.5) for section in h.allsec() if section.parentseg() is None]


def _is_stimulated(sections: list[Any]) -> bool:
    return any(place.point_processes() for section in sections for place in section.allseg())


def _soma(sections: list[Any]) -> Any:
    return next((s for s in sections if "soma" in s.name().rpartition(".")[2].lower()), sections[0])


def _run(script: Path) -> None:
    if script.suffix.lower() != ".py":
        h.load_file("stdgui.hoc")  # NEURON's launcher does this, and many scripts rely on it.
        if not h.load_file(1, script.name):
            raise RuntimeError
        return
    sys.argv, sys.path[0] = [script.name], str(script.parent)
    try:
        global _namespace  # It keeps the script's sections alive.
        _namespace = runpy.run_path(str(script), run_name="__main__")
    except SystemExit as ending:
        if ending.code:
            raise RuntimeError(f"it exits with {ending.code}") from None
        _namespace = {"frames": ending}


def _failure(script: Path, error: Exception) -> InputError:
    """Describe a Python script's error, at its last line in that script."""
    frames = [
        each for each in traceback.extract_tb(error.__traceback__) if each.filename == str(script)
    ]
    line, text = (
        (frames[-1].lineno, frames[-1].line) if frames else (getattr(error, "lineno", None), "")
    )
    what = f"{type(error).__name__}: {error}" if script.suffix.lower() == ".py" else ""
    return InputError(what, Location(str(script), line, text or ""))


def main(script: Path, out: Path, *libraries: str) -> None:
    for library in libraries:
        h.nrn_load_dll(library)
        neuron.load_mechanisms = lambda *_, **__: True  # They would be defined twice.
    os.chdir(script.parent)
    watch = _Watch(out)
    try:
        _run(script)
    except Exception as error:
        out.with_suffix(".failure").write_bytes(pickle.dumps(_failure(script, error)))
        return
    if _roots():
        duration = h.t if h.t > 0 else None
        out.unlink(missing_ok=True)
        out.write_bytes(outcome_of(lambda: watch.snapshot(duration)))


_namespace: dict[str, Any] = {}

if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
    sys.stdout.flush()
    os._exit(0)  # A script may have left threads or windows, which would never end.
