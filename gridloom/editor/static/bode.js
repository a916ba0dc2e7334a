// The tab for a frequency response, a loop's margins, or an impedance.

import { analysisTab } from "./analysis-tab.js";
import { partColour } from "./canvas.js";
import { button, fill, html, select } from "./dom.js";
import { onMove } from "./moves.js";
import { pickOnCanvas, stopPicking } from "./picking.js";
import { exportButton } from "./plot-export.js";
import { axis, plain, plot } from "./plot.js";
import { keepSetting, on, setting } from "./store.js";

/** For each kind, its fields: the key, the label, what a click picks, and the prompt for that. */
const KINDS = {
  response: [
    ["from", "From", "input", "Click the wire or block at which the signal goes in."],
    ["to", "To", "signal", "Now click the wire or block at which it is read."],
  ],
  margins: [["from", "Open at", "signal", "Click a wire of the loop."]],
  impedance: [["from", "At", "terminal", "Click a bus or a terminal."]],
};
const TITLES = [
  ["response", "Response"],
  ["margins", "Margins of a loop"],
  ["impedance", "Impedance"],
];
const SIDES = [
  ["both", "both sides"],
  ["block", "into the block"],
  ["rest", "into the rest"],
];
const COLUMNS = ["frequency", "magnitude_db", "phase_deg", "real", "imag"];

function settings() {
  const kept = setting("response", {});
  return { from: "", to: "", ...kept, kind: Object.hasOwn(KINDS, kept.kind) ? kept.kind : "response" };
}

function figure({ curves, crossings = [] }) {
  const traces = curves.flatMap((curve, index) => {
    const name = plain(`${curve.input} → ${curve.output}`);
    const shared = { x: curve.frequency, name, legendgroup: name, mode: "lines", yhoverformat: ".4~g" };
    const line = { color: partColour(index), width: 1.7 };
    return [
      { ...shared, line, y: curve.magnitude_db },
      { ...shared, line, y: curve.phase_deg, yaxis: "y2", showlegend: false },
    ];
  });
  const rule = { type: "line", yref: "paper", y0: 0, y1: 1, line: { color: "#d1344b", width: 1, dash: "dot" } };
  const words = (text) => ({
    text,
    textposition: "end",
    textangle: 0,
    xanchor: "left",
    yanchor: "top",
    font: { size: 10 },
  });
  const marked = crossings.map(
    (x, index) => x && { ...rule, x0: x, x1: x, label: words(index ? "gain margin" : "phase margin") },
  );
  const layout = {
    grid: { rows: 2, columns: 1, ygap: 0.14 },
    hovermode: "x unified",
    hoversubplots: "axis",
    showlegend: curves.length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis("frequency (Hz)", { type: "log", dtick: 1, hoverformat: ".4~g" }),
    yaxis: axis("gain (dB)"),
    yaxis2: axis("phase (°)", phaseLimits(curves)),
    shapes: marked.filter(Boolean),
  };
  return [traces, layout];
}

/** A delay's phase falls without end, and would flatten the first turns. */
function phaseLimits(curves) {
  const phases = curves.flatMap((curve) => curve.phase_deg).filter((each) => each !== null);
  const highest = phases.reduce((a, b) => Math.max(a, b), -Infinity);
  return phases.some((each) => each < highest - 540) ? { range: [highest - 360, highest + 20], dtick: 90 } : {};
}

export function addBodeTab() {
  const chart = html("div.chart");
  const bar = html("div.fields");
  let curves = [];

  function change(values) {
    keepSetting("response", { ...settings(), ...values });
    refresh();
  }

  function pick([[key, , wanted, prompt], ...rest], picked = {}) {
    pickOnCanvas(wanted, prompt, (name) => {
      if (rest.length) return pick(rest, { ...picked, [key]: name });
      change({ ...picked, [key]: name });
      return lay();
    });
  }

  function lay() {
    const own = settings();
    const changing = (key) => ({ name: key, onchange: (event) => change({ [key]: event.target.value }) });
    const onchange = (event) => {
      stopPicking();
      change({ kind: event.target.value, from: "", to: "" });
      lay();
    };
    const box = ([key, label]) =>
      html("label", {}, label, html("input", { type: "text", value: own[key], spellcheck: "false", ...changing(key) }));
    fill(
      bar,
      select(TITLES, own.kind, { "aria-label": "Kind of response", onchange }),
      button("Pick on the canvas", () => pick(KINDS[own.kind]), { class: "primary" }),
      KINDS[own.kind].map(box),
      own.kind === "impedance" && select(SIDES, own.side, { "aria-label": "Side", ...changing("side") }),
    );
  }

  const table = () => {
    const column = (key) =>
      curves.flatMap((curve) => curve.frequency.map((_, at) => (COLUMNS.includes(key) ? curve[key][at] : curve[key])));
    return {
      kind: "table",
      content: Object.fromEntries(["input", "output", ...COLUMNS].map((key) => [key, column(key)])),
    };
  };
  const refresh = analysisTab("Bode", "response", {
    controls: [bar, exportButton({ chart, table }, "-bode")],
    parameters: () => ({ settings: settings() }),
    lacking: () =>
      KINDS[settings().kind].some(([key]) => !String(settings()[key]).trim()) &&
      "Pick on the canvas, or type the names.",
    show(body, answer) {
      curves = answer.curves;
      const lines = answer.margins?.map((line) => html("p", {}, line.trim()));
      fill(body, lines && html(`div.margins${answer.stable ? "" : ".unstable"}`, {}, lines), chart);
      return plot(chart, ...figure(answer));
    },
  });
  on("opened", lay);
  onMove((moved) => {
    const { from, to } = settings();
    if (from || to) keepSetting("response", { ...settings(), from: moved(from), to: moved(to) });
    lay();
  });
}
