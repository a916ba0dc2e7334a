// Ranks things by how well they match what is typed, and offers the best in a pop-up.

import { button, fill, html } from "./dom.js";
import { popup } from "./menu.js";

const MOST_ROWS = 9;
const LAST_EXACT = 2; // of the ways to match, below
const UNFIT_HANDICAP = 5.5; // puts a match at the start of a name just after a fit one's match inside its name
const SHORTEST_MISSPELT = 4; // a shorter word is one slip from too many others

/** "GridFormingInverter", "LCLFilter" and "bus_12" as lower-case words. */
const wordsOf = (text) =>
  text
    .replace(/(\p{Ll})(\p{Lu})|(\p{Lu})(\p{Lu}\p{Ll})/gu, "$1$3 $2$4")
    .toLowerCase()
    .match(/\p{L}+|\p{N}+/gu) ?? [];

/** Whether `word` begins as `typed` does, but for one letter that is wrong, missing, extra or swapped. */
function isMisspelt(typed, word) {
  if (typed.length < SHORTEST_MISSPELT || /\d/.test(typed)) return false;
  const at = [...typed].findIndex((letter, index) => letter !== word[index]);
  const [mine, theirs] = [typed.slice(at), word.slice(at)];
  const mended = [theirs[0] + mine.slice(1), theirs[0] + mine, mine.slice(1), mine[1] + mine[0] + mine.slice(2)];
  return at > 0 && mended.some((each) => theirs.startsWith(each));
}

/** The first way in which a thing matches, or -1. */
function rankOf(query, { name, aliases = "", about = "" }) {
  const [typed, own, others] = [query, name, aliases].map(wordsOf);
  const [joined, whole] = [typed.join(""), own.join("")];
  const begins = (words) => typed.every((each) => words.some((word) => word.startsWith(each)));
  const ways = [
    () => name.toLowerCase() === query.toLowerCase(),
    () => !joined && name.includes(query),
    () => whole === joined,
    () => others.includes(joined),
    () => name.toLowerCase().startsWith(query.toLowerCase()),
    () => typed.every((each) => own.includes(each)),
    () => whole.startsWith(joined) || begins(own),
    () => own.map((word) => word[0]).join("") === joined,
    () => begins([...own, ...others]),
    () => whole.includes(joined),
    () => begins([...own, ...others, ...wordsOf(about)]),
    () => [whole, ...own, ...others].some((word) => isMisspelt(joined, word)),
  ];
  return ways.slice(0, joined ? undefined : 2).findIndex((holds) => holds());
}

/**
 * The `things` that match, best first. Each has a `name`, and may have `aliases` and words `about` it. Among equals
 * they keep their order, and one that `isUnfit` comes later, unless it is named in full.
 */
export function ranked(things, query) {
  if (!query.trim()) return things;
  const scored = things.map((thing) => ({ thing, rank: rankOf(query.trim(), thing) })).filter(({ rank }) => rank >= 0);
  const order = ({ thing, rank }) => (thing.isUnfit && rank > LAST_EXACT ? rank + UNFIT_HANDICAP : rank);
  return scored.sort((a, b) => order(a) - order(b)).map(({ thing }) => thing);
}

/** A box to type in, with the `row` of each of the best things under it. Enter picks the first. */
export function searchPopup(at, { label, text = "", things, row, pick }) {
  const list = html("div.found");
  const choice = (thing) =>
    button(row(thing), () => {
      close();
      pick(thing);
    });
  const suggest = () => {
    const found = ranked(things, input.value);
    const note = found.length ? `${found.length - MOST_ROWS} more` : "No block matches.";
    const isWhole = found.length > 0 && found.length <= MOST_ROWS;
    fill(list, found.slice(0, MOST_ROWS).map(choice), !isWhole && html("p", {}, note));
  };
  const onkeydown = (event) => {
    const rows = list.querySelectorAll("button");
    if (event.key === "Enter") rows[0]?.click();
    if (event.key === "ArrowDown") rows[0]?.focus(); // it is marked already, so the pop-up goes on to the second
  };
  const input = html("input", { type: "text", placeholder: label, "aria-label": label, oninput: suggest, onkeydown });
  input.value = text;
  suggest();
  const close = popup(at, [input, list]);
}
