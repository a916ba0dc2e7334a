// The open sheet as an SVG or PNG file, as it is drawn from nearby.

import { base64 } from "./api.js";
import { inFull } from "./canvas.js";
import { byId, svg } from "./dom.js";
import { withAllMarks } from "./marks.js";

const MARGIN = 20;
const LARGEST_PNG = 8000;

async function standalone() {
  const [world, box] = inFull(() => withAllMarks(() => [byId("world").cloneNode(true), byId("world").getBBox()]));
  world.removeAttribute("transform");
  world.querySelector("#marks").removeAttribute("style");
  world.classList.remove("distant");
  for (const each of world.querySelectorAll(".handle, .halo, .reach, .badge, .end, #overlay")) each.remove();
  for (const each of world.querySelectorAll(".selected, .faulty")) each.classList.remove("selected", "faulty");
  const [x, y, width, height] = [box.x - MARGIN, box.y - MARGIN, box.width + 2 * MARGIN, box.height + 2 * MARGIN].map(
    Math.round,
  );
  const style = svg("style", {}, await (await fetch("diagram.css")).text());
  const root = svg(
    "svg",
    { viewBox: [x, y, width, height].join(" "), width, height },
    style,
    svg("rect", { x, y, width, height, fill: "#fff" }),
    world,
  );
  return { width, height, blob: new Blob([new XMLSerializer().serializeToString(root)], { type: "image/svg+xml" }) };
}

async function rastered({ width, height, blob }) {
  const image = Object.assign(new Image(), { src: URL.createObjectURL(blob) });
  await image.decode();
  const scale = Math.min(2, LARGEST_PNG / Math.max(width, height));
  const canvas = new OffscreenCanvas(Math.ceil(width * scale), Math.ceil(height * scale));
  canvas.getContext("2d").drawImage(image, 0, 0, canvas.width, canvas.height);
  URL.revokeObjectURL(image.src);
  return canvas.convertToBlob();
}

/** The file's bytes in Base64. */
export async function picture(asPng) {
  const drawing = await standalone();
  return base64(asPng ? await rastered(drawing) : drawing.blob);
}
