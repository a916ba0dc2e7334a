"""What the implicit methods keep between steps, and their tolerances."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import Factors, Ordering, allocate_factors, order
from .dae import Dae, combine
from .tableau import Tableau

FAILED = 3

STATUS = np.dtype(
    [
        ("t", float),
        ("h", float),  # the step to try next
        ("origin", float),  # where the last step began
        ("span", float),  # how long it was; 0 when there is none to extrapolate
        ("factored", float),  # the step that the factors are for; 0 when they are out of date
        ("contraction", float),
        ("rtol", float),
        ("atol", float),
        ("fixed", float),  # the fixed step, or 0
        ("longest", float),
        ("resolution", float),
        ("scan", float),  # the width over which the guards were last seen to be smooth
        ("instant", np.int64),
        ("jacobian_age", np.int64),  # in steps; -1 when it must be renewed
        ("settled_before", np.int64),
        ("worst", np.int64),  # the unknown that did most to fail the last test
        ("iterations", np.int64),
        ("damped", np.int64),  # how many more steps are taken by backward Euler
        ("quick_switches", np.int64),
        ("chattered", np.int64),
        ("steps", np.int64),
    ],
    align=True,
)


class Work(NamedTuple):
    status: np.ndarray
    real: Factors
    pairs: Factors
    consistency: Factors
    jacobian: np.ndarray
    stages: np.ndarray  # Z of this step, Z of the last, residuals, modes
    vectors: np.ndarray  # w at the start of the last step, F(w), 1/tolerance, peak of |w|, its share of atol, scratch
    complex_side: np.ndarray
    weights: np.ndarray
    trial: np.ndarray  # a second v
    saved: np.ndarray  # three more
    margins: np.ndarray  # of the guards at three times, and their peaks
    readings: np.ndarray  # the peaks of the terms' arguments


START, FORCE, WEIGHT, PEAK, FLOOR, SCRATCH, SPARE = range(7)
CURRENT, PREVIOUS, RESIDUAL, MODES = range(4)


@routine
def weighted_norm(work: Work, x: np.ndarray, largest: float) -> float:
    """The larger of `largest` and x's largest entry in units of its tolerance. NaN counts as infinite."""
    weight = work.vectors[WEIGHT]
    for i in range(len(weight)):
        size = abs(x[i]) * weight[i]
        if not size <= largest:
            largest = size if size == size else np.inf
            work.status[0]["worst"] = i
    return largest


@routine
def update_weights(work: Work, v: np.ndarray, is_final: bool) -> None:
    """Tolerances go by each unknown's peak so far, so that a waveform is not held to more near its zeros."""
    status, weight, peak, floor = work.status[0], work.vectors[WEIGHT], work.vectors[PEAK], work.vectors[FLOOR]
    for i in range(len(peak)):
        size = max(peak[i], abs(v[i]))
        weight[i], peak[i] = 1.0 / (status["atol"] * floor[i] + status["rtol"] * size), size if is_final else peak[i]


@routine
def interpolate(method: Tableau, work: Work, t: float, out: np.ndarray) -> None:
    """The unknowns at time t, on the polynomial of the last step."""
    status, start = work.status[0], work.vectors[START]
    fraction = (t - status["origin"]) / status["span"]
    for stage in range(len(method.nodes)):
        weight = 0.0
        for power in range(len(method.nodes) - 1, -1, -1):
            weight = (weight + method.basis[power, stage]) * fraction
        work.weights[stage] = weight
    combine(work.weights, work.stages[PREVIOUS], out)
    for i in range(len(start)):
        out[i] += start[i]


def allocate_work(dae: Dae, method: Tableau, ordering: Ordering, size: int, room: int) -> Work:
    """Space for a run on a vector v of the given size."""
    start, row = dae.jacobian.start, dae.jacobian.row
    n, stages = len(start) - 1, len(method.nodes)
    status = np.zeros(1, STATUS)
    status["instant"] = -1
    return Work(
        status=status,
        real=allocate_factors(start, row, ordering, float, 1, room),
        pairs=allocate_factors(start, row, ordering, complex, stages // 2, room),
        consistency=allocate_factors(start, row, ordering, float, 1, 4 * room),
        jacobian=np.zeros(len(row)),
        stages=np.zeros((4, stages, n)),
        vectors=np.outer(np.arange(7) == FLOOR, np.ones(n)),
        complex_side=np.zeros(stages // 2 * n, complex),
        weights=np.zeros(stages),
        trial=np.zeros(size),
        saved=np.zeros((3, size)),
        margins=np.zeros((4, len(dae.guards))),
        readings=np.zeros(len(dae.kernels.arg)),
    )


def plan_ordering(dae: Dae, jacobian: np.ndarray, h: float) -> Ordering:
    """An elimination order for matrices like mass/h − jacobian."""
    pattern, n = dae.jacobian, len(dae.rhs.start) - 1
    sizes = abs(pattern.mass) / h + abs(jacobian)
    return order(sparse.csc_array((sizes, pattern.row.astype(int), pattern.start.astype(int)), shape=(n, n)))
