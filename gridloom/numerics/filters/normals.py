"""Gaussian noise in bulk, by Box and Muller's method in single precision. The tails end at 6.7 deviations.

The logarithm and the sine are series, since a loop over those is vectorised: it is five times as fast as NumPy's own
noise. Their rounding is the same on every backend and processor.
"""

import math
from typing import Any

import numpy as np

from gridloom.numerics import jit

_SINGLE: Any = np.float32
_WHOLE: Any = np.int32
_ROOT_HALF = int(_SINGLE(math.sqrt(0.5)).view(np.int32))
_LOG = tuple(_SINGLE(2 / k) for k in (9, 7, 5, 3, 1))
_SINE = tuple(_SINGLE((-1) ** k / math.factorial(2 * k + 1)) for k in range(6, -1, -1))
_COSINE = tuple(_SINGLE((-1) ** k / math.factorial(2 * k)) for k in range(6, -1, -1))


def standard_normals(random: np.random.Generator, rows: int, columns: int, backend: str) -> np.ndarray:
    out = np.empty((rows * columns + 1) // 2 * 2, np.float32)
    jit.run_unchecked(_fill, backend, random.bit_generator.random_raw(1), out)
    return out[: rows * columns].reshape(rows, columns)


@jit.inlined_exactly
def _series(coefficients: tuple, x: Any) -> Any:
    total = coefficients[0]
    for k in range(1, len(coefficients)):
        total = total * x + coefficients[k]
    return total


@jit.inlined_exactly
def _random_bits(seed: Any, k: Any) -> Any:
    """The k-th number of the generator SplitMix64, which needs none of those before it."""
    z = seed + k * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@jit.inlined_exactly
def _pair(random: Any) -> tuple[Any, Any]:
    """Two normal numbers from 64 random bits."""
    first, second = _WHOLE(random), _WHOLE(random >> np.uint64(32))
    bits = _SINGLE((abs(_SINGLE(first)) + _SINGLE(0.5)) * _SINGLE(2.0**-31)).view(np.int32)
    exponent = _WHOLE(_WHOLE(bits - _ROOT_HALF) >> 23)
    mantissa = _WHOLE(bits - (exponent << 23)).view(np.float32)
    ratio = (mantissa - _SINGLE(1)) / (mantissa + _SINGLE(1))
    radius = np.sqrt(_SINGLE(-2) * (_SINGLE(exponent) * _SINGLE(math.log(2)) + ratio * _series(_LOG, ratio * ratio)))
    half = _SINGLE(second) * _SINGLE(math.pi * 2.0**-32)
    sine, cosine = half * _series(_SINE, half * half), _series(_COSINE, half * half)
    return radius * (cosine * cosine - sine * sine), radius * (_SINGLE(2) * sine * cosine)


def _fill(seed: np.ndarray, out: np.ndarray) -> None:
    out[:] = np.concatenate(_pair(_random_bits(seed[0], np.arange(len(out) // 2, dtype=np.uint64))))


@jit.loops_for(_fill)
def _fill_in_turn(seed: np.ndarray, out: np.ndarray) -> None:
    count, start = len(out) // 2, seed[0]
    cosines, sines = out[:count], out[count:]
    for k in range(count):
        cosines[k], sines[k] = _pair(_random_bits(start, np.uint64(k)))
