"""Parsing XML into a tree with line numbers. No entity, DTD or schema is ever looked up."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote
from xml.parsers import expat

from dstemplate.errors import InputError, Location
from dstemplate.formats.text import MOST_QUOTED, plain_characters, read_text

#: The nesting of elements is limited because MathML is translated by recursion.
MOST_DEPTH = 150
#: These bound the time and memory that all the files of a model can take.
MOST_ELEMENTS, MOST_FILES = 300_000, 200
#: An element keeps only so many characters of its line, since a whole file may be one line.
_LONGEST_LINE = 400
#: The attributes that CellML takes from other namespaces, each with a part of that namespace.
_BORROWED = {"href": "xlink", "id": "cellml.org/metadata"}


@dataclass(eq=False, slots=True)
class Element:
    """An XML element. Its tag and the names of its attributes are without their namespaces."""

    tag: str
    attributes: dict[str, str]
    place: Location
    namespace: str = ""
    children: list[Element] = field(default_factory=list)
    text: str = ""  # a space stands for each child

    def __getitem__(self, name: str) -> str:
        if name not in self.attributes:
            raise self.error(f"<{self.tag}> needs the attribute '{name}'")
        return self.attributes[name]

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default)

    def number(self, name: str, default: float | None = None) -> float:
        """Read an attribute as a plain number. It is required unless there is a default."""
        if default is not None and name not in self.attributes:
            return default
        value = as_number(self[name])
        if value is None:
            raise self.error(f"'{name}' must be a finite number, not '{self[name][:MOST_QUOTED]}'")
        return value

    def all(self, *tags: str) -> list[Element]:
        """List the children that have any of these tags."""
        return [child for child in self.children if child.tag in tags]

    def one(self, tag: str) -> Element:
        """Return the child with this tag, of which there must be exactly one."""
        found = self.all(tag)
        if len(found) != 1:
            raise self.error(f"<{self.tag}> needs one <{tag}>, and has {len(found)}")
        return found[0]

    def walk(self) -> Iterator[Element]:
        """Yield this element and all its descendants, in document order."""
        pending = [self]
        while pending:
            yield (element := pending.pop())
            pending += reversed(element.children)

    def error(self, message: str) -> InputError:
        return InputError(message, self.place)

    def unsupported(self, what: str = "") -> InputError:
        return self.error(f"{what or f'<{self.tag}>'} is not supported")


def as_number(text: str) -> float | None:
    """Parse a finite number, or return None."""
    try:
        value = float(plain_characters(text))
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def _own_attributes(attributes: dict[str, str], namespace: str) -> dict[str, str]:
    """Drop the attributes of extensions, and the namespaces of the rest. A plain one prevails."""
    own: dict[str, str] = {}
    for key, value in attributes.items():
        space, _, name = key.rpartition("}")
        if not space:
            own[name] = value.strip()
        elif space == namespace or (name in _BORROWED and _BORROWED[name] in space):
            own.setdefault(name, value.strip())
    return own


class Files:
    """The files of one model, each read once."""

    def __init__(self) -> None:
        self._roots: dict[str, Element] = {}
        self._count = 0

    def read(self, path: Path) -> Element:
        """Return the root element of a file."""
        key = os.path.realpath(path)
        if key not in self._roots:
            self._roots[key] = self._parse(read_text(path), str(path))
        return self._roots[key]

    def follow(self, link: Element, target: str, *folders: Path) -> Element:
        """Read the file that an element links to, from the element's own folder or else others."""
        if re.match(r"[A-Za-z][\w+.-]+:|[/\\]{2}", target):
            raise link.error(
                f"'{target}' is an address, and nothing is fetched: "
                "save that file beside the model and give its name here"
            )
        if len(self._roots) >= MOST_FILES:
            raise link.error(f"the model passes the limit of {MOST_FILES} files")
        for folder in (Path(link.place.file).parent, *folders):
            for name in (target, unquote(target).replace("\\", "/")):
                if os.path.isfile(folder / name):  # noqa: PTH113 (never raises)
                    return self.read(folder / name)
        raise link.error(f"the file '{target}' is missing; the model needs it at that path")

    def _parse(self, text: str, file: str) -> Element:
        lines, body = text.split("\n"), text.lstrip()
        skipped = text[: len(text) - len(body)].count("\n")
        parser = expat.ParserCreate("utf-8", namespace_separator="}")
        parser.buffer_text = True
        open_elements = [Element("", {}, Location(file))]
        texts: list[list[str]] = [[]]

        def here() -> Location:
            line = min(parser.CurrentLineNumber + skipped, len(lines))
            return Location(file, line, lines[line - 1][:_LONGEST_LINE])

        def start(name: str, attributes: dict[str, str]) -> None:
            self._count += 1
            if len(open_elements) > MOST_DEPTH:
                raise InputError(f"the file passes the limit of {MOST_DEPTH} nested levels", here())
            if self._count > MOST_ELEMENTS:
                raise InputError(f"the model passes the limit of {MOST_ELEMENTS} elements", here())
            namespace, _, tag = name.rpartition("}")
            element = Element(tag, _own_attributes(attributes, namespace), here(), namespace)
            open_elements[-1].children.append(element)
            open_elements.append(element)
            texts[-1].append(" ")
            texts.append([])

        def end(_: str) -> None:
            open_elements.pop().text = "".join(texts.pop()).strip()

        def refuse_entity(*_: object) -> None:
            raise InputError("XML entities are not supported; write their text in place", here())

        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = lambda data: texts[-1].append(data)
        parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
        try:
            parser.Parse(body.encode("utf-8", "replace"), True)
        except expat.ExpatError as error:
            reason = expat.ErrorString(error.code)
            raise InputError(f"this is not well-formed XML: {reason}", here()) from None
        return open_elements[0].children[0]
