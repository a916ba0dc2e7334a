// The live page. It asks the server a few times a second for what is new.

import { button, byId, fill, html, table } from "./dom.js";
import { axis, plot } from "./plot.js";

const EVERY = 300; // ms
const STALE = 2; // s after which the latest estimate is no longer live
const traces = new Map();
const drawn = new Map();
let about, marks;
let after = null;

async function call(name, parameters = {}) {
  const response = await fetch(`api/${name}`, { method: "POST", body: JSON.stringify(parameters) });
  const answer = await response.json();
  if (!response.ok) throw new Error(answer.error);
  return answer;
}

const number = (value, digits) => (value == null ? "" : String(Number(value.toPrecision(digits))));
const seconds = (value) => (value == null ? "" : `${value.toFixed(2)} s`);
const empty = (text) => html("p.empty", {}, text);

/** Only when it has changed, so that text can be selected. */
function show(id, data, make) {
  const text = JSON.stringify(data);
  if (drawn.get(id) !== text) fill(byId(id), make(data));
  drawn.set(id, text);
}

function addTrace(name) {
  if (traces.has(name) || !Object.hasOwn(about.units, name)) return;
  const [value, sheet] = [html("output"), html("div")];
  const remove = () => {
    traces.delete(name);
    window.Plotly?.purge(sheet);
    frame.remove();
  };
  const close = button("×", remove, { "aria-label": `Remove ${name}` });
  const frame = html("div.trace", {}, html("header", {}, name, value, close), sheet);
  byId("plots").append(frame);
  traces.set(name, { value, sheet, rows: [] });
  after = null;
}

function drawTrace(name, { value, sheet, rows }, findings) {
  const [end, mean, std] = rows.at(-1);
  value.textContent = `${mean.toPrecision(6)} ± ${number(2 * std, 2)} ${about.units[name]}`;
  const x = rows.map(([t]) => t);
  const edge = (sign) => ({
    x,
    y: rows.map(([, y, s]) => y + sign * 2 * s),
    mode: "lines",
    line: { width: 0 },
    hoverinfo: "skip",
  });
  const middle = {
    x,
    y: rows.map(([, y]) => y),
    mode: "lines",
    line: { color: "#2f7de1", width: 1.5 },
    hoverinfo: "x+y",
  };
  const line = { color: "#c22840", width: 1, dash: "dot" };
  const shapes = findings
    .filter(({ start }) => x[0] <= start && start <= end)
    .map(({ start }) => ({ type: "line", x0: start, x1: start, y0: 0, y1: 1, yref: "paper", line }));
  return plot(sheet, [edge(-1), { ...edge(1), fill: "tonexty", fillcolor: "#2f7de133" }, middle], {
    xaxis: axis("", { ticksuffix: " s" }),
    yaxis: axis("", { exponentformat: "e" }),
    margin: { l: 72, r: 16, t: 4, b: 24 },
    showlegend: false,
    uirevision: name,
    shapes,
  });
}

function showHealth(rows) {
  const counts = ["received", "missing", "late", "lost", "flagged"];
  const sorted = rows.toSorted((one, other) => (one.state === "good") - (other.state === "good"));
  const cells = (row) => [
    row.station,
    html(row.state === "good" ? "span.state.good" : "span.state", {}, row.state),
    ...counts.map((key) => String(row[key])),
    row.pmu,
  ];
  byId("tally").textContent = `${rows.filter(({ state }) => state === "good").length} of ${rows.length} good`;
  return table(["station", "state", ...counts, "address"], sorted.map(cells));
}

function showFindings(rows) {
  const cells = (row) => [seconds(row.start), seconds(row.end), row.kind, row.place, number(row.value, 3)];
  return rows.length ? table(["from", "to", "kind", "place", "value"], rows.map(cells)) : empty("No event so far.");
}

function showStatus(text, isGood) {
  byId("status").textContent = text;
  byId("status").classList.toggle("good", isGood);
}

function showLatest(latest) {
  if (!latest) return showStatus("Waiting for the first estimate", false);
  byId("clock").textContent = `${latest.time.toFixed(1)} s · ${latest.utc} UTC`;
  if (latest.age > STALE) showStatus(`No estimate for ${latest.age.toFixed(0)} s`, false);
  else if (latest.latency > STALE) showStatus(`${latest.latency.toFixed(0)} s behind`, false);
  else showStatus("Live", true);
}

/** As an image, in which nothing can run. */
async function showMap() {
  try {
    const { svg } = await call("map");
    const old = byId("picture").querySelector("img");
    if (old) URL.revokeObjectURL(old.src);
    const src = URL.createObjectURL(new Blob([svg], { type: "image/svg+xml" }));
    const onclick = (event) => event.target.classList.toggle("large");
    fill(byId("picture"), html("img", { src, onclick, class: old?.className, alt: `The map of ${about.name}` }));
  } catch (error) {
    fill(byId("picture"), empty(error.message));
  }
}

async function refresh() {
  const [names, from] = [[...traces.keys()], after];
  after ??= undefined; // a trace that is added meanwhile sets it back to null
  const state = await call("state", { names, after: from ?? null });
  if (after !== null) after = state.after;
  showLatest(state.latest);
  show("health", state.health, showHealth);
  show("findings", state.findings, showFindings);
  show("messages", state.messages, (rows) => table(["time", "message"], rows));
  show(
    "spikes",
    state.spikes,
    ({ count, places }) => count > 0 && `and ${count} bad samples, the latest of ${places[0]}`,
  );
  if (marks !== state.marks) showMap();
  marks = state.marks;
  for (const [name, rows] of Object.entries(state.series)) {
    const trace = traces.get(name);
    if (!trace || !rows.length) continue;
    const since = rows.at(-1)[0] - about.window;
    trace.rows = [...(from == null ? [] : trace.rows), ...rows].filter(([t]) => t >= since);
    await drawTrace(name, trace, state.findings);
  }
}

about = await call("about");
document.title = `${about.name} · Gridloom`;
byId("name").textContent = about.name;
fill(
  byId("states"),
  Object.keys(about.units).map((value) => html("option", { value })),
);
byId("choice").addEventListener("change", ({ target }) => {
  addTrace(target.value);
  if (traces.has(target.value)) target.value = "";
});
about.shown.forEach(addTrace);
for (;;) {
  await refresh().catch(() => showStatus("gridloom watch has stopped", false));
  await new Promise((resolve) => setTimeout(resolve, EVERY));
}
