// A tab that shows the answer to one call. It asks again when it is shown after the network has changed.

import { addTab, isShown, message } from "./dock.js";
import { button, debounced, fill, html } from "./dom.js";
import { settled } from "./form.js";
import { modelText, on, state } from "./store.js";
import { work } from "./work.js";

export const MOST_ROWS = 500;
export const more = (total) => total > MOST_ROWS && message(`The first ${MOST_ROWS} of ${total}.`);

/**
 * Returns a function that brings the tab up to date, and that asks `again` even if it is. `lacking` gives what to show
 * while there is nothing to ask.
 */
export function analysisTab(title, name, { controls, parameters = () => ({}), lacking, show, outdated }) {
  const body = html("div.answer");
  let asked = null;
  const refresh = async (again = false) => {
    await settled();
    const question = JSON.stringify([modelText(), parameters()]);
    if (!isShown(title) || (question === asked && !again)) return;
    const advice = lacking?.();
    asked = advice ? null : question;
    fill(body, message(advice || "Working…"));
    if (advice) return;
    const mine = (body.turn = {});
    const answer = await work(title, name, { document: state.document, ...parameters() }).catch((error) => error);
    if (question !== asked || mine !== body.turn) return;
    if (answer instanceof Error) fill(body, message(answer.message, "problem"));
    else if (answer) await show(body, answer);
    else fill(body, message(["Stopped. ", button("Try again", () => refresh(true))]));
  };
  fill(addTab(title, refresh), html("div.column", {}, controls && html("div.bar", {}, controls), body));
  const refreshSoon = debounced(refresh, 600);
  on("model opened", () => {
    asked = null;
    outdated?.();
    refreshSoon();
  });
  return refresh;
}
