"""The exact discretisation of a linear system, with its noise."""

import math

import numpy as np
from scipy.linalg import lapack

from gridloom.numerics import TINY

EXACT, ROUGH = (4, 10), (2, 5)
"""The halvings beyond a norm of one, and the terms of the series."""


def discretise(
    A: np.ndarray, h: float, Q: np.ndarray | None = None, rough: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """exp(A·h), and the covariance that white noise of intensity Q builds up in that time.

    Columns of A beyond the square belong to held inputs, and give their input matrix.

    Scaling and squaring works on exp − I, so that slow modes keep their digits beside very fast ones. Doubling the
    covariance alongside needs no exp(−A·h), which overflows in Van Loan's method when A is stiff. A `rough`
    result has about six digits, which is more than a linearisation deserves, for half the work.
    """
    n, width = A.shape
    if n == 0:
        return np.zeros((0, width)), np.zeros((0, 0))
    scale = lapack.dgebal(A[:, :n], scale=1)[3]
    across = np.append(scale, np.ones(width - n))
    balanced = A * (h / scale[:, None]) * across
    norm = max(np.abs(balanced[:, :n]).sum(axis=0).max(), TINY)
    margin, terms = ROUGH if rough else EXACT
    halvings = max(0, math.ceil(math.log2(norm)) + margin)
    small, identity = balanced / 2.0**halvings, np.eye(n)
    own = np.ascontiguousarray(small[:, :n])
    spread = np.zeros((n, n)) if Q is None else Q * (h / 2.0**halvings / scale[:, None]) / scale
    series, covariance = identity, spread
    for order in range(terms, 1, -1):
        series = identity + own @ series / order
        if Q is not None:
            moved = own @ covariance
            covariance = spread + (moved + moved.T) / order
    growth = series @ small
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(halvings):
            transition = growth[:, :n] + identity
            if Q is not None:
                covariance = covariance + transition @ covariance @ transition.T
            growth = growth + transition @ growth
        return growth * scale[:, None] / across + np.eye(n, width), covariance * scale[:, None] * scale
