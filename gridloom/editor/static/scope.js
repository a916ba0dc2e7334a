// The results of a run: a list of variables to tick, and their curves, with a panel for each unit.

import { call } from "./api.js";
import { partColour } from "./canvas.js";
import { addTab, isShown, message } from "./dock.js";
import { button, debounced, fill, html } from "./dom.js";
import { quantity } from "./format.js";
import { axis, plain, plot } from "./plot.js";
import { run } from "./run.js";
import { modelText, on, state } from "./store.js";

const MOST_ROWS = 300;
const panel = addTab("Scope", draw);
const filter = html("input", {
  type: "search",
  placeholder: "Filter signals",
  "aria-label": "Filter signals",
  oninput: list,
});
const rows = html("div.signals");
const chart = html("div.chart");
const stale = html("span.stale", { hidden: true }, "The network has changed since this run.");
let chosen = [];
let variables = new Map();
let finals = {};
let span = null; // the times zoomed in on
let revision = 0;
let turn = 0;

/** Estimates if there are any, else the generators' powers or speeds, else the first states. */
function firstChoice() {
  const all = [...variables.values()];
  const estimates = all.filter((each) => each.truth);
  const powers = all.filter((each) => each.state && each.name.endsWith(".P"));
  const speeds = all.filter((each) => each.state && each.name.endsWith(".omega"));
  const telling = estimates.filter((each) => each.name.endsWith(".P"));
  const found = [
    telling,
    estimates.slice(0, 2),
    powers,
    speeds,
    all.filter((each) => each.state).slice(0, 3),
    all.slice(0, 3),
  ];
  return found
    .find((each) => each.length)
    .slice(0, 6)
    .map((each) => each.name);
}

function row(variable) {
  const { name, unit, truth } = variable;
  const place = chosen.indexOf(name);
  const onchange = () => {
    chosen = place < 0 ? [...chosen, name] : chosen.filter((each) => each !== name);
    list();
    draw();
  };
  const tick = html("input", {
    type: "checkbox",
    checked: place >= 0,
    onchange,
    style: { "accent-color": partColour(Math.max(place, 0)) },
  });
  const reading = place >= 0 && name in finals ? quantity(finals[name], unit, 5) : unit;
  const title = truth ? `${name}: the estimate of ${truth}` : name;
  return html(
    "label",
    { "data-signal": name, title },
    tick,
    html("span", {}, name),
    html("output", { title: "At the end of the run" }, reading),
  );
}

/** The ticked variables first, then those of the selected blocks. */
function list() {
  const words = filter.value.toLowerCase().split(/\s+/);
  const prefixes = [...state.selected].map((name) => `${[...state.path, name].join(".")}.`);
  const rank = ({ name }) => (chosen.includes(name) ? 0 : prefixes.some((prefix) => name.startsWith(prefix)) ? 1 : 2);
  const found = [...variables.values()].filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
  const shown = found.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_ROWS);
  fill(
    rows,
    shown.map(row),
    found.length > MOST_ROWS && message(`${found.length - MOST_ROWS} more. Filter to find them.`),
  );
}

async function draw() {
  if (!run.results || !isShown("Scope")) return;
  const mine = (turn += 1);
  const picked = chosen.map((name) => variables.get(name));
  const { curves } = await call("signals", {
    names: picked.flatMap(({ name, truth }) => (truth ? [name, truth] : [name])),
    span,
  });
  if (mine !== turn) return;
  finals = Object.fromEntries(Object.entries(curves).map(([name, curve]) => [name, curve.last]));
  list();
  const units = [...new Set(picked.map((each) => each.unit))];
  const traces = picked.flatMap(({ name, unit, truth }, index) => {
    const trace = (source, label, line, opacity) => ({
      x: curves[source].time,
      y: curves[source].values,
      name: plain(label),
      mode: "lines",
      opacity,
      line: { color: partColour(index), ...line },
      yaxis: `y${units.indexOf(unit) + 1}`,
      yhoverformat: ".6~g",
    });
    if (!truth) return [trace(name, name, { width: 1.8 }, 1)];
    return [trace(truth, `${truth} (truth)`, { width: 5 }, 0.3), trace(name, `${name} (estimate)`, { width: 1.3 }, 1)];
  });
  const layout = {
    uirevision: revision,
    hovermode: "x unified",
    showlegend: true,
    hoverlabel: { namelength: -1 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis("time (s)", { anchor: `y${units.length > 1 ? units.length : ""}`, exponentformat: "e" }),
  };
  units.forEach((unit, index) => {
    const domain = [1 - (index + 1) / units.length + (index < units.length - 1 ? 0.06 : 0), 1 - index / units.length];
    layout[`yaxis${index ? index + 1 : ""}`] = axis(unit, {
      domain,
      ...flatRange(traces.filter((each) => each.yaxis === `y${index + 1}`)),
    });
  });
  if (await plot(chart, traces, layout)) chart.on("plotly_relayout", zoomed);
}

/** A steady signal would otherwise fill the panel with its rounding errors. */
function flatRange(traces) {
  const values = traces.flatMap((trace) => trace.y).filter((value) => value !== null);
  const [low, high] = [Math.min, Math.max].map((pick) => values.reduce((a, b) => pick(a, b), values[0]));
  const margin = 0.01 * Math.abs(high);
  return high - low < 1e-7 * Math.abs(high) ? { range: [low - margin, high + margin] } : {};
}

const drawSoon = debounced(draw, 150);

function zoomed(change) {
  if (!Object.keys(change).some((key) => key.startsWith("xaxis"))) return;
  span = change["xaxis.autorange"] ? null : [...chart.layout.xaxis.range];
  drawSoon();
}

function showResults() {
  if (!run.results) return fill(panel, message("Run the network to plot its signals."));
  const before = variables;
  variables = new Map(run.results.variables.map((each) => [each.name, each]));
  const hasNewObserver = run.results.variables.some((each) => each.truth && !before.has(each.name));
  chosen = chosen.filter((name) => variables.has(name));
  if (variables.size && (!chosen.length || hasNewObserver)) chosen = firstChoice();
  [span, finals, stale.hidden] = [null, {}, run.model === modelText()];
  revision += 1;
  const clear = () => {
    chosen = [];
    draw();
  };
  const { fired } = run.results;
  const acted =
    fired.length > 0 &&
    html(
      "details.fired",
      {},
      html("summary", {}, "Events that fired"),
      fired.map((line) => message(line)),
    );
  const bar = html("div.bar", {}, filter, button("Clear", clear));
  return fill(panel, html("div.side", {}, bar, acted, rows), chart, stale);
}

showResults();
on("results", showResults);
on("selection", () => run.results && list());
on("model", () => (stale.hidden = run.model === modelText()));
