"""Right-angled routes for a sheet's wires: short, with few bends and crossings, and apart from each other."""

import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product

from gridloom.views.style import NAME
from .sheet import CELL, OUTWARD, Cell, Net, Part, Pin, Wiring
from .sizes import heading_rows

# Costs, in cells of length. Nothing but a part is forbidden outright, so a crowded sheet still gets all its wires.
BEND, CROSSING, NEAR_PART, NEAR_WIRE, OVERLAP = 4, 3, 1.5, 0.3, 200
_STEPS = tuple(OUTWARD.values())


def route(wiring: Wiring) -> bool:
    """Fill in the `routes` of every net, and tell whether there was room to keep them all apart."""
    grid = _Grid(wiring)
    for net in sorted(wiring.nets, key=lambda net: (net.kind == "estimator", not _is_straight(net), _extent(net))):
        grid.lay(net)
    return not grid.crowded


class _Grid:
    def __init__(self, wiring: Wiring) -> None:
        self.crowded = False
        spare = 4 + len(wiring.nets)
        self._columns = range(1, wiring.width)
        self._rows = range(-spare, max(part.y + part.height for part in wiring.parts) + spare)
        self._blocked = {cell for part in wiring.parts for cell in _covered(part, 0)}
        self._near = {cell for part in wiring.parts for cell in _covered(part, 1)}
        # A large sheet trades the best routes for a search that heads straight for its goal.
        self._haste = 1.0 if len(wiring.nets) < 120 else 2.5
        self._trees: dict[Pin, set[Cell]] = defaultdict(set)
        self._runs: dict[tuple[Cell, bool], Pin] = {}
        """For a cell, and whether across or down: the first pin of the net that runs there."""
        for net in wiring.nets:
            for pin in net.pins:
                self._runs[_doorstep(pin), True] = self._runs[_doorstep(pin), False] = net.pins[0]
                # Others may cross in front of a pin, but not turn there and shut it in.
                (x, y), (across, down) = _doorstep(pin), OUTWARD[pin.side]
                self._runs.setdefault(((x + across, y + down), not down), net.pins[0])

    def lay(self, net: Net) -> None:
        """Grow a tree from the first pin. Nets of two kinds that share a source share its tree."""
        root = net.pins[0]
        tree = self._trees[root]
        for pin in sorted(net.pins[1:], key=lambda pin: (pin.cell[1] != root.cell[1], _distance(pin.cell, root.cell))):
            cells = [pin.cell, *self._search(pin, root, tree or {_doorstep(root)})]
            cells += [] if tree else [root.cell]
            for first, second in pairwise(cells):
                for cell in {first, second} - {pin.cell, root.cell}:
                    self.crowded |= self._runs.setdefault((cell, first[1] == second[1]), root) is not root
            # No branch may start under an arrowhead.
            tree.update(cells[2:-1] or cells[1:2])
            net.routes[pin] = cells[::-1]

    def _search(self, pin: Pin, root: Pin, goals: set[Cell]) -> list[Cell]:
        """The cheapest way from a pin to any of the goals, by A*."""
        xs, ys = zip(*goals, strict=True)
        left, right, top, bottom = min(xs), max(xs), min(ys), max(ys)
        start = (_doorstep(pin), OUTWARD[pin.side])
        came: dict[tuple[Cell, Cell], tuple[Cell, Cell]] = {}
        best = {start: 0.0}
        settled = set()
        queue = [(0.0, 0.0, start)]
        while queue:
            state = heapq.heappop(queue)[2]
            if state in settled:
                continue
            settled.add(state)
            if state[0] in goals:
                cells = [state[0]]
                while state in came:
                    state = came[state]
                    cells.append(state[0])
                return cells[::-1]
            for (x, y), step, price in self._moves(*state, root, goals):
                cost, after = best[state] + price, ((x, y), step)
                if cost < best.get(after, math.inf) and after not in settled:
                    best[after], came[after] = cost, state
                    across, down = max(left - x, x - right, 0), max(top - y, y - bottom, 0)
                    remaining = across + down + (BEND if across and down else 0)
                    heapq.heappush(queue, (cost + self._haste * remaining, remaining, after))
        self.crowded = True
        goal = min(goals)
        return [start[0], (goal[0], start[0][1]), goal]

    def _moves(self, cell: Cell, heading: Cell, root: Pin, goals: set[Cell]) -> Iterator[tuple[Cell, Cell, float]]:
        for step in _STEPS:
            x, y = ahead = cell[0] + step[0], cell[1] + step[1]
            outside = ahead in self._blocked or x not in self._columns or y not in self._rows
            if step == (-heading[0], -heading[1]) or (outside and ahead not in goals):
                continue
            across = step[1] == 0
            price = 1.0 + (NEAR_PART if ahead in self._near else 0)
            if step != heading:
                price += BEND + (OVERLAP if self._runs.get((cell, across), root) is not root else 0)
            if self._runs.get((ahead, across), root) is not root:
                price += OVERLAP
            elif self._runs.get((ahead, not across), root) is not root:
                price += OVERLAP if ahead in goals else CROSSING
            for beside in ((x, y - 1), (x, y + 1)) if across else ((x - 1, y), (x + 1, y)):
                price += NEAR_WIRE if (beside, across) in self._runs else 0
            if ahead == _doorstep(root) and (-step[0], -step[1]) != OUTWARD[root.side]:
                price += BEND
            yield ahead, step, price


def _covered(part: Part, margin: int) -> Iterator[Cell]:
    """The cells under a part and its text."""
    left, top, right, bottom = part.x, part.y, part.x + part.width, part.y + part.height
    middle = (left + right) // 2
    areas = [(left, top, right, bottom)]
    if part.shape == "bar":
        areas = [(left, top, right, top + heading_rows(part)), (middle, top, middle, bottom)]
    elif part.shape == "border":
        areas = [(left, top - 1, right, top - 1)]
    elif part.shape == "sum" and part.block:
        half = min(3, int(NAME.width(part.block.name) / 2 / CELL))
        areas.append((middle - half, top - 2, middle + half, top))
    for left, top, right, bottom in areas:
        yield from product(range(left - margin, right + margin + 1), range(top - margin, bottom + margin + 1))


def _doorstep(pin: Pin) -> Cell:
    (x, y), (across, down) = pin.cell, OUTWARD[pin.side]
    return x + across, y + down


def _distance(first: Cell, second: Cell) -> int:
    return abs(first[0] - second[0]) + abs(first[1] - second[1])


def _is_straight(net: Net) -> bool:
    return len({pin.cell[1] for pin in net.pins}) == 1


def _extent(net: Net) -> int:
    return max(_distance(net.pins[0].cell, pin.cell) for pin in net.pins)
