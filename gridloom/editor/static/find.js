// Find a block by its name, at any depth.

import { byId, html } from "./dom.js";
import { reveal } from "./navigation.js";
import { searchPopup } from "./search.js";
import { contentsOf, typeLabel } from "./shapes.js";
import { state } from "./store.js";

/** Outer blocks come before inner ones, and buses before what is named after them. */
function blocksIn(sheet, prefix) {
  const own = sheet.blocks.map((entry) => {
    const path = prefix + entry.name;
    return { path, entry, name: entry.name, aliases: path, about: typeLabel(entry) };
  });
  const inner = own.flatMap(({ path, entry }) => (contentsOf(entry) ? blocksIn(contentsOf(entry), `${path}.`) : []));
  return [...own.toSorted((a, b) => (b.entry.type === "Bus") - (a.entry.type === "Bus")), ...inner];
}

export function findBlock() {
  const { left, top } = byId("canvas").getBoundingClientRect();
  searchPopup(
    { clientX: left + 10, clientY: top + 44 },
    {
      label: "Find a block",
      things: blocksIn(state.document, ""),
      row: ({ path, entry }) => [html("span", {}, path), html("small", {}, typeLabel(entry))],
      pick({ path }) {
        byId("canvas").focus();
        reveal(path);
      },
    },
  );
}
