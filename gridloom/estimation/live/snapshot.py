"""The estimate at one time of a stream."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any

import numpy as np

from gridloom.estimation.tracking.marks import GoBack
from gridloom.estimation.tracking.result import Deviations, Estimate
from gridloom.lazy_pandas import pd


@dataclass(eq=False)
class Row:
    """The readings at one time, and what was last made of them."""

    time: float
    values: np.ndarray
    nanoseconds: int = 0
    """Since 1970."""
    arrived: float = 0.0
    """When its first frame came, by the monotonic clock."""
    period: float | None = None
    go_back: GoBack | None = None
    estimate: Estimate | None = None
    numbers: np.ndarray = field(default_factory=lambda: np.zeros((2, 0)))
    """Each state, and below it its deviation."""


class Snapshot:
    """The estimate at one time. `snapshot[name]` is any variable's value, and `std[name]` a state's deviation.

    `time` counts seconds from the first frame. `latency` is the seconds from the arrival of this time's first frame
    until the estimate was handed out.
    """

    def __init__(self, row: Row, places: Mapping[str, int], latency: float) -> None:
        assert row.estimate is not None
        self._estimate, self._numbers, self._places, self._stamp = row.estimate, row.numbers, places, row.nanoseconds
        self.time: float = row.time
        self.latency: float = latency

    @property
    def stamp(self) -> pd.Timestamp:
        """The frames' time stamp, in UTC."""
        return pd.Timestamp(self._stamp, tz="UTC")

    @property
    def states(self) -> tuple[str, ...]:
        return tuple(self._places)

    @property
    def std(self) -> Mapping[str, float]:
        """With `keep_covariance`, it has other variables' too."""
        return Deviations(self.states, self._deviation)  # type: ignore[return-value]

    def __getitem__(self, name: str) -> Any:
        return (self._numbers[0, self._places[name]] if name in self._places else self._estimate[name][0]).item()

    def to_pandas(self) -> pd.Series:
        """Each state and then each `<state>.std`, as in a row of `Estimate.to_pandas`."""
        return pd.Series(self._numbers.ravel(), columns_for(self.states), name=self.time)

    def __repr__(self) -> str:
        return f"<Snapshot at {self.time:g} s: {len(self._places)} states>"

    def _deviation(self, name: str) -> Any:
        return float(self._numbers[1, self._places[name]] if name in self._places else self._estimate.std[name][0])


numbers_of: Callable[[Snapshot], np.ndarray] = attrgetter("_numbers")


def columns_for(states: tuple[str, ...]) -> list[str]:
    return [*states, *(f"{name}.std" for name in states)]
