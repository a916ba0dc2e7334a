// The results of the latest run, with any earlier ones laid over them.

import { addTab, message } from "./dock.js";
import { fill, html } from "./dom.js";
import { valueText } from "./format.js";
import { run } from "./run.js";
import { SignalView, tellingChoices } from "./signal-view.js";
import { modelText, on } from "./store.js";
import { zoomOut } from "./time-plot.js";

const DASHES = ["dash", "dot", "dashdot", "longdash", "longdashdot"]; // the server keeps as many earlier runs
const MOST_DIFFERENCES = 3;
const above = html("div");
const stale = html("span.stale", { hidden: true }, "The network has changed since this run.");
let view, panel;
let runs = []; // the latest first

function linesOf({ name, truth }) {
  const [latest, ...earlier] = runs;
  const laid = earlier.flatMap(({ source, isLaid }, index) =>
    isLaid ? [{ source, variable: name, label: `${name} (${source})`, line: { dash: DASHES[index], width: 1.4 } }] : [],
  );
  const own = { source: latest.source, variable: name, label: name };
  if (!truth) return [...laid, own];
  const wide = { ...own, variable: truth, label: `${truth} (truth)`, line: { width: 5 }, opacity: 0.3 };
  return [...laid, wide, { ...own, label: `${name} (estimate)`, line: { width: 1.3 } }];
}

function valuesOf(sheet, prefix = "") {
  return sheet.blocks.flatMap(({ name, values = {}, contents }) => [
    ...Object.entries(values).map(([key, value]) => [`${prefix}${name}.${key}`, valueText(value)]),
    ...(contents ? valuesOf(contents, `${prefix}${name}.`) : []),
  ]);
}

/** What an earlier run's network had that the latest has not. */
function difference(earlier, latest) {
  if (earlier.model === latest.model) return "the same network";
  const [was, now] = [earlier, latest].map(({ model }) => new Map(valuesOf(JSON.parse(model))));
  const changed = [...was].filter(([key, value]) => now.has(key) && now.get(key) !== value);
  const isFew = changed.length > 0 && changed.length <= MOST_DIFFERENCES;
  return isFew ? changed.map((pair) => pair.join(" = ")).join(", ") : "before other edits";
}

function earlierRun(earlier) {
  const onchange = (event) => {
    earlier.isLaid = event.target.checked;
    view.draw();
  };
  const about = difference(earlier, runs[0]);
  const tick = html("input", { type: "checkbox", checked: earlier.isLaid, onchange });
  return html("label", { "data-run": earlier.source, title: about }, tick, earlier.source, html("span", {}, about));
}

function showResults() {
  const { results } = run;
  if (!results) return fill(panel, message("Run the network to plot its signals."));
  const before = new Set(runs[0]?.variables.map((each) => each.name));
  const estimates = results.variables.filter((each) => each.truth);
  const choices = [estimates.filter((each) => each.name.endsWith(".P")), estimates.slice(0, 2)];
  const hasNewObserver = runs.length > 0 && estimates.some((each) => !before.has(each.name));
  runs = [{ ...results, model: run.model, isLaid: false }, ...runs].slice(0, DASHES.length + 1);
  view.show(results.variables, [...choices, ...tellingChoices(results.variables)], hasNewObserver);
  zoomOut();
  stale.hidden = run.model === modelText();
  const folded = (kind, title, rows, open) =>
    rows.length > 0 && html(`details.${kind}`, { open }, html("summary", {}, title), rows);
  fill(
    above,
    folded("earlier", "Compare with earlier runs", runs.slice(1).map(earlierRun), true),
    folded(
      "fired",
      "Events that fired",
      results.fired.map((line) => message(line)),
    ),
  );
  return fill(panel, view.elements, stale);
}

export function addScopeTab() {
  view = new SignalView("scope", { linesOf, above });
  panel = addTab("Scope", () => view.draw());
  showResults();
  on("results", showResults);
  on("opened", () => (runs = []));
  on("model", () => (stale.hidden = run.model === modelText()));
}
