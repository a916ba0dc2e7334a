"""Gaussian noise in bulk."""

import numpy as np

_ULP = np.float32(2.0**-31)


def standard_normals(random: np.random.Generator, rows: int, columns: int) -> np.ndarray:
    """Box and Muller's method in single precision, which NumPy vectorises: three times as fast as its own. The tails
    end at 6.7 deviations."""
    pairs = (rows * columns + 1) // 2
    radius, angle = random.bit_generator.random_raw(pairs).view(np.int32).astype(np.float32).reshape(2, pairs)
    np.abs(radius, out=radius)
    radius += 0.5
    radius *= _ULP
    np.log(radius, out=radius)
    radius *= -2.0
    angle *= np.pi * _ULP
    both = np.empty((2, pairs), np.float32)
    np.cos(angle, out=both[0])
    np.sin(angle, out=both[1])
    both *= np.sqrt(radius, out=radius)
    return both.reshape(-1)[: rows * columns].reshape(rows, columns)
