"""The extended Kalman filter over many rows at once, in compiled code."""

from collections.abc import Callable

import numpy as np

from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.plants.evaluators import ExplicitEvaluator
from gridloom.estimation.plants.nonlinear import NonlinearPlant
from gridloom.numerics import jit
from gridloom.numerics.filters import extended
from .extended import Extended
from .record import Record


class CompiledExtended(Extended):
    """Leaves to `Extended` the rows that the loop cannot take: those of a model that is stiff or has switches or a
    nonlinear loop or learned inputs, and those whose readings are exact twice over or have no prediction."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._scratch: extended.Scratch | None = None

    @staticmethod
    def can_take(plant: Plant) -> bool:
        options = plant.problem.options
        if options.backend != "numba" or options.iterations > 1 or options.learned:
            return False
        return isinstance(plant, NonlinearPlant) and plant.is_explicit

    def switch(self, plant: Plant, carry: Callable[[np.ndarray], np.ndarray], slope: np.ndarray) -> None:
        super().switch(plant, carry, slope)
        self._scratch = None

    def run(self, last: Sample | None, times: np.ndarray, Z: np.ndarray, U: np.ndarray, record: Record, k: int) -> int:
        plant, problem, options = self.plant, self.plant.problem, self.plant.problem.options
        if not self.can_take(plant):
            return 0
        assert isinstance(plant, NonlinearPlant)
        evaluator = plant.evaluator
        assert isinstance(evaluator, ExplicitEvaluator)
        before, now = last or Sample(times[k], U[k]), Sample(times[k], U[k])
        pace, count = plant.pace(self.x[:, None], before, now)
        if pace is None:
            return 0
        self._scratch = self._scratch or extended.scratch(problem.n_states, problem.size, len(problem.R))
        Q, M, R = (np.ascontiguousarray(each) for each in (problem.Q, problem.M, problem.R))
        places, gate = (problem.carried, problem.input_places, problem.is_ramped), float(options.gate or np.inf)
        setting, rows = extended.Setting(*places, Q, M, R, problem.is_angle, gate), slice(k, k + count)
        self.x, self.P = np.array(self.x), np.ascontiguousarray(self.P)
        data = np.concatenate([[before.t], times[rows]]), np.concatenate([[before.u], U[rows]]), Z[rows].copy()
        model = evaluator.single, evaluator.tangent, setting, self._scratch
        done = jit.run_unchecked(extended.run_filter, "numba", *model, self.x, self.P, *data, pace, record.arrays, k)
        plant.has_moved(done - (done and now.t == before.t))
        if done == len(data[2]):
            plant.keep_tangent(self._scratch.x.copy(), times[k + done - 1], *evaluator.last_tangent())
        return done
