"""Explicit steps, for one state or for many side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gridloom.numerics.jit import loops_for, routine

MOST_STEPS = 32  # in one interval; a model that needs more is stiff


def blend(out: np.ndarray, own: float, other: np.ndarray, weight: float) -> None:
    """out = own·out + weight·other, where an `own` of zero clears whatever was there."""
    out[:] = own * out + weight * other[: len(out)] if own else weight * other[: len(out)]


@loops_for(blend)
def _blend(out: np.ndarray, own: float, other: np.ndarray, weight: float) -> None:
    if own:
        for lane in range(len(out)):
            out[lane] = own * out[lane] + weight * other[lane]
    else:
        for lane in range(len(out)):
            out[lane] = weight * other[lane]


@routine
def integrate(
    evaluate: Callable[[Any, float], bool],
    model: Any,
    x: np.ndarray,
    rates: np.ndarray,
    stages: np.ndarray,
    t: float,
    h: float,
    steps: int,
) -> bool:
    """Take x through classical Runge-Kutta steps. `evaluate` brings `rates` up to date with x, or returns False."""
    start, total = stages[0], stages[1]
    for step in range(steps):
        blend(start, 0.0, x, 1.0)
        for stage in range(4):
            if not evaluate(model, t + h * (step + (0.0, 0.5, 0.5, 1.0)[stage])):
                return False
            blend(total, 1.0 if stage else 0.0, rates, (1.0, 2.0, 2.0, 1.0)[stage] / 6)
            blend(x, 0.0, start, 1.0)
            blend(x, 1.0, total if stage == 3 else rates, h * (0.5, 0.5, 1.0, 1.0)[stage])
    return True
