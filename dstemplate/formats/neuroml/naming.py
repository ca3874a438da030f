"""Short names from the author's ids: ``m`` if only one gate is so called, else ``Na.m``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple


class Label(NamedTuple):
    """Which component: by its id, or else by the part that it plays in its parent."""

    word: str = ""
    parent: Label | None = None
    is_id: bool = True

    @property
    def owner(self) -> Label:
        """The nearest component that has an id."""
        return self if self.is_id or self.parent is None else self.parent.owner

    @property
    def wishes(self) -> list[str]:
        """Its id alone, then led by that of each ancestor in turn, then by them all."""
        path, label = [], self.parent
        while label:
            path += [label.word] if label.word and label.is_id else []
            label = label.parent
        leads = [f"{word}.{self.word}" for word in path]
        return [self.word, *leads, ".".join([*reversed(path), self.word])]


class Name(NamedTuple):
    """A quantity of a component, in a compartment. The soma and a principal quantity are ''."""

    label: Label
    quantity: str
    compartment: str = ""


def spelled(names: Mapping[str, Name]) -> dict[str, str]:
    """A distinct text for each name."""
    owners = {name.label.owner for name in names.values()}
    wanted = Counter(wish for owner in owners for wish in set(owner.wishes))
    wanted.update({"t", *(name.quantity for name in names.values() if name.label == Label())})

    def text(label: Label) -> str:
        if label.parent and not label.is_id:
            return _joined(text(label.parent), label.word)
        return next((wish for wish in label.wishes if wanted[wish] == 1), label.wishes[-1])

    texts, taken = {}, Counter(["t"])
    for key, name in names.items():
        texts[key] = wish = _joined(name.compartment, text(name.label), name.quantity)
        while taken[texts[key]]:
            taken[wish] += 1
            texts[key] = f"{wish}_{taken[wish]}"
        taken[texts[key]] += 1
    return texts


def _joined(*words: str) -> str:
    return ".".join(filter(None, words))
