// The tab for an estimate or a diagnosis. Its findings are marked on the canvas and on the plots.

import { addTab, message, showTab } from "./dock.js";
import { button, fill, html } from "./dom.js";
import { count, rounded } from "./format.js";
import { hideMarks, showMarks } from "./marks.js";
import { reveal } from "./navigation.js";
import { SignalView, tellingChoices } from "./signal-view.js";
import { modelText, on } from "./store.js";
import { zoomOut } from "./time-plot.js";

const above = html("div.findings");
const stale = html("span.stale", { hidden: true }, "The network has changed since this was worked out.");
const linesOf = ({ name }) => [{ source, variable: name, label: name }];
let view, panel;
let source = null; // of the curves
let latest = null;
let chosen = null;

const labelOf = ({ kind, place }) => `${kind} ${place}`;
const timeOf = ({ start }) => (start === null ? "" : `${rounded(start)} s`);

export function moments() {
  const timed = (latest?.findings ?? []).filter(({ start }) => start !== null);
  return timed.map((each) => ({ ...each, label: labelOf(each), isChosen: each === chosen }));
}

function mark() {
  const placed = latest.findings.filter(({ block }) => block);
  const marks = Object.entries(Object.groupBy(placed, ({ block }) => block)).map(([path, own]) => {
    const first = own.includes(chosen) ? chosen : own[0];
    const words = [first.kind, timeOf(first)].filter(Boolean).join(" at ");
    return { path, lines: [words], glow: first === chosen ? 1 : 0.3 };
  });
  if (marks.length)
    showMarks("findings", count(latest.findings.length, "finding"), marks, { tone: "alarm", last: true });
  else hideMarks("findings");
}

async function pick(finding) {
  chosen = finding;
  [...above.querySelectorAll("button")].forEach((row, index) =>
    row.setAttribute("aria-current", latest.findings[index] === chosen),
  );
  mark();
  await Promise.all([view.draw(), finding?.block && reveal(finding.block)]);
}

function row(finding) {
  const { kind, place, value, confidence, end } = finding;
  const details = [
    end !== null && `until ${rounded(end)} s`,
    value !== null && `value ${rounded(value, 3)}`,
    confidence !== null && `${Math.floor(100 * confidence)} % sure`,
  ];
  const words = [html("b", {}, kind), html("span", {}, place), html("time", {}, timeOf(finding))];
  return button([words, html("small", {}, details.filter(Boolean).join(" · "))], () => pick(finding));
}

async function show(answer) {
  latest = answer;
  chosen = answer.findings[0] ?? null;
  stale.hidden = answer.model === modelText();
  fill(
    above,
    answer.findings.map(row),
    answer.summary.map((line) => message(line, "summary")),
  );
  fill(panel, view.elements, stale);
  zoomOut();
  await showTab("Estimate");
  await pick(chosen);
}

export function showEstimate(answer) {
  source = "estimate";
  const states = tellingChoices(answer.variables).find((each) => each.length) ?? [];
  const measured = answer.variables.find(({ name }) => name === answer.measured[0]) ?? [];
  view.show(answer.variables, [[...new Set([states.slice(0, 4), measured].flat())]]);
  return show(answer);
}

/** Over the estimate if there is one, and else over the recording. */
export function showDiagnosis(answer) {
  if (source !== "estimate") {
    source = "recording";
    const { channels } = answer.recording;
    const there = channels.filter(({ name }) => name.startsWith(`${answer.findings[0]?.block}.`));
    view.show(channels, [there, channels.slice(0, 2)]);
  }
  return show(answer);
}

export function forgetEstimate() {
  [source, latest, chosen] = [null, null, null];
  hideMarks("findings");
  fill(panel, message("Open a recording, and press Estimate there."));
}

export function addEstimateTab() {
  view = new SignalView("estimate", { linesOf, moments, above });
  panel = addTab("Estimate", () => {
    if (latest) mark();
    return latest && view.draw();
  });
  forgetEstimate();
  on("opened", forgetEstimate);
  on("model", () => (stale.hidden = latest?.model === modelText()));
}
