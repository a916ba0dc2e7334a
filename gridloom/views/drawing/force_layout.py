"""A force-directed layout in which every node has room around it. Points are x + jy."""

import math
from collections.abc import Iterator

import graphviz
import networkx as nx
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from .crossings import count_crossings
from .render import arrange
from .untangle import untangled

# Stress majorisation draws grids best, but its time grows with the square of their size.
_MOST_FOR_STRESS, _MOST_FOR_RIVALS = 400, 50
_STARTS = 400_000  # over the number of nodes squared, which keeps their time near a second
_FILL = 1.3  # squares of the room that each node gets; with less, none could move
_TALLEST = 1.45  # a page's height over the width that is left between the outer names


def spread(graph: nx.Graph, room: float, width: float, groups: np.ndarray) -> np.ndarray:
    """Positions for the nodes 0, 1, ..., about `room` or more apart, and away from the edges that pass by.

    They stay within the `width` if they then fit a page. Nodes with one number among the `groups` stay together.
    """
    if len(graph) < 2:
        return np.zeros(len(graph), complex)
    edges = np.array([edge for edge in graph.edges if edge[0] != edge[1]], int).reshape(-1, 2)
    if len(graph) > _MOST_FOR_STRESS:
        return _relaxed(_forced(len(graph), edges), edges, room)
    area = _FILL * len(graph) * room**2
    width = width if area <= _TALLEST * width**2 else math.sqrt(area * 4 / 3)
    tries = sorted(_by_stress(len(graph), edges, groups), key=lambda at: count_crossings(at[edges]))
    fitted = (_fitted(at, edges, room, width, area) for at in tries[: 1 + 2 * (len(graph) <= _MOST_FOR_RIVALS)])
    return min((untangled(at, edges, room, width, groups) for at in fitted), key=lambda each: each[0])[1]


def _by_stress(count: int, edges: np.ndarray, groups: np.ndarray) -> Iterator[np.ndarray]:
    """Stress majorisation from several starts. An edge at a crowded node, or between groups, is longer."""
    (a, b), random = edges.T, np.random.default_rng(0)
    degree = np.bincount(edges.ravel(), minlength=count)
    lengths = np.sqrt((degree[a] + degree[b]) / 4) * np.where(groups[a] == groups[b], 1.0, 1.5)
    wanted = csgraph.shortest_path(sparse.csr_array((lengths, (a, b)), shape=(count, count)), directed=False)
    wanted[np.isinf(wanted)] = 1.5 + wanted[np.isfinite(wanted)].max() / 2
    weights = np.divide(1.0, wanted**2, out=np.zeros_like(wanted), where=wanted > 0)
    solve, pull = np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights), weights * wanted
    for _ in range(int(np.clip(_STARTS / count**2, 3, 40))):
        at = random.normal(size=count) + 1j * random.normal(size=count)
        for _ in range(150):
            gaps = at[:, None] - at
            at = solve @ (pull * gaps / (abs(gaps) + 1e-9)).sum(axis=1)
        yield at / np.median(abs(at[a] - at[b])) if len(edges) else at


def _fitted(at: np.ndarray, edges: np.ndarray, room: float, width: float, area: float) -> np.ndarray:
    """Pressed into a box of this width, in which they lie evenly. The long axis goes with the box's."""
    at = _lying_flat(at) * (1j if area > width**2 else 1) * 1.2 * room
    x, y = np.ptp(at.real) + 1e-9, np.ptp(at.imag) + 1e-9
    height = max(area / width, min(y * max(x / width, 1.0), 2 * area / width, 1.03 * width))
    at = (at.real - at.real.min()) * min(width / x, 1.0) + 1j * (at.imag - at.imag.min()) * min(height / y, 1.5)
    at += 0.01 * room * np.exp(2.4j * np.arange(len(at)))
    for _ in range(300):
        at += _together(at, edges, 1.2 * room) + _apart(at, 1.1 * room) + _off_edges(at, edges, 0.45 * room)
        at = np.clip(at.real, 0, width) + 1j * np.clip(at.imag, 0, height)
    return at


def _relaxed(at: np.ndarray, edges: np.ndarray, room: float) -> np.ndarray:
    spacing = KDTree(_xy(at)).query(_xy(at), k=2)[0][:, 1]
    at *= 0.75 * room / max(float(np.median(spacing)), 1e-3)
    # Nodes that coincide need a direction in which to part.
    at = _lying_flat(at) + 0.01 * room * np.exp(2.4j * np.arange(len(at)))
    for _ in range(80):
        at += _apart(at, room) + _off_edges(at, edges, 0.4 * room)
    for _ in range(500):
        push = _apart(at, room)
        if np.abs(push).max() < 0.005 * room:
            break
        at += push
    return at


def _forced(count: int, edges: np.ndarray) -> np.ndarray:
    settings = {"layout": "sfdp", "overlap": "true", "splines": "none", "start": "1", "pack": "true"}
    graph = graphviz.Graph(graph_attr=settings, node_attr={"label": "", "width": "1"})
    for node in range(count):
        graph.node(str(node))
    graph.edges((str(first), str(second)) for first, second in edges)
    nodes, _ = arrange(graph.source)
    return np.array([nodes[str(node)] for node in range(count)])


def _lying_flat(at: np.ndarray) -> np.ndarray:
    """Turned so that the long axis is level, and the first node is on the left."""
    at = at - at.mean()
    at = at * np.exp(-0.5j * np.angle(np.sum(at**2)))
    return -at if at[0].real > 0 else at


def _apart(at: np.ndarray, room: float) -> np.ndarray:
    first, second = KDTree(_xy(at)).query_pairs(room, output_type="ndarray").T
    gap = at[first] - at[second]
    force = 0.45 * (room - abs(gap)) * np.exp(1j * np.angle(gap))
    push = np.zeros_like(at)
    np.add.at(push, first, force)
    np.add.at(push, second, -force)
    return push


def _together(at: np.ndarray, edges: np.ndarray, length: float) -> np.ndarray:
    span = at[edges[:, 1]] - at[edges[:, 0]]
    force = 0.04 * np.clip(abs(span) - length, 0, length) * np.exp(1j * np.angle(span))
    pull = np.zeros_like(at)
    np.add.at(pull, edges[:, 0], force)
    np.add.at(pull, edges[:, 1], -force)
    return pull


def _off_edges(at: np.ndarray, edges: np.ndarray, clearance: float) -> np.ndarray:
    push = np.zeros_like(at)
    if not len(edges):
        return push
    start, span = at[edges[:, 0]], at[edges[:, 1]] - at[edges[:, 0]]
    near = KDTree(_xy(at)).query_ball_point(_xy(start + span / 2), abs(span) / 2)
    edge, node = np.repeat(np.arange(len(edges)), list(map(len, near))), np.concatenate(near).astype(int)
    relative = (at[node] - start[edge]) / span[edge]
    aside = relative.imag * abs(span[edge])
    close = (abs(aside) < clearance) & (node != edges[edge, 0]) & (node != edges[edge, 1])
    force = close * 0.25 * np.copysign(clearance - abs(aside), aside) * 1j * np.exp(1j * np.angle(span[edge]))
    np.add.at(push, node, force)
    np.add.at(push, edges[edge, 0], -force * (1 - relative.real))
    np.add.at(push, edges[edge, 1], -force * relative.real)
    return push


def _xy(points: np.ndarray) -> np.ndarray:
    return np.column_stack([points.real, points.imag])
