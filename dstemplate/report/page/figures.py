"""The Plotly figures that answer what sets the rhythm. The page's script draws them as they are."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

from dstemplate.explanation import Explanation
from dstemplate.geometry.branches import Equilibria
from dstemplate.hybrid.predictions import Predictions, allowed_error
from dstemplate.report import diagram_series, style, timing_series
from dstemplate.report.mechanism import PHASE_NAMES
from dstemplate.report.page.encoding import encoded, plain
from dstemplate.report.timeline import decimate, sampled
from dstemplate.report.timing_series import Stack
from dstemplate.system.evaluation import Array

Figure = dict[str, Any]

#: The points of a trace, of the currents and of a running total, which bound the page's size.
_TRACE_POINTS, _CURRENT_POINTS, _RUNNING_POINTS = 6000, 1500, 400
#: The height of each panel on the time axis and of its legend, and the axis below, in pixels.
_PANEL, _LEGEND, _BELOW = 125, 32, 44
#: The names in a legend fit on one line if they have so many characters in all.
_LEGEND_LINE = 50
#: Predictions are drawn on an axis that is linear below this change in ln duration, and about
#: logarithmic above, with ticks at these changes in per cent.
_LINEAR_RANGE, _TICKS = 0.05, (-90, -50, -20, -10, -5, 0, 5, 10, 20, 50, 200, 1000)


def figures(result: Explanation) -> dict[str, Figure]:
    """Return each figure that this result has, by the id of its place on the page."""
    found = {"rhythm": _rhythm(result)}
    if result.driven:
        found["driven-rhythm"] = _rhythm(result.driven)
    if result.fast_slow:
        found["fast-slow"] = _fast_slow(result, result.fast_slow)
    if result.comparison and result.comparison.predictions.unseen:
        found["predicted"] = _predictions(result.comparison.predictions)
    return found


def _rhythm(result: Explanation) -> Figure:
    """Put the panels one above another, each with its own legend, on one time axis."""
    orbit, timing = result.orbit, result.timing
    span = timing_series.window(timing) if timing else (orbit.start, orbit.end)
    panels = list(_panels(result, span))
    height = len(panels) * (_PANEL + _LEGEND)
    data, layout = [], dict[str, Any](height=height + _BELOW)
    for place, (axis, traces) in enumerate(panels):
        number, top = (
            str(place + 1) * bool(place),
            1 - (place * (_PANEL + _LEGEND) + _LEGEND) / height,
        )
        layout[f"yaxis{number}"] = axis | {
            "domain": [max(top - _PANEL / height, 0), top],
            "fixedrange": True,
        }
        layout[f"legend{number}"] = {"y": top}
        data += [each | {"yaxis": f"y{number}", "legend": f"legend{number}"} for each in traces]
    time = _axis(style.heading(result.system, "t"))
    layout["xaxis"] = time | {"range": span, "anchor": f"y{number}", "showgrid": False}
    return {"data": data, "layout": layout | {"hovermode": "x", "margin": {"t": 0}}}


def _panels(
    result: Explanation, span: tuple[float, float]
) -> Iterator[tuple[Figure, list[Figure]]]:
    """Yield the y axis and the traces of the voltage, currents, slow variable and timing."""
    orbit, timing, parts = result.orbit, result.timing, result.scales.decomposition
    for name in (result.voltage, *_slow_variable(result)):
        trace = _line(*sampled(orbit, name, span, _TRACE_POINTS), name, style.INK)
        yield _axis(style.heading(result.system, name)), [trace | {"showlegend": False}]

    edges = np.union1d(sampled(orbit, result.voltage, span, _CURRENT_POINTS).t, span)
    currents = timing_series.current_shares(orbit, parts, edges)
    colours = timing_series.current_colours(parts, currents.series)
    ticks = {"tickvals": [-100, 0, 100], "ticktext": ["inward", "0", "outward"]}
    yield _axis("currents") | ticks | {"range": [-100, 100]}, _stack(currents, colours, "currents")
    if timing:
        shares = timing_series.shares_in_time(timing, span)
        colours = timing_series.variable_colours(orbit, shares.series)
        yield (
            _axis("timing share (%)") | {"range": shares.limits},
            _stack(shares, colours, "shares"),
        )
    if found := result.sensitivities:
        # The totals run from the start of a transient, and so end at the sensitivities.
        t = np.linspace(*span, _RUNNING_POINTS)
        t = t if orbit.period else np.r_[orbit.start, t]
        curves = timing_series.running_sensitivities(found, t)
        owners = {name: found.scales[name].currents[0][1] for name in curves}
        colours = timing_series.current_colours(parts, [*currents.series, *owners.values()])
        lines = [
            _line(t, curve, _shortened(name, curves), colours[owners[name]], 2)
            for name, curve in curves.items()
        ]
        if lines:
            yield _axis(f"effect on the<br>{PHASE_NAMES[found.main]} (%)", is_ours=True), lines


def _shortened(name: str, names: Collection[str]) -> str:
    """Cut a name, if its legend would otherwise take more than a line and cover a panel."""
    most = _LEGEND_LINE // len(names)
    is_long = sum(map(len, names)) > _LEGEND_LINE and len(name) > most
    return f"{name[: most - 1]}…" if is_long else name


def _slow_variable(result: Explanation) -> list[str]:
    """Name the slow variable with the largest share of a burst, if there is one."""
    if result.timing is None or "burst" not in result.timing:
        return []
    slow = (name for name, _ in result.timing["burst"].ranked if name != result.voltage)
    names = [result.fast_slow.against] if result.fast_slow else list(slow)
    return [name for name in names if name in result.orbit.system.equations][:1]


def _stack(shares: Stack, colours: Mapping[str, str], group: str) -> list[Figure]:
    """Stack the positive parts upward and the negative ones downward, as steps."""
    t, traces = encoded(shares.edges, "f8"), list[Figure]()
    for name, values in shares.series.items():
        sides = [sign for sign in (1, -1) if (sign * values > 0).any()]
        for sign in sides:
            part = sign * (sign * np.r_[values, values[-1]]).clip(0)
            traces.append(
                {
                    "x": t,
                    "y": encoded(part),
                    "name": plain(name),
                    "mode": "lines",
                    "stackgroup": f"{group} {sign}",
                    "legendgroup": f"{group} {len(traces) - sides.index(sign)}",
                    "showlegend": sign == sides[0],
                    "fillcolor": colours[name],
                    "line": {"width": 0, "color": colours[name], "shape": "hv"},
                    "hoveron": "fills",
                }
            )
    return traces


def _fast_slow(result: Explanation, diagram: Equilibria) -> Figure:
    x, y, orbit = diagram.against, result.voltage, result.orbit
    path = orbit.evaluate([x, y], orbit.grid())
    slow, v = path[decimate(path[:, 1], _TRACE_POINTS)].T
    data = [_line(slow, v, "orbit", style.GREEN, 0.8)]
    for curve in diagram_series.curves(diagram, y):
        line = _line(curve.x, curve.y, curve.name, curve.colour, 2)
        data.append(
            line | {"line": line["line"] | {"dash": "solid" if curve.is_stable else "dash"}}
        )
    for name, point, heights in diagram_series.marks(diagram, y):
        *_, symbol, colour = diagram_series.MARKS[point.kind]
        data.append(_points([point.value] * len(heights), heights, name, colour, symbol))
    names = [each["name"] for each in data]
    data = [
        each | {"legendgroup": name, "showlegend": names.index(name) == place}
        for place, (name, each) in enumerate(zip(names, data, strict=True))
    ]
    axes = {
        f"{a}axis": _axis(style.heading(result.system, n))
        for a, n in zip("xy", (x, y), strict=True)
    }
    axes["xaxis"]["range"] = diagram.span
    if limits := diagram_series.limits(diagram, y):
        axes["yaxis"]["range"] = limits
    return {"data": data, "layout": axes | {"height": 380, "legend": {"y": 1}}}


def _predictions(found: Predictions) -> Figure:
    def placed(changes: Any) -> Array:
        return np.arcsinh(np.asarray(changes, float) / _LINEAR_RANGE)

    sizes = [abs(x) for each in found.unseen for x in (each.full, each.hybrid) if math.isfinite(x)]
    reach = 1.15 * float(placed(max(sizes)))
    x = _LINEAR_RANGE * np.sinh(np.linspace(-reach, reach, 101))
    band = np.array([allowed_error(each) for each in x])
    outline = placed(np.r_[x, x[::-1]]), placed(np.r_[x + band, (x - band)[::-1]])
    agreement = {"fill": "toself", "fillcolor": "#e6e8ec", "hoverinfo": "skip"}
    data = [_line(*outline, "within 30%", style.PALE, 0) | agreement]
    for name, (colour, own) in timing_series.prediction_points(found).items():
        symbol = "x" if name == timing_series.BREAKS_DOWN else "circle"
        at = placed([p.full for p in own]), placed([p.hybrid for p in own])
        labels = {"text": [plain(p.change) for p in own], "hovertemplate": "%{text}<extra></extra>"}
        data += [_points(*at, name, colour, symbol) | labels] if own else []
    scale = {"range": [-reach, reach], "ticktext": [f"{x:+d}%" if x else "0" for x in _TICKS]}
    scale["tickvals"] = placed(np.log1p(np.array(_TICKS) / 100)).tolist()
    axes = {
        "xaxis": _axis(f"actual change in the {found.quantity}") | scale,
        "yaxis": _axis("change that the reduced model predicts") | scale,
    }
    return {"data": data, "layout": axes | {"height": 400, "legend": {"y": 1}}}


def _axis(title: str, is_ours: bool = False) -> Figure:
    return {"title": {"text": title if is_ours else plain(title), "standoff": 6}}


def _line(x: Array, y: Array, name: str, colour: str, width: float = 1.3) -> Figure:
    line = {"color": colour, "width": width, "simplify": False}
    points = {"x": encoded(x, "f8"), "y": encoded(y), "hovertemplate": "%{y:.4g}"}
    return points | {"name": plain(name), "mode": "lines", "line": line}


def _points(x: Any, y: Any, name: str, colour: str, symbol: str) -> Figure:
    points = {"x": encoded(np.asarray(x)), "y": encoded(np.asarray(y)), "name": name}
    return points | {"mode": "markers", "marker": {"color": colour, "symbol": symbol, "size": 9}}
