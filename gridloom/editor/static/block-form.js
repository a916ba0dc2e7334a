// The form of one block: its name, its parameters and inputs, and the ports that it offers outside a subsystem.

import { call } from "./api.js";
import { attachSensor, canEnter, enter, measurable, unplugOutside } from "./commands.js";
import { button, html } from "./dom.js";
import { checkChanges, field, section } from "./form.js";
import { quantity, unitOf, valueText } from "./format.js";
import { currentSheet, edit } from "./history.js";
import { below } from "./menu.js";
import { toast } from "./notices.js";
import { firstLine, icon } from "./palette.js";
import { parameters } from "./parameters.js";
import { fetchShapes, inFrame, membersOf, shapeOf, typeLabel } from "./shapes.js";
import { dropLostWires, namesIn, placementOf, redirect } from "./sheet.js";
import { state } from "./store.js";

const BOUNDS = { above: ">", at_least: "≥", at_most: "≤" };

export function blockForm(entry) {
  // The selection, the open sheet and even the name may change before a queued change is applied.
  const place = { path: state.path, name: entry.name };
  const shape = shapeOf(entry);
  const fields = shape.fields.filter((each) => !each.fixed && (each.option || inFrame(each)));
  const rows = (wanted) => fields.filter(wanted).map((each) => parameterField(entry, each, place));
  // An observer has a copy of each parameter of its model.
  const isCopied = (each) => each.name.includes(".");
  const [own, inputs] = [false, true].map((isInput) =>
    rows((each) => !isCopied(each) && Boolean(each.input) === isInput),
  );
  const copied = rows(isCopied);
  const name = html("input.title", {
    type: "text",
    name: "block name",
    value: entry.name,
    "aria-label": "Block name",
    spellcheck: "false",
  });
  checkChanges(
    name,
    (text) => rename(place, text.trim()),
    (message) => {
      if (message) toast(message, "error");
      name.value = place.name;
    },
  );
  const sense = (event) => attachSensor(place.name, below(event.currentTarget));
  return [
    html("header", {}, icon(entry, membersOf(entry)), html("div", {}, name, html("span.type", {}, typeLabel(entry)))),
    html("p.about", { title: shape.doc }, firstLine(shape.doc)),
    html("div.problems"),
    own.length > 0 && section("Parameters", own),
    inputs.length > 0 && section("Inputs", inputs),
    copied.length > 0 && html("details", {}, html("summary", {}, "Values in its model"), copied),
    state.path.length > 0 && section(`Ports of ${state.path.at(-1)}`, exposureFields(entry, place)),
    html(
      "div.actions",
      {},
      canEnter(entry.name) && button("Open subsystem", () => enter(place.name)),
      measurable(entry.name).length > 0 && button("Attach sensor…", sense),
    ),
  ];
}

const entryAt = ({ path, name }) => currentSheet({ path })?.blocks.find((each) => each.name === name);

function rename(place, name) {
  if (name === place.name) return;
  if (!name || /[.\p{C}\p{Zl}\p{Zp}]|(?! )\p{Zs}/u.test(name))
    throw new Error("A name is printable text without a dot, since dots separate the parts of a path.");
  if (namesIn(currentSheet({ path: place.path })).has(name))
    throw new Error(`There is already a block or port named "${name}".`);
  const old = place.name;
  if (state.selected.delete(old)) state.selected.add(name);
  edit(() => {
    entryAt(place).name = name;
    redirect(state.document, place.path, old, name);
  }, place.path);
  place.name = name;
}

function parameterField(entry, about, place) {
  const { name, option, required, kind } = about;
  const driver = about.input && currentSheet().wires.find(([, target]) => target === `${entry.name}.${name}`)?.[0];
  const fallback = option ? (about.default ?? "") : valueText(about.default);
  const given = option ? about.text : valueText(entry.values?.[name]);
  const formula = entry.formulas && Object.hasOwn(entry.formulas, name) && entry.formulas[name];
  const value = entry.values?.[name] ?? entry.options?.[name];
  const outcome = formula && `= ${typeof value === "number" ? quantity(value, unitOf(about.unit), 6) : given}`;
  const limits = Object.entries(about.bounds ?? {})
    .filter(([, limit]) => limit != null)
    .map(([key, limit]) => `${BOUNDS[key]}\u00a0${limit}`);
  const isSwitch = kind === "switch";
  return field({
    name,
    value: isSwitch ? /^(true|1)$/i.test(given || fallback) : driver ? "" : formula || given,
    unit: unitOf(about.unit),
    doc: [outcome, about.doc, ...limits, !isSwitch && fallback && `default\u00a0${fallback}`]
      .filter(Boolean)
      .join(" · "),
    placeholder: driver ? `← ${driver}` : required ? (about.input ? "value or wire" : "required") : fallback,
    disabled: Boolean(driver),
    missing: required && !given && !driver,
    apply: (text) => setField(place, name, String(text)),
  });
}

async function setField(place, name, text) {
  const old = entryAt(place);
  if (!old) return;
  const { entry } = await call("set", { entry: old, name, text, parameters: parameters() });
  await fetchShapes({ blocks: [entry] });
  if (!entryAt(place)) return;
  edit((sheet) => {
    const current = entryAt(place);
    sheet.blocks[sheet.blocks.indexOf(current)] = { ...entry, ...placementOf(current) };
    dropLostWires(sheet, old, entry);
  }, place.path);
}

function exposureFields(entry, place) {
  return membersOf(entry)
    .filter((member) => member.kind !== "variable")
    .map((member) => {
      const end = () => `${place.name}.${member.name}`;
      const exposedAs = (sheet) => sheet.ports.find((port) => port.includes(end(), 1))?.[0];
      const apply = (text) =>
        edit((sheet) => expose(sheet, end(), exposedAs(sheet), text.trim(), place.path), place.path);
      return field({
        name: `expose ${member.name}`,
        label: member.name,
        value: exposedAs(currentSheet()) ?? "",
        placeholder: "not exposed",
        apply,
      });
    });
}

function expose(sheet, end, old, name, path) {
  if (name === old) return;
  if (name.includes(".") || namesIn(sheet).has(name))
    throw new Error("Give a name without a dot that no other block or port here has.");
  const port = sheet.ports.find((each) => each[0] === old);
  if (port && name) {
    port[0] = name;
    redirect(state.document, path.slice(0, -1), `${path.at(-1)}.${old}`, `${path.at(-1)}.${name}`);
  } else if (port) {
    sheet.ports.splice(sheet.ports.indexOf(port), 1);
    unplugOutside([old]);
  } else if (name) sheet.ports.push([name, end]);
}
