"""Tidy a layout by simulated annealing on a lattice: fewer crossings, and edges that run level, upright or diagonal."""

import numpy as np

_CROSSING, _CROWDED, _GRAZED, _SLANTED = 25.0, 150.0, 70.0, 0.8  # costs, beside 1 for an edge as long as the room
_CLEAR = 0.5  # of the room, between a node and an edge that passes by
_BETWEEN_GROUPS = 1.25  # of the room, which leaves a gap between their regions
_MOVES, _HOTTEST, _COLDEST = 5000, 6.0, 0.05
_STEPS = np.array([x + 1j * y for x in range(-2, 3) for y in range(-2, 3)])


def untangled(
    at: np.ndarray, edges: np.ndarray, room: float, width: float, groups: np.ndarray
) -> tuple[float, np.ndarray]:
    """The cost, and positions with x from 0 to `width` that are no higher or lower than before."""
    random, pitch = np.random.default_rng(0), 0.5
    at, corner = (
        _snapped(at / room, pitch),
        complex(np.floor(width / room / pitch) * pitch, np.ceil(at.imag.max() / room / pitch + 1) * pitch),
    )
    neighbours = [np.concatenate([edges[edges[:, 0] == k, 1], edges[edges[:, 1] == k, 0]]) for k in range(len(at))]
    for heat in [*np.geomspace(_HOTTEST, _COLDEST, int(np.clip(_MOVES / len(at), 12, 50))), 0.0, 0.0]:
        for node in random.permutation(len(at)):
            around = at[random.choice(np.append(neighbours[node], node), 24)]
            leaps = _snapped(around + random.normal(size=24) + 1j * random.normal(size=24), pitch)
            spots = np.concatenate([at[node] + pitch * _STEPS, leaps])
            spots = np.clip(spots.real, 0, corner.real) + 1j * np.clip(spots.imag, 0, corner.imag)
            costs = _costs(spots, node, neighbours[node], at, edges, groups)
            at[node] = spots[(costs - heat * random.gumbel(size=len(spots))).argmin()]
    return sum(_costs(at[[k]], k, neighbours[k], at, edges, groups)[0] for k in range(len(at))), at * room


def _costs(
    spots: np.ndarray, node: int, ends: np.ndarray, at: np.ndarray, edges: np.ndarray, groups: np.ndarray
) -> np.ndarray:
    """For each spot, of all that the node has a part in if it stands there."""
    reach = np.append(spots, at[ends])
    low, high = (
        complex(edge(reach.real), edge(reach.imag)) + side
        for edge, side in ((np.min, -1.3 - 1.3j), (np.max, 1.3 + 1.3j))
    )
    others = np.flatnonzero(_meets(at, at, low, high) & (np.arange(len(at)) != node))
    edges = edges[_meets(at[edges[:, 0]], at[edges[:, 1]], low, high) & (edges != node).all(axis=1)]
    start, end = at[edges].T
    room = np.where(groups[others] == groups[node], 1.0, _BETWEEN_GROUPS)
    costs = _CROWDED * _shortfall(abs(spots[:, None] - at[others]), room).sum(axis=1)
    costs += _GRAZED * _shortfall(_distance(spots[:, None], start, end), _CLEAR).sum(axis=1)
    here, far = spots[:, None, None], at[ends][:, None]
    grazing = _shortfall(_distance(at[others], here, far), _CLEAR) * (others != ends[:, None])
    crossing = (_side(here, far, start) * _side(here, far, end) < -1e-9) & (
        _side(start, end, here) * _side(start, end, far) < -1e-9
    )
    spans = spots[:, None] - at[ends]
    slant = (np.sin(2 * np.angle(spans)) ** 2 + np.sin(4 * np.angle(spans)) ** 2) / 2
    own = np.where(groups[ends] == groups[node], 1.0, 0.5) * abs(spans) ** 1.5 + _SLANTED * slant
    return costs + own.sum(axis=1) + (_GRAZED * grazing).sum(axis=(1, 2)) + _CROSSING * crossing.sum(axis=(1, 2))


def _snapped(points: np.ndarray, pitch: float) -> np.ndarray:
    return pitch * np.round(points / pitch)


def _meets(start: np.ndarray, end: np.ndarray, low: complex, high: complex) -> np.ndarray:
    """Whether the boxes of these segments reach into a box."""
    across = (np.maximum(start.real, end.real) > low.real) & (np.minimum(start.real, end.real) < high.real)
    return across & (np.maximum(start.imag, end.imag) > low.imag) & (np.minimum(start.imag, end.imag) < high.imag)


def _shortfall(distances: np.ndarray, wanted: np.ndarray | float) -> np.ndarray:
    return np.maximum(1 - distances / wanted, 0.0)


def _distance(point: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    span = end - start
    share = ((point - start) * span.conj()).real / (abs(span) ** 2 + 1e-12)
    return abs(start + np.clip(share, 0, 1) * span - point)


def _side(start: np.ndarray, end: np.ndarray, point: np.ndarray) -> np.ndarray:
    return ((point - start) * (end - start).conj()).imag
