"""A published statement beside our own result, and the verdict that follows from them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

Verdict = Literal["reproduced", "corrected", "differs"]
Basis = Literal["published", "fitted", "chosen"]


@dataclass(frozen=True)
class Claim:
    """One claim of a paper.

    Attributes:
        verdict: ``corrected`` is a misprint whose evidence holds.
        note: The evidence for a correction, or the likely cause of a difference.
        basis: ``fitted`` or ``chosen`` if our value rests on a value that the paper does not
            give. Agreement is then no reproduction, and is not counted as one.
    """

    claim: str
    published: Any
    ours: Any
    verdict: Verdict
    note: str = ""
    basis: Basis = "published"

    def __post_init__(self) -> None:
        object.__setattr__(self, "published", _plain(self.published))
        object.__setattr__(self, "ours", _plain(self.ours))

    @classmethod
    def holds(
        cls,
        claim: str,
        published: Any,
        ours: Any,
        condition: Any,
        note: str = "",
        basis: Basis = "published",
    ) -> Claim:
        """Reproduced if the condition is true throughout."""
        verdict: Verdict = "reproduced" if np.all(condition) else "differs"
        return cls(claim, published, ours, verdict, note, basis)

    @classmethod
    def close(
        cls,
        claim: str,
        published: ArrayLike,
        ours: ArrayLike,
        within: ArrayLike,
        note: str = "",
        basis: Basis = "published",
    ) -> Claim:
        """Reproduced if each of our numbers is within an absolute distance of the published one."""
        theirs, mine = np.asarray(published, float), np.asarray(ours, float)
        comparable = mine.size and theirs.shape in ((), mine.shape)
        agree = comparable and np.abs(mine - theirs) <= np.asarray(within, float)
        note = f"{note} Tolerance: {written(_plain(within))}.".strip()
        return cls.holds(claim, published, ours, agree, note, basis)

    @classmethod
    def misprint(
        cls,
        claim: str,
        published: Any,
        ours: Any,
        evidence_holds: Any,
        note: str,
        basis: Basis = "published",
    ) -> Claim:
        """Corrected if the evidence for a misprint, which the note states, holds."""
        verdict: Verdict = "corrected" if np.all(evidence_holds) else "differs"
        return cls(claim, published, ours, verdict, note, basis)

    @property
    def standing(self) -> str:
        """The verdict as it is shown and counted."""
        if self.verdict == "reproduced" and self.basis != "published":
            return f"agrees, with a {self.basis} value"
        return self.verdict


def tally(claims: Iterable[Claim]) -> dict[str, int]:
    """How many claims have each standing."""
    return dict(Counter(claim.standing for claim in claims).most_common())


def written(value: Any) -> str:
    """A claim's value as short text."""
    if isinstance(value, list):
        return ", ".join(f"({written(v)})" if isinstance(v, list) else written(v) for v in value)
    if isinstance(value, dict):
        return "; ".join(f"{name}: {written(entry)}" for name, entry in value.items())
    return "none" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    """The value as JSON can hold it."""
    if isinstance(value, dict):
        return {str(name): _plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    if hasattr(value, "__array__"):
        return _plain(np.asarray(value).tolist())
    return None if isinstance(value, float) and not np.isfinite(value) else value
