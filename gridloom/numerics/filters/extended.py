"""The extended Kalman filter's time loop on an explicit model, for compiled code only.

It repeats the method of `estimation/filters/extended.py`, and a test holds the two equal. One source cannot serve
both: this loop owes its speed to allocating nothing and never returning to Python, while that class takes any plant,
copes with a singular innovation, and is the base of the filter that adapts. docs/performance.md has both speeds.
"""

import math
from typing import NamedTuple

import numpy as np

from gridloom.numerics import TINY
from gridloom.numerics.integrators.dae import copy
from gridloom.numerics.integrators.explicit import Explicit, Tangent, evaluate, take_tangent
from gridloom.numerics.integrators.runge_kutta import MOST_STEPS, integrate
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.blas import balance, product, whiten
from gridloom.numerics.linear.discretisation import ROUGH
from .kalman import Record, within_half_a_turn


class Setting(NamedTuple):
    """The estimate is n states and then the errors of some inputs. `carried` and `inputs` are places in v."""

    carried: np.ndarray
    inputs: np.ndarray
    is_ramped: np.ndarray
    Q: np.ndarray
    M: np.ndarray
    R: np.ndarray
    is_angle: np.ndarray
    gate: float


class Scratch(NamedTuple):
    x: np.ndarray  # the prediction
    P: np.ndarray
    S: np.ndarray
    by_state: np.ndarray  # matrices with a row for each state
    squares: np.ndarray
    by_channel: np.ndarray
    vectors: np.ndarray


TRANSITION, NOISE = 0, 0  # in `by_state` and in `squares`


def scratch(n: int, size: int, m: int) -> Scratch:
    shapes = size, (size, size), (m, m), (3, n, size), (5, n, n), (3, m, size), (3, max(m, size))
    return Scratch(*(np.zeros(shape) for shape in shapes))


@routine
def _assign(out: np.ndarray, A: np.ndarray, weight: float, diagonal: float) -> None:
    """out = weight·A + diagonal·I, on as much of A as fits."""
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = weight * A[i, j]
        if diagonal:
            out[i, i] += diagonal


@routine
def _scale(out: np.ndarray, A: np.ndarray, weight: float, rows: np.ndarray, columns: np.ndarray) -> None:
    for i in range(out.shape[0]):
        for j in range(out.shape[1]):
            out[i, j] = A[i, j] * (weight * rows[i]) * columns[j]


@routine
def _balance(A: np.ndarray, h: float, s: Scratch) -> int:
    """Leave A·h balanced in `by_state[1]`, and the scale and its inverse in `vectors`. Return the halvings it needs."""
    (n, width), small, scale, inverse, norm = s.by_state[1].shape, s.by_state[1], s.vectors[0], s.vectors[1], TINY
    _assign(s.squares[1], A.T, 1.0, 0.0)
    balance(s.squares[1], scale[:n])
    for j in range(width):
        scale[j] = scale[j] if j < n else 1.0
        inverse[j] = 1.0 / scale[j]
    _scale(small, A, h, inverse, scale)
    for j in range(n):
        total = 0.0
        for i in range(n):
            total += abs(small[i, j])
        norm = max(norm, total)
    return max(0, math.ceil(math.log2(min(norm, 1 / TINY))) + ROUGH[0])


@routine
def _discretise(A: np.ndarray, h: float, s: Scratch) -> None:
    """As `discretise` does roughly. The noise goes from its intensity to its covariance, in place."""
    growth, small, spare = s.by_state[TRANSITION], s.by_state[1], s.by_state[2]
    covariance, spread, series, moved, own = s.squares[NOISE], s.squares[1], s.squares[2], s.squares[3], s.squares[4]
    halvings, scale, inverse = _balance(A, h, s), s.vectors[0], s.vectors[1]
    _assign(small, small, 0.5**halvings, 0.0)
    _assign(own, small, 1.0, 0.0)
    _scale(spread, covariance, h * 0.5**halvings, inverse, inverse)
    _assign(covariance, spread, 1.0, 0.0)
    for order in range(ROUGH[1], 1, -1):  # Taylor's series for the short step
        if order < ROUGH[1]:
            product(moved, 0.0, own, series, 1.0)
        _assign(series, moved if order < ROUGH[1] else own, 1.0 / order, 1.0)
        product(moved, 0.0, own, covariance, 1.0 / order)
        for i in range(len(own)):
            for j in range(len(own)):
                covariance[i, j] = spread[i, j] + moved[i, j] + moved[j, i]
    product(growth, 0.0, series, small, 1.0)
    for _ in range(halvings):  # double it up to h
        _assign(own, growth, 1.0, 1.0)
        product(moved, 0.0, own, covariance, 1.0)
        product(covariance, 1.0, moved, own.T, 1.0)
        _assign(spare, growth, 1.0, 0.0)
        product(growth, 1.0, own, spare, 1.0)
    _scale(spare, growth, 1.0, scale, inverse)
    _assign(growth, spare, 1.0, 1.0)
    _scale(covariance, covariance, 1.0, scale, scale)


@routine
def _load(model: Explicit, f: Setting, x: np.ndarray, start: np.ndarray, end: np.ndarray) -> None:
    """Put an estimate into the model, with the inputs as they are half way between two samples."""
    for k in range(len(f.inputs)):
        model.flat[f.inputs[k]] = start[k] + f.is_ramped[k] * (end[k] - start[k]) / 2
    for k in range(len(x)):
        model.flat[f.carried[k]] = x[k] + (model.flat[f.carried[k]] if k >= len(f.Q) else 0.0)


@routine
def _predict(
    model: Explicit, tangent: Tangent, f: Setting, s: Scratch, P: np.ndarray, t: float, h: float, steps: int
) -> bool:
    """From the estimate in the model. No `steps` means one of Euler's."""
    n, size, transition, noise = len(f.Q), len(P), s.by_state[TRANSITION], s.squares[NOISE]
    take_tangent(model, tangent, t, False)
    A = tangent.T[model.first_rate : model.first_rate + n]
    _assign(noise, f.Q, 1.0, 0.0)
    product(noise, 1.0, A[:, size:], A[:, size:].T, 1.0)
    if steps:
        _discretise(A, h, s)
        integrate(evaluate, model, model.states, model.rates, model.scratch, t, h / steps, steps)
    else:
        _assign(transition, A, h, 1.0)
        _assign(noise, noise, h, 0.0)
    product(s.by_state[1], 0.0, transition, P, 1.0)
    product(noise, 1.0, s.by_state[1], transition.T, 1.0)
    finite = True
    for i in range(size):
        s.x[i] = model.states[i] + (0.0 if steps else h * model.rates[i]) if i < n else 0.0
        finite &= np.isfinite(s.x[i])
        for j in range(size):
            s.P[i, j] = 0.0
        for j in range(n if i < n else 0):
            s.P[i, j] = noise[i, j]
        if i >= n:
            s.P[i, i] = f.M[i - n, i - n]
    return finite


@routine
def _compare(
    expected: np.ndarray, H: np.ndarray, f: Setting, s: Scratch, coupled: int, z: np.ndarray, record: Record, k: int
) -> bool:
    """Find the innovations and their whitener; False if there is none, or the model has no value for a reading.

    Beyond the first `coupled` rows and columns, the prediction's covariance is diagonal.
    """
    m, size, S, cross, miss, variance = len(z), len(s.x), s.S, s.by_channel[0], s.vectors[0], s.vectors[1]
    product(cross[:, :coupled], 0.0, H[:, :coupled], s.P[:coupled, :coupled], 1.0)
    for i in range(m):
        for j in range(coupled, size):
            cross[i, j] = H[i, j] * s.P[j, j]
    _assign(S, f.R, 1.0, 0.0)
    product(S, 1.0, cross, H.T, 1.0)
    for i in range(m):
        if np.isnan(expected[i]) and not np.isnan(z[i]):
            return False
        miss[i] = within_half_a_turn(z[i] - expected[i]) if f.is_angle[i] else z[i] - expected[i]
        record.innovation[k, i], record.spread[k, i] = miss[i], math.sqrt(max(S[i, i], 0.0))
        if miss[i] != miss[i] or abs(miss[i]) > f.gate * record.spread[k, i]:  # this channel gets no gain
            for j in range(m):
                S[i, j] = S[j, i] = 0.0
            for j in range(size):
                cross[i, j] = 0.0
            S[i, i], miss[i] = 1.0, 0.0
        variance[i] = S[i, i]
    return whiten(S, variance)


@routine
def _update(H: np.ndarray, f: Setting, s: Scratch, x: np.ndarray, P: np.ndarray, record: Record, k: int) -> None:
    m, size, S, miss = len(H), len(x), s.S, s.vectors[0]
    cross, half, gain = s.by_channel[0], s.by_channel[1], s.by_channel[2]
    product(half, 0.0, S, cross, 1.0)
    product(gain, 0.0, S.T, half, 1.0)
    record.nis[k] = 0.0
    copy(s.x, x)
    for i in range(m):
        white = 0.0
        for j in range(i + 1):
            white += S[i, j] * miss[j]
        record.nis[k] += white * white
        for j in range(size):
            x[j] += half[i, j] * white
    # Joseph's form, multiplied out from the left: L = (I − K·H)·P, and then L − (L·Hᵀ − K·R)·Kᵀ.
    product(s.P, 1.0, gain.T, cross, -1.0)
    product(half, 0.0, H, s.P.T, 1.0)
    product(half, 1.0, f.R, gain, -1.0)
    product(s.P, 1.0, half.T, gain, -1.0)
    for i in range(size):
        for j in range(i + 1):
            P[i, j] = P[j, i] = 0.5 * (s.P[i, j] + s.P[j, i])
        record.mean[k, i], record.std[k, i] = x[i], math.sqrt(max(P[i, i], 0.0))


def run_filter(
    model: Explicit, tangent: Tangent, f: Setting, s: Scratch, x: np.ndarray, P: np.ndarray, times: np.ndarray,
    U: np.ndarray, measured: np.ndarray, pace: float, record: Record, first: int,
) -> int:  # fmt: skip
    """Take in rows until one needs more than this loop can do, and return how many. They are recorded from `first` on.

    `times` and `U` begin with the last sample's. `pace` is Runge-Kutta steps a second, or negative for Euler's method.
    """
    size, readings = len(x), model.first_rate + len(f.Q)
    for k in range(len(measured)):
        h = times[k + 1] - times[k]
        if h > 0:
            _load(model, f, x, U[k], U[k + 1])
            steps = 0 if pace < 0 else max(1, math.ceil(h * pace))
            if steps > MOST_STEPS or not _predict(model, tangent, f, s, P, times[k], h, steps):
                return k
        else:
            _assign(s.P, P, 1.0, 0.0)
            copy(x, s.x)
        _load(model, f, s.x, U[k + 1], U[k + 1])
        take_tangent(model, tangent, times[k + 1], True)
        H = tangent.T[readings : readings + len(f.R), :size]
        if not _compare(model.flat[readings:], H, f, s, len(f.Q) if h > 0 else size, measured[k], record, first + k):
            return k
        _update(H, f, s, x, P, record, first + k)
        if len(record.covariance):
            _assign(record.covariance[first + k], P, 1.0, 0.0)
    return len(measured)
