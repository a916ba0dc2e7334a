"""The time loop for linear models, by exact steps."""

from typing import NamedTuple

import numpy as np

from gridloom.numerics.jit import routine
from .dae import Kernels, Rows, combine, multiply, update_terms
from .sample_instants import Agenda, Program, disturb, play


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
