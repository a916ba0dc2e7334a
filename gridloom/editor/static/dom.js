// Builds elements. Children that are text become text nodes, so nothing a user types is ever read as markup.

function build(namespace, tag, attributes, children) {
  const [name, ...classes] = tag.split(".");
  const element = document.createElementNS(namespace, name);
  if (classes.length) element.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes ?? {})) {
    if (key.startsWith("on")) element.addEventListener(key.slice(2), value);
    else if (key === "style") for (const each of Object.entries(value)) element.style.setProperty(...each);
    else if (value !== false && value != null) element.setAttribute(key, value === true ? "" : value);
  }
  return fill(element, children);
}

/** Replace an element's children. Lists are flattened, and false and null are left out. */
export function fill(element, ...children) {
  const fragment = new DocumentFragment();
  for (const child of children.flat(Infinity)) if (child !== false && child != null) fragment.append(child);
  element.replaceChildren(fragment);
  return element;
}

export const html = (tag, attributes, ...children) => build("http://www.w3.org/1999/xhtml", tag, attributes, children);
export const svg = (tag, attributes, ...children) => build("http://www.w3.org/2000/svg", tag, attributes, children);
export const math = (tag, attributes, ...children) =>
  build("http://www.w3.org/1998/Math/MathML", tag, attributes, children);
export const byId = (id) => document.getElementById(id);

export const button = (label, onclick, attributes = {}) =>
  html("button", { type: "button", onclick, ...attributes }, label);

/** A drop-down list. A choice is a value, or [value, label]. */
export function select(choices, chosen, attributes = {}) {
  const pairs = choices.map((choice) => (Array.isArray(choice) ? choice : [choice, choice]));
  const options = pairs.map(([value, label]) => html("option", { value, selected: value === chosen }, label));
  return html("select", attributes, options);
}

export function table(headings, rows) {
  const row = (tag, cells) =>
    html(
      "tr",
      {},
      cells.map((cell) => html(tag, {}, cell)),
    );
  return html(
    "table",
    {},
    html("thead", {}, row("th", headings)),
    html(
      "tbody",
      {},
      rows.map((each) => row("td", each)),
    ),
  );
}

/** Follow the pointer until it is released. `move` is first called once it has gone a few pixels. */
export function track(start, { move, end, cancel }) {
  const listening = new AbortController();
  const listen = (type, listener) =>
    window.addEventListener(type, listener, { signal: listening.signal, capture: true });
  let moved = false;
  const abandon = (event) => {
    event.stopPropagation();
    listening.abort();
    cancel?.();
  };
  listen("pointermove", (event) => {
    moved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > 3;
    if (moved) move(event);
  });
  listen("pointerup", (event) => {
    listening.abort();
    end?.(event, moved);
  });
  listen("pointercancel", abandon);
  listen("keydown", (event) => (event.key === "Escape" ? abandon(event) : event.stopPropagation()));
}

export function debounced(action, milliseconds) {
  let timer;
  return () => {
    clearTimeout(timer);
    timer = setTimeout(action, milliseconds);
  };
}
