// Curves over time, on axes above each other. All such plots show the same stretch of time.

import { call } from "./api.js";
import { debounced, html } from "./dom.js";
import { axis, plain, plot } from "./plot.js";
import { axesOf, axisTitle, isFlat, rangeOf } from "./scales.js";
import { on } from "./store.js";

const LEAST_HEIGHT = 62; // of an axis, in pixels
const MARK = "#d1344b";
let span = null; // the times zoomed in on
let revision = 0;

export function zoomOut() {
  span = null;
  revision += 1;
}

function tracesOf({ label, colour, line, opacity = 1, curve }, yaxis) {
  const shared = { yaxis, legendgroup: label, yhoverformat: ".6~g", mode: "lines", showlegend: false };
  const { band, measured } = curve;
  const edge = (y, more) => ({ ...shared, x: band.time, y, line: { width: 0 }, hoverinfo: "skip", ...more });
  const shade = { fill: "tonexty", fillcolor: withAlpha(colour, 0.2), meta: "band" };
  const dots = {
    mode: "markers",
    marker: { color: colour, size: 3, opacity: 0.45 },
    name: plain(`${label} (recorded)`),
  };
  const own = { name: plain(label), showlegend: true, opacity, line: { color: colour, width: 1.6, ...line } };
  return [
    ...(band ? [edge(band.low), edge(band.high, shade)] : []),
    ...(measured ? [{ ...shared, x: measured.time, y: measured.values, ...dots }] : []),
    { ...shared, x: curve.time, y: curve.values, ...own },
  ];
}

const withAlpha = (colour, alpha) =>
  colour.startsWith("#")
    ? `rgba(${[1, 3, 5].map((at) => parseInt(colour.slice(at, at + 2), 16))},${alpha})`
    : colour.replace(/hsl\((\S+) (\S+) (\S+)\)/, `hsla($1,$2,$3,${alpha})`);

/** A steady signal would fill its axis with rounding errors, and a filter's first wide band would flatten the rest. */
function limits(lines) {
  const [low, high] = rangeOf(lines);
  if (isFlat([low, high]) && high) return { range: [low - 0.01 * Math.abs(high), high + 0.01 * Math.abs(high)] };
  const usual = Math.max(0, ...lines.map(({ curve }) => curve.band?.usual ?? 0));
  if (!usual) return { autorange: true };
  const values = lines.flatMap(({ curve }) => [...curve.values, ...(curve.measured?.values ?? [])]);
  const seen = values.filter((each) => each !== null);
  const [least, most] = [Math.min, Math.max].map((pick) => seen.reduce((a, b) => pick(a, b), seen[0]));
  const margin = 1.5 * usual + 0.04 * (most - least);
  return { range: [least - margin, most + margin] };
}

/** A moment is { start, end, label, isChosen }. */
function momentShapes(moments) {
  const tall = { xref: "x", yref: "paper", y0: 0, y1: 1 };
  return moments.flatMap(({ start, end, label, isChosen }) => {
    const words = { text: plain(label), textposition: "end", textangle: 0, xanchor: "right", yanchor: "top" };
    const line = { color: MARK, width: isChosen ? 1.8 : 1, dash: isChosen ? "solid" : "dot" };
    const named = isChosen && { label: { ...words, font: { color: MARK, size: 11 }, padding: 4 } };
    const shade = {
      ...tall,
      type: "rect",
      x0: start,
      x1: end,
      fillcolor: `${MARK}10`,
      line: { width: 0 },
      layer: "below",
    };
    return [
      { ...tall, type: "line", x0: start, x1: start, line, ...named },
      ...(isChosen && end > start ? [shade] : []),
    ];
  });
}

function figure(lines, by, moments) {
  const names = [...new Set(lines.map((each) => each.name))];
  const linesOf = (wanted) => lines.filter(({ name }) => wanted.includes(name));
  const signals = names.map((name) => ({ name, unit: linesOf([name])[0].unit, range: rangeOf(linesOf([name])) }));
  const axes = axesOf(signals, by);
  const spike = { showspikes: true, spikemode: "across", spikethickness: 1, spikedash: "solid", spikecolor: "#7a8699" };
  const layout = {
    uirevision: JSON.stringify([revision, by, names]),
    hovermode: "x unified",
    hoversubplots: "axis",
    showlegend: true,
    hoverlabel: { namelength: -1, font: { size: 10 }, bgcolor: "#ffffffe6" },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", tracegroupgap: 0, traceorder: "normal" },
    grid: { rows: Math.max(axes.length, 1), columns: 1, ygap: 0.14 },
    xaxis: axis("time (s)", {
      ...spike,
      exponentformat: "e",
      hoverformat: ".6~g",
      ...(span ? { range: [...span] } : { autorange: true }),
    }),
    shapes: momentShapes(moments),
  };
  const traces = axes.flatMap((own, index) => {
    const drawn = linesOf(own.map(({ name }) => name));
    layout[`yaxis${index ? index + 1 : ""}`] = axis(axisTitle(own), limits(drawn));
    return drawn.flatMap((line) => tracesOf(line, `y${index + 1}`));
  });
  return { traces, layout, rows: axes.length };
}

/**
 * `wanted` gives { lines, by, moments }. A line is { source, variable, label, colour, line, opacity }, with the `name`
 * and `unit` of the signal whose axis it goes on. `drawn` gets the lines with their curves, and `pointed` the cursor's time.
 */
export function timePlot(wanted, { drawn, pointed } = {}) {
  const chart = html("div.chart");
  let turn = 0;
  let latest = [];
  const bySource = (lines) =>
    Object.entries(Object.groupBy(lines, (each) => each.source)).map(([source, own]) => [
      source,
      own.map((each) => each.variable),
    ]);
  const drawSoon = debounced(draw, 150);

  function zoomed(change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
    if (change["xaxis.autorange"]) zoomOut();
    else span = [...chart.layout.xaxis.range];
    drawSoon();
  }

  async function draw() {
    if (!chart.offsetParent) return;
    const mine = (turn += 1);
    const { lines, by, moments = [] } = wanted();
    const fetchOne = async ([source, names]) => [source, (await call("signals", { source, names, span })).curves];
    const curves = Object.fromEntries(await Promise.all(bySource(lines).map(fetchOne)));
    if (mine !== turn) return;
    latest = lines
      .map((line) => ({ ...line, curve: curves[line.source][line.variable] }))
      .filter(({ curve }) => curve)
      .map((line) => ({ ...line, range: line.curve.range ?? [0, 0] }));
    drawn?.(latest);
    const { traces, layout, rows } = figure(latest, by, moments);
    chart.style.minHeight = `${64 + LEAST_HEIGHT * rows}px`;
    if (!(await plot(chart, traces, layout))) return;
    chart.on("plotly_relayout", zoomed);
    chart.on("plotly_hover", ({ points }) => pointed?.(points[0].x));
    chart.on("plotly_unhover", () => pointed?.(null));
  }

  const table = () => ({ kind: "curves", content: Object.fromEntries(bySource(latest)) });
  return { element: html("div.tall", {}, chart), chart, draw, table };
}

on("opened", zoomOut);
