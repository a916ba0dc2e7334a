"""Choose the frequencies at which to solve, so that the curve between them holds no surprise."""

from collections.abc import Callable

import numpy as np

from gridloom.numerics import ROUNDING, TINY
from .pencil import Pencil

_PLAIN = 2 * np.pi * np.array([1.0, 1e3])  # rad/s: the middle of the range for a response with no pole or zero
_PER_DECADE = 30
_SHARP = 0.2  # a damping ratio below which a peak is narrower than some steps of the plain grid
_AROUND = np.tan(np.radians([-80, -60, -30, 0, 30, 60, 80]))  # half widths from a peak: even steps in its phase
_NARROWEST = 1e-6  # the half width, as a share of its frequency, that an undamped peak is drawn with
_LARGEST_STEP = 0.12  # of the value, from one frequency to the next: about 1 dB or 7°
_HALVINGS = 6
_MOST_ADDED = 2000  # frequencies in one halving; more are wanted only by rounding noise
TURNS = 10  # of a delay's phase, which are always followed
TURN_STEP = 0.4  # rad, for that


def sweep(pencil: Pencil, roots: np.ndarray, reach: float) -> tuple[np.ndarray, np.ndarray]:
    """Speeds in rad/s, to a factor of `reach` beyond the `roots`, and the response at them."""
    delay = pencil.delays.sum()
    corners = np.concatenate([abs(roots), 1 / pencil.delays, [1 / pencil.period] if pencil.period else []])
    corners = corners if len(corners) else _PLAIN
    low, high = corners.min() / reach, np.pi / pencil.period if pencil.period else corners.max() * reach
    sharp = roots[abs(roots.real) < _SHARP * roots.imag]
    widths = np.maximum(abs(sharp.real), _NARROWEST * sharp.imag)
    # The peak of an undamped root is infinite, so its points stand a little aside.
    peaks = (sharp.imag + (widths - abs(sharp.real)) / 4)[:, None] + widths[:, None] * _AROUND
    turning = np.arange(TURN_STEP, 2 * np.pi * TURNS, TURN_STEP) / delay if delay else []
    extra = np.unique(np.append(peaks, turning).astype(np.float32)).astype(float)  # each root is listed several times
    plain = np.geomspace(low, high, round(_PER_DECADE * np.log10(high / low)) + 1)
    omega = np.union1d(plain, extra[(extra > low) & (extra < high)])
    omega, values = joined(pencil.at, omega[:0], pencil.at(omega[:0]), omega)
    for _ in range(_HALVINGS):
        sizes = np.maximum(abs(values[1:]), abs(values[:-1]))
        floor = ROUNDING * sizes.max(axis=(1, 2), keepdims=True) + TINY
        # Beyond the turns that are followed, a delay's phase would ask for points without end.
        is_followed = (omega[1:] * delay <= 2 * np.pi * TURNS)[:, None, None]
        steps = np.where(is_followed, abs(np.diff(values, axis=0)), abs(np.diff(abs(values), axis=0)))
        is_coarse = (steps > _LARGEST_STEP * sizes + floor).any(axis=(1, 2))
        coarse = np.flatnonzero(is_coarse & (np.diff(omega) > _NARROWEST * omega[1:]))[:_MOST_ADDED]
        omega, values = joined(pencil.at, omega, values, np.sqrt(omega[coarse] * omega[coarse + 1]))
    return omega, values


def joined(
    solve: Callable[[np.ndarray], np.ndarray], omega: np.ndarray, values: np.ndarray, more: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A sweep with `more` speeds, less those that are on a pole."""
    omega, order = np.unique(np.append(omega, more), return_index=True)
    values = np.concatenate([values, solve(more)])[order]
    finite = np.isfinite(values).all(axis=tuple(range(1, values.ndim)))
    return omega[finite], values[finite]
