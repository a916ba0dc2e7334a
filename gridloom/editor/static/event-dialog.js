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
};
const NUMBERS = {
  value: {},
  at: { unit: "s" },
  clear: { unit: "s", placeholder: "never" },
  r: { unit: "Ω", placeholder: "0" },
  x: { unit: "Ω", placeholder: "0" },
};

export function eventText(event) {
  if (event.type === "Set") return `${event.name} = ${valueText(event.value)}`;
  return event.type === "Trip"
    ? `trip ${event.block}`
    : `fault at ${event.place}${event.clear ? `, until ${event.clear} s` : ""}`;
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
    }[type];
    return [...own, ...(type === "Set" && contentsOf(entry) ? targets(type, contentsOf(entry), `${path}.`) : [])];
  });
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
      if (form[name].trim()) event[name] = (await call("number", { text: form[name], unit })).value;
      else if (!placeholder) throw new Error(`Give a number for "${name}".`);
    }
    edit(({ events }) => void (events[index ?? events.length] = event), []);
  });
}
