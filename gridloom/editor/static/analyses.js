// The tabs for equations and parts.

import { MOST_ROWS, analysisTab, more } from "./analysis-tab.js";
import { partColour } from "./canvas.js";
import { button, fill, html, math } from "./dom.js";
import { count } from "./format.js";
import { toast } from "./notices.js";
import { emit, keepSetting, on, setting, state } from "./store.js";

const formula = (tree) =>
  Array.isArray(tree)
    ? math(tree[0], tree[0] === "mspace" ? { width: "0.2em" } : {}, tree.slice(1).map(formula))
    : tree;

export function addEquationsTab() {
  let latest = null;
  const numeric = html("input", { type: "checkbox", onchange: () => refresh() });
  const copy = (key, label) => async () => {
    if (!latest) return;
    await navigator.clipboard.writeText(latest[key]);
    toast(`Copied the equations as ${label}.`);
  };
  const refresh = analysisTab("Equations", "equations", {
    controls: [
      html("label", {}, numeric, "Parameters as numbers"),
      button("Copy LaTeX", copy("latex", "LaTeX")),
      button("Copy text", copy("text", "text")),
    ],
    parameters: () => ({ numeric: numeric.checked }),
    outdated: () => (latest = null),
    show(body, answer) {
      latest = answer;
      const side = (...parts) => math("math", { displaystyle: "true" }, parts);
      const rows = answer.equations
        .slice(0, MOST_ROWS)
        .map(([left, right]) => [side(formula(left)), side(math("mo", {}, "="), formula(right))]);
      fill(body, html("div.scroll", {}, html("div.equations", {}, rows), more(answer.equations.length)));
    },
  });
}

function partCard(part, index) {
  const line = (title, names) => [html("dt", {}, title), html("dd", {}, names.length ? names : "none")];
  const chips = (names) => names.map((name) => html("code", {}, name));
  const colourOf = (name) => partColour(state.parts.findIndex((each) => each.name === name));
  const forcing = part.forcing.map(([term, from]) =>
    html("code.forcing", { style: { "--part": colourOf(from) } }, term, html("small", {}, ` from ${from}`)),
  );
  return html(
    "article.part",
    { style: { "--part": partColour(index) } },
    html(
      "h3",
      {},
      part.name,
      html("small", {}, `${count(part.blocks.length, "block")} · ${count(part.states.length, "state")}`),
    ),
    html(
      "dl",
      {},
      line("Forcing terms", forcing),
      line("Shared states", chips(part.shared)),
      line("Measurements", chips(part.measurements)),
      line("States", chips(part.states)),
    ),
  );
}

export function addPartitionTab() {
  const colour = (parts) => {
    state.parts = parts;
    emit("parts");
  };
  const onchange = () => {
    keepSetting("partition", { parts: Number(parts.value) });
    refresh();
  };
  const parts = html("input", { type: "number", min: 1, "aria-label": "Parts", onchange });
  on("opened", () => (parts.value = setting("partition", {}).parts ?? 2));
  const refresh = analysisTab("Partition", "partition", {
    controls: [
      html("label", {}, "Parts", parts),
      button("Partition", () => refresh(true)),
      button("Hide colours", () => colour([])),
    ],
    parameters: () => ({ parts: Number(parts.value) }),
    outdated: () => colour([]),
    show(body, answer) {
      colour(answer.parts);
      fill(body, html("div.scroll.parts", {}, answer.parts.map(partCard)));
    },
  });
}
