// When a block is renamed or grouped, what the tabs are set to follows it, also through undo and redo.

const listeners = [];
let pending = [];

/** `listener` gets a function from an old name, of a block or of anything in it, to the new one. */
export const onMove = (listener) => listeners.push(listener);

export function follow(moves) {
  for (const [from, to] of moves) {
    const moved = (name) =>
      name === from || String(name).startsWith(`${from}.`) ? to + name.slice(from.length) : name;
    for (const listener of listeners) listener(moved);
  }
}

export function noteMove(from, to) {
  pending.push([from, to]);
  follow([[from, to]]);
}

/** The moves of the edit that has just ended. */
export function takeMoves() {
  const moves = pending;
  pending = [];
  return moves;
}

export const reversed = (moves) => moves.map(([from, to]) => [to, from]).reverse();
