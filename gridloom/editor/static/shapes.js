// The ports and fields of each block, as the server describes them.

import { call } from "./api.js";
import { state } from "./store.js";

const UNKNOWN = { role: "block", doc: "", frames: [], members: [], fields: [] };
const described = new Map();
// An edit to a block's options replaces its entry, so an entry's key never changes.
const keys = new WeakMap();

function keyOf(entry) {
  if (!keys.has(entry)) keys.set(entry, JSON.stringify([entry.type, entry.options, entry.arguments]));
  return keys.get(entry);
}

export const remember = (entry, shape) => described.set(keyOf(entry), shape);
export const shapeOf = (entry) => described.get(keyOf(entry)) ?? UNKNOWN;
export const contentsOf = (entry) => entry.contents ?? shapeOf(entry).contents;
export const inFrame = (each) => each.frames.includes(state.document.frame.kind);
export const typeLabel = (entry) => entry.type.replace(/^user:/, "");

/** Split "block.port". A port's name may hold dots, and a block's may not. */
export function split(end) {
  const dot = end.indexOf(".");
  return [end.slice(0, dot), end.slice(dot + 1)];
}

export async function fetchShapes(sheet) {
  const missing = new Map();
  const visit = (entry) => {
    if (!described.has(keyOf(entry))) missing.set(keyOf(entry), entry);
    entry.contents?.blocks.forEach(visit);
  };
  sheet.blocks.forEach(visit);
  if (!missing.size) return;
  const entries = [...missing.values()];
  (await call("shapes", { entries })).shapes.forEach((shape, index) => remember(entries[index], shape));
}

/** The terminals, inputs, outputs and inner variables that a block has in the diagram's frame. */
export function membersOf(entry) {
  if (!entry.contents) return shapeOf(entry).members.filter(inFrame);
  return (entry.contents.ports ?? []).map(([name, end]) => {
    const [block, port] = split(end);
    const inner = entry.contents.blocks.find((each) => each.name === block);
    const member = inner && memberOf(inner, port);
    return { ...member, name, kind: ["terminal", "input"].includes(member?.kind) ? member.kind : "output" };
  });
}

/** One member by name. It may be a part of one, or a variable inside a subsystem. */
export function memberOf(entry, name, members = membersOf(entry)) {
  const exact = members.find((each) => each.name === name);
  const whole = members.find((each) => (each.ac || each.abc?.length > 1) && each.name === wholeName(name));
  return exact ?? (whole ? partOf(whole, name) : { name, kind: "variable", unit: "", doc: "", ac: false });
}

export const wholeName = (name) => name.replace(/_[dqabc]$/, "");
const partOf = (whole, name) => ({ ...whole, name, ac: false, abc: [""], whole: whole.name });
export const hasParts = (member) => member.ac && state.document.frame.kind !== "time";

/** The endings of a signal's parts: d and q, three phases, or none. */
export function partsOf(member) {
  if (state.document.frame.kind !== "abc") return hasParts(member) ? ["_d", "_q"] : [];
  return member.kind !== "terminal" && member.abc?.length > 1 ? member.abc : [];
}

/** The members, each followed by its parts. */
export const withParts = (members) =>
  members.flatMap((each) => [each, ...partsOf(each).map((part) => partOf(each, each.name + part))]);

/** Whether a single conductor is in use, which makes some AC signals scalars. Only the compiler knows which. */
export const hasDcCircuit = (sheet = state.document) =>
  sheet.blocks.some((entry) =>
    entry.contents
      ? hasDcCircuit(entry.contents)
      : shapeOf(entry).members.some((each) => each.kind === "terminal" && each.abc.length === 1),
  );
