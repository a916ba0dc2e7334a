// New, open, save and export.

import { call } from "./api.js";
import { html } from "./dom.js";
import { keepCurrent, keepDraft, newestDraft, sendDrafts } from "./drafts.js";
import { chooseFile } from "./file-dialog.js";
import { settled } from "./form.js";
import { edit, forgetHistory } from "./history.js";
import { confirm } from "./menu.js";
import { showSheet } from "./navigation.js";
import { banner, clearToasts, toast } from "./notices.js";
import { picture } from "./picture.js";
import { emit, isDirty, on, state, textOf } from "./store.js";

const TAB = "gridloom tab";
const EXPORTS = {
  spreadsheet: { title: "Export a spreadsheet", suffixes: [".xlsx", ".csv"], content: () => state.document },
  script: { title: "Export a Python script", suffixes: [".py"], content: () => state.document },
  picture: { title: "Export a picture", suffixes: [".svg", ".png"], content: (name) => picture(/\.png$/i.test(name)) },
  results: { title: "Export the results", suffixes: [".csv", ".xlsx"], content: () => null, ending: "-run" },
};
let dynamics = null;

const stem = () => (state.source || state.document.name.replace(/[\\/:*?"<>|]/g, "_")).replace(/\.\w+$/, "");

/** What this tab had open before a reload, or else what the command line named. */
export function openFirst() {
  const tab = JSON.parse(sessionStorage.getItem(TAB));
  const { source, dyr } = tab?.address === location.pathname ? tab : state.launch.first;
  return open(source, dyr).catch((error) => {
    toast(error.message, "error");
    return open("");
  });
}

export async function open(name, dyr = null) {
  await settled();
  await sendDrafts();
  if (state.document) clearToasts();
  const stored = await call("open", { source: name, dyr });
  const { source } = stored;
  const draft = newestDraft(source, stored.draft);
  const { document, stamp } = draft ?? stored;
  if (!document) throw new Error(stored.notes[0]);
  dynamics = dyr;
  forgetHistory();
  Object.assign(state, {
    document,
    stamp,
    source,
    saved: textOf(stored.document),
    path: [],
    selected: new Set(),
    selectedWires: new Set(),
  });
  const discard = () => {
    banner("draft");
    state.stamp = stored.stamp;
    edit(() => void (state.document = structuredClone(stored.document)), []);
    emit("settings");
  };
  const choices = { Keep: () => banner("draft"), ...(stored.document && { "Discard them": discard }) };
  banner("draft", draft && isDirty() && "Your unsaved edits to this network were restored.", choices);
  await showSheet({ afresh: true });
  emit("opened");
  emit("file");
}

export async function newNetwork() {
  const isLosing = state.source === "" && isDirty();
  if (isLosing && !(await confirm("Start again?", "The untitled network has not been saved.", "Discard it"))) return;
  if (isLosing) keepDraft("", null);
  await open("");
}

export const openDialog = () => chooseFile({ title: "Open a network", verb: "Open", withDynamics: true, submit: open });

/** Make a call that writes a file, asking first if it would replace one. Returns its answer, or null. */
async function write(name, parameters, warning) {
  const answer = await call(name, parameters);
  if (!answer.exists) return answer;
  return (await confirm("Replace the file?", warning, "Replace"))
    ? call(name, { ...parameters, overwrite: true })
    : null;
}

async function saveTo(name) {
  await settled();
  const saved = textOf(state.document);
  const isSame = name === state.source;
  const warning = isSame ? `${name} has changed on disk since it was opened.` : `${name} already exists.`;
  const answer = await write(
    "save",
    { document: JSON.parse(saved), name, stamp: isSame ? state.stamp : null },
    warning,
  );
  if (!answer) return false;
  keepDraft(state.source, null);
  Object.assign(state, { saved, source: answer.source, stamp: answer.stamp });
  dynamics = null;
  keepCurrent();
  banner("draft");
  emit("file");
  toast(`Saved ${answer.source}.`);
  return true;
}

export const saveAs = () =>
  chooseFile({ title: "Save the network", verb: "Save", name: `${stem()}.json`, suffixes: [".json"], submit: saveTo });
export const save = () => (/\.json$/i.test(state.source) ? saveTo(state.source) : saveAs());

export const exportAs = (kind) =>
  exportFile({ ...EXPORTS[kind], request: async (name) => ({ kind, content: await EXPORTS[kind].content(name) }) });

/** `request` gets the file's name, and gives the kind of export and its content. */
export function exportFile({ title, suffixes, ending = "", request }) {
  const submit = async (name) => {
    await settled();
    const answer = await write("export", { name, ...(await request(name)) }, `${name} already exists.`);
    if (answer) toast(`Wrote ${answer.source}.`);
    return Boolean(answer);
  };
  return chooseFile({ title, verb: "Export", name: stem() + ending + suffixes[0], suffixes, submit });
}

function download() {
  const href = URL.createObjectURL(new Blob([JSON.stringify(state.document, null, 1)], { type: "application/json" }));
  html("a", { href, download: `${stem().split("/").at(-1)}.json` }).click();
}

function rememberTab() {
  const { source } = state;
  if (state.document)
    sessionStorage.setItem(TAB, JSON.stringify({ address: location.pathname, source, dyr: dynamics }));
}

on("file", rememberTab);
window.addEventListener("pagehide", rememberTab);
on("connection", () => {
  const message =
    "The server has stopped. Your edits are kept: run gridloom edit again in the same folder, and open this network.";
  banner("connection", !state.online && message, { "Download a copy": download });
});
