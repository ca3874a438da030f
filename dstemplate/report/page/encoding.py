"""Arrays and users' names, as the page's script takes them."""

from __future__ import annotations

import base64
import re

import numpy as np

#: A name is cut to so many characters, to fit a legend.
LONGEST_NAME = 60


def encoded(values: np.ndarray, dtype: str = "f4") -> dict[str, str]:
    """Encode an array in base64, which keeps the page small."""
    with np.errstate(over="ignore"):
        data = values.astype(f"<{dtype}").tobytes()
    return {"dtype": dtype, "base64": base64.b64encode(data).decode()}


def plain(text: str) -> str:
    """Escape a user's text for Plotly, which reads tags, templates and TeX in it."""
    return re.sub(r"[&<>%$]", lambda found: f"&#{ord(found[0])};", text[:LONGEST_NAME])
