// Starting, following and stopping a run.

import { call } from "./api.js";
import { showTab } from "./dock.js";
import { pointToRefusal, settled } from "./form.js";
import { toast } from "./notices.js";
import { loadPlotly } from "./plot.js";
import { check } from "./problems.js";
import { emit, modelText, on, state } from "./store.js";

const POLL_MILLISECONDS = 120;

/** `progress` is set while a run is on. `model` is the text of the network that gave the `results`. */
export const run = { progress: null, results: null, model: null };
let turn = 0;

export async function startRun() {
  if (run.progress) return;
  const mine = (turn += 1);
  run.progress = { time: null };
  Object.assign(state, { runProblem: null, misfits: [] });
  emit("run");
  try {
    await settled();
    if (pointToRefusal()) return;
    const model = modelText();
    await call("run", { document: state.document, settings: state.settings });
    run.results = null;
    loadPlotly().catch(() => {}); // the scope reports it
    await follow(mine, model);
  } catch (error) {
    await check();
    fail({ message: error.message, blocks: [] });
  } finally {
    if (mine === turn) run.progress = null;
    emit("run");
  }
}

async function follow(mine, model) {
  for (;;) {
    const answer = await call("progress");
    if (mine !== turn) return;
    if (answer.state !== "running") return finish(answer, model);
    run.progress = { ...run.progress, ...answer };
    emit("run");
    await new Promise((resolve) => setTimeout(resolve, POLL_MILLISECONDS));
  }
}

async function finish(outcome, model) {
  Object.assign(run, { results: outcome.variables ? outcome : null, model, progress: null });
  emit("results");
  if (outcome.state === "stopped") toast(outcome.variables ? `Stopped at ${outcome.end} s.` : "Stopped.");
  if (outcome.problem) {
    await check();
    fail(outcome.problem);
  }
  state.misfits = model === modelText() ? (outcome.misfits ?? []) : [];
  emit("problems");
  for (const { message } of state.misfits) toast(message, "warning");
  if (outcome.variables) await showTab("Scope");
}

/** What the check already says is not listed twice. */
function fail(problem) {
  if (!state.problems.length) state.runProblem = problem;
  emit("problems");
  toast(state.problems[0]?.message ?? problem.message, "error");
  showTab("Problems");
}

export async function stopRun() {
  // Compiling cannot be interrupted, so the page does not wait for it.
  if (run.progress?.time === null) {
    turn += 1;
    run.progress = null;
    emit("run");
  }
  await call("stop");
}

on("opened", () => {
  turn += 1;
  if (run.progress) stopRun();
  Object.assign(run, { progress: null, results: null });
  emit("results");
  emit("run");
});
