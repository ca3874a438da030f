"""Reading template files, which are TOML with rules as text in the field's notation."""

from __future__ import annotations

import re
import tomllib
import unicodedata
from bisect import bisect_left
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dstemplate.errors import InputError, Location, did_you_mean
from dstemplate.formats.text import plain_characters, read_text
from dstemplate.templates.kinds import finder
from dstemplate.templates.notation import parse_rule
from dstemplate.templates.reduction import Reduction
from dstemplate.templates.rules import Rule
from dstemplate.templates.template import Motif, Template, Transition
from dstemplate.templates.writer import VERSION

_KEYS: dict[str, dict[str, type]] = {
    "template": {
        **{"version": int, "name": str, "description": str, "entry": str},
        **{"roles": dict, "parameters": dict, "motif": list, "one_spike": bool},
    },
    "motif": {"name": str, "description": str, "domain": str, "reduction": dict, "exit": list},
    "exit": {"to": str, "when": str, "handover": dict},
}
_REQUIRED = {"template": ("motif",), "motif": ("name",), "exit": ("to", "when")}
_FREE_TEXT = ("name", "description", "to")
_WANTED = {
    int: "a whole number",
    str: "text in quotes",
    dict: "a table",
    list: "[[tables]]",
    bool: "true or false",
}


def read_template(path: Path) -> Template:
    """Read the template in a file. An error is reported with its line."""
    top = _TomlTable.of_file(path)
    _check_version(top)
    top.check("template")
    tables = top.tables("motif")
    names = [table.data["name"] for table in tables]
    for index, table in enumerate(tables):
        if names[index] in names[:index]:
            raise table.error(f"there are two motifs named '{names[index]}'", "name")
    for role, kind in top.data.get("roles", {}).items():
        with top.reading("roles", role):
            finder(kind)
    for name, value in top.data.get("parameters", {}).items():
        if type(value) not in (int, float):
            raise top.error(f"the parameter '{name}' must be a number", "parameters", name)
    motifs = [_motif(table) for table in tables]
    transitions = [
        _transition(table.data["name"], each, names)
        for table in tables
        for each in table.tables("exit")
    ]
    plain = {k: v for k, v in top.data.items() if k not in ("version", "name", "entry", "motif")}
    with top.reading():
        name = top.data.get("name") or path.stem
        return Template(motifs, transitions, entry=top.rule("entry"), name=name, **plain)


def _check_version(top: _TomlTable) -> None:
    version = top.data.get("version")
    if isinstance(version, str) and re.fullmatch("[0-9]{1,9}", version):
        version = top.data["version"] = int(version)
    if type(version) is not int or version < 1:
        message = f"a template file must begin with the line 'version = {VERSION}'"
        raise top.error(message, "version")
    if version > VERSION:
        versions = f"has version {version}, and this dstemplate reads up to {VERSION}"
        raise top.error(f"this template file {versions}: upgrade dstemplate", "version")


def _motif(table: _TomlTable) -> Motif:
    with table.reading("reduction"):
        reduction = Reduction.from_data(table.data.get("reduction", {}))
    with table.reading("name"):
        description = table.data.get("description", "")
        return Motif(table.data["name"], table.rule("domain"), reduction, description)


def _transition(source: str, table: _TomlTable, motifs: list[str]) -> Transition:
    target = table.data["to"]
    if target not in motifs:
        target = next((m for m in motifs if _plain_spaces(m) == _plain_spaces(target)), target)
    if target not in motifs:
        raise table.error(f"there is no motif '{target}'.{did_you_mean(target, motifs)}", "to")
    with table.reading("when"):
        rule = parse_rule(table.data["when"])
    with table.reading("handover"):
        return Transition(source, target, rule, table.data.get("handover"))


def _plain_spaces(text: str) -> str:
    """Replace each kind of space by the plain one, and drop the characters that cannot be seen."""
    kinds = {"Zs": " ", "Cf": ""}
    return "".join(kinds.get(unicodedata.category(each), each) for each in text)


def _with_plain_spaces(value: Any) -> Any:
    """Give plain spaces to all text in a table that names something, and not to free text."""
    if isinstance(value, dict):
        return {
            _plain_spaces(key): each if key in _FREE_TEXT else _with_plain_spaces(each)
            for key, each in value.items()
        }
    if isinstance(value, list):
        return list(map(_with_plain_spaces, value))
    return _plain_spaces(value) if isinstance(value, str) else value


def _without_typography(line: str) -> str:
    """Replace a word processor's spaces, quotes and minus signs, except within straight quotes."""
    parts = re.split(r'("(?:[^"\\“”]|\\.)*")', line)
    return "".join(part if k % 2 else plain_characters(part) for k, part in enumerate(parts))


def _odd_character(line: str, place: str) -> str:
    """Name the character at which the parser stopped, if it is not ASCII."""
    column = re.search(r"column (\d+)", place)
    found = line[int(column[1]) - 1 :][:1] if column else ""
    return "" if found.isascii() else f" at U+{ord(found):04X} {unicodedata.name(found, '')}"


@dataclass(frozen=True)
class _TomlTable:
    """A table of the file, which can say on what line any of its keys stands."""

    file: str
    lines: list[str]
    keys: tuple[str | int, ...]
    data: dict[str, Any]

    @classmethod
    def of_file(cls, path: Path) -> _TomlTable:
        """Parse a file. A line that is not TOML is tried again without its typography."""
        lines = read_text(path).split("\n")
        while True:
            try:
                return cls(
                    str(path), lines, (), _with_plain_spaces(tomllib.loads("\n".join(lines)))
                )
            except tomllib.TOMLDecodeError as error:
                fault, _, place = str(error).rpartition(" (at ")
            line = int(at[1]) if (at := re.match(r"line (\d+)", place)) else len(lines)
            if (plain := _without_typography(lines[line - 1])) == lines[line - 1]:
                message = f"a template file is TOML, with text in straight quotes: {fault}"
                message += _odd_character(plain, place)
                raise InputError(message, Location(str(path), line, plain))
            lines[line - 1] = plain

    def check(self, what: str) -> None:
        for key, value in self.data.items():
            if key not in _KEYS[what]:
                hint = did_you_mean(key, _KEYS[what]) or f" It takes {', '.join(_KEYS[what])}."
                raise self.error(f"the {what} has the unknown key '{key}'.{hint}", key)
            wanted = _KEYS[what][key]
            is_plain_list = isinstance(value, list) and not all(type(x) is dict for x in value)
            if is_plain_list or type(value) is not wanted:
                raise self.error(f"'{key}' must be written as {_WANTED[wanted]}", key)
        for key in _REQUIRED[what]:
            if key not in self.data:
                raise self.error(f"the {what} has no '{key}'")

    def tables(self, key: str) -> list[_TomlTable]:
        tables = [
            _TomlTable(self.file, self.lines, (*self.keys, key, index), data)
            for index, data in enumerate(self.data.get(key, ()))
        ]
        for table in tables:
            table.check(key)
        return tables

    def rule(self, key: str) -> Rule | None:
        with self.reading(key):
            return parse_rule(self.data[key]) if key in self.data else None

    @contextmanager
    def reading(self, *keys: str) -> Iterator[None]:
        """Give the line of a key to any error that has no location yet."""
        try:
            yield
        except InputError as error:
            raise (error if error.location else self.error(error.message, *keys)) from None

    def error(self, message: str, *keys: str) -> InputError:
        path = (*self.keys, *keys)
        index = bisect_left(range(len(self.lines)), True, key=lambda i: self._has(path, i))
        if not path or index == len(self.lines):
            return InputError(message, Location(self.file))
        return InputError(message, Location(self.file, index + 1, self.lines[index]))

    def _has(self, path: tuple[str | int, ...], line: int) -> bool:
        """Test whether a key is set by the end of a line's statement. tomllib records no lines."""
        for end in range(line + 1, len(self.lines) + 1):
            with suppress(tomllib.TOMLDecodeError):
                value: Any = tomllib.loads("\n".join(self.lines[:end]) + "\n")
                break
        try:
            for key in path:
                value = value[key]
        except LookupError:
            return False
        return True
