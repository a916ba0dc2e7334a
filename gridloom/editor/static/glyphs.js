// The symbol on each block: a path within ±18 by ±14 of its centre, a few letters, or both.

import { svg } from "./dom.js";
import { shapeOf, typeLabel } from "./shapes.js";

const ring = (r, x = 0) => `M${x - r} 0a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const WAVE = "M-7 0q3.5-9 7 0t7 0";
const BRIDGE = "M-13-13h26v26h-26zM-13 13L13-13M-9-8h8M-9-4.5h8M0 6.5q2.3-5.5 4.6 0t4.6 0";
const NOISE = "M-16 1l3-6 3 11 3-15 3 13 3-6 3 10 3-14 3 9 3-5 3 4";
const DIAL = "M-13 7a13 13 0 1 1 26 0zM0 5l6-10";
// A `turns` symbol is drawn from left to right, and follows its block's ports.
const TURNS = { s: "rotate(90)", w: "scale(-1 1)", n: "rotate(-90)" };
const GLYPHS = new Map(
  Object.entries({
    Bus: { path: "M-1-13h2v26h-2zM-14 0h13M1-7h13M1 7h13" },
    Ground: { path: "M0-12v11M-12-1h24M-7.5 4h15M-3 9h6" },
    Resistor: { path: "M-18 0h5l2-6 4.4 12 4.4-12 4.4 12 4.4-12 4.4 12 2-6h5", turns: true },
    Inductor: { path: `M-18 3h3${"a3.75 6 0 0 1 7.5 0".repeat(4)}h3`, turns: true },
    Capacitor: { path: "M-18 0h14M4 0h14M-4-10v20M4-10v20", turns: true },
    Line: { path: `M-22 0h3M-19-4h14v8h-14zM-5 0h4${"a3.3 5.5 0 0 1 6.6 0".repeat(3)}h3`, turns: true },
    Transformer: { path: `${ring(9, -5)}${ring(9, 5)}M-20 0h6M14 0h6`, turns: true },
    Breaker: { path: `M-18 0h7L9-10M11 0h7${ring(1.5, -10)}${ring(1.5, 10)}`, turns: true },
    LCLFilter: {
      path: "M-19-6h2a3 4.5 0 0 1 6 0a3 4.5 0 0 1 6 0H5a3 4.5 0 0 1 6 0a3 4.5 0 0 1 6 0h2M0-6v8M-6 2H6M-6 6H6M0 6v6",
      turns: true,
    },
    Shunt: { path: "M0-13v8M-9-5H9M-9 0H9M0 0v7M-6 7H6M-3 11h6" },
    Inverter: { path: BRIDGE },
    DroopInverter: { path: BRIDGE },
    GridFormingInverter: { path: BRIDGE },
    GridFollowingInverter: { path: BRIDGE },
    HalfBridge: { path: "M-13-13h26v26h-26zM-13 13L13-13M-9-8h8M-9-4.5h8M1 4.5h8M1 8h8" },
    FullBridge: { path: BRIDGE },
    ThreePhaseBridge: { path: `${BRIDGE}M0 9.5q2.3-5.5 4.6 0t4.6 0` },
    Diode: { path: "M-18 0h11M7 0h11M-7-8v16L7 0zM7-8v16", turns: true },
    Switch: { path: "M-18 0h9L8-8M9 0h9M0-4v-9M-4-13h8", turns: true },
    PhaseSplitter: { path: "M-17 0h34M-4 0l9-9h12M-4 0l9 9h12", turns: true },
    Battery: { path: "M-17 0h9M9 0h8M-8-5v10M-3-11v22M4-5v10M9-11v22" },
    PVArray: { path: "M-15-11h30v22h-30zM-5-11v22M5-11v22M-15 0h30" },
    PWM: { path: "M-17 8h2V-8h3V8h7V-8h6V8h5V-8h10V8" },
    Grid: { path: "M-12-12h24v24h-24zM-12 0L0-12L12 0L0 12zM-12-12l24 24M12-12l-24 24" },
    CurrentSource: { path: `${ring(12)}M0 7V-7M-4-3l4-4 4 4` },
    CurrentSink: { path: `${ring(12)}M0-7V7M-4 3l4 4 4-4` },
    InductionMotor: { path: ring(12), text: "M" },
    VoltageSensor: { path: ring(12), text: "V" },
    CurrentSensor: { path: ring(12), text: "A" },
    PowerSensor: { path: ring(12), text: "W" },
    Observer: { path: `M-16 0Q0-17 16 0Q0 17-16 0z${ring(4.5)}` },
    Gain: { path: "M-11-13L15 0L-11 13z", turns: true },
    Sum: { text: "Σ" },
    Product: { path: "M-7-7L7 7M7-7L-7 7" },
    Offset: { text: "u+c" },
    Expression: { text: "f(u)" },
    Rotate: { path: "M10 4A10.5 10.5 0 1 1 9-6M10-13v7.5h-7.5" },
    Park: { text: "abc", under: "dq" },
    InversePark: { text: "dq", under: "abc" },
    Integrator: { text: "1", under: "s" },
    Lag: { text: "k", under: "1+sT" },
    LeadLag: { text: "1+sT₁", under: "1+sT₂" },
    Washout: { text: "sT", under: "1+sT" },
    TransferFunction: { text: "b(s)", under: "a(s)" },
    UnitDelay: { text: "1", under: "z" },
    StateSpace: { text: "Ax+Bu" },
    Hold: { path: "M-16 9h8V0h8v-9h8v6h8" },
    Saturation: { path: "M-16 9h9L7-9h9" },
    DeadZone: { path: "M-16 11l10-11H6l10-11" },
    RateLimiter: { path: "M-16 9h7L6-9h10M-9 2V-9h9" },
    Relay: { path: "M-16 9H6V-9M16-9H-6V9" },
    Quantizer: { path: "M-16 11h8V4h8v-8h8v-7h8" },
    Lookup: { path: "M-15-12v24h30M-15 8l8-13 9 5 6-9h7" },
    Lookup2D: { path: "M-12-12h24v24h-24zM-4-12v24M4-12v24M-12-4h24M-12 4h24" },
    Delay: { path: "M-17 9h5V-9h6M-5 0h9M1-3l3 3-3 3M4 9h6V-9h7" },
    Selector: { path: "M-17-8h9L8 0h9M-17 8h9", turns: true },
    Min: { text: "min" },
    Max: { text: "max" },
    Compare: { path: "M-12-12L15 0-12 12zM-9-4.5h6M-6-7.5v6M-9 4.5h6", turns: true },
    And: { path: "M-13-11H2a11 11 0 0 1 0 22h-15z", turns: true },
    Or: { path: "M-13-11Q7-11 15 0Q7 11-13 11Q-5 0-13-11z", turns: true },
    Xor: { path: "M-11-11Q8-11 16 0Q8 11-11 11Q-3 0-11-11zM-16-11Q-8 0-16 11", turns: true },
    Not: { path: `M-13-11L8 0-13 11z${ring(3, 11)}`, turns: true },
    Pulse: { path: "M-17 8h5V-8h8V8h9V-8h8V8h4" },
    Ramp: { path: "M-16 9h10L15-10" },
    Constant: { path: "M-15-11v22h30M-15-3h28" },
    SetPoint: { text: "ref" },
    Step: { path: "M-15 9H-2V-9h17" },
    Sine: { path: "M-16 0q8-22 16 0t16 0" },
    Table: { path: "M-16 9l9-15 9 8 6-11h8" },
    RandomSteps: { path: "M-16 3h7V-9h8V9h8V-3h9" },
    DroopControl: { path: "M-14-12v24h29M-14-7L13 4" },
    VoltageLoop: { text: "PI v" },
    CurrentLoop: { text: "PI i" },
    PowerControl: { text: "PQ" },
    Subsystem: { path: "M-16-10h11v9h-11zM5 1h11v9H5zM-5-5.5h5v11h5" },
  }),
);
const BY_ROLE = new Map(
  Object.entries({
    generator: { path: ring(13) + WAVE },
    load: { path: "M0-13v12M-8-1H8L0 13z" },
    sensor: { path: DIAL },
    source: { path: NOISE },
  }),
);

export function glyph(entry, front = "e") {
  const label = typeLabel(entry);
  const letters = label.length <= 6 ? label : label.replace(/[^A-Z0-9]/g, "").slice(0, 5) || label.slice(0, 5);
  const { path, text, under, turns } = GLYPHS.get(entry.type) ?? BY_ROLE.get(shapeOf(entry).role) ?? { text: letters };
  return svg(
    "g.glyph",
    {},
    path && svg("path", { d: path, transform: turns && TURNS[front] }),
    text && svg(under || text.length > 4 ? "text.small" : "text", { y: under ? -4 : 4.5 }, text),
    under && [svg("path.rule", { d: "M-14 0h28" }), svg("text.small", { y: 11 }, under)],
  );
}

/** What colours a block: the same three families as in `gl.draw`, and sources of power apart. */
export function familyOf(entry, members) {
  const { role } = shapeOf(entry);
  const terminals = members.filter((each) => each.kind === "terminal").length;
  if (role === "sensor" || role === "observer") return "estimator";
  if (!terminals) return "signal";
  const supplies = role === "generator" || (terminals === 1 && role === "block" && entry.type !== "Subsystem");
  return supplies ? "supply" : "electrical";
}
