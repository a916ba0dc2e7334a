"""Single intervals of a model with its inputs held, for callers that choose the next state themselves."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from gridloom.compiler import Dynamics
from gridloom.numerics.integrators.sample_instants import merge
from .clocks import Clocks
from .engines import ImplicitEngine, Solver, Stopped
from .hosted_blocks import Hosts
from .runner import RESOLUTION

_most_steps: ContextVar[float] = ContextVar("most_steps", default=np.inf)


@contextmanager
def giving_up_after(steps: int) -> Iterator[None]:
    """Within this, an interval that takes more steps is an error: for models that are only being tried."""
    previous = _most_steps.set(steps)
    try:
        yield
    finally:
        _most_steps.reset(previous)


class Stepping:
    def __init__(self, dynamics: Dynamics, solver: Solver, v: np.ndarray, dt: float) -> None:
        clocks = Clocks(dynamics, dt, 0.0, None, scheduled=False)
        self._engine = ImplicitEngine(dynamics, solver, v, dt, RESOLUTION[0] * dt, stop_rate=1 / dt)
        self._program, self._recorded = clocks.program(0.0, v, Hosts(0, solver.backend)), clocks.recorded
        self._agenda, self._record = merge(np.zeros(0), 0, [], [0.0, dt], 0.0), np.zeros((0, len(clocks.recorded)))

    def advance(self, v: np.ndarray, start: float, end: float) -> None:
        self._agenda.times[:] = start, end
        self._engine.forget(end - start)
        last = self._engine.steps + _most_steps.get()

        def check(t: float, rows: int) -> None:
            if self._engine.steps > last:
                raise Stopped(f"At t = {t:.6g} s the model needs too many steps.", rows)

        self._engine.advance(self._agenda, self._program, v, self._recorded, self._record, check)
