"""The errors of the played-back voltages and of the start, which a fit solves for beside the parameters.

A stiff plant turns a little noise in its voltage into much in its power. Taken as exact, that noise would bias the
reactances, and make every deviation too small.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from .sensitivities import Steps


class InputErrors:
    """Linear least squares in the states and the voltages at every knot, with the steps as constraints.

    Its residuals are the readings', among which are the voltages, and the first states', each in its deviations.
    """

    def __init__(self, steps: Steps, weights: np.ndarray, voltages: np.ndarray, start: np.ndarray) -> None:
        """`weights` are the readings', by knot. The others are deviations, and the units of the unknowns."""
        count, m, n = len(weights), len(voltages), len(start)
        self._units = units = np.tile(np.append(start, voltages), (count, 1))
        readings = np.concatenate([steps.C, steps.D[:, :, -m:]], axis=2) * weights[..., None] * units[:, None]
        own = sparse.eye_array(count * (n + m), format="csr")
        self._A = sparse.vstack([_diagonal(readings), own[:n]], format="csr")
        before = np.concatenate([steps.Phi, steps.G[:, :, -2 * m : -m]], axis=2)[1:] * units[:-1, None]
        after = np.concatenate([-np.broadcast_to(np.eye(n), steps.Phi.shape), steps.G[:, :, -m:]], axis=2)[1:]
        moves = _diagonal(before / start[:, None]) @ own[: -(n + m)]
        moves += _diagonal(after * units[1:, None] / start[:, None]) @ own[n + m :]
        self._n, matrix = n, sparse.block_array([[self._A.T @ self._A, moves.T], [moves, None]], format="csc")
        self._factors = linalg.splu(matrix)

    def solve(self, residuals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What remains of each column of the `residuals`, and the unknowns that take up the rest."""
        right = np.zeros((self._factors.shape[0], *residuals.shape[1:]))
        right[: self._A.shape[1]] = self._A.T @ residuals
        unknowns = self._factors.solve(right)[: self._A.shape[1]]
        return residuals - self._A @ unknowns, unknowns

    def split(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes of the voltages at the knots, and those of the first states."""
        changes = unknowns.reshape(self._units.shape) * self._units
        return changes[:, self._n :], changes[0, : self._n]


def _diagonal(blocks: np.ndarray) -> sparse.csr_array:
    count, rows, columns = blocks.shape
    indices = np.broadcast_to(np.arange(count * columns).reshape(count, 1, columns), blocks.shape)
    parts = blocks.ravel(), indices.ravel(), columns * np.arange(count * rows + 1)
    matrix = sparse.csr_array(parts, shape=(count * rows, count * columns), copy=True)
    matrix.eliminate_zeros()
    return matrix
