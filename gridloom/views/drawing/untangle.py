"""Tidy a layout by simulated annealing on a lattice: fewer crossings, and edges that run level, upright or diagonal."""

import numpy as np

_CROSSING, _CROWDED, _GRAZED, _SLANTED = 40.0, 250.0, 110.0, 0.8  # costs, beside 1 for an edge as long as the room
_CLEAR = 0.4  # of the room, between a node and an edge that passes by
_BETWEEN_GROUPS = 1.25  # of the room, which leaves a gap between their regions
_MOVES, _HOTTEST, _COLDEST = 5000, 12.0, 0.1
_STEPS = np.array([x + 1j * y for x in range(-2, 3) for y in range(-2, 3)])
_PITCH = 0.5  # of the room
_SMALLEST, _GROWING = 0.35, (0.3, 0.75)  # the nodes' first size, and the shares of the work between which they grow


def untangled(
    at: np.ndarray, edges: np.ndarray, room: float, width: float, groups: np.ndarray
) -> tuple[float, np.ndarray]:
    """The cost, and positions with x from 0 to `width` that are no higher or lower than before.

    The nodes begin small, so that they can slip into the meshes where they belong, and push those open as they grow.
    """
    random, at = np.random.default_rng(0), at / room
    corner = complex(np.floor(width / room / _PITCH), np.ceil(at.imag.max() / _PITCH) + 1) * _PITCH
    neighbours = [np.concatenate([edges[edges[:, 0] == k, 1], edges[edges[:, 1] == k, 0]]) for k in range(len(at))]
    sweeps = int(np.clip(_MOVES / len(at), 16, 50))
    sizes = np.interp(np.linspace(0, 1, sweeps), _GROWING, [_SMALLEST, 1.0])
    for size, heat in zip(sizes, np.geomspace(_HOTTEST, _COLDEST, sweeps), strict=True):
        pitch = _PITCH if size == 1 else _PITCH / 2
        for node in random.permutation(len(at)):
            around = at[random.choice(np.append(neighbours[node], node), 24)]
            leaps = around + size * (random.normal(size=24) + 1j * random.normal(size=24))
            spots = _snapped(np.concatenate([at[node] + pitch * _STEPS, leaps]), pitch)
            spots = np.clip(spots.real, 0, corner.real) + 1j * np.clip(spots.imag, 0, corner.imag)
            costs = _costs(spots, node, neighbours[node], at, edges, groups, size)
            at[node] = spots[(costs - heat * random.gumbel(size=len(spots))).argmin()]
    return sum(_costs(at[[k]], k, neighbours[k], at, edges, groups, 1.0)[0] for k in range(len(at))), at * room


def _costs(
    spots: np.ndarray, node: int, ends: np.ndarray, at: np.ndarray, edges: np.ndarray, groups: np.ndarray, size: float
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
    room = size * np.where(groups[others] == groups[node], 1.0, _BETWEEN_GROUPS)
    costs = _CROWDED * _shortfall(abs(spots[:, None] - at[others]), room).sum(axis=1)
    costs += _GRAZED * _shortfall(_distance(spots[:, None], start, end), size * _CLEAR).sum(axis=1)
    here, far = spots[:, None, None], at[ends][:, None]
    grazing = _shortfall(_distance(at[others], here, far), size * _CLEAR) * (others != ends[:, None])
    crossing = (_side(here, far, start) * _side(here, far, end) < -1e-9) & (
        _side(start, end, here) * _side(start, end, far) < -1e-9
    )
    spans = spots[:, None] - at[ends]
    slant = (np.sin(2 * np.angle(spans)) ** 2 + np.sin(4 * np.angle(spans)) ** 2) / 2
    # While the nodes are small, an edge keeps the length that they will need.
    own = np.where(groups[ends] == groups[node], 1.0, 0.5) * abs(abs(spans) - (size < 1)) ** 1.5 + _SLANTED * slant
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
