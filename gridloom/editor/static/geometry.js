// Where a sheet's blocks, pins and labels lie. Ports turn to face their wires, unless a block has an orientation.

import { summary } from "./format.js";
import { familyOf } from "./glyphs.js";
import { memberOf, membersOf, shapeOf, split } from "./shapes.js";
import { wireKey } from "./sheet.js";

export const OUTWARD = { w: [-1, 0], e: [1, 0], n: [0, -1], s: [0, 1] };
/** For each orientation, clockwise, the side of a block's outputs or last terminal. */
export const FRONT = { right: "e", down: "s", left: "w", up: "n" };
const OPPOSITE = { w: "e", e: "w", n: "s", s: "n" };
const PITCH = 20;
const MOST_IDLE_PORTS = 8;

export const snap = (value, step = 10) => step * Math.round(value / step);
const roomFor = (length) => PITCH * Math.ceil(length / PITCH);
const facing = (dx, dy) => (Math.abs(dx) >= Math.abs(dy) ? (dx < 0 ? "w" : "e") : dy < 0 ? "n" : "s");
const mean = (values) => values.reduce((sum, each) => sum + each, 0) / (values.length || 1);
const toward = (node, pin) => ["x", "y"].map((axis) => mean(pin.peers.map((peer) => peer.node[axis] - node[axis])));

/** The nodes by name, and the wires with their two pins and their net. */
export function measure(sheet) {
  const nodes = new Map(sheet.blocks.map((entry) => [entry.name, bareNode(entry)]));
  const wires = [];
  for (const wire of sheet.wires) {
    const [from, to] = wire.map((end) => pinAt(nodes, end));
    if (!from || !to) continue;
    from.peers.push(to);
    to.peers.push(from);
    from.sends = true;
    wires.push({ key: wireKey(wire), ends: wire, from, to, kind: wireKind(from, to) });
  }
  for (const [name, ...ends] of sheet.ports ?? []) {
    for (const pin of ends.map((end) => pinAt(nodes, end))) if (pin) pin.exposed = name;
  }
  for (const node of nodes.values()) if (!node.isBar) shapeBox(node);
  for (const node of nodes.values()) if (node.isBar) shapeBar(node);
  numberNets(wires);
  return { nodes, wires };
}

function bareNode(entry) {
  const [x, y] = (entry.position ?? [0, 0]).map((each) => snap(each));
  const members = membersOf(entry);
  const terminals = members.filter((each) => each.kind === "terminal").length;
  const isBar = shapeOf(entry).role === "bus" && terminals === 1;
  return { name: entry.name, entry, members, terminals, isBar, x, y, pins: [], family: familyOf(entry, members) };
}

function pinAt(nodes, end) {
  const [name, port] = split(end);
  const node = nodes.get(name);
  if (!node) return null;
  // Each wire has its own tap on a bus bar.
  const known = !node.isBar && node.pins.find((pin) => pin.member.name === port);
  return known || addPin(node, memberOf(node.entry, port, node.members));
}

function addPin(node, member) {
  node.pins.push({ node, member, peers: [] });
  return node.pins.at(-1);
}

function wireKind(from, to) {
  if (from.member.kind === "terminal") return "electrical";
  return from.node.family === "estimator" || to.node.family === "estimator" ? "estimator" : "signal";
}

/** A circuit element keeps its unwired signals behind one handle, or they would crowd a power diagram. */
function addIdlePins(node) {
  const { entry, members } = node;
  const isPlain = entry.type === "Subsystem";
  const signals = members.filter((each) => each.kind === "input" || each.kind === "output");
  const showsAll = isPlain || ((!node.terminals || node.family === "estimator") && signals.length <= MOST_IDLE_PORTS);
  const isOpen = ({ name }) =>
    entry.values?.[name] == null && shapeOf(entry).fields.some((each) => each.name === name && each.required);
  for (const member of members) {
    const shown =
      member.kind === "terminal" || (member.kind !== "variable" && (showsAll || (!node.terminals && isOpen(member))));
    const isPinned = node.pins.some((pin) => [pin.member.name, pin.member.whole].includes(member.name));
    if (shown && !isPinned) addPin(node, member);
  }
  const order = (pin) =>
    members.findIndex((each) => pin.member.name === each.name || pin.member.name.slice(0, -2) === each.name);
  node.pins.sort((a, b) => order(a) - order(b));
  node.hasMore = members.some((each) => each.kind !== "terminal" && !node.pins.some((pin) => pin.member === each));
}

function chooseSides(node) {
  const terminals = node.pins.filter((pin) => pin.member.kind === "terminal");
  const signals = node.pins.filter((pin) => !terminals.includes(pin));
  const isInput = (pin) => pin.member.kind === "input";
  const given = FRONT[node.entry.orientation];
  if (given) {
    for (const [index, pin] of terminals.entries()) pin.side = !index && terminals[1] ? OPPOSITE[given] : given;
  } else if (terminals.length === 2) {
    const [a, b] = terminals.map((pin) => toward(node, pin));
    terminals[1].side = facing(b[0] - a[0], b[1] - a[1]);
    terminals[0].side = OPPOSITE[terminals[1].side];
    // At a corner, a terminal turns to a peer that lies straight to one side.
    for (const [index, [dx, dy]] of [a, b].entries()) {
      const isAside = "we".includes(terminals[index].side) ? dy && !dx : dx && !dy;
      if (isAside && facing(dx, dy) !== terminals[1 - index].side) terminals[index].side = facing(dx, dy);
    }
  } else {
    const idle = node.family === "supply" ? "e" : shapeOf(node.entry).role === "ground" ? "n" : "w";
    for (const pin of terminals) pin.side = pin.peers.length ? facing(...toward(node, pin)) : idle;
  }
  // A block in a feedback path is mirrored.
  const backward = mean(signals.map((pin) => Math.sign(toward(node, pin)[0]) * (isInput(pin) ? 1 : -1))) > 0;
  node.front = given ?? terminals.at(-1)?.side ?? (backward ? "w" : "e");
  const outlet = terminals.length ? "e" : node.front;
  for (const pin of signals) {
    const [dx] = toward(node, pin);
    const usual = isInput(pin) ? OPPOSITE[outlet] : outlet;
    pin.side = terminals.length && dx ? facing(dx, 0) : usual;
    if (terminals.length === 1 && !pin.peers.length && pin.side === terminals[0].side) pin.side = OPPOSITE[pin.side];
  }
  node.upright = terminals.length === 2 && terminals.every((pin) => "ns".includes(pin.side));
  // At a corner, the symbol lies along the terminal that is at a side.
  if (terminals.length === 2 && !node.upright && "ns".includes(node.front)) node.front = OPPOSITE[terminals[0].side];
}

function pinLabel(node, { member }) {
  const { name, kind } = member;
  if (node.entry.type === "Sum" && kind === "input")
    return (node.entry.options?.signs ?? "++")[name.slice(1) - 1]?.replace("-", "−") ?? name;
  if (node.entry.type === "Subsystem") return name;
  if (kind === "terminal") return name.length === 1 || node.terminals === 1 ? "" : name;
  const alike = node.members.filter((each) => each.kind === kind);
  return alike.length === 1 && alike[0] === member && kind !== "variable" && name.length === 1 ? "" : name;
}

/** A lone terminal takes the middle of its side, so that blocks in a row have straight wires. */
function spreadAlong(pins, pitch) {
  const terminals = pins.filter((pin) => pin.member.kind === "terminal");
  const leadsBack = (pin) => toward(pin.node, pin)["we".includes(pin.side) ? 1 : 0] < 0;
  const before = terminals.length === 1 ? pins.filter((pin) => pin !== terminals[0] && leadsBack(pin)) : [];
  const order = terminals.length === 1 ? [...new Set([...before, ...terminals, ...pins])] : pins;
  const middle = terminals.length === 1 ? before.length : (pins.length - 1) / 2;
  order.forEach((pin, index) => (pin.along = pitch * (index - middle)));
}

function shapeBox(node) {
  addIdlePins(node);
  chooseSides(node);
  for (const pin of node.pins) pin.label = pinLabel(node, pin);
  const on = (side) => node.pins.filter((pin) => pin.side === side);
  const widest = (side) => Math.max(0, ...on(side).map((pin) => 5.2 * pin.label.length));
  const isLabelled = [..."ns"].some((side) => widest(side));
  const pitch = (side) => ("we".includes(side) ? PITCH : Math.max(PITCH, roomFor(widest(side))));
  for (const side of "wens") spreadAlong(on(side), pitch(side));
  const extent = (side) => 2 * Math.max(0, ...on(side).map((pin) => Math.abs(pin.along)));
  const inside = node.upright && !widest("w") && !widest("e") ? 40 : roomFor(48 + widest("w") + widest("e"));
  node.width = Math.max(inside, extent("n") + pitch("n"), extent("s") + pitch("s"));
  node.height = Math.max(node.upright || isLabelled ? 60 : 40, extent("w") + PITCH, extent("e") + PITCH);
  node.glyphShift = Math.round((widest("w") - widest("e")) / 2);
  for (const pin of node.pins) {
    const [dx, dy] = OUTWARD[pin.side];
    pin.x = node.x + (dx ? (dx * node.width) / 2 : pin.along);
    pin.y = node.y + (dy ? (dy * node.height) / 2 : pin.along);
  }
  node.caption = summary(node.entry, (name) => node.pins.some((pin) => pin.member.name === name && pin.peers.length));
  node.labelSide = [..."snew"].find((side) => !on(side).length) ?? "corner";
}

function shapeBar(node) {
  const offset = (pin) => {
    const [peer] = pin.peers;
    if (!peer) return [-PITCH, 0];
    if (peer.node.isBar) return [peer.node.x - node.x, peer.node.y - node.y];
    return [peer.x + 10 * OUTWARD[peer.side][0] - node.x, peer.y + 10 * OUTWARD[peer.side][1] - node.y];
  };
  const isFedSideways = mean(node.pins.map((pin) => ("we".includes(facing(...offset(pin))) ? 1 : -1))) >= 0;
  node.front = FRONT[node.entry.orientation] ?? (isFedSideways ? "e" : "s");
  node.upright = "we".includes(node.front);
  const [across, along] = node.upright ? [0, 1] : [1, 0];
  const [sides, ends] = node.upright ? ["we", "ns"] : ["ns", "we"];
  for (const pin of node.pins) {
    const at = offset(pin);
    pin.wanted = at[along];
    pin.side = at[across] ? sides[+(at[across] > 0)] : ends[+(at[along] > 0)];
    pin.label = pin.member.kind === "terminal" ? "" : pin.member.name;
  }
  const rows = [...sides].map((side) =>
    node.pins.filter((pin) => pin.side === side).sort((a, b) => a.wanted - b.wanted),
  );
  const reach = Math.max(PITCH, ...rows.map((row) => (PITCH * (row.length - 1)) / 2));
  for (const pin of node.pins) pin.along = (reach + 10) * Math.sign(pin.wanted);
  for (const row of rows) {
    let least = -reach;
    row.forEach((pin, index) => {
      pin.along = Math.min(Math.max(pin.wanted, least), reach - PITCH * (row.length - 1 - index));
      least = pin.along + PITCH;
    });
  }
  for (const pin of node.pins)
    [pin.x, pin.y] = node.upright ? [node.x, node.y + pin.along] : [node.x + pin.along, node.y];
  [node.width, node.height] = node.upright ? [6, 2 * reach + 20] : [2 * reach + 20, 6];
  const isFree = (side) => !node.pins.some((pin) => pin.side === side);
  Object.assign(node, {
    caption: "",
    hasMore: true,
    labelSide: [...{ e: "ns", s: "ew", w: "sn", n: "we" }[node.front]].find(isFree) ?? "corner",
  });
}

/** Wires of one net may share a track. Those that meet only at a bus bar stay apart. */
function numberNets(wires) {
  const parents = new Map();
  const root = (pin) => {
    while (parents.has(pin)) pin = parents.get(pin);
    return pin;
  };
  for (const { from, to } of wires) if (root(from) !== root(to)) parents.set(root(to), root(from));
  for (const wire of wires) {
    const { node, member } = root(wire.from);
    wire.net = `${node.name}.${member.name}${node.isBar ? root(wire.from).peers[0].node.name : ""}`;
  }
}

/** The box that a node's name and caption take up, relative to its centre. */
export function labelBox(node) {
  const width = Math.max(6.6 * node.name.length, 5.3 * node.caption.length);
  const height = node.caption ? 26 : 14;
  const [right, below] = [node.width / 2, node.height / 2];
  const [x, y, anchor] = {
    s: [0, below + 4, "middle"],
    n: [0, -below - height - 4, "middle"],
    e: [right + 8, -height / 2, "start"],
    w: [-right - 8, -height / 2, "end"],
    corner: [node.isBar ? right + 5 : 8, -below - height - (node.isBar ? 0 : 4), "start"],
  }[node.labelSide];
  return { x, y, anchor, width, height, left: x - width * { start: 0, middle: 0.5, end: 1 }[anchor] };
}

/** The box around nodes and their labels. */
export function bounds(nodes) {
  const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const node of nodes) {
    const label = labelBox(node);
    const reach =
      node.width / 2 + Math.max(0, ...node.pins.map((pin) => (pin.exposed ? 20 + 6 * pin.exposed.length : 0)));
    box.left = Math.min(box.left, node.x - reach, node.x + label.left);
    box.right = Math.max(box.right, node.x + reach, node.x + label.left + label.width);
    box.top = Math.min(box.top, node.y - node.height / 2, node.y + label.y);
    box.bottom = Math.max(box.bottom, node.y + node.height / 2, node.y + label.y + label.height);
  }
  return box;
}

export const EVERYWHERE = { left: -Infinity, top: -Infinity, right: Infinity, bottom: Infinity };
export const encloses = (outer, box) =>
  box.left >= outer.left && box.top >= outer.top && box.right <= outer.right && box.bottom <= outer.bottom;

/** A box with this `share` of its size added on each side. */
export function widened({ left, top, right, bottom }, share) {
  const [dx, dy] = [share * (right - left), share * (bottom - top)];
  return { left: left - dx, top: top - dy, right: right + dx, bottom: bottom + dy };
}
