// Keeps the picture in step with the open sheet. Only what has changed is drawn again.

import { byId, fill, svg } from "./dom.js";
import { drawNode, drawWire, nodeSignature } from "./drawing.js";
import { measure } from "./geometry.js";
import { currentSheet } from "./history.js";
import { Router, dotsData } from "./routing.js";
import { on, state } from "./store.js";

export const PART_COLOURS = ["#2f7de1", "#e8833a", "#2aa876", "#a55bd6", "#d9486e", "#17a2b8", "#b59a12", "#7a8699"];
export const partColour = (index) => PART_COLOURS[index] ?? `hsl(${(index * 137.5) % 360} 55% 50%)`;
export let scene = { nodes: new Map(), wires: [] };

const drawnNodes = new Map();
const drawnWires = new Map();

export const elementOf = (name) => drawnNodes.get(name)?.element;

/** During a drag, `hurried` leaves alone the wires whose ends have not moved. */
export function render({ hurried = false } = {}) {
  scene = measure(currentSheet());
  renderNodes();
  renderWires(hurried);
  byId("hint").hidden = scene.nodes.size > 0;
  if (!hurried) decorate();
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

function renderNodes() {
  dropAllBut(drawnNodes, scene.nodes);
  for (const node of scene.nodes.values()) {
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

function renderWires(hurried) {
  dropAllBut(drawnWires, new Set(scene.wires.map((wire) => wire.key)));
  const signatureOf = ({ from, to, kind }) => [from.x, from.y, from.side, to.x, to.y, to.side, kind].join();
  const router = new Router(scene.nodes.values());
  const stale = [];
  for (const wire of scene.wires) {
    const drawn = drawnWires.get(wire.key);
    const holds = drawn?.signature === signatureOf(wire) && (hurried || !router.isBlocked(drawn.path));
    if (holds) router.take(drawn.path, wire.net);
    else stale.push(wire);
  }
  const length = ({ from, to }) => Math.abs(from.x - to.x) + Math.abs(from.y - to.y);
  for (const wire of stale.sort((a, b) => length(a) - length(b))) {
    const path = router.route(wire.from, wire.to, wire.net);
    router.take(path, wire.net);
    put(drawnWires, wire.key, "wires", { signature: signatureOf(wire), path, element: drawWire(wire, path) });
  }
  const dots = ["electrical", "signal", "estimator"].map((kind) => {
    const branching = scene.wires.filter((wire) => wire.kind === kind && wire.from.peers.length + wire.to.peers.length > 2);
    const points = branching.flatMap((wire) => router.junctions(drawnWires.get(wire.key).path, wire.net));
    return svg(`path.dots.${kind}`, { d: dotsData(points) });
  });
  fill(byId("dots"), dots);
}

/** The messages about each block of the open sheet, or about anything inside it. */
export function problemsByBlock() {
  const prefix = state.path.map((name) => `${name}.`).join("");
  const found = new Map();
  for (const { message, blocks } of [...state.problems, ...(state.runProblem ? [state.runProblem] : [])]) {
    const names = blocks.filter((path) => path.startsWith(prefix)).map((path) => path.slice(prefix.length).split(".")[0]);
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
