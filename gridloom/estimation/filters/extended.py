"""The extended Kalman filter."""

import numpy as np

from gridloom.estimation.plants.base import Sample
from .base import Filter, Innovation, joseph

_CONVERGED = 1e-6  # of a deviation: the change at which iterating stops


class Extended(Filter):
    """The extended Kalman filter. On a linear plant it is the Kalman filter."""

    transition: np.ndarray | None = None
    """That of the last prediction."""

    def predict(self, start: Sample, end: Sample) -> None:
        transition, noise = self.plant.transition(self.x, start, end)
        n, first = self.plant.problem.n_states, self.plant.problem.first_learned
        self.x, P = self.plant.advance(self.x[:, None], start, end)[:, 0], self.P
        # Only the states move: the inputs' errors are new each time, and the learned departures stay.
        self.cross = cross = np.empty(P.shape)
        cross[:, :n], cross[:, n:first], cross[:, first:] = P @ transition[:n].T, 0.0, P[:, first:]
        self.P, self.transition = noise.copy(), transition
        moved = transition[:n] @ cross[:, :n]
        self.P[:n, :n] += (moved + moved.T) / 2
        self.P[:n, first:] += cross[first:, :n].T
        self.P[first:] += cross[first:]

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        problem, x, first = self.plant.problem, self.x, None
        for _ in range(problem.options.iterations):
            expected, H = self.plant.sense(x, now)
            cross = self.P @ H.T
            innovation = self.innovation(z, expected + H @ (self.x - x), H @ cross + problem.R)
            gain, first = self._gain(innovation, cross), first or innovation
            x, before = self.x + gain @ innovation.known, x
            z = np.where(innovation.used, z, np.nan)
            if problem.options.iterations > 1 and (abs(x - before) <= _CONVERGED * np.sqrt(self.P.diagonal())).all():
                break
        self.x, self.P = x, joseph(self.P, gain, H, problem.R)
        assert first is not None
        return first

    def _gain(self, innovation: Innovation, cross: np.ndarray) -> np.ndarray:
        return innovation.gain(cross)
