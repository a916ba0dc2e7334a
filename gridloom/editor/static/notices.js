// Toasts, which pass, and banners, which stay until their cause is gone.

import { button, byId, html } from "./dom.js";

const MOST_TOASTS = 3;

export const clearToasts = () => byId("toasts").replaceChildren();

export function toast(message, kind = "info") {
  const shelf = byId("toasts");
  [...shelf.children].find((each) => each.textContent === message)?.remove();
  const element = html(`div.toast.${kind}`, { onclick: () => element.remove() }, message);
  shelf.append(element);
  if (shelf.children.length > MOST_TOASTS) shelf.querySelector(".info")?.remove();
  setTimeout(() => element.remove(), (kind === "info" ? 2500 : 6000) + 30 * message.length);
}

const banners = new Map();

/** Show the banner called `key`, with a button for each of `actions`. With no message, hide it. */
export function banner(key, message, actions = {}) {
  banners.get(key)?.remove();
  banners.delete(key);
  if (!message) return;
  const buttons = Object.entries(actions).map(([label, action]) => button(label, action));
  banners.set(key, html("div.banner", { role: "alert" }, html("span", {}, message), buttons));
  byId("banners").append(banners.get(key));
}
