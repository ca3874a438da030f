"""A CellML file, with those that it imports."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from dstemplate.errors import did_you_mean
from dstemplate.formats.markup.elements import MOST_DEPTH, Element, Files

MOST_IMPORT_DEPTH = 30
MOST_VARIABLES = 20_000  # with each component counted as often as it is imported

_NAMESPACE = re.compile(r"http://www\.cellml\.org/cellml/(1\.0|1\.1|2\.0)#")


class Source:
    """One file.

    Attributes:
        components, units: Its own, by name.
        imports: The file that each ``<import>`` names.
        parents: The component that encapsulates each other one.
    """

    def __init__(self, root: Element, imports: dict[Element, Source]) -> None:
        self.root, self.imports = root, imports
        self.components = named(self.parts(root, "component"))
        self.units = named(self.parts(root, "units"))
        self._sizes: dict[str, int] = {}
        self.parents = self._encapsulation()
        self._inner: dict[str, list[str]] = {}
        for name, parent in self.parents.items():
            self._inner.setdefault(parent, []).append(name)
        self._borrowed = {name: (other, part) for name, other, part in self.imported("component")}
        self._names = dict.fromkeys([*self.components, *self._borrowed])

    def parts(self, parent: Element, *tags: str) -> list[Element]:
        """The children that are CellML, and not metadata that happens to have the same tag."""
        return [child for child in parent.all(*tags) if child.namespace == self.root.namespace]

    def imported(self, tag: str) -> Iterator[tuple[str, Source, Element]]:
        """The local name, the file and the element of each imported component, or unit."""
        for link, other in self.imports.items():
            yield from ((part["name"], other, part) for part in self.parts(link, tag))

    def check_size(self) -> None:
        """Refuse a model that its imports would make vast, before they are carried out."""
        if sum(map(self._own_size, self._names)) > MOST_VARIABLES:
            raise self.root.error(f"the model passes the limit of {MOST_VARIABLES} variables")

    def _encapsulation(self) -> dict[str, str]:
        """CellML 1 may spread the hierarchy over several groups."""
        parents: dict[str, str] = {}
        for group in self.parts(self.root, "group", "encapsulation"):
            kinds = [ref.get("relationship") for ref in group.all("relationship_ref")]
            refs = group.walk() if "encapsulation" in (group.tag, *kinds) else ()
            for outer in (ref for ref in refs if ref.tag == "component_ref"):
                for ref in outer.all("component_ref"):
                    if (
                        parents.setdefault(ref["component"], outer["component"])
                        != outer["component"]
                    ):
                        raise ref.error(f"'{ref['component']}' is encapsulated by two components")
        inner = set(parents)
        for _ in range(MOST_DEPTH):
            inner = {parents[name] for name in inner} & parents.keys()
        if inner:
            raise self.root.error(
                f"'{min(inner)}' encapsulates itself, or is over {MOST_DEPTH} deep"
            )
        return parents

    def _own_size(self, name: str) -> int:
        if name in self.components:
            return 1 + len(self.components[name].all("variable"))
        if name not in self._borrowed:
            return 0
        other, part = self._borrowed[name]
        return other._size(part)

    def _size(self, link: Element) -> int:
        """The variables of an imported component, and of all that it encapsulates."""
        name, known = link["component_ref"], self._names
        if name not in self._sizes:
            if name not in known:
                file = Path(self.root.place.file).name
                raise link.error(f"{file} has no component '{name}'.{did_you_mean(name, known)}")
            family, generation = {name}, {name}
            while generation:
                generation = {each for n in generation for each in self._inner.get(n, ())} - family
                family |= generation
            self._sizes[name] = sum(map(self._own_size, family))
        return self._sizes[name]


def named(elements: list[Element]) -> dict[str, Element]:
    """Elements by their names, which must differ."""
    found: dict[str, Element] = {}
    for element in elements:
        if found.setdefault(element["name"], element) is not element:
            raise element.error(f"'{element['name']}' is defined twice")
    return found


def read_sources(path: Path) -> list[Source]:
    """Every file of a model, each after those that it imports."""
    files, sources = Files(), dict[Element, Source]()

    def visit(root: Element, chain: tuple[Element, ...]) -> Source:
        if root.tag != "model" or not _NAMESPACE.fullmatch(root.namespace):
            raise root.error(
                "this is not CellML 1.0, 1.1 or 2.0, whose <model> names its namespace"
            )
        imports = {}
        for link in (part for part in root.all("import") if part.namespace == root.namespace):
            other = files.follow(link, link["href"])
            if other in (*chain, root):
                raise link.error(f"the imports form a cycle through '{link['href']}'")
            if len(chain) >= MOST_IMPORT_DEPTH:
                raise link.error(f"the imports pass the limit of {MOST_IMPORT_DEPTH} levels")
            imports[link] = sources.get(other) or visit(other, (*chain, root))
        sources[root] = Source(root, imports)
        return sources[root]

    visit(files.read(path), ()).check_size()
    return list(sources.values())
