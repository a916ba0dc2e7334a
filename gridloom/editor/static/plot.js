// Plotly, which comes from its Python package and loads when it is first needed.

import { html } from "./dom.js";

let loading;
const AXIS = {
  gridcolor: "#eceff3",
  linecolor: "#c9d0d9",
  zerolinecolor: "#c9d0d9",
  showline: true,
  automargin: true,
  exponentformat: "SI",
};
const LAYOUT = { margin: { l: 56, r: 28, t: 28, b: 36 }, modebar: { orientation: "v" } };

/** Plotly reads a few HTML tags in its labels. */
export const plain = (text) =>
  text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;").replaceAll("%{", "&#37;{");
export const axis = (title, more) => ({ ...AXIS, title: { text: plain(title), standoff: 6 }, ...more });

export function loadPlotly() {
  loading ??= new Promise((onload, reject) => {
    const onerror = () => {
      loading = null;
      reject(new Error("The plot library did not load. Is the server running?"));
    };
    document.head.append(html("script", { src: "plotly.min.js", onload, onerror }));
  });
  return loading;
}

export async function plot(element, traces, layout) {
  await loadPlotly();
  const isNew = !element.data;
  const font = { family: getComputedStyle(document.body).fontFamily, size: 11, color: "#55606e" };
  const config = {
    scrollZoom: true,
    displaylogo: false,
    showTips: false,
    doubleClick: "autosize",
    modeBarButtons: [["zoom2d", "pan2d", "autoScale2d"]],
  };
  await window.Plotly.react(element, traces, { ...LAYOUT, font, ...layout }, config);
  if (isNew) new ResizeObserver(() => element.offsetParent && window.Plotly.Plots.resize(element)).observe(element);
  return isNew;
}
