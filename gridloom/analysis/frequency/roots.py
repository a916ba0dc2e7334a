"""Where a response's poles and zeros lie, well enough to choose frequencies. No value is worked out from them."""

from collections.abc import Callable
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
    if len(moving) <= _MOST_DENSE:
        found = [a[abs(a[:, None] - b).min(axis=1, initial=np.inf) < _AGREE * abs(a)] for a, b in pairwise(found)]
    return np.concatenate([np.zeros(0, complex), *found])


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
        if len(moving) > _MOST_DENSE:
            return _showing_most(lambda x: solve(inertia @ x)[moving], solve(scale @ B.sum(axis=1))[moving], shift)
        inverse = solve(inertia.toarray())[moving]
        gaps = np.linalg.eigvals(inverse) if np.isfinite(inverse).all() else np.zeros(0)
    return shift - 1 / gaps[abs(gaps) * shift > ROUNDING].astype(complex)


def _showing_most(inverse: Callable[[np.ndarray], np.ndarray], start: np.ndarray, shift: float) -> np.ndarray:
    """Arnoldi's method. Begun at what the inputs move, it finds first the poles that show in the response."""
    basis, small = np.zeros((_KRYLOV + 1, len(start))), np.zeros((_KRYLOV + 1, _KRYLOV))
    basis[0] = start / (np.linalg.norm(start) + TINY)
    for k in range(_KRYLOV):
        image = inverse(basis[k])
        for _ in range(2):  # once leaves it too far from orthogonal
            small[:, k] += (shares := basis @ image)
            image -= shares @ basis
        small[k + 1, k] = np.linalg.norm(image)
        basis[k + 1] = image / (small[k + 1, k] + TINY)
    gaps, vectors = np.linalg.eig(np.nan_to_num(small[:-1]))
    with np.errstate(all="ignore"):
        roots, errors = shift - 1 / gaps.astype(complex), small[-1, -1] * abs(vectors[-1] / gaps**2)
        return roots[(errors < _AGREE * abs(roots)) & (abs(np.log(abs(roots) / shift)) < np.log(_BAND))]
