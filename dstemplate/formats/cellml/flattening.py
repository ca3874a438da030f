"""Flattening a model's imports, encapsulation and connections, which is done by libCellML.

libCellML is given only an outline of each file, in CellML 2.0, so it opens no file, and every
variable can be traced back to its line. The mathematics stays with our own elements.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any
from xml.etree import ElementTree

import libcellml

from dstemplate.formats.cellml.sources import Source, by_name
from dstemplate.formats.cellml.units import CellMLUnit, Units
from dstemplate.formats.limits import warn
from dstemplate.formats.markup.elements import Element

#: The elements that an outline copies, with the attributes that they keep.
_OUTLINE = {
    "component": ("name", "component_ref"),
    "variable": ("name",),
    "connection": ("component_1", "component_2"),
    "map_variables": ("variable_1", "variable_2"),
}
#: The elements that it leaves out, because they are read elsewhere.
_ELSEWHERE = ("units", "reset", "import", "group", "encapsulation", "map_components")
_NAMESPACE = "http://www.cellml.org/cellml/2.0#"
_HREF = "{http://www.w3.org/1999/xlink}href"


@dataclass(eq=False)
class Variable:
    """A variable of a component. ``group`` lists all that are connected to it, and itself."""

    component: str
    element: Element
    unit: CellMLUnit
    group: list[Variable] = field(default_factory=list, repr=False)

    @property
    def name(self) -> str:
        return self.element["name"]

    def __str__(self) -> str:
        return f"{self.component}.{self.name}"


@dataclass(eq=False)
class Component:
    """One instance of a ``<component>``."""

    element: Element
    variables: dict[str, Variable]

    def parts(self, tag: str) -> list[Element]:
        """List the children that are CellML or MathML, and not an extension's with their tag."""
        own = self.element.namespace
        found = self.element.all(tag)
        return [part for part in found if part.namespace in (own, "") or "MathML" in part.namespace]


def flattened(sources: list[Source]) -> list[Component]:
    """List every component of the model in the last file, with its variables connected."""
    origins: list[tuple[Source, Element, Element]] = []
    models: dict[Source, Any] = {}
    importer = libcellml.Importer(False)
    for index, source in enumerate(sources):
        models[source] = _parsed(source, models, origins)
        importer.addModel(models[source], f"{index}.cellml")
    flat = importer.flattenModel(models[sources[-1]])
    _raise_first_error(importer, sources[-1])

    units, components = Units(), []
    handles: list[tuple[Any, Variable]] = []
    for name, component in _components(flat):
        variables, element = {}, None
        for handle in map(component.variable, range(component.variableCount())):
            if not handle.id():
                message = f"the component '{name}' has no variable '{handle.name()}'"
                raise _element_naming(sources, handle.name()).error(message)
            source, element, own = origins[int(handle.id())]
            unit = units.find(own["units"], own, source, element)
            variables[own["name"]] = Variable(name, own, unit)
            handles.append((handle, variables[own["name"]]))
        components += [Component(element, variables)] if element else []
    _connect(handles)
    return components


def _parsed(
    source: Source, models: dict[Source, Any], origins: list[tuple[Source, Element, Element]]
) -> Any:
    """Parse a file's outline with libCellML. A variable's id is its index in ``origins``."""
    parser = libcellml.Parser(False)
    model = parser.parseModel(_outline(source, list(models)))
    _raise_first_error(parser, source)
    imported = {name: models[other] for name, other, _ in source.imported("component")}
    for name, component in _components(model):
        if component.isImport():
            component.importSource().setModel(imported[name])
            continue
        element = source.components[name]
        for own in by_name(source.parts(element, "variable")).values():
            component.variable(own["name"]).setId(str(len(origins)))
            origins.append((source, element, own))
    return model


def _outline(source: Source, earlier: list[Source]) -> str:
    """Write a file's structure as CellML 2.0. An import is named by its index in ``earlier``."""
    model = ElementTree.Element("model", name="model", xmlns=_NAMESPACE)
    for link, other in source.imports.items():
        if link.all("component"):
            href = {_HREF: f"{earlier.index(other)}.cellml"}
            _copy(source, link, ElementTree.SubElement(model, "import", href))
    _copy(source, source.root, model)
    if source.parents:
        tree = ElementTree.SubElement(model, "encapsulation")
        names = dict.fromkeys([*source.parents.values(), *source.parents])
        refs = {name: ElementTree.Element("component_ref", component=name) for name in names}
        for name, ref in refs.items():
            (refs[source.parents[name]] if name in source.parents else tree).append(ref)
    return ElementTree.tostring(model, "unicode")


def _copy(source: Source, element: Element, copy: ElementTree.Element) -> None:
    for child in element.children:
        if child.namespace != source.root.namespace or child.tag in _ELSEWHERE:
            continue
        if child.tag not in _OUTLINE:
            raise child.unsupported()
        holder = [*child.all("map_components"), child][0]
        kept = {key: holder[key] for key in _OUTLINE[child.tag] if key in holder.attributes}
        kept |= {"units": "second"} if child.tag == "variable" else {}
        _copy(source, child, ElementTree.SubElement(copy, child.tag, kept))


def _components(parent: Any) -> Iterator[tuple[str, Any]]:
    """Yield the components below a libCellML model, depth first, each with its name."""
    pending = [parent]
    while pending:
        if (component := pending.pop()) is not parent:
            yield component.name(), component
        pending += [component.component(k) for k in reversed(range(component.componentCount()))]


def _connect(handles: list[tuple[Any, Variable]]) -> None:
    """Fill in each variable's ``group``, by a breadth-first search along the connections."""
    for index, (handle, _) in enumerate(handles):
        handle.setId(str(index))
    for first in (pair for pair in handles if not pair[1].group):
        found = [first]
        group = first[1].group = [first[1]]
        for handle, variable in found:  # the list grows along the connections
            for k in range(handle.equivalentVariableCount()):
                pair = handles[int(handle.equivalentVariable(k).id())]
                if not (other := pair[1]).group:
                    _check_units(variable, other)
                    other.group = group
                    group.append(other)
                    found.append(pair)


def _check_units(one: Variable, other: Variable) -> None:
    if one.unit.bases != other.unit.bases:
        warn(
            f"{other} is in {other.element['units']}, but is connected to {one}, in "
            f"{one.element['units']}. These cannot be converted, so the number passes unchanged",
            other.element.place,
        )


def _raise_first_error(reporter: Any, source: Source) -> None:
    """Raise libCellML's first error, at the element that it most likely refers to."""
    if reporter.errorCount():
        message = reporter.error(0).description()
        raise _element_naming([source], *re.findall("'([^']*)'", message)).error(message)


def _element_naming(sources: list[Source], *names: str) -> Element:
    """Find the part of a connection or a group that mentions most of these names."""
    parts = [
        part
        for source in sources
        for top in source.parts(source.root, "connection", "group", "encapsulation")
        for part in top.walk()
    ]
    return max([sources[-1].root, *parts], key=lambda e: len({*names} & {*e.attributes.values()}))
