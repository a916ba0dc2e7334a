"""The Kalman-Bucy filter on sampled data."""

import numpy as np

from gridloom.estimation.plants.base import Plant, Sample, interval_key
from gridloom.estimation.plants.cache import Recent
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.numerics.linear.riccati import RiccatiMap, riccati_flow, symmetric
from .base import Filter, Innovation
from .gains import information, steady_continuous


class Bucy(Filter):
    """Joins the samples by straight lines, and solves the filter and its Riccati equation exactly along them.

    The lines and the sources become states with no uncertainty, so that the filter measures zero. A channel's noise
    has the density σ²·h, which carries as much information as its samples.
    """

    def __init__(self, plant: Plant, steady: bool) -> None:
        super().__init__(plant)
        self._steady, self._flows = steady, Recent[RiccatiMap](64)
        self._pending: tuple[Sample, Sample] | None = None
        self._miss = np.full(len(plant.problem.measured), np.nan)

    def predict(self, start: Sample, end: Sample) -> None:
        if self._pending is not None:
            self.update(np.full(len(self._miss), np.nan), start)
        self._pending = start, end

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        plant, problem, x, P = self.plant, self.plant.problem, self.x, self.P
        if self._pending is not None:
            transition, noise = plant.transition(x, *self._pending)
            x, P = plant.advance(x[:, None], *self._pending)[:, 0], transition @ P @ transition.T + noise
        expected, H = plant.sense(x, now)
        innovation = self.innovation(z, expected, H @ P @ H.T + problem.R)
        if self._pending is not None:
            self._flow(*self._pending, expected + innovation.known, innovation)
        reading = np.where(innovation.used, expected + innovation.known, np.nan)
        self._pending, self._miss = None, self.wrap(reading - plant.sense(self.x, now)[0])
        return innovation

    def _flow(self, start: Sample, end: Sample, reading: np.ndarray, innovation: Innovation) -> None:
        plant, used, h = self.plant, innovation.used, end.t - start.t
        assert isinstance(plant, LinearPlant)
        problem, size = plant.problem, len(self.x)
        if self._steady:
            self._steady = False
            self.P[: problem.n_states, : problem.n_states] = steady_continuous(problem, h)[0]
        key = plant, int(interval_key(h)), used.tobytes()
        growth, G, Q = self._flows.get(key, lambda: self._solve(plant, h, used))
        # A channel that had no sample before comes in with the miss that it has now. The line ends on a reading that
        # was taken under the old inputs, since held inputs change only after the interval.
        first = plant.sense(self.x, start)[0] + np.where(np.isnan(self._miss), innovation.known, self._miss)
        change = (end.u - start.u) * problem.is_ramped
        last = reading - plant.D[:, plant.driven] @ (end.u - start.u - change)
        whole = np.concatenate([self.x, plant.source_values(start), change / h, first, (last - first) / h])
        inverse = np.linalg.inv(np.eye(size) + self.P @ G[:size, :size])
        whole[:size] = inverse @ (self.x - self.P @ (G[:size, size:] @ whole[size:]))
        F = np.eye(size) + growth[:size, :size]
        self.x = whole[:size] + growth[:size] @ whole
        self.P = symmetric(Q[:size, :size] + F @ inverse @ self.P @ F.T)
        self.renew_inputs()

    def _solve(self, plant: LinearPlant, h: float, used: np.ndarray) -> RiccatiMap:
        problem, count, m, ramps = plant.problem, len(plant.F), len(used), len(plant.driven)
        A = np.pad(plant.F, (0, ramps + 2 * m))
        A[problem.size + plant.driven, count + np.arange(ramps)] = 1.0
        A[count + ramps : count + ramps + m, count + ramps + m :] = np.eye(m)
        H = np.hstack([plant.H, plant.D, np.zeros((m, ramps)), -np.eye(m), np.zeros((m, m))])
        G = information(problem, H[used], problem.R[np.ix_(used, used)] * h)
        return riccati_flow(A, G, np.pad(problem.intensity, (0, len(A) - problem.n_states)), h)
