"""A study's page in the manual: its claims beside our values, and small copies of its figures."""

from __future__ import annotations

import inspect
import io
import re
from collections.abc import Callable, Sequence
from importlib import import_module
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from analyses import claims_of
from analyses.claims import Claim, tally, written
from analyses.store import resolution

_FOLDER = Path(__file__).parents[1] / "docs" / "gallery"


class Gallery:
    def __init__(self, study: str) -> None:
        self.study = study

    def add_image(self, name: str, figure: Figure) -> None:
        """Keep a small copy: screen resolution, and a palette in place of full colour."""
        buffer = io.BytesIO()
        figure.savefig(buffer, format="png", dpi=110)
        (_FOLDER / self.study).mkdir(parents=True, exist_ok=True)
        image = Image.open(buffer).convert("RGB").quantize(96, Image.Quantize.FASTOCTREE)
        image.save(_FOLDER / self.study / f"{name}.png", optimize=True)

    def write(self, drawings: Sequence[Callable[[], Figure]]) -> None:
        about = inspect.getdoc(import_module(f"analyses.{self.study}")) or self.study
        title, _, source = about.partition("\n")
        claims = list(claims_of(self.study))
        counts = "; ".join(f"{count} {standing}" for standing, count in tally(claims).items())
        command = f"python -m figures {self.study} --gallery"
        parts = [
            f"# {title.rstrip('.')}",
            source.strip(),
            f"`{command}` writes this page, here at {resolution()} resolution.",
            "## Claims",
            f"Of {len(claims)} claims: {counts}.",
            "\n".join(["| Claim | Published | Ours | Verdict | Note |", "|---" * 5 + "|"])
            + "".join(map(_row, claims)),
            "## Figures",
        ]
        for draw in drawings:
            name = draw.__name__
            parts += [f"![{name}]({self.study}/{name}.png)", inspect.getdoc(draw) or ""]
        (_FOLDER / f"{self.study}.md").write_text("\n\n".join(parts) + "\n", encoding="utf-8")


def _row(claim: Claim) -> str:
    cells = (claim.claim, written(claim.published), written(claim.ours), claim.standing, claim.note)
    escaped = (re.sub(r"([|<*])", r"\\\1", " ".join(cell.split())) for cell in cells)
    return f"\n| {' | '.join(escaped)} |"
