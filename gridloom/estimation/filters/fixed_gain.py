"""Observers with a fixed gain, as state-space systems that run inside the compiled time loop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridloom.blocks import Matrices
from gridloom.compiler.block_queries import follows_time
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.estimation.problem.options import Options
from gridloom.estimation.problem.problem import Problem
from .gains import constant_gain

FIXED_GAIN = {False: ("steady-kalman-bucy", "luenberger"), True: ("steady-kf", "luenberger")}
"""The methods with a fixed gain, for a continuous and for a sampled observer."""


class FixedGain(NamedTuple):
    gain: np.ndarray
    matrices: Matrices


def has_own_sources(problem: Problem, channels: Sequence[str]) -> bool:
    """Whether the problem changes with the time by itself, which constant matrices cannot follow."""
    options = problem.options
    return follows_time(problem.model) or len(problem.channels) > len(channels) or bool(options.events or options.gate)


def fixed_gain(problem: Problem, period: float, results: Sequence[str]) -> FixedGain:
    """The observer from the problem's channels to the `results`. A continuous one's states are no outputs."""
    plant, n, size = LinearPlant(problem), problem.n_states, problem.size
    signals = np.eye(len(problem.channels) + 1)
    measured, inputs = (
        signals[[problem.channels.index(name) for name in names]] for names in (problem.measured, problem.inputs)
    )
    sources = _sources(plant, inputs, signals[-1])
    C, D = _readout(problem, results[n:], inputs, signals[-1])
    gain = constant_gain(plant, period or None)
    if not period:
        B = plant.F[:n, size:] @ sources + gain @ (measured - plant.D @ sources)
        return FixedGain(gain, Matrices(plant.F[:n, :n] - gain @ plant.H[:, :n], B, C, D))
    step = plant.step(period)
    # The block's state is the prediction, less what an interpolated input's new sample adds to it.
    keep = np.eye(size) - gain @ plant.H
    direct = keep @ step.slope @ inputs + gain @ (measured - plant.D @ sources)
    B = step.transition @ direct + step.held @ sources - step.slope @ inputs
    shown = np.vstack([np.eye(n), C])
    outputs = shown @ keep[:n], shown @ direct[:n] + np.pad(D, ((n, 0), (0, 0)))
    return FixedGain(gain[:n], Matrices(step.transition @ keep, B, *outputs))


def _sources(plant: LinearPlant, inputs: np.ndarray, one: np.ndarray) -> np.ndarray:
    """The plant's sources in terms of the block's inputs and a one."""
    sources = np.outer(plant.problem.v[plant.sources], one)
    sources[plant.driven] = inputs
    return sources


def _readout(
    problem: Problem, names: Sequence[str], inputs: np.ndarray, one: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    plant = LinearPlant(Problem(problem.model, [*names, *problem.inputs], Options(sigma=1.0), problem.slots))
    return plant.H, plant.D @ _sources(plant, inputs, one)
