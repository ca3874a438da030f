"""The names of a cell's quantities, which are those that NEURON gives them where it has any."""

from __future__ import annotations

import re
from collections import defaultdict

from dstemplate.formats.neuron.snapshot import Key, Snapshot


class Names:
    """Names such as ``m_hh``, ``cai``, ``IClamp.amp`` and ``dend.v``."""

    def __init__(self, cell: Snapshot) -> None:
        self._cell = cell
        self._points = {each.owner for each in cell.instances if each.shares is not None}
        self._written = {
            Key(each.segment, each.owner, name)
            for each in cell.instances
            for mechanism in [cell.mechanism(each.mechanism)]
            for name in mechanism.writes.keys() - mechanism.currents.keys()
        }
        self._spread: dict[tuple[str, ...], set[float]] = defaultdict(set)
        for key, value in cell.values.items():
            self._spread[key[1:]].add(value)
            self._spread[cell.segments[key.segment].section, *key[1:]].add(value)
        self._varying = {key.name for key in self._written}

    def of(self, key: Key) -> str:
        """Name a quantity that changes. Those of the first segment have no prefix."""
        is_plain = not key.segment or key.owner in self._points
        return (
            self._local(key)
            if is_plain
            else f"{self._cell.segments[key.segment].name}.{self._local(key)}"
        )

    def of_parameter(self, key: Key) -> str:
        """Name a parameter, which is one for the cell or a section if it is the same throughout."""
        segment, local = self._cell.segments[key.segment], self._local(key)
        if key.owner in self._points or len(self._cell.segments) == 1:
            return local
        is_own = key.name == "area" or key not in self._cell.values or key.name in self._varying
        is_own |= (
            key.name[0] == "e"
            and not key.owner
            and any(key.name[1:] + side in self._varying for side in "io")
        )
        if not is_own and len(self._spread[key[1:]]) == 1:
            return local
        is_even = not is_own and len(self._spread[segment.section, *key[1:]]) == 1
        return f"{segment.section if is_even else segment.name}.{local}"

    def _local(self, key: Key) -> str:
        if key in self._written or not key.owner:
            return key.name
        if key.owner in self._points:
            return f"{key.owner}.{key.name}"
        return re.sub(r"^[^[(#]*", lambda name: f"{name[0]}_{key.owner}", key.name, count=1)
