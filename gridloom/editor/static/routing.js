// Right-angled wires that keep off blocks, labels and one another. Coordinates inside are cells of the grid.

import { OUTWARD, labelBox } from "./geometry.js";

const CELL = 10;
const COST = { block: 60, label: 5, overlap: 25, crossing: 2, bend: 4, sharedStep: 0.9 };
const DETOUR = 12;
const STUBS = [
  [2, 2],
  [1, 1],
  [3, 2],
  [2, 3],
  [4, 4],
]; // how far a wire runs straight out of each pin
const LONGEST_CHECKED = 1500;

// Small whole numbers make fast keys. Cells 16,384 apart share one, which costs at worst a needless detour.
const cellKey = (x, y) => ((x & 0x3fff) << 14) | (y & 0x3fff);
const stepKey = (x, y, isVertical) => 2 * cellKey(x, y) + isVertical;

/** Call `visit` for each step of a path, with the cell that it reaches and its own key. */
function walk(path, visit) {
  for (let index = 1; index < path.length; index += 1) {
    let [x, y] = path[index - 1];
    const [dx, dy] = [Math.sign(path[index][0] - x), Math.sign(path[index][1] - y)];
    const steps = Math.min(Math.abs(path[index][0] - x) + Math.abs(path[index][1] - y), LONGEST_CHECKED);
    for (let step = 0; step < steps; step += 1) {
      const key = stepKey(Math.min(x, x + dx), Math.min(y, y + dy), +(dx === 0));
      x += dx;
      y += dy;
      if (visit(x, y, key) === false) return;
    }
  }
}

/** A path less its repeated and straight-through points, or null if it doubles back. */
function simplified(points) {
  const path = [points[0]];
  for (const point of points.slice(1)) {
    const [last, before] = [path.at(-1), path.at(-2)];
    if (point[0] === last[0] && point[1] === last[1]) continue;
    const turn = before && (last[0] - before[0]) * (point[0] - last[0]) + (last[1] - before[1]) * (point[1] - last[1]);
    if (turn < 0) return null;
    if (turn > 0) path.pop();
    path.push(point);
  }
  return path;
}

/** Tracks between and around two coordinates, the most central first. */
function tracks(a, b, most) {
  const middle = Math.round((a + b) / 2);
  const reach = Math.ceil(Math.abs(a - b) / 2) + DETOUR;
  const stride = Math.ceil(reach / most);
  const found = [middle, a, b];
  for (let offset = stride; offset <= reach; offset += stride) found.push(middle + offset, middle - offset);
  return found;
}

export class Router {
  #blocked = new Map();
  #taken = new Map();

  constructor(nodes) {
    for (const node of nodes) {
      const label = labelBox(node);
      this.#block(node.x + label.left, node.y + label.y, label.width, label.height, COST.label);
      this.#block(node.x - node.width / 2, node.y - node.height / 2, node.width, node.height, COST.block);
    }
  }

  #block(left, top, width, height, cost) {
    for (let x = Math.ceil(left / CELL); x * CELL <= left + width; x += 1) {
      for (let y = Math.ceil(top / CELL); y * CELL <= top + height; y += 1) {
        this.#blocked.set(cellKey(x, y), Math.max(cost, this.#blocked.get(cellKey(x, y)) ?? 0));
      }
    }
  }

  take(path, net) {
    walk(path, (x, y, key) => void this.#taken.set(key, net));
  }

  isBlocked(path) {
    let hits = 0;
    walk(path, (x, y) => void (hits += this.#blocked.get(cellKey(x, y)) === COST.block));
    return hits > 1; // the last cell is the pin's own
  }

  #cost(path, net, limit) {
    let cost = COST.bend * (path.length - 2) - COST.block;
    walk(path, (x, y, key) => {
      const along = this.#taken.get(key);
      const across = this.#taken.get(stepKey(x, y, 1 - (key & 1)));
      cost += this.#blocked.get(cellKey(x, y)) ?? 0;
      cost += along === net ? COST.sharedStep : along === undefined ? 1 : COST.overlap;
      if (across !== undefined && across !== net) cost += COST.crossing;
      return cost < limit;
    });
    return cost;
  }

  /** The cheapest course from one pin to another, of those with up to four bends. */
  route({ from, to, net }, hurried) {
    const [start, end] = [from, to].map((pin) => [Math.round(pin.x / CELL), Math.round(pin.y / CELL)]);
    const out = (point, { side }, cells) => point.map((each, axis) => each + cells * OUTWARD[side][axis]);
    const distance = Math.abs(start[0] - end[0]) + Math.abs(start[1] - end[1]);
    const most = hurried ? 8 : 24;
    let best = { cost: Infinity, path: [start, [end[0], start[1]], end] };
    for (const [first, last] of hurried ? STUBS.slice(0, 1) : STUBS) {
      const [a, b] = [out(start, from, first), out(end, to, last)];
      const middles = [
        ...tracks(a[0], b[0], most).map((x) => [
          [x, a[1]],
          [x, b[1]],
        ]),
        ...tracks(a[1], b[1], most).map((y) => [
          [a[0], y],
          [b[0], y],
        ]),
      ];
      for (const middle of middles) {
        const path = simplified([start, a, ...middle, b, end]);
        const cost = path ? this.#cost(path, net, best.cost) : Infinity;
        if (cost < best.cost) best = { cost, path };
        if (best.path.length === 2 && best.cost <= distance) return best.path;
      }
      if (best.cost <= distance + 2 * COST.bend + COST.crossing) break;
    }
    return best.path;
  }

  /** The corners of a path at which its net branches. */
  junctions(path, net) {
    const arms = ([x, y]) => [stepKey(x, y, 0), stepKey(x - 1, y, 0), stepKey(x, y, 1), stepKey(x, y - 1, 1)];
    return path.slice(1, -1).filter((corner) => arms(corner).filter((key) => this.#taken.get(key) === net).length > 2);
  }
}

export const pathData = (path) => `M${path.map(([x, y]) => `${x * CELL} ${y * CELL}`).join("L")}`;
export const dotsData = (points) => points.map((point) => `${pathData([point])}h0`).join("");
