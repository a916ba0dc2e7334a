"""A filter on its way through the rows, on one variant of the model at a time."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gridloom.estimation.mismatch.disturbances.variants import Variant, Variants
from gridloom.estimation.mismatch.robust.filter import Vigilant
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.plants.base import Sample
from gridloom.estimation.tracking.model_change import Transfer, slots_in
from gridloom.estimation.tracking.tracker import Tracker
from .claims import Rows


class Value(NamedTuple):
    """A mean for an estimated quantity, and a variance beyond its own or, if it is cut loose, in place of it."""

    mean: float
    variance: float
    is_loose: bool = True


class Course:
    def __init__(self, variants: Variants, rows: Rows, tracker: Tracker) -> None:
        self.variants, self.rows, self.tracker, self.variant = variants, rows, tracker, Variant()
        self.row, self.changed_at = 0, 0
        """The next row, and the first under this variant."""

    @property
    def filter(self) -> Vigilant:
        assert isinstance(self.tracker.filter, Vigilant)
        return self.tracker.filter

    @property
    def interval(self) -> float:
        """The latest time between rows. Any will do before the first, as the levels of noise find their own size."""
        return self.rows.time(self.row) - self.rows.time(self.row - 1) if self.row > self.rows.first else 1 / MEMORY

    def switch(self, variant: Variant, now: Sample, guesses: Mapping[str, float] | None = None) -> Transfer:
        filter, known = self.filter, set(self.tracker.problem.estimated)
        plant = self.variants.plant(variant, filter.plant, filter.x, now, guesses or {})
        transfer = self.tracker.switch(plant, now)
        self.variant, self.changed_at, filter.moved = variant, self.row, None
        self.assign({name: Value(0.0, 0.0) for name in plant.problem.options.learned if name not in known})
        return transfer

    def assign(self, values: Mapping[str, Value]) -> None:
        x, P = self.filter.x.copy(), self.filter.P.copy()
        for k, name in enumerate(self.tracker.problem.estimated):
            if value := values.get(name):
                if value.is_loose:
                    P[k], P[:, k] = 0.0, 0.0
                x[k], P[k, k] = value.mean, P[k, k] + value.variance
        self.filter.adopt(x, P)

    def moments(self, names: tuple[str, ...]) -> np.ndarray:
        """A row of means and one of variances. A departure that is not estimated is zero."""
        estimated, x, P = self.tracker.problem.estimated, self.filter.x, self.filter.P
        places = [estimated.index(name) if name in estimated else None for name in names]
        return np.array([(0.0, 0.0) if k is None else (x[k], max(P[k, k], 0.0)) for k in places]).reshape(-1, 2).T

    def voltage(self, junction: int, now: Sample) -> float:
        slots = slots_in(self.variants.problem.model, self.filter.plant, self.filter.x, now)
        return float(np.linalg.norm(slots[self.variants.catalogue.node_slots[junction]]))

    def next_readings(self) -> tuple[np.ndarray, Sample]:
        times, table = self.rows.between(self.row, self.row + 1)
        return self.tracker.readings(table)[0], Sample(float(times[0]), self.tracker.inputs(times, table)[0])
