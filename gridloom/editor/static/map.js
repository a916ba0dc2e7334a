// A large grid from afar, as a one-line map: buses, straight branches, generators and loads. Its symbols and names keep
// their size on the screen, through the variable --pixel.

import { html, svg } from "./dom.js";
import { shapeOf, typeLabel } from "./shapes.js";

const SYMBOLS = {
  bus: "M-3-3h6v6h-6z",
  generator: "M-3.5 0a3.5 3.5 0 1 0 7 0a3.5 3.5 0 1 0-7 0",
  load: "M-2.5-2h5L0 2.5z",
  other: "M-1.5-1.5h3v3h-3z",
};
const NAME = { letter: 6.4, height: 12, gap: 4 }; // pixels, as in diagram.css
const CELL = 4; // pixels, of the raster on which names keep off one another

export const legend = html(
  "div.legend-of-map",
  { hidden: true },
  "■ bus\u2003",
  html("b", {}, "●"),
  " generator\u2003▾ load\u2003┄ transformer",
  html("br"),
  "Zoom in or double-click for the blocks.",
);

const terminalsOf = (node) => node.pins.filter((pin) => pin.member.kind === "terminal");
const neighboursOf = (node) => terminalsOf(node).flatMap((pin) => pin.peers.map((peer) => peer.node));

export function kindOf(node) {
  if (node.isBar) return "bus";
  const neighbours = neighboursOf(node);
  if (node.terminals === 2 && neighbours.length === 2 && neighbours.every((each) => each.isBar)) return "branch";
  if (node.family === "supply") return "generator";
  return shapeOf(node.entry).role === "load" ? "load" : "other";
}

/** The lines that a block draws: between its buses if it is a branch, and else to its neighbours. */
function linesOf(node) {
  const ends = neighboursOf(node)
    .filter((each) => each.isBar || !node.isBar)
    .map((each) => `${each.x - node.x} ${each.y - node.y}`);
  return kindOf(node) === "branch" ? `M${ends.join("L")}` : ends.map((end) => `M0 0L${end}`).join("");
}

export const mapSignature = (node) => ["map", node.entry.type, node.family, kindOf(node), linesOf(node)].join();

export function drawOnMap(node) {
  const [kind, d] = [kindOf(node), linesOf(node)];
  const title = svg("title", {}, `${node.name}: ${typeLabel(node.entry)}`);
  if (kind === "branch") {
    const look = node.entry.type === "Transformer" ? ".transformer" : "";
    return svg("g.on-map.branch", {}, title, svg(`path.body${look}`, { d }), svg("path.reach", { d }));
  }
  return svg(`g.on-map.${kind}`, {}, title, d && svg("path.stub", { d }), svg("path.body", { d: SYMBOLS[kind] }));
}

/** The names of as many buses as have room at this `scale`, the busiest first. */
export function busNames(nodes, scale) {
  const taken = new Set();
  const cellsOf = (left, top, width, height) => {
    const cells = [];
    for (let x = Math.floor(left / CELL); x * CELL < left + width; x += 1)
      for (let y = Math.floor(top / CELL); y * CELL < top + height; y += 1) cells.push(`${x} ${y}`);
    return cells;
  };
  const take = (cells) => cells.forEach((cell) => taken.add(cell));
  for (const node of nodes.filter((each) => each.isBar || each.family === "supply"))
    take(cellsOf(node.x * scale - 1, node.y * scale - 1, 2, 2));
  const buses = nodes.filter((node) => node.isBar).sort((a, b) => b.pins.length - a.pins.length);
  return buses.flatMap((node) => {
    const text = node.name.replace(/^bus_?(?=\d)/, "");
    const width = NAME.letter * text.length;
    for (const dy of [-NAME.gap - NAME.height, NAME.gap]) {
      for (const dx of [NAME.gap, -NAME.gap - width]) {
        const [left, top] = [node.x * scale + dx, node.y * scale + dy];
        const cells = cellsOf(left, top, width, NAME.height);
        if (cells.some((cell) => taken.has(cell))) continue;
        take(cellsOf(left - NAME.gap, top - NAME.gap, width + 2 * NAME.gap, NAME.height + 2 * NAME.gap));
        return svg("text", { x: left.toFixed(1), y: (top + NAME.height - 2).toFixed(1) }, text);
      }
    }
    return [];
  });
}
