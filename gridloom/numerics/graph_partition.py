"""Split a graph into connected parts of even weight, with few edges between them."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

_SMALL = 400  # vertices; METIS is weak below this, and growing parts from seeds is quick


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
    import pymetis

    small, random = len(weights) <= _SMALL, np.random.default_rng(0)
    for _ in range(40 if small else 1):
        yield _grow(graph, weights, count, random)
    connected = csgraph.connected_components(graph, directed=False)[0] == 1
    # METIS prints complaints when it cannot fill every part.
    if graph.nnz and np.count_nonzero(weights) >= 3 * count:
        adjacency = pymetis.CSRAdjacency(graph.indptr.tolist(), graph.indices.tolist())
        for seed in range(12 if small else 6):
            options = pymetis.Options(seed=seed, ufactor=(50, 150, 300)[seed % 3], contig=int(connected))
            found = pymetis.part_graph(
                count, adjacency, vweights=weights.astype(int).tolist(), recursive=False, options=options
            )
            yield np.array(found.vertex_part)


def _grow(graph: sparse.csr_array, weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """From seeds far apart, the lightest part takes the next vertex beside it."""
    heavy = np.flatnonzero(weights)
    seeds = [int(random.choice(heavy))]
    while len(seeds) < count:
        distance = csgraph.dijkstra(graph, indices=seeds, unweighted=True, min_only=True)[heavy]
        seeds.append(int(heavy[np.argmax(np.minimum(distance, 1e9) * random.uniform(0.5, 1, len(heavy)))]))
    neighbours = [each.tolist() for each in np.split(graph.indices, graph.indptr[1:-1])]
    labels, loads, fronts = [-1] * len(weights), [0.0] * count, [[seed] for seed in seeds]
    for part, seed in enumerate(seeds):
        labels[seed], loads[part], fronts[part] = part, weights[seed], list(neighbours[seed])
    while open_parts := [part for part in range(count) if fronts[part]]:
        part = min(open_parts, key=loads.__getitem__)
        if labels[vertex := fronts[part].pop(0)] < 0:
            labels[vertex] = part
            loads[part] += weights[vertex]
            fronts[part] += neighbours[vertex]
    found, island = np.array(labels), csgraph.connected_components(graph, directed=False)[1]
    for each in np.unique(island[found < 0]):
        part = int(np.argmin(loads))
        found[island == each] = part
        loads[part] += weights[island == each].sum()
    return found
