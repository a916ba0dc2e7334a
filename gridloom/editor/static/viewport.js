// Pan and zoom.

import { scene, showRegion } from "./canvas.js";
import { button, byId, fill, track } from "./dom.js";
import { bounds } from "./geometry.js";
import { markRegion } from "./marks.js";

const LEAST_SCALE = 0.005; // at which thousands of buses fit
const LEAST_DOTTED = 0.3; // the scale under which the grid's dots would crowd the diagram
const LEAST_READABLE = 0.8; // the scale down to which a block's values can be read
const ROOM_AT_EDGE = 70; // pixels, for half a block, its name, and the buttons over the canvas
const canvas = byId("canvas");
const view = { x: 0, y: 0, scale: 1 };
let size = canvas.getBoundingClientRect();
const percent = button("100%", () => zoomBy(1 / view.scale), { title: "Actual size" });

function apply() {
  const { x, y, scale } = view;
  byId("world").setAttribute("transform", `translate(${x} ${y}) scale(${scale})`);
  byId("world").classList.toggle("distant", scale < 0.4);
  const { width, height } = size;
  const box = { left: -x / scale, top: -y / scale, right: (width - x) / scale, bottom: (height - y) / scale };
  showRegion(box, scale);
  markRegion(box, scale);
  const pitch = 20 * scale * (scale < 0.5 ? 5 : 1);
  byId("stage").classList.toggle("undotted", scale < LEAST_DOTTED);
  byId("stage").style.backgroundSize = `${pitch}px ${pitch}px`;
  byId("stage").style.backgroundPosition = `${x - pitch / 2}px ${y - pitch / 2}px`;
  percent.textContent = `${Math.round(100 * scale)}%`;
}

/** The point of the diagram under a pointer event. */
export function toWorld({ clientX, clientY }) {
  const { left, top } = canvas.getBoundingClientRect();
  return [(clientX - left - view.x) / view.scale, (clientY - top - view.y) / view.scale];
}

export function middle() {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  return { clientX: left + width / 2, clientY: top + height / 2 };
}

export function zoomBy(factor, about = middle()) {
  const [x, y] = toWorld(about);
  const scale = Math.min(Math.max(view.scale * factor, LEAST_SCALE), 4);
  Object.assign(view, { x: view.x + x * (view.scale - scale), y: view.y + y * (view.scale - scale), scale });
  apply();
}

export function fit(nodes = [...scene.nodes.values()]) {
  const { width, height } = canvas.getBoundingClientRect();
  const box = nodes.length ? bounds(nodes) : { left: 0, top: 0, right: width, bottom: height };
  const room = Math.min((width - 70) / (box.right - box.left), (height - 90) / (box.bottom - box.top));
  view.scale = nodes.length ? Math.min(Math.max(room, LEAST_SCALE), 1.25) : 1;
  view.x = (width - view.scale * (box.left + box.right)) / 2;
  view.y = (height - view.scale * (box.top + box.bottom)) / 2 + (nodes.length ? 8 : 0);
  apply();
}

/** Put a node in the middle, near enough to read. */
export function centre({ x, y }) {
  const { width, height } = canvas.getBoundingClientRect();
  const scale = Math.max(view.scale, LEAST_READABLE);
  Object.assign(view, { x: width / 2 - scale * x, y: height / 2 - scale * y, scale });
  apply();
}

/** Pan just far enough for a small block at this point to be seen whole. */
export function bringIntoView([x, y]) {
  const room = ROOM_AT_EDGE * Math.max(view.scale, 1);
  const shift = (at, length) => Math.min(Math.max(at, room), length - room) - at;
  view.x += shift(view.x + view.scale * x, size.width);
  view.y += shift(view.y + view.scale * y, size.height);
  apply();
}

/** Drag the view. A press that goes nowhere calls `clicked`. */
export function pan(start, clicked) {
  const { x, y } = view;
  track(start, {
    move(event) {
      Object.assign(view, { x: x + event.clientX - start.clientX, y: y + event.clientY - start.clientY });
      apply();
    },
    end: (event, moved) => moved || clicked?.(event),
  });
}

function onWheel(event) {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  // A pinch on a touchpad arrives as small steps with Ctrl held.
  zoomBy(Math.exp(-pixels / (event.ctrlKey && Math.abs(pixels) < 50 ? 100 : 600)), event);
}

/** A diagram that was in full view stays so when the dock opens or the window shrinks. */
function keepInView([{ contentRect }]) {
  const box = bounds(scene.nodes.values());
  const isWithin = ({ width, height }) =>
    view.x + view.scale * box.left >= 0 &&
    view.y + view.scale * box.top >= 0 &&
    view.x + view.scale * box.right <= width &&
    view.y + view.scale * box.bottom <= height;
  const isLeaving = isWithin(size) && !isWithin(contentRect);
  size = contentRect;
  if (isLeaving) fit();
  else apply();
}

new ResizeObserver(keepInView).observe(byId("stage"));
canvas.addEventListener("wheel", onWheel, { passive: false });
fill(
  byId("zoom"),
  button("−", () => zoomBy(0.8), { title: "Zoom out" }),
  percent,
  button("+", () => zoomBy(1.25), { title: "Zoom in" }),
  button("Fit", () => fit(), { title: "Fit to view (Space)" }),
);
