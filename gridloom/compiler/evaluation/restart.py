"""Carry a model's variables across a discontinuity."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.compiler.assembly.system import System
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.readout import Samples
from gridloom.compiler.reduction.singularities import dependent_rows
from gridloom.errors import GridloomError
from gridloom.numerics.threads import one_thread

STOPS_AT_ZERO = ("A", "W", "var")


def all_slots(dynamics: Dynamics, t: float, v: np.ndarray) -> np.ndarray:
    return Samples.at(dynamics, t, v).read(np.arange(dynamics.layout.n_slots))[:, 0]


def under(system: System, slots: np.ndarray) -> np.ndarray:
    """The slots with the inputs that the system has now, and with nothing flowing in its tripped blocks."""
    layout = system.layout
    slots = np.where(system.inputs, system.initial, slots)
    if system.setting.tripped:
        slots[system.stopped & np.isin(layout.units, STOPS_AT_ZERO)] = 0.0
    return slots


def restart(dynamics: Dynamics, t: float, slots: np.ndarray) -> np.ndarray:
    """A v whose states meet the circuit's constraints. Where they have to jump, flux and charge are conserved."""
    v = dynamics.vector(np.nan_to_num(slots, posinf=0.0, neginf=0.0))
    if len(dynamics.constrained):
        values = np.concatenate([slots, [1.0], np.zeros(dynamics.layout.n_columns - len(slots) - 1)])
        terms = np.unique(dynamics.mismatch.indices[dynamics.mismatch.indices > len(slots)])
        if len(terms):
            values[terms] = Samples.at(dynamics, t, v).read(terms)[:, 0]
        miss = dynamics.mismatch @ values
        if (abs(miss) > 1e-13 * (abs(dynamics.mismatch) @ abs(values))).any():
            v[: dynamics.n_states] += _respond(dynamics, t, v, dynamics.kicks @ miss)
    return v


def jump_matrix(dynamics: Dynamics, t: float, v: np.ndarray) -> sparse.csr_array:
    """How the states jump when a known place in v does, as across a capacitive divider on a stepped source."""
    matrix = sparse.lil_array((dynamics.n_states, len(v)))
    if len(dynamics.constrained):
        drive = sparse.csc_array(dynamics.kicks @ dynamics.mismatch[:, dynamics.columns])
        places = [k for k in np.flatnonzero(np.diff(drive.indptr)) if k >= dynamics.n and k != dynamics.one]
        if places:
            matrix[:, places] = _respond(dynamics, t, v, drive[:, places].toarray())
    return sparse.csr_array(matrix)


def solve_consistency(dynamics: Dynamics, jacobian: sparse.csr_array, right: np.ndarray) -> np.ndarray:
    """The states' rates, then the algebraic unknowns, that answer each column of `right`."""
    if not right.size:
        return right
    try:
        with one_thread(right.size // len(right)):
            return linalg.splu(dynamics.consistency_matrix(jacobian)).solve(right)
    except RuntimeError:
        names = ", ".join(map(dynamics.equation_name, dependent_rows(dynamics.consistency_matrix(jacobian))[:6]))
        raise GridloomError(
            f"The algebraic equations are singular at this point ({names}). Start from other values."
        ) from None


def _respond(dynamics: Dynamics, t: float, v: np.ndarray, impulse: np.ndarray) -> np.ndarray:
    return solve_consistency(dynamics, dynamics.rhs @ dynamics.sensitivity(t, v), impulse)[: dynamics.n_states]
