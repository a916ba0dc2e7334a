// Keeps the picture in step with the open sheet. Only what has changed is drawn again.

import { byId, fill, svg } from "./dom.js";
import { drawNode, drawWire, nodeSignature } from "./drawing.js";
import { measure } from "./geometry.js";
import { currentSheet } from "./history.js";
import { Router, dotsData } from "./routing.js";
import { blockOf } from "./sheet.js";
import { allProblems, on, state } from "./store.js";

// Green is the generators' own, so the hues of parts run from blue, through red, to yellow.
export const PART_COLOURS = ["#2f7de1", "#e8833a", "#a55bd6", "#b59a12", "#e0559f", "#8a5a3c", "#3b3f9e", "#7a8699"];
export const partColour = (index) => PART_COLOURS[index] ?? `hsl(${200 + ((index * 137.5) % 220)} 55% 50%)`;
export let scene = { nodes: new Map(), wires: [] };

const drawnNodes = new Map();
const drawnWires = new Map();

export const elementOf = (name) => drawnNodes.get(name)?.element;

export function render() {
  scene = measure(currentSheet());
  dropAllBut(drawnNodes, scene.nodes);
  dropAllBut(drawnWires, new Set(scene.wires.map((wire) => wire.key)));
  renderNodes(scene.nodes.values());
  renderDots(renderWires(scene.nodes, scene.wires, { hurried: false }));
  byId("hint").hidden = scene.nodes.size > 0;
  decorate();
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
    renderWires(part.nodes, moving, { hurried: true });
  };
}

export function clearCanvas() {
  dropAllBut(drawnNodes, new Set());
  dropAllBut(drawnWires, new Set());
}

function dropAllBut(drawn, kept) {
  for (const [key, { element }] of drawn) {
    if (kept.has(key)) continue;
    element.remove();
    drawn.delete(key);
  }
}

function put(drawn, key, layer, record) {
  const old = drawn.get(key)?.element;
  if (old) old.replaceWith(record.element);
  else byId(layer).append(record.element);
  drawn.set(key, record);
}

function renderNodes(nodes) {
  for (const node of nodes) {
    const signature = nodeSignature(node);
    if (drawnNodes.get(node.name)?.signature !== signature) {
      put(drawnNodes, node.name, "nodes", { signature, element: drawNode(node) });
      elementOf(node.name).classList.toggle("selected", state.selected.has(node.name));
    }
    const drawn = drawnNodes.get(node.name);
    const place = `translate(${node.x} ${node.y})`;
    if (drawn.place !== place) drawn.element.setAttribute("transform", (drawn.place = place));
  }
}

/** Route those of `wires` that need it, and return the router. A `hurried` route is done again after the drag. */
function renderWires(nodes, wires, { hurried }) {
  const signatureOf = ({ from, to, kind }) => [from.x, from.y, from.side, to.x, to.y, to.side, kind].join();
  const router = new Router(nodes.values());
  const stale = [];
  for (const wire of wires) {
    const drawn = drawnWires.get(wire.key);
    const holds =
      drawn?.signature === signatureOf(wire) && (hurried || !(drawn.hurried || router.isBlocked(drawn.path)));
    if (holds) router.take(drawn.path, wire.net);
    else stale.push(wire);
  }
  const length = ({ from, to }) => Math.abs(from.x - to.x) + Math.abs(from.y - to.y);
  for (const wire of stale.sort((a, b) => length(a) - length(b))) {
    const path = router.route(wire, hurried);
    router.take(path, wire.net);
    put(drawnWires, wire.key, "wires", { signature: signatureOf(wire), hurried, path, element: drawWire(wire, path) });
  }
  return router;
}

function renderDots(router) {
  const dots = ["electrical", "signal", "estimator"].map((kind) => {
    const branching = scene.wires.filter(
      (wire) => wire.kind === kind && wire.from.peers.length + wire.to.peers.length > 2,
    );
    const points = branching.flatMap((wire) => router.junctions(drawnWires.get(wire.key).path, wire.net));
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
    if (problems.has(name)) element.querySelector(".badge title").textContent = problems.get(name).join("\n");
    element.classList.toggle("faulty", problems.has(name));
    element.classList.toggle("parted", part !== undefined);
    element.style.setProperty("--part", part === undefined ? "" : partColour(part));
  }
  for (const [key, { element }] of drawnWires) element.classList.toggle("selected", state.selectedWires.has(key));
}

on("view", render);
on("selection problems parts", decorate);
