// The pointer and the keyboard on the canvas.

import { dragRenderer, isMap, render, scene } from "./canvas.js";
import * as commands from "./commands.js";
import { byId, fill, svg, track } from "./dom.js";
import { openDialog, save, saveAs } from "./files.js";
import { findBlock } from "./find.js";
import { snap } from "./geometry.js";
import { commit, currentSheet, redo, restore, snapshot, undo } from "./history.js";
import { kindOf } from "./map.js";
import { menu } from "./menu.js";
import { arrange } from "./navigation.js";
import { addObserver } from "./observer-dialog.js";
import { quickInsert } from "./palette.js";
import { startRun } from "./run.js";
import { excerpt, insert } from "./sheet.js";
import { choose, state } from "./store.js";
import { centre, fit, middle, pan, toWorld, zoomBy } from "./viewport.js";
import { startWire } from "./wiring.js";

const canvas = byId("canvas");
const GUIDE_REACH = 12;
let pointer = null; // the last event over the canvas
let space = null; // while Space is held: whether it has panned

const nodeAt = (event) => scene.nodes.get(event.target.closest("[data-block]")?.dataset.block);
const toggled = (set, key) => (set.has(key) ? [...set].filter((each) => each !== key) : [...set, key]);

function press(event) {
  canvas.focus();
  const node = nodeAt(event);
  const wire = event.target.closest("[data-wire]")?.dataset.wire;
  if (event.button !== 0 || space) {
    if (space) space.panned = true;
    const isMenu = event.button === 2;
    return pan(event, isMenu ? () => contextMenu(event, node, wire) : null);
  }
  const port = event.target.closest("[data-port], [data-more]");
  if (port) return startWire(event, node, port.dataset.port);
  if (node && event.shiftKey) return choose(toggled(state.selected, node.name), state.selectedWires);
  if (node && isMap() && kindOf(node) === "branch") return choose([node.name]); // the map would not show it move
  if (node) return moveBlocks(event, node);
  if (wire) return event.shiftKey ? choose(state.selected, toggled(state.selectedWires, wire)) : choose([], [wire]);
  return marquee(event);
}

/** Line a dragged block up with a block that it is wired to, when it comes close. */
function aligned(node, target) {
  const peers = node.pins
    .flatMap((pin) => pin.peers.map((peer) => peer.node))
    .filter((peer) => !state.selected.has(peer.name));
  const guides = [];
  const place = ["x", "y"].map((axis, index) => {
    const peer = peers.find((each) => Math.abs(each[axis] - target[index]) <= GUIDE_REACH);
    if (peer) guides.push(peer);
    return peer ? peer[axis] : snap(target[index]);
  });
  fill(
    byId("overlay"),
    guides.map((peer) => svg("path.guide", { d: `M${peer.x} ${peer.y}L${place.join(" ")}` })),
  );
  return place;
}

function moveBlocks(start, node) {
  if (!state.selected.has(node.name)) choose([node.name]);
  const origin = toWorld(start);
  let before, moving, redraw;
  const begin = () => {
    before = snapshot();
    const sheet = currentSheet({ owned: true });
    if (start.ctrlKey || start.metaKey) choose(insert(sheet, excerpt(sheet, state.selected), [0, 0]));
    moving = sheet.blocks.filter((entry) => state.selected.has(entry.name)).map((entry) => [entry, entry.position]);
    if (start.ctrlKey || start.metaKey) render();
    redraw = dragRenderer(state.selected);
  };
  let shift = "0,0";
  track(start, {
    move(event) {
      if (!before) begin();
      const at = toWorld(event);
      const [x, y] = aligned(node, [node.x + at[0] - origin[0], node.y + at[1] - origin[1]]);
      const [dx, dy] = [x - node.x, y - node.y];
      if (shift === String([dx, dy])) return;
      shift = String([dx, dy]);
      for (const [entry, [left, top]] of moving) entry.position = [left + dx, top + dy];
      redraw();
    },
    end(event, moved) {
      fill(byId("overlay"));
      if (!moved) return choose([node.name]);
      render();
      return commit(before);
    },
    cancel() {
      fill(byId("overlay"));
      if (before) restore(before);
    },
  });
}

function marquee(start) {
  const kept = start.shiftKey ? [...state.selected] : [];
  const [x0, y0] = toWorld(start);
  const span = (event) => {
    const [x, y] = toWorld(event);
    return { x: Math.min(x, x0), y: Math.min(y, y0), width: Math.abs(x - x0), height: Math.abs(y - y0) };
  };
  track(start, {
    move: (event) => fill(byId("overlay"), svg("rect.marquee", span(event))),
    end(event, moved) {
      fill(byId("overlay"));
      const { x, y, width, height } = span(event);
      const touches = (node) =>
        Math.abs(node.x - x - width / 2) < (width + node.width) / 2 &&
        Math.abs(node.y - y - height / 2) < (height + node.height) / 2;
      choose([...kept, ...(moved ? [...scene.nodes.values()].filter(touches).map((node) => node.name) : [])]);
    },
    cancel: () => fill(byId("overlay")),
  });
}

function contextMenu(event, node, wire) {
  if (node && !state.selected.has(node.name)) choose([node.name]);
  if (wire) choose([], [wire]);
  const deletion = { label: "Delete", hint: "Del", action: commands.deleteSelection };
  if (wire) return menu(event, [deletion]);
  if (!node) {
    return menu(event, [
      { label: "Add block…", hint: "Type its name", action: () => quickInsert(event) },
      { label: "Paste", hint: "Ctrl+V", disabled: !commands.canPaste(), action: () => commands.paste(toWorld(event)) },
      { label: "Find a block…", hint: "Ctrl+F", action: findBlock },
      { label: "Select all", hint: "Ctrl+A", action: commands.selectAll },
      null,
      { label: "Arrange", hint: "Ctrl+Shift+A", action: arrange },
      { label: "Fit to view", hint: "Space", action: () => fit() },
    ]);
  }
  return menu(event, [
    { label: "Open subsystem", disabled: !commands.canEnter(node.name), action: () => commands.enter(node.name) },
    {
      label: "Attach sensor…",
      disabled: !commands.measurable(node.name).length,
      action: () => commands.attachSensor(node.name, event),
    },
    { label: "Add observer…", disabled: state.path.length > 0, action: addObserver },
    { label: "Create subsystem", hint: "Ctrl+G", action: commands.makeSubsystem },
    null,
    { label: "Rotate", hint: "Ctrl+R", action: commands.rotate },
    { label: "Flip", hint: "Ctrl+I", action: commands.flip },
    { label: "Face the wires", disabled: !node.entry.orientation, action: () => commands.turn(null) },
    null,
    { label: "Cut", hint: "Ctrl+X", action: commands.cut },
    { label: "Copy", hint: "Ctrl+C", action: commands.copy },
    { label: "Duplicate", hint: "Ctrl+D", action: commands.duplicate },
    deletion,
  ]);
}

function doubleClick(event) {
  const node = nodeAt(event);
  if (isMap()) return centre(node ?? { x: toWorld(event)[0], y: toWorld(event)[1] });
  if (!node) return event.target === canvas && quickInsert(event);
  const isName = event.target.matches("text.name");
  if (!isName && commands.canEnter(node.name)) return commands.enter(node.name);
  return byId("inspector")
    .querySelector(isName ? "input" : ".field input[type=text]")
    ?.select();
}

const ANYWHERE = {
  "Ctrl+s": save,
  "Ctrl+Shift+s": saveAs,
  "Ctrl+o": openDialog,
  "Ctrl+f": findBlock,
  "Ctrl+enter": startRun,
};
const OUTSIDE_FIELDS = {
  "Ctrl+z": undo,
  "Ctrl+Shift+z": redo,
  "Ctrl+y": redo,
  "Ctrl+c": commands.copy,
  "Ctrl+x": commands.cut,
  "Ctrl+v": () => commands.paste(pointer && toWorld(pointer)),
  "Ctrl+d": commands.duplicate,
  "Ctrl+a": commands.selectAll,
  "Ctrl+Shift+a": arrange,
  "Ctrl+g": commands.makeSubsystem,
  "Ctrl+r": commands.rotate,
  "Ctrl+Shift+r": commands.rotateBack,
  "Ctrl+i": commands.flip,
  delete: commands.deleteSelection,
  backspace: commands.deleteSelection,
  escape: commands.leave,
  arrowleft: () => commands.nudge(-10, 0),
  arrowright: () => commands.nudge(10, 0),
  arrowup: () => commands.nudge(0, -10),
  arrowdown: () => commands.nudge(0, 10),
  "=": () => zoomBy(1.25),
  "+": () => zoomBy(1.25),
  "Shift++": () => zoomBy(1.25),
  "-": () => zoomBy(0.8),
};

function keyDown(event) {
  const chord = `${event.ctrlKey || event.metaKey ? "Ctrl+" : ""}${event.shiftKey ? "Shift+" : ""}${event.key?.toLowerCase()}`;
  const isTyping =
    event.target.matches("input, select, textarea") || (chord === "Ctrl+c" && !getSelection().isCollapsed);
  if (chord === " " && !isTyping && !event.target.matches("button, summary")) space ??= { panned: false };
  const isLetter = /^(Shift\+)?\p{L}$/u.test(chord) && !event.altKey;
  const search = () => quickInsert(pointer ?? middle(), event.key);
  const action = ANYWHERE[chord] ?? (isTyping ? null : isLetter ? search : OUTSIDE_FIELDS[chord]);
  const isReload = chord.endsWith("+r") && !isLetter && !state.selected.size;
  if (!action || isReload || !state.document) return;
  event.preventDefault();
  if (chord in ANYWHERE) canvas.focus(); // a field gives up its text when it loses the focus
  action();
}

function keyUp(event) {
  if (event.key !== " ") return;
  if (space && !space.panned) fit();
  space = null;
}

canvas.addEventListener("pointerdown", press);
canvas.addEventListener("dblclick", doubleClick);
canvas.addEventListener("pointermove", (event) => (pointer = event));
canvas.addEventListener("pointerleave", () => (pointer = null));
window.addEventListener("contextmenu", (event) => event.target.closest("#canvas, .popup") && event.preventDefault());
window.addEventListener("keydown", keyDown);
window.addEventListener("keyup", keyUp);
window.addEventListener("blur", () => (space = null));
