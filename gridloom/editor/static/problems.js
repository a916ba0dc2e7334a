// Compiles the network shortly after each edit, and lists what is wrong with it.

import { call } from "./api.js";
import { addTab, message, setCount } from "./dock.js";
import { button, byId, debounced, fill, html } from "./dom.js";
import { count } from "./format.js";
import { reveal } from "./navigation.js";
import { allProblems, emit, modelText, on, state } from "./store.js";

const MOST_LINKS = 12;
const verdict = html("span.verdict");
let panel;
let seen = null; // the model as of the last edit
let checked = null;
let checking = Promise.resolve();

/** One check at a time, and none for a model that has been checked. */
export function check() {
  checking = checking.then(async () => {
    const model = modelText();
    if (model === checked) return;
    const answer = await call("check", { document: state.document }).catch((error) => ({ failure: error.message }));
    if (model !== modelText()) return;
    checked = answer.failure ? null : model;
    const problems = answer.problems ?? (state.online ? [{ message: answer.failure, blocks: [] }] : []);
    Object.assign(state, { problems, notes: answer.notes ?? [], states: answer.states ?? null });
    emit("problems");
  });
  return checking;
}

const checkSoon = debounced(check, 400);

function noticeChange() {
  if (seen === modelText()) return;
  seen = modelText();
  checked = null;
  Object.assign(state, { runProblem: null, misfits: [] });
  fill(verdict, "Checking…").className = "verdict";
  emit("model");
  checkSoon();
}

function list() {
  const problems = allProblems();
  const links = (blocks) => blocks.slice(0, MOST_LINKS).map((path) => button(path, () => reveal(path)));
  const rows = [
    ...problems.map(({ message: text, blocks }) => html("p.problem", {}, html("span", {}, text), links(blocks))),
    ...state.notes.map((note) => message(note, "note")),
  ];
  fill(panel, html("div.scroll", {}, rows.length ? rows : message("No problems.")));
  setCount("Problems", problems.length);
  const size = state.states === null ? "" : `Compiles · ${count(state.states, "state")}`;
  fill(verdict, problems.length ? count(problems.length, "problem") : size).className =
    `verdict ${problems.length ? "bad" : size ? "good" : ""}`;
}

export function addProblemsTab() {
  panel = addTab("Problems");
  byId("tabs").append(verdict);
  on("problems", list);
  on("document opened", noticeChange);
}
