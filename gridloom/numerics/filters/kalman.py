"""The linear Kalman filter's time loop, in Joseph's form."""

import math
from typing import Any, NamedTuple

import numpy as np

from gridloom.numerics.jit import inlined, loops_for


class Filter(NamedTuple):
    """x ← transitions[k]·x + drive, with the noise noises[k], and z = H·x with the noise R."""

    transitions: np.ndarray
    noises: np.ndarray
    H: np.ndarray
    R: np.ndarray
    is_angle: np.ndarray
    gate: float
    x: np.ndarray
    P: np.ndarray
    memory: np.ndarray  # the interval of the last step, whether P had stopped changing, then the channels in use
    squares: np.ndarray  # scratch
    vectors: np.ndarray  # scratch
    states: tuple = ()
    channels: tuple = ()
    """Empty, or as long as there are states and channels. The compiler then knows both, and unrolls the loops."""


class Data(NamedTuple):
    """The sources e that vary have a row for the last sample and then one for each row. Constant ones are summed into
    a last column of the matrices."""

    interval: np.ndarray  # -1 if no time has passed
    sources: np.ndarray
    drives: np.ndarray  # by interval, what e and the change in e add to x
    D: np.ndarray  # what e adds to z
    measured: np.ndarray  # a row for each channel


class Record(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    innovation: np.ndarray
    spread: np.ndarray  # the innovations' standard deviations
    nis: np.ndarray
    covariance: np.ndarray  # empty unless it is wanted


PRIOR, GAIN, ROOT, LEFT, PRODUCT, CROSS, WHITEN = range(7)
MOVED, DEVIATION, SPREAD, MISS = range(4)
_SAME = 1e-14  # of a variance: what rounding leaves of one that has cancelled, or adds to one that has settled


def scratch(n: int, m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = max(n, m)
    return np.full(m + 2, -1), np.zeros((7, size, size)), np.zeros((4, size))


def _product(A: np.ndarray, B: np.ndarray, out: np.ndarray, rows: int, columns: int, inner: int) -> None:
    """out = A·Bᵀ, on the arrays' top left corners."""
    out[:rows, :columns] = A[:rows, :inner] @ B[:columns, :inner].T


@loops_for(_product, inline=True)
def _product_in_loops(A: np.ndarray, B: np.ndarray, out: np.ndarray, rows: int, columns: int, inner: int) -> None:
    for i in range(rows):
        for j in range(columns):
            total = 0.0
            for k in range(inner):
                total += A[i, k] * B[j, k]
            out[i, j] = total


@inlined
def within_half_a_turn(angle: Any) -> Any:
    return angle - 2 * np.pi * np.rint(angle / (2 * np.pi))


@inlined
def _predict(f: Filter, interval: int) -> None:
    n, prior, product = len(f.states) or len(f.x), f.squares[PRIOR], f.squares[PRODUCT]
    if interval >= 0:
        _product(f.transitions[interval], f.P, product, n, n, n)
        _product(product, f.transitions[interval], prior, n, n, n)
    for i in range(n):
        for j in range(n):
            prior[i, j] = prior[i, j] + f.noises[interval, i, j] if interval >= 0 else f.P[i, j]
    m, cross, root = len(f.channels) or len(f.H), f.squares[CROSS], f.squares[ROOT]
    _product(f.H, prior, cross, m, n, n)
    _product(cross, f.H, root, m, m, n)
    for i in range(m):
        f.vectors[SPREAD, i] = math.sqrt(max(root[i, i] + f.R[i, i], 0.0))


@inlined
def _whiten(f: Filter) -> None:
    """Cholesky's factor and its inverse, with zeros for a channel that is absent or tells nothing new."""
    m, used, root, whiten = len(f.channels) or len(f.H), f.memory[2:], f.squares[ROOT], f.squares[WHITEN]
    for i in range(m):
        for j in range(i + 1):
            total = root[i, j] + f.R[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total * whiten[j, j]
            else:
                whiten[i, i] = 1.0 / math.sqrt(total) if used[i] and total > _SAME * f.vectors[SPREAD, i] ** 2 else 0.0
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= root[i, k] * whiten[k, j]
            whiten[i, j], whiten[j, i] = total * whiten[i, i], 0.0


@inlined
def _find_gain(f: Filter) -> None:
    """The gain K, and 1 − K·H in LEFT. These products are written out, as transposed views would double their time."""
    n, m, gain = len(f.states) or len(f.x), len(f.channels) or len(f.H), f.squares[GAIN]
    left, cross, whiten = f.squares[LEFT], f.squares[CROSS], f.squares[WHITEN]
    for i in range(m):
        for j in range(m):
            total = 0.0
            for k in range(max(i, j), m):
                total += whiten[k, i] * whiten[k, j]
            left[i, j] = total
    for i in range(n):
        for j in range(m):
            total = 0.0
            for k in range(m):
                total += cross[k, i] * left[k, j]
            gain[i, j] = total
    for i in range(n):
        for j in range(n):
            total = 1.0 if i == j else 0.0
            for k in range(m):
                total -= gain[i, k] * f.H[k, j]
            left[i, j] = total


@inlined
def _correct(f: Filter) -> bool:
    """Work out the gain and the new P for the channels in use. Return whether P stayed as it was."""
    n, m, prior, gain = len(f.states) or len(f.x), len(f.channels) or len(f.H), f.squares[PRIOR], f.squares[GAIN]
    left, product = f.squares[LEFT], f.squares[PRODUCT]
    _whiten(f)
    _find_gain(f)
    _product(left, prior, product, n, n, n)
    _product(product, left, prior, n, n, n)
    _product(gain, f.R, product, n, m, m)
    _product(product, gain, left, n, n, m)
    unchanged = True
    for i in range(n):
        f.vectors[DEVIATION, i] = math.sqrt(max(prior[i, i] + left[i, i], 0.0))
        for j in range(i + 1):
            new = 0.5 * (prior[i, j] + prior[j, i] + left[i, j] + left[j, i])
            unchanged &= abs(new - f.P[i, j]) <= _SAME * f.vectors[DEVIATION, i] * f.vectors[DEVIATION, j]
            f.P[i, j] = f.P[j, i] = new
    return unchanged


@inlined
def _move(f: Filter, data: Data, k: int) -> None:
    """Predict the mean at row k, and find how far the readings are from it."""
    n, m, step, e = len(f.states) or len(f.x), len(f.channels) or len(f.H), data.interval[k], data.sources
    for i in range(n):
        total = f.x[i]
        if step >= 0:
            total = data.drives[step, 0, i, -1]
            for j in range(e.shape[1]):
                total += data.drives[step, 0, i, j] * e[k, j] + data.drives[step, 1, i, j] * (e[k + 1, j] - e[k, j])
            for j in range(n):
                total += f.transitions[step, i, j] * f.x[j]
        f.vectors[MOVED, i] = total
    for i in range(m):
        miss = data.measured[i, k] - data.D[i, -1]
        for j in range(e.shape[1]):
            miss -= data.D[i, j] * e[k + 1, j]
        for j in range(n):
            miss -= f.H[i, j] * f.vectors[MOVED, j]
        f.vectors[MISS, i] = within_half_a_turn(miss) if f.is_angle[i] else miss


@inlined
def _apply(f: Filter) -> float:
    """Correct the mean, and return the normalised innovation squared."""
    n, m, nis = len(f.states) or len(f.x), len(f.channels) or len(f.H), 0.0
    for i in range(n):
        total = f.vectors[MOVED, i]
        for j in range(m):
            total += f.squares[GAIN, i, j] * f.vectors[MISS, j]
        f.x[i] = total
    for i in range(m):
        white = 0.0
        for j in range(i + 1):
            white += f.squares[WHITEN, i, j] * f.vectors[MISS, j]
        nis += white * white
    return nis


@inlined
def _choose_channels(f: Filter, record: Record, k: int) -> bool:
    """Record the innovations, and leave out what is missing or beyond the gate. Return whether that is as before."""
    same = True
    for i in range(len(f.channels) or len(f.H)):
        miss, spread = f.vectors[MISS, i], f.vectors[SPREAD, i]
        record.innovation[k, i], record.spread[k, i] = miss, spread
        usable = miss == miss and not abs(miss) > f.gate * spread
        if not usable:
            f.vectors[MISS, i] = 0.0
        if f.memory[2 + i] != usable:
            same, f.memory[2 + i] = False, usable
    return same


def run_filter(f: Filter, data: Data, record: Record) -> None:
    """Go through the rows. Once P has stopped changing, and while the interval and the channels stay the same, only
    the mean is worked out."""
    n, memory, vectors = len(f.states) or len(f.x), f.memory, f.vectors
    for k in range(len(data.interval)):
        step = data.interval[k]
        same = memory[0] == step
        settled = memory[1] == 1 and same and step >= 0
        if not settled:
            _predict(f, step)
        _move(f, data, k)
        same &= _choose_channels(f, record, k)
        if not (settled and same):
            if settled:
                _predict(f, step)
            memory[0], memory[1] = step, _correct(f) and same
        record.nis[k] = _apply(f)
        for i in range(n):
            record.mean[k, i], record.std[k, i] = f.x[i], vectors[DEVIATION, i]
        if len(record.covariance):
            for i in range(n):
                for j in range(n):
                    record.covariance[k, i, j] = f.P[i, j]
