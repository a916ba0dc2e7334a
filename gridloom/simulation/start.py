"""The values that a run starts from."""

from collections.abc import Mapping

import numpy as np

from gridloom.blocks import AXES, PHASES, split_part
from gridloom.compiler import Compiled, Dynamics, Point
from gridloom.compiler.block_queries import latches, restless
from gridloom.errors import GridloomError, listing, warn
from .results import OperatingPoint, point_behind
from .steady.steady_state import usual_start, with_values

Start = str | Mapping[str, complex]


def first_slots(model: Compiled, start: Start | Point, backend: str) -> np.ndarray:
    """The values of all slots at the start."""
    start = point_behind(start) if isinstance(start, OperatingPoint) else start
    if isinstance(start, str) and start == "steady":
        return usual_start(model, backend).slots()
    if isinstance(start, Point) and model.shares_slots(start.model):
        return _afresh(model, start.slots())
    dynamics = model.dynamics()
    if isinstance(start, Point):
        slots = _afresh(model, model.impose(slots_at(model, start)))
    elif isinstance(start, Mapping):
        slots = _given(model, dynamics, _usual_slots(model), start)
    elif isinstance(start, str) and start == "zero":
        slots = _usual_slots(model)
        slots[np.setdiff1d(dynamics.columns[: dynamics.n_states], restless(model))] = slots[dynamics.constrained] = 0.0
    else:
        raise GridloomError(f'start is {start!r}. Give "steady", "zero", or values by name as in {{"lcl.i_s": 1.0}}.')
    states, upcoming = latches(model)
    slots[upcoming] = slots[states]
    return slots


def slots_at(model: Compiled, point: Point) -> np.ndarray:
    """The model's slots with the values that a `point`, which may be another model's, has under their names.

    The d and q of a dq twin give three phases.
    """
    source = model.slots_in(point.model)
    slots = np.where(source >= 0, point.slots()[source], _usual_slots(model))
    if model.frame.kind == "abc" and point.model.frame.kind == "dq":
        missing = np.flatnonzero(source < 0)
        for slot, (whole, part) in zip(missing, map(split_part, model.names(missing)), strict=True):
            if part in PHASES and point.model.knows(f"{whole}_d"):
                turn = np.exp(-2j * np.pi * PHASES.index(part) / 3)
                slots[slot] = float(point.model.frame.peak) * (point[whole] * turn).real
            elif part in AXES and whole.endswith("_dq") and point.model.knows(name := whole.removesuffix("_dq") + part):
                slots[slot] = point[name]
    return slots


def _usual_slots(model: Compiled) -> np.ndarray:
    # A transmission grid has no meaning far from its power flow, so what is not given comes from there.
    return model.steady.slots() if model.steady and model.is_initialized else model.slots.initial.copy()


def _afresh(model: Compiled, slots: np.ndarray) -> np.ndarray:
    """A row of a run without its draws of noise, and with the schedules back at their beginning."""
    return np.where(model.slots.noise | model.slots.scheduled, model.slots.initial, slots)


def _given(model: Compiled, dynamics: Dynamics, slots: np.ndarray, values: Mapping[str, complex]) -> np.ndarray:
    slots = with_values(model, slots, values)
    states = {*dynamics.columns[: dynamics.n_states].tolist(), *dynamics.constrained.tolist()}
    if others := [name for name in values if not states.issuperset(model.slots_of(name))]:
        raise GridloomError(
            f"Only states take a start value, not {listing(others)}. The states: {listing(model.states)}."
        )
    met = dynamics.slots(0.0, dynamics.restart(0.0, slots)) if len(dynamics.constrained) else slots
    if moved := [name for name in values if not np.allclose(met[model.slots_of(name)], slots[model.slots_of(name)])]:
        warn(f"The circuit ties {listing(moved)} to other states, so they share its flux or charge. Give those too.")
    return slots
