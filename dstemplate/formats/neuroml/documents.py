"""A NeuroML or LEMS file with all that it includes."""

from __future__ import annotations

import re
from pathlib import Path

from dstemplate.errors import did_you_mean
from dstemplate.formats.limits import MOST_NESTING
from dstemplate.formats.markup.elements import Element, Files
from dstemplate.formats.neuroml.component_types import ComponentType, core_types, custom_type
from dstemplate.formats.neuroml.units import UNITS, NeuroMLUnit, parse_value

#: Elements that only annotate, and add nothing to the equations.
ANNOTATIONS = ("notes", "annotation", "property")

#: The files of standard types, which a LEMS file includes without having them beside it.
_CORE_FILE = re.compile(
    r"(.*[/\\])?(Cells|Channels|Inputs|Networks|Synapses|Simulation|PyNN|NeuroML2CoreTypes"
    r"|NeuroMLCoreCompTypes|NeuroMLCoreDimensions)\.xml"
)


def type_name(element: Element) -> str:
    """Return the name of a component's type, from its attribute ``type`` or else its tag."""
    return element.get("type", element.tag)


class Document:
    """The components, types and units of a model.

    Attributes:
        root: The root of the file that was named.
        components: The top-level elements with an id, those of the named file first.
        constants: The top-level ``<Constant>`` elements, by name.
        units: The standard units and the model's own, by symbol.
    """

    def __init__(self, path: Path) -> None:
        files = Files()
        self.root = files.read(path)
        roots = [self.root]
        for root in roots:  # the list grows, by each file once
            if "morphml.org" in root.namespace or root.tag in ("channelml", "morphml"):
                raise root.unsupported("NeuroML 1")
            if root.tag not in ("neuroml", "Lems"):
                raise root.error(f"this is not NeuroML 2 or LEMS: its root is <{root.tag}>")
            for link in root.all("include", "Include"):
                target = link.get("file") or link["href"]
                if not _CORE_FILE.fullmatch(target):
                    found = files.follow(link, target, path.parent)
                    roots += [] if found in roots else [found]

        parts = [part for root in roots for part in root.children]
        self.components = [part for part in parts if "id" in part.attributes]
        self.constants = {part["name"]: part for part in parts if part.tag == "Constant"}
        self.units = UNITS | {part["symbol"]: _unit(part) for part in parts if part.tag == "Unit"}
        self._by_id = _grouped(self.components, "id")
        self._custom = _grouped([part for part in parts if part.tag == "ComponentType"], "name")
        self._types = {k: kind for k, kind in core_types().items() if k not in self._custom}

    def component(self, referrer: Element, attribute: str) -> Element:
        """Look up the component whose id an attribute gives."""
        name = referrer[attribute]
        if name not in self._by_id:
            hint = did_you_mean(name, self._by_id) or " Is an <include> missing?"
            raise referrer.error(f"nothing has the id '{name}'.{hint}")
        return _unique(self._by_id[name], name)

    def type(self, name: str, referrer: Element, depth: int = 0) -> ComponentType:
        """Look up a standard type, or one of the model's own."""
        if name not in self._types:
            if name not in self._custom:
                hint = did_you_mean(name, [*self._types, *self._custom])
                raise referrer.error(
                    f"the type '{name}' is not supported, and no <ComponentType> defines it.{hint}"
                )
            if depth > MOST_NESTING:
                message = f"the type '{name}' extends itself, or over {MOST_NESTING} others"
                raise referrer.error(message)
            element = _unique(self._custom[name], name)
            base = element.get("extends")
            inherited = self.type(base, element, depth + 1) if base else ComponentType()
            self._types[name] = custom_type(element, inherited)
        return self._types[name]

    def defines(self, name: str) -> bool:
        """Test whether the model has a ``<ComponentType>`` of this name."""
        return name in self._custom

    def is_cell(self, element: Element) -> bool:
        """Test whether a component is a cell, of a supported type or not."""
        name = type_name(element)
        for _ in range(MOST_NESTING):
            if name not in self._custom:
                break
            name = self._custom[name][0].get("extends")
        return bool(re.search("^cell|Cell|^baseIaf|^(E?IF|HH)_c", name))

    def has_own_equations(self, element: Element) -> bool:
        """Test whether a component has differential equations, and is of no standard kind."""
        name, has_rates = type_name(element), False
        for _ in range(MOST_NESTING):
            if name not in self._custom:
                break
            definition = self._custom[name][0]
            has_rates |= any(part.tag == "TimeDerivative" for part in definition.walk())
            name = definition.get("extends")
        return has_rates and name in ("", "baseStandalone")

    def amount(self, element: Element, attribute: str, dimension: str) -> float:
        """Read an attribute as a number of the default unit of its dimension."""
        return parse_value(element[attribute], dimension, element, self.units)[0]


def _unit(element: Element) -> NeuroMLUnit:
    power, scale = int(element.number("power", 0)), element.number("scale", 1)
    symbol, dimension = element["symbol"], element["dimension"]
    return NeuroMLUnit(symbol, dimension, power, scale, element.number("offset", 0))


def _grouped(elements: list[Element], attribute: str) -> dict[str, list[Element]]:
    groups: dict[str, list[Element]] = {}
    for element in elements:
        groups.setdefault(element[attribute], []).append(element)
    return groups


def _unique(definitions: list[Element], name: str) -> Element:
    """Return the first of the definitions of a name, which must all agree."""
    first, *others = definitions
    for other in others:
        if _content(other) != _content(first):
            raise other.error(f"'{name}' is defined differently in {first.place}")
    return first


def _content(element: Element) -> list[object]:
    attributes = {key: text for key, text in element.attributes.items() if key != "description"}
    inner = [_content(child) for child in element.children if child.tag not in ANNOTATIONS]
    return [element.tag, attributes, inner]
