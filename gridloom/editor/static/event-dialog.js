// Adding or changing an event.

import { call } from "./api.js";
import { fill, html } from "./dom.js";
import { field } from "./form.js";
import { unitOf, valueText } from "./format.js";
import { edit } from "./history.js";
import { dialog } from "./menu.js";
import { contentsOf, inFrame, membersOf, shapeOf } from "./shapes.js";
import { state } from "./store.js";

const MOST_SUGGESTIONS = 3000;
const KINDS = {
  Set: { title: "Set a parameter or input", target: "name", label: "parameter", numbers: ["value", "at"] },
  Trip: { title: "Trip a block", target: "block", label: "block", numbers: ["at"] },
  Fault: { title: "Fault to ground", target: "place", label: "place", numbers: ["at", "clear", "r", "x"] },
  When: { title: "Act on a condition", target: "condition", label: "condition", numbers: ["held"] },
};
const NUMBERS = {
  value: {},
  held: { unit: "s", placeholder: "0" },
  at: { unit: "s" },
  clear: { unit: "s", placeholder: "never" },
  r: { unit: "Ω", placeholder: "0" },
  x: { unit: "Ω", placeholder: "0" },
};

const tripped = ({ trip = [] }) => [trip.$tuple ?? trip].flat();
const valuesText = (values = {}) =>
  Object.entries(values)
    .map(([name, value]) => `${name} = ${valueText(value)}`)
    .join("; ");

export function eventText(event) {
  if (event.type === "When") {
    const trips = tripped(event).map((name) => `trip ${name}`);
    const actions = [valuesText(event.set), valuesText(event.reset), ...trips, event.stop && "stop"];
    return `${event.condition}${event.held ? ` for ${event.held} s` : ""}: ${actions.filter(Boolean).join("; ")}`;
  }
  if (event.type === "Set") return `${event.name} = ${valueText(event.value)}`;
  return event.type === "Trip"
    ? `trip ${event.block}`
    : `fault at ${event.place}${event.phases ? ` on ${event.phases}` : ""}${event.clear ? `, until ${event.clear} s` : ""}`;
}

function targets(type, sheet, prefix = "") {
  return sheet.blocks.flatMap((entry) => {
    const path = prefix + entry.name;
    const settable = shapeOf(entry).fields.filter((each) => !each.option && inFrame(each));
    const terminals = membersOf(entry).filter((each) => each.kind === "terminal");
    const own = {
      Set: settable.map((each) => `${path}.${each.name}`),
      Trip: [path],
      Fault: terminals.map((each) => (terminals.length > 1 ? `${path}.${each.name}` : path)),
      When: [],
    }[type];
    return [...own, ...(type === "Set" && contentsOf(entry) ? targets(type, contentsOf(entry), `${path}.`) : [])];
  });
}

/** The fields that are not numbers: a fault's phases, and what happens on a condition. */
function furtherFields(type, old) {
  if (type === "Fault" && state.document.frame.kind === "abc")
    return [
      field({ name: "phases", value: old.phases ?? "abc", choices: ["abc", "a", "b", "c", "ab", "bc", "ac"] }),
      field({ name: "ground", label: "to ground", value: old.ground ?? true }),
    ];
  return (
    type === "When" && [
      field({ name: "trip", value: tripped(old).join("; "), placeholder: "load1; load2" }),
      field({ name: "set", value: valuesText(old.set), placeholder: "load1.R = 2 * load1.R" }),
      field({ name: "reset", value: valuesText(old.reset), placeholder: "pi.x = 0" }),
      field({ name: "stop", label: "stop the run", value: old.stop ?? false }),
      field({ name: "once", label: "only once", value: old.once ?? false }),
    ]
  );
}

async function furtherValues(form) {
  if (form.phases)
    return { ...(form.phases !== "abc" && { phases: form.phases }), ...(!form.ground && { ground: false }) };
  if (form.type !== "When") return {};
  const items = (text) => text.split(";").flatMap((each) => each.trim() || []);
  const found = {};
  if (items(form.trip).length) found.trip = items(form.trip);
  for (const key of ["set", "reset"]) {
    for (const item of items(form[key])) {
      const [, name, text] = item.match(/^(.+?)\s*=\s*(.+)$/) ?? [];
      if (!name) throw new Error(`Write each of "${key}" as name = value.`);
      (found[key] ??= {})[name] = await readValue(text).catch(() => text); // what is no number is a formula
    }
  }
  for (const key of ["stop", "once"]) if (form[key]) found[key] = true;
  if (Object.keys(found).every((key) => key === "once")) throw new Error("Say what happens: trip, set, reset or stop.");
  return found;
}

/** A number, or one for each phase. */
async function readValue(text, unit) {
  const parts = text.split(",").length === 3 ? text.split(",") : [text];
  const values = await Promise.all(parts.map(async (each) => (await call("number", { text: each, unit })).value));
  return values.length > 1 ? { $tuple: values } : values[0];
}

/** Change the event at `index`, or add one. */
export function editEvent(index) {
  const old = state.document.events[index] ?? { type: "Set" };
  const details = html("div");
  const show = (type) => {
    const { target, label, numbers } = KINDS[type];
    const known = targets(type, state.document).slice(0, MOST_SUGGESTIONS);
    fill(
      details,
      field({ name: "target", label, value: old[target] ?? "", suggestions: "targets" }),
      html(
        "datalist",
        { id: "targets" },
        known.map((value) => html("option", { value })),
      ),
      numbers.map((name) =>
        field({ ...NUMBERS[name], name, unit: unitOf(NUMBERS[name].unit), value: valueText(old[name]) }),
      ),
      furtherFields(type, old),
    );
  };
  const kind = field({
    name: "type",
    label: "event",
    value: old.type,
    choices: Object.entries(KINDS).map(([key, { title }]) => [key, title]),
    apply: show,
  });
  show(old.type);
  return dialog(index === undefined ? "Add an event" : "Change the event", [kind, details], "Apply", async (form) => {
    const { target, label, numbers } = KINDS[form.type];
    const event = { type: form.type, [target]: form.target.trim() };
    if (!event[target]) throw new Error(`Name the ${label}.`);
    for (const name of numbers) {
      const { unit, placeholder } = NUMBERS[name];
      if (form[name].trim()) event[name] = await readValue(form[name], unit);
      else if (!placeholder) throw new Error(`Give a number for "${name}".`);
    }
    Object.assign(event, await furtherValues(form));
    edit(({ events }) => void (events[index ?? events.length] = event), []);
  });
}
