"""A reduced model as arrays: mass·w' = rhs·v.

The vector v holds the unknowns w (states, then algebraic variables), the held inputs, a one, and the kernels' outputs.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridloom.numerics.jit import call_kernel, loops_for, routine
from .history import History, recall

INDEX = np.uint32  # unsigned, so that compiled code need not allow for negative indices
HELD, STAIR, WATCHED = 0, 1, 2  # flags for the kinds of guard; the code pays no heed to a watched one's mode


class Rows(NamedTuple):
    """A sparse matrix by rows."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray

    @classmethod
    def of(cls, matrix: Any) -> "Rows":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(INDEX), rows.indices.astype(INDEX), rows.data.astype(float))


class Kernels(NamedTuple):
    """The nonlinear terms. A row of `table` is a block type: code, count, and offsets into arg, par, v and slope."""

    table: Any
    arguments: Rows
    arg: np.ndarray
    par: np.ndarray
    slope: np.ndarray


class Jacobian(NamedTuple):
    """The pattern, by columns, that the mass matrix and d(rhs·v)/dw share, and how the slopes add into it."""

    start: np.ndarray
    row: np.ndarray
    mass: np.ndarray
    constant: np.ndarray
    target: np.ndarray
    source: np.ndarray
    weight: np.ndarray


class Dae(NamedTuple):
    n_states: int
    mass: Rows
    rhs: Rows
    kernels: Kernels
    jacobian: Jacobian
    guards: np.ndarray
    """Where in v each switching condition is."""
    modes: np.ndarray
    """Where in `par` its mode is: ±1 or the middle of a stair's step to hold it, or 0 to let it follow the guard."""
    kinds: np.ndarray
    steep: np.ndarray
    """The equations that hold an exponential or the like."""
    one: int
    history: History


def multiply(matrix: Rows, x: np.ndarray, out: np.ndarray) -> None:
    counts = np.diff(matrix.start)
    rows = np.repeat(np.arange(len(counts)), counts)
    out[: len(counts)] = np.bincount(rows, matrix.value * x[matrix.column], len(counts))


@loops_for(multiply)
def _multiply(matrix: Rows, x: np.ndarray, out: np.ndarray) -> None:
    start, column, value = matrix
    entry = start[0]
    for i in range(len(start) - 1):
        total, end = 0.0, start[i + 1]
        while entry < end:  # unlike a range, this is not vectorised, which short rows would only pay for
            total += value[entry] * x[column[entry]]
            entry = INDEX(entry + 1)
        out[i] = total


def call_kernels(kernels: Kernels, slopes: int, t: float, out: np.ndarray) -> None:
    """Write the terms into v or, with `slopes`, their derivatives into `out`, at the arguments last gathered."""
    for kernel, count, *offsets in kernels.table:
        buffers = (kernels.arg[offsets[0] :], kernels.par[offsets[1] :], out[offsets[2 + slopes] :])
        arg, par, result = (each[: len(each) // count * count].reshape(-1, count) for each in buffers)
        with np.errstate(all="ignore"):
            (kernel.slopes if slopes else kernel.terms)(t, arg, par, result, slice(None))


@loops_for(call_kernels)
def _call_kernels(kernels: Kernels, slopes: int, t: float, out: np.ndarray) -> None:
    table = kernels.table
    for k in range(len(table)):
        arg, par = kernels.arg[table[k, 2] :], kernels.par[table[k, 3] :]
        call_kernel(table[k, 0], slopes, t, table[k, 1], arg, par, out[table[k, 4 + slopes] :])


@routine
def update_terms(kernels: Kernels, t: float, v: np.ndarray) -> None:
    multiply(kernels.arguments, v, kernels.arg)
    call_kernels(kernels, 0, t, v)


@routine
def update_at(dae: Dae, t: float, v: np.ndarray) -> None:
    """Bring the delayed signals and the terms up to date."""
    if len(dae.history.times):
        recall(dae.history, t, v)
    update_terms(dae.kernels, t, v)


@routine
def update_jacobian(kernels: Kernels, jacobian: Jacobian, t: float, v: np.ndarray, out: np.ndarray) -> None:
    multiply(kernels.arguments, v, kernels.arg)
    call_kernels(kernels, 1, t, kernels.slope)
    copy(jacobian.constant, out)
    _add_slopes(jacobian, kernels.slope, out)


def _add_slopes(jacobian: Jacobian, slope: np.ndarray, out: np.ndarray) -> None:
    # A root has no slope at zero, and Newton's method does best to ignore it.
    finite = np.where(np.isfinite(slope), slope, 0.0)
    out += np.bincount(jacobian.target, jacobian.weight * finite[jacobian.source], len(out))


@loops_for(_add_slopes)
def _add_slopes_in_turn(jacobian: Jacobian, slope: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(jacobian.target)):
        if np.isfinite(slope[jacobian.source[k]]):
            out[jacobian.target[k]] += jacobian.weight[k] * slope[jacobian.source[k]]


def copy(source: np.ndarray, out: np.ndarray) -> None:
    """Copy as much as fits."""
    out[: len(source)] = source[: len(out)]


@loops_for(copy)
def _copy(source: np.ndarray, out: np.ndarray) -> None:
    for i in range(min(len(source), len(out))):
        out[i] = source[i]


def combine(weights: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    """out = weights @ vectors."""
    out[: vectors.shape[1]] = weights[: len(vectors)] @ vectors


@loops_for(combine)
def _combine(weights: np.ndarray, vectors: np.ndarray, out: np.ndarray) -> None:
    count, n = vectors.shape
    for i in range(n):
        out[i] = 0.0
    for k in range(0, count - 3, 4):
        a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
        first, second, third, fourth = vectors[k], vectors[k + 1], vectors[k + 2], vectors[k + 3]
        for i in range(n):
            out[i] += a * first[i] + b * second[i] + c * third[i] + d * fourth[i]
    for k in range(count - count % 4, count):
        a, first = weights[k], vectors[k]
        for i in range(n):
            out[i] += a * first[i]
