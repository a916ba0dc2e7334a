"""Where a response's poles and zeros lie, well enough to choose frequencies. No value is worked out from them."""

from itertools import pairwise, product

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.numerics import ROUNDING, TINY
from gridloom.numerics.threads import one_thread
from .pencil import Pencil

SLOWEST = 3e-5  # rad/s, or a cycle in two days; rounding puts the double root of a free angle nearly this far from zero
_SHIFTS = 1.234 * 1e3 ** np.arange(-1, 4)  # 1/s; each finds the roots within many decades of itself
_AGREE = 1e-2  # two shifts find a root within this share, even a multiple one; what rounding makes of infinity differs
_MOST_DENSE = 250  # states for which all roots are found within a second
_KRYLOV = 80  # the roots that a larger model gives near each shift
_BAND = 40.0  # a factor either side of a shift that reaches the next one's band
_MOST_CHANNELS = 9  # those of an impedance of three phases; of more, the sweep finds the zeros by itself


def poles_and_zeros(pencil: Pencil, *, closed: bool = False) -> np.ndarray:
    """In 1/s, without delays. With `closed`, they include the poles of the loop that feeds the output to the input."""
    (values, rates), B, C = pencil.rational, sparse.csr_array(pencil.B), pencil.C
    found = [_roots(values, rates, pencil.B)]
    if closed:
        found.append(_roots(values - B @ C, rates, pencil.B))
    if B.shape[1] * C.shape[0] <= _MOST_CHANNELS and len(np.unique(rates.indices)) <= _MOST_DENSE:
        for i, j in product(range(C.shape[0]), range(B.shape[1])):
            bordered = sparse.block_array([[values, B[:, [j]]], [C[[i]], None]], format="csr")
            found.append(_roots(bordered, sparse.block_diag([rates, sparse.csr_array((1, 1))], format="csr"), pencil.B))
    roots = np.concatenate(found)
    if pencil.period:
        z = 1 + roots * pencil.period
        roots = np.log(z[abs(z) > ROUNDING]) / pencil.period
    return roots[abs(roots) > SLOWEST]


def _roots(values: sparse.csr_array, rates: sparse.csr_array, B: np.ndarray) -> np.ndarray:
    """The finite s at which values + s·rates is singular."""
    moving = np.unique(rates.indices)
    found = [_near(shift, values, rates, moving, B) for shift in _SHIFTS if len(moving)]
    if len(moving) > _MOST_DENSE:
        kept = [
            each[abs(np.log(abs(each) / at + TINY)) < np.log(_BAND)] for each, at in zip(found, _SHIFTS, strict=True)
        ]
    else:
        kept = [a[abs(a[:, None] - b).min(axis=1, initial=np.inf) < _AGREE * abs(a)] for a, b in pairwise(found)]
    return np.concatenate([np.zeros(0, complex), *kept])


def _near(
    shift: float, values: sparse.csr_array, rates: sparse.csr_array, moving: np.ndarray, B: np.ndarray
) -> np.ndarray:
    matrix = values + shift * rates
    scale = sparse.diags_array(1 / np.maximum(abs(matrix).sum(axis=1), TINY))
    try:
        solve, inertia = linalg.splu(sparse.csc_array(scale @ matrix)).solve, scale @ rates[:, moving]
    except RuntimeError:  # the response is zero, and so has no zeros of its own
        return np.zeros(0, complex)
    with one_thread(len(moving)):
        if len(moving) <= _MOST_DENSE:
            inverse = solve(inertia.toarray())[moving]
        else:
            # Arnoldi's method, begun at what the inputs move, finds first the poles that show in the response.
            basis, images = solve(scale @ B.sum(axis=1, keepdims=True))[moving], []
            for _ in range(_KRYLOV):
                basis = np.linalg.qr(basis)[0]
                images.append(solve(inertia @ basis[:, -1])[moving])
                basis = np.column_stack([basis, images[-1]])
            inverse = basis[:, :-1].T @ np.transpose(images)
        gaps = np.linalg.eigvals(inverse) if np.isfinite(inverse).all() else np.zeros(0)
    return shift - 1 / gaps[abs(gaps) * shift > ROUNDING].astype(complex)
