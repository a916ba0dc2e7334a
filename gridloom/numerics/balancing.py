"""Balanced realisations, by the square-root method."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

System = tuple[np.ndarray, np.ndarray, np.ndarray]


class Balanced(NamedTuple):
    """First the `kept` states that do not decay, then the others by falling Hankel singular value."""

    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    kept: int
    hankel: np.ndarray


def balance(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> Balanced:
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    margin = 1e-13 * np.abs(A).sum(axis=0).max(initial=0.0) + 1e-10
    T, Z, n = linalg.schur(A, sort=lambda real, imaginary: real < -margin)
    B, C = Z.T @ (B / scale[:, None]), C * scale @ Z
    coupling = (
        linalg.solve_sylvester(T[:n, :n], -T[n:, n:], -T[:n, n:]) if 0 < n < len(A) else np.zeros((n, len(A) - n))
    )
    lasting = T[n:, n:], B[n:], C[:, n:] + C[:, :n] @ coupling
    # Shifted into the left half-plane, the lasting part shows which of its modes take part at all.
    shift = np.eye(len(A) - n) * (1 + 2 * np.abs(T[n:, n:]).sum())
    (Au, Bu, Cu), _ = _balanced(
        (lasting[0] - shift, *lasting[1:]), 1e-12 * np.linalg.norm(B) * np.linalg.norm(C) / shift.max(initial=1.0)
    )
    (As, Bs, Cs), hankel = _balanced((T[:n, :n], B[:n] - coupling @ B[n:], C[:, :n]), 0.0)
    Au = Au + shift[: len(Au), : len(Au)]
    return Balanced(linalg.block_diag(Au, As), np.vstack([Bu, Bs]), np.hstack([Cu, Cs]), len(Au), hankel)


def _balanced(system: System, negligible: float) -> tuple[System, np.ndarray]:
    A, B, C = system
    if not len(A):
        return system, np.zeros(0)
    reach, sight = _gramian_root(A, B), _gramian_root(A.T, C.T)
    U, hankel, Vt = np.linalg.svd(sight.T @ reach)
    n = int((hankel > max(negligible, 1e-14 * hankel[0])).sum())
    into, back = (sight @ U[:, :n] / np.sqrt(hankel[:n])).T, reach @ Vt[:n].T / np.sqrt(hankel[:n])
    return (into @ A @ back, into @ B, C @ back), hankel


def _gramian_root(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    gramian = linalg.solve_continuous_lyapunov(A, -B @ B.T)
    values, vectors = np.linalg.eigh((gramian + gramian.T) / 2)
    return vectors * np.sqrt(np.maximum(values, 0.0))
