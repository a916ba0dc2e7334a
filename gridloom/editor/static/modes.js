// The tab for the modes. The blocks that take part in the chosen one light up.

import { MOST_ROWS, analysisTab, more } from "./analysis-tab.js";
import { partColour } from "./canvas.js";
import { message } from "./dock.js";
import { button, fill, html, table } from "./dom.js";
import { rounded } from "./format.js";
import { showMarks } from "./marks.js";
import { exportButton } from "./plot-export.js";
import { axis, plain, plot } from "./plot.js";

const eigenvalue = ({ real, imag }) =>
  real === null ? "−∞" : rounded(real, 5) + (imag ? ` ± j${rounded(Math.abs(imag), 5)}` : "");

/** A subsystem has the sum of its blocks' shares. */
function marksOf({ blocks }) {
  const shares = new Map();
  for (const [path, share] of Object.entries(blocks))
    path.split(".").forEach((_, depth, names) => {
      const holder = names.slice(0, depth + 1).join(".");
      shares.set(holder, (shares.get(holder) ?? 0) + share);
    });
  const most = Math.max(...shares.values());
  return [...shares].map(([path, share]) => ({ path, lines: [`${Math.round(100 * share)} %`], glow: share / most }));
}

export function addModesTab() {
  const chart = html("div.chart");
  const rows = html("div.scroll.modes");
  let [all, upper] = [[], []];

  function pick(mode) {
    const index = upper.findIndex((each) => each.real === mode.real && each.imag === Math.abs(mode.imag));
    const place = upper.includes(mode) ? upper.indexOf(mode) : index;
    [...rows.querySelectorAll("tbody tr")].forEach((row, at) => {
      row.setAttribute("aria-current", at === place);
      if (at === place) row.lastChild.previousSibling.scrollIntoView({ block: "nearest" });
    });
    showMarks("modes", `Participation in ${eigenvalue(mode)}`, marksOf(mode), { tone: "share" });
  }

  async function show(body, { modes }) {
    [all, upper] = [modes, modes.filter((mode) => mode.imag >= 0)];
    if (!modes.length) return fill(body, message("The network has no states, and so no modes."));
    const cells = (mode) => [
      button(eigenvalue(mode), null, { class: mode.real > 0 ? "growing" : null, title: "Show who takes part" }),
      rounded(mode.frequency_hz),
      rounded(100 * mode.damping, 3),
      mode.states,
    ];
    const headings = ["Eigenvalue (1/s)", "Frequency (Hz)", "Damping (%)", "Dominant states"];
    fill(rows, table(headings, upper.slice(0, MOST_ROWS).map(cells)), more(upper.length));
    rows.querySelectorAll("tbody tr").forEach((row, at) => row.addEventListener("click", () => pick(upper[at])));
    fill(body, rows, html("div.tall", {}, chart, html("div.corner", {}, exporting)));
    const color = modes.map((mode) => (mode.real > 0 ? "#d1344b" : partColour(0)));
    const [x, y] = ["real", "imag"].map((key) => modes.map((mode) => mode[key]));
    const marker = { symbol: "x-thin", size: 8, line: { width: 1.8, color } };
    const trace = { x, y, text: modes.map((mode) => plain(mode.states)), mode: "markers", marker };
    const layout = { xaxis: axis("real (1/s)", { rangemode: "tozero" }), yaxis: axis("imaginary (rad/s)") };
    if (await plot(chart, [trace], layout)) chart.on("plotly_click", ({ points }) => pick(all[points[0].pointIndex]));
    return null;
  }

  const columns = ["real", "imag", "frequency_hz", "damping", "states"];
  const content = () => Object.fromEntries(columns.map((key) => [key, all.map((mode) => mode[key])]));
  const exporting = exportButton({ chart, table: () => ({ kind: "table", content: content() }) }, "-modes");
  analysisTab("Modes", "modes", { show });
}
