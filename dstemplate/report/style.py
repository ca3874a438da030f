"""The style of every figure: colours that are safe for colour-blind readers, sizes and labels."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import cycle
from typing import Any

from dstemplate.system.system import System

#: Okabe and Ito's palette without its yellow and black, then Paul Tol's muted one.
PALETTE = (
    *("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"),
    *("#332288", "#882255", "#999933", "#44AA99", "#AA4499", "#117733", "#DDCC77", "#CC6677"),
)
BLUE, RED, GREEN, PINK, ORANGE, SKY, INDIGO, WINE = PALETTE[:8]
INK, FAINT, PALE = "#222222", "#999999", "#DDDDDD"

#: The colour of each pattern of activity, where several are shown together.
PATTERNS = {
    "rest": INK,
    "spiking": INDIGO,
    "bursting": GREEN,
    "irregular": ORANGE,
    "mixed-mode oscillation": PINK,
    "plateau with afterdepolarisations": WINE,
    "subthreshold oscillation": SKY,
    "subthreshold response": SKY,
    "depolarisation block": FAINT,
}

#: Figure widths in inches: one journal column, and two.
COLUMN, PAGE = 3.4, 7.0

#: The options of a legend that stands to the right of its axes.
BESIDE: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}

#: matplotlib settings for a figure that is read at those widths.
SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": f"cycler(color={list(PALETTE)})",
    "figure.constrained_layout.use": True,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "savefig.dpi": 150,
}


def colours(names: Iterable[str]) -> dict[str, str]:
    """Assign each name a colour. Pass all of a model's inputs, so that each has one everywhere."""
    return dict(zip(dict.fromkeys(names), cycle(PALETTE)))


def motif_colours(motifs: Iterable[str]) -> dict[str, str]:
    """Assign each motif a colour, from the end of the palette that the first inputs leave free."""
    return dict(zip(motifs, cycle(PALETTE[6:]), strict=False))


def plain(text: str) -> str:
    """Escape a user's text, since matplotlib interprets ``$`` and a leading ``_``."""
    return ("\u200b" if text.startswith("_") else "") + text.replace("$", r"\$")


def with_unit(text: str, unit: str | None) -> str:
    return f"{text} ({unit})" if unit else text


def heading(system: System, name: str) -> str:
    """Return the name of a quantity, or ``time`` for ``t``, with its unit if that is known."""
    return with_unit("time" if name == "t" else name, system.units.get(name))


def label(system: System, name: str) -> str:
    """Return a quantity's heading, escaped for a matplotlib axis."""
    return plain(heading(system, name))
