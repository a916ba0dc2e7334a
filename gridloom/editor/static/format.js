// Numbers as text.

import { inFrame, shapeOf } from "./shapes.js";
import { state } from "./store.js";

const PREFIXES = { "-4": "p", "-3": "n", "-2": "µ", "-1": "m", 1: "k", 2: "M", 3: "G" };
const PREFIXED = new Set(["V", "A", "W", "var", "VA", "Ω", "H", "F", "S", "s", "Hz"]);
const PER_UNIT = new Set(["V", "A", "W", "var", "VA", "Ω", "H", "F", "S"]);

export const unitOf = (unit) => (state.document.frame.kind === "phasor" && PER_UNIT.has(unit) ? "pu" : (unit ?? ""));
export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

/** A value of the file format, as it is typed into a field. */
export function valueText(value) {
  if (value?.$tuple) return value.$tuple.map(valueText).join(", ");
  if (value?.$complex) return `${value.$complex[0]}${value.$complex[1] < 0 ? "" : "+"}${value.$complex[1]}j`;
  if (typeof value === "number" && value && Math.abs(value) < 1e-3) return value.toExponential();
  return value == null ? "" : String(value.$float ?? value);
}

export function rounded(value, digits = 4) {
  if (value == null) return "–";
  const short = Number(value.toPrecision(digits));
  return (short && (Math.abs(short) < 1e-3 || Math.abs(short) >= 1e7) ? short.toExponential() : String(short)).replace(
    "-",
    "−",
  );
}

export function quantity(value, unit, digits = 4) {
  if (typeof value !== "number") return `${valueText(value) || "–"} ${unit}`.trim();
  const size = Math.abs(Number(value.toPrecision(digits)));
  const power = Math.floor(Math.log10(size) / 3);
  // Engineers write 0.2 Ω, but 350 µH.
  const prefix = PREFIXED.has(unit) && !(size >= 0.1 && size < 1) && PREFIXES[power];
  return (
    prefix ? `${rounded(value / 1000 ** power, digits)} ${prefix}${unit}` : `${rounded(value, digits)} ${unit}`
  ).trim();
}

/** The first few values that are not defaults, for under a block's name. */
export function summary(entry, isWired) {
  const telling = shapeOf(entry).fields.filter((field) => {
    const value = entry.values?.[field.name];
    if (field.kind !== "number" || value == null || !inFrame(field) || isWired(field.name)) return false;
    return valueText(value) !== valueText(field.default);
  });
  const texts = telling.slice(0, 2).map(({ name, unit }) => {
    const shown = unitOf(unit);
    const text = quantity(entry.values[name], shown === "pu" ? "" : shown, 3);
    return shown && shown !== "pu" ? text : `${name} ${text}`;
  });
  return texts.join(" · ").length > 20 ? texts[0] : texts.join(" · ");
}
