// Changes to a sheet of the document: a diagram, or the contents of a subsystem.

import { noteMove } from "./moves.js";
import { contentsOf, memberOf, membersOf, shapeOf, split, typeLabel, wholeName } from "./shapes.js";

const STEMS = { DroopInverter: "dg", GridFormingInverter: "inv", GridFollowingInverter: "inv", LCLFilter: "lcl" };

export const wireKey = (wire) => wire.join("\n");
export const blockOf = (end) => split(end)[0];
export const stemOf = (entry) =>
  Object.hasOwn(STEMS, entry.type)
    ? STEMS[entry.type]
    : typeLabel(entry)
        .replace(/([a-z])([A-Z])/g, "$1_$2")
        .toLowerCase();
/** How a block is drawn, to carry over to an entry that replaces it. */
export const placementOf = ({ position, orientation }) => ({ position, ...(orientation && { orientation }) });
export const namesIn = (sheet) =>
  new Set([...sheet.blocks.map((each) => each.name), ...(sheet.ports ?? []).map(([name]) => name)]);

export function freeName(taken, stem) {
  let number = 1;
  while (taken.has(`${stem}${number}`)) number += 1;
  return `${stem}${number}`;
}

export function add(sheet, template, position) {
  const name = freeName(namesIn(sheet), stemOf(template));
  sheet.blocks.push({ ...structuredClone(template), name, position });
  return name;
}

/** The ends that `links` join to `start`, going on only from those that `passes`. */
function reached(links, start, passes = () => true) {
  const found = new Set([start]);
  for (const end of found) if (passes(end)) for (const other of links.get(end) ?? []) found.add(other);
  return found;
}

function linksOf(wires) {
  const links = new Map(wires.flat().map((end) => [end, []]));
  for (const [a, b] of wires) {
    links.get(a).push(b);
    links.get(b).push(a);
  }
  return links;
}

/**
 * Drop the wires at the ends that are gone. The other terminals at their junctions stay joined, and exposed. Returns
 * the names of the exposed ports that have nothing left.
 */
function dropEnds(sheet, isGone) {
  const entries = new Map(sheet.blocks.map((entry) => [entry.name, entry]));
  const entryOf = (end) => entries.get(blockOf(end));
  const isTerminal = (end) => entryOf(end) && memberOf(entryOf(end), split(end)[1]).kind === "terminal";
  const isJoined = (a, b) => reached(linksOf(sheet.wires), a).has(b);
  const before = linksOf(sheet.wires);
  const heirs = new Map();
  sheet.wires = sheet.wires.filter((wire) => !wire.some(isGone));
  for (const gone of [...before.keys()].filter(isGone)) {
    if (heirs.has(gone)) continue;
    const around = [...reached(before, gone, isGone)];
    const left = around.filter((end) => !isGone(end) && isTerminal(end));
    const hub = left.find((end) => shapeOf(entryOf(end)).role === "bus") ?? left[0];
    for (const end of around.filter(isGone)) heirs.set(end, hub);
    for (const end of left) if (end !== hub && !isJoined(hub, end)) sheet.wires.push([hub, end]);
  }
  if (!sheet.ports) return [];
  const heirOf = (end) => (isGone(end) ? (heirs.get(end) ?? []) : end);
  const ports = sheet.ports.map(([name, ...ends]) => [name, ...ends.flatMap(heirOf)]);
  sheet.ports = ports.filter((port) => port.length > 1);
  return ports.filter((port) => port.length === 1).map(([name]) => name);
}

/** Returns the names of the exposed ports that went with the blocks. */
export function remove(sheet, names, wireKeys = new Set()) {
  sheet.blocks = sheet.blocks.filter((each) => !names.has(each.name));
  sheet.wires = sheet.wires.filter((wire) => !wireKeys.has(wireKey(wire)));
  return dropEnds(sheet, (end) => names.has(blockOf(end)));
}

/** The blocks with these names, and the wires between them. */
export const excerpt = (sheet, names) =>
  structuredClone({
    blocks: sheet.blocks.filter((each) => names.has(each.name)),
    wires: sheet.wires.filter((wire) => wire.every((end) => names.has(blockOf(end)))),
  });

/** Add an excerpt, moved by [dx, dy], and return its blocks' new names. */
export function insert(sheet, { blocks, wires }, [dx, dy]) {
  const taken = namesIn(sheet);
  const renamed = new Map();
  for (const entry of blocks) {
    const name = taken.has(entry.name) ? freeName(taken, entry.name.replace(/\d+$/, "")) : entry.name;
    taken.add(name);
    renamed.set(entry.name, name);
    sheet.blocks.push({ ...structuredClone(entry), name, position: [entry.position[0] + dx, entry.position[1] + dy] });
  }
  for (const wire of wires) sheet.wires.push(wire.map((end) => `${renamed.get(blockOf(end))}.${split(end)[1]}`));
  return [...renamed.values()];
}

/** Make all that refers to `from`, in the sheet at `path` or from above it, refer to `to`. */
export function redirect(document, path, from, to) {
  noteMove(...[from, to].map((each) => [...path, each].join(".")));
  const moved = (text, depth) => {
    const [old, fresh] = [from, to].map((each) => [...path.slice(depth), each].join("."));
    return text === old || text.startsWith(`${old}.`) ? fresh + text.slice(old.length) : text;
  };
  let sheet = document;
  for (let depth = 0; depth <= path.length; depth += 1) {
    sheet.wires = sheet.wires.map((wire) => wire.map((end) => moved(end, depth)));
    sheet.ports &&= sheet.ports.map(([name, ...ends]) => [name, ...ends.map((end) => moved(end, depth))]);
    sheet = sheet.blocks.find((each) => each.name === path[depth])?.contents;
  }
  if (document.frame.reference) document.frame.reference = moved(document.frame.reference, 0);
  const rename = (name) => moved(name, 0);
  for (const event of document.events) Object.assign(event, withPaths(event, rename));
}

/** The fields of an event that name blocks, with each path passed through `rename`. */
function withPaths(event, rename) {
  if (event.type === "When") return renamedIn(event, rename);
  const keys = ["name", "block", "place"].filter((key) => key in event);
  return Object.fromEntries(keys.map((key) => [key, rename(event[key])]));
}

/** The path of the first block on the way to `path` that is not there, if any. */
function missingOn(sheet, [name, ...rest]) {
  const entry = sheet.blocks.find((each) => each.name === name);
  if (!entry) return name;
  if (!rest.length || !contentsOf(entry)) return null;
  const isOwn = (each) => [rest[0], wholeName(rest[0])].includes(each.name);
  const inner = ![...membersOf(entry), ...shapeOf(entry).fields].some(isOwn) && missingOn(contentsOf(entry), rest);
  return inner ? `${name}.${inner}` : null;
}

/** The blocks that an event names and the network lacks. */
export function missingFrom(document, event) {
  const missing = new Set();
  withPaths(event, (path) => {
    missing.add(missingOn(document, path.split(".")));
    return path;
  });
  return [...missing].filter(Boolean);
}

/** The fields of an event on a condition, with other names for the blocks in them. */
function renamedIn({ condition, trip, set, reset }, rename) {
  const quoted = (path) =>
    path.replace(/[^.]+/g, (word) => (/^[\p{L}_][\p{L}\d_]*$/u.test(word) ? word : `\`${word}\``));
  const inText = (text) =>
    text.replace(/(?<![\w.])(`[^`]*`|[\p{L}_][\p{L}\d_]*)(\.(`[^`]*`|[\p{L}_][\p{L}\d_]*))+/gu, (path) =>
      quoted(rename(path.replaceAll("`", ""))),
    );
  const inValues = (values) =>
    Object.fromEntries(
      Object.entries(values).map(([name, value]) => [rename(name), typeof value === "string" ? inText(value) : value]),
    );
  return {
    condition: inText(condition),
    ...(trip && { trip: [trip.$tuple ?? trip].flat().map(rename) }),
    ...(set && { set: inValues(set) }),
    ...(reset && { reset: inValues(reset) }),
  };
}

/** Put blocks into a new subsystem, which exposes a port for each wire that crosses its border. */
export function group(document, path, sheet, names) {
  const contents = { ...excerpt(sheet, names), ports: [] };
  const name = freeName(namesIn(sheet), "subsystem");
  const exposed = new Map();
  const crossing = (end) => {
    if (!names.has(blockOf(end))) return end;
    if (!exposed.has(end)) {
      const port = end.replaceAll(".", "_");
      exposed.set(end, namesIn(contents).has(port) ? freeName(namesIn(contents), port) : port);
      contents.ports.push([exposed.get(end), end]);
    }
    return `${name}.${exposed.get(end)}`;
  };
  const outside = sheet.wires.filter((wire) => !wire.every((end) => names.has(blockOf(end))));
  sheet.wires = outside.map((wire) => wire.map(crossing));
  sheet.ports &&= sheet.ports.map(([port, ...ends]) => [port, ...ends.map(crossing)]);
  const middle = (axis) => contents.blocks.reduce((sum, each) => sum + each.position[axis], 0) / names.size;
  const position = [0, 1].map((axis) => 20 * Math.round(middle(axis) / 20));
  sheet.blocks = [
    ...sheet.blocks.filter((each) => !names.has(each.name)),
    { name, type: "Subsystem", contents, position },
  ];
  for (const each of names) redirect(document, path, each, `${name}.${each}`);
  return name;
}

/** Drop the wires at those ports of a block that its `old` entry had and its `fresh` one lacks. */
export function dropLostWires(sheet, old, fresh) {
  const isLost = (end) => {
    const [block, port] = split(end);
    return block === fresh.name && memberOf(old, port).kind !== "variable" && memberOf(fresh, port).kind === "variable";
  };
  sheet.wires = sheet.wires.filter((wire) => !wire.some(isLost));
}

/** Drop the wires and exposed ports that use these `ports` of the subsystem `name`. */
export function unplug(sheet, name, ports) {
  dropEnds(sheet, (end) => ports.some((port) => [end, wholeName(end)].includes(`${name}.${port}`)));
}
