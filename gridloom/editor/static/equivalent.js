// Replacing the blocks that are not selected by an equivalent of lower order.

import { html } from "./dom.js";
import { field, settled } from "./form.js";
import { count } from "./format.js";
import { edit } from "./history.js";
import { dialog } from "./menu.js";
import { toast } from "./notices.js";
import { choose, modelText, state } from "./store.js";
import { work } from "./work.js";

export async function reduceTheRest() {
  await settled();
  if (state.path.length) throw new Error("Leave the subsystem first. An equivalent is made on the top sheet.");
  if (!state.selected.size) throw new Error("Select the blocks to keep. The others become the equivalent.");
  const settings = { keep: [...state.selected] };
  const fields = [
    html(
      "p",
      {},
      `This keeps the ${count(settings.keep.length, "selected block")}, and replaces all others by one block.`,
    ),
    field({ name: "order", placeholder: "as the tolerance needs", doc: "Its number of states" }),
    field({ name: "tolerance", unit: "%", placeholder: "the default", doc: "Or else the error that it may have" }),
  ];
  if (!(await dialog("Equivalent of the unselected blocks", fields, "Reduce", (own) => Object.assign(settings, own))))
    return;
  const model = modelText();
  const answer = await work("Reducing", "equivalent", { document: state.document, settings });
  if (!answer) return;
  if (model !== modelText()) throw new Error("The network has changed while it was reduced. Reduce it again.");
  const { blocks, wires, events, frame } = answer.document;
  edit(() => void Object.assign(state.document, { blocks, wires, events, frame }), []);
  choose([answer.name]);
  toast(`${answer.about} Undo brings the blocks back.`);
}
