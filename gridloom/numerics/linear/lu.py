"""Sparse LU factors that compiled code can renew inside its time loop, real or complex.

The first factorisation is Gilbert and Peierls's, with threshold pivoting. Later ones reuse its pattern and its pivots
for as long as those stay large enough, and the factors small enough.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph, linalg

from gridloom.numerics import TINY
from gridloom.numerics.integrators.dae import INDEX
from gridloom.numerics.jit import routine

OK, SINGULAR, NO_ROOM = 0, 1, 2
# The planned pivot is taken if it is this large beside the largest candidate. Leaving the plan makes much fill, so the
# second is only for matrices whose entries grow too far with the first.
_PREFERRED, _SAFE = 1e-3, 0.1
_STILL_GOOD, _MOST_GROWTH = 1e-4, 1e4  # old pivots serve until they would cost four digits
_SMALL = (
    100  # rows; a larger matrix may lose up to eight, as safe pivots would fill it in, and Newton's method mends that
)
_NEGLIGIBLE = 1e-30  # of its row's largest entry; stored zeros cost this much as pivots
_CROWDED = 100, 10  # entries, and times √n: what makes a row dense, much as in AMD
_PLANNED, _PLANNED_FOR = 4, 5  # rows of `search`: each step's pivot row, and each row's step


class Ordering(NamedTuple):
    columns: np.ndarray
    rows: np.ndarray
    """The planned pivot row for each of the columns."""
    fill: int


class Factors(NamedTuple):
    """A matrix by columns (`start`, `row`, `value`) and its factors. Column k of L or U is `edge[2k]:edge[2k + 1]`
    for U and `edge[2k + 1]:edge[2k + 2]` for L, in `inner` and `entry`."""

    start: np.ndarray
    row: np.ndarray
    value: np.ndarray
    plan: np.ndarray  # the columns in order, and their planned rows
    step_of: np.ndarray  # when each row is the pivot; the last item says whether the pattern is known
    edge: np.ndarray
    inner: np.ndarray
    entry: np.ndarray
    inverse_pivot: np.ndarray
    row_scale: np.ndarray
    work: np.ndarray
    search: np.ndarray


def order(matrix: sparse.csc_array) -> Ordering:
    """Put large entries on the diagonal, then order it for little fill. Stored zeros count as entries."""
    n = matrix.shape[0]
    if n == 0:
        return Ordering(np.zeros(0, int), np.zeros(0, int), 0)
    sizes = sparse.csr_array(abs(matrix))
    counts = np.diff(sizes.indptr)
    largest = np.repeat(np.maximum(sizes.max(axis=1).toarray().ravel(), TINY), counts)
    # Whole-number costs keep the matching from looping on rounding error.
    sizes.data = 1 + np.round(-np.log2(np.maximum(sizes.data / largest, _NEGLIGIBLE)))
    try:
        rows = csgraph.min_weight_full_bipartite_matching(sparse.csr_array(sizes.T))[1]
    except ValueError:
        rows = np.arange(n)
    pattern = sparse.csr_array(sizes[rows] != 0).astype(float)
    both = pattern + pattern.T
    # Minimum degree takes quadratic time on a dense row, such as that of the frame's speed. Those go last.
    crowded = np.diff(both.indptr) > max(_CROWDED[0], _CROWDED[1] * np.sqrt(n))
    rest = np.flatnonzero(~crowded)
    fill = 2 * n * int(crowded.sum())
    if rest.size:
        dominant = sparse.csc_array(both[rest][:, rest] + 4 * n * sparse.eye_array(len(rest)))
        options = {"SymmetricMode": True}
        factors = linalg.splu(dominant, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options)
        rest, fill = rest[np.argsort(factors.perm_c)], fill + factors.L.nnz + factors.U.nnz
    columns = np.concatenate([rest, np.flatnonzero(crowded)])
    return Ordering(columns, rows[columns], fill)


def allocate_factors(
    start: np.ndarray, row: np.ndarray, ordering: Ordering, kind: type, copies: int, room: int
) -> Factors:
    """Space for `copies` matrices of one pattern, as the blocks of a diagonal, with `room` times the expected fill."""
    size = len(start) - 1
    n = size * copies

    def tiled(indices: np.ndarray, stride: int) -> np.ndarray:
        return (indices + stride * np.arange(copies)[:, None]).ravel().astype(INDEX)

    capacity = copies * min(room * ordering.fill + 2 * size, size * size + size)
    return Factors(
        start=np.append(tiled(start[:-1], len(row)), copies * len(row)).astype(INDEX),
        row=tiled(row, size),
        value=np.zeros(copies * len(row), kind),
        plan=np.stack([tiled(ordering.columns, size), tiled(ordering.rows, size)]),
        step_of=np.zeros(n + 1, INDEX),
        edge=np.zeros(2 * n + 1, INDEX),
        inner=np.zeros(capacity + n, INDEX),
        entry=np.zeros(capacity + n, kind),
        inverse_pivot=np.zeros(n, kind),
        row_scale=np.zeros(n),
        work=np.zeros(n, kind),
        search=np.zeros((6, n), np.int64),
    )


@routine
def _size(number: complex) -> float:
    return abs(number.real) + abs(number.imag)


@routine
def factor(f: Factors) -> int:
    """Factor the matrix now in `f.value`."""
    n, scale = len(f.work), f.row_scale
    for i in range(n):
        scale[i], f.work[i] = 0.0, 0.0
    for p in range(len(f.row)):
        scale[f.row[p]] = max(scale[f.row[p]], _size(f.value[p]))
    for i in range(n):
        if not 0.0 < scale[i] < np.inf:
            return SINGULAR
        scale[i] = 1.0 / scale[i]
    if f.step_of[n] and _refactor(f) and not _has_grown(f):
        return OK
    f.step_of[n] = 0
    for preferred in (_PREFERRED, _SAFE):
        status = _factor_afresh(f, preferred)
        if status != OK or not _has_grown(f):
            break
    f.step_of[n] = status == OK
    return status


@routine
def _has_grown(f: Factors) -> bool:
    """Whether U has entries so large, beside the ones of the scaled matrix, that solutions would lose their digits."""
    grown, most = False, min(_MOST_GROWTH * max(1.0, len(f.work) / _SMALL), _MOST_GROWTH**2)
    for k in range(len(f.work)):
        grown |= _size(f.inverse_pivot[k]) * most < 1.0
        for p in range(f.edge[2 * k], f.edge[2 * k + 1]):
            grown |= _size(f.entry[p]) > most
    return grown


@routine
def _refactor(f: Factors) -> bool:
    work, edge, inner, entry = f.work, f.edge, f.inner, f.entry
    for k in range(len(work)):
        column = f.plan[0, k]
        for p in range(f.start[column], f.start[column + 1]):
            work[f.step_of[f.row[p]]] = f.value[p] * f.row_scale[f.row[p]]
        for p in range(edge[2 * k], edge[2 * k + 1]):
            j = inner[p]
            entry[p] = above = work[j]
            work[j] = 0.0
            for q in range(edge[2 * j + 1], edge[2 * j + 2]):
                work[inner[q]] -= entry[q] * above
        pivot, largest = work[k], 0.0
        work[k] = 0.0
        if _size(pivot) > 0.0:
            f.inverse_pivot[k] = 1.0 / pivot
        for p in range(edge[2 * k + 1], edge[2 * k + 2]):
            largest = max(largest, _size(work[inner[p]]))
            entry[p] = work[inner[p]] * f.inverse_pivot[k]
            work[inner[p]] = 0.0
        if not _size(pivot) > _STILL_GOOD * largest:
            return False
    return True


@routine
def _reach(f: Factors, k: int) -> int:
    """Find the rows that column k fills. They end up in `search[0, top:]`, each before those that it updates."""
    found, path, resume, seen = f.search[0], f.search[1], f.search[2], f.search[3]
    n = top = len(f.work)
    for p in range(f.start[f.plan[0, k]], f.start[f.plan[0, k] + 1]):
        depth = -1 if seen[f.row[p]] == k else 0
        path[0] = f.row[p]
        while depth >= 0:
            row = path[depth]
            step = int(f.step_of[row])
            if seen[row] != k:
                seen[row] = k
                resume[depth] = f.edge[2 * step + 1] if step < n else 0
            q, end = resume[depth], int(f.edge[2 * step + 2]) if step < n else 0
            while q < end and seen[f.inner[q]] == k:
                q += 1
            if q < end:
                resume[depth] = q + 1
                depth += 1
                path[depth] = f.inner[q]
            else:
                depth, top = depth - 1, top - 1
                found[top] = row
    return top


@routine
def _eliminate(f: Factors, k: int, top: int, used: int) -> int:
    """Take the earlier columns of L off column k, which gives U's from entry `used` on. Return where that ends."""
    work, edge, inner, entry, step_of = f.work, f.edge, f.inner, f.entry, f.step_of
    for p in range(f.start[f.plan[0, k]], f.start[f.plan[0, k] + 1]):
        work[f.row[p]] = f.value[p] * f.row_scale[f.row[p]]
    for row in f.search[0, top:]:
        if step_of[row] < len(work):
            inner[used], entry[used], used = step_of[row], work[row], used + 1
            for q in range(edge[2 * step_of[row] + 1], edge[2 * step_of[row] + 2]):
                work[inner[q]] -= entry[q] * work[row]
            work[row] = 0.0
    return used


@routine
def _pivot(f: Factors, k: int, top: int, preferred: float) -> int:
    """The planned row if it is large enough, or else the largest; -1 if all are zero."""
    best, largest, planned = -1, 0.0, f.search[_PLANNED, k]
    for row in f.search[0, top:]:
        if _size(f.work[row]) > largest:
            best, largest = row, _size(f.work[row])
    if best < 0 or _size(f.work[planned]) >= preferred * largest:
        return planned if best >= 0 else best
    # The step that loses its row gets this one's. Left without, it would rob another, and so on through the matrix.
    robbed = f.search[_PLANNED_FOR, best]
    f.search[_PLANNED, robbed], f.search[_PLANNED_FOR, planned] = planned, robbed
    return best


@routine
def _factor_afresh(f: Factors, preferred: float) -> int:
    work, edge, inner, step_of, n, used = f.work, f.edge, f.inner, f.step_of, len(f.work), 0
    for i in range(n):
        step_of[i], f.search[3, i], work[i] = n, -1, 0.0
        f.search[_PLANNED, i], f.search[_PLANNED_FOR, f.plan[1, i]] = f.plan[1, i], i
    for k in range(n):
        top = _reach(f, k)
        if used + n - top > len(inner):
            return NO_ROOM
        used = _eliminate(f, k, top, used)
        best = _pivot(f, k, top, preferred)
        if best < 0:
            return SINGULAR
        step_of[best], f.inverse_pivot[k], edge[2 * k + 1] = k, 1.0 / work[best], used
        for row in f.search[0, top:]:  # what is left is L's column
            if step_of[row] == n:
                inner[used], f.entry[used], used = row, work[row] * f.inverse_pivot[k], used + 1
            work[row] = 0.0
        edge[2 * k + 2] = used
    for k in range(n):
        for p in range(edge[2 * k + 1], edge[2 * k + 2]):
            inner[p] = step_of[inner[p]]
    return OK


@routine
def solve(f: Factors, b: np.ndarray) -> None:
    """Overwrite b with the solution."""
    work, edge, inner, entry = f.work, f.edge, f.inner, f.entry
    n = len(work)
    for i in range(n):
        work[f.step_of[i]] = b[i] * f.row_scale[i]
    for k in range(n):
        known = work[k]
        for p in range(edge[2 * k + 1], edge[2 * k + 2]):
            work[inner[p]] -= entry[p] * known
    for k in range(n - 1, -1, -1):
        b[f.plan[0, k]] = known = work[k] * f.inverse_pivot[k]
        for p in range(edge[2 * k], edge[2 * k + 1]):
            work[inner[p]] -= entry[p] * known
