"""Where a loop's gain is one, and where it is a negative number. A sweep brackets each place, and a solver finds it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import elementwise

from gridloom.errors import warn
from gridloom.numerics import TINY
from .pencil import Pencil
from .sweep import TURN_STEP, joined

Measure = Callable[[np.ndarray], np.ndarray]
_NOISE = 1e-10  # of a logarithm or a sine: nearer to zero, its sign may be rounding's
_NEAR = 0.2  # a curve that turns back this near to zero may cross it between two points of the sweep
_ON_IT = 1e-6  # what is left at a true root; a pole or a zero on the axis also changes the sign, but by a jump
_ASIDE = 1e-7  # of a frequency: this far away the gain is nearly the same, except at such a pole or zero
_FLAT = 1e-3  # the change over an octave that shows a limit, far beyond the last pole or zero
_BEYOND = 30.0  # this much further out, the limit holds to rounding
_MOST_TURNING = 50_000  # frequencies to follow a delay's phase with


class Crossings(NamedTuple):
    """Each has the speeds in rad/s, and the loop gain there."""

    negative: tuple[np.ndarray, np.ndarray]
    unit: tuple[np.ndarray, np.ndarray]
    passes_all: bool
    """Whether the gain stays at one or above as the frequency grows without end."""


def crossings(pencil: Pencil, omega: np.ndarray, values: np.ndarray) -> Crossings:
    """The loop gain is minus the pencil's response. `values` has it at the speeds of a sweep."""

    def gain(speeds: np.ndarray) -> np.ndarray:
        return -pencil.at(speeds)[:, 0, 0]

    omega, values = joined(gain, omega, values, _further(omega, values, pencil.period))
    negative = _negative(gain, omega, values)
    if len(more := _turns(omega, values, pencil.delays.sum(), abs(negative[1]))):
        omega, values = joined(gain, omega, values, more)
        negative = _negative(gain, omega, values)
    ends, top = {0.0: _limit(gain, omega[0] / _BEYOND, 2.0)}, omega[-1:] * _BEYOND
    if pencil.period:
        ends[np.pi / pencil.period] = _at_nyquist(gain, np.pi / pencil.period)
    elif not len(pencil.delays):
        ends[np.inf] = _limit(gain, top[0], 0.5)
    ends = {speed: value for speed, value in ends.items() if value < 0}
    negative = np.append(negative[0], list(ends)), np.append(negative[1], list(ends.values()))
    passes_all = not pencil.period and abs(gain(top).item()) >= 1
    return Crossings(negative, _roots(gain, _log_size, omega, values), passes_all)


def _turns(omega: np.ndarray, values: np.ndarray, delay: float, known: np.ndarray) -> np.ndarray:
    """A delay's phase turns without end. Follow it wherever the gain could beat that at the `known` crossings."""
    floor = (1 + _FLAT) * known[known < 1].max(initial=0.0)
    steps = np.diff(omega) * delay / TURN_STEP * (np.maximum(abs(values[1:]), abs(values[:-1])) > floor)
    if (beyond := np.cumsum(steps) > _MOST_TURNING).any():
        last = omega[:-1][beyond][0] / (2 * np.pi)
        warn(f"The delay turns the loop too often to follow, so crossings above {last:.4g} Hz may be missed.")
    coarse = np.flatnonzero((steps > 1) & ~beyond)
    return np.concatenate([[], *(np.linspace(omega[k], omega[k + 1], int(steps[k]) + 2)[1:-1] for k in coarse)])


def _further(omega: np.ndarray, values: np.ndarray, period: float) -> np.ndarray:
    """Beyond its ends the curve is straight. Where it heads for a gain of one, go on until it is past that."""
    more = []
    for end, outward in ((0, -1), (-1, 1))[: 1 if period else 2]:
        pair = [end, end - outward]
        sizes = _log_size(values[pair])
        slope = round((np.diff(sizes) / np.diff(np.log(omega[pair]))).item())
        if slope and (distance := -outward * sizes[0] / slope) > 0:
            more.append(omega[end] * np.exp(outward * (distance + np.array([1.0, 1.1]))))
    return np.ravel(more)


def _log_size(values: np.ndarray) -> np.ndarray:
    return np.log(abs(values) + TINY)


def _sine(values: np.ndarray) -> np.ndarray:
    return values.imag / (abs(values) + TINY)


def _negative(gain: Measure, omega: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    speeds, found = _roots(gain, _sine, omega, values)
    return speeds[found.real < 0], found[found.real < 0]


def _roots(gain: Measure, measure: Measure, omega: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    def curve(speeds: np.ndarray, sign: np.ndarray | float = 1.0) -> np.ndarray:
        return sign * measure(gain(speeds))

    f = measure(values)
    before, here, after = f[:-2] * np.sign(f[1:-1]), abs(f[1:-1]), f[2:] * np.sign(f[1:-1])
    rise = np.maximum(before, after) - here
    if len(k := np.flatnonzero((here < np.minimum(before, after)) & (here < _NEAR) & (rise > _NOISE))):
        tips = elementwise.find_minimum(curve, (omega[k], omega[k + 1], omega[k + 2]), args=(np.sign(f[k + 1]),))
        omega, values = joined(gain, omega, values, tips.x[tips.f_x < 0])
    omega, f = (each[abs(measure(values)) > _NOISE] for each in (omega, measure(values)))
    if not len(k := np.flatnonzero(f[:-1] * f[1:] < 0)):
        return omega[:0], values[:0]
    roots = elementwise.find_root(curve, (omega[k], omega[k + 1]), tolerances={"xrtol": 1e-13})
    speeds = roots.x[abs(roots.f_x) < _ON_IT]
    return speeds, gain(speeds)


def _limit(gain: Measure, speed: float, inward: float) -> float:
    """The gain at zero or infinite frequency, or zero if it has no limit there. A free angle makes the equations
    singular at zero itself."""
    outer, inner = gain(speed * np.array([1.0, inward]))
    return (4 * outer.real - inner.real) / 3 if abs(inner - outer) < _FLAT * abs(outer) else 0.0


def _at_nyquist(gain: Measure, speed: float) -> float:
    """The gain is real there. A pole or a zero at z = −1 is no crossing."""
    on, aside = gain(speed * np.array([1.0, 1 - _ASIDE]))
    return on.real if abs(on - aside) < _NEAR * abs(on) else 0.0
