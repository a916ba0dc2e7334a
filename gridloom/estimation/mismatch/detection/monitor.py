"""Notice that a filter's innovations are no longer those of a model that fits."""

from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from gridloom.estimation.mismatch.thresholds import FALSE_ALARM, LONGEST_STREAK, MEMORY, largest_deviation, largest_sum

_FADING = 1 - 1 / np.array([MEMORY / 16, MEMORY / 4, MEMORY])  # a bias is near its best test at one of these


class Alarm(IntEnum):
    NONE = 0
    SLOW = 1
    """The innovations lean one way."""
    STREAK = 2
    """A channel is left out again and again."""
    ABRUPT = 3
    """The latest row does not fit."""


class Monitor(NamedTuple):
    sums: np.ndarray
    """Fading sums of each channel's normalised innovations, scaled to unit variance."""
    excess: float
    """The same for the NIS less its mean, which shows more noise than was stated."""
    streaks: np.ndarray

    @classmethod
    def fresh(cls, channels: int) -> Self:
        return cls(np.zeros((len(_FADING), channels)), 0.0, np.zeros(channels, int))

    def after(self, deviations: np.ndarray, nis: np.ndarray, outliers: np.ndarray) -> tuple[Self, np.ndarray]:
        """The monitor after some rows, and each row's alarm. `deviations` is NaN where a sample is missing."""
        channels, left_out = deviations.shape[1], outliers != 0
        used = ~np.isnan(deviations) & ~left_out
        counts, fed = used.sum(axis=1), np.where(used, deviations, 0.0)
        sums = np.array([_faded(fed, *each) for each in zip(_FADING, self.sums, strict=True)])
        excess = _faded((nis - counts) / np.sqrt(2 * np.maximum(counts, 1)), _FADING[-1], np.array(self.excess))
        streaks = np.where(used.any(axis=0), 0, self.streaks) + left_out[-1]
        leaning = (abs(sums) > largest_deviation(channels, FALSE_ALARM)).any(axis=(0, 2))
        leaning |= (np.square(sums).sum(axis=2) > largest_sum(channels)).any(axis=0)
        terms = 2 * MEMORY * channels  # the degrees of freedom of the fading sum
        leaning |= excess > (largest_sum(terms) - terms) / np.sqrt(2 * terms)
        alarms = np.where(leaning, Alarm.SLOW, Alarm.NONE)
        if (streaks[left_out[-1]] >= LONGEST_STREAK).any():
            alarms[-1] = Alarm.STREAK
        alarms[~(nis <= largest_sum(np.arange(channels + 1))[counts])] = Alarm.ABRUPT
        return type(self)(sums[:, -1], float(excess[-1]), streaks), alarms


def _faded(rows: np.ndarray, fading: float, last: np.ndarray) -> np.ndarray:
    weight = np.sqrt(1 - fading**2)
    if len(rows) == 1:
        return fading * last + weight * rows
    # The recursion is a bidiagonal system. SciPy's filters would do it too, but take most of a second to import.
    fed = weight * rows
    fed[0] += fading * last
    bands = np.array([[1.0], [-fading]]).repeat(len(rows), axis=1)
    return lapack.dtbtrs(bands, fed.reshape(len(rows), -1), uplo="L")[0].reshape(rows.shape)
