// All that the page knows. Events: "document" after any edit, "view" when the open sheet is ready to draw,
// "opened" for another network, "model" after an edit that is more than a move, "selection", "problems", "parts",
// "run", "results", "file" and "connection".

export const state = {
  document: null, // the network, in the native file format
  path: [], // names of the subsystems that are open, outermost first
  selected: new Set(), // names of blocks
  selectedWires: new Set(),
  source: "", // a case's name, a path, or "" for a new network
  stamp: null, // the version of the file that the edits began from
  saved: "", // the document's text when it last matched its source
  settings: { until: "1", dt: "", start: "steady", seed: "", noise: true },
  problems: [],
  runProblem: null,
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

export const isDirty = () => JSON.stringify(state.document) !== state.saved;

/** The document less its positions: what the results depend on. */
export const modelText = () =>
  JSON.stringify(state.document, function (key, value) {
    return key === "position" && "type" in this ? undefined : value;
  });
