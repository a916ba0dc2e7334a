"""Simulation in time."""

import math
import secrets
from collections.abc import Iterable, Sized

import numpy as np
from numpy.typing import ArrayLike

from gridloom.blocks import Diagram
from gridloom.compiler import Compiled, Model, as_list, compiled
from gridloom.errors import GridloomError, check_whole, checked_number, listing, warn
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics import ROUNDING
from .events import Event, changes_of, timeline
from .first_past import first_past
from .progress import Progress, progress_bar
from .results import Run
from .start import Start, first_slots
from .steady.steady_state import initialized
from .time_domain.clocks import Randomness, multiples
from .time_domain.course import run_through
from .time_domain.engines import Solver
from .time_domain.protection import Protection
from .time_domain.runner import Runner

_MOST_UNEVEN = 1e6  # dt over the shortest gap, so that this stays well above the runner's resolution
_HAIR = 1e-9  # by which a typed dt may pass the run's length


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
    initial values. To have those at rest instead, give `gl.steady_state(network, hold={...})`. `seed`
    makes the noise repeatable, and `noise=False` leaves it out.

    `method` "auto" is "exact" for a linear model and "radau" otherwise, which adapts its steps to `rtol` and `atol`
    unless it is given a fixed `step`. "trapezoidal" and "backward-euler" take fixed steps, of `dt` by default.
    `backend="numpy"` runs the same code uncompiled. `progress` shows or hides the bar that long runs get in a
    terminal; a function in its place is called with the time reached.

    If the run diverges or is interrupted, the exception's `run` holds the rows so far.
    """
    model, solver = initialized(compiled(network), backend), Solver(method, step, rtol, atol, backend)
    grid, dt = _output_times(until, dt, times, model)
    check_whole(0 if seed is None else seed, "The seed", 0)
    seed = secrets.randbits(63) if seed is None else int(seed)
    runner = Runner(grid, dt, solver, Randomness(seed) if noise else None)
    events, end = as_list(model.diagram.events if events is None else events), float(grid[-1])
    if late := [
        f"{time:g} s" for time, _ in timeline(model, events, runner.resolution) if time > end + runner.resolution
    ]:
        warn(f"The run ends at {end:g} s, before the events at {listing(late)}.")
    slots, protection = first_slots(model, start, backend), Protection(events)
    runner.past = first_past(model, slots, backend)
    try:
        with progress_bar(model.name, end, progress) as runner.report:
            run_through(runner, model, slots, changes_of(events), protection)
    except (GridloomError, KeyboardInterrupt) as stop:
        stop.run = Run(model, runner.segments, seed, protection.fired)  # type: ignore[union-attr]
        raise
    return Run(model, runner.segments, seed, protection.fired)


def _output_times(
    until: float | None, dt: float | None, times: ArrayLike | None, model: Compiled
) -> tuple[np.ndarray, float]:
    if (until is None) == (times is None):
        raise GridloomError("Say how long to simulate: give either until=... or times=[...].")
    dt = None if dt is None else checked_number(dt, "dt", positive=True)
    row = FLOAT * (len(model.states) + 2)  # with its time, which the result copies
    if times is not None:
        try:
            count = len(times) if isinstance(times, Sized) else 1
            check_memory(count * row, f"A run with {count:,} times", "Give fewer times.")
            grid = np.array(times, dtype=float)
        except (TypeError, ValueError, OverflowError):
            grid = np.zeros(0)
        rising = grid.ndim == 1 and grid.size and np.isfinite(grid).all() and (np.diff(grid) > 0).all()
        if not rising or grid[0] < 0 or grid[-1] == 0:
            raise GridloomError("times must be a list of rising times from 0 on. Sort it and drop repeats.")
        gaps = np.diff(grid, prepend=0.0)
        return grid, dt or float(min(np.median(gaps[gaps > 0]), _MOST_UNEVEN * gaps[gaps > 0].min()))
    until = checked_number(until, "until", positive=True)
    dt = dt or until / 1000
    if not dt or until / dt < 1 - _HAIR:
        raise GridloomError(f"until = {until:g} and dt = {dt:g} give no whole step. Choose another dt.")
    request = f"until = {until:g} and dt = {dt:g} give {until / dt:.3g} rows, which"
    check_memory(until / dt * row, request, "Make dt larger, or until smaller.")
    return multiples(dt, 0, math.floor(until / dt * (1 + ROUNDING)) + 1), dt
