"""One interval of a linearised model. A large phasor grid takes a rational step, for a sixth of the work."""

import math

import numpy as np
from scipy import linalg, sparse

from gridloom.blocks import Frame
from gridloom.numerics.linear.discretisation import discretise

LARGE = 500  # states; from here on, products of matrices are nearly all of a filter's time
COSTLY = 250  # states; from here on, an exact step takes longer than a frame of a PMU
_LONGEST = 0.04  # s; a rotor's swing of 2 Hz is then off by 0.2 % a step
_POLE = 0.435866521508459  # the root for which Nørsett's form of third order takes a stiff mode to zero
_SERIES = 1 / _POLE, (1 / 2 - _POLE) / _POLE**2, (1 / 6 - _POLE + _POLE**2) / _POLE**3


def tangent_step(frame: Frame, A: np.ndarray, h: float, Q: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """As a rough `discretise`."""
    is_large = frame.kind == "phasor" and len(A) > COSTLY and h > 0 and np.isfinite(A).all()
    return rational_step(A, h, Q) if is_large else discretise(A, h, Q, rough=True)


def rational_step(A: np.ndarray, h: float, Q: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """For a model whose fast modes do not oscillate. The exponential is a cubic in U = (I − γhA)⁻¹ − I.

    A mode that dies out within the step keeps up to 13 % of its start, which a covariance can bear.
    """
    (n, width), halvings = A.shape, max(0, math.ceil(math.log2(h / _LONGEST)))
    h, identity = h / 2**halvings, np.eye(n)
    inverse = linalg.inv(identity - _POLE * h * A[:, :n], overwrite_a=True, check_finite=False)
    U = inverse - identity
    series = _SERIES[0] * identity + _SERIES[1] * U + _SERIES[2] * (U @ U)
    growth, noise = series @ np.hstack([U, inverse @ (_POLE * h * A[:, n:])]), np.zeros((n, n))
    if Q is not None:
        noise = inverse @ (sparse.csr_array(h * Q) @ inverse.T)
        # That is too little for a state which forgets within the step, and whose own share is known.
        decay = np.maximum(-h * A.diagonal(), 1.0)
        lacking = -np.expm1(-2 * decay) / (2 * decay) - (1 + _POLE * decay) ** -2.0
        noise.flat[:: n + 1] += h * Q.diagonal() * np.maximum(lacking, 0.0)
    for _ in range(halvings):
        transition = growth[:, :n] + identity
        noise = noise if Q is None else noise + transition @ noise @ transition.T
        growth = growth + transition @ growth
    return growth + np.eye(n, width), (noise + noise.T) / 2
