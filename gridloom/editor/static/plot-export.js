// A plot as a table or a picture.

import { base64 } from "./api.js";
import { button } from "./dom.js";
import { exportFile } from "./files.js";

const SIZE = { width: 1000, height: 560 };

async function image(chart, format) {
  const size = { width: SIZE.width, height: Math.max(SIZE.height, chart.offsetHeight) };
  const data = await window.Plotly.toImage(chart, {
    format,
    ...size,
    scale: format === "png" ? 2 : 1,
    imageDataOnly: true,
  });
  return format === "png" ? data : base64(new Blob([data]));
}

/** `table` gives the kind and content of the export that has the chart's numbers. */
export function exportButton({ chart, table }, ending) {
  const request = async (name) => {
    if (!chart.data?.length) throw new Error("The plot is empty.");
    const format = /\.(svg|png)$/i.exec(name)?.[1].toLowerCase();
    return format ? { kind: "picture", content: await image(chart, format) } : table();
  };
  const suffixes = [".csv", ".svg", ".png", ".xlsx"];
  const title = "Export the plot as .csv, .xlsx, .svg or .png";
  return button("Export…", () => exportFile({ title, suffixes, ending, request }), { title });
}
