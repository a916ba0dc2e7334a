// What the user can do to the selection, from the keyboard, the toolbar or the context menu.

import { call } from "./api.js";
import { scene } from "./canvas.js";
import { inTurn } from "./form.js";
import { unitOf } from "./format.js";
import { FRONT, bounds, snap } from "./geometry.js";
import { currentSheet, edit, entryNamed } from "./history.js";
import { menu } from "./menu.js";
import { goTo } from "./navigation.js";
import { formulasIn, keepParameters, parameters } from "./parameters.js";
import { contentsOf, hasParts, membersOf, withParts } from "./shapes.js";
import { add, excerpt, group, insert, remove, unplug } from "./sheet.js";
import { choose, state } from "./store.js";
import { bringIntoView } from "./viewport.js";

const CLIPBOARD = "gridloom clipboard";
const SEARCHED_AT_ONCE = 10; // steps of the grid each way, within which there is nearly always a free place

/** Drop the outer wires of ports that the open subsystem no longer has. Call it inside an edit. */
export function unplugOutside(ports) {
  if (ports.length) unplug(currentSheet({ path: state.path.slice(0, -1) }), state.path.at(-1), ports);
}

export function deleteSelection() {
  if (!state.selected.size && !state.selectedWires.size) return;
  edit((sheet) => unplugOutside(remove(sheet, state.selected, state.selectedWires)));
  choose([]);
}

/** The clipboard is the browser's storage, so that it reaches other tabs and networks. */
export function copy() {
  if (!state.selected.size) return;
  const copied = { ...excerpt(currentSheet(), state.selected), parameters: parameters() };
  localStorage.setItem(CLIPBOARD, JSON.stringify(copied));
}

export function cut() {
  copy();
  deleteSelection();
}

export const canPaste = () => localStorage.getItem(CLIPBOARD) !== null;

function putDown(copied, offset, texts = parameters()) {
  const taken = new Set(currentSheet().blocks.map((entry) => String(entry.position)));
  const isCovering = () =>
    copied.blocks.some(({ position: [x, y] }) => taken.has(String([x + offset[0], y + offset[1]])));
  while (isCovering()) offset = offset.map((each) => each + 40);
  const names = edit((sheet) => {
    keepParameters(texts);
    return insert(sheet, copied, offset);
  });
  choose(names);
}

/** Paste with the first block at `point`, or else beside where it was. */
export function paste(point) {
  if (!canPaste()) return null;
  const copied = JSON.parse(localStorage.getItem(CLIPBOARD));
  const offset = point ? point.map((each, axis) => snap(each - copied.blocks[0].position[axis], 20)) : [0, 0];
  if (!formulasIn(copied.blocks).length) return putDown(copied, offset);
  return inTurn(async () => {
    const answer = await call("adopt", { blocks: copied.blocks, parameters: parameters(), brought: copied.parameters });
    putDown({ ...copied, blocks: answer.blocks }, offset, answer.parameters);
  });
}

export function duplicate() {
  if (state.selected.size) putDown(excerpt(currentSheet(), state.selected), [40, 40]);
}

export function nudge(dx, dy) {
  if (!state.selected.size) return;
  edit((sheet) => {
    for (const entry of sheet.blocks)
      if (state.selected.has(entry.name)) entry.position = [entry.position[0] + dx, entry.position[1] + dy];
  });
}

/** Turn each selected block clockwise from how it is drawn. With null, its ports face their wires again. */
export function turn(quarters) {
  if (!state.selected.size) return;
  const ways = Object.keys(FRONT);
  edit((sheet) => {
    for (const entry of sheet.blocks.filter((each) => state.selected.has(each.name))) {
      const now = entry.orientation ?? ways.find((way) => FRONT[way] === scene.nodes.get(entry.name)?.front) ?? ways[0];
      if (quarters === null) delete entry.orientation;
      else entry.orientation = ways[(ways.indexOf(now) + quarters) % ways.length];
    }
  });
}

export const rotate = () => turn(1);
export const rotateBack = () => turn(3);
export const flip = () => turn(2);

export const selectAll = () => choose(scene.nodes.keys());

export function makeSubsystem() {
  if (state.selected.size) choose([edit((sheet) => group(state.document, state.path, sheet, state.selected))]);
}

export const canEnter = (name) => Boolean(contentsOf(entryNamed(name)));
export const enter = (name) => goTo([...state.path, name]);
export const leave = () => (state.path.length ? goTo(state.path.slice(0, -1), state.path.slice(-1)) : choose([]));

/** The nearest place to [x, y] with room for a small block and its name, off the wires that run straight. */
export function clearSpot(x, y) {
  const straight = scene.wires.filter(({ from, to }) => from.x === to.x || from.y === to.y);
  const boxes = [
    ...[...scene.nodes.values()].map((node) => bounds([node])),
    ...straight.map(({ from, to }) => ({
      left: Math.min(from.x, to.x),
      right: Math.max(from.x, to.x),
      top: Math.min(from.y, to.y),
      bottom: Math.max(from.y, to.y),
    })),
  ];
  const isClear = ([a, b]) =>
    !boxes.some((box) => a > box.left - 50 && a < box.right + 50 && b > box.top - 55 && b < box.bottom + 35);
  const distance = ([a, b]) => Math.hypot(a - x, b - y);
  for (let reach = 0; ; reach += SEARCHED_AT_ONCE) {
    const steps = Array.from({ length: 2 * reach + 1 }, (_, index) => 20 * (reach - index));
    const spots = steps.flatMap((dy) => steps.map((dx) => [snap(x, 20) + dx, snap(y, 20) + dy]));
    const spot = spots.sort((a, b) => distance(a) - distance(b)).find(isClear);
    if (spot) return spot;
  }
}

/** Off one of a block's corners, a sensor leaves its terminals free and has a short wire. */
function spotBeside({ x, y, width, height }) {
  const corners = [1, -1].flatMap((dx) => [1, -1].map((dy) => [dx * (width / 2 + 70), dy * (height / 2 + 60)]));
  const spots = corners.map(([dx, dy]) => {
    const spot = clearSpot(x + dx, y + dy);
    return { spot, detour: Math.hypot(spot[0] - x - dx, spot[1] - y - dy) };
  });
  return spots.sort((a, b) => a.detour - b.detour)[0].spot;
}

/** Offer a block's variables, and wire a new sensor to the one chosen. */
export function attachSensor(name, at) {
  const attach = (member) => {
    const sensor = { type: "Sensor", ...(hasParts(member) && { options: { ac: true } }) };
    const spot = spotBeside(scene.nodes.get(name));
    const added = edit((sheet) => {
      const own = add(sheet, sensor, spot);
      sheet.wires.push([`${name}.${member.name}`, `${own}.u`]);
      return own;
    });
    choose([added]);
    bringIntoView(spot);
  };
  const items = measurable(name).map((member) => ({
    label: `${name}.${member.name}`,
    hint: [member.doc, unitOf(member.unit)].filter(Boolean).join(", "),
    action: () => attach(member),
  }));
  menu(at, items);
}

export const measurable = (name) =>
  withParts(membersOf(entryNamed(name)).filter((each) => ["output", "variable"].includes(each.kind)));
