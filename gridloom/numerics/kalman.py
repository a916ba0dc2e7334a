"""The linear Kalman filter's time loop, in Joseph's form."""

import math
from typing import Any, NamedTuple

import numpy as np

from gridloom.numerics.native import inlined, loops_for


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


class Record(NamedTuple):
    mean: np.ndarray
    std: np.ndarray
    innovation: np.ndarray
    spread: np.ndarray  # the innovations' standard deviations
    nis: np.ndarray
    covariance: np.ndarray  # empty unless it is wanted


PRIOR, GAIN, ROOT, LEFT, PRODUCT, CROSS, WHITEN = range(7)


def scratch(n: int, m: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    size = max(n, m)
    return np.full(m + 2, -1), np.zeros((7, size, size)), np.zeros((3, size))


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
        f.vectors[2, i] = math.sqrt(max(root[i, i] + f.R[i, i], 0.0))


@inlined
def _correct(f: Filter) -> bool:
    """Work out the gain and the new P for the channels in use. Return whether P stayed as it was."""
    n, m, used = len(f.states) or len(f.x), len(f.channels) or len(f.H), f.memory[2:]
    prior, gain, root, left = f.squares[PRIOR], f.squares[GAIN], f.squares[ROOT], f.squares[LEFT]
    product, cross, whiten = f.squares[PRODUCT], f.squares[CROSS], f.squares[WHITEN]
    # Cholesky's factor and its inverse, with zeros for a channel that is absent or tells nothing new.
    for i in range(m):
        for j in range(i + 1):
            total = root[i, j] + f.R[i, j]
            for k in range(j):
                total -= root[i, k] * root[j, k]
            if j < i:
                root[i, j] = total * whiten[j, j]
            else:
                whiten[i, i] = 1.0 / math.sqrt(total) if used[i] and total > 1e-14 * f.vectors[2, i] ** 2 else 0.0
        for j in range(i):
            total = 0.0
            for k in range(j, i):
                total -= root[i, k] * whiten[k, j]
            whiten[i, j], whiten[j, i] = total * whiten[i, i], 0.0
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
    _product(left, prior, product, n, n, n)
    _product(product, left, prior, n, n, n)
    _product(gain, f.R, product, n, m, m)
    _product(product, gain, left, n, n, m)
    unchanged = True
    for i in range(n):
        f.vectors[1, i] = math.sqrt(max(prior[i, i] + left[i, i], 0.0))
        for j in range(i + 1):
            new = 0.5 * (prior[i, j] + prior[j, i] + left[i, j] + left[j, i])
            unchanged &= abs(new - f.P[i, j]) <= 1e-14 * f.vectors[1, i] * f.vectors[1, j]
            f.P[i, j] = f.P[j, i] = new
    return unchanged


def run_filter(f: Filter, interval: np.ndarray, drive: np.ndarray, measured: np.ndarray, record: Record) -> None:
    """Go through the rows. An interval of -1 means that no time has passed.

    Once P has stopped changing, and while the interval and the channels stay the same, only the mean is worked out.
    """
    x, H, memory, gain, whiten = f.x, f.H, f.memory, f.squares[GAIN], f.squares[WHITEN]
    n, m, moved, deviation, spread = (
        len(f.states) or len(x),
        len(f.channels) or len(H),
        f.vectors[0],
        f.vectors[1],
        f.vectors[2],
    )
    for k in range(len(interval)):
        step = interval[k]
        for i in range(n):
            total = drive[k, i] if step >= 0 else x[i]
            for j in range(n if step >= 0 else 0):
                total += f.transitions[step, i, j] * x[j]
            moved[i] = total
        settled = memory[1] == 1 and memory[0] == step and step >= 0
        if not settled:
            _predict(f, step)
        same = memory[0] == step
        for i in range(m):
            miss = measured[k, i]
            for j in range(n):
                miss -= H[i, j] * moved[j]
            if f.is_angle[i]:
                miss = within_half_a_turn(miss)
            record.innovation[k, i], record.spread[k, i] = miss, spread[i]
            usable = miss == miss and not abs(miss) > f.gate * spread[i]
            same &= memory[2 + i] == usable
            memory[2 + i] = usable
        if not (settled and same):
            if settled:
                _predict(f, step)
            memory[0], memory[1] = step, _correct(f) and same
        nis = 0.0
        for i in range(m):
            if memory[2 + i]:
                white = 0.0
                for j in range(i + 1):
                    white += whiten[i, j] * record.innovation[k, j] if memory[2 + j] else 0.0
                nis += white * white
                for j in range(n):
                    moved[j] += gain[j, i] * record.innovation[k, i]
        record.nis[k] = nis
        for i in range(n):
            record.mean[k, i] = x[i] = moved[i]
            record.std[k, i] = deviation[i]
        if len(record.covariance):
            for i in range(n):
                for j in range(n):
                    record.covariance[k, i, j] = f.P[i, j]
