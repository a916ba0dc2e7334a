"""Symmetrical components of three waveforms, by a Fourier transform over one sliding cycle."""

import numpy as np

from gridloom.errors import GridloomError

_LEAST_ROWS = 8  # in a cycle; with fewer, the seventh harmonic reads as the fundamental
_FORTESCUE = np.exp(2j * np.pi / 3) ** np.outer(range(3), range(3)) / 3


def sequence_components(time: np.ndarray, phases: np.ndarray, frequency: float) -> np.ndarray:
    """The peak phasors of the zero, positive and negative sequence, as columns."""
    from scipy.interpolate import CubicHermiteSpline

    gaps, cycle = np.diff(time), 1 / frequency
    if not len(gaps) or gaps.max() * _LEAST_ROWS > cycle * (1 + 1e-9) or time[-1] - time[0] < cycle * (1 - 1e-9):
        raise GridloomError(
            f"Sequences need a whole cycle of {cycle:g} s, with {_LEAST_ROWS} rows or more. "
            "Simulate for longer, or with a smaller dt."
        )
    turned = 2 * frequency * phases @ _FORTESCUE * np.exp(-2j * np.pi * frequency * time)[:, None]
    total = np.cumsum(np.vstack([np.zeros(3), gaps[:, None] * (turned[1:] + turned[:-1]) / 2]), axis=0)
    began = np.where(time - time[0] < cycle * (1 - 1e-9), np.nan, time - cycle)
    return total - CubicHermiteSpline(time, total, turned)(began)
