// The panel on the right: the form of the selected block, or else of the network.

import { blockForm } from "./block-form.js";
import { problemsByBlock } from "./canvas.js";
import { deleteSelection, duplicate, makeSubsystem } from "./commands.js";
import { button, byId, fill, html } from "./dom.js";
import { complain } from "./form.js";
import { count } from "./format.js";
import { entryNamed } from "./history.js";
import { networkForm } from "./network-form.js";
import { addObserver } from "./observer-dialog.js";
import { on, state } from "./store.js";

const panel = byId("inspector");
let shownSubject;

const selectionForm = () => [
  html("header", {}, html("div", {}, html("h2", {}, `${count(state.selected.size, "block")} selected`))),
  html(
    "div.actions",
    {},
    button("Create subsystem", makeSubsystem),
    !state.path.length && button("Add observer…", () => addObserver()),
    button("Duplicate", duplicate),
    button("Delete", deleteSelection),
  ),
];

/** What a form is made of, whatever its fields hold. */
const outline = (root) =>
  [...root.querySelectorAll("[name], button")]
    .map((each) => `${each.name}${each.disabled}${each.matches("button") ? each.textContent : ""}`)
    .join("\n");

/** Bring the values up to date in place, so that the focus, half-typed text and refusals stay. */
function update(fresh) {
  const inputs = panel.querySelectorAll("[name]");
  fresh.querySelectorAll("[name]").forEach((source, index) => {
    const input = inputs[index];
    const row = input.closest(".field");
    row?.classList.toggle("missing", source.closest(".field").classList.contains("missing"));
    row?.querySelector(".doc").replaceWith(source.closest(".field").querySelector(".doc"));
    if (source.placeholder !== undefined) input.placeholder = source.placeholder;
    const isHalfTyped = input === document.activeElement && input.dataset.typing;
    if (isHalfTyped || input.dataset.shown === shownValue(source)) return;
    Object.assign(input, { value: source.value, checked: source.checked });
    input.dataset.shown = shownValue(source);
    if (row) complain(row, "");
  });
  panel.querySelector(".type")?.replaceWith(fresh.querySelector(".type"));
}

const shownValue = (input) => `${input.value} ${input.checked}`;

function renderInspector() {
  const entry = state.selected.size === 1 && entryNamed([...state.selected][0]);
  const fresh = html("div", {}, entry ? blockForm(entry) : state.selected.size > 1 ? selectionForm() : networkForm());
  const subject = JSON.stringify([
    state.source,
    state.path,
    [...state.selected],
    state.document.frame.kind,
    entry ? entry.type : state.document.blocks.length,
  ]);
  if (subject === shownSubject && outline(fresh) === outline(panel)) update(fresh);
  else replace(fresh);
  shownSubject = subject;
  showProblems();
}

function replace(fresh) {
  const active = panel.contains(document.activeElement) ? document.activeElement : null;
  const typed = active?.dataset.typing ? active.value : null;
  for (const input of fresh.querySelectorAll("[name]")) input.dataset.shown = shownValue(input);
  active?.blur(); // so that its text is applied before it goes
  fill(panel, [...fresh.childNodes]);
  const successor = active?.name && [...panel.querySelectorAll("[name]")].find((each) => each.name === active.name);
  if (!successor) return;
  successor.focus();
  if (typed !== null) successor.value = typed;
  else successor.select?.();
}

function showProblems() {
  const place = panel.querySelector(".problems");
  if (place)
    fill(
      place,
      (problemsByBlock().get([...state.selected][0]) ?? []).map((message) => html("p.problem", {}, message)),
    );
}

/** Esc gives up what was typed or refused. */
function revert({ key, target }) {
  if (key !== "Escape" || !target.matches(".field input")) return;
  delete target.dataset.typing;
  delete target.dataset.shown;
  renderInspector();
}

panel.addEventListener("keydown", revert);
panel.addEventListener("input", ({ target }) => (target.dataset.typing = "yes"));
panel.addEventListener("change", ({ target }) => delete target.dataset.typing);
on("view selection", renderInspector);
on("settings parameters", () => state.selected.size || renderInspector());
on("problems", showProblems);
