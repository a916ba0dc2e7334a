// Every change to the document goes through here, so that it can be undone.

import { follow, reversed, takeMoves } from "./moves.js";
import { contentsOf } from "./shapes.js";
import { emit, state } from "./store.js";

const MOST_CHARACTERS = 100e6;
let past = [];
let future = [];

/** The diagram or subsystem that is open. With `owned`, a library subsystem gets its own contents to change. */
export function currentSheet({ owned = false, path = state.path } = {}) {
  let sheet = state.document;
  for (const name of path) {
    const entry = sheet.blocks.find((each) => each.name === name);
    if (!entry || !contentsOf(entry)) return null;
    if (owned) entry.contents ??= structuredClone(contentsOf(entry));
    sheet = contentsOf(entry);
  }
  return sheet;
}

export const entryNamed = (name) => currentSheet().blocks.find((each) => each.name === name);
export const snapshot = () => ({ text: JSON.stringify({ ...state.document, settings: undefined }), path: state.path });

export function edit(change, path = state.path) {
  const before = snapshot();
  const result = change(currentSheet({ owned: true, path }));
  commit(before);
  return result;
}

/** End a change that began at the snapshot `before`. */
export function commit(before) {
  if (before.text === snapshot().text) return;
  past.push({ ...before, undoing: reversed(takeMoves()) });
  past = past.slice(-Math.max(10, Math.floor(MOST_CHARACTERS / before.text.length)));
  future = [];
  emit("document");
  emit("edited");
}

/** The document as it was before the last edit. */
export const previous = () => JSON.parse(past.at(-1).text);

/** Add a consequence to the last edit, so that the two are undone as one. */
export function amend(change) {
  change(state.document);
  emit("document");
}

export function restore({ text, path }) {
  const { settings } = state.document;
  Object.assign(state, { document: { ...JSON.parse(text), ...(settings && { settings }) }, path });
  emit("document");
}

function travel(from, to) {
  if (!from.length) return;
  const step = from.pop();
  to.push({ ...snapshot(), path: step.path, undoing: reversed(step.undoing) });
  follow(step.undoing);
  restore(step);
}

export const undo = () => travel(past, future);
export const redo = () => travel(future, past);
export const canUndo = () => past.length > 0;
export const canRedo = () => future.length > 0;

export function forgetHistory() {
  past = [];
  future = [];
}
