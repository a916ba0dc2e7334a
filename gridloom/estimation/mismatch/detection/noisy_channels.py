"""Tell from some rows' innovations which channels are noisier than was stated."""

from collections.abc import Sequence

import numpy as np

from gridloom.estimation.filters.base import Innovation
from gridloom.estimation.mismatch.thresholds import LONGEST_STREAK, largest_sum

_MEDIAN_SQUARE, _MEDIAN_EFFICIENCY = 0.455, 0.37  # of a standard normal value, and of a variance taken from that


def excess_variance(innovations: Sequence[Innovation]) -> np.ndarray:
    """That of each channel's white noise. Noise is told from a bias by its changes from row to row."""
    values, variances = np.array([each.value for each in innovations]), np.square([each.spread for each in innovations])
    changes = np.ma.masked_invalid(np.diff(values, axis=0) ** 2 / (variances[1:] + variances[:-1]) / _MEDIAN_SQUARE)
    if len(changes) <= LONGEST_STREAK or not changes.count():
        return np.zeros(values.shape[1])
    levels, ratios = np.ma.masked_invalid(values**2 / variances / _MEDIAN_SQUARE), []
    for axis in (None, 0):  # all the channels together, and each alone
        ratio = _beyond_chance(np.ma.median(changes, axis=axis), changes.count(axis))
        is_white = _beyond_chance(np.ma.median(levels, axis=axis) / ratio, levels.count(axis)) == 1
        ratios.append(np.where(is_white, ratio, 1.0))
    return (np.maximum(*ratios) - 1) * np.median(variances, axis=0)


def _beyond_chance(ratio: np.ndarray, count: np.ndarray | int) -> np.ndarray:
    """A ratio of variances from the median of `count` squares, or one if chance explains it."""
    terms = np.maximum(_MEDIAN_EFFICIENCY * count, 1)
    return np.where(np.ma.filled(ratio, 0.0) > largest_sum(terms) / terms, np.ma.filled(ratio, 0.0), 1.0)
