"""A force-directed layout in which every node has room around it. Points are x + jy."""

import graphviz
import networkx as nx
import numpy as np
from scipy.spatial import KDTree

from .crossings import count_crossings
from .render import arrange

# Stress majorisation draws grids best, but its time grows with the square of their size.
_MOST_FOR_STRESS = 400


def spread(graph: nx.Graph, room: float) -> np.ndarray:
    """Positions for the nodes 0, 1, ..., about `room` or more apart, and away from the edges that pass by."""
    if len(graph) < 2:
        return np.zeros(len(graph), complex)
    edges = np.array([edge for edge in graph.edges if edge[0] != edge[1]], int).reshape(-1, 2)
    at = _first_guess(len(graph), edges)
    spacing = KDTree(_xy(at)).query(_xy(at), k=2)[0][:, 1]
    at *= 0.75 * room / max(float(np.median(spacing)), 1e-3)
    # Nodes that coincide need a direction in which to part.
    at = _lying_flat(at) + 0.01 * room * np.exp(2.4j * np.arange(len(at)))
    if len(at) <= _MOST_FOR_STRESS:
        # The smaller the drawing, the larger its text on a page.
        for _ in range(300):
            at += _together(at, edges, 1.3 * room) + _apart(at, 1.1 * room) + _off_edges(at, edges, 0.45 * room)
    for _ in range(80):
        at += _apart(at, room) + _off_edges(at, edges, 0.4 * room)
    for _ in range(500):
        push = _apart(at, room)
        if np.abs(push).max() < 0.005 * room:
            break
        at += push
    return at


def _first_guess(count: int, edges: np.ndarray) -> np.ndarray:
    if count > _MOST_FOR_STRESS:
        return _forced(count, edges, "sfdp", 1)
    tries = []
    for seed in range(1, 7):
        at = _forced(count, edges, "neato" if seed % 2 else "sfdp", seed)
        tries.append((count_crossings(at[edges]), seed, at))
        if not tries[-1][0]:
            break
    return min(tries)[2]


def _forced(count: int, edges: np.ndarray, engine: str, seed: int) -> np.ndarray:
    settings = {"layout": engine, "overlap": "true", "splines": "none", "start": str(seed), "pack": "true"}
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
