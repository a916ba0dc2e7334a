// Opens a sheet: fetches its blocks' shapes, places the blocks that have no position, and shows the way back up.

import { call } from "./api.js";
import { clearCanvas, scene } from "./canvas.js";
import { button, byId, fill, html } from "./dom.js";
import { settled } from "./form.js";
import { bounds, labelBox, measure } from "./geometry.js";
import { currentSheet, edit } from "./history.js";
import { toast } from "./notices.js";
import { fetchShapes } from "./shapes.js";
import { choose, emit, isDirty, on, state, textOf } from "./store.js";
import { centre, fit } from "./viewport.js";

let shownPath = null;
let turn = 0;

async function automaticPositions(sheet) {
  const { nodes, wires } = measure(sheet);
  const index = new Map([...nodes.keys()].map((name, place) => [name, place]));
  const sizes = [...nodes.values()].map((node) => {
    const label = labelBox(node);
    return node.isBar
      ? [Math.max(label.width, 20), 60]
      : [Math.max(node.width, label.width), node.height + label.height];
  });
  const links = wires.map(({ from, to }) => [index.get(from.node.name), index.get(to.node.name)]);
  return (await call("layout", { sizes, links, grid: [...nodes.values()].some((node) => node.isBar) })).positions;
}

/** Blocks that have a position keep it, and the others go below them. That alone is no edit to be saved. */
async function placeNewcomers(sheet) {
  const newcomers = sheet.blocks.filter((entry) => !entry.position);
  if (!newcomers.length) return;
  const placed = measure({ blocks: sheet.blocks.filter((entry) => entry.position), wires: [] }).nodes;
  const box = bounds(placed.values());
  const [left, top] = placed.size
    ? [box.left + 40, box.bottom + 100].map((each) => 20 * Math.round(each / 20))
    : [0, 0];
  const positions = await automaticPositions({ ...sheet, blocks: newcomers });
  const wasSaved = !isDirty();
  newcomers.forEach((entry, place) => (entry.position = [left + positions[place][0], top + positions[place][1]]));
  if (wasSaved) state.saved = textOf(state.document);
}

export async function showSheet({ afresh = false } = {}) {
  const mine = (turn += 1);
  if (afresh) shownPath = null;
  while (!currentSheet()) state.path = state.path.slice(0, -1);
  const sheet = currentSheet();
  try {
    await fetchShapes(sheet);
    await placeNewcomers(sheet);
  } catch (error) {
    toast(error.message, "error");
    sheet.blocks.forEach((entry, place) => (entry.position ??= [140 * (place % 10), 100 * Math.floor(place / 10)]));
  }
  if (mine !== turn) return;
  const isOther = shownPath !== JSON.stringify(state.path);
  shownPath = JSON.stringify(state.path);
  if (isOther) clearCanvas();
  state.selected = new Set(sheet.blocks.map((entry) => entry.name).filter((name) => state.selected.has(name)));
  emit("view");
  if (isOther) fit();
}

export async function goTo(path, selected = []) {
  state.path = path;
  state.selected = new Set(selected);
  state.selectedWires = new Set();
  await showSheet();
}

/** Select the block at a dotted path, and bring it to the middle of the view. */
export async function reveal(path) {
  await settled(); // an edit that lands meanwhile would draw the sheet after it was centred
  const names = path.split(".");
  await goTo(names.slice(0, -1), names.slice(-1));
  const node = scene.nodes.get(names.at(-1));
  if (node) centre(node);
}

export async function arrange() {
  const before = JSON.stringify([state.document, state.path]);
  const positions = await automaticPositions(currentSheet());
  if (before !== JSON.stringify([state.document, state.path])) return;
  edit((sheet) => sheet.blocks.forEach((entry, place) => (entry.position = positions[place])));
  choose([]);
  await showSheet({ afresh: true });
}

on("document", showSheet);
on("view", () => {
  const names = [state.document.name, ...state.path];
  const steps = names.map((name, depth) =>
    button(name, () => goTo(state.path.slice(0, depth), state.path.slice(depth, depth + 1))),
  );
  fill(
    byId("trail"),
    steps.map((step, depth) => [depth > 0 && html("span", {}, "›"), step]),
  );
});
