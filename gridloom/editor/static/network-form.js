// The form of the whole network: its frame, its events and the settings of a run.

import { call } from "./api.js";
import { button, html } from "./dom.js";
import { editEvent, eventText } from "./event-dialog.js";
import { field, section } from "./form.js";
import { count, valueText } from "./format.js";
import { edit } from "./history.js";
import { parameterRows } from "./parameters.js";
import { missingFrom } from "./sheet.js";
import { state } from "./store.js";

const FRAMES = [
  ["time", "time: DC or AC"],
  ["abc", "abc: three phases"],
  ["dq", "dq: rotating"],
  ["phasor", "phasor: per unit"],
];
const change = (action) => edit(action, []);

export function networkForm() {
  const { name, frame, blocks, events } = state.document;
  const rename = (text) => change((document) => void (document.name = text.trim() || "untitled"));
  return [
    html(
      "header",
      {},
      html("div", {}, html("h2", {}, "Network"), html("span.type", {}, count(blocks.length, "block"))),
    ),
    section("Frame", field({ name: "name", value: name, apply: rename }), frameFields(frame)),
    section("Named parameters", parameterRows()),
    section(
      "Events",
      events.map(eventRow),
      html(
        "div.actions",
        {},
        button("Add event…", () => editEvent()),
      ),
    ),
    section("Run", runFields()),
  ];
}

function frameFields({ kind, frequency, reference, scaling }) {
  const set = (key, value) => change(({ frame }) => void (value === "" ? delete frame[key] : (frame[key] = value)));
  const setKind = (value) =>
    change(({ frame }) => {
      frame.kind = value;
      if (value !== "time") frame.frequency ??= 60;
      if (value !== "dq") delete frame.reference;
    });
  const setFrequency = async (text) => {
    const value = text.trim() || kind !== "time" ? (await call("number", { text, unit: "Hz" })).value : "";
    if (value !== "" && !(value > 0)) throw new Error("Give a positive number.");
    set("frequency", value);
  };
  const names = state.document.blocks.slice(0, 500).map((entry) => html("option", { value: entry.name }));
  return [
    field({ name: "frame", value: kind, choices: FRAMES, apply: setKind }),
    field({ name: "frequency", value: valueText(frequency), unit: "Hz", placeholder: "none", apply: setFrequency }),
    kind === "dq" && [
      field({
        name: "reference",
        value: reference ?? "",
        placeholder: "constant speed",
        suggestions: "references",
        doc: "the block whose omega the frame follows",
        apply: (text) => set("reference", text.trim()),
      }),
      html("datalist", { id: "references" }, names),
    ],
    kind !== "time" &&
      field({
        name: "scaling",
        value: scaling ?? "amplitude",
        choices: ["amplitude", "power"],
        doc: "whether |v| is the phase peak or the line RMS value",
        apply: (value) => set("scaling", value),
      }),
  ];
}

function eventRow(event, index) {
  const drop = () => change(({ events }) => void events.splice(index, 1));
  const missing = missingFrom(state.document, event).map((name) => `"${name}"`);
  const words = [
    html("b", {}, event.type === "When" ? "when" : `${event.at} s`),
    html("span", {}, eventText(event)),
    missing.length > 0 &&
      html("small.complaint", {}, `There is no block ${missing.join(" or ")}. Choose another, or remove the event.`),
  ];
  return html(
    `div.event${missing.length ? ".lost" : ""}`,
    {},
    button(words, () => editEvent(index), { title: "Edit this event" }),
    button("×", drop, { title: "Remove this event", "aria-label": "Remove this event" }),
  );
}

function runFields() {
  const setting = (name, more) =>
    field({ name, value: state.settings[name], apply: (value) => (state.settings[name] = value), ...more });
  return [
    setting("dt", { label: "row every", unit: "s", placeholder: "stop time / 1000" }),
    setting("start", {
      choices: [
        ["steady", "steady state"],
        ["zero", "zero"],
      ],
    }),
    setting("seed", { placeholder: "random" }),
    setting("noise"),
  ];
}
