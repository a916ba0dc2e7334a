"""Luenberger's observer on sampled data."""

import numpy as np

from gridloom.estimation.plants.base import Plant, Sample, interval_key
from gridloom.estimation.plants.cache import Recent
from gridloom.estimation.plants.linear import LinearPlant
from .base import Innovation
from .extended import Extended
from .gains import constant_gain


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
