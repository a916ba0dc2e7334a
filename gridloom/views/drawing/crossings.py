"""Counts crossings, to choose the best of several layouts."""

from collections.abc import Iterable

import numpy as np


def count_crossings(segments: Iterable[Iterable[complex]]) -> int:
    """How many pairs of straight segments cross. Those that only touch do not count."""
    start, end = np.array(list(segments), complex).reshape(-1, 2).T
    span = (end - start).conj()[:, None]
    straddles = (span * (start - start[:, None])).imag * (span * (end - start[:, None])).imag < -1e-6
    return int((straddles & straddles.T).sum()) // 2
