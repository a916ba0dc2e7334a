// Long calls, each with a bar and a button that stops it.

import { call } from "./api.js";
import { button, byId, fill, html } from "./dom.js";
import { rounded } from "./format.js";
import { on } from "./store.js";

const underway = new Map();

/** A bar over the canvas. `show` takes its words, and the share that is done if that is known. */
export function progressBar(kind, label, stop) {
  const [words, bar] = [html("span"), html("progress", { "aria-label": label })];
  const element = html(`div.${kind}`, { hidden: true }, words, stop && button("Stop", stop), bar);
  byId("underway").append(element);
  const show = (text, share = null) => {
    fill(words, text);
    element.hidden = false;
    if (share === null) bar.removeAttribute("value");
    else bar.value = share;
  };
  return { element, show };
}

/**
 * Do `steps` under a bar. They get its `show`, and a signal that is raised by Stop, by another network, and by newer
 * work of the same title. Resolves to null at once in those cases.
 */
export async function stoppable(title, steps) {
  underway.get(title)?.abort();
  const control = new AbortController();
  underway.set(title, control);
  const { element, show } = progressBar("working", title, () => control.abort());
  const stopped = new Promise((resolve) => control.signal.addEventListener("abort", () => resolve(null)));
  try {
    return await Promise.race([stopped, steps(show, control.signal)]);
  } finally {
    element.remove();
    if (underway.get(title) === control) underway.delete(title);
  }
}

/** The answer to a call, or null if it was stopped. `span` is the times that it works through. */
export const work = (title, name, parameters, span = null) =>
  stoppable(title, async (show, signal) => {
    let answer = await call("begin", { name, arguments: parameters });
    while (answer.state === "running" && !signal.aborted) {
      const { time, job } = answer;
      if (span && time !== null)
        show(`${title}: ${rounded(time, 3)} of ${rounded(span[1], 3)} s`, (time - span[0]) / (span[1] - span[0]));
      else show(`${title}…`);
      answer = await call("follow", { job });
    }
    if (answer.state === "running") await call("abandon", { job: answer.job });
    if (answer.problem) throw new Error(answer.problem.message);
    return answer.state === "finished" ? answer : null;
  });

on("opened", () => underway.forEach((control) => control.abort()));
