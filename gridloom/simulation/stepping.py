"""Single intervals of a model with its inputs held, for callers that choose the next state themselves."""

import numpy as np

from gridloom.compiler.dynamics import Dynamics
from gridloom.numerics.agenda import merge
from gridloom.simulation.clocks import Clocks
from gridloom.simulation.engines import ImplicitEngine, Solver
from gridloom.simulation.hosts import Hosts


class Stepping:
    def __init__(self, dynamics: Dynamics, solver: Solver, v: np.ndarray, dt: float) -> None:
        clocks = Clocks(dynamics, dt, 0.0, None, scheduled=False)
        self._engine = ImplicitEngine(dynamics, solver, v, dt, 1e-8 * dt, stop_rate=1 / dt)
        self._program, self._recorded = clocks.program(0.0, v, Hosts(0, solver.backend)), clocks.recorded
        self._agenda, self._record = merge(np.zeros(0), 0, [], [0.0, dt], 0.0), np.zeros((0, len(clocks.recorded)))

    def advance(self, v: np.ndarray, start: float, end: float) -> None:
        self._agenda.times[:] = start, end
        self._engine.forget(end - start)
        self._engine.advance(self._agenda, self._program, v, self._recorded, self._record, lambda t, rows: None)
