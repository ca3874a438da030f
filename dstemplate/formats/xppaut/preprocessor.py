"""Preprocessing a file into logical lines: comments, continuations, included files and arrays."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dstemplate.errors import InputError, Location
from dstemplate.formats import limits
from dstemplate.formats.limits import warn
from dstemplate.formats.text import plain_characters, read_text
from dstemplate.formats.xppaut.syntax import NUMBER

_RANGE = re.compile(r"\[\s*(-?\d{1,9})\s*\.{2,3}\s*(-?\d{1,9})\s*\]")
_SUBSCRIPT = re.compile(r"(?<!\bint)\[([^][]*)\]")
_BOUNDS = re.compile(rf"(=\s*[-+]?{NUMBER})\s*\[[^][,]*,[^][]*\]")
_INCLUDE = re.compile(r"#include\s+(\S.*)")
_DONE = re.compile(r"d\w*(?:\s+[^\s=/'(][^=]*|\s*#.*)?|done[.;]", re.IGNORECASE)


class Line(NamedTuple):
    """One statement, and where the user wrote it."""

    text: str
    place: Location
    is_array: bool = False


def logical_lines(text: str, file: str, path: Path | None) -> list[Line]:
    """List the statements up to ``done``, with included files and arrays expanded."""
    lines: list[Line] = []
    characters = 0
    opened = [path.resolve()] if path else []
    for line in _expand_arrays(_expand_includes(text, file, path, tuple(opened), opened)):
        lines.append(line)
        characters += len(line.text)
        if len(lines) > limits.MOST_LINES or characters > limits.MOST_CHARACTERS:
            limit = f"{limits.MOST_LINES:,} lines or {limits.MOST_CHARACTERS:,} characters"
            raise InputError(f"written out, the model passes the limit of {limit}", line.place)
    return lines


def file_beside(model: Path | None, name: str, place: Location) -> tuple[Path, str]:
    """Read a file that the model names, relative to the model, and return its path and text."""
    path = (model.parent if model else Path()) / name.strip().strip("\"'<>")
    try:
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError("this is not an ordinary file")
        return path, read_text(path)
    except (InputError, OSError) as error:
        reason = error.message if isinstance(error, InputError) else error.strerror
        raise InputError(f"cannot read '{name.strip()}': {reason}", place) from None


def _join_continuations(text: str, file: str) -> Iterator[Line]:
    """Join continued lines. A backslash, even in a comment, drops the rest of its line."""
    if text.count("\n") > limits.MOST_ROWS:
        place = Location(file, limits.MOST_ROWS + 1)
        raise InputError(f"the file passes the limit of {limits.MOST_ROWS:,} lines", place)
    rows = enumerate(text.split("\n"), 1)
    for number, row in rows:
        place, parts = Location(file, number, row), []
        in_comment = False
        while "\\" in row:
            kept, _, dropped = row.partition("\\")
            in_comment = in_comment or "#" in kept or kept.lstrip().startswith(("%", '"'))
            parts.append(kept)
            number, row = next(rows, (number, ""))
            if in_comment and dropped.strip() and row.strip()[:1] not in '#%"':
                message = "as in XPPAUT, the backslash in the comment above hides this line"
                warn(message, Location(file, number, row))
        yield Line("".join([*parts, row]).strip(), place)


def _expand_includes(
    text: str, file: str, path: Path | None, within: tuple[Path, ...], opened: list[Path]
) -> Iterator[Line]:
    for written, place, _ in _join_continuations(text, file):
        line = plain_characters(written).strip()
        if included := _INCLUDE.fullmatch(written):
            source, content = file_beside(path, included[1], place)
            opened.append(source.resolve())
            if opened[-1] in within:
                raise InputError(f"'{source.name}' includes itself", place)
            if len(opened) > limits.MOST_INCLUDED_FILES:
                limit = limits.MOST_INCLUDED_FILES
                raise InputError(f"the model passes the limit of {limit} included files", place)
            yield from _expand_includes(content, str(source), source, (*within, opened[-1]), opened)
        elif _DONE.fullmatch(line) or (line.startswith("#done") and len(within) > 1):
            if not "done".startswith(re.split(r"\W", line.lower())[0]):
                warn("as in XPPAUT, a first word that starts with 'd' ends the file", place)
            return
        elif line and line[0] not in '#"':
            if line[0] != "%" and plain_characters(code := written.partition("#")[0]) != code:
                warn("typographic characters are read as plain ones; XPPAUT refuses them", place)
            yield Line(line, place)


def _expand_arrays(lines: Iterator[Line]) -> Iterator[Line]:
    for line in lines:
        code = line.text.partition("#")[0]
        if line.text.startswith("%"):
            if span := _RANGE.match(code[1:].lstrip()):
                yield from _repeated(_block(lines, line.place), span, line.place)
        elif span := _RANGE.search(code):
            array = Line(_RANGE.sub("[j]", line.text), line.place, is_array=True)
            yield from _repeated([array], span, line.place)
        else:
            yield Line(_subscripted(line, None), line.place)


def _block(lines: Iterator[Line], start: Location) -> list[Line]:
    block: list[Line] = []
    for line in lines:
        if line.text.startswith("%"):
            return block
        block.append(line)
    raise InputError("this block is never closed by a line that starts with '%'", start)


def _repeated(block: list[Line], span: re.Match[str], place: Location) -> Iterator[Line]:
    first, last = int(span[1]), int(span[2])
    if abs(last - first) >= limits.MOST_LINES:
        raise InputError(f"the array passes the limit of {limits.MOST_LINES:,} lines", place)
    step = 1 if first <= last else -1
    for j in range(first, last + step, step) if block else ():
        for line in block:
            yield line._replace(text=_subscripted(line, j))


def _subscripted(line: Line, j: int | None) -> str:
    """Replace each of ``[3]``, ``[j]``, ``[j+1]``, ``[j-1]`` and ``[j*2]`` by its number."""

    def value(subscript: re.Match[str]) -> str:
        inside = "".join(subscript[1].lower().split())
        if re.fullmatch(r"-?\d{1,9}", inside):
            return str(int(inside))
        form = re.fullmatch(r"j(?:([-+*])(\d{1,9}))?", inside)
        if form is None:
            message = f"cannot read {subscript[0]}; write [3], [j], [j+1], [j-1], [j*2] or [1..9]"
            raise InputError(message, line.place)
        if j is None:
            raise InputError(f"{subscript[0]} stands outside any array, like x[1..9]", line.place)
        return str(j * int(form[2]) if form[1] == "*" else j + int(inside[1:] or 0))

    code, mark, comment = line.text.partition("#")
    if _BOUNDS.search(code):
        warn("as in XPPAUT, the range in brackets after a number is ignored", line.place)
        code = _BOUNDS.sub(r"\1", code)
    return _SUBSCRIPT.sub(value, code) + mark + comment
