// Pop-up menus and dialogs.

import { button, fill, html } from "./dom.js";

/** Show `content` at a point until the user presses elsewhere. Returns a function that closes it. */
export function popup({ clientX, clientY }, content) {
  const element = html("div.popup", { role: "menu" }, content);
  const listening = new AbortController();
  const close = () => {
    listening.abort();
    element.remove();
  };
  const options = { capture: true, signal: listening.signal };
  window.addEventListener("pointerdown", (event) => element.contains(event.target) || close(), options);
  element.addEventListener("keydown", (event) => {
    event.stopPropagation();
    const stops = [...element.querySelectorAll("input, button:enabled")];
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (event.key === "Escape") close();
    if (!step) return;
    event.preventDefault();
    stops.at((stops.indexOf(document.activeElement) + step) % stops.length).focus();
  });
  document.body.append(element);
  element.style.left = `${Math.max(4, Math.min(clientX, innerWidth - element.offsetWidth - 8))}px`;
  element.style.top = `${Math.max(4, Math.min(clientY, innerHeight - element.offsetHeight - 8))}px`;
  element.querySelector("input, button:enabled")?.focus();
  return close;
}

/** An item is { label, hint, disabled, action }, or null for a rule. */
export function menu(at, items) {
  const row = ({ label, hint, disabled, action }) => {
    const pick = () => {
      close();
      action();
    };
    return button([html("span", {}, label), hint && html("small", {}, hint)], pick, { role: "menuitem", disabled });
  };
  const close = popup(
    at,
    items.map((item) => (item ? row(item) : html("hr"))),
  );
}

export function below(element) {
  const { left, bottom } = element.getBoundingClientRect();
  return { clientX: left, clientY: bottom + 4 };
}

/**
 * A modal form. `submit` gets its fields by name; if it throws, the message shows and the form stays open.
 * Resolves to whether it was submitted.
 */
export function dialog(title, content, verb, submit = () => {}) {
  const complaint = html("p.complaint", { role: "alert" });
  const accept = html("button.primary", {}, verb);
  const footer = html(
    "footer",
    {},
    button("Cancel", () => element.close()),
    accept,
  );
  const form = html("form", {}, html("h2", {}, title), content, complaint, footer);
  const element = html("dialog", { onkeydown: (event) => event.stopPropagation() }, form);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    accept.disabled = true;
    try {
      if ((await submit(Object.fromEntries(new FormData(form)))) !== false) element.close("submitted");
    } catch (error) {
      fill(complaint, error.message);
    }
    accept.disabled = false;
  });
  document.body.append(element);
  element.showModal();
  return new Promise((resolve) => {
    element.addEventListener("close", () => {
      element.remove();
      resolve(element.returnValue === "submitted");
    });
  });
}

export const confirm = (title, message, verb) => dialog(title, html("p", {}, message), verb);
