// All that the page knows. Events: "document" after any edit, "view" when the open sheet is ready to draw,
// "opened" for another network, "model" after an edit that is more than a move, "selection", "problems", "parts",
// "run", "results", "file", "settings", "parameters" and "connection". "edited" follows an edit that is no undo or
// redo.

const EDITOR_KEYS = new Set(["position", "orientation", "formulas"]); // of a block
const RUN_DEFAULTS = { until: "1", dt: "", start: "steady", seed: "", noise: true };

export const state = {
  document: null, // the network, in the native file format
  path: [], // names of the subsystems that are open, outermost first
  selected: new Set(), // names of blocks
  selectedWires: new Set(),
  source: "", // a case's name, a path, or "" for a new network
  stamp: null, // the version of the file that the edits began from
  saved: "", // the document's text when it last matched its source
  settings: {}, // those of a run, which read and write the document's setting "run"
  problems: [],
  runProblem: null,
  misfits: [], // observers that did not follow the last run
  notes: [],
  states: null,
  parts: [],
  online: true,
  launch: null, // the folder, the palette and the cases
};

const listeners = new Map();

export function on(events, listener) {
  for (const event of events.split(" ")) listeners.set(event, [...(listeners.get(event) ?? []), listener]);
}

export function emit(event) {
  for (const listener of listeners.get(event) ?? []) listener();
}

export function choose(names, wires = []) {
  state.selected = new Set(names);
  state.selectedWires = new Set(wires);
  emit("selection");
}

/** A document's text, with its settings last, however late they were added. */
export function textOf(document) {
  if (!document) return "null";
  const { settings, ...rest } = document;
  return JSON.stringify({ ...rest, settings });
}

export const allProblems = () => [...state.problems, ...(state.runProblem ? [state.runProblem] : []), ...state.misfits];

export const isDirty = () => textOf(state.document) !== state.saved;

const kindOf = (value) => (Array.isArray(value) ? "list" : value === null ? "null" : typeof value);

/** A file may hold anything, so a value of another kind than the fallback counts as none. */
function pick(values, key, fallback) {
  const isGiven = Object.hasOwn(values, key) && (fallback == null || kindOf(values[key]) === kindOf(fallback));
  return isGiven ? structuredClone(values[key]) : fallback;
}

/** A copy of a choice that is kept with the network. */
export const setting = (key, fallback) => pick(state.document?.settings ?? {}, key, fallback);

/** Keep a JSON value with the network, or drop it if `undefined`. It is saved, but is no edit to be undone. */
export function keepSetting(key, value) {
  const text = JSON.stringify({ ...state.document.settings, [key]: value });
  if (text === JSON.stringify(state.document.settings ?? {})) return;
  if (text === "{}") delete state.document.settings;
  else state.document.settings = JSON.parse(text);
  emit("settings");
}

for (const [key, fallback] of Object.entries(RUN_DEFAULTS)) {
  Object.defineProperty(state.settings, key, {
    enumerable: true,
    get: () => pick(setting("run", {}), key, fallback),
    set(value) {
      const run = { ...setting("run", {}), [key]: value };
      if (value === fallback) delete run[key];
      keepSetting("run", Object.keys(run).length ? run : undefined);
    },
  });
}

/** The document less what is only for the editor: what the results depend on. */
export const modelText = () =>
  JSON.stringify({ ...state.document, settings: undefined, parameters: undefined }, function (key, value) {
    return EDITOR_KEYS.has(key) && "type" in this ? undefined : value;
  });
