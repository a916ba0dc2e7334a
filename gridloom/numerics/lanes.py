"""Many states of one model at once, such as sigma points or particles.

Each array has a column, or lane, for each of them. The inner loops run along the lanes, and so use vector instructions.
All lanes share the factors of one of Newton's matrices, taken at their mean.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridloom.numerics.dae import Dae, Kernels, Rows, call_kernels, multiply
from gridloom.numerics.lu import OK, Factors
from gridloom.numerics.native import loops_for, routine
from gridloom.numerics.newton import FAILED, WEIGHT, Work, factor_consistency, solve_algebraic, update_weights

MEASURE, EULER, RUNGE_KUTTA = range(3)


class Lanes(NamedTuple):
    kernels: Kernels  # with each block repeated for each lane
    arg: np.ndarray  # the kernels' arguments, by lane
    V: np.ndarray
    flat: np.ndarray  # V again
    F: np.ndarray
    spare: np.ndarray
    stages: np.ndarray
    outputs: Rows
    Z: np.ndarray
    carried: np.ndarray  # the places in v that differ by lane: the states, then uncertain inputs
    chain: np.ndarray  # for each slope: its output, its argument, and where it is


def allocate(dae: Dae, size: int, outputs: Rows, carried: np.ndarray, chain: np.ndarray, count: int) -> Lanes:
    kernels, n = dae.kernels, len(dae.rhs.start) - 1
    if isinstance(kernels.table, np.ndarray):
        table = kernels.table * np.array([1, *[count] * 5])
    else:
        table = [(kernel, *(each * count for each in rest)) for kernel, *rest in kernels.table]
    arg, V = np.zeros((len(kernels.arg), count)), np.zeros((size, count))
    wide = Kernels(table, kernels.arguments, arg.reshape(-1), np.repeat(kernels.par, count), kernels.slope)
    F, spare, Z = np.zeros((n, count)), np.zeros((n, count)), np.zeros((len(outputs.start) - 1, count))
    return Lanes(wide, arg, V, V.reshape(-1), F, spare, np.zeros((2, dae.n_states, count)), outputs, Z, carried, chain)


def multiply_lanes(matrix: Rows, X: np.ndarray, out: np.ndarray) -> None:
    out[:] = sparse.csr_array((matrix.value, matrix.column, matrix.start), shape=(len(out), len(X))) @ X


@loops_for(multiply_lanes)
def _multiply_lanes(matrix: Rows, X: np.ndarray, out: np.ndarray) -> None:
    start, column, value = matrix
    for i in range(len(out)):
        row, p, end = out[i], int(start[i]), int(start[i + 1])
        if (end - p) % 2:
            a, first = value[p], X[column[p]]
            for lane in range(len(row)):
                row[lane] = a * first[lane]
            p += 1
        else:
            for lane in range(len(row)):
                row[lane] = 0.0
        while p < end:
            a, first, b, second = value[p], X[column[p]], value[p + 1], X[column[p + 1]]
            for lane in range(len(row)):
                row[lane] += a * first[lane] + b * second[lane]
            p += 2


def blend(out: np.ndarray, own: float, other: np.ndarray, weight: float) -> None:
    """out = own·out + weight·other, where an `own` of zero clears whatever was there."""
    out[:] = own * out + weight * other if own else weight * other


@loops_for(blend)
def _blend(out: np.ndarray, own: float, other: np.ndarray, weight: float) -> None:
    if own:
        for lane in range(len(out)):
            out[lane] = own * out[lane] + weight * other[lane]
    else:
        for lane in range(len(out)):
            out[lane] = weight * other[lane]


@routine
def _solve(f: Factors, B: np.ndarray, work: np.ndarray) -> None:
    edge, inner, entry, n = f.edge, f.inner, f.entry, len(B)
    for i in range(n):
        blend(work[f.step_of[i]], 0.0, B[i], f.row_scale[i])
    for k in range(n):
        for p in range(edge[2 * k + 1], edge[2 * k + 2]):
            if entry[p]:
                blend(work[inner[p]], 1.0, work[k], -entry[p])
    for k in range(n - 1, -1, -1):
        known = B[f.plan[0, k]]
        blend(known, 0.0, work[k], f.inverse_pivot[k])
        for p in range(edge[2 * k], edge[2 * k + 1]):
            if entry[p]:
                blend(work[inner[p]], 1.0, known, -entry[p])


@routine
def _evaluate(dae: Dae, work: Work, lanes: Lanes, t: float) -> bool:
    """Solve for each lane's algebraic variables, and leave its states' rates at the top of F."""
    V, F, weight = lanes.V, lanes.F, work.vectors[WEIGHT]
    for _ in range(25):
        multiply_lanes(lanes.kernels.arguments, V, lanes.arg)
        call_kernels(lanes.kernels, 0, t, lanes.flat)
        multiply_lanes(dae.rhs, V, F)
        _solve(work.consistency, F, lanes.spare)
        unsettled = 0
        for i in range(dae.n_states, len(F)):
            change, allowed = F[i], 1.0 / weight[i]
            for lane in range(len(change)):
                unsettled += not abs(change[lane]) < allowed
            blend(V[i], 1.0, change, 1.0)
        if unsettled == 0:
            return True
    return False


@routine
def _prepare(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    update_weights(work, v)
    outcome = solve_algebraic(dae, work, t, v)
    return factor_consistency(dae, work, t, v) if outcome == OK else outcome


@routine
def _integrate(dae: Dae, work: Work, lanes: Lanes, t: float, h: float, steps: int, scheme: int) -> bool:
    V, F, start, total = lanes.V, lanes.F, lanes.stages[0], lanes.stages[1]
    for step in range(steps):
        for stage in range(1 if scheme == EULER else 4):
            if not _evaluate(dae, work, lanes, t + h * (step + (0.0, 0.5, 0.5, 1.0)[stage])):
                return False
            for i in range(dae.n_states):
                if scheme == EULER:
                    blend(V[i], 1.0, F[i], h)
                    continue
                if stage == 0:
                    blend(start[i], 0.0, V[i], 1.0)
                blend(total[i], 1.0 if stage else 0.0, F[i], (1.0, 2.0, 2.0, 1.0)[stage] / 6)
                blend(V[i], 0.0, start[i], 1.0)
                blend(V[i], 1.0, total[i] if stage == 3 else F[i], h * (0.5, 0.5, 1.0, 1.0)[stage])
    return True


def sweep(
    dae: Dae,
    work: Work,
    lanes: Lanes,
    v: np.ndarray,
    X: np.ndarray,
    out: np.ndarray,
    t: float,
    h: float,
    steps: int,
    scheme: int,
) -> int:
    """Take each column of X through `steps` steps of h, into `out`. With MEASURE, write its outputs and rates there.

    v holds the mean of the columns, and gets its algebraic variables solved for.
    """
    outcome = _prepare(dae, work, t, v)
    if outcome != OK:
        return outcome
    V, width, count, measured = lanes.V, lanes.V.shape[1], X.shape[1], len(lanes.Z)
    for chunk in range(0, count, width):
        first = min(chunk, count - width)
        for i in range(len(V) if chunk == 0 else len(lanes.F)):
            row, value = V[i], v[i]
            for lane in range(width):
                row[lane] = value
        for i in range(len(X)):
            blend(V[lanes.carried[i]], 0.0, X[i, first : first + width], 1.0)
        if scheme == MEASURE:
            if not _evaluate(dae, work, lanes, t):
                return FAILED
            multiply_lanes(lanes.outputs, V, lanes.Z)
            for i in range(measured + dae.n_states):
                blend(out[i, first : first + width], 0.0, lanes.Z[i] if i < measured else lanes.F[i - measured], 1.0)
        else:
            if not _integrate(dae, work, lanes, t, h, steps, scheme):
                return FAILED
            for i in range(dae.n_states):
                blend(out[i, first : first + width], 0.0, V[i], 1.0)
    return OK


@routine
def _chain(dae: Dae, lanes: Lanes) -> None:
    multiply_lanes(dae.kernels.arguments, lanes.V, lanes.arg)
    for k in range(lanes.chain.shape[1]):
        blend(lanes.V[lanes.chain[0, k]], 0.0, lanes.arg[0], 0.0)
    for k in range(lanes.chain.shape[1]):
        slope = dae.kernels.slope[lanes.chain[2, k]]
        if np.isfinite(slope):
            blend(lanes.V[lanes.chain[0, k]], 1.0, lanes.arg[lanes.chain[1, k]], slope)


def differentiate(dae: Dae, work: Work, lanes: Lanes, v: np.ndarray, values: np.ndarray, t: float) -> int:
    """Leave the derivatives of the rates by the carried places in F, those of the outputs in Z, and the outputs
    themselves in `values`. Each lane holds one direction."""
    outcome = _prepare(dae, work, t, v)
    if outcome != OK:
        return outcome
    multiply(lanes.outputs, v, values)
    V = lanes.V
    for i in range(dae.n_states, len(lanes.F)):
        blend(V[i], 0.0, V[0], 0.0)
    for lane in range(len(lanes.carried)):
        V[lanes.carried[lane], lane] = 1.0
    _chain(dae, lanes)
    multiply_lanes(dae.rhs, V, lanes.F)
    _solve(work.consistency, lanes.F, lanes.spare)
    for i in range(dae.n_states, len(lanes.F)):
        blend(V[i], 0.0, lanes.F[i], 1.0)
    _chain(dae, lanes)
    multiply_lanes(lanes.outputs, V, lanes.Z)
    return OK
