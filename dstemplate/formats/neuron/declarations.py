"""What an NMODL file declares: its variables, ions and currents, and its blocks by name."""

from __future__ import annotations

import re
from functools import cache
from typing import Any, TypeAlias

from dstemplate.errors import InputError, Location
from dstemplate.formats.neuron.units import in_si

Node: TypeAlias = Any  # a node of NEURON's own syntax tree, which ships no type information

#: These belong to NEURON or to the segment, however a mechanism declares them.
SHARED = ("v", "t", "dt", "celsius", "diam", "area")
#: A statement is found in its file by so many of its first words.
_WORDS = 4
_REFUSED = {
    "BeforeBlock": "BEFORE blocks",
    "AfterBlock": "AFTER blocks",
    "BbcorePointer": "BBCOREPOINTER variables",
    "RandomVarList": "RANDOM variables",
}


def kind(node: Node) -> str:
    return str(node.get_node_type_name())


def name_of(node: Node) -> str:
    return str(node.get_node_name())


class Mechanism:
    """The declarations of a mechanism. Each element of an array is a variable, such as ``ca[0]``.

    Attributes:
        variables: Each one that is no constant, with its declared value or else 0.
        reads, writes: The ion of each variable that it reads or writes.
        currents: For each current, 1 if it is outward, or -1 if it is an electrode's.
        blocks: The named blocks, and ``INITIAL`` and ``BREAKPOINT``.
        obstacle: The first declaration that we cannot express, and what it is.
    """

    def __init__(self, name: str, text: str, file: str) -> None:
        self.name, self.text, self.file = name, text, file
        self.variables: dict[str, float] = {}
        self.constants: dict[str, float] = {}
        self.units: dict[str, str] = {}
        self.states: list[str] = []
        self.parameters: set[str] = set()
        self.pointers: list[str] = []
        self.reads: dict[str, str] = {}
        self.writes: dict[str, str] = {}
        self.currents: dict[str, int] = {}
        self.blocks: dict[str, Node] = {}
        self.obstacle: tuple[Node, str] | None = None
        self._sizes: dict[str, float] = {}
        self._tree = self._parsed()  # It owns the nodes.
        for block in self._tree.blocks:
            self._declare(block)
        for own in (*self.reads, *self.writes, *self.currents, *self.pointers):
            self.variables.setdefault(own, 0.0)
        self.parameters -= {*SHARED, *self.reads, *self.writes, *self.pointers}

    def refusal(self, what: str, node: Node | str | None = None) -> InputError:
        """Return the error for a feature, named in the plural, at a node or at a name's formula."""
        return InputError(
            f"in the mechanism {self.name}, {what} are not supported", self.place(node)
        )

    def place(self, node: Node | str | None) -> Location:
        """Find a statement's line by its first words, since the syntax tree has no positions."""
        from neuron.nmodl import dsl

        if node is None:
            return Location(self.file)
        if isinstance(node, str):
            base = re.split(r"\W", node)[0]
            pattern = rf"\b{base}\b\s*(\[[^]]*\])?'?\s*=(?!=)"
        else:
            while node.parent and not kind(node.parent).endswith(("Block", "Program")):
                node = node.parent
            words = re.findall(r"\b[A-Za-z_]\w*", dsl.to_nmodl(node))[:_WORDS]
            pattern = r"[^A-Za-z]*?(?:\d[eE][^A-Za-z]*?)*".join(rf"\b{word}\b" for word in words)
        comments = r"(?s:\bCOMMENT\b.*?\bENDCOMMENT\b)|[:?].*"
        bare = re.sub(comments, lambda found: "\n" * found[0].count("\n"), self.text)
        if (found := re.search(pattern, bare)) is None:
            return Location(self.file)
        row = bare.count("\n", 0, found.start())
        return Location(self.file, row + 1, self.text.split("\n")[row])

    def _parsed(self) -> Node:
        from neuron.nmodl import dsl

        try:
            # NEURON keeps an included file's text in the place of the INCLUDE, and that line too.
            text = re.sub(r"(?m)^[ \t]*INCLUDE\b.*", "", self.text)
            return dsl.NmodlDriver().parse_string(text.encode("ascii", "replace").decode() + "\n")
        except RuntimeError as error:
            line = re.search(r"Location *: *(\d+)", str(error))
            message = f"NEURON's NMODL parser cannot read the mechanism {self.name}"
            place = Location(self.file, int(line[1]) if line else None)
            raise InputError(f"{message}: {str(error).splitlines()[0]}", place) from None

    def _declare(self, node: Node) -> None:
        match kind(node):
            case "NeuronBlock":
                for statement in node.statement_block.statements:
                    self._declare(statement)
            case "Useion":
                self._use_ion(node)
            case "Nonspecific" | "ElectrodeCurrent":
                sign = 1 if kind(node) == "Nonspecific" else -1
                self.currents |= dict.fromkeys(map(name_of, node.currents), sign)
            case "Pointer":
                self.pointers += map(name_of, node.variables)
            case "UnitBlock":
                for definition in node.definitions:
                    self._define_unit(definition)
            case "ConstantBlock":
                for constant in (each.constant for each in node.statements):
                    self.constants[name_of(constant.name)] = float(constant.value.eval())
            case "ParamBlock":
                for each in node.statements:
                    self.parameters.update(self._add(each.name, None, each.unit, each.value))
            case "AssignedBlock" | "StateBlock":
                for each in node.definitions:
                    names = self._add(each.name, each.length, each.unit)
                    self.states += names * (kind(node) == "StateBlock")
            case "LocalListStatement":
                for each in node.variables:
                    self._add(each.name)
            case "InitialBlock" | "BreakpointBlock":
                self.blocks[kind(node).removesuffix("Block").upper()] = node
            case other if other in _REFUSED:
                self.obstacle = self.obstacle or (node, _REFUSED[other])
            case other if other.endswith("Block") and hasattr(node, "name"):
                self.blocks[name_of(node)] = node

    def _use_ion(self, node: Node) -> None:
        ion = name_of(node.name)
        self.reads |= dict.fromkeys(map(name_of, node.readlist), ion)
        self.writes |= dict.fromkeys(map(name_of, node.writelist), ion)
        if f"i{ion}" in self.writes:
            self.currents[f"i{ion}"] = 1

    def _define_unit(self, node: Node) -> None:
        def size(unit: Node) -> float:
            return in_si(name_of(unit), self._sizes)

        if kind(node) == "UnitDef":
            self._sizes[name_of(node.unit1)] = size(node.unit2)
        elif node.value is not None:
            self.constants[name_of(node.name)] = float(node.value.eval())
        else:
            self.constants[name_of(node.name)] = size(node.unit1) / size(node.unit2)

    def _add(
        self, name: Node, length: Node = None, unit: Node = None, value: Node = None
    ) -> list[str]:
        names = elements(name, length)
        for each in (each for each in names if each not in SHARED):
            self.variables[each] = 0.0 if value is None else float(value.eval())
            self.units[each] = "" if unit is None else name_of(unit)
        return names


def elements(name: Node, length: Node = None) -> list[str]:
    """Return a declared name, or those of an array's elements."""
    length = name.length if kind(name) == "IndexedName" else length
    if length is None:
        return [name_of(name)]
    return [f"{name_of(name)}[{index}]" for index in range(int(length.eval()))]


@cache
def declared(name: str, text: str, file: str) -> Mechanism:
    """Parse a mechanism, once in a process."""
    return Mechanism(name, text, file)
