// A labelled field whose change is checked, and whose refusal shows beside it.

import { byId, fill, html, select } from "./dom.js";
import { toast } from "./notices.js";

let queue = Promise.resolve();

/** Changes are applied one at a time and in order, since each builds on the last. */
export function inTurn(change) {
  const done = queue.then(change);
  queue = done.catch(() => {});
  return done;
}

/** Resolves once every change typed so far is in the document, so that a save or a run includes it. */
export async function settled() {
  for (let awaited; awaited !== queue;) await (awaited = queue); // a change may bring on another
}

/** Go to a field that shows a refused value, and say so. Returns whether there is one. */
export function pointToRefusal() {
  const input = byId("inspector").querySelector(".refused [name]");
  if (!input) return false;
  input.closest("details")?.setAttribute("open", "");
  input.focus();
  const cause = input.closest(".refused").querySelector(".complaint").textContent;
  toast(`The field "${input.ariaLabel}" is refused. ${cause} Esc brings back its last value.`, "error");
  return true;
}

/** Show why a field's value is refused or, with no message, that it no longer is. */
export function complain(row, message) {
  fill(row.querySelector(".complaint"), message);
  row.classList.toggle("refused", Boolean(message));
}

/**
 * `value` is text, or true or false for a tick box; `choices` makes a list. `apply` gets the new value, and throws to
 * refuse it. Without `apply`, the field is one of a dialog's and is read by its `name`.
 */
export function field({
  name,
  label = name,
  value = "",
  unit,
  doc,
  placeholder,
  choices,
  suggestions,
  disabled,
  missing,
  apply,
}) {
  const attributes = { name, disabled, "aria-label": label };
  const isSwitch = typeof value === "boolean";
  const typed = { type: "text", value, placeholder, spellcheck: "false", autocomplete: "off", list: suggestions };
  const input = choices
    ? select(choices, value, attributes)
    : html("input", { ...attributes, ...(isSwitch ? { type: "checkbox", checked: value } : typed) });
  const row = html(
    `label.field${missing ? ".missing" : ""}`,
    {},
    html("span.label", { title: label }, label),
    html("span.control", {}, input, unit && html("span.unit", {}, unit)),
    html("small.doc", {}, doc),
    html("small.complaint", { role: "alert" }),
  );
  // A click on another block takes the form away before the refusal arrives.
  const report = (message) => (row.isConnected ? complain(row, message) : message && toast(message, "error"));
  if (apply) checkChanges(input, apply, report);
  return row;
}

/** Apply each change of an input. `report` gets the refusal, or "". */
export function checkChanges(input, apply, report) {
  input.addEventListener("change", () => {
    const value = input.type === "checkbox" ? input.checked : input.value;
    inTurn(async () => {
      try {
        await apply(value);
        report("");
      } catch (error) {
        report(error.message);
      }
    });
  });
}

export const section = (title, ...content) => html("section", {}, html("h3", {}, title), content);
