"""Split a graph into connected parts of even weight, with few edges between them."""

from collections.abc import Iterator
from importlib.util import find_spec

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

_SMALL = 400  # vertices; METIS is weak below this, and growing parts from seeds is quick
_GROWN, _TRIES = 40, 6  # random starts on a small graph, and METIS's on a large one
_UNEVEN = 50, 150, 300  # per mille, by which a part may be heavier than the mean
_FAR = 1e9  # the distance of another island
_SHIFT = -1e-6  # just below the Laplacian's eigenvalue of zero, so that it can be factored


def split(graph: sparse.csr_array, weights: np.ndarray, watched: np.ndarray, count: int) -> np.ndarray:
    """A part for each vertex. Each part gets some weight and, where that can be done, a `watched` vertex."""
    if count == 1:
        return np.zeros(len(weights), int)
    edges = sparse.coo_array(sparse.triu(graph))

    def cost(labels: np.ndarray) -> tuple[float, ...]:
        loads, inside = np.bincount(labels, weights, count), labels[edges.row] == labels[edges.col]
        kept = sparse.csr_array((edges.data[inside], (edges.row[inside], edges.col[inside])), shape=graph.shape)
        pieces = csgraph.connected_components(kept, directed=False)[0]
        blind = (np.bincount(labels, watched, count) == 0).sum()
        return (loads == 0).sum(), pieces, blind, ((~inside).sum() + 1) * (loads.max() / loads.mean()) ** 2

    return min(_candidates(graph, weights, count), key=cost)


def _candidates(graph: sparse.csr_array, weights: np.ndarray, count: int) -> Iterator[np.ndarray]:
    """Parts grown from seeds, and those of METIS. Where that cannot be installed, spectral ones take its place."""
    small, random, has_metis = len(weights) <= _SMALL, np.random.default_rng(0), find_spec("pymetis") is not None
    for _ in range(_GROWN if small else 1):
        yield _grow(graph, weights, [[seed] for seed in _seeds(graph, weights, count, random)])
    if not has_metis:
        yield _halved(graph, weights, count)
    # METIS prints complaints when it cannot fill every part.
    if has_metis and graph.nnz and np.count_nonzero(weights) >= 3 * count:
        import pymetis

        connected = csgraph.connected_components(graph, directed=False)[0] == 1
        adjacency, sizes = (
            pymetis.CSRAdjacency(graph.indptr.tolist(), graph.indices.tolist()),
            weights.astype(int).tolist(),
        )
        for seed in range(_TRIES * (1 + small)):
            options = pymetis.Options(seed=seed, ufactor=_UNEVEN[seed % len(_UNEVEN)], contig=int(connected))
            yield np.array(pymetis.part_graph(count, adjacency, vweights=sizes, recursive=False, options=options)[1])


def _halved(graph: sparse.csr_array, weights: np.ndarray, count: int) -> np.ndarray:
    """Cut in two across the Laplacian's slowest mode, make each half connected, and go on within it."""
    if count == 1 or len(weights) <= 2 or not weights.any():
        return np.zeros(len(weights), int)
    laplacian, start = csgraph.laplacian(graph.astype(float)).tocsc(), np.cos(np.arange(len(weights)))
    values, modes = linalg.eigsh(laplacian, 2, sigma=_SHIFT, v0=start)
    order, total = np.argsort(modes[:, values.argmax()]), weights.sum()
    middle = np.clip((np.cumsum(weights[order]) <= total * (count // 2) / count).sum(), 1, len(order) - 1)
    labels = _grow(graph, weights, [_core(graph, half) for half in np.split(order, [middle])])
    share = np.clip(round(count * weights[labels == 0].sum() / total), 1, count - 1)
    for half, first, parts in ((labels == 0, 0, share), (labels == 1, share, count - share)):
        labels[half] = first + _halved(graph[half][:, half], weights[half], parts)
    return labels


def _core(graph: sparse.csr_array, part: np.ndarray) -> list[int]:
    """A part's largest connected piece."""
    piece = csgraph.connected_components(graph[part][:, part], directed=False)[1]
    return part[piece == np.bincount(piece).argmax()].tolist()


def _seeds(graph: sparse.csr_array, weights: np.ndarray, count: int, random: np.random.Generator) -> list[int]:
    """Vertices with weight that are far apart."""
    heavy = np.flatnonzero(weights)
    seeds = [int(random.choice(heavy))]
    while len(seeds) < count:
        distance = csgraph.dijkstra(graph, indices=seeds, unweighted=True, min_only=True)[heavy]
        seeds.append(int(heavy[np.argmax(np.minimum(distance, _FAR) * random.uniform(0.5, 1, len(heavy)))]))
    return seeds


def _grow(graph: sparse.csr_array, weights: np.ndarray, cores: list[list[int]]) -> np.ndarray:
    """From its core, the lightest part takes the next vertex beside it."""
    neighbours = [each.tolist() for each in np.split(graph.indices, graph.indptr[1:-1])]
    labels, loads = np.full(len(weights), -1), [weights[core].sum() for core in cores]
    fronts = [[other for vertex in core for other in neighbours[vertex]] for core in cores]
    labels[np.concatenate(cores)] = np.repeat(np.arange(len(cores)), list(map(len, cores)))
    while open_parts := [part for part, front in enumerate(fronts) if front]:
        part = min(open_parts, key=loads.__getitem__)
        if labels[vertex := fronts[part].pop(0)] < 0:
            labels[vertex] = part
            loads[part] += weights[vertex]
            fronts[part] += neighbours[vertex]
    island = csgraph.connected_components(graph, directed=False)[1]
    for each in np.unique(island[labels < 0]):
        part = int(np.argmin(loads))
        labels[island == each] = part
        loads[part] += weights[island == each].sum()
    return labels
