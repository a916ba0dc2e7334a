// A labelled field whose change is checked, and whose refusal shows beside it.

import { fill, html, select } from "./dom.js";

let queue = Promise.resolve();

/** Resolves once every change typed so far is in the document, so that a save or a run includes it. */
export const settled = () => queue;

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
  const complaint = html("small.complaint", { role: "alert" });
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
    doc && html("small.doc", {}, doc),
    complaint,
  );
  if (apply)
    checkChanges(input, apply, (message) =>
      row.classList.toggle("refused", Boolean(fill(complaint, message).textContent)),
    );
  return row;
}

/** Changes are applied one at a time and in order, since each builds on the last. */
export function checkChanges(input, apply, complain) {
  input.addEventListener("change", () => {
    const value = input.type === "checkbox" ? input.checked : input.value;
    queue = queue
      .then(() => apply(value))
      .then(
        () => complain(""),
        (error) => complain(error.message),
      );
  });
}

export const section = (title, ...content) => html("section", {}, html("h3", {}, title), content);
