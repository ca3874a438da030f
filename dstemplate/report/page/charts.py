"""The data that the page's script draws."""

from __future__ import annotations

from bisect import bisect_right
from typing import Any

import numpy as np

from dstemplate.explanation import Explanation
from dstemplate.report import style
from dstemplate.report.page.encoding import LONGEST_NAME, encoded
from dstemplate.report.page.figures import figures
from dstemplate.report.page.frames import Frame, Plane, frames
from dstemplate.report.timeline import Series, Shares, Timeline
from dstemplate.system.evaluation import Array

#: An active set is cut to so many names, to fit above the phase plane.
_MOST_NAMES = 6


def charts(result: Explanation, timeline: Timeline) -> dict[str, Any]:
    """Return all of the script's data, as values that JSON can hold."""
    colours = style.colours(result.scales.inputs)
    instants, planes = frames(result, timeline)
    keys, middle = list(planes), np.quantile([frame.state[0] for frame in instants], 0.5)
    return {
        "time": {
            "label": _axis(result, "t")["label"],
            "unit": result.system.units.get("t", "")[:20],
        },
        "figures": figures(result),
        "span": timeline.span,
        "voltage": _axis(result, result.voltage) | _trace(timeline.voltage),
        "motifAt": encoded(timeline.motifs, "i2"),
        "motifs": [
            {"name": name[:LONGEST_NAME], "colour": colour}
            for name, colour in style.motif_colours(result.match.template).items()
        ],
        "hybrid": timeline.hybrid and _trace(timeline.hybrid),
        "partners": [
            _axis(result, name) | _trace(trace) for name, trace in timeline.partners.items()
        ],
        "marks": _marks(result, timeline),
        "shares": {kind: _shares(shares, colours) for kind, shares in timeline.shares.items()},
        "planes": [_plane(result, name, plane) for name, plane in planes.items()],
        "opening": int(np.argmax([frame.state[0] >= middle for frame in instants])),
        "frames": [
            _frame(result, frame) | {"plane": keys.index(frame.plane)} for frame in instants
        ],
    }


def _plane(result: Explanation, name: str, plane: Plane) -> dict[str, Any]:
    """Describe a plane. An instantaneous gate has no rate, and is named after its input."""
    is_instantaneous = plane.input is not None and name not in result.system.equations
    axis = _axis(result, plane.input if plane.input and is_instantaneous else name)
    return axis | {
        "nullcline": axis["name"] if is_instantaneous else f"{axis['name']}′ = 0",
        "colour": style.colours(result.scales.inputs).get(plane.input or ""),
        "window": plane.window,
        "path": _curve(plane.path),
    }


def _frame(result: Explanation, frame: Frame) -> dict[str, Any]:
    epochs, colours = result.scales.epochs, style.colours(result.scales.inputs)
    after = bisect_right(epochs, _modulo_period(result, frame.t), key=lambda epoch: epoch.start)
    epoch = epochs[max(after - 1, 0)]
    return {
        "t": frame.t,
        "motif": frame.motif,
        "state": _curve(np.array([frame.state])),
        "nullclines": [_curve(curve) for curve in frame.nullclines],
        "fixed": [point._asdict() for point in frame.fixed_points],
        "active": {
            kind: [(name[:LONGEST_NAME], colours[name]) for name in names[:_MOST_NAMES]]
            for kind, names in (("psi", epoch.active_psi), ("omega", epoch.active_omega))
        },
    }


def _modulo_period(result: Explanation, t: float) -> float:
    orbit = result.orbit
    return orbit.start + (t - orbit.start) % orbit.period if orbit.period else t


def _marks(result: Explanation, timeline: Timeline) -> list[dict[str, Any]]:
    """Mark where the template first fails, and where a hybrid that fails ends."""
    marks = []
    if (failure := result.match.violation) and failure.time is not None:
        t = _modulo_period(result, failure.time)
        marks.append(("the template fails", "x", t, np.interp(t, *timeline.voltage)))
    has_failed = result.comparison and not result.comparison.completed
    if timeline.hybrid and has_failed and timeline.hybrid.t[-1] <= timeline.span[1]:
        marks.append(
            ("the hybrid ends", "square-open", timeline.hybrid.t[-1], timeline.hybrid.v[-1])
        )
    return [{"name": name, "symbol": mark} | _curve(np.array([at])) for name, mark, *at in marks]


def _shares(shares: Shares, colours: dict[str, str]) -> dict[str, Any]:
    layers = [(name[:LONGEST_NAME], colours[name], y) for name, y in shares.inputs.items()]
    layers += [("others", style.PALE, shares.others)] if shares.others.any() else []
    drawn = [{"name": name, "colour": own, "y": encoded(100 * y)} for name, own, y in layers]
    return {"t": encoded(shares.t, "f8"), "layers": drawn}


def _axis(result: Explanation, name: str) -> dict[str, Any]:
    label = style.heading(result.system, name)
    return {"name": name[:LONGEST_NAME], "label": label[:LONGEST_NAME]}


def _trace(trace: Series) -> dict[str, Any]:
    return {"x": encoded(trace.t, "f8"), "y": encoded(trace.v)}


def _curve(rows: Array) -> dict[str, Any]:
    return {"x": encoded(rows[:, 0]), "y": encoded(rows[:, 1])}
