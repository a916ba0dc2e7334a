"""Riccati equations by doubling, which stiffness and singular matrices do not upset."""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from gridloom.numerics import ROUNDING, TINY, TINY_ROOT
from .discretisation import EXACT

_MOST_DOUBLINGS = 90  # 1e27 steps, which outlasts any mode that decays at all


class RiccatiMap(NamedTuple):
    """P → Q + (I + growth)·P·(I + G·P)⁻¹·(I + growth)ᵀ. Keeping the I apart keeps the digits of slow modes."""

    growth: np.ndarray
    G: np.ndarray
    Q: np.ndarray

    def twice(self) -> "RiccatiMap":
        growth, G, Q = self
        identity = np.eye(len(G))
        F, inverse = growth + identity, np.linalg.inv(identity + Q @ G)
        twice = 2 * growth + growth @ growth - F @ inverse @ Q @ G @ F
        return RiccatiMap(twice, symmetric(G + F.T @ G @ inverse @ F), symmetric(Q + F @ inverse @ Q @ F.T))


def symmetric(matrix: np.ndarray) -> np.ndarray:
    return (matrix + matrix.T) / 2


def root(covariance: np.ndarray) -> np.ndarray:
    """An L with L·Lᵀ equal to a covariance, which may be singular or, by rounding, slightly indefinite."""
    factor, failed = lapack.dpotrf(covariance, lower=1) if covariance.size else (covariance, 0)
    if not failed:
        return factor
    scale = np.sqrt(np.maximum(np.diag(covariance), TINY_ROOT))
    values, vectors = np.linalg.eigh(np.clip(covariance / np.outer(scale, scale), -1, 1))
    return scale[:, None] * vectors * np.sqrt(np.maximum(values, 0.0))


def riccati_flow(A: np.ndarray, G: np.ndarray, Q: np.ndarray, h: float) -> RiccatiMap:
    """The exact solution of P' = A·P + P·Aᵀ + Q − P·G·P over a time h."""
    n = len(A)
    hamiltonian = np.block([[A, Q], [G, -A.T]]) * h
    balanced, (scale, _) = linalg.matrix_balance(hamiltonian, permute=False, separate=True)
    halvings = max(0, math.ceil(math.log2(max(np.abs(balanced).sum(axis=0).max(), TINY))) + EXACT[0])
    small, E = balanced / 2.0**halvings, np.zeros((2 * n, 2 * n))
    for order in range(EXACT[1], 0, -1):
        E = (small + small @ E) / order
    E = E * scale[:, None] / scale
    inverse = np.linalg.inv(np.eye(n) + E[n:, n:])
    flow = RiccatiMap((-inverse @ E[n:, n:]).T, symmetric(inverse @ E[n:, :n]), symmetric(E[:n, n:] @ inverse))
    for _ in range(halvings):
        flow = flow.twice()
    return flow


def settle(flow: RiccatiMap) -> np.ndarray | None:
    """The P that repeating the map leads to from zero, or None if it grows without end."""
    with np.errstate(all="ignore"):
        for _ in range(_MOST_DOUBLINGS):
            try:
                before, flow = flow.Q, flow.twice()
            except np.linalg.LinAlgError:
                return None
            size = np.sqrt(abs(np.diag(flow.Q)))
            if not np.isfinite(flow.Q).all():
                return None
            if (abs(flow.Q - before) <= ROUNDING * np.outer(size, size)).all():
                return flow.Q
    return None
