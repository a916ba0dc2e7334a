"""Where the nodes and branches of a one-line diagram lie, and where on it a block or a variable is."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import networkx as nx
import numpy as np

from gridloom.blocks import Sheet
from gridloom.errors import GridloomError
from gridloom.views.drawing.force_layout import spread
from gridloom.views.drawing.symbols import WIRE
from gridloom.views.style import NAME, PAGE, SMALL
from .topology import Branch, reduce_to_grid

MOST_NODES_FOR_ALL_NAMES = 20


class Place(NamedTuple):
    """A node or a branch, by its number."""

    is_node: bool
    number: int


class Layout:
    """`groups` are sets of blocks to keep together. With them, a large network's buses go by their numbers alone."""

    def __init__(self, sheet: Sheet, depth: float, groups: Sequence[Collection[str]], all_names: bool = False) -> None:
        self.sheet, self.names_lines = sheet, all_names
        self.nodes, self.branches = nodes, branches = reduce_to_grid(sheet, depth)
        if not nodes:
            raise GridloomError(f'"{sheet.name}" has no electrical terminals to put on one line. Use style="block".')
        self.all_names = all_names or len(nodes) <= MOST_NODES_FOR_ALL_NAMES
        self.font = NAME._replace(size=8) if self.all_names else SMALL
        stems = {re.sub(r"\d+$", "", node.label) if node.label[-1:].isdigit() else "" for node in nodes if node.label}
        self.stem = stems.pop() if groups and not self.all_names and len(stems) == 1 else ""
        """What is left out of each bus's name."""
        self._places = {path: Place(False, k) for k, branch in enumerate(branches) if (path := branch.path)}
        for k, node in enumerate(nodes):
            self._places |= dict.fromkeys(
                [*filter(None, node.label.split(", ")), *(each.path for each in node.symbols)], Place(True, k)
            )
        self.node_groups, self.branch_groups = self._grouped(groups)

        graph = nx.empty_graph(len(nodes))
        graph.add_edges_from((branch.start, branch.end) for branch in branches)
        widest = max(self.font.width(node.label.removeprefix(self.stem)) for node in nodes)
        self.room = max(78 if self.all_names else 36, min(widest + 11, 150))
        self.at = spread(graph, self.room, PAGE - min(self.room + 10, 110), self.node_groups)
        self.courses = _courses(branches, self.at)

    def place_of(self, name: str) -> Place | None:
        """That of a block or a variable. A block with no terminal is where the nearest block that it is wired to is."""
        paths = list(accumulate(name.split("."), "{}.{}".format))
        if known := [path for path in paths if path in self._places]:
            return self._places[known[-1]]
        for graph in self._signals if paths[0] in self.sheet else ():
            for near in nx.bfs_tree(graph, paths[0]):
                if near in self._places:
                    return self._places[near]
        return None

    def point(self, place: Place, share: float = 0.5) -> complex:
        """A branch's is at a share of its straight stretch."""
        if place.is_node:
            return complex(self.at[place.number])
        before, after = straight(self.courses[place.number])
        return before + share * (after - before)

    @cached_property
    def _signals(self) -> tuple[nx.DiGraph, nx.Graph]:
        """Against the signals first, so that a sensor is where its signal comes from."""
        graph = nx.DiGraph((b, a) for a, b, kind in self.sheet.graph.edges(data="kind") if kind == "signal")
        graph.add_nodes_from(self.sheet.graph)
        return graph, graph.to_undirected()

    def _grouped(self, groups: Sequence[Collection[str]]) -> tuple[np.ndarray, np.ndarray]:
        """The first group that has each node and each branch, or -1."""
        first = {name: k for k, names in reversed(list(enumerate(groups))) for name in names}

        def group_of(*paths: str | None) -> int:
            return next((first[top] for path in paths if (top := (path or "").partition(".")[0]) in first), -1)

        nodes = np.array([group_of(node.path, *(each.path for each in node.symbols)) for node in self.nodes])
        branches = np.array([group_of(branch.path) for branch in self.branches], int)
        for branch, group in zip(self.branches, branches, strict=True):
            for end in (branch.start, branch.end):
                nodes[end] = group if nodes[end] < 0 and self.nodes[end].kind != "bus" else nodes[end]
        return nodes, branches


def straight(course: Sequence[complex]) -> tuple[complex, complex]:
    """The stretch in the middle of a course."""
    return course[len(course) // 2 - 1], course[len(course) // 2]


def _courses(branches: list[Branch], at: np.ndarray) -> list[list[complex]]:
    """A straight course for each branch. Parallel circuits run side by side."""
    circuits = defaultdict(list)
    for index, branch in enumerate(branches):
        circuits[min(branch.start, branch.end), max(branch.start, branch.end)].append(index)
    courses: list[list[complex]] = [[] for _ in branches]
    for (low, high), indices in circuits.items():
        along = np.exp(1j * np.angle(at[high] - at[low]))
        pitch = 3.5 if all(branches[index].symbol is WIRE for index in indices) else 12
        for place, index in enumerate(indices):
            aside = 1j * along * pitch * (place - (len(indices) - 1) / 2)
            if low == high:
                bends = [at[low] + aside - 14 - 22j, at[low] + aside + 14 - 22j]
            else:
                bends = [at[low] + aside + 10 * along, at[high] + aside - 10 * along] if aside else []
            courses[index] = [at[low], *bends, at[high]][:: 1 if branches[index].start == low else -1]
    return courses
