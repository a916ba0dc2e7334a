"""The functions of NumPy and SciPy that generated code calls, as compiled code needs them: for one number."""

import math
from types import ModuleType

import numpy as np

from .jit import inlined, routine

# π/2 in three pieces, the first two short enough to multiply by a whole number exactly.
_QUARTER_TURN = (1.5707963267341256, 6.077100506303966e-11, 2.0222662487959506e-21)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(8, -1, -1))
_COSINE_SERIES = tuple((-1) ** k / math.factorial(2 * k) for k in range(8, -1, -1))
_HALLEY_STEPS = 6  # each triples the digits, from a first guess within a half


@inlined
def _choose(condition: bool, yes: float, no: float) -> float:
    return yes if condition else no


@inlined
def _sine(x: float, quarter_turns: float) -> float:
    """sin(x + quarter_turns·π/2) to rounding error. Unlike the C library's, a loop over this is vectorised."""
    turns = np.rint(x * (2 / np.pi))
    r = x - turns * _QUARTER_TURN[0] - turns * _QUARTER_TURN[1] - turns * _QUARTER_TURN[2]
    odd = even = 0.0
    for k in range(len(_SINE_SERIES)):
        odd, even = odd * (r * r) + _SINE_SERIES[k], even * (r * r) + _COSINE_SERIES[k]
    quadrant = turns + quarter_turns - 4.0 * np.floor(0.25 * (turns + quarter_turns))
    value = even if (quadrant == 1.0) | (quadrant == 3.0) else odd * r
    return -value if quadrant >= 2.0 else value


@routine
def _interpolate(x: float, points: np.ndarray, values: np.ndarray) -> float:
    low, high = 0, len(points) - 1
    if x <= points[low] or x >= points[high]:
        return values[low if x <= points[low] else high]
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if points[middle] <= x else (low, middle)
    return values[low] + (values[high] - values[low]) * (x - points[low]) / (points[high] - points[low])


@routine
def _lambert(x: float, branch: int) -> float:
    """By Halley's method, from the series at the branch point or else from the logarithms."""
    near = np.sqrt(2.0 * max(np.e * x + 1.0, 0.0))
    if near < 1.0:
        root = -near if branch else near
        w = -1.0 + root - root * root / 3.0
    elif branch:
        w = np.log(-x) - np.log(-np.log(-x))
    else:
        w = np.log1p(x) * (1.0 - np.log1p(np.log1p(x)) / (2.0 + np.log1p(x)))
    for _ in range(_HALLEY_STEPS if w != -1.0 else 0):
        miss = w - x * np.exp(-w)
        w -= miss / (w + 1.0 - (w + 2.0) * miss / (2.0 * w + 2.0))
    return w


_NUMPY, _SPECIAL = ModuleType("numpy"), ModuleType("special")
vars(_NUMPY).update(vars(np), interp=_interpolate)
vars(_NUMPY).update(sin=inlined(lambda x: _sine(x, 0.0)), cos=inlined(lambda x: _sine(x, 1.0)))
vars(_SPECIAL).update(erf=math.erf, erfc=math.erfc, lambertw=_lambert)
SCALARS = {"where": _choose, "numpy": _NUMPY, "special": _SPECIAL}
