// Fitting parameters to the recording: what to fit, how well it went, and taking the values over.

import { partColour } from "./canvas.js";
import { message } from "./dock.js";
import { html, table } from "./dom.js";
import { field } from "./form.js";
import { rounded } from "./format.js";
import { edit } from "./history.js";
import { dialog } from "./menu.js";
import { toast } from "./notices.js";
import { axis, plain, plot } from "./plot.js";
import { modelText, state } from "./store.js";

const STYLES = {
  recorded: { mode: "markers", marker: { color: "#7a8699", size: 3 } },
  before: { mode: "lines", line: { color: partColour(1), width: 1.2, dash: "dot" } },
  after: { mode: "lines", line: { color: partColour(0), width: 1.6 } },
};
const PLAYBACK = [
  ["", "where it can be"],
  ["yes", "yes"],
  ["no", "no"],
];

function drawFit(chart, fits) {
  const layout = { grid: { rows: fits.length, columns: 1 }, xaxis: axis("time (s)") };
  layout.legend = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
  const traces = fits.flatMap((fit, index) => {
    layout[`yaxis${index ? index + 1 : ""}`] = axis(fit.name);
    const shared = { yaxis: `y${index + 1}`, showlegend: !index, hovertext: plain(`${fit.name} ${fit.unit}`) };
    return Object.entries(STYLES).map(([name, style]) => ({
      x: fit[name].time,
      y: fit[name].values,
      name,
      ...shared,
      ...style,
    }));
  });
  chart.style.height = `${70 + 85 * fits.length}px`;
  return plot(chart, traces, layout);
}

/** Give an entry the fitted values. Returns the fields that have lost their formula to one. */
function takeOver(entry, { values = {}, contents }, path) {
  const isOther = (key) => JSON.stringify(values[key]) !== JSON.stringify(entry.values?.[key]);
  const freed = Object.keys(entry.formulas ?? {}).filter(isOther);
  for (const key of freed) delete entry.formulas[key];
  if (freed.length && !Object.keys(entry.formulas).length) delete entry.formulas;
  if (Object.keys(values).length) entry.values = values;
  entry.contents ??= contents;
  const inner = (contents?.blocks ?? []).flatMap((fitted) => {
    const own = entry.contents.blocks.find((each) => each.name === fitted.name);
    return takeOver(own, fitted, `${path}.${own.name}`);
  });
  if (!entry.contents) delete entry.contents;
  return [...freed.map((key) => `${path}.${key}`), ...inner];
}

function apply({ entries, model }) {
  const [then, now] = [model, modelText()].map((text) => JSON.parse(text).blocks);
  const textOf = (blocks, name) => JSON.stringify(blocks.find((each) => each.name === name));
  const edited = entries.find(({ name }) => textOf(then, name) !== textOf(now, name));
  if (edited) throw new Error(`${edited.name} has been edited since the calibration began. Calibrate again.`);
  if (!entries.length) throw new Error("No value has changed.");
  const entryOf = (sheet, { name }) => sheet.blocks.find((each) => each.name === name);
  const freed = edit((sheet) => entries.flatMap((fitted) => takeOver(entryOf(sheet, fitted), fitted, fitted.name)), []);
  if (freed.length) toast(`The fitted number has taken the place of the formula in ${freed.join(", ")}.`, "warning");
  toast("The network has the fitted values. Undo takes them back.");
}

function review(answer) {
  const rows = answer.parameters.map(([name, was, now, std]) => [
    name,
    rounded(was, 5),
    rounded(now, 5),
    rounded(std, 2),
  ]);
  const chart = html("div.fit");
  const words = html(
    "div",
    {},
    table(["Parameter", "Was", "Fitted", "Deviation"], rows),
    message(answer.summary.join("\n"), "summary"),
  );
  const done = dialog("Calibration", html("div.wide", {}, words, chart), "Apply", () => apply(answer));
  return Promise.all([done, answer.traces.length && drawFit(chart, answer.traces)]);
}

/** `keep` stores the choices, and `fit` then does the work. */
export async function calibrate({ parameters = "", playback = "" }, keep, fit) {
  const names = "Names or patterns, with commas between them. If empty, those that the recording tells most about";
  const played = "Drive the unit with its bus's recorded voltage, so that the rest of the grid need not be right";
  const fields = [
    field({ name: "parameters", value: parameters, placeholder: "gen_1_1.H, gen_1_1.exciter.*", doc: names }),
    field({ name: "playback", value: playback, choices: PLAYBACK, doc: played }),
  ];
  const submit = (own) => {
    const shared = own.parameters
      .split(",")
      .find((each) => Object.hasOwn(state.document.parameters ?? {}, each.trim()));
    if (shared) throw new Error(`${shared.trim()} is a named parameter. Name the blocks' own fields, as in block.T.`);
    keep(own);
  };
  const answer = (await dialog("Calibrate", fields, "Calibrate", submit)) && (await fit());
  if (answer) await review(answer);
}
