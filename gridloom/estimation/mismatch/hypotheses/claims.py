"""What a hypothesis claims: things that happened, each just before some row."""

from typing import NamedTuple

import numpy as np

from gridloom.estimation.mismatch.disturbances.kinds import Disturbance
from gridloom.estimation.mismatch.thresholds import MEMORY


class Start(NamedTuple):
    """The recording does not start at the model's operating point. Unless it is at rest, each state is uncertain by
    the `share` of its size."""

    row: int = 0
    share: float = 0.0


class Onset(NamedTuple):
    """A disturbance begins, with about the `guess` for its quantities. They are in at least so much `doubt`."""

    row: int
    disturbance: Disturbance
    guess: tuple[float, ...] = ()
    doubt: float = 0.0
    is_on_row: bool = False
    """Whether it comes at the very time of the row, as simulated events often do."""


class End(NamedTuple):
    row: int
    disturbance: Disturbance
    is_on_row: bool = False


class Unexplained(NamedTuple):
    """From here on the model is wrong in a way that has no name."""

    row: int
    kind: str = "unexplained"


class Explained(NamedTuple):
    """From here on it fits again."""

    row: int
    kind: str = "explained"


class Noisy(NamedTuple):
    """From here on the channels have so much `variance` beyond the stated one."""

    row: int
    variance: tuple[float, ...]


class Burst(NamedTuple):
    """In this row any number of samples may be bad."""

    row: int
    kind: str = "burst"


class Hold(NamedTuple):
    """In this row nothing jumps that is not free, so that its misfit stays to be seen."""

    row: int
    kind: str = "hold"


Claim = Start | Onset | End | Unexplained | Explained | Noisy | Burst | Hold


class Rows:
    """The recent rows of data, by their number since the first."""

    def __init__(self, width: int) -> None:
        self.first, self._times, self._table = 0, np.zeros(0), np.zeros((0, width))
        self.corrections: dict[int, np.ndarray] = {}
        """The given inputs during the interval before a row, where they were not those of the row before."""

    @property
    def end(self) -> int:
        return self.first + len(self._times)

    def extend(self, times: np.ndarray, table: np.ndarray) -> None:
        self._times, self._table = np.append(self._times, times), np.vstack([self._table, table])

    def forget(self, before: int) -> None:
        self.corrections = {row: values for row, values in self.corrections.items() if row >= before}
        kept = slice(before - self.first, None)
        self.first, self._times, self._table = before, self._times[kept].copy(), self._table[kept].copy()

    def time(self, row: int) -> float:
        return float(self._times[row - self.first])

    def gap(self, row: int) -> float:
        """The time before a row, as a multiple of the shortest recent interval."""
        intervals = np.diff(self._times[max(row - self.first - MEMORY, 0) : row - self.first + 1])
        return float(intervals[-1] / intervals.min()) if len(intervals) else 1.0

    def between(self, first: int, end: int) -> tuple[np.ndarray, np.ndarray]:
        rows = slice(first - self.first, end - self.first)
        return self._times[rows], self._table[rows]
