// What the user can do to the selection, from the keyboard, the toolbar or the context menu.

import { scene } from "./canvas.js";
import { unitOf } from "./format.js";
import { bounds, snap } from "./geometry.js";
import { currentSheet, edit, entryNamed } from "./history.js";
import { menu } from "./menu.js";
import { goTo } from "./navigation.js";
import { contentsOf, hasParts, membersOf, withParts } from "./shapes.js";
import { add, excerpt, group, insert, remove, unplug } from "./sheet.js";
import { choose, state } from "./store.js";

const CLIPBOARD = "gridloom clipboard";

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
  if (state.selected.size) localStorage.setItem(CLIPBOARD, JSON.stringify(excerpt(currentSheet(), state.selected)));
}

export function cut() {
  copy();
  deleteSelection();
}

export const canPaste = () => localStorage.getItem(CLIPBOARD) !== null;

function putDown(copied, offset) {
  const taken = new Set(currentSheet().blocks.map((entry) => String(entry.position)));
  const isCovering = () =>
    copied.blocks.some(({ position: [x, y] }) => taken.has(String([x + offset[0], y + offset[1]])));
  while (isCovering()) offset = offset.map((each) => each + 40);
  choose(edit((sheet) => insert(sheet, copied, offset)));
}

/** Paste with the first block at `point`, or else beside where it was. */
export function paste(point) {
  if (!canPaste()) return;
  const copied = JSON.parse(localStorage.getItem(CLIPBOARD));
  putDown(copied, point ? point.map((each, axis) => snap(each - copied.blocks[0].position[axis], 20)) : [0, 0]);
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

export const selectAll = () => choose(scene.nodes.keys());

export function makeSubsystem() {
  if (state.selected.size) choose([edit((sheet) => group(state.document, state.path, sheet, state.selected))]);
}

export const canEnter = (name) => Boolean(contentsOf(entryNamed(name)));
export const enter = (name) => goTo([...state.path, name]);
export const leave = () => (state.path.length ? goTo(state.path.slice(0, -1), state.path.slice(-1)) : choose([]));

/** The nearest place to [x, y], going down, with room for a small block. */
export function clearSpot(x, y) {
  const boxes = [...scene.nodes.values()].map((node) => bounds([node]));
  const spot = [snap(x, 20), snap(y, 20)];
  const covers = (box) =>
    spot[0] > box.left - 50 && spot[0] < box.right + 50 && spot[1] > box.top - 60 && spot[1] < box.bottom + 40;
  while (boxes.some(covers)) spot[1] += 20;
  return spot;
}

/** Offer a block's variables, and wire a new sensor to the one chosen. */
export function attachSensor(name, at) {
  const attach = (member) => {
    const { x, y, width } = scene.nodes.get(name);
    const sensor = { type: "Sensor", ...(hasParts(member) && { options: { ac: true } }) };
    const added = edit((sheet) => {
      const own = add(sheet, sensor, clearSpot(x + width / 2 + 80, y + 80));
      sheet.wires.push([`${name}.${member.name}`, `${own}.u`]);
      return own;
    });
    choose([added]);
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
