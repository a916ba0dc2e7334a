"""Balanced realisations, by the square-root method, and letting states settle."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from gridloom.numerics import SINGULAR_SHARE, TINY_ROOT

System = tuple[np.ndarray, np.ndarray, np.ndarray]
_STILL = 1e-10  # 1/s; a mode that takes centuries does not decay
_NO_GAIN, _NO_VALUE = 2e-12, 1e-14  # shares that are rounding error: of a product of two bases, and of one SVD


class Balanced(NamedTuple):
    """First the `kept` states that do not decay, then the others by falling Hankel singular value."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    kept: int
    hankel: np.ndarray


def balance(A: np.ndarray, B: np.ndarray, C: np.ndarray, discrete: bool = False) -> Balanced:
    """If it is `discrete`, A·x + B·u is the change of x in a step."""
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    margin = SINGULAR_SHARE * np.abs(A).sum(axis=0).max(initial=0.0) + _STILL
    T, Z, n = linalg.schur(A, sort=lambda x, y: (np.hypot(1 + x, y) - 1 if discrete else x) < -margin)
    B, C = Z.T @ (B / scale[:, None]), C * scale @ Z
    is_mixed = 0 < n < len(A)
    coupling = linalg.solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:]) if is_mixed else np.zeros((n, len(A) - n))
    lasting = T[n:, n:], B[n:], C[:, n:] + C[:, :n] @ coupling
    Au, Bu, Cu = _minimal(lasting, _NO_GAIN * float(np.linalg.norm(B) * np.linalg.norm(C)), margin)
    (As, Bs, Cs), hankel = _balanced((T[:n, :n], B[:n] - coupling @ B[n:], C[:, :n]), discrete)
    return Balanced(linalg.block_diag(Au, As), np.vstack([Bu, Bs]), np.hstack([Cu, Cs]), len(Au), hankel)


def settle(A: np.ndarray, B: np.ndarray, C: np.ndarray, D: np.ndarray, slow: np.ndarray) -> list[np.ndarray]:
    """The system in which all but the `slow` states are at rest at once."""
    settled = -np.linalg.solve(A[np.ix_(~slow, ~slow)], np.hstack([A[np.ix_(~slow, slow)], B[~slow]]))
    top = np.hstack([A[np.ix_(slow, slow)], B[slow]]) + A[np.ix_(slow, ~slow)] @ settled
    bottom = np.hstack([C[:, slow], D]) + C[:, ~slow] @ settled
    return [*np.hsplit(top, [slow.sum()]), *np.hsplit(bottom, [slow.sum()])]


def _minimal(system: System, least_gain: float, least_rate: float) -> System:
    """The part that the inputs move and the outputs see. Modes that do not decay have no Gramians to tell that."""
    A, B, C = system
    for _ in range(2):  # the second pass works on the dual system, and turns it back
        basis = _reached(A, B * np.linalg.norm(C), least_gain, least_rate)
        A, B, C = (basis.T @ A @ basis).T, (C @ basis).T, (basis.T @ B).T
    return A, B, C


def _reached(A: np.ndarray, B: np.ndarray, least_gain: float, least_rate: float) -> np.ndarray:
    """An orthonormal basis of the span of B, A·B, A²·B, ..."""
    basis, block, least = np.zeros((len(A), 0)), B, least_gain
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):  # once leaves too much rounding error
            block = block - basis @ (basis.T @ block)
        directions, sizes, _ = np.linalg.svd(block, full_matrices=False)
        new = directions[:, sizes > least]
        basis, block, least = np.hstack([basis, new]), A @ new, least_rate
    return basis


def balancing_bases(reach: np.ndarray, sight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """From two Gramians: the matrices into the balanced states and back, and the Hankel singular values."""
    reach, sight = _root(reach), _root(sight)
    U, hankel, Vt = np.linalg.svd(sight.T @ reach)
    n = int((hankel > _NO_VALUE * hankel[0]).sum())
    return (sight @ U[:, :n] / np.sqrt(hankel[:n])).T, reach @ Vt[:n].T / np.sqrt(hankel[:n]), hankel


def _balanced(system: System, discrete: bool) -> tuple[System, np.ndarray]:
    A, B, C = system
    if not len(A):
        return system, np.zeros(0)
    into, back, hankel = balancing_bases(_gramian(A, B, discrete), _gramian(A.T, C.T, discrete))
    return (into @ A @ back, into @ B, C @ back), hankel


def _gramian(A: np.ndarray, B: np.ndarray, discrete: bool) -> np.ndarray:
    if discrete:
        return linalg.solve_discrete_lyapunov(A + np.eye(len(A)), B @ B.T)
    return linalg.solve_continuous_lyapunov(A, -B @ B.T)


def _root(gramian: np.ndarray) -> np.ndarray:
    """The states may be in any units, so each is scaled to its own size first."""
    sizes = np.sqrt(abs(gramian.diagonal()))
    sizes = np.maximum(sizes, np.sqrt(_NO_VALUE) * sizes.max()) + TINY_ROOT
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2 / sizes / sizes[:, None])
    return sizes[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))
