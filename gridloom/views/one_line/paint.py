"""Paints a one-line diagram."""

from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from gridloom.blocks import Sheet
from gridloom.errors import GridloomError
from gridloom.views.drawing.canvas import Canvas
from gridloom.views.drawing.force_layout import spread
from gridloom.views.style import BLUE, BOXES, INK, MUTED, NAME, PORT, RUST, VALUE, Font
from .topology import Branch, Node, reduce_to_grid

MOST_NODES_FOR_ALL_NAMES = 20
_REACH = 19
"""How far a symbol's centre is from its bus, in points."""
_LINE = {"color": MUTED, "penwidth": "1.2", "dir": "none"}
_STEM = {"color": INK, "penwidth": "0.9", "dir": "none"}
_LEGEND = ("bus", "line", "transformer", "generator", "load", "shunt", "sensor", "ground", "device")
_DIRECTIONS = np.exp(2j * np.pi * np.arange(24) / 24)


def one_line_diagram(sheet: Sheet, depth: float) -> str:
    """The DOT text of a sheet's electrical network."""
    nodes, branches = reduce_to_grid(sheet, depth)
    if not nodes:
        raise GridloomError(f'"{sheet.name}" has no electrical terminals to put on one line. Use style="block".')
    all_names = len(nodes) <= MOST_NODES_FOR_ALL_NAMES
    graph = nx.empty_graph(len(nodes))
    graph.add_edges_from((branch.start, branch.end) for branch in branches)
    font = NAME._replace(size=8.5) if all_names else VALUE._replace(size=9)
    widest = max(font.width(node.label) for node in nodes)
    at = spread(graph, room=max(84 if all_names else 58, min(widest + 22, 150)))
    courses = _courses(branches, at)
    canvas = Canvas(sheet.name, wires_on_top=False)
    names = [_node(canvas, node, point) for node, point in zip(nodes, at, strict=True)]
    for branch, course in zip(branches, courses, strict=True):
        _branch(canvas, branch.kind, branch.path, (names[branch.start], names[branch.end]), course)
    space = _Space(at, courses)
    texts = [(node.label, point, font, 5) for node, point in zip(nodes, at, strict=True)]
    for node, name, point in zip(nodes, names, at, strict=True):
        symbols = _grouped(node.symbols)
        for path, kind, count in symbols:
            centre = space.for_symbol(point, kind, len(symbols))
            _symbol(canvas, kind, path, name, point, centre)
            if count > 1 or (all_names and kind != "ground"):
                texts.append((f"×{count}" if count > 1 else path, centre, PORT, 8))
    if all_names:
        devices = [pair for pair in zip(branches, courses, strict=True) if pair[0].kind == "device"]
        texts += [(branch.path or "", _middle(course)[0], PORT, 8) for branch, course in devices]
    for text, point, font, gap in texts:
        if text:
            canvas.text(text, space.for_text(text, point, font, gap), font, backed=True)
    kinds = {each.kind for each in nodes} | {each.kind for each in branches}
    _legend(canvas, kinds | {kind for node in nodes for _, kind in node.symbols})
    return canvas.source


def _grouped(symbols: list[tuple[str, str]]) -> list[tuple[str, str, int]]:
    """Path, kind and count. More than three of a kind would crowd a bus, so the first stands for all."""
    paths = defaultdict(list)
    for path, kind in symbols:
        paths[kind].append(path)
    crowds = [(alike[0], kind, len(alike)) for kind, alike in paths.items() if len(alike) > 3]
    return crowds + [(path, kind, 1) for path, kind in symbols if len(paths[kind]) <= 3]


def _courses(branches: list[Branch], at: np.ndarray) -> list[list[complex]]:
    """A straight course for each branch. Parallel circuits run side by side."""
    circuits = defaultdict(list)
    for index, branch in enumerate(branches):
        circuits[min(branch.start, branch.end), max(branch.start, branch.end)].append(index)
    courses: list[list[complex]] = [[] for _ in branches]
    for (low, high), indices in circuits.items():
        along = np.exp(1j * np.angle(at[high] - at[low]))
        pitch = 4.5 if all(branches[index].kind == "line" for index in indices) else 12
        for place, index in enumerate(indices):
            aside = 1j * along * pitch * (place - (len(indices) - 1) / 2)
            if low == high:
                bends = [at[low] + aside - 14 - 22j, at[low] + aside + 14 - 22j]
            else:
                bends = [at[low] + aside + 10 * along, at[high] + aside - 10 * along] if aside else []
            courses[index] = [at[low], *bends, at[high]][:: 1 if branches[index].start == low else -1]
    return courses


def _middle(course: list[complex]) -> tuple[complex, complex]:
    """The middle of a course, and its direction there."""
    before, after = course[len(course) // 2 - 1 : len(course) // 2 + 1]
    return (before + after) / 2, (after - before) / abs(after - before)


class _Space:
    """Finds the emptiest spot around a point for a symbol or a text, and marks it as taken."""

    def __init__(self, nodes: np.ndarray, courses: list[list[complex]]) -> None:
        segments = [pair for course in courses for pair in pairwise(course)]
        inked = np.concatenate([nodes, *(np.linspace(a, b, int(abs(b - a) / 3) + 2) for a, b in segments)])
        self._lines = KDTree(np.column_stack([inked.real, inked.imag]))
        self._taken: dict[tuple[int, int], list[tuple[complex, complex]]] = defaultdict(list)
        for point in [*nodes, *(_middle(course)[0] for course in courses)]:
            self._take(point, 3.5 + 3.5j)

    def for_symbol(self, bus: complex, kind: str, among: int) -> complex:
        spots = bus + min(max(_REACH, 3 * among), 28) * _DIRECTIONS
        # By custom generators stand above a bus and loads hang below it.
        custom = _DIRECTIONS.imag * (-1 if kind == "generator" else 1)
        centre = self._choose(spots, 6.5 + 6.5j, custom, enough=5)
        self._take((bus + centre) / 2, 2 + 2j)
        return centre

    def for_text(self, text: str, at: complex, font: Font, gap: float) -> complex:
        half = complex(font.width(text), font.size) / 2
        rim = np.clip(1.6 * _DIRECTIONS.real, -1, 1) * half.real + 1j * np.clip(4 * _DIRECTIONS.imag, -1, 1) * half.imag
        spots = np.concatenate([at + rim + (gap + further) * _DIRECTIONS for further in (1, 7)])
        return self._choose(spots, half, np.repeat([1.5, 0], len(rim)), enough=4)

    def _choose(self, spots: np.ndarray, half: complex, liking: np.ndarray, enough: float) -> complex:
        spine = spots[:, None] + max(half.real - half.imag, 0) * np.linspace(-1, 1, 9)
        free = self._lines.query(np.stack([spine.real, spine.imag], axis=-1))[0] - half.imag
        score = np.minimum(free.min(axis=1), enough) + np.minimum(free, 0).mean(axis=1) + liking
        column, row = _square(spots.mean())
        near = [box for x in (-1, 0, 1) for y in (-1, 0, 1) for box in self._taken[column + x, row + y]]
        if near:
            centres, halves = np.array(near).T
            offset, reach = spots[:, None] - centres, halves + half
            gaps = np.maximum(abs(offset.real) - reach.real, abs(offset.imag) - reach.imag)
            # Text over a line can still be read, but not text over text.
            score += 5 * np.minimum(gaps - 1, 0).sum(axis=1) + 0.3 * np.minimum(gaps.min(axis=1), enough)
        best = complex(spots[score.argmax()])
        self._take(best, half)
        return best

    def _take(self, centre: complex, half: complex) -> None:
        self._taken[_square(centre)].append((centre, half))


def _square(point: complex) -> tuple[int, int]:
    return int(point.real // 120), int(point.imag // 120)


def _node(canvas: Canvas, node: Node, at: complex) -> str:
    if node.kind == "device":
        return canvas.shape(node.path, at, 10 + 10j, "device", **BOXES["electrical"])
    return canvas.dot(node.path, at, 7 if node.kind == "bus" else 3.5, node.kind)


def _branch(canvas: Canvas, kind: str, path: str | None, ends: tuple[str, str], course: list[complex]) -> None:
    canvas.wire(*ends, course, kind if path or kind == "lead" else "legend", path, **_LINE)
    centre, along = _middle(course)
    if kind == "transformer":
        ring = {"shape": "circle", "color": INK, "penwidth": "1"}
        canvas.shape(path, centre - 3 * along, 10 + 10j, "mark", style="filled", fillcolor="white", **ring)
        canvas.shape(None, centre + 3 * along, 10 + 10j, "mark", style="filled", fillcolor="white", **ring)
        canvas.shape(None, centre - 3 * along, 10 + 10j, "mark", **ring)
    elif kind == "device":
        canvas.shape(path, centre, 9 + 9j, "mark", **BOXES["electrical"])


def _symbol(canvas: Canvas, kind: str, path: str | None, bus: str, at: complex, centre: complex) -> None:
    """A small symbol at `centre`, on a stem from its bus."""
    along, group = (centre - at) / abs(centre - at), kind if path else "legend"
    stem = "stem" if path else "legend"
    if kind == "load":
        arrow = _STEM | {"dir": "forward", "arrowsize": "0.65"}
        canvas.wire(bus, canvas.anchor(centre, path, group), [at, centre + 3 * along], stem, **arrow)
        return
    end = centre
    if kind == "generator":
        wave = {"label": "~", "fontsize": "10", "fontcolor": BLUE, "margin": "0"}
        node = canvas.shape(path, centre, 13 + 13j, group, shape="circle", **wave, **BOXES["signal"])
    elif kind == "sensor":
        look = {"shape": "diamond", "style": "filled", "color": RUST, "fillcolor": "white"}
        node = canvas.shape(path, centre, 10 + 10j, group, **look)
    elif kind == "device":
        node = canvas.shape(path, centre, 9 + 9j, group, **BOXES["electrical"])
    else:
        node, end = canvas.anchor(centre, path, group), centre - 2 * along
        for step, half in enumerate((5, 5) if kind == "shunt" else (5, 3.2, 1.4)):
            middle = end + 2.8 * step * along
            across = [middle - 1j * half * along, middle + 1j * half * along]
            canvas.stroke(across, "symbol", **_STEM | {"penwidth": "1.3"})
    canvas.wire(bus, node, [at, end], stem, **_STEM)


def _legend(canvas: Canvas, kinds: set[str]) -> None:
    shown = [kind for kind in _LEGEND if kind in kinds]
    for kind, start in zip(shown, canvas.legend(shown), strict=True):
        if kind == "bus":
            canvas.dot(None, start + 22, 7, "legend")
        elif kind in ("line", "transformer"):
            _branch(canvas, kind, None, (canvas.anchor(start), canvas.anchor(start + 26)), [start, start + 26])
        else:
            _symbol(canvas, kind, None, canvas.anchor(start), start + 4, start + 21)
