"""Automatic positions. Signals flow from left to right; a grid is spread out, then settled into rows and columns."""

import itertools
from collections import defaultdict
from functools import partial
from typing import Any

import graphviz
import numpy as np

from gridloom.views.drawing.render import arrange

Cell = tuple[int, int]
Links = list[tuple[int, int]]
_MOST_FOR_FLOW = 150
_MOST_FOR_STRESS = 1000
_EFFORT = 25_000
_PITCH = 20
_NEARBY = [step for step in itertools.product(range(-2, 3), repeat=2) if any(step)]


def arrange_sheet(sizes: list[list[float]], links: list[list[int]], grid: bool) -> dict[str, Any]:
    """A centre for each of the boxes with these `sizes`. `links` are pairs of their indices; a `grid` has buses."""
    pairs = [(int(a), int(b)) for a, b in links if a != b]
    if not sizes:
        return {"positions": []}
    boxes = np.array(sizes, float)
    at = _flow(boxes, pairs) if not grid and len(boxes) <= _MOST_FOR_FLOW else _table(boxes, pairs)
    return {"positions": (_PITCH * np.rint((at - at.min(axis=0)) / _PITCH)).tolist()}


def _placed(graph: graphviz.Graph | graphviz.Digraph, count: int, links: Links) -> np.ndarray:
    graph.edges((str(a), str(b)) for a, b in links)
    points = arrange(graph.source)[0]
    return np.array([(points[str(k)].real, points[str(k)].imag) for k in range(count)])


def _flow(sizes: np.ndarray, links: Links) -> np.ndarray:
    graph = graphviz.Digraph(graph_attr={"rankdir": "LR", "ranksep": "0.9", "nodesep": "0.5"})
    for k, (width, height) in enumerate(sizes / 72):
        graph.node(str(k), "", shape="box", width=f"{width:.3f}", height=f"{height:.3f}", fixedsize="true")
    return _placed(graph, len(sizes), links)


def _table(sizes: np.ndarray, links: Links) -> np.ndarray:
    neighbours: list[list[int]] = [[] for _ in sizes]
    for a, b in sorted(set(links)):
        neighbours[a].append(b)
        neighbours[b].append(a)
    at = _spread(len(sizes), links) @ [1, 1j]
    # Settling is greedy, so a small network tries it from many angles and sizes.
    turns = np.exp(1j * np.radians([0, 10, -10, 20, -20, 30, -30, 45, -45]))
    starts = [scale * turn * at for turn in turns for scale in (1, 1.25, 1.5)][: max(1, _EFFORT // len(sizes) ** 2)]
    cells = min((_settled(start, neighbours) for start in starts), key=lambda each: _untidiness(each, neighbours))
    # The busiest bus decides how many wires must pass between rows and columns.
    room = sizes + min(20 + 6 * max(4, *map(len, neighbours)), 80)
    return np.column_stack([_centres([cell[axis] for cell in cells], room[:, axis]) for axis in (0, 1)])


def _settled(at: np.ndarray, neighbours: list[list[int]]) -> list[Cell]:
    cells = _nearest_free(np.column_stack([at.real, at.imag]), neighbours)
    for _ in range(12 if len(cells) <= _MOST_FOR_STRESS else 2):
        if not _shorten(cells, neighbours):
            break
    return cells


def _untidiness(cells: list[Cell], neighbours: list[list[int]]) -> float:
    """The wires' cost, and the size at which the whole fits a window."""
    columns, rows = np.ptp(cells, axis=0).tolist()
    return sum(_cost(k, cells, neighbours) for k in range(len(cells))) + 3 * max(columns, 1.7 * rows)


def _cost(k: int | None, cells: list[Cell], neighbours: list[list[int]]) -> float:
    """How long and bent a block's wires are."""
    if k is None:
        return 0.0
    (x, y), total = cells[k], 0.0
    for other in neighbours[k]:
        across, down = abs(cells[other][0] - x), abs(cells[other][1] - y)
        total += across**2 + 1.1 * down**2 + 1.5 * bool(across and down)
    return total


def _spread(count: int, links: Links) -> np.ndarray:
    """Points, in cells, with the long side across."""
    settings = {"layout": "neato", "mode": "sgd"} if count <= _MOST_FOR_STRESS else {"layout": "sfdp"}
    graph = graphviz.Graph(graph_attr=settings | {"overlap": "true", "pack": "true"}, node_attr={"shape": "point"})
    for k in range(count):
        graph.node(str(k))
    at = _placed(graph, count, links)
    at -= at.mean(axis=0)
    at = at @ np.linalg.eigh(at.T @ at)[1][:, ::-1]
    at *= np.where(at[0] > 0, -1, 1)  # the first block goes to the top left
    lengths = [np.hypot(*(at[a] - at[b])) for a, b in links]
    at /= max(float(np.median(lengths)) if lengths else 30.0, 1e-6)
    # Wires need empty cells to pass through.
    crowding = count / len(np.unique(np.floor(at / 3), axis=0)) / 9
    return at * max(1.0, np.sqrt(crowding / 0.3))


def _nearest_free(at: np.ndarray, neighbours: list[list[int]]) -> list[Cell]:
    cells: dict[int, Cell] = {}
    taken: set[Cell] = set()
    for k in sorted(range(len(at)), key=lambda k: -len(neighbours[k])):
        x, y = at[k].tolist()
        for reach in itertools.count(1):
            around = itertools.product(*(range(round(each) - reach, round(each) + reach + 1) for each in (x, y)))
            if free := [((a - x) ** 2 + (b - y) ** 2, (a, b)) for a, b in around if (a, b) not in taken]:
                cells[k] = min(free)[1]
                taken.add(cells[k])
                break
    return [cells[k] for k in range(len(at))]


def _shorten(cells: list[Cell], neighbours: list[list[int]]) -> bool:
    """Move or swap blocks where that shortens and straightens their wires. Returns whether any moved."""
    owner: dict[Cell, int | None] = {cell: k for k, cell in enumerate(cells)}
    moved = False
    cost = partial(_cost, cells=cells, neighbours=neighbours)
    for k in range(len(cells)):
        for dx, dy in _NEARBY:
            here = cells[k]
            there = here[0] + dx, here[1] + dy
            other = owner.get(there)
            before = cost(k) + cost(other)
            cells[k] = there
            if other is not None:
                cells[other] = here
            if cost(k) + cost(other) < before - 1e-9:
                moved, owner[there], owner[here] = True, k, other
                continue
            cells[k] = here
            if other is not None:
                cells[other] = there
    return moved


def _centres(indices: list[int], sizes: np.ndarray) -> np.ndarray:
    """Each row or column is as wide as its widest block."""
    widths: dict[int, float] = defaultdict(float)
    for index, size in zip(indices, sizes, strict=True):
        widths[index] = max(widths[index], size)
    order = sorted(widths)
    ends = np.cumsum([widths[index] for index in order])
    centre = {index: end - widths[index] / 2 for index, end in zip(order, ends, strict=True)}
    return np.array([centre[index] for index in indices])
