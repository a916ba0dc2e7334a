"""Filters that carry a mean and a covariance: extended, unscented, and a fixed-gain observer."""

import numpy as np

from gridloom.estimation.design import constant_gain
from gridloom.estimation.filter import Filter, Innovation, joseph
from gridloom.estimation.plant import LinearPlant, Plant, Sample, interval_key
from gridloom.estimation.recent import Recent
from gridloom.numerics.riccati import root


class Extended(Filter):
    """The extended Kalman filter. On a linear plant it is the Kalman filter."""

    def predict(self, start: Sample, end: Sample) -> None:
        transition, noise = self.plant.transition(self.x, start, end)
        moving = transition[: self.plant.problem.n_states]  # the inputs' errors are new each time
        self.x, self.cross = self.plant.advance(self.x[:, None], start, end)[:, 0], np.zeros(self.P.shape)
        self.cross[:, : len(moving)] = cross = self.P @ moving.T
        self.P = noise.copy()
        self.P[: len(moving), : len(moving)] += moving @ cross

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        problem, x, first = self.plant.problem, self.x, None
        for _ in range(problem.options.iterations):
            expected, H = self.plant.sense(x, now)
            cross = self.P @ H.T
            innovation = self.innovation(z, expected + H @ (self.x - x), H @ cross + problem.R)
            gain, first = self._gain(innovation, cross), first or innovation
            x, before = self.x + gain @ innovation.known, x
            z = np.where(innovation.used, z, np.nan)
            if problem.options.iterations > 1 and (abs(x - before) <= 1e-6 * np.sqrt(self.P.diagonal())).all():
                break
        self.x, self.P = x, joseph(self.P, gain, H, problem.R)
        assert first is not None
        return first

    def _gain(self, innovation: Innovation, cross: np.ndarray) -> np.ndarray:
        return innovation.gain(cross)


class Luenberger(Extended):
    """An observer whose error decays with the given poles. Its covariance is that of its own, not optimal, gain."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._gains = Recent[np.ndarray](64)
        self._placed = np.zeros((len(self.x), len(plant.problem.measured)))

    def predict(self, start: Sample, end: Sample) -> None:
        super().predict(start, end)
        self.expect(end.t - start.t)

    def expect(self, h: float) -> None:
        plant = self.plant
        assert isinstance(plant, LinearPlant)
        self._placed = self._gains.get((plant, int(interval_key(h))), lambda: constant_gain(plant, h))

    def _gain(self, innovation: Innovation, cross: np.ndarray) -> np.ndarray:
        # The placed gain needs all its channels. With some missing, the optimal gain makes use of the rest.
        complete = innovation.used.all() and self._placed.shape == cross.shape and bool(self._gains)
        return self._placed if complete else innovation.gain(cross)


class Unscented(Filter):
    """The unscented Kalman filter, with scaled sigma points √3 deviations out (α² = 3/n, β = 2, κ = 0)."""

    _SPREAD = np.sqrt(3.0)

    def predict(self, start: Sample, end: Sample) -> None:
        offsets = self._SPREAD * root(self.P)
        noise = self.plant.noise(self.x, start, end)
        moved = self.plant.advance(self._points(offsets), start, end)
        self.x, self.P, self.cross = self._moments(moved[:, 0], moved[:, 1:] - moved[:, :1], offsets)
        self.P += noise

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        offsets = self._SPREAD * root(self.P)
        readings = self.plant.measure(self._points(offsets), now)
        expected, S, cross = self._moments(readings[:, 0], self.wrap(readings[:, 1:] - readings[:, :1]), offsets)
        innovation = self.innovation(z, expected, S + self.plant.problem.R)
        half = cross @ innovation.whiten.T
        self.x, self.P = self.x + half @ (innovation.whiten @ innovation.known), self.P - half @ half.T
        if (
            self.P.diagonal() < 1e-6 * np.einsum("ij,ij->i", half, half)
        ).any() or not self.plant.problem.R.diagonal().all():
            factor = root(self.P)  # most of P has cancelled, so rounding may have left it indefinite
            self.P = factor @ factor.T
        return innovation

    def _points(self, offsets: np.ndarray) -> np.ndarray:
        centre = self.x[:, None]
        return np.concatenate([centre, centre + offsets, centre - offsets], axis=1)

    def _moments(self, centre: np.ndarray, away: np.ndarray, offsets: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean, covariance and cross-covariance. Taken about the centre point, no term has a negative weight."""
        n, weight = len(offsets), 0.5 / self._SPREAD**2
        shift = weight * away.sum(axis=1)
        covariance = weight * (away @ away.T) + max(2 - 3 / max(n, 1), 0.0) * (shift[:, None] * shift)
        return centre + shift, covariance, weight * (offsets @ (away[:, :n] - away[:, n:]).T)
