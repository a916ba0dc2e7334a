// Drawing a wire with the pointer. What is offered here, the compiler checks again.

import { elementOf, scene } from "./canvas.js";
import { byId, fill, svg, track } from "./dom.js";
import { unitOf } from "./format.js";
import { currentSheet, edit } from "./history.js";
import { menu } from "./menu.js";
import { toast } from "./notices.js";
import { hasDcCircuit, hasParts, memberOf, partsOf, split, wholeName, withParts } from "./shapes.js";
import { wireKey } from "./sheet.js";
import { toWorld } from "./viewport.js";

const endOf = (node, member) => ({ ...member, end: `${node.name}.${member.name}` });

/** What a press or a release on a node may mean: one port, or else any of its members. */
function candidates(node, port) {
  const members = port == null ? node.members : [memberOf(node.entry, port, node.members)];
  return withParts(members).map((member) => endOf(node, member));
}

/** Why two ends cannot be joined, or null if they can. */
function misfit(source, target, wires) {
  if (source.end === target.end) return "A wire needs two different ports.";
  const terminals = [source, target].filter((each) => each.kind === "terminal");
  if (terminals.length === 2)
    return wires.joined.has(wireKey([source.end, target.end])) ? "These are already joined." : null;
  if (terminals.length)
    return `${terminals[0].end} is an electrical terminal, which takes no signal. Put a sensor or a source between them.`;
  if (source.kind === "input" || target.kind !== "input") return "A signal runs from an output to an input.";
  if (source.unit && target.unit && source.unit !== target.unit)
    return `${source.end} is in ${source.unit} and ${target.end} in ${target.unit}. Put a Gain between them.`;
  if (hasParts(source) && !partsOf(target).length && !hasDcCircuit()) {
    const parts = partsOf(source).length === 3 ? "three phases" : "a d and a q part";
    return `${source.end} has ${parts}, and ${target.end} takes one number.`;
  }
  const whole = target.whole ? wholeName(target.end) : target.end;
  const overlapping = [whole, target.end, ...partsOf(target).map((part) => target.end + part)];
  const driver = overlapping.map((end) => wires.drivers.get(end)).find(Boolean);
  return driver ? `${target.end} is already driven by ${driver}. Use a Sum, or delete that wire.` : null;
}

function existingWires() {
  const { wires } = currentSheet();
  const joined = new Set(wires.flatMap((wire) => [wireKey(wire), wireKey(wire.toReversed())]));
  return { joined, drivers: new Map(wires.map(([source, target]) => [target, source])) };
}

/** Every wire that could join one of `starts` to one of `ends`, source first, each with its misfit. */
function pairings(starts, ends, wires) {
  const pairs = starts.flatMap((start) => ends.map((end) => (start.kind === "input" ? [end, start] : [start, end])));
  return pairs.map(([source, target]) => ({ source, target, refusal: misfit(source, target, wires) }));
}

function finish(event, pairs, isPortToPort) {
  const fitting = pairs.filter((pair) => !pair.refusal);
  const connect = ({ source, target }) => edit((sheet) => void sheet.wires.push([source.end, target.end]));
  if (!fitting.length)
    return toast(
      isPortToPort || pairs.length === 1 ? pairs[0].refusal : "That block has no free port that fits.",
      "error",
    );
  if (fitting.length === 1 || (isPortToPort && !pairs[0].refusal)) return connect(fitting[0]);
  const pick = (role, options, next) => {
    const ends = [...new Map(options.map((pair) => [pair[role].end, pair[role]])).values()];
    const take = (end) => next(options.filter((pair) => pair[role].end === end));
    if (ends.length === 1) return take(ends[0].end);
    const hint = ({ doc, unit }) => [doc, unitOf(unit)].filter(Boolean).join(", ");
    return menu(
      event,
      ends.map((each) => ({ label: each.end, hint: hint(each), action: () => take(each.end) })),
    );
  };
  return pick("source", fitting, (left) => pick("target", left, ([pair]) => connect(pair)));
}

/** Start a wire at a node's `port` or, with none, at any of its signals. */
export function startWire(start, node, port) {
  const starts = candidates(node, port).filter((each) => port != null || each.kind !== "terminal");
  const wires = existingWires();
  const fits = (other, name) => pairings(starts, candidates(other, name), wires).some((pair) => !pair.refusal);
  const lit = [];
  const light = () => {
    for (const other of scene.nodes.values()) {
      const ports = [...elementOf(other.name).querySelectorAll("[data-port]")];
      lit.push(...ports.filter((element) => fits(other, element.dataset.port)));
    }
    for (const element of lit) element.classList.add("fits");
    byId("world").classList.add("wiring");
  };
  const pin = node.pins.find((each) => each.member.name === port && !node.isBar);
  const [x0, y0] = pin ? [pin.x, pin.y] : toWorld(start);
  const clear = () => {
    fill(byId("overlay"));
    for (const element of lit) element.classList.remove("fits");
    byId("world").classList.remove("wiring");
  };
  track(start, {
    move(event) {
      if (!byId("world").classList.contains("wiring")) light();
      const [x, y] = toWorld(event);
      const over = dropTarget(event, starts[0].kind === "terminal");
      const verdict =
        !over || (over.node === node && over.port == null) ? "" : fits(over.node, over.port) ? ".accepted" : ".refused";
      const d = "ns".includes(pin?.side ?? "-")
        ? `M${x0} ${y0}V${(y0 + y) / 2}H${x}V${y}`
        : `M${x0} ${y0}H${(x0 + x) / 2}V${y}H${x}`;
      fill(byId("overlay"), svg(`path.draft${verdict}`, { d }));
    },
    end(event, moved) {
      const over = moved && dropTarget(event, starts[0].kind === "terminal");
      clear();
      if (!over || (over.node === node && (over.port ?? port) === port)) return;
      finish(event, pairings(starts, candidates(over.node, over.port), wires), port != null && over.port != null);
    },
    cancel: clear,
  });
}

/** The port or block under the pointer. A drop on a wire branches from it. */
function dropTarget({ clientX, clientY }, isElectrical) {
  const element = document.elementFromPoint(clientX, clientY);
  const wire = element?.closest("[data-wire]")?.dataset.wire;
  if (wire) {
    const [name, port] = split(wire.split("\n")[0]);
    return { node: scene.nodes.get(name), port };
  }
  const node = scene.nodes.get(element?.closest("[data-block]")?.dataset.block);
  if (!node) return null;
  return { node, port: node.isBar && !isElectrical ? undefined : element.closest("[data-port]")?.dataset.port };
}
