// Draws the charts, and moves them with the slider. A model's names pass through `escapeText` on
// their way to Plotly, and reach the document only as textContent.
"use strict";

const byId = (id) => document.getElementById(id);
const charts = JSON.parse(byId("charts").textContent, decodeArrays);
const [timeline, plane, slider] = ["timeline", "plane", "slider"].map(byId);

const INK = "#222", FAINT = "#999", PALE = "#c4c8cf", FAILURE = "#b2182b";
const MARGIN = { l: 58, r: 8, t: 8, b: 44 };
const AXIS = { zeroline: false, gridcolor: "#eee", linecolor: FAINT, ticks: "outside", ticklen: 3, tickcolor: FAINT };
const FONT = { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK };
const LEGEND = { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" };
const CONFIG = { responsive: true, displaylogo: false, showTips: false, displayModeBar: false, doubleClick: "reset" };
const FIXED_POINTS = {
  stable: { symbol: "circle", color: INK },
  unstable: { symbol: "circle", color: "#fff" },
  saddle: { symbol: "x-thin", color: INK },
  "non-hyperbolic": { symbol: "diamond", color: "#fff" },
};

function decodeArrays(_, value) {
  if (!value?.base64 && !value?.dtype) return value;
  const bytes = Uint8Array.from(atob(value.base64), (character) => character.charCodeAt(0));
  return new { f8: Float64Array, f4: Float32Array, i2: Int16Array }[value.dtype](bytes.buffer);
}

function escapeText(text) {
  return text.replace(/[&<>%$]/g, (character) => `&#${character.charCodeAt(0)};`);
}

const titledAxis = (text) => ({ ...AXIS, title: { text: escapeText(text), standoff: 6 } });

// The figures of the answer, whose texts come escaped

function drawFigure([id, { data, layout }]) {
  const styled = (key) => (key.includes("axis") ? AXIS : key.startsWith("legend") ? { ...LEGEND, tracegroupgap: 0 } : null);
  const parts = Object.entries(layout).map(([key, own]) => [key, styled(key) ? { ...styled(key), ...own } : own]);
  const margin = { ...MARGIN, l: 76, t: 30, ...layout.margin };
  return Plotly.newPlot(byId(id), data, { font: FONT, ...Object.fromEntries(parts), margin }, CONFIG);
}

// The time axis

// A longer trace is drawn thin and simplified, so that its spikes stay apart and it draws quickly.
const LONG_TRACE = 5000;

function voltageIn(index, name, colour) {
  const { x, y } = charts.voltage, at = charts.motifAt;
  const kept = [...x.keys()].filter((i) => [i, i - 1, i - 2].some((j) => at[j] === index));
  return {
    x: kept.map((i) => x[i]),
    y: kept.map((i) => (at[i] === index || at[i - 1] === index ? y[i] : null)),
    name: escapeText(name),
    mode: "lines",
    line: { color: colour, width: x.length > LONG_TRACE ? 1.4 : 2.8, simplify: x.length > LONG_TRACE },
    hovertemplate: "%{y:.4g}",
  };
}

function voltageTraces() {
  const motifs = charts.motifs.map((motif, index) => voltageIn(index, motif.name, motif.colour));
  const visited = motifs.filter((trace) => trace.x.length);
  const outside = voltageIn(-1, visited.length ? "no regime" : charts.voltage.name, visited.length ? FAINT : INK);
  const hybrid = { ...charts.hybrid, name: "hybrid", mode: "lines", hovertemplate: "%{y:.4g}" };
  hybrid.line = { color: INK, width: 1, dash: "3px,2px" };
  const partners = charts.partners.map((partner) => ({
    ...partner, name: escapeText(partner.name), mode: "lines", line: { color: PALE, width: 1.2 }, hovertemplate: "%{y:.4g}",
  }));
  const marks = charts.marks.map(({ symbol, ...mark }) => ({
    ...mark, mode: "markers", marker: { symbol, size: 11, color: FAILURE }, cliponaxis: false, hoverinfo: "skip",
  }));
  return [...partners, ...visited, outside, hybrid, ...marks].filter((trace) => trace.x?.length);
}

function shareTraces(kind, yaxis) {
  return charts.shares[kind].layers.map((layer) => ({
    x: charts.shares[kind].t,
    y: layer.y,
    yaxis,
    name: escapeText(layer.name),
    stackgroup: kind,
    mode: "lines",
    fillcolor: layer.colour,
    line: { width: 0, color: layer.colour },
    showlegend: false,
    hovertemplate: "%{y:.0f}%",
  }));
}

function drawTimeline() {
  const share = (text, domain) => ({
    ...titledAxis(text), domain, range: [0, 100], tickvals: [0, 50, 100], fixedrange: true, showgrid: false,
  });
  const noOmega = { text: "No input has an Ω here", xref: "paper", yref: "y3", x: 0.5, y: 50, showarrow: false };
  const baselines = ["y2", "y3"].map((yaxis) => ({ // Plotly cannot lay out an axis with no trace
    x: charts.span, y: [0, 0], yaxis, mode: "none", showlegend: false, hoverinfo: "skip",
  }));
  const traces = [...voltageTraces(), ...baselines, ...shareTraces("psi", "y2"), ...shareTraces("omega", "y3")];
  return Plotly.newPlot(timeline, traces, {
    font: FONT,
    margin: { ...MARGIN, t: 34 },
    legend: LEGEND,
    hovermode: "x unified",
    xaxis: { ...titledAxis(charts.time.label), anchor: "y3", range: charts.span, showgrid: false, hoverformat: ".5g" },
    yaxis: { ...titledAxis(charts.voltage.label), domain: [0.54, 1], fixedrange: true },
    yaxis2: share("Ψ (%)", [0.275, 0.5]),
    yaxis3: share("Ω (%)", [0, 0.225]),
    annotations: charts.shares.omega.layers.length ? [] : [noOmega],
  }, CONFIG);
}

function placeCursor() {
  const area = timeline.querySelector(".nsewdrag").getBoundingClientRect();
  const frame = timeline.getBoundingClientRect();
  const [start, end] = timeline.layout.xaxis.range;
  const part = (charts.frames[slider.value].t - start) / (end - start);
  Object.assign(byId("cursor").style, {
    display: part >= 0 && part <= 1 ? "" : "none",
    left: `${area.left - frame.left + part * area.width}px`,
    top: `${area.top - frame.top}px`,
    bottom: `${MARGIN.b}px`,
  });
}

// One instant

const padded = ([low, high]) => [low - 0.03 * (high - low), high + 0.03 * (high - low)];

function drawPlane(frame) {
  const { name, label, nullcline, colour, path, window: [xRange, yRange] } = charts.planes[frame.plane];
  const curve = (points, text, color, width) => ({
    ...points, name: escapeText(text), mode: "lines", line: { color, width, simplify: false }, hoverinfo: "skip",
  });
  const styles = frame.fixed.map((point) => FIXED_POINTS[point.kind.split(" ")[0]]);
  const traces = [
    curve(path, "orbit", PALE, 1),
    curve(frame.nullclines[0], colour ? `${charts.voltage.name}′ = 0` : name, INK, 2),
    { ...curve(frame.nullclines[1], nullcline, colour ?? FAINT, 2), showlegend: Boolean(colour) },
    {
      x: frame.fixed.map((point) => point.x),
      y: frame.fixed.map((point) => point.y),
      text: frame.fixed.map((point) => point.kind),
      mode: "markers",
      showlegend: false,
      hovertemplate: "%{text}<br>(%{x:.4g}, %{y:.4g})<extra></extra>",
      marker: {
        size: 9,
        symbol: styles.map((style) => style.symbol),
        color: styles.map((style) => style.color),
        line: { color: INK, width: 1.5 },
      },
    },
    {
      ...frame.state,
      name: "now",
      mode: "markers",
      cliponaxis: false,
      marker: { symbol: "star", size: 15, color: "#F0E442", line: { color: INK, width: 1 } },
    },
  ];
  return Plotly.react(plane, traces, {
    font: FONT,
    margin: { ...MARGIN, t: 28 },
    legend: { ...LEGEND, itemwidth: 30, font: { size: 11 } },
    uirevision: `plane ${frame.plane}`,
    xaxis: { ...titledAxis(charts.voltage.label), range: padded(xRange) },
    yaxis: { ...titledAxis(label), range: padded(yRange) },
  }, CONFIG);
}

function chip([name, colour]) {
  const element = Object.assign(document.createElement("span"), { className: "chip", textContent: name });
  element.style.setProperty("--own", colour);
  return element;
}

function show(index) {
  const frame = charts.frames[(slider.value = index)];
  byId("clock").textContent = `t = ${Number(frame.t.toPrecision(5))} ${charts.time.unit}`;
  slider.setAttribute("aria-valuetext", byId("clock").textContent);
  for (const [kind, inputs] of Object.entries(frame.active)) {
    byId(`active-${kind}`).replaceChildren(...(inputs.length ? inputs.map(chip) : ["none"]));
  }
  for (const element of document.querySelectorAll("[data-motif]")) {
    element.classList.toggle("present", Number(element.dataset.motif) === frame.motif);
  }
  placeCursor();
  return drawPlane(frame);
}

function showNearest(t) {
  const distances = charts.frames.map((frame) => Math.abs(frame.t - t));
  show(distances.indexOf(Math.min(...distances)));
}

function showMotif(motif) {
  const own = [...charts.frames.keys()].filter((index) => charts.frames[index].motif === motif);
  if (own.length) show(own[own.length >> 1]);
}

const FRAME_MS = 90; // about ten seconds for all the frames
let playing = null;

function play(on) {
  clearInterval(playing);
  playing = on ? setInterval(() => show((Number(slider.value) + 1) % charts.frames.length), FRAME_MS) : null;
  byId("play").textContent = on ? "Pause" : "Play";
}

async function start() {
  await Promise.all(Object.entries(charts.figures).map(drawFigure));
  await drawTimeline();
  await show(charts.opening);
  timeline.on("plotly_afterplot", placeCursor);
  timeline.on("plotly_click", (event) => showNearest(event.points[0].x));
  slider.addEventListener("input", () => { play(false); show(Number(slider.value)); });
  byId("play").addEventListener("click", () => play(!playing));
  for (const box of document.querySelectorAll(".box")) {
    box.addEventListener("click", () => showMotif(Number(box.dataset.motif)));
  }
  document.body.classList.add("ready");
}

start();
