"""The process that runs a user's script and reads its cell: ``python -m ... SCRIPT OUT [LIBRARY]``.

It writes a pickled Snapshot or error to ``OUT``. If the script quits, or frees a part of its cell,
what it had at its first initialisation is left there.
"""

from __future__ import annotations

import os
import pickle
import runpy
import sys
import traceback
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

import neuron
from neuron import h

from dstemplate.errors import InputError, Location, first_few
from dstemplate.formats.neuron.isolation import in_fork, outcome_of
from dstemplate.formats.neuron.live import snapshot_of
from dstemplate.formats.neuron.snapshot import Snapshot

#: In the script's run, its parameters are looked at every so many ms, or later on whenever the time
#: has grown by this share. Those of so many point processes are.
_FIRST_LOOK, _LOOK_SHARE, _WATCHED = 1.0, 0.02, 20


class _Watch:
    """Notes how the script's last run began, and which parameters it changed on the way."""

    def __init__(self, out: Path) -> None:
        self.out, self.is_on, self.has_run = out, True, False
        self.voltage: float | None = None
        self._first: dict[str, float] = {}
        self._changed: set[str] = set()
        self._handlers = [
            h.FInitializeHandler(0, self._initialising),
            h.FInitializeHandler(2, self._started),
        ]

    def lost(self) -> list[str]:
        """Name the point processes of the last initialisation that have been freed since."""
        gone = self._first.keys() - _settings().keys()
        return sorted({name.partition(".")[0] for name in gone if "." in name})

    def snapshot(self, duration: float | None = None) -> Snapshot:
        self.is_on, lost = False, self.lost()
        cells = [root.sec.wholetree() for root in _roots()]
        soma = _soma(max(cells, key=_stimulation))
        cell = snapshot_of(soma(0.5), self.voltage, duration)
        if len(cells) > 1:
            cell.warnings.append(
                f"the script makes {len(cells)} cells, and only that of {soma.name()} is read; in "
                "Python, dstemplate.load(section) reads another"
            )
        if lost:
            cell.warnings.append(f"the script frees {first_few(lost)}, so the cell is read without")
        if self._changed:
            cell.warnings.append(
                f"the script changes {first_few(sorted(self._changed))} during its run, but the "
                "cell is read with the last values throughout; --step injects a step"
            )
        return cell

    def _initialising(self) -> None:
        if self.is_on and (roots := _roots()):
            is_first, self.voltage = self.voltage is None, roots[0].v
            if is_first:
                self.out.write_bytes(outcome_of(self._early))

    def _started(self) -> None:
        if self.is_on:
            self._first, self._changed, self.has_run = _settings(), set(), False
            h.CVode().event(h.t + _FIRST_LOOK, self._look)

    def _look(self) -> None:
        if self.is_on:
            now, self.has_run = _settings(), True
            self._changed |= {name for name, x in self._first.items() if now.get(name, x) != x}
            h.CVode().event(h.t + max(_FIRST_LOOK, _LOOK_SHARE * h.t), self._look)

    def _early(self) -> Snapshot:
        cell = in_fork(self.snapshot)
        cell.warnings.append(
            "the script does not keep its whole cell to its end, so that of its first run is read"
        )
        return cell


def _settings() -> dict[str, float]:
    """Return the parameters of some point processes, and of the mechanisms of a soma."""
    sections, found = list(h.allsec()), dict[str, float]()
    places = (place for section in sections for place in section.allseg())
    processes = islice((each for place in places for each in place.point_processes()), _WATCHED)
    owners = [(each.hname().partition("[")[0], each, f"{each.hname()}.") for each in processes]
    for middle in (_soma(sections)(0.5),) if sections else ():
        owners += [(each.name(), middle, "") for each in middle if not each.is_ion()]
    for mechanism, holder, prefix in owners:
        found |= {prefix + name: getattr(holder, name) for name in _parameters(mechanism)}
    return found


@cache
def _parameters(mechanism: str) -> list[str]:
    standard, name = h.MechanismStandard(mechanism, 1), h.ref("")
    return [name[0] for k in range(int(standard.count())) if standard.name(name, k) == 1]


def _roots() -> list[Any]:
    return [section(0.5) for section in h.allsec() if section.parentseg() is None]


def _stimulation(sections: list[Any]) -> tuple[bool, bool]:
    """Test whether a cell has an electrode with an amplitude, and whether it has any process."""
    places = (place for section in sections for place in section.allseg())
    processes = [each for place in places for each in place.point_processes()]
    return any(getattr(each, "amp", 0) for each in processes), bool(processes)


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
    # Python frees a function's own electrode as that returns, whereas hoc does so only on request.
    is_partial = script.suffix.lower() == ".py" and watch.has_run and watch.lost()
    if _roots() and not (is_partial and out.exists()):
        duration = h.t if watch.has_run and h.t > 0 else None  # A session file may set t, too.
        out.unlink(missing_ok=True)
        out.write_bytes(outcome_of(lambda: watch.snapshot(duration)))


_namespace: dict[str, Any] = {}

if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]), *sys.argv[3:])
    sys.stdout.flush()
    os._exit(0)  # A script may have left threads or windows, which would never end.
