"""The first estimate."""

import contextlib
from typing import Any

import numpy as np

from gridloom.compiler import Compiled, Point
from gridloom.errors import GridloomError
from gridloom.simulation import first_slots, oscillating, periodic_change, quasi_steady_state, usual_start, with_values
from .problem import Problem
from .ticked import TickedProblem


def start_point(model: Compiled, start: Any, backend: str) -> Point:
    """The usual start or, for a model that has none, the state that settles around what `start` and the blocks give."""
    try:
        return usual_start(model, backend)
    except GridloomError:
        given = start if isinstance(start, dict) else {}
        return quasi_steady_state(model, {name: given[name] for name in given if model.knows(name)})


def start_slots(model: Compiled, plain: Compiled, start: Any, backend: str, settle: bool = False) -> np.ndarray:
    """As in a simulation, except that what is not named takes its steady value. If there is none it takes its initial
    one or, with `settle`, that of the `start_point`.

    `plain` is the model before its unknowns became states.
    """
    if not isinstance(start, dict) and not (isinstance(start, str) and start == "steady"):
        return first_slots(model, start, backend)
    try:
        point = start_point(plain, start, backend) if settle else usual_start(plain, backend)
        slots = first_slots(model, point, backend)
    except GridloomError:
        slots = first_slots(model, {}, backend)
    if isinstance(start, dict):
        slots, dynamics = with_values(model, slots, start), model.dynamics()
        tied = dynamics.constrained
        if len(tied) and not np.isin([slot for name in start for slot in model.slots_of(name)], tied).any():
            # Left at their steady values, the tied states would pull the named ones back.
            slots[tied] = dynamics.slots(0.0, dynamics.vector(slots))[tied]
    return slots


def late_start(problem: Problem, t: float) -> np.ndarray:
    """How far a periodic steady state at time zero is from that at t, where the data begins."""
    shift, start = np.zeros(problem.size), problem.options.start
    if isinstance(problem, TickedProblem):
        shift[: problem.n_states] = problem.spread @ late_start(problem.stated, t)[: problem.stated.n_states]
        return shift
    if t and isinstance(start, str) and start == "steady" and len(oscillating(problem.dynamics)):
        with contextlib.suppress(GridloomError):  # there is no steady state, and the start is the initial values
            shift[: problem.n_states] = periodic_change(problem.dynamics, problem.v, t, problem.options.backend)
    return shift
