"""Running a user's NEURON script in a child process, and reading the cell that it builds."""

from __future__ import annotations

import os
import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from dstemplate.errors import InputError, Location
from dstemplate.formats.neuron.compilation import Library, compiled
from dstemplate.formats.neuron.isolation import ending, unpacked
from dstemplate.formats.neuron.reader import system_of
from dstemplate.formats.neuron.snapshot import Snapshot
from dstemplate.progress import notice
from dstemplate.system.system import System

#: What a script or its error says if it needs a screen, or someone at the keyboard.
_WINDOWS = re.compile(r"\b(xpanel|xbutton|xmenu|xradiobutton|tkinter|Qt\w*|DISPLAY|EOFError)\b")
#: hoc prints an error, then its file and line, and then that line's text.
_HOC_ERROR = re.compile(r"NEURON: (.*)\n(?: *in (.*?))? *near line (\d+)\n(.*)")
_NEEDS_GUI = (
    "It seems to want windows or a keyboard, and is run with neither; give a script that builds "
    "the cell without waiting for a button or an answer."
)


def read_script(script: Path) -> System:
    """Run a hoc or Python script, which can do whatever its user can."""
    library = compiled(script)
    notice(f"Running {script}.")
    try:
        cell = _run(script, library)
    except InputError as error:
        place = error.location or Location(str(script))
        own = library.sources.get(Path(place.file).name)
        raise InputError(
            error.message, Location(str(own), place.line, place.text) if own else place
        ) from None
    for name, (text, file) in cell.sources.items():
        cell.sources[name] = text, str(library.sources.get(Path(file).name, file))
    try:
        return system_of(cell, script)
    except InputError as error:
        raise InputError(error.message, error.location or Location(str(script))) from None


def _run(script: Path, library: Library) -> Snapshot:
    environment = {name: value for name, value in os.environ.items() if name != "DISPLAY"}
    environment |= {
        "NEURON_MODULE_OPTIONS": "-nogui",
        "MPLBACKEND": "Agg",
        "PYTHONDONTWRITEBYTECODE": "1",
    }
    # NEURON loads any mechanisms in the folder that it starts in, and those may be stale.
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder, "cell")
        arguments = [script.resolve(), out, *filter(None, [library.path])]
        done = subprocess.run(
            [sys.executable, "-m", "dstemplate.formats.neuron.child", *arguments],
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            text=True,
            errors="replace",
        )
        if (failure := out.with_suffix(".failure")).exists():
            raise _failed(script, pickle.loads(failure.read_bytes()), done.stderr, library)
        if out.exists() and not done.returncode:
            return unpacked(out.read_bytes())
    if done.returncode:
        last = done.stderr.strip().splitlines()[-3:]
        raise InputError("\n    ".join([f"NEURON {ending(done.returncode)} in this script", *last]))
    wants_windows = _WINDOWS.search(script.read_text(errors="replace"))
    hint = _NEEDS_GUI if wants_windows else "Keep the cell in a variable, or initialise it."
    raise InputError(f"the script leaves no section to read. {hint}")


def _failed(script: Path, error: InputError, printed: str, library: Library) -> InputError:
    """Describe a script's error: by what hoc printed of it, if it arose there."""
    message, place = error.message, error.location
    if found := _HOC_ERROR.search(printed):
        message = found[1].strip()
        if found[2] and not found[2].startswith("<"):
            place = Location(str(script.parent / found[2].strip()), int(found[3]), found[4])
    hints = [f"{each}." for each in library.failures[:3]]
    hints += [_NEEDS_GUI] * bool(_WINDOWS.search(f"{message} {place.text if place else ''}"))
    return InputError(
        " ".join([f"the script failed: {message.rstrip('.') or 'hoc gave no cause'}.", *hints]),
        place,
    )
