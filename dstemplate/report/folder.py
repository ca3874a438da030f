"""The report's folder: choosing it, and replacing an earlier report only by a complete one."""

from __future__ import annotations

import csv
import dataclasses
import os
import re
import shutil
import stat
import tempfile
from contextlib import suppress
from pathlib import Path

from dstemplate.errors import InputError, Location
from dstemplate.explanation import Explanation
from dstemplate.formats.exporting import escape_formula
from dstemplate.progress import notice
from dstemplate.system.system import System

#: Every report has all four, so none remains from an earlier one. The page is put in place last.
FILES = ("report-template.toml", "epochs.csv", "report.png", "report.html")
TEMPLATE, EPOCHS, FIGURE, PAGE = FILES
#: The folder, within the report's, of the report on a resting cell that was made to fire; and what
#: only such a page contains.
DRIVEN, _DRIVEN_MARK = "above-rheobase", b'<main class="dstemplate applied">'
#: A model's name is cut to so many characters, to fit a file system's limit of 255 bytes.
_LONGEST_NAME = 50


def choose(system: System, out: str | os.PathLike[str] | None) -> Path:
    """Return the report's folder without creating it, and refuse a path that cannot be used."""
    folder = default_path(system, "report") if out is None else Path(os.path.expanduser(out))  # noqa: PTH111 (never raises)
    try:
        reason = _why_unwritable(folder)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    if reason:
        message = f"the report cannot go here: {reason}. Choose another folder with --out."
        raise InputError(message, Location(str(folder)))
    return folder


def default_path(system: System, ending: str) -> Path:
    """Return ``NAME-ending`` in the working folder, or in a temporary one if that is read-only."""
    name = re.sub(r"[^\w.+-]+", "-", system.name).strip("-.")[:_LONGEST_NAME]
    path = Path(f"{name or 'model'}-{ending}")
    if not os.path.lexists(path) and not _is_writable(Path()):
        folder = Path(tempfile.mkdtemp(prefix=f"{path}-"))
        what, path = ("figure", folder / path) if Path(ending).suffix else ("report", folder)
        notice(f"The working folder is read-only, so the {what} goes to {path}.")
    return path


def write(result: Explanation, folder: Path) -> Explanation:
    """Write the page, the figure, the epochs and the template. The result gains the page's path."""
    from dstemplate.report.figure import save_figure
    from dstemplate.report.page.document import render
    from dstemplate.report.timeline import build_timeline

    if result.driven:
        result = dataclasses.replace(result, driven=write(result.driven, folder / DRIVEN))
    timeline = build_timeline(result)
    with tempfile.TemporaryDirectory() as name:
        staging = Path(name)
        page = render(result, timeline, str(folder / TEMPLATE))
        (staging / PAGE).write_text(page, encoding="utf-8", errors="replace")
        save_figure(result, timeline, staging / FIGURE)
        _save_epochs(result, staging / EPOCHS)
        result.match.template.save(staging / TEMPLATE)
        _install(staging, folder)
    if not result.driven:
        _remove_driven(folder / DRIVEN)
    return dataclasses.replace(result, report=folder / PAGE)


def _remove_driven(folder: Path) -> None:
    """Remove what an earlier report said of the cell above its rheobase, and nothing else."""
    with suppress(OSError):
        if _DRIVEN_MARK in (folder / PAGE).read_bytes():
            for name in FILES:
                (folder / name).unlink(missing_ok=True)
            folder.rmdir()


def _save_epochs(result: Explanation, path: Path) -> None:
    """Write the table of epochs as ``export`` does, without the slow import of pandas."""
    epochs = result.scales.epochs
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        table = csv.writer(file, lineterminator="\n")
        table.writerow(("epoch", *epochs[0]._fields))
        table.writerows(
            (number, *map(escape_formula, epoch)) for number, epoch in enumerate(epochs)
        )


def _install(staging: Path, folder: Path) -> None:
    """Copy all the files into the folder under temporary names, and only then rename them."""
    parts = {name: folder / f".{name}.{os.getpid()}.part" for name in FILES}
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, part in parts.items():
            shutil.copyfile(staging / name, part)
        for name, part in parts.items():
            part.replace(folder / name)
    except OSError as error:
        message = f"the report cannot be written: {error.strerror}"
        raise InputError(message, Location(str(folder))) from None
    finally:
        for part in parts.values():
            with suppress(OSError):
                part.unlink()


def _why_unwritable(folder: Path) -> str | None:
    """Return why the folder cannot be created or written to, or None if it can."""
    nearest = next(path for path in (folder, *folder.parents) if _exists(path))
    what = "it" if nearest == folder else str(nearest)
    if not nearest.is_dir():
        return f"{what} is not a folder"
    if not _is_writable(nearest):
        return f"{what} is read-only"
    return next((f"{name} is a folder" for name in FILES if (folder / name).is_dir()), None)


def _exists(path: Path) -> bool:
    with suppress(FileNotFoundError, NotADirectoryError):
        return bool(path.lstat())
    return False


def _is_writable(folder: Path) -> bool:
    """Test for write access, by the mode bits too, since the system lets root write anywhere."""
    anyone = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return bool(folder.stat().st_mode & anyone) and os.access(folder, os.W_OK | os.X_OK)
