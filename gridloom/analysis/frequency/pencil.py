"""Sparse linear equations in s, and their solution at many frequencies."""

from collections.abc import Sequence
from functools import cached_property
from operator import mul

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gridloom.compiler import dependent_rows
from gridloom.numerics import TINY

_UNKNOWNS_AT_ONCE = 20_000  # small models are solved side by side, since each call of SuperLU has a fixed cost
_ANYWHERE = 1.234 * np.array([1e2, 1e-1, 1e5])  # values of s, in 1/s, that are not all poles


class Pencil:
    """(matrices[0] + s·matrices[1] + Σ exp(−s·delays[k])·matrices[2 + k])·x = B·u, and y = C·x.

    With a `period`, (z − 1)/period stands in the place of s. Only what lies between the inputs and the outputs is
    kept. So the equations need not be square, and the rest of a network may float or have no solution.
    """

    def __init__(
        self,
        matrices: Sequence[sparse.sparray],
        B: sparse.sparray,
        C: sparse.sparray,
        *,
        delays: Sequence[float] = (),
        period: float = 0.0,
    ) -> None:
        B, C, pattern = (sparse.csr_array(abs(each) > 0) * each for each in (B, C, sum(map(abs, matrices))))
        solves = csgraph.maximum_bipartite_matching(pattern, perm_type="column")
        matched = np.flatnonzero(solves >= 0)
        giving = sparse.csr_array((np.ones(len(matched)), (solves[matched], matched)), shape=pattern.shape[::-1])
        needs = pattern @ giving
        driven, seen = _reached(needs.T, B.nonzero()[0]), _reached(needs, (abs(C) @ giving).nonzero()[1])
        self.driven, self.seen = driven, solves[seen]
        """Which of the given rows the inputs act on, and the places in x that act on the outputs."""
        self._contradicts = bool((driven & (solves < 0)).any())
        self.rows = np.flatnonzero(driven & seen)
        self.columns = solves[self.rows]
        kept = [sparse.csr_array(each)[self.rows][:, self.columns] for each in matrices]
        self.delays = np.array([time for time, each in zip(delays, kept[2:], strict=True) if each.nnz])
        self.matrices = [*kept[:2], *(each for each in kept[2:] if each.nnz)]
        self.B, self.C, self.period = B[self.rows].toarray(), C[:, self.columns], period

    @property
    def is_singular(self) -> bool:
        """Whether there is no solution at any frequency."""
        factors = ([1.0, s, *np.exp(-s * self.delays)] for s in _ANYWHERE)
        matrices = (sum(map(mul, each, self.matrices)) for each in factors)
        return self._contradicts or all(len(dependent_rows(each)) for each in matrices)

    @cached_property
    def rational(self) -> tuple[sparse.csr_array, sparse.csr_array]:
        """The matrices for 1 and for s, with no delays."""
        return sum(self.matrices[2:], self.matrices[0]), self.matrices[1]

    def at(self, omega: np.ndarray) -> np.ndarray:
        """For each speed in rad/s, the matrix from inputs to outputs. It is NaN on a pole."""
        values = np.zeros((len(omega), self.C.shape[0], self.B.shape[1]), complex)
        step = max(_UNKNOWNS_AT_ONCE // max(len(self.rows), 1), 1)
        for first in range(0, len(omega) if len(self.rows) else 0, step):
            values[first : first + step] = self._solved(omega[first : first + step])
        return values

    @cached_property
    def _entries(self) -> tuple[sparse.csc_array, np.ndarray]:
        """The pattern of all matrices, and a row with each one's numbers in it."""
        pattern = sparse.csc_array(sum(map(abs, self.matrices)))
        places = pattern.indices, np.repeat(np.arange(len(self.rows)), np.diff(pattern.indptr))
        return pattern, np.array([each[places] for each in self.matrices])

    def _solved(self, omega: np.ndarray) -> np.ndarray:
        (pattern, numbers), n, count = self._entries, len(self.rows), len(omega)
        s = np.expm1(1j * omega * self.period) / self.period if self.period else 1j * omega
        data = np.column_stack([np.ones(count), s, np.exp(-1j * np.outer(omega, self.delays))]) @ numbers
        lanes = np.arange(count)[:, None]
        rows, starts = (pattern.indices + n * lanes).ravel(), (pattern.indptr[:-1] + pattern.nnz * lanes).ravel()
        # Pivots are chosen by size, so the equations must not differ by their units.
        scale = 1 / np.maximum(np.bincount(rows, abs(data).ravel(), n * count), TINY)
        matrix = sparse.csc_array((data.ravel() * scale[rows], rows, np.append(starts, data.size)), (n * count,) * 2)
        try:
            factors = linalg.splu(matrix, relax=1, panel_size=1)
        except RuntimeError:
            if count == 1:
                return np.full((1, self.C.shape[0], self.B.shape[1]), complex(np.nan, np.nan))
            return np.concatenate([self._solved(half) for half in np.array_split(omega, 2)])
        right = np.tile(self.B, (count, 1)) * scale[:, None] + 0j
        x = factors.solve(right)
        x += factors.solve(right - matrix @ x)  # this gives a small unknown its own digits beside large ones
        return np.moveaxis((self.C @ np.hstack(x.reshape(count, n, -1))).reshape(self.C.shape[0], count, -1), 1, 0)


def picking(places: Sequence[int] | np.ndarray, size: int) -> sparse.csr_array:
    """The rows of the identity at these places."""
    return sparse.eye_array(size, format="csr")[np.asarray(places, int)]


def _reached(graph: sparse.sparray, starts: np.ndarray) -> np.ndarray:
    if not len(starts):
        return np.zeros(graph.shape[0], bool)
    return np.isfinite(csgraph.dijkstra(graph, indices=np.unique(starts), unweighted=True, min_only=True))
