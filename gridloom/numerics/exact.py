"""Exact discretisation of linear systems, and the time loop that uses it."""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gridloom.numerics.agenda import Agenda, Program, disturb, play
from gridloom.numerics.dae import Kernels, Rows, combine, multiply, update_terms
from gridloom.numerics.native import routine

EXACT, ROUGH = (4, 10), (2, 5)
"""The halvings beyond a norm of one, and the terms of the series."""


def discretise(
    A: np.ndarray, h: float, Q: np.ndarray | None = None, rough: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """exp(A·h), and the covariance that white noise of intensity Q builds up in that time.

    Columns of A beyond the square belong to held inputs, and give their input matrix.

    Scaling and squaring works on exp − I, so that slow modes keep their digits beside very fast ones. Doubling the
    covariance alongside needs no exp(−A·h), which overflows in Van Loan's method when A is stiff. A `rough`
    result has about six digits, which is more than a linearisation deserves, for half the work.
    """
    n, width = A.shape
    if n == 0:
        return np.zeros((0, width)), np.zeros((0, 0))
    scale = lapack.dgebal(A[:, :n], scale=1)[3]
    across = np.append(scale, np.ones(width - n))
    balanced = A * (h / scale[:, None]) * across
    norm = max(np.abs(balanced[:, :n]).sum(axis=0).max(), 1e-300)
    margin, terms = ROUGH if rough else EXACT
    halvings = max(0, math.ceil(math.log2(norm)) + margin)
    small, identity = balanced / 2.0**halvings, np.eye(n)
    own = np.ascontiguousarray(small[:, :n])
    spread = np.zeros((n, n)) if Q is None else Q * (h / 2.0**halvings / scale[:, None]) / scale
    series, covariance = identity, spread
    for order in range(terms, 1, -1):
        series = identity + own @ series / order
        if Q is not None:
            moved = own @ covariance
            covariance = spread + (moved + moved.T) / order
    growth = series @ small
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(halvings):
            transition = growth[:, :n] + identity
            if Q is not None:
                covariance = covariance + transition @ covariance @ transition.T
            growth = growth + transition @ growth
        return growth * scale[:, None] / across + np.eye(n, width), covariance * scale[:, None] * scale


class Stepper(NamedTuple):
    """x ← v[reads] @ maps[interval[k]] takes the states to instant k; `algebraic` then gives the other unknowns."""

    n_states: int
    kernels: Kernels
    maps: np.ndarray  # padded to whole vectors
    interval: np.ndarray
    reads: np.ndarray
    algebraic: Rows
    scratch: np.ndarray


@routine
def _settle(stepper: Stepper, t: float, v: np.ndarray) -> int:
    n_states, n_algebraic = stepper.n_states, len(stepper.algebraic.start) - 1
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
    maps, reads, gathered, moved = stepper.maps, stepper.reads, stepper.scratch[0], stepper.scratch[1]
    plain = len(program.target) == 0 and len(program.jump.value) == 0
    needs_settling = len(stepper.kernels.table) > 0 or len(stepper.algebraic.value) > 0
    for k in range(len(agenda.times)):
        if stepper.interval[k] >= 0:
            for i in range(len(reads)):
                gathered[i] = v[reads[i]]
            combine(gathered, maps[stepper.interval[k]], moved)
            for i in range(stepper.n_states):
                v[i] = moved[i]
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
