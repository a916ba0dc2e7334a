// Keeps the picture in step with the open sheet. Only what has changed is drawn again. On a large sheet each
// block has its element, but that is filled only near the view.

import { byId, debounced, fill, svg } from "./dom.js";
import { drawNode, drawWire, nodeSignature } from "./drawing.js";
import { EVERYWHERE, encloses, measure, widened } from "./geometry.js";
import { currentSheet } from "./history.js";
import { busNames, drawOnMap, kindOf, legend, mapSignature } from "./map.js";
import { Router, dotsData } from "./routing.js";
import { blockOf } from "./sheet.js";
import { allProblems, on, state } from "./store.js";

// Green is the generators' own, so the hues of parts run from blue, through red, to yellow.
export const PART_COLOURS = ["#2f7de1", "#e8833a", "#a55bd6", "#b59a12", "#e0559f", "#8a5a3c", "#3b3f9e", "#7a8699"];
export const partColour = (index) => PART_COLOURS[index] ?? `hsl(${200 + ((index * 137.5) % 220)} 55% 50%)`;
export let scene = { nodes: new Map(), wires: [] };

const MOST_DRAWN_WHOLE = 150; // blocks; with more, painting them all slows a pan
const MAP_BELOW = 0.3; // the scale under which a block's name cannot be read
const LEAST_BUSES = 0.1; // their share of the blocks; with fewer, a map would hide most of the sheet
const MOST_STRETCH = 1.6; // of the map during a zoom, since sizing it anew takes several frames
const MARGIN = 0.25; // of the view's size, drawn around it so that a pan seldom has to draw
const BLOCK_REACH = 200; // how far a block and its name may lie from its centre
const STACKING = ["branch", "other", "load", "generator", "bus"];

const drawnNodes = new Map();
const drawnWires = new Map();
const routes = new Map(); // they outlive their wires' elements, so that a pan does not change them
const nameLayer = svg("g.bus-names");
let shown = null; // the `box` that is drawn, the `scale`, and whether it `isMap`
let namedAt = 1; // the scale for which the map has sized its symbols and placed its names
let router = null;

byId("nodes").after(nameLayer);
byId("stage").append(legend);

export const elementOf = (name) => drawnNodes.get(name)?.element;

const isLarge = () => scene.nodes.size > MOST_DRAWN_WHOLE;
const isGrid = () => [...scene.nodes.values()].filter((node) => node.isBar).length > LEAST_BUSES * scene.nodes.size;
const isMapAt = (scale) => isLarge() && scale < MAP_BELOW && isGrid();
export const isMap = () => isLarge() && Boolean(shown?.isMap);

/** Whether the box between two points is near enough to the view to be drawn in full. */
function isNear(a, b = a) {
  if (!isLarge()) return true;
  if (!shown || shown.isMap) return false;
  const { left, top, right, bottom } = shown.box;
  const overlaps = (axis, low, high) =>
    Math.max(a[axis], b[axis]) > low - BLOCK_REACH && Math.min(a[axis], b[axis]) < high + BLOCK_REACH;
  return overlaps("x", left, right) && overlaps("y", top, bottom);
}

export function render() {
  scene = measure(currentSheet());
  router = null;
  if (shown) shown.isMap = isMapAt(shown.scale);
  dropAllBut(drawnNodes, scene.nodes);
  const keys = new Set(scene.wires.map((wire) => wire.key));
  for (const key of routes.keys()) if (!keys.has(key)) routes.delete(key);
  byId("hint").hidden = scene.nodes.size > 0;
  draw();
}

function draw() {
  const nodes = [...scene.nodes.values()];
  const wires = scene.wires.filter(({ from, to }) => isNear(from, to));
  const level = (node) => STACKING.indexOf(kindOf(node));
  renderNodes(isLarge() && !drawnNodes.size ? nodes.toSorted((a, b) => level(a) - level(b)) : nodes);
  dropAllBut(drawnWires, new Set(wires.map((wire) => wire.key)));
  if (wires.length) renderWires((router ??= new Router(nodes)), wires, { hurried: false });
  renderDots(wires);
  renderNames();
  decorate();
}

function renderNames() {
  legend.hidden = !isMap();
  if (isMap()) byId("world").style.setProperty("--pixel", 1 / (namedAt = shown.scale));
  fill(nameLayer, isMap() && busNames([...scene.nodes.values()], shown.scale));
}

const renderNamesSoon = debounced(renderNames, 100);

/** The view has become this `box` of the sheet, at this `scale`. */
export function showRegion(box, scale) {
  const old = shown;
  if (old?.scale === scale && (old.isMap || encloses(old.box, box))) return;
  shown = { box: widened(box, MARGIN), scale, isMap: isMapAt(scale) };
  if (!isLarge()) return;
  if (!old?.isMap || !shown.isMap) draw();
  else if (Math.max(scale / namedAt, namedAt / scale) > MOST_STRETCH) renderNames();
  else renderNamesSoon();
}

/** What `read` returns while the whole sheet is drawn in full. */
export function inFull(read) {
  const old = shown;
  shown = { box: EVERYWHERE, scale: 1, isMap: false };
  draw();
  const result = read();
  shown = old;
  draw();
  return result;
}

/** The names of the blocks that are at most `hops` wires from those given. */
function within(hops, names, wires) {
  const found = new Set(names);
  for (let hop = 0; hop < hops; hop += 1) {
    const touching = wires.filter((ends) => ends.some((name) => found.has(name)));
    for (const name of touching.flat()) found.add(name);
  }
  return found;
}

/**
 * A function that redraws the surroundings of blocks that are being dragged, so that a frame costs the same in a network
 * of any size. A move turns the next block's ports, and so shifts the taps on the bus beyond: two hops. Drawing those
 * needs three hops more.
 */
export function dragRenderer(names) {
  const sheet = currentSheet();
  const links = sheet.wires.map((wire) => wire.map(blockOf));
  const [changing, known] = [2, 5].map((hops) => within(hops, names, links));
  const blocks = sheet.blocks.filter((entry) => known.has(entry.name));
  const wires = sheet.wires.filter((wire, index) => links[index].every((name) => known.has(name)));
  fill(byId("dots"));
  return () => {
    const part = measure({ ...sheet, blocks, wires });
    const moving = part.wires.filter(({ from, to }) => changing.has(from.node.name) || changing.has(to.node.name));
    renderNodes([...changing].map((name) => part.nodes.get(name)).filter(Boolean));
    if (!isMap()) renderWires(new Router(part.nodes.values()), moving, { hurried: true });
  };
}

export function clearCanvas() {
  dropAllBut(drawnNodes, new Set());
  dropAllBut(drawnWires, new Set());
  routes.clear();
  shown = null;
}

function dropAllBut(drawn, kept) {
  for (const [key, { element }] of drawn) {
    if (kept.has(key)) continue;
    element.remove();
    drawn.delete(key);
  }
}

function renderNodes(nodes) {
  for (const node of nodes) {
    if (!drawnNodes.has(node.name)) {
      const element = byId("nodes").appendChild(svg("g.block", { "data-block": node.name }));
      drawnNodes.set(node.name, { element, content: element.appendChild(svg("g")), signature: "" });
    }
    const drawn = drawnNodes.get(node.name);
    const signature = isMap() ? mapSignature(node) : isNear(node) ? nodeSignature(node) : "";
    if (drawn.signature !== signature) {
      const content = isMap() ? drawOnMap(node) : signature ? drawNode(node) : svg("g");
      drawn.content.replaceWith(content);
      Object.assign(drawn, { content, signature });
    }
    if (drawn.family !== node.family) drawn.element.classList.remove(drawn.family);
    drawn.element.classList.toggle((drawn.family = node.family), true);
    drawn.element.classList.toggle("bar", node.isBar);
    const place = `translate(${node.x} ${node.y})`;
    if (drawn.place !== place) drawn.element.setAttribute("transform", (drawn.place = place));
  }
}

/** Route those of `wires` that need it, and draw them. A `hurried` route is done again after the drag. */
function renderWires(guide, wires, { hurried }) {
  const signatureOf = ({ from, to, kind }) => [from.x, from.y, from.side, to.x, to.y, to.side, kind].join();
  const stale = [];
  for (const wire of wires) {
    const route = routes.get(wire.key);
    if (route?.guide === guide) continue;
    const holds =
      route?.signature === signatureOf(wire) && (hurried || !(route.hurried || guide.isBlocked(route.path)));
    if (holds) (route.guide = guide).take(route.path, wire.net);
    else stale.push(wire);
  }
  const length = ({ from, to }) => Math.abs(from.x - to.x) + Math.abs(from.y - to.y);
  for (const wire of stale.sort((a, b) => length(a) - length(b))) {
    const path = guide.route(wire, hurried);
    guide.take(path, wire.net);
    routes.set(wire.key, { signature: signatureOf(wire), hurried, path, guide });
  }
  for (const wire of wires) {
    const [{ path }, old] = [routes.get(wire.key), drawnWires.get(wire.key)];
    if (old?.path === path) continue;
    old?.element.remove();
    drawnWires.set(wire.key, { path, element: byId("wires").appendChild(drawWire(wire, path)) });
  }
}

function renderDots(wires) {
  const dots = ["electrical", "signal", "estimator"].map((kind) => {
    const branching = wires.filter((wire) => wire.kind === kind && wire.from.peers.length + wire.to.peers.length > 2);
    const points = branching.flatMap((wire) => router.junctions(routes.get(wire.key).path, wire.net));
    return svg(`path.dots.${kind}`, { d: dotsData(points) });
  });
  fill(byId("dots"), dots);
}

/** The messages about each block of the open sheet, or about anything inside it. */
export function problemsByBlock() {
  const prefix = state.path.map((name) => `${name}.`).join("");
  const found = new Map();
  for (const { message, blocks } of allProblems()) {
    const names = blocks
      .filter((path) => path.startsWith(prefix))
      .map((path) => path.slice(prefix.length).split(".")[0]);
    for (const name of new Set(names)) found.set(name, [...(found.get(name) ?? []), message]);
  }
  return found;
}

function decorate() {
  const problems = problemsByBlock();
  const parts = new Map(state.parts.flatMap((part, index) => part.blocks.map((name) => [name, index])));
  for (const [name, { element }] of drawnNodes) {
    const part = parts.get(state.path[0] ?? name);
    element.classList.toggle("selected", state.selected.has(name));
    if (problems.has(name)) element.querySelector(".badge title")?.replaceChildren(problems.get(name).join("\n"));
    element.classList.toggle("faulty", problems.has(name));
    element.classList.toggle("parted", part !== undefined);
    element.style.setProperty("--part", part === undefined ? "" : partColour(part));
  }
  for (const [key, { element }] of drawnWires) element.classList.toggle("selected", state.selectedWires.has(key));
}

on("view", render);
on("selection problems parts", decorate);
