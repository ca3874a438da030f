"""Compiling the mechanisms beside a script with ``nrnivmodl``, in our cache folder."""

from __future__ import annotations

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

from dstemplate.cache_folder import cache_folder
from dstemplate.errors import InputError, Location
from dstemplate.progress import notice

#: What a mechanism may include, and the folders that ``nrnivmodl`` has left copies in.
_INCLUDED, _BUILT = (".inc", ".h"), ("x86_64", "aarch64", "arm64", "i686", "umac")
#: The file in a build's folder that says why each mechanism was left out of it.
_FAILURES = "failures.txt"


class Library(NamedTuple):
    """Compiled mechanisms.

    Attributes:
        path: The shared library, if there is any mechanism.
        sources: The user's file for each name of a file.
        failures: The compiler's message on each file that is left out.
    """

    path: Path | None
    sources: dict[str, Path]
    failures: list[str]


def compiled(script: Path) -> Library:
    """Compile the ``.mod`` files of a script's folder, or else those of the folders in it."""
    sources = _sources(script.parent)
    if not sources:
        return Library(None, {}, [])
    digest = hashlib.sha256(f"{version('neuron')} {sys.prefix}".encode())
    for name, path in sorted(sources.items()):
        digest.update(name.encode() + b"\0" + path.read_bytes())
    folder = cache_folder() / "mechanisms" / digest.hexdigest()[:24]
    if not folder.is_dir():
        _build(sources, folder, Location(str(script)))
    failures = (folder / _FAILURES).read_text(encoding="utf-8").splitlines()
    return Library(next(folder.glob("*/libnrnmech.*"), None), sources, failures)


def _sources(folder: Path) -> dict[str, Path]:
    for pattern in ("*.mod", "*/*.mod", "*/*/*.mod"):
        files = [
            path
            for path in sorted(folder.glob(pattern))
            if not any(part in _BUILT or part[0] == "." for part in path.relative_to(folder).parts)
        ]
        beside = (each for parent in {path.parent for path in files} for each in parent.iterdir())
        if files:
            files += sorted(each for each in beside if each.suffix in _INCLUDED)
            return {path.name: path for path in reversed(files) if path.is_file()}
    return {}


def _build(sources: dict[str, Path], folder: Path, place: Location) -> None:
    """Build in a temporary folder, which is renamed once it is whole."""
    compiler = shlex.split(os.environ.get("CXX") or sysconfig.get_config_var("CXX") or "c++")[0]
    tools = {compiler: "a C++ compiler", "make": "make"}
    if missing := [what for tool, what in tools.items() if not shutil.which(tool)]:
        raise InputError(
            f"its .mod files need {' and '.join(missing)}, which cannot be found; on Debian or "
            "Ubuntu, run: apt-get install g++ make",
            place,
        )
    notice("Compiling the mechanisms. This happens once for these files.")
    folder.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder.parent) as name:
        work, failures = Path(name, "build"), list[str]()
        work.mkdir()
        for file, path in sources.items():
            shutil.copyfile(path, work / file)
        # Old collections often hold a file that no longer compiles, and that the cell does not use.
        while any(work.glob("*.mod")) and (output := _nrnivmodl(work)):
            if not (broken := _broken(work, output)):
                raise InputError(f"nrnivmodl failed:\n{output[-600:]}", place)
            for file, message in broken.items():
                (work / file).unlink()
                failures.append(f"{file} does not compile: {message}")
        (work / _FAILURES).write_text("\n".join(failures), encoding="utf-8")
        with suppress(OSError):  # Another process has built the same meanwhile.
            work.rename(folder)


def _nrnivmodl(folder: Path) -> str:
    """Run NEURON's compiler, and return its output if it fails."""
    search = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", "")])
    if (program := shutil.which("nrnivmodl", path=search)) is None:
        raise InputError("NEURON's program nrnivmodl cannot be found; install dstemplate[neuron]")
    done = subprocess.run(
        [program, "-incflags", "-O0"],  # They hardly run, so compiling them is what takes time.
        cwd=folder,
        env=os.environ | {"MAKEFLAGS": "-k", "PATH": search},  # It then reports every bad file.
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    return done.stdout or "it gave no message" if done.returncode else ""


def _broken(folder: Path, output: str) -> dict[str, str]:
    """Find the files that ``make`` failed on, each with the first line of its error."""
    found = {}
    for stem in re.findall(r"\*\*\* \[.*?([^\s/:]+)\.(?:o|cpp|c)\]", output):
        if (folder / f"{stem}.mod").exists():
            name = re.escape(stem)
            own = rf"(?m)\b{name}\.cpp:.*?error: (.*)|^(.* at line \d+ in file {name}\.mod)"
            message = re.search(own, output)
            cause = (message[1] or message[2]).strip() if message else "nrnivmodl refuses it"
            found[f"{stem}.mod"] = cause
    return found
