"""Which equation gives which unknown, and so what each variable depends on."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from gridloom.compiler.assembly.system import System


class Causality:
    """A graph whose vertices are the slots and then their derivatives, with an edge to all that each one needs.

    States and inputs need nothing. A model with circuit constraints has no such order for its network, and is not
    `complete`; its signal blocks still have one.
    """

    def __init__(self, system: System) -> None:
        self.n = n = system.layout.n_slots
        holds = sparse.csr_array(system.dependence[system.rows])
        moving = np.zeros(2 * n, bool)
        moving[holds.indices] = True
        self.is_state = moving[n:] & ~system.given
        unknown = np.concatenate([~self.is_state & ~system.given & ~system.stopped & system.present, self.is_state])
        matched = csgraph.maximum_bipartite_matching(sparse.csr_array(holds[:, unknown]), perm_type="row")
        self.complete = bool((matched >= 0).all())
        vertices, matched = np.flatnonzero(unknown)[matched >= 0], matched[matched >= 0]
        self.row = np.full(2 * n, -1)
        self.row[vertices] = system.rows[matched]
        spread = sparse.csr_array((np.ones(len(vertices)), (vertices, matched)), shape=(2 * n, len(system.rows)))
        self.needs = spread @ holds

    def needed_by(self, vertices: Iterable[int]) -> np.ndarray:
        """Which vertices these need, directly or not, themselves included."""
        return _reach(self.needs, vertices)

    def needing(self, vertices: Iterable[int]) -> np.ndarray:
        return _reach(sparse.csr_array(self.needs.T), vertices)

    def states_behind(self, vertices: Iterable[int]) -> np.ndarray:
        return np.flatnonzero(self.needed_by(vertices)[: self.n] & self.is_state)

    def ever_behind(self, vertices: Iterable[int]) -> np.ndarray:
        """Which slots affect these, at once or in time."""
        return _reach(
            self.needs + sparse.diags_array(1.0 * self.is_state, offsets=self.n, shape=self.needs.shape), vertices
        )[: self.n]

    def loops(self) -> np.ndarray:
        """A label for each slot, shared by those that must be solved for together."""
        return csgraph.connected_components(self.needs, connection="strong")[1][: self.n]


def _reach(graph: sparse.csr_array, vertices: Iterable[int]) -> np.ndarray:
    size, starts = graph.shape[0], np.fromiter(vertices, graph.indices.dtype)
    indices, pointers = np.append(graph.indices, starts), np.append(graph.indptr, graph.nnz + len(starts))
    rooted = sparse.csr_array((np.ones(len(indices)), indices, pointers), shape=(size + 1, size + 1))
    reached = np.zeros(size + 1, bool)
    reached[csgraph.breadth_first_order(rooted, size, return_predecessors=False)] = True
    return reached[:size]
