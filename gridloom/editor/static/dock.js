// The tabs under the canvas.

import { button, byId, fill, html, track } from "./dom.js";

const dock = byId("dock");
const tabs = new Map();
let current = null;

/** Add a tab and return its panel. `shown` is called whenever it comes into view. */
export function addTab(title, shown) {
  const badge = html("span.count");
  const tab = button([title, badge], () => showTab(current === title ? null : title), {
    role: "tab",
    "data-tab": title,
  });
  const panel = html("div.panel", { role: "tabpanel", "data-panel": title, hidden: true });
  tabs.set(title, { tab, panel, badge, shown });
  byId("tabs").append(tab);
  byId("panels").append(panel);
  return panel;
}

/** With no title, the dock folds away. */
export function showTab(title) {
  current = title;
  dock.classList.toggle("open", title !== null);
  for (const [name, { tab, panel }] of tabs) {
    tab.setAttribute("aria-selected", name === title);
    panel.hidden = name !== title;
  }
  return tabs.get(title)?.shown?.();
}

export const isShown = (title) => current === title;
export const setCount = (title, number) => fill(tabs.get(title).badge, number ? String(number) : "");
export const message = (text, kind = "empty") => html(`p.${kind}`, {}, text);

export function addEnlarger() {
  const toggle = () => enlarger.setAttribute("aria-pressed", dock.classList.toggle("large"));
  const enlarger = button("⤢", toggle, { class: "enlarge", "aria-label": "Fill the window", title: "Fill the window" });
  byId("tabs").append(enlarger);
}

byId("grip").addEventListener("pointerdown", (start) => {
  const height = byId("panels").offsetHeight;
  const resize = (event) => Math.min(Math.max(height + start.clientY - event.clientY, 120), innerHeight - 220);
  track(start, { move: (event) => dock.style.setProperty("--height", `${resize(event)}px`) });
});
