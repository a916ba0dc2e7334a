// An observer takes up the sensors that are added after it, and lets go of those that are deleted.

import { call } from "./api.js";
import { inTurn } from "./form.js";
import { amend, previous } from "./history.js";
import { toast } from "./notices.js";
import { fetchShapes, shapeOf } from "./shapes.js";
import { blockOf, placementOf } from "./sheet.js";
import { modelText, on, state } from "./store.js";

// One that was told what it measures keeps to that.
const observers = () => state.document.blocks.filter((entry) => entry.type === "Observer" && !entry.options?.measured);

/** The values of each sensor, and its wires but for those to observers. */
function sensorsIn({ blocks, wires }) {
  const sensors = blocks.filter((entry) => shapeOf(entry).role === "sensor");
  const facts = new Map(sensors.map((entry) => [entry.name, JSON.stringify(entry.values ?? {})]));
  const reading = new Set(blocks.filter((entry) => entry.type === "Observer").map((entry) => entry.name));
  for (const wire of wires.filter(([, target]) => !reading.has(blockOf(target))))
    for (const name of wire.map(blockOf)) if (facts.has(name)) facts.set(name, facts.get(name) + wire);
  return facts;
}

async function follow(name, sensors) {
  const model = modelText();
  if (!observers().some((each) => each.name === name)) return;
  const { entry, wires } = await call("sense", { document: state.document, name, sensors });
  if (!entry) return;
  await fetchShapes({ blocks: [entry] });
  if (model !== modelText()) return follow(name, sensors);
  amend((document) => {
    const place = document.blocks.findIndex((each) => each.name === name);
    document.blocks[place] = { ...entry, ...placementOf(document.blocks[place]) };
    document.wires.push(...wires);
  });
  if (wires.length) toast(`${name} now reads ${[...new Set(wires.map(([source]) => blockOf(source)))].join(", ")}.`);
}

on("edited", () => {
  if (!observers().length) return;
  const [before, after] = [previous(), state.document].map(sensorsIn);
  const changed = [...new Set([...before.keys(), ...after.keys()])].filter((key) => before.get(key) !== after.get(key));
  if (!changed.length) return;
  for (const { name } of observers()) {
    const refuse = (error) => toast(`${name} has not followed ${changed.join(", ")}. ${error.message}`, "warning");
    inTurn(() => follow(name, changed).catch(refuse));
  }
});
