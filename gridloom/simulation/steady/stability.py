"""Look beside an unstable equilibrium for a stable one."""

from itertools import islice

import numpy as np
from scipy import linalg

from gridloom.compiler import Dynamics, tangent
from gridloom.errors import GridloomError
from gridloom.numerics import LEAST_SIZE, ROUNDING
from .equilibrium import equilibria_from

_MOST_STATES = 500  # their dense eigenvalues take a quarter of a second
_NEUTRAL = 1e-9, 1e-6  # of the fastest mode, and in 1/s: what rounding makes of the zero of a free angle
_DISTANCES = 3.0 ** np.arange(-30, 40)  # of the states' own sizes; one at zero gives no clue to its unit
_BENT, _MOST_GUESSES = 0.01, 30  # the search begins where the slopes are off by this much, and covers 3¹⁵ on each side


def stable_neighbour(dynamics: Dynamics, v: np.ndarray) -> np.ndarray | None:
    """A stable equilibrium, if v is a saddle: two that belong together lie along the saddle's growing mode."""
    if dynamics.is_linear or not 0 < dynamics.n_states <= _MOST_STATES:
        return None
    rates, shapes = _growing_modes(dynamics, v)
    if not (real := np.flatnonzero(rates.imag == 0)).size:
        return None
    n, shape = dynamics.n_states, shapes[:, real[rates.real[real].argmax()]].real
    jacobian = dynamics.rhs @ dynamics.sensitivity(0.0, v)
    direction = np.zeros(len(v))
    direction[: dynamics.n] = np.concatenate([shape, dynamics.solve(jacobian, jacobian[:, :n] @ shape)[n:]])
    sizes = abs(v[:n]) + LEAST_SIZE * (abs(v[:n]).max() or 1.0)
    direction /= (abs(shape) / sizes).max()
    at_rest, slope = dynamics.force(0.0, v), jacobian @ direction[: dynamics.one]
    terms = abs(jacobian) @ abs(direction[: dynamics.one])
    noise = ROUNDING * (abs(dynamics.rhs) @ abs(v) + abs(jacobian) @ abs(v[: dynamics.one]))

    def is_bent(distance: float) -> bool:
        with np.errstate(all="ignore"):
            miss = dynamics.force(0.0, v + distance * direction) - at_rest - distance * slope
        return bool((abs(miss) > _BENT * abs(distance) * terms + noise)[terms > 0].any())

    distances = filter(is_bent, (side * each for each in _DISTANCES for side in (1, -1)))
    others = equilibria_from(dynamics, (v + each * direction for each in islice(distances, _MOST_GUESSES)))
    return next((each for each in others if not _growing_modes(dynamics, each)[0].size), None)


def _growing_modes(dynamics: Dynamics, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    try:
        rates, shapes = linalg.eig(tangent(dynamics, 0.0, v)[0][:, : dynamics.n_states])
    except (GridloomError, ValueError):  # at a point that has no linear model
        return np.zeros(0, complex), np.zeros((0, 0))
    growing = rates.real > max(_NEUTRAL[0] * abs(rates).max(), _NEUTRAL[1])
    return rates[growing], shapes[:, growing]
