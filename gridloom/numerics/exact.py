"""Exact discretisation of linear systems, and the time loop that uses it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gridloom.numerics.agenda import Agenda, Program, disturb, play
from gridloom.numerics.dae import Kernels, Rows, combine, multiply, update_terms
from gridloom.numerics.native import routine


def discretise(
    A: np.ndarray, h: float, Q: np.ndarray | None = None, rough: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """exp(A·h), and the covariance that white noise of intensity Q builds up in that time.

    Scaling and squaring works on exp − I, so that slow modes keep their digits beside very fast ones. Doubling the
    covariance alongside needs no exp(−A·h), which overflows in Van Loan's method when A is stiff. A `rough`
    result has about six digits, which is more than a linearisation deserves, for half the work.
    """
    n = len(A)
    if n == 0:
        return np.zeros((0, 0)), np.zeros((0, 0))
    scale = lapack.dgebal(A, scale=1)[3]
    balanced = A * h * scale / scale[:, None]
    halvings = max(0, math.ceil(math.log2(max(np.abs(balanced).sum(axis=0).max(), 1e-300))) + (2 if rough else 4))
    small = balanced / 2.0**halvings
    spread = np.zeros((n, n)) if Q is None else Q * h / 2.0**halvings / np.outer(scale, scale)
    growth, covariance = np.zeros((n, n)), np.zeros((n, n))
    for order in range(5 if rough else 10, 0, -1):
        growth = (small + small @ growth) / order
        if Q is not None:
            moved = small @ covariance
            covariance = spread + (moved + moved.T) / (order + 1)
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(halvings):
            if Q is not None:
                transition = growth + np.eye(n)
                covariance = covariance + transition @ covariance @ transition.T
            growth = 2 * growth + growth @ growth
        return growth * scale[:, None] / scale + np.eye(n), covariance * np.outer(scale, scale)


class Stepper(NamedTuple):
    """x ← v[reads] @ maps[interval[k]] takes the states to instant k; `algebraic` then gives the other unknowns."""

    kernels: Kernels
    maps: np.ndarray
    interval: np.ndarray
    reads: np.ndarray
    algebraic: Rows
    scratch: np.ndarray


@routine
def _settle(stepper: Stepper, t: float, v: np.ndarray) -> int:
    n_states, n_algebraic = stepper.maps.shape[2], len(stepper.algebraic.start) - 1
    if len(stepper.kernels.table):
        update_terms(stepper.kernels, t, v)
    if n_algebraic:
        multiply(stepper.algebraic, v, v[n_states : n_states + n_algebraic])
        if len(stepper.kernels.table):  # sampled blocks may read nonlinear functions of these
            update_terms(stepper.kernels, t, v)
    return 0


def march_exactly(
    stepper: Stepper, agenda: Agenda, program: Program, v: np.ndarray, recorded: np.ndarray, record: np.ndarray
) -> None:
    """Go through the agenda, whose first instant is the present."""
    maps, reads, gathered = stepper.maps, stepper.reads, stepper.scratch
    plain = len(program.target) == 0 and len(program.jump.value) == 0
    needs_settling = len(stepper.kernels.table) > 0 or len(stepper.algebraic.value) > 0
    for k in range(len(agenda.times)):
        if stepper.interval[k] >= 0:
            for i in range(len(reads)):
                gathered[i] = v[reads[i]]
            combine(gathered, maps[stepper.interval[k]], v)
        if agenda.disturbs[k] and not plain:
            if disturb(_settle, stepper, agenda, program, k, v):
                return
        else:
            play(agenda, k, v)
            if needs_settling:
                _settle(stepper, agenda.times[k], v)
        if agenda.row[k] >= 0:
            row = record[agenda.row[k]]
            for i in range(len(recorded)):
                row[i] = v[recorded[i]]
