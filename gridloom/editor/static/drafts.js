// Keeps unsaved edits twice: in the browser at once, and on disk shortly after.

import { call } from "./api.js";
import { debounced } from "./dom.js";
import { isDirty, on, state } from "./store.js";

const keyOf = (source) => JSON.stringify(["gridloom draft", state.launch.folder, source]);
const unsent = new Map();
let sending = Promise.resolve();
let isInBrowser = true;

/** The newer of the browser's draft and the one `onDisk`. */
export function newestDraft(source, onDisk) {
  const drafts = [JSON.parse(localStorage.getItem(keyOf(source))), onDisk].filter((draft) => draft?.time);
  const newest = drafts.sort((a, b) => b.time - a.time)[0];
  return newest?.document ? newest : null;
}

/** With no draft, the browser keeps a dated blank, which outranks an older draft that may still be on disk. */
export function keepDraft(source, draft) {
  unsent.set(source, draft);
  try {
    localStorage.setItem(keyOf(source), JSON.stringify(draft ?? { time: Date.now() }));
    isInBrowser = true;
  } catch {
    isInBrowser = false; // the browser's few megabytes are full
  }
  sendSoon();
}

export function sendDrafts() {
  sending = sending.then(async () => {
    for (const [source, draft] of [...unsent]) {
      try {
        await call("keep", { source, draft });
        if (unsent.get(source) === draft) unsent.delete(source);
      } catch {
        return; // it stays unsent, and the next edit tries again
      }
    }
  });
  return sending;
}

const sendSoon = debounced(sendDrafts, 300);

export function keepCurrent() {
  const { document, stamp, source } = state;
  keepDraft(source, isDirty() ? { document, stamp, time: Date.now() } : null);
}

on("document settings", keepCurrent);
window.addEventListener("beforeunload", (event) => unsent.size && !isInBrowser && event.preventDefault());
