"""Few enough points of a curve to draw quickly."""

import numpy as np

MOST_POINTS = 4000


def thinned(time: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The ends, and the lowest and highest point of each stretch, so that no peak is lost."""
    if len(values) <= MOST_POINTS:
        return time, values
    size = -(-2 * len(values) // MOST_POINTS)
    stretches = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    starts, is_gap = size * np.arange(len(stretches)), np.isnan(stretches)
    lowest = np.where(is_gap, np.inf, stretches).argmin(axis=1)
    highest = np.where(is_gap, -np.inf, stretches).argmax(axis=1)
    kept = np.unique(np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest]))
    return time[kept], values[kept]
