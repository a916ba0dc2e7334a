// The tabs for equations, modes and parts. Each asks again when it is shown after the network has changed.

import { call } from "./api.js";
import { partColour } from "./canvas.js";
import { addTab, isShown, message } from "./dock.js";
import { button, debounced, fill, html, math, table } from "./dom.js";
import { settled } from "./form.js";
import { count, rounded } from "./format.js";
import { toast } from "./notices.js";
import { axis, plain, plot } from "./plot.js";
import { emit, modelText, on, state } from "./store.js";

const MOST_ROWS = 500;

/** A tab that shows the answer to one call. Returns a function that brings it up to date. */
function analysis(title, name, { controls, parameters = () => ({}), show, outdated }) {
  const body = html("div.answer");
  let asked = null;
  const refresh = async () => {
    await settled();
    const question = JSON.stringify([modelText(), parameters()]);
    if (!isShown(title) || question === asked) return;
    asked = question;
    fill(body, message("Working…"));
    const answer = await call(name, { document: state.document, ...parameters() }).catch((error) => error);
    if (question !== asked) return;
    if (answer instanceof Error) fill(body, message(answer.message, "problem"));
    else await show(body, answer);
  };
  fill(addTab(title, refresh), html("div.column", {}, controls && html("div.bar", {}, controls), body));
  const refreshSoon = debounced(refresh, 600);
  on("model", () => {
    asked = null;
    outdated?.();
    refreshSoon();
  });
  return (again) => {
    if (again) asked = null;
    return refresh();
  };
}

const formula = (tree) =>
  Array.isArray(tree)
    ? math(tree[0], tree[0] === "mspace" ? { width: "0.2em" } : {}, tree.slice(1).map(formula))
    : tree;
const more = (total) => total > MOST_ROWS && message(`The first ${MOST_ROWS} of ${total}.`);

function addEquationsTab() {
  let latest = null;
  const numeric = html("input", { type: "checkbox", onchange: () => refresh() });
  const copy = (key, label) => async () => {
    if (!latest) return;
    await navigator.clipboard.writeText(latest[key]);
    toast(`Copied the equations as ${label}.`);
  };
  const refresh = analysis("Equations", "equations", {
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

function addModesTab() {
  const chart = html("div.chart");
  analysis("Modes", "modes", {
    show(body, { modes }) {
      if (!modes.length) return fill(body, message("The network has no states, and so no modes."));
      const upper = modes.filter((mode) => mode.imag >= 0);
      const rows = upper
        .slice(0, MOST_ROWS)
        .map((mode) => [
          html(
            mode.real > 0 ? "span.growing" : "span",
            {},
            mode.real === null ? "−∞" : rounded(mode.real, 5) + (mode.imag ? ` ± j${rounded(mode.imag, 5)}` : ""),
          ),
          rounded(mode.frequency_hz),
          rounded(100 * mode.damping, 3),
          mode.states,
        ]);
      fill(
        body,
        html(
          "div.scroll",
          {},
          table(["Eigenvalue (1/s)", "Frequency (Hz)", "Damping (%)", "Dominant states"], rows),
          more(upper.length),
        ),
        chart,
      );
      const marker = {
        symbol: "x-thin",
        size: 8,
        line: { width: 1.8, color: modes.map((mode) => (mode.real > 0 ? "#d1344b" : partColour(0))) },
      };
      const trace = {
        x: modes.map((mode) => mode.real),
        y: modes.map((mode) => mode.imag),
        text: modes.map((mode) => plain(mode.states)),
        mode: "markers",
        marker,
      };
      return plot(chart, [trace], {
        xaxis: axis("real (1/s)", { rangemode: "tozero" }),
        yaxis: axis("imaginary (rad/s)"),
      });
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

function addPartitionTab() {
  const colour = (parts) => {
    state.parts = parts;
    emit("parts");
  };
  const parts = html("input", { type: "number", min: 1, value: 2, "aria-label": "Parts", onchange: () => refresh() });
  const refresh = analysis("Partition", "partition", {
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

export function addAnalysisTabs() {
  addEquationsTab();
  addModesTab();
  addPartitionTab();
}
