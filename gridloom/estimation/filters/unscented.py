"""The unscented Kalman filter."""

import numpy as np

from gridloom.estimation.plants.base import Sample
from gridloom.numerics.linear.riccati import root
from .base import Filter, Innovation

_CANCELLED = 1e-6  # with this share of P left, rounding may have made it indefinite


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
        is_exact = not self.plant.problem.R.diagonal().all()
        if is_exact or (self.P.diagonal() < _CANCELLED * np.einsum("ij,ij->i", half, half)).any():
            factor = root(self.P)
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
