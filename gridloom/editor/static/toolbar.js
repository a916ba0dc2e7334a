// The bar across the top.

import { showTab } from "./dock.js";
import { button, byId, fill, html, svg } from "./dom.js";
import { reduceTheRest } from "./equivalent.js";
import { exportAs, newNetwork, open, openDialog, save, saveAs } from "./files.js";
import { showFlow } from "./flow.js";
import { rounded } from "./format.js";
import { canRedo, canUndo, redo, undo } from "./history.js";
import { below, menu } from "./menu.js";
import { arrange } from "./navigation.js";
import { addObserver } from "./observer-dialog.js";
import { run, startRun, stopRun } from "./run.js";
import { isDirty, on, state } from "./store.js";
import { progressBar } from "./work.js";

const ICONS = {
  New: "M4 2h5l3 3v9H4zM9 2v3h3",
  Open: "M2 13V3.5h4l1.5 2H13v2M2 13l2-5.5h10.5L12.5 13z",
  Save: "M3 3h8l2 2v8H3zM5.5 3v3h4V3M5.5 13V9h5v4",
  Export: "M8 10V2M5 5l3-3 3 3M3 9v4h10V9",
  Examples: "M3 3h4v4H3zM9 3h4v4H9zM3 9h4v4H3zM9 9h4v4H9z",
  Undo: "M6 3L3 6l3 3M3 6h6.5a3.5 3.5 0 0 1 0 7H7",
  Redo: "M10 3l3 3-3 3M13 6H6.5a3.5 3.5 0 0 0 0 7H9",
  Arrange: "M2 6h4v4H2zM10 2h4v4h-4zM10 10h4v4h-4zM6 8h2M10 4H8v8h2",
  Observer: "M1.5 8Q8 0 14.5 8Q8 16 1.5 8zM6.2 8a1.8 1.8 0 1 0 3.6 0a1.8 1.8 0 1 0-3.6 0",
  Analyse: "M2 2v12h12M4.5 10.5l3-4 2.5 2.5 3.5-5",
  Run: "M5 3l8 5-8 5z",
  Stop: "M4 4h8v8H4z",
};
const COMPILING = "Compiling. The first nonlinear run on a machine takes half a minute.";

function tool(label, action, title, attributes = {}) {
  const picture = svg("svg", { viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: ICONS[label] }));
  return button([picture, html("span", {}, label)], action, { title, "aria-label": label, ...attributes });
}

const dropDown = (items) => (event) => menu(below(event.currentTarget), items());
const examples = () =>
  Object.entries(state.launch.cases).map(([name, about]) => ({ label: name, hint: about, action: () => open(name) }));
const exports = () => [
  { label: "Save as…", hint: ".json", action: saveAs },
  null,
  { label: "Spreadsheet…", hint: ".xlsx, .csv", action: () => exportAs("spreadsheet") },
  { label: "Picture…", hint: ".svg, .png", action: () => exportAs("picture") },
  { label: "Python script…", hint: ".py", action: () => exportAs("script") },
  { label: "Results of the run…", hint: ".csv, .xlsx", disabled: !run.results, action: () => exportAs("results") },
];
const analyses = () => [
  { label: "Estimate from a recording", hint: "or drop its file", action: () => showTab("Recording") },
  null,
  { label: "Power flow", hint: "on the canvas", action: showFlow },
  { label: "Modes", hint: "and who takes part", action: () => showTab("Modes") },
  { label: "Bode plot", hint: "response, margins, impedance", action: () => showTab("Bode") },
  { label: "Places for sensors", action: () => showTab("Sensors") },
  { label: "Equivalent…", hint: "of the unselected blocks", action: reduceTheRest },
];

const undoing = tool("Undo", undo, "Undo (Ctrl+Z)", { class: "bare" });
const redoing = tool("Redo", redo, "Redo (Ctrl+Y)", { class: "bare" });
const starting = tool("Run", startRun, "Run (Ctrl+Enter)", { class: "go" });
const stopping = tool("Stop", stopRun, "Stop the run", { class: "halt", hidden: true });
const until = html("input", {
  type: "text",
  "aria-label": "Stop time",
  oninput: () => (state.settings.until = until.value),
});
const file = html("span.file");
const running = progressBar("running", "Progress of the run");

until.addEventListener("keydown", (event) => event.key === "Enter" && startRun());
fill(
  byId("toolbar"),
  html("div.brand", {}, html("img", { src: "icon.svg", alt: "" }), "Gridloom"),
  tool("New", newNetwork, "New network"),
  tool("Open", openDialog, "Open a network file (Ctrl+O)"),
  tool("Examples", dropDown(examples), "Open a built-in case"),
  tool("Save", save, "Save (Ctrl+S)"),
  tool("Export", dropDown(exports), "Save as, or export"),
  html("hr"),
  undoing,
  redoing,
  html("hr"),
  tool("Arrange", arrange, "Lay the sheet out automatically"),
  tool("Observer", () => addObserver(), "Add an observer"),
  tool("Analyse", dropDown(analyses), "Recordings, power flow, modes and more"),
  file,
  html("label.until", {}, "Stop time", until, "s"),
  starting,
  stopping,
);

on("document file settings", () => {
  const name = `${state.source.split("/").at(-1) || "untitled"}${isDirty() ? " •" : ""}`;
  fill(file, name).title = `${state.source}${isDirty() ? " has unsaved edits" : ""}`;
  document.title = `${name} – Gridloom`;
  [undoing.disabled, redoing.disabled] = [!canUndo(), !canRedo()];
});
on("opened settings", () => (until.value = state.settings.until));
on("run", () => {
  const { time = null, until: end } = run.progress ?? {};
  starting.hidden = Boolean(run.progress);
  if (time === null) running.show(COMPILING);
  else running.show(`${rounded(time, 3)} of ${end} s`, time / end);
  stopping.hidden = running.element.hidden = !run.progress;
});
