// Adding an observer, of the whole network or of the selected blocks.

import { call } from "./api.js";
import { scene } from "./canvas.js";
import { fill, html } from "./dom.js";
import { field, settled } from "./form.js";
import { count } from "./format.js";
import { bounds, snap } from "./geometry.js";
import { edit } from "./history.js";
import { dialog } from "./menu.js";
import { toast } from "./notices.js";
import "./observer-sensors.js";
import { freeName, namesIn } from "./sheet.js";
import { choose, keepSetting, setting, state } from "./store.js";

const ABOUT = "It reads the sensors and estimates the states. Its model is a copy of the network as it is now.";

export function addObserver(position) {
  if (state.path.length) return toast("An observer goes at the top level. Leave the subsystem first.", "error");
  const blocks = [...state.selected];
  // Models in the dq and phasor frames are nearly always nonlinear.
  const usual = state.document.frame.kind === "time" ? { method: "", period: "" } : { method: "ekf", period: "1e-3" };
  const last = { ...usual, inputs: false, variance: "1000", correlation_time: "0.1", ...setting("observer", {}) };
  const details = html("div");
  const show = (scope) =>
    fill(
      details,
      scope === "all"
        ? field({
            name: "inputs",
            label: "wire inputs",
            value: Boolean(last.inputs),
            doc: "so that it sees events that set the network's inputs",
          })
        : [
            field({ name: "variance", value: last.variance, doc: "of the current that the rest of the network draws" }),
            field({
              name: "correlation_time",
              label: "correlation",
              value: last.correlation_time,
              unit: "s",
              doc: "how long that current persists",
            }),
          ],
    );
  const scopes = [
    ["all", "the whole network"],
    ...(blocks.length > 1 ? [["local", `the ${count(blocks.length, "selected block")}`]] : []),
  ];
  const content = [
    html("p", {}, ABOUT),
    field({ name: "scope", label: "observes", value: scopes.at(-1)[0], choices: scopes, apply: show }),
    field({ name: "method", value: last.method, choices: [["", "steady Kalman filter"], ...state.launch.methods] }),
    field({
      name: "period",
      value: last.period,
      unit: "s",
      placeholder: "continuous",
      doc: "most methods need a sample period",
    }),
    details,
    field({
      name: "options",
      value: last.options,
      placeholder: "process_sigma=1, gate=4",
      doc: "any other options of gl.Estimator",
    }),
  ];
  show(scopes.at(-1)[0]);
  return dialog("Add an observer", content, "Add", async ({ scope, inputs, ...form }) => {
    await settled();
    const name = freeName(namesIn(state.document), "observer");
    const settings = { ...form, name, inputs: Boolean(inputs), blocks: scope === "local" ? blocks : null };
    const { entry, wires } = await call("observe", { document: state.document, settings });
    keepSetting("observer", { ...form, inputs: Boolean(inputs) });
    const box = bounds(scene.nodes.values());
    edit((document) => {
      document.blocks.push({
        ...entry,
        position: position ?? [snap((box.left + box.right) / 2, 20), snap(box.bottom + 60 + 10 * wires.length, 20)],
      });
      document.wires.push(...wires);
    }, []);
    choose([name]);
  });
}
