// What an analysis has to say about blocks, drawn on them. One analysis shows at a time.

import { scene } from "./canvas.js";
import { button, byId, fill, html, svg } from "./dom.js";
import { EVERYWHERE, encloses, labelBox, widened } from "./geometry.js";
import { on, state } from "./store.js";

const LETTER = 5.9; // the width of one
const LINE = 12;
const legend = byId("legend");
const LEAST_SCALE = 0.2; // below this, words on every block would cover each other
let shown = null;
let region = null; // where those are drawn: the view, and as much again on each side

/**
 * A mark is { path, lines, glow, toward }: a block, its words, how strongly it shines from 0 to 1, and for an arrow the
 * port and the sign of what enters there. `tone` is a class for the colour. The marks go when the model changes,
 * unless they `last`.
 */
export function showMarks(owner, title, marks, { tone = "plain", last = false } = {}) {
  shown = { owner, marks, tone, last };
  fill(
    legend,
    html("span", {}, title),
    button("×", () => hideMarks(), { "aria-label": "Hide the marks" }),
  );
  legend.className = tone;
  draw();
}

export function hideMarks(owner = shown?.owner) {
  if (shown?.owner !== owner) return;
  shown = null;
  draw();
}

function glow(node, strength) {
  const reach = 8 + 10 * strength;
  const [width, height] = [node.width + 2 * reach, node.height + 2 * reach];
  return svg("rect.glow", { x: -width / 2, y: -height / 2, width, height, rx: reach, opacity: 0.25 + 0.75 * strength });
}

/** On the side away from the block's name. */
function tag(node, lines) {
  const [width, height] = [8 + LETTER * Math.max(...lines.map((line) => line.length)), 3 + LINE * lines.length];
  const name = labelBox(node);
  const isBelow = name.y + name.height < -node.height / 2 + 1;
  const top = isBelow ? node.height / 2 + 5 : -node.height / 2 - 5 - height;
  const words = lines.map((line, row) => svg("text", { y: top + 11 + LINE * row }, line));
  const anchor = { "--foot": `${isBelow ? top : top + height}px` };
  return svg("g.tag", { style: anchor }, svg("rect", { x: -width / 2, y: top, width, height, rx: 4 }), words);
}

function arrow(node, [port, sign]) {
  const pin = node.pins.find((each) => each.member.name === port);
  if (!pin || !sign) return null;
  const [dx, dy] = [pin.x - node.x, pin.y - node.y];
  const turn = (180 / Math.PI) * Math.atan2(dy, dx);
  const d = sign > 0 ? "M16-5L6 0L16 5z" : "M7-5L17 0L7 5z";
  return svg("path.arrow", { d, transform: `translate(${dx} ${dy}) rotate(${turn})` });
}

/** The marks of the open sheet. A subsystem takes the strongest glow of what is in it. */
function onThisSheet() {
  const prefix = state.path.map((name) => `${name}.`).join("");
  const found = new Map();
  for (const mark of (shown?.marks ?? []).filter(({ path }) => path.startsWith(prefix))) {
    const [name, ...inner] = mark.path.slice(prefix.length).split(".");
    const own = found.get(name);
    const isBetter = !own || (own.isInner && (!inner.length || mark.glow > own.glow));
    if (scene.nodes.has(name) && isBetter && (!inner.length || mark.glow))
      found.set(name, { ...mark, isInner: inner.length > 0 });
  }
  return [...found].map(([name, mark]) => [scene.nodes.get(name), mark]);
}

export function markRegion(box, scale) {
  byId("marks").style.setProperty("--zoom", scale);
  if (scale < LEAST_SCALE ? !region : region && encloses(region, box)) return;
  region = scale < LEAST_SCALE ? null : widened(box, 1);
  if (shown) draw();
}

/** What `read` gives while every mark is drawn. */
export function withAllMarks(read) {
  const near = region;
  region = EVERYWHERE;
  draw();
  const result = read();
  region = near;
  draw();
  return result;
}

const isNear = ({ x, y }) => region && x > region.left && x < region.right && y > region.top && y < region.bottom;

function draw() {
  const marks = onThisSheet().filter(([node, mark]) => mark.glow > 0 || isNear(node));
  const placed = (node, attributes, ...content) =>
    svg(`g.${shown.tone}`, { transform: `translate(${node.x} ${node.y})`, ...attributes }, content);
  legend.hidden = !shown;
  fill(
    byId("glows"),
    marks.map(([node, mark]) => mark.glow > 0 && placed(node, {}, glow(node, mark.glow))),
  );
  fill(
    byId("marks"),
    marks.map(([node, { lines, toward }]) =>
      placed(node, { "data-mark": node.name }, toward && arrow(node, toward), lines.length > 0 && tag(node, lines)),
    ),
  );
}

on("view", draw);
on("opened", () => hideMarks());
on("model", () => shown?.last || hideMarks());
