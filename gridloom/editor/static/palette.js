// The block library: drag from it, or type a name on the canvas.

import { clearSpot } from "./commands.js";
import { byId, fill, html, svg, track } from "./dom.js";
import { snap } from "./geometry.js";
import { familyOf, glyph } from "./glyphs.js";
import { edit } from "./history.js";
import { addObserver } from "./observer-dialog.js";
import { ranked, searchPopup } from "./search.js";
import { inFrame, typeLabel } from "./shapes.js";
import { add } from "./sheet.js";
import { choose, on, state } from "./store.js";
import { middle, toWorld } from "./viewport.js";

// What engineers and Simulink call a type, a group or a role.
const ALIASES = {
  Bus: "node busbar",
  Breaker: "cb",
  Line: "cable branch",
  Transformer: "trafo xfmr",
  Grid: "infinite slack source",
  Inverter: "voltage source converter",
  GridFormingInverter: "gfm",
  GridFollowingInverter: "gfl",
  PVArray: "solar",
  Observer: "estimator kalman ekf",
  VoltageSensor: "pmu voltmeter",
  CurrentSensor: "pmu ammeter",
  Sum: "add subtract",
  Product: "multiply",
  Offset: "bias",
  Expression: "fcn function formula",
  Saturation: "limit limiter clip",
  Relay: "hysteresis",
  Lag: "lowpass lpf filter",
  Washout: "highpass hpf derivative",
  Delay: "transport",
  Hold: "zoh sample",
  TransferFunction: "fcn",
  Exciters: "exciter avr",
  Governors: "governor turbine",
  Stabilisers: "stabiliser stabilizer pss",
  generator: "generator synchronous machine",
  sensor: "measurement meter",
};
const closedGroups = new Set();
let shownFrame;

export const firstLine = (doc) => doc.split("\n\n")[0].replaceAll("\n", " ").replaceAll("`", "");
const spaced = (entry) => typeLabel(entry).replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3 $2$4");

export const icon = (entry, members) =>
  svg("svg.icon.diagram", { viewBox: "-24 -17 48 34" }, svg(`g.block.${familyOf(entry, members)}`, {}, glyph(entry)));

const types = () =>
  state.launch.palette.map((item) => ({
    ...item,
    name: typeLabel(item.entry),
    aliases: `${ALIASES[item.entry.type] ?? ""} ${ALIASES[item.group] ?? ""} ${ALIASES[item.shape.role] ?? ""}`,
    about: `${item.group} ${item.shape.doc}`,
    isUnfit: !inFrame(item.shape),
  }));

function place({ entry }, point) {
  const position = point.map((each) => snap(each, 20));
  if (entry.type === "Observer") return addObserver(position);
  byId("canvas").focus();
  return choose([edit((sheet) => add(sheet, entry, position))]);
}

const placeInView = (item) => place(item, clearSpot(...toWorld(middle())));

function dragOut(start, item) {
  if (start.button !== 0) return;
  const ghost = html("div.ghost", {}, icon(item.entry, item.shape.members));
  track(start, {
    move(event) {
      Object.assign(ghost.style, { left: `${event.clientX}px`, top: `${event.clientY}px` });
      document.body.append(ghost);
    },
    end(event, moved) {
      ghost.remove();
      if (moved && document.elementFromPoint(event.clientX, event.clientY)?.closest("#canvas"))
        place(item, toWorld(event));
    },
    cancel: () => ghost.remove(),
  });
}

function tile(item) {
  const { entry, shape } = item;
  const frames = inFrame(shape) ? "" : `\n\nIt needs the ${shape.frames.join(" or ")} frame.`;
  const attributes = {
    "data-type": entry.type,
    title: firstLine(shape.doc) + frames,
    tabindex: 0,
    onpointerdown: (event) => dragOut(event, item),
    ondblclick: () => placeInView(item),
    onkeydown: (event) => event.key === "Enter" && placeInView(item),
  };
  return html(
    `div.tile${frames ? ".other-frame" : ""}`,
    attributes,
    icon(entry, shape.members),
    html("span", {}, spaced(entry)),
  );
}

function renderPalette() {
  const query = byId("search").value.trim();
  shownFrame = state.document.frame.kind;
  if (query) {
    const found = ranked(types(), query);
    return fill(
      byId("blocks"),
      found.length ? html("div.tiles", {}, found.map(tile)) : html("p.empty", {}, "No block matches."),
    );
  }
  const sections = [...Map.groupBy(state.launch.palette, (item) => item.group)].map(([group, items]) => {
    const ontoggle = (event) => closedGroups[event.target.open ? "delete" : "add"](group);
    const usableFirst = items.toSorted((a, b) => inFrame(b.shape) - inFrame(a.shape));
    return html(
      "details",
      { open: !closedGroups.has(group), ontoggle },
      html("summary", {}, group),
      html("div.tiles", {}, usableFirst.map(tile)),
    );
  });
  return fill(byId("blocks"), sections);
}

export function quickInsert(at, text) {
  const point = toWorld(at);
  const row = ({ entry, shape, group, isUnfit }) => [
    icon(entry, shape.members),
    html("span", {}, spaced(entry)),
    html("small", {}, isUnfit ? `needs the ${shape.frames.join(" or ")} frame` : group),
  ];
  const pick = (item) => place(item, clearSpot(...point));
  searchPopup(at, { label: "Block name", text, things: types(), row, pick });
}

function searchKey({ key, target }) {
  const [best] = key === "Enter" && target.value.trim() ? ranked(types(), target.value) : [];
  if (best) placeInView(best);
  if (key === "ArrowDown") byId("blocks").querySelector(".tile")?.focus();
}

byId("search").addEventListener("input", renderPalette);
byId("search").addEventListener("keydown", searchKey);
on("view", () => shownFrame === state.document.frame.kind || renderPalette());
