"""What filters with a cloud of states share, and the ensemble Kalman filter."""

from collections.abc import Callable

import numpy as np

from gridloom.estimation.plants.base import Plant, Sample
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics import TINY, jit
from gridloom.numerics.filters import cloud
from gridloom.numerics.filters.normals import standard_normals
from gridloom.numerics.linear.riccati import root
from .base import Filter, Innovation

_MOST_STRETCH = 1.5  # a cloud that has all but collapsed has no shape worth enlarging


class Cloud(Filter):
    """Between `predict` and `update`, the members still lack their process `noise`, of which `spread` is the root.

    Copies move alike until that is added, so resampling waits for it too: `_parents` says which to copy.
    """

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        options = plant.problem.options
        # A member is held before and after a step and as scratch, with its readings, its weight and its parent.
        size = int(options.particles) * FLOAT * (3 * len(self.x) + len(plant.problem.measured) + 5)
        check_memory(size, f"particles = {options.particles:,} of {len(self.x)} states", "Use fewer.")
        self.random = np.random.Generator(np.random.SFC64(options.seed))
        self.X = np.repeat(self.x[:, None], options.particles, axis=1)
        self.weights = np.full(options.particles, 1 / options.particles)
        self.noise = self.P
        self.spread: np.ndarray | None = root(self.P)
        self._interval, self._backend, self._scratch = 0.0, options.backend, np.empty((0, 0))
        self._parents = self._everyone = np.arange(options.particles)

    def predict(self, start: Sample, end: Sample) -> None:
        self._scatter()
        self.noise, self._interval = self.plant.noise(self.x, start, end), end.t - start.t
        self.spread = root(self.noise)
        self.X = self.plant.advance(self.X, start, end)

    def switch(self, plant: Plant, carry: Callable[[np.ndarray], np.ndarray], slope: np.ndarray) -> None:
        self._scatter()
        away = self.X - (self.X @ self.weights)[:, None]
        self.x = self.X @ self.weights
        super().switch(plant, carry, slope)
        self.X, self.noise = self.x[:, None] + slope @ away, slope @ self.noise @ slope.T

    def adopt(self, x: np.ndarray, P: np.ndarray) -> None:
        """Shift the cloud to the mean, and scale it to the variances."""
        stretch = np.sqrt(np.maximum(P.diagonal(), 0.0) / np.maximum(self.P.diagonal(), TINY))
        self.X = x[:, None] + np.minimum(stretch, _MOST_STRETCH)[:, None] * (self.X - self.x[:, None])
        self._summarise()

    def confine(self, before: np.ndarray) -> None:
        """The model itself takes each member back to its limits, so only the bounds are left."""
        if (bounds := self.plant.problem.bounds) and not bounds.hold(self.X.T):
            self.X = bounds.clipped(self.X)
            self._summarise()

    def renew_inputs(self) -> None:
        super().renew_inputs()
        self.X = self.X.copy()
        errors = self.X[self.plant.problem.n_states :]
        errors[:] = np.sqrt(self.plant.problem.M.diagonal())[:, None] * self._draw(len(errors))

    def _draw(self, rows: int) -> np.ndarray:
        return standard_normals(self.random, rows, len(self.weights), self._backend)

    def _scatter(self) -> None:
        if self.spread is None:
            return
        draws, sizes = self._draw(self.spread.shape[1]), self.spread.diagonal().copy()
        densities = self.plant.problem.process_densities if self._interval else {}
        if densities or np.count_nonzero(self.spread) > np.count_nonzero(sizes):
            draws, sizes = (self.spread @ draws).astype(np.float32), np.ones(len(sizes))
        for state, density in densities.items():
            draws[state] = np.sqrt(self._interval) * density.rvs(size=draws.shape[1], random_state=self.random)
        X, self.X = np.ascontiguousarray(self.X), np.empty(self.X.shape)
        jit.run_unchecked(cloud.scatter, self._backend, X, self._parents, sizes, draws, self.X)
        self.spread, self._parents = None, self._everyone

    def _moments(self, X: np.ndarray, is_angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._scratch) < len(X) + 3:
            self._scratch = np.empty((len(X) + 3, len(self.weights)))
        X, out = np.ascontiguousarray(X), np.empty((len(X) + 1, len(X)))
        jit.run_unchecked(cloud.moments, self._backend, X, self.weights, is_angle, self._scratch, out)
        return out[-1], out[:-1]

    def _compare(self, z: np.ndarray, readings: np.ndarray, extra: np.ndarray) -> tuple[Innovation, np.ndarray]:
        """The innovation against the cloud's readings, whose covariance lacks `extra`, and their mean."""
        expected, S = self._moments(readings, self.plant.problem.is_angle)
        return self.innovation(z, expected, S + extra), expected

    def _summarise(self) -> None:
        self.x, self.P = self._moments(self.X, np.zeros(len(self.X), bool))


class Ensemble(Cloud):
    """The ensemble Kalman filter, with perturbed measurements."""

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        self._scatter()
        R = self.plant.problem.R
        innovation, expected = self._compare(z, readings := self.plant.measure(self.X, now), R)
        away = self.wrap(readings - expected[:, None])
        cross = ((self.X - (self.X @ self.weights)[:, None]) * self.weights) @ away.T
        noise = root(R) @ self._draw(len(away))
        self.X = self.X + innovation.gain(cross) @ (
            innovation.known[:, None] - away + noise - noise.mean(axis=1, keepdims=True)
        )
        self._summarise()
        return innovation
