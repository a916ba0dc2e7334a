"""Simulation in time."""

import math
import secrets
from collections.abc import Iterable, Mapping
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks.diagram import Diagram
from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.restart import all_slots, restart, under
from gridloom.compiler.model import Model
from gridloom.compiler.tracing.trace import Kind
from gridloom.errors import GridloomError, listing, warn
from gridloom.simulation.events import Event, checked_number, timeline
from gridloom.simulation.progress import Progress, progress_bar
from gridloom.simulation.results import OperatingPoint, Run
from gridloom.simulation.solvers.clocks import Randomness, multiples
from gridloom.simulation.solvers.engines import Solver, Stopped
from gridloom.simulation.solvers.runner import Runner
from gridloom.simulation.steady.steady_state import ready, usual_start, with_values

Start = str | Mapping[str, complex]
_MOST_ROWS = 500_000_000


def simulate(
    network: Diagram | Model,
    *,
    until: float | None = None,
    dt: float | None = None,
    times: ArrayLike | None = None,
    events: Iterable[Event] | None = None,
    start: Start = "steady",
    seed: int | None = None,
    noise: bool = True,
    method: str = "auto",
    step: float | None = None,
    rtol: float = 1e-6,
    atol: float = 1e-8,
    backend: str = "numba",
    progress: Progress = None,
) -> Run:
    """Simulate a `network` from time zero.

    The run has a row every `dt` (a thousandth of the run by default) up to `until`, or one at each of `times`. A row at
    the time of one of the `events` shows the values after it. They are the diagram's own by default.

    `start` is "steady", "zero", an operating point, or values by name, where the other states take their blocks'
    initial values. `seed` makes the noise repeatable, and `noise=False` leaves it out.

    `method` "auto" is "exact" for a linear model and "radau" otherwise, which adapts its steps to `rtol` and `atol`
    unless it is given a fixed `step`. "trapezoidal" and "backward-euler" take fixed steps, of `dt` by default.
    `backend="numpy"` runs the same code uncompiled. `progress` shows or hides the bar that long runs get in a
    terminal; a function in its place is called with the time reached.

    If the run diverges or is interrupted, the exception's `run` holds the rows so far.
    """
    model, solver = ready(network, backend), Solver(method, step, rtol, atol, backend)
    grid, dt = _grid(until, dt, times)
    if seed is not None and (not isinstance(seed, Integral) or seed < 0):
        raise GridloomError(f"The seed is {seed!r}. Give a whole number of 0 or more.")
    seed = secrets.randbits(63) if seed is None else int(seed)
    runner, end = Runner(grid, dt, solver, Randomness(seed) if noise else None), float(grid[-1])
    stages = timeline(model, model._diagram.events if events is None else events, runner.resolution)
    if late := [f"{time:g} s" for time, _ in stages if time > end + runner.resolution]:
        warn(f"The run ends at {end:g} s, before the events at {listing(late)}.")
    stages = [(0.0, model), *((min(time, end), each) for time, each in stages[: len(stages) - len(late)])]
    slots = first_slots(model, start, backend)
    try:
        with progress_bar(model.name, end, progress) as runner.report:
            for index, (began, stage) in enumerate(stages):
                last = index == len(stages) - 1
                ended = end if last else stages[index + 1][0]
                if last or ended > began:
                    dynamics = stage._dynamics(sampled=True)
                    v = restart(dynamics, began, under(stage._system, slots))
                    runner.run(dynamics, v, began, ended, last=last)
                    slots = slots if last else all_slots(dynamics, ended, v)
    except (Stopped, KeyboardInterrupt) as stop:
        stop.run = Run(model, runner.segments, seed)  # type: ignore[union-attr]
        raise
    return Run(model, runner.segments, seed)


def first_slots(model: Model, start: Start, backend: str) -> np.ndarray:
    """The values of all slots at the start."""
    if isinstance(start, str) and start == "steady":
        return usual_start(model, backend)._slots()
    if isinstance(start, OperatingPoint) and start._model._layout is model._layout:
        return _afresh(model, start._slots())
    dynamics = model._dynamics()
    if isinstance(start, OperatingPoint):
        slots = _afresh(model, under(model._system, slots_at(model, start)))
    elif isinstance(start, Mapping):
        slots = _given(model, dynamics, _usual_slots(model), start)
    elif isinstance(start, str) and start == "zero":
        slots = _usual_slots(model)
        slots[dynamics.columns[: dynamics.n_states]] = slots[dynamics.constrained] = 0.0
    else:
        raise GridloomError(f'start is {start!r}. Give "steady", "zero", or values by name as in {{"lcl.i_s": 1.0}}.')
    layout = model._layout
    for group in layout.groups:
        for state, upcoming in group.trace.latches.values():
            slots[group.slots[upcoming]] = slots[group.slots[state]]
    return slots


def slots_at(model: Model, point: OperatingPoint) -> np.ndarray:
    """The model's slots with the values that a `point`, which may be another model's, has under their names."""
    layout, other = model._layout, point._model._layout
    if other is layout:
        return point._slots()
    slots, values = _usual_slots(model), point._slots()
    for slot in range(layout.n_slots):
        if (there := other.find(layout.name(slot))) is not None:
            slots[slot] = values[there]
    return slots


def _usual_slots(model: Model) -> np.ndarray:
    # A transmission grid has no meaning far from its power flow, so what is not given comes from there.
    if model._steady and model._system.setting.initialized:
        return OperatingPoint(*model._steady)._slots()
    return model._system.initial.copy()


def _afresh(model: Model, slots: np.ndarray) -> np.ndarray:
    """A row of a run without its draws of noise, and with the schedules back at their beginning."""
    return np.where(model._layout.of_kind(Kind.NOISE, Kind.SCHEDULED), model._system.initial, slots)


def _given(model: Model, dynamics: Dynamics, slots: np.ndarray, values: Mapping[str, complex]) -> np.ndarray:
    slots = with_values(model, slots, values)
    states = {*dynamics.columns[: dynamics.n_states].tolist(), *dynamics.constrained.tolist()}
    if others := [name for name in values if not states.issuperset(model._slots(name))]:
        raise GridloomError(
            f"Only states take a start value, not {listing(others)}. The states: {listing(model.states)}."
        )
    met = all_slots(dynamics, 0.0, restart(dynamics, 0.0, slots)) if len(dynamics.constrained) else slots
    if moved := [name for name in values if not np.allclose(met[model._slots(name)], slots[model._slots(name)])]:
        warn(f"The circuit ties {listing(moved)} to other states, so they share its flux or charge. Give those too.")
    return slots


def _grid(until: float | None, dt: float | None, times: ArrayLike | None) -> tuple[np.ndarray, float]:
    if (until is None) == (times is None):
        raise GridloomError("Say how long to simulate: give either until=... or times=[...].")
    dt = None if dt is None else checked_number(dt, "dt", positive=True)
    if times is not None:
        try:
            grid = np.array(times, dtype=float)
        except (TypeError, ValueError):
            grid = np.zeros(0)
        rising = grid.ndim == 1 and grid.size and np.isfinite(grid).all() and (np.diff(grid) > 0).all()
        if not rising or grid[0] < 0 or grid[-1] == 0:
            raise GridloomError("times must be a list of rising times from 0 on. Sort it and drop repeats.")
        gaps = np.diff(grid, prepend=0.0)
        return grid, dt or float(min(np.median(gaps[gaps > 0]), 1e6 * gaps[gaps > 0].min()))
    until = checked_number(until, "until", positive=True)
    dt = dt or until / 1000
    if not 1 - 1e-9 <= until / dt <= _MOST_ROWS:
        raise GridloomError(f"until = {until:g} and dt = {dt:g} give {until / dt:.3g} steps. Choose another dt.")
    return multiples(dt, 0, math.floor(until / dt * (1 + 1e-12)) + 1), dt
