"""The linear Kalman filter over many rows at once, in compiled code."""

import numpy as np

from gridloom.estimation.plants.base import TYPICAL_ROWS, Plant, Sample
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.numerics import jit
from gridloom.numerics.filters import kalman
from .base import joseph, whitener
from .extended import Extended
from .gains import steady_prior
from .record import Record

_ROWS_AT_ONCE = 32_768  # keeps the intermediate tables in the cache
_INTERVALS_AT_ONCE = 128
_LONG, _SMALL = 100_000, 6  # so many rows of so few states are worth a loop compiled for their size


class Kalman(Extended):
    """With `steady`, it starts at the covariance that it would settle at, and so has a constant gain until a sample
    is missing or late."""

    def __init__(self, plant: Plant, steady: bool) -> None:
        super().__init__(plant)
        self._steady, self._rows_at_once = steady, _ROWS_AT_ONCE

    def expect(self, h: float) -> None:
        self.settle(h, updated=False)

    def predict(self, start: Sample, end: Sample) -> None:
        self.settle(end.t - start.t)
        super().predict(start, end)

    def settle(self, h: float, *, updated: bool = True) -> None:
        """Take on the steady covariance for the interval h, if that is still to do."""
        if self._steady:
            plant, R = self.plant, self.plant.problem.R
            assert isinstance(plant, LinearPlant)
            self._steady, self.P = False, steady_prior(plant, h)
            if updated:
                white = whitener(plant.H @ self.P @ plant.H.T + R)
                self.P = joseph(self.P, self.P @ plant.H.T @ white.T @ white, plant.H, R)

    def run(self, last: Sample | None, times: np.ndarray, Z: np.ndarray, U: np.ndarray, record: Record, k: int) -> int:
        if len(times) == 1:
            return 0
        if self._steady and last is not None and times[-1] > last.t:
            self.settle(float(np.median(np.diff(times[k : k + TYPICAL_ROWS], prepend=last.t))))
        unrolled = len(times) >= _LONG and max(len(self.x), Z.shape[1]) <= _SMALL
        rows = slice(k, k + self._rows_at_once)
        if self._run_rows(last, times[rows], Z[rows], U[rows], record.rows(rows), unrolled):
            return len(times[rows])
        self._rows_at_once = _INTERVALS_AT_ONCE
        return self.run(last, times, Z, U, record, k)

    def _run_rows(
        self, last: Sample | None, times: np.ndarray, Z: np.ndarray, U: np.ndarray, record: Record, unrolled: bool
    ) -> bool:
        plant, problem = self.plant, self.plant.problem
        assert isinstance(plant, LinearPlant)
        before = last or Sample(times[0], U[0])
        times, U = np.append(before.t, times), np.vstack([before.u, U])
        interval, spans = plant.kinds(times)
        if len(spans) > _INTERVALS_AT_ONCE:
            return False
        steps, size = [plant.between(Sample(a, before.u), Sample(b, before.u)) for a, b in spans], problem.size
        transitions, noises = (np.array([step[k] for step in steps]).reshape(len(steps), size, size) for k in (0, 1))
        self.x, self.P = np.array(self.x), np.array(self.P, order="C")
        gate, scratch = float(problem.options.gate or np.inf), kalman.scratch(*plant.H.shape[::-1])
        sensing = plant.H, problem.R, problem.is_angle, gate
        arrays = kalman.Filter(transitions, noises, *sensing, self.x, self.P, *scratch)
        if unrolled:
            arrays = arrays._replace(states=(0,) * size, channels=(0,) * len(plant.H))
        varies = plant.sources > problem.dynamics.one
        varies[plant.driven] = True
        drives = np.zeros((len(steps), 2, size, len(varies)))
        for drive, step in zip(drives, steps, strict=True):
            drive[0], drive[1][:, plant.changing] = step.held, step.slope
        fold = np.column_stack([np.eye(len(varies))[:, varies], np.where(varies, 0.0, problem.v[plant.sources])])
        sources = plant.source_table(times, U)[:, varies] if varies.any() else U
        data = kalman.Data(interval, sources.copy(), drives @ fold, plant.D @ fold, Z.T.copy())
        variant = f"-{len(arrays.states)}x{len(arrays.channels)}"
        jit.run(kalman.run_filter, problem.options.backend, arrays, data, record.arrays, variant=variant)
        return True
