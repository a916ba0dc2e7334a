// Choosing a signal or a terminal by a click on the canvas.

import { scene } from "./canvas.js";
import { byId } from "./dom.js";
import { menu } from "./menu.js";
import { banner, toast } from "./notices.js";
import { inFrame, memberOf, partsOf, shapeOf, split, withParts } from "./shapes.js";
import { on, state } from "./store.js";

const canvas = byId("canvas");
let picking = null;

export function stopPicking() {
  picking?.abort();
  banner("picking");
  canvas.classList.remove("picking");
}

/** What a click may mean: a wire's source, a port, or anything of a block. */
function candidates(target, wanted) {
  const wire = target.closest("[data-wire]")?.dataset.wire.split("\n");
  const block = target.closest("[data-block]")?.dataset.block;
  const port = target.closest("[data-port]")?.dataset.port;
  const ends = wire ? wire.slice(0, wanted === "terminal" ? 2 : 1).map(split) : block ? [[block, port]] : [];
  return ends.flatMap(([name, member]) => {
    const { entry, members, isBar } = scene.nodes.get(name);
    const isWhole = member === undefined || (isBar && wanted !== "terminal");
    const numbers = shapeOf(entry).fields.filter((each) => each.kind === "number" && inFrame(each));
    const parameters = numbers.filter((each) => !members.some(({ name: own }) => own === each.name));
    const ports = isWhole ? members : [memberOf(entry, member, members)];
    const fitting = ports.filter((each) => (each.kind === "terminal") === (wanted === "terminal"));
    const scalars = wanted === "terminal" ? fitting : withParts(fitting).filter((each) => !partsOf(each).length);
    const all = [...scalars, ...(isWhole && wanted === "input" ? parameters : [])];
    return all.map((each) => ({ label: [...state.path, name, each.name].join("."), hint: each.doc }));
  });
}

/** `wanted` is "input", "signal" or "terminal". `take` gets its name. */
export function pickOnCanvas(wanted, prompt, take) {
  stopPicking();
  picking = new AbortController();
  const options = { capture: true, signal: picking.signal };
  const done = (name) => {
    stopPicking();
    take(name);
  };
  const press = (event) => {
    if (event.button !== 0 || !event.target.closest("[data-wire], [data-block]")) return;
    event.stopPropagation();
    event.preventDefault();
    const found = candidates(event.target, wanted);
    if (!found.length)
      toast(wanted === "terminal" ? "That has no terminal." : "That carries no signal. Click a block.");
    else if (found.length === 1) done(found[0].label);
    else
      menu(
        event,
        found.map((each) => ({ ...each, action: () => done(each.label) })),
      );
  };
  byId("stage").addEventListener("pointerdown", press, options);
  window.addEventListener("keydown", (event) => event.key === "Escape" && stopPicking(), options);
  canvas.classList.add("picking");
  banner("picking", prompt, { Cancel: stopPicking });
}

on("opened", stopPicking);
