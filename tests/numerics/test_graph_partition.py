import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridloom.numerics import graph_partition


def without_metis(graph, weights, count):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(graph_partition, "find_spec", lambda name: None)
        return graph_partition.split(nx.to_scipy_sparse_array(graph), weights, weights, count)


def test_a_long_mesh_is_cut_straight_across():
    mesh = nx.convert_node_labels_to_integers(nx.grid_2d_graph(80, 8))
    labels = without_metis(mesh, np.ones(640), 4)
    assert np.bincount(labels).tolist() == [160] * 4
    assert sum(labels[a] != labels[b] for a, b in mesh.edges) == 3 * 8


@settings(max_examples=25)
@given(st.integers(6, 60), st.integers(2, 5), st.integers(0, 1000), st.booleans())
def test_every_part_is_connected_and_has_weight(size, count, seed, has_an_island):
    random = np.random.default_rng(seed)
    graph = nx.Graph((k, random.integers(k)) for k in range(1, size))
    graph = nx.convert_node_labels_to_integers(graph)
    graph.add_nodes_from([size] * has_an_island)
    weights = random.integers(0, 3, len(graph))
    weights[:count] = 1
    labels = without_metis(graph, weights, count)
    assert np.bincount(labels, weights, count).all()
    parts = (graph.subgraph(np.flatnonzero(labels[:size] == part)) for part in set(labels[:size]))
    assert all(map(nx.is_connected, parts))
