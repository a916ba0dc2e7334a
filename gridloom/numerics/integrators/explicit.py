"""A model whose algebraic equations have no nonlinear loop, as a fixed list of sums and kernel calls.

One array Z holds v, the kernels' arguments, the states' rates and the outputs, in that order. It may have a column, or
lane, for each of many states. Each level works out some arguments and calls the kernels that have waited for them. The
last level gives the rates, and one more stage the outputs.
"""

from typing import NamedTuple

import numpy as np

from gridloom.numerics.jit import loops_for, routine
from gridloom.numerics.linear.simd import WIDTH, copy_lanes, weighted_sum
from .dae import INDEX, Kernels, call_kernels
from .runge_kutta import integrate


class Sums(NamedTuple):
    """Row i of a sparse matrix gives Z[target[i]]. No row is empty. Stage k is the rows `stages[k]:stages[k + 1]`."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray
    target: np.ndarray
    stages: np.ndarray


class Explicit(NamedTuple):
    sums: Sums
    kernels: Kernels  # its table has each level's block types in turn, and last all of them
    calls: np.ndarray  # where each level begins in that table
    Z: np.ndarray
    flat: np.ndarray  # Z again
    states: np.ndarray  # flat views of Z
    rates: np.ndarray
    first_rate: int
    scratch: np.ndarray


class Tangent(NamedTuple):
    """The derivatives of Z in some directions. The kernels' slopes are entries of `sums`, so the chain rule is too."""

    sums: Sums
    entries: np.ndarray  # for each slope: where it goes in the sums, and where it comes from
    T: np.ndarray
    span: np.ndarray  # for each row of T, the columns from and to which it is not zero


def _add_up(sums: Sums, stage: int, Z: np.ndarray) -> None:
    first, last = sums.stages[stage : stage + 2]
    if last > first:
        p, q = sums.start[first], sums.start[last]
        products = sums.value[p:q, None] * Z[sums.column[p:q]]
        Z[sums.target[first:last]] = np.add.reduceat(products, (sums.start[first:last] - p).astype(int))


@loops_for(_add_up)
def _add_up_in_loops(sums: Sums, stage: int, Z: np.ndarray) -> None:
    start, column, value, target, stages = sums
    for i in range(stages[stage], stages[stage + 1]):
        if Z.shape[1] == 1:
            total = 0.0
            for p in range(start[i], start[i + 1]):
                total += value[p] * Z[column[p], 0]
            Z[target[i], 0] = total
        else:
            for lane in range(0, Z.shape[1], WIDTH):
                weighted_sum(value, column, start[i], start[i + 1], Z[0, lane:], Z.shape[1], Z[target[i], lane:])


def _add_up_tangent(tangent: Tangent, stages: int) -> None:
    for stage in range(stages):
        _add_up(tangent.sums, stage, tangent.T)


@loops_for(_add_up_tangent)
def _add_up_spans(tangent: Tangent, stages: int) -> None:
    (start, column, value, target, edges), T, span = tangent.sums, tangent.T, tangent.span
    for i in range(edges[stages]):
        row, low, high = T[target[i]], INDEX(T.shape[1]), INDEX(0)
        for k in range(span[target[i], 0], span[target[i], 1]):
            row[k] = 0.0
        for p in range(start[i], start[i + 1]):
            j = column[p]
            first, last = span[j, 0], span[j, 1]
            if last - first == 1:  # most terms follow one state, which makes the whole a sparse product
                row[first] += value[p] * T[j, first]
            else:
                for k in range(first, last):
                    row[k] += value[p] * T[j, k]
            low, high = min(low, first), max(high, last)
        span[target[i], 0], span[target[i], 1] = low, high


@routine
def _call(model: Explicit, level: int, slopes: int, t: float, out: np.ndarray) -> None:
    table, arguments, arg, par, slope = model.kernels
    due = table[model.calls[level] : model.calls[level + 1]]
    call_kernels(Kernels(due, arguments, arg, par, slope), slopes, t, out)


@routine
def evaluate(model: Explicit, t: float) -> bool:
    """Bring the terms and the rates up to date with the states and the inputs."""
    last = len(model.calls) - 2
    for level in range(last + 1):
        _add_up(model.sums, level, model.Z)
        if level < last:
            _call(model, level, 0, t, model.flat)
    return True


@routine
def _read_outputs(model: Explicit) -> None:
    _add_up(model.sums, len(model.calls) - 1, model.Z)


@routine
def take_tangent(model: Explicit, tangent: Tangent, t: float, with_outputs: bool) -> None:
    """Evaluate a model of one lane, and differentiate it."""
    evaluate(model, t)
    if with_outputs:
        _read_outputs(model)
    slope, value = model.kernels.slope, tangent.sums.value
    _call(model, len(model.calls) - 2, 1, t, slope)
    for k in range(len(tangent.entries)):
        found = slope[tangent.entries[k, 1]]
        value[tangent.entries[k, 0]] = found if np.isfinite(found) else 0.0
    _add_up_tangent(tangent, len(tangent.sums.stages) - (1 if with_outputs else 2))


def differentiate(model: Explicit, tangent: Tangent, t: float) -> None:
    take_tangent(model, tangent, t, True)


def sweep(model: Explicit, carried: np.ndarray, X: np.ndarray, out: np.ndarray, t: float, h: float, steps: int) -> None:
    """Take each column of X, which has the `carried` places of v, through `steps` steps of h, into `out`. With no
    steps, write its rates and outputs there."""
    Z, count = model.Z, X.shape[1]
    width = min(Z.shape[1], count)
    for chunk in range(0, count, width):
        first = min(chunk, count - width)
        for i in range(len(X)):
            copy_lanes(X[i, first:], Z[carried[i]], width)
        if steps:
            integrate(evaluate, model, model.states, model.rates, model.scratch, t, h, steps)
        else:
            evaluate(model, t)
            _read_outputs(model)
        for i in range(len(model.states) // Z.shape[1] if steps else len(out)):
            copy_lanes(Z[i if steps else model.first_rate + i], out[i, first:], width)
