// The tab for a recording: its file, its channels, and the work that can be done on it.

import { calibrate } from "./calibration.js";
import { partColour } from "./canvas.js";
import { Channels } from "./channels.js";
import { addTab, isShown, message, showTab } from "./dock.js";
import { button, debounced, fill, html, select } from "./dom.js";
import { forgetEstimate, moments, showDiagnosis, showEstimate } from "./estimate.js";
import { chooseFile } from "./file-dialog.js";
import { settled } from "./form.js";
import { count, rounded } from "./format.js";
import { onMove } from "./moves.js";
import { toast } from "./notices.js";
import { exportButton } from "./plot-export.js";
import { keepSetting, modelText, on, setting, state } from "./store.js";
import { timePlot, zoomOut } from "./time-plot.js";
import { chooseUpload, takeRecordings } from "./uploads.js";
import { work } from "./work.js";

const settings = () => setting("recording", {});
const keep = (changes) => keepSetting("recording", { ...settings(), ...changes });
const body = html("div.answer");
const complaint = html("p.problem", { hidden: true, role: "alert" });
const tally = html("span.tally");
const suggesting = button("", () => {
  changeMatches(Object.fromEntries(channels.offers()));
  channels.list();
});
const channels = new Channels({
  chosen: () => settings().channels ?? {},
  change: changeMatches,
  look: () => plot.draw(),
});
let panel, plot;
let described = null;
let asked = null;

function changeMatches(matches) {
  const units = new Map(described.channels.map(({ name, unit }) => [name, unit]));
  const own = Object.entries(matches).map(([name, match]) => [name, { ...match, unit: units.get(name) }]);
  keep({ channels: { ...settings().channels, ...Object.fromEntries(own) } });
  countMatches();
}

function followMove(moved) {
  const { source, channels: chosen = {}, parameters = "" } = settings();
  if (!source) return;
  const spelt = (described?.channels ?? []).filter(({ name, known }) => known && moved(name) !== name);
  const all = { ...Object.fromEntries(spelt.map(({ name }) => [name, { variable: name }])), ...chosen };
  const matches = Object.entries(all).map(([name, match]) => [name, { ...match, variable: moved(match.variable) }]);
  const names = parameters.split(",").map((each) => moved(each.trim()));
  keep({ channels: Object.fromEntries(matches), parameters: names.join(", ") });
}

/** A factor holds for the unit that it was chosen for, which another recording may not have. */
function dropOtherUnits() {
  const chosen = settings().channels ?? {};
  const changed = described.channels.filter(({ name, unit }) => (chosen[name]?.unit ?? unit) !== unit);
  if (!changed.length) return;
  for (const { name } of changed) delete chosen[name];
  keep({ channels: chosen });
  toast(
    `The unit of ${count(changed.length, "channel")} has changed, as of ${changed[0].name}. Match again.`,
    "warning",
  );
}

function countMatches() {
  const [matched, offers] = [channels.matched().length, channels.offers().length];
  const [first, last] = described.span.map((each) => rounded(each));
  fill(tally, `${first} to ${last} s · ${matched} of ${count(described.channels.length, "channel")} matched`);
  fill(suggesting, `Use ${count(offers, "suggestion")}`).hidden = !offers;
}

function complain(text) {
  fill(complaint, text).hidden = !text;
}

/** Read the file, unless that has been done for this network. Returns whether it could be. */
async function describe() {
  await settled();
  const { source, reading } = settings();
  const question = JSON.stringify([modelText(), source, reading]);
  if (question === asked && described) return true;
  asked = question;
  if (!described) fill(body, message("Reading…"));
  const parameters = { document: state.document, settings: settings() };
  const answer = await work("Reading", "recording", parameters).catch((error) => error);
  if (question !== asked) return false;
  described = answer instanceof Error ? null : answer;
  if (!described) {
    fill(tally);
    suggesting.hidden = true;
    fill(body, answer ? message(answer.message, "problem") : message("Stopped."));
    return false;
  }
  dropOtherUnits();
  channels.show(described);
  countMatches();
  fill(body, channels.element, plot.element);
  return true;
}

async function refresh() {
  if (isShown("Recording") && settings().source && (await describe())) await plot.draw();
}

/** Make a call on the recording. Returns its answer with the recording's description, or null. */
async function onRecording(title, name) {
  complain("");
  if (!(await describe())) return null;
  const [recording, model] = [described, modelText()];
  try {
    const answer = await work(title, name, { document: state.document, settings: settings() }, recording.span);
    return answer && { ...answer, recording, model };
  } catch (error) {
    complain(error.message);
    await showTab("Recording");
    return null;
  }
}

function controls() {
  const own = settings();
  const box = (label, key, placeholder, title, more) => {
    const oninput = (event) => keep({ [key]: event.target.value });
    const input = html("input", { type: "text", name: key, value: own[key], placeholder, oninput, ...more });
    return html(`label.for-${key}`, { title }, label, input);
  };
  const methods = select(["auto", ...state.launch.methods], own.method, {
    name: "method",
    onchange: (event) => keep({ method: event.target.value }),
  });
  const show = (title, name, then) => async () => {
    const answer = await onRecording(title, name);
    if (answer) await then(answer);
  };
  const filtering = { type: "search", placeholder: "Filter", "aria-label": "Filter channels" };
  const file = button(String(own.source).split("/").at(-1), chooseRecording, { class: "source", title: own.source });
  return [
    html(
      "div.bar",
      {},
      file,
      tally,
      suggesting,
      html("input", { ...filtering, oninput: (event) => channels.filter(event.target.value) }),
      box("Read with", "reading", 'time="t", sheet=2', "Options of gl.read_measurements", { onchange: refresh }),
      exportButton(plot, "-channel"),
    ),
    html(
      "div.bar",
      {},
      box(
        "Noise",
        "sigma",
        "from the data",
        "The channels' standard deviation, or a list such as bus_*=0.001, gen_*=0.01",
      ),
      html("label", {}, "Method", methods),
      box("Parts", "parts", "1", 'How many parts to estimate in, or "auto"'),
      box("Options", "options", 'unknown=["load.R"]', "Options of gl.estimate"),
      button("Estimate", show("Estimating", "estimate", showEstimate), { class: "primary" }),
      button("Diagnose", show("Diagnosing", "diagnose", showDiagnosis), {
        title: "Find the source of a forced oscillation",
      }),
      button("Calibrate…", () => calibrate(settings(), keep, () => onRecording("Calibrating", "calibrate"))),
    ),
  ];
}

function lay() {
  [described, asked] = [null, null];
  complain("");
  fill(tally);
  suggesting.hidden = true;
  channels.filter("");
  if (settings().source) return fill(panel, html("div.column.recording", {}, controls(), complaint, body));
  const choices = [
    button("Choose from this computer…", chooseUpload),
    button("Open from the folder…", chooseRecording),
  ];
  const invitation = html("strong", {}, "Drop a recording anywhere on the page");
  const formats = html("span", {}, "CSV, Excel, COMTRADE, MATLAB, Parquet or C37.118");
  return fill(panel, html("div.empty.invitation", {}, invitation, formats, html("div.actions", {}, choices)));
}

/** The matches stay, since another recording of the same grid has the same channels. */
async function openRecording(source, reading = "") {
  keep({ source, reading });
  forgetEstimate();
  zoomOut();
  lay();
  await showTab("Recording");
}

export function chooseRecording() {
  const submit = (source) => void openRecording(source);
  return chooseFile({ title: "Open a recording", verb: "Open", recordings: true, submit });
}

export function addRecordingTab() {
  panel = addTab("Recording", refresh);
  plot = timePlot(() => {
    const { name, unit } = channels.shown;
    const line = { source: "recording", variable: name, name, unit, label: name, colour: partColour(0) };
    return { lines: [line], moments: moments() };
  });
  takeRecordings(openRecording);
  onMove(followMove);
  on("opened", () => {
    lay();
    refresh();
  });
  on("model", debounced(refresh, 600));
}
