// A list of variables to tick, beside their curves. The ticks and the filter are kept with the network.

import { partColour } from "./canvas.js";
import { message } from "./dock.js";
import { button, fill, html, select } from "./dom.js";
import { quantity, rounded } from "./format.js";
import { onMove } from "./moves.js";
import { exportButton } from "./plot-export.js";
import { keepSetting, on, setting, state } from "./store.js";
import { timePlot } from "./time-plot.js";

const MOST_ROWS = 300;
const MOST_AT_FIRST = 6;
const AXES = [
  ["scale", "By scale"],
  ["unit", "By unit"],
  ["signal", "One each"],
];

/** The value of the row that is nearest to a time. */
function valueAt({ time, values }, when) {
  const after = time.findIndex((each) => each >= when);
  if (after < 0) return values.at(-1);
  return values[after > 0 && when - time[after - 1] < time[after] - when ? after - 1 : after];
}

export class SignalView {
  #variables = new Map();
  #chosen = [];
  #curves = new Map();
  #cursor = null;
  #rows = html("div.signals");
  #when = html("small.when");

  /** `key` names its setting. `linesOf` gives a ticked variable's lines, its own last, and `moments` the times to mark. */
  constructor(key, { linesOf, moments = () => [], above }) {
    this.key = key;
    const keepAnd = (name, then) => (event) => {
      this.#keep({ [name]: event.target.value });
      then();
    };
    const filtering = { placeholder: "Filter signals", "aria-label": "Filter signals" };
    this.filter = html("input", { type: "search", ...filtering, oninput: keepAnd("filter", () => this.#list()) });
    this.axes = select(AXES, "scale", {
      "aria-label": "Axes",
      title: "Which signals share an axis",
      onchange: keepAnd("axes", () => this.draw()),
    });
    const lines = () =>
      this.#chosen.flatMap((name, index) => {
        const variable = this.#variables.get(name);
        return linesOf(variable).map((line) => ({ name, unit: variable.unit, colour: partColour(index), ...line }));
      });
    this.plot = timePlot(() => ({ lines: lines(), by: this.axes.value, moments: moments() }), {
      drawn: (drawn) => {
        this.#curves = new Map(drawn.map(({ name, curve }) => [name, curve]));
        this.#read();
      },
      pointed: (time) => {
        this.#cursor = time;
        this.#read();
      },
    });
    const bar = html(
      "div.bar",
      {},
      this.filter,
      button("Clear", () => this.#tick([])),
    );
    const foot = html("div.bar.foot", {}, this.axes, exportButton(this.plot, `-${key}`), this.#when);
    this.elements = [html("div.side", {}, html("div.lists", {}, above, bar, this.#rows), foot), this.plot.element];
    on("selection", () => this.#list());
    onMove((moved) => this.#keep({ ticked: [setting(key, {}).ticked ?? []].flat().map(moved) }));
  }

  /** `choices` are lists of variables. The first that is not empty is ticked, if the user's ticks fit none or `afresh`. */
  show(variables, choices, afresh = false) {
    const kept = setting(this.key, {});
    this.#variables = new Map(variables.map((each) => [each.name, each]));
    this.#chosen = [kept.ticked].flat().filter((name) => this.#variables.has(name));
    const first = (choices.find((each) => each.length) ?? []).slice(0, MOST_AT_FIRST).map((each) => each.name);
    if (afresh && this.#chosen.length) this.#keep({ ticked: [] });
    if (afresh || !this.#chosen.length) this.#chosen = first;
    this.filter.value = typeof kept.filter === "string" ? kept.filter : "";
    this.axes.value = AXES.some(([by]) => by === kept.axes) ? kept.axes : "scale";
    this.#curves = new Map();
    this.#list();
  }

  draw() {
    return this.plot.draw();
  }

  #keep(changes) {
    const kept = Object.entries({ ...setting(this.key, {}), ...changes }).filter(([, value]) => value?.length);
    keepSetting(this.key, kept.length ? Object.fromEntries(kept) : undefined);
  }

  #tick(names) {
    this.#chosen = names;
    this.#keep({ ticked: names });
    this.#list();
    this.draw();
  }

  #row({ name, unit, truth }) {
    const place = this.#chosen.indexOf(name);
    const others = this.#chosen.filter((each) => each !== name);
    const tick = html("input", {
      type: "checkbox",
      checked: place >= 0,
      onchange: () => this.#tick(place < 0 ? [...others, name] : others),
      style: { "accent-color": partColour(Math.max(place, 0)) },
    });
    const title = truth ? `${name}: the estimate of ${truth}` : name;
    return html("label", { "data-signal": name, title }, tick, html("span", {}, name), html("output", {}, unit));
  }

  /** The ticked variables first, then those of the selected blocks. The filter hides no ticked one. */
  #list() {
    const words = this.filter.value.toLowerCase().split(/\s+/);
    const prefixes = [...state.selected].map((name) => `${[...state.path, name].join(".")}.`);
    const isTicked = (name) => this.#chosen.includes(name);
    const isSelected = (name) => prefixes.some((prefix) => name.startsWith(prefix));
    const rank = ({ name }) => (isTicked(name) ? -1 : isSelected(name) ? 0 : 1);
    const found = [...this.#variables.values()].filter(
      ({ name }) => isTicked(name) || words.every((word) => name.toLowerCase().includes(word)),
    );
    const shown = found.sort((a, b) => rank(a) - rank(b)).slice(0, MOST_ROWS);
    const focused = this.#rows.contains(document.activeElement) && document.activeElement.parentElement.dataset.signal;
    fill(
      this.#rows,
      shown.map((each) => this.#row(each)),
      found.length > MOST_ROWS && message(`${found.length - MOST_ROWS} more. Filter to find them.`),
    );
    [...this.#rows.children].find((row) => row.dataset.signal === focused)?.firstChild.focus({ preventScroll: true });
    this.#read();
  }

  /** The values at the cursor, or else at the end. */
  #read() {
    fill(this.#when, this.#cursor === null ? "at the end" : `at ${rounded(this.#cursor, 6)} s`);
    for (const row of this.#rows.querySelectorAll("label:has(:checked)")) {
      const curve = this.#curves.get(row.dataset.signal);
      const value = curve && (this.#cursor === null ? curve.last : valueAt(curve, this.#cursor));
      if (curve) fill(row.lastChild, quantity(value, this.#variables.get(row.dataset.signal).unit, 5));
    }
  }
}

/** Generators' powers or speeds, else the outputs that are states, else any. */
export function tellingChoices(variables) {
  const states = variables.filter((each) => each.state);
  const ending = (end) => states.filter((each) => each.name.endsWith(end));
  return [ending(".P"), ending(".omega"), ending(".y"), states.slice(0, 3), variables.slice(0, 3)];
}
