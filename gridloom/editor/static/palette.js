// The block library: drag from it, or double-click the canvas and type.

import { clearSpot } from "./commands.js";
import { button, byId, fill, html, svg, track } from "./dom.js";
import { snap } from "./geometry.js";
import { familyOf, glyph } from "./glyphs.js";
import { edit } from "./history.js";
import { popup } from "./menu.js";
import { addObserver } from "./observer-dialog.js";
import { inFrame, typeLabel } from "./shapes.js";
import { add } from "./sheet.js";
import { choose, on, state } from "./store.js";
import { middle, toWorld } from "./viewport.js";

const MOST_SUGGESTIONS = 9;
const closedGroups = new Set();
let shownFrame;

export const firstLine = (doc) => doc.split("\n\n")[0].replaceAll("\n", " ").replaceAll("`", "");
const spaced = (entry) => typeLabel(entry).replace(/([a-z])([A-Z])|([A-Z])([A-Z][a-z])/g, "$1$3 $2$4");

export const icon = (entry, members) =>
  svg("svg.icon.diagram", { viewBox: "-24 -17 48 34" }, svg(`g.block.${familyOf(entry, members)}`, {}, glyph(entry)));

/** The types that hold every word of the query, those whose name begins with it first. */
function matching(query) {
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const rank = ({ entry }) => {
    const name = typeLabel(entry).toLowerCase();
    return [name === words.join(""), name.startsWith(words.join("")), name.includes(words.join("")), true].indexOf(
      true,
    );
  };
  const holds = ({ entry, shape, group }) =>
    words.every((word) => `${entry.type} ${group} ${shape.doc}`.toLowerCase().includes(word));
  return state.launch.palette.filter(holds).sort((a, b) => rank(a) - rank(b));
}

function place({ entry }, point) {
  const position = point.map((each) => snap(each, 20));
  if (entry.type === "Observer") return addObserver(position);
  byId("canvas").focus();
  return choose([edit((sheet) => add(sheet, entry, position))]);
}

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
  const placeInView = () => place(item, clearSpot(...toWorld(middle())));
  const frames = inFrame(shape) ? "" : `\n\nIt needs the ${shape.frames.join(" or ")} frame.`;
  const attributes = {
    "data-type": entry.type,
    title: firstLine(shape.doc) + frames,
    tabindex: 0,
    onpointerdown: (event) => dragOut(event, item),
    ondblclick: placeInView,
    onkeydown: (event) => event.key === "Enter" && placeInView(),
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
    const found = matching(query);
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

export function quickInsert(at) {
  const point = toWorld(at);
  const list = html("div");
  const suggest = () => {
    const rows = matching(input.value)
      .slice(0, MOST_SUGGESTIONS)
      .map((item) => {
        const pick = () => {
          close();
          place(item, point);
        };
        return button(
          [icon(item.entry, item.shape.members), html("span", {}, spaced(item.entry)), html("small", {}, item.group)],
          pick,
        );
      });
    fill(list, rows);
  };
  const onkeydown = (event) => event.key === "Enter" && list.firstChild?.click();
  const input = html("input", {
    type: "text",
    placeholder: "Block name",
    "aria-label": "Block name",
    oninput: suggest,
    onkeydown,
  });
  suggest();
  const close = popup(at, [input, list]);
}

byId("search").addEventListener("input", renderPalette);
on("view", () => shownFrame === state.document.frame.kind || renderPalette());
