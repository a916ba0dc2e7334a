// The power flow, written on the blocks.

import { settled } from "./form.js";
import { quantity, rounded } from "./format.js";
import { showMarks } from "./marks.js";
import { modelText, state } from "./store.js";
import { work } from "./work.js";

export async function showFlow() {
  await settled();
  const model = modelText();
  const answer = await work("Power flow", "flow", { document: state.document });
  if (!answer || model !== modelText()) return;
  const isPerUnit = state.document.frame.kind === "phasor";
  const amount = (value, unit) => (isPerUnit ? rounded(Number(value.toFixed(3)), 3) : quantity(value, unit, 3));
  const power = (P, Q) => [`P ${amount(P, "W")}`, ...(Q === null ? [] : [`Q ${amount(Q, "var")}`])];
  const voltage = ([size, angle]) =>
    size === null
      ? ["dead"]
      : [
          isPerUnit ? size.toFixed(3) : quantity(size, "V"),
          ...(angle === null ? [] : [`∠ ${rounded(Number(angle.toFixed(1)))}°`]),
        ];
  const marks = (values, mark) => Object.entries(values).map(([path, each]) => ({ path, ...mark(each) }));
  const all = [
    ...marks(answer.buses, (each) => ({ lines: voltage(each) })),
    ...marks(answer.units, ([P, Q]) => ({ lines: P === null ? [] : power(P, Q) })),
    // The arrow has the sign.
    ...marks(answer.branches, ([P, Q, end]) => {
      const sign = P < 0 ? -1 : 1;
      return P === null ? { lines: [] } : { lines: power(sign * P, Q && sign * Q), toward: [end, Math.sign(P)] };
    }),
  ];
  showMarks(
    "flow",
    `${answer.about}${isPerUnit ? ", per unit" : ""}. Zoom in to read. A unit delivers its P and Q.`,
    all,
  );
}
