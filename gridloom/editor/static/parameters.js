// Named parameters: their list in the network's form, and what the server makes of them.

import { call } from "./api.js";
import { button, html } from "./dom.js";
import { field, inTurn } from "./form.js";
import { count, quantity } from "./format.js";
import { edit, snapshot } from "./history.js";
import { confirm } from "./menu.js";
import { fetchShapes } from "./shapes.js";
import { emit, on, state } from "./store.js";

const MOST_USERS_NAMED = 4;
let described = { key: null, about: new Map() };

export const parameters = () => state.document.parameters ?? {};

/** Call it inside an edit. */
export function keepParameters(texts) {
  if (Object.keys(texts).length) state.document.parameters = texts;
  else delete state.document.parameters;
}

/** Each formula among these blocks or inside them, as [place, text]. */
export const formulasIn = (blocks, prefix = "") =>
  blocks.flatMap(({ name, formulas = {}, contents }) => [
    ...Object.entries(formulas).map(([key, text]) => [`${prefix}${name}.${key}`, text]),
    ...formulasIn(contents?.blocks ?? [], `${prefix}${name}.`),
  ]);

async function describe() {
  if (!state.document.parameters) return;
  const question = { parameters: parameters(), formulas: formulasIn(state.document.blocks) };
  const key = JSON.stringify(question);
  if (key === described.key) return;
  const answer = await call("parameters", question).catch(() => null); // the page shows that the server is down
  if (!answer) return;
  described = { key, about: new Map(Object.entries(answer.parameters)) };
  emit("parameters");
}

function usersText(users) {
  const more = users.length > MOST_USERS_NAMED ? ` and ${users.length - MOST_USERS_NAMED} more` : "";
  return users.slice(0, MOST_USERS_NAMED).join(", ") + more;
}

async function remove(name) {
  await inTurn(describe);
  const { users = [] } = described.about.get(name) ?? {};
  const warning = `It is used by ${usersText(users)}. Its value takes its place in ${count(users.length, "formula")}.`;
  if (!users.length || (await confirm(`Remove ${name}?`, warning, "Remove"))) await inTurn(() => define(name, null));
}

/** Put `text` in place of the parameter `old`, or add it. With null for the text, remove that one. */
async function define(old, text) {
  const before = snapshot().text;
  const answer = await call("define", { blocks: state.document.blocks, parameters: parameters(), old, text });
  await fetchShapes(answer);
  if (before !== snapshot().text) throw new Error("The network changed meanwhile. Enter this again.");
  edit((document) => {
    document.blocks = answer.blocks;
    keepParameters(answer.parameters);
  }, []);
}

function row([name, text]) {
  const { value, refusal, users } = described.about.get(name) ?? {};
  const use = users && (users.length ? `used by ${usersText(users)}` : "not used");
  const label = `Remove ${name}`;
  return html(
    "div.parameter",
    {},
    field({
      name: `parameter ${name}`,
      value: `${name} = ${text}`,
      doc: refusal ?? (use && `${quantity(value, "", 6)} · ${use}`),
      missing: Boolean(refusal),
      apply: (typed) => define(name, typed),
    }),
    button("×", () => remove(name), { title: label, "aria-label": label }),
  );
}

export function parameterRows() {
  const blank = field({
    name: "new parameter",
    placeholder: "Add one, as in Lf = 1.35m",
    doc: !state.document.parameters && "A block's field can be a formula of these.",
    apply: (typed) => typed.trim() && define(null, typed),
  });
  return [Object.entries(parameters()).map(row), html("div.parameter", {}, blank)];
}

on("view", describe);
