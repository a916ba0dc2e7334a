// The SVG of one block or wire.

import { svg } from "./dom.js";
import { unitOf } from "./format.js";
import { OUTWARD, labelBox } from "./geometry.js";
import { glyph } from "./glyphs.js";
import { pathData } from "./routing.js";
import { contentsOf, typeLabel } from "./shapes.js";

const ANGLES = { e: 0, s: 90, w: 180, n: 270 };

export const describeMember = ({ name, unit, doc }) =>
  `${name}${unit ? ` (${unitOf(unit)})` : ""}${doc ? `: ${doc}` : ""}`;

/** All that a node's drawing depends on, but for its position. */
export const nodeSignature = (node) =>
  [
    node.entry.type,
    node.width,
    node.height,
    node.upright,
    node.front,
    node.caption,
    node.labelSide,
    node.family,
    node.hasMore,
    ...node.pins.map((pin) => [
      pin.member.name,
      pin.label,
      pin.side,
      pin.x - node.x,
      pin.y - node.y,
      pin.peers.length,
      pin.exposed,
    ]),
  ].join("\n");

/** What goes inside a block's own element. */
export function drawNode(node) {
  const { width, height } = node;
  const box = (margin) => ({
    x: -width / 2 - margin,
    y: -height / 2 - margin,
    width: width + 2 * margin,
    height: height + 2 * margin,
  });
  const label = labelBox(node);
  const line = (kind, text, y) =>
    svg(`text.${kind}`, { x: label.x, y: label.y + y, "text-anchor": label.anchor }, text);
  return svg(
    "g",
    {},
    svg("rect.halo", { ...box(node.isBar ? 7 : 4), rx: 9 }),
    contentsOf(node.entry) && svg("rect.stack", { ...box(0), rx: 6, transform: "translate(3 -3)" }),
    svg("rect.body", { ...box(0), rx: node.isBar ? 2 : 6 }, svg("title", {}, `${node.name}: ${typeLabel(node.entry)}`)),
    !node.isBar && svg("g", { transform: `translate(${node.glyphShift} 0)` }, glyph(node.entry, node.front)),
    line("name", node.name, 11),
    node.caption && line("caption", node.caption, 23),
    node.pins.map((pin) => drawPin(node, pin)),
    node.isBar && barHandles(node),
    node.hasMore && moreHandle(node),
    svg(
      "g.badge",
      { transform: `translate(${-width / 2 - (node.isBar ? 8 : 0)} ${-height / 2})` },
      svg("title"),
      svg("circle", { r: 7 }),
      svg("text", { y: 3.8 }, "!"),
    ),
  );
}

function drawPin(node, pin) {
  const { member, side, label, exposed } = pin;
  const [dx, dy] = OUTWARD[side];
  const place = { transform: `translate(${pin.x - node.x} ${pin.y - node.y})` };
  const text = (kind, words, distance) => {
    const anchor = dx ? (dx * distance > 0 ? "start" : "end") : "middle";
    return svg(`text.${kind}`, { x: dx * distance, y: 3 + 1.5 * dy * distance, "text-anchor": anchor }, words);
  };
  const tag = exposed && text("exposed", `‹${exposed}›`, 11);
  if (node.isBar)
    return svg(
      "g",
      place,
      label &&
        svg("text.pin", { x: 6 * (dx || 1), y: dy ? 4 + 12 * dy : -3, "text-anchor": dx < 0 ? "end" : "start" }, label),
      tag,
    );
  const turn = { transform: `rotate(${ANGLES[side]})` };
  const isSink = member.kind === "input" && (!pin.sends || pin.peers.some((peer) => peer.sends));
  const mark =
    member.kind === "terminal"
      ? svg("circle.mark", { r: 3.5 })
      : svg("path.mark", { ...turn, d: isSink ? "M8-4L0 0L8 4z" : "M0-4L6 0L0 4z" });
  return svg(
    `g.port.${member.kind}${pin.peers.length ? ".wired" : ""}`,
    { ...place, "data-port": member.name },
    svg("title", {}, describeMember(member)),
    svg("circle.reach", { cx: 2 * dx, cy: 2 * dy, r: 9 }),
    mark,
    label && text("pin", label, -6),
    // Which end is which matters for the sign of a current, so the letters show on the selected block.
    !label &&
      node.terminals > 1 &&
      member.kind === "terminal" &&
      svg("text.pin.end", { x: dx ? 8 * dx : 8, y: dy ? 3 + 8 * dy : -6, "text-anchor": "middle" }, member.name),
    tag,
  );
}

/** Dragging a bar moves it, so wires start from its ends. */
function barHandles(node) {
  const terminal = node.members.find((each) => each.kind === "terminal");
  return [-1, 1].map((sign) => {
    const [x, y] = node.upright ? [0, (sign * node.height) / 2] : [(sign * node.width) / 2, 0];
    const parts = [svg("title", {}, "Drag to wire"), svg("circle.reach", { r: 9 }), svg("circle.mark", { r: 4 })];
    return svg("g.port.terminal.handle", { transform: `translate(${x} ${y})`, "data-port": terminal.name }, parts);
  });
}

function moreHandle(node) {
  const [x, y] = [node.width / 2 + (node.isBar ? 11 : 0), -node.height / 2 - (node.isBar && !node.upright ? 11 : 0)];
  const parts = [
    svg("title", {}, "Drag to wire any signal of this block"),
    svg("circle", { r: 6.5 }),
    svg("path", { d: "M-3 0h6M0-3l3 3-3 3" }),
  ];
  return svg("g.more.handle", { transform: `translate(${x} ${y})`, "data-more": true }, parts);
}

export function drawWire(wire, path) {
  const d = pathData(path);
  return svg(
    `g.wire.${wire.kind}`,
    { "data-wire": wire.key },
    svg("title", {}, wire.ends.join(" – ")),
    svg("path.reach", { d }),
    svg("path.line", { d }),
  );
}
