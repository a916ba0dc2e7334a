"""The passes over a cloud of states, which has a column for each. Compiled, each is a single one."""

import math

import numpy as np

from gridloom.numerics.jit import loops_for
from gridloom.numerics.linear.blas import product
from .kalman import within_half_a_turn

_NEGLIGIBLE = 1e-18


def scatter(X: np.ndarray, parents: np.ndarray, sizes: np.ndarray, draws: np.ndarray, out: np.ndarray) -> None:
    """Copy the `parents`, and add noise of these sizes."""
    out[:] = X.take(parents, axis=1) + sizes[:, None] * draws


@loops_for(scatter)
def _scatter(X: np.ndarray, parents: np.ndarray, sizes: np.ndarray, draws: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(X)):
        for j in range(len(parents)):
            out[i, j] = X[i, np.uint64(parents[j])] + sizes[i] * draws[i, j]


def choose(weights: np.ndarray, offsets: np.ndarray, parents: np.ndarray) -> None:
    """The column under each of the marks that stand these `offsets` into equal shares of the total weight."""
    count = len(weights)
    marks = (np.arange(count) + offsets) / count
    parents[:] = np.minimum(np.searchsorted(np.cumsum(weights), marks, "right"), count - 1)


@loops_for(choose)
def _choose(weights: np.ndarray, offsets: np.ndarray, parents: np.ndarray) -> None:
    count, column, total = len(weights), 0, weights[0]
    for j in range(count):
        while total * count <= j + offsets[min(j, len(offsets) - 1)] and column < count - 1:
            column += 1
            total += weights[column]
        parents[j] = column


def moments(X: np.ndarray, weights: np.ndarray, is_angle: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    """Write the covariance into `out`, and the mean into one more row of it. Angles are taken near the heaviest."""
    centre, kept = X[:, weights.argmax()], weights > _NEGLIGIBLE
    away = X[:, kept] - centre[:, None]
    away[is_angle] = within_half_a_turn(away[is_angle])
    shift = away @ weights[kept]
    away = (away - shift[:, None]) * np.sqrt(weights[kept])
    out[:-1], out[-1] = away @ away.T, centre + shift


@loops_for(moments)
def _moments(X: np.ndarray, weights: np.ndarray, is_angle: np.ndarray, scratch: np.ndarray, out: np.ndarray) -> None:
    n, count, heaviest, weight, root = len(X), 0, 0, scratch[-1], scratch[-2]
    for j in range(len(weights)):
        heaviest = j if weights[j] > weights[heaviest] else heaviest
        if weights[j] > _NEGLIGIBLE:
            weight[count], root[count], scratch[-3, count] = weights[j], math.sqrt(weights[j]), j
            count += 1
    for i in range(n):
        row, away, centre, shift = X[i], scratch[i], X[i, heaviest], 0.0
        if count == len(weights):
            for j in range(count):
                away[j] = row[j] - centre
        else:
            for j in range(count):
                away[j] = row[int(scratch[-3, j])] - centre
        for j in range(count if is_angle[i] else 0):
            away[j] = within_half_a_turn(away[j])
        for j in range(count):
            shift += away[j] * weight[j]
        for j in range(count):
            away[j] = (away[j] - shift) * root[j]
        out[n, i] = centre + shift
    product(out[:n], 0.0, scratch[:n, :count], scratch[:n, :count].T, 1.0)


def weigh(
    z: np.ndarray, readings: np.ndarray, is_angle: np.ndarray, W: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    """Write each column's log-likelihood under the Gaussian noise that W whitens. Its zero columns are ignored."""
    used = W.any(axis=0)
    misses, angles = z[used, None] - readings[used], is_angle[used]
    misses[angles] = within_half_a_turn(misses[angles])
    out[:] = -np.square(W[:, used] @ misses).sum(axis=0) / 2


@loops_for(weigh)
def _weigh(
    z: np.ndarray, readings: np.ndarray, is_angle: np.ndarray, W: np.ndarray, scratch: np.ndarray, out: np.ndarray
) -> None:
    white = scratch[0]
    for j in range(len(out)):
        out[j] = white[j] = 0.0
    for i in range(len(W)):
        for k in range(len(z)):
            if W[i, k]:
                weight, row, reading, wraps = W[i, k], readings[k], z[k], is_angle[k]
                for j in range(len(out)):
                    white[j] += weight * (within_half_a_turn(reading - row[j]) if wraps else reading - row[j])
        for j in range(len(out)):
            out[j], white[j] = out[j] - 0.5 * white[j] * white[j], 0.0
