// The table in which a recording's channels are matched to the network's variables.

import { call } from "./api.js";
import { message } from "./dock.js";
import { button, fill, html, table } from "./dom.js";
import { below, menu } from "./menu.js";

const MOST_ROWS = 300;

export class Channels {
  element = html("div.scroll.channels");
  #names = html("datalist", { id: "variables" });
  #known = new Set();
  #all = [];
  #words = [];
  shown = null;

  /** `chosen` gives the user's matches, `change` gets new ones by channel, and `look` is called when another is to be plotted. */
  constructor({ chosen, change, look }) {
    Object.assign(this, { chosen, change, look });
  }

  show({ channels, variables }) {
    this.#all = channels;
    this.#known = new Set([...variables, ...channels.filter((each) => each.known).map((each) => each.name)]);
    this.shown = channels.find((each) => each.name === this.shown?.name) ?? channels[0];
    fill(
      this.#names,
      variables.map((value) => html("option", { value })),
    );
    this.list();
  }

  filter(text) {
    this.#words = text.toLowerCase().split(/\s+/);
    this.list();
  }

  /** A channel that spells a variable is that, unless the user says otherwise. */
  matchOf({ name, known }, chosen = this.chosen()) {
    return { variable: known ? name : "", factor: "", ...(Object.hasOwn(chosen, name) && chosen[name]) };
  }

  matched() {
    const chosen = this.chosen();
    return this.#all.filter((each) => this.matchOf(each, chosen).variable.trim());
  }

  /** The sure suggestions for the channels that have no match, less those whose variable is taken. */
  offers() {
    const chosen = this.chosen();
    const taken = new Set(this.#all.map((each) => this.matchOf(each, chosen).variable));
    const open = this.#all.filter((each) => !this.matchOf(each, chosen).variable && each.suggestions[0]?.is_sure);
    const rivals = Object.groupBy(open, (each) => each.suggestions[0].variable);
    return open
      .map(({ name, suggestions: [{ variable, factor }] }) => [name, { variable, factor }])
      .filter(([, { variable }]) => !taken.has(variable) && rivals[variable].length === 1);
  }

  list() {
    const chosen = this.chosen();
    const found = this.#all.filter(({ name }) => this.#words.every((word) => name.toLowerCase().includes(word)));
    const rows = found.slice(0, MOST_ROWS).map((each) => this.#row(each, this.matchOf(each, chosen)));
    const rest = found.length > MOST_ROWS && message(`${found.length - MOST_ROWS} more. Filter to find them.`);
    fill(this.element, table(["Channel", "is the variable", "", "times"], rows), rest, this.#names);
  }

  #row(channel, match) {
    const { name, unit, gaps, suggestions } = channel;
    const box = (key, more) => {
      const oninput = () => {
        input.classList.remove("unknown");
        this.change({ [name]: { ...this.matchOf(channel), [key]: input.value } });
      };
      const plain = { type: "text", spellcheck: "false", autocomplete: "off", "aria-label": `${key} of ${name}` };
      const input = html(`input.${key}`, { ...plain, value: match[key], oninput, ...more });
      return input;
    };
    const factor = box("factor", { placeholder: "1" });
    const refuse = (reason) => Object.assign(factor, { title: reason }).classList.toggle("unknown", Boolean(reason));
    factor.addEventListener("change", () =>
      call("number", { text: factor.value || "1" }).then(
        () => refuse(""),
        (error) => refuse(error.message),
      ),
    );
    const guess = suggestions[0];
    const variable = box("variable", { list: "variables", placeholder: guess ? `${guess.variable}?` : "left out" });
    const flag = () =>
      variable.classList.toggle("unknown", Boolean(variable.value) && !this.#known.has(variable.value));
    variable.addEventListener("change", flag);
    flag();
    const offer = ({ variable: label, factor: times }) => ({
      label,
      hint: times && `times ${times}`,
      action: () => {
        this.change({ [name]: { variable: label, factor: times } });
        this.list();
      },
    });
    const suggest = (event) => menu(below(event.currentTarget), suggestions.map(offer));
    const about = [unit, gaps > 0 && `${gaps} missing`].filter(Boolean).join(", ");
    const look = (event) => {
      this.element.querySelector("[aria-current=true]")?.setAttribute("aria-current", false);
      event.currentTarget.setAttribute("aria-current", true);
      this.shown = channel;
      this.look();
    };
    const current = { "aria-current": String(channel === this.shown), "data-channel": name, title: `Plot ${name}` };
    return [
      button([name, about && html("small", {}, about)], look, current),
      variable,
      suggestions.length > 0 && button("▾", suggest, { "aria-label": `Suggestions for ${name}`, title: "Suggestions" }),
      factor,
    ];
  }
}
