"""What a filter needs of a model. A set of estimates is an array with a column for each."""

from enum import Enum
from typing import NamedTuple, Protocol

import numpy as np

from gridloom.errors import warn
from gridloom.estimation.problem.problem import Problem

TYPICAL_ROWS = 101  # the first hundred intervals tell the usual one
SAME_INTERVAL = 5e-8  # as a share: the rounding of time stamps a day long, at 60 rows a second, is less
_NEUTRAL = 1e-9  # the rounding error of an eigenvalue on the edge of stability


class Waiting(Enum):
    """Which sampled blocks have yet to compute: at an event those that are due then, and at the start all."""

    NONE, DUE, ALL = range(3)


class Sample(NamedTuple):
    """A time, and the values of the inputs then."""

    t: float
    u: np.ndarray
    waiting: Waiting = Waiting.NONE


class Plant(Protocol):
    problem: Problem

    def advance(self, X: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        """Each column at the next sample, without noise. What `measure` found for this very X may be used again."""

    def transition(self, x: np.ndarray, start: Sample, end: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The derivative of `advance` at x, and the covariance of the noise on the way."""

    def noise(self, x: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        """That covariance alone."""

    def measure(self, X: np.ndarray, now: Sample) -> np.ndarray:
        """The readings of each column, without noise."""

    def sense(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The readings of x, and their derivative."""

    def report(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        """The same for the variables that are reported."""

    def rates(self, x: np.ndarray, now: Sample) -> np.ndarray:
        """The states' rates at x."""

    def slopes(self, x: np.ndarray, now: Sample) -> np.ndarray:
        """Their derivative."""

    def confine(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        """x, which an update made of `before`, with its limited states stopped at their limits."""

    def algebraic_table(self, x: np.ndarray, times: np.ndarray, U: np.ndarray) -> np.ndarray:
        """The algebraic unknowns that go with each row of x."""


def interval_key(h: float | np.ndarray) -> np.ndarray:
    """Equal for intervals that differ only by the rounding of their time stamps."""
    return np.rint(np.log(h) / SAME_INTERVAL).astype(np.int64)


def warn_if_euler_is_unstable(A: np.ndarray, h: float) -> None:
    values = np.linalg.eigvals(A)
    radius = abs(1 + h * values).max(initial=0.0)
    if values.real.max(initial=0.0) < _NEUTRAL * abs(values).max(initial=0.0) and radius > 1 + _NEUTRAL:
        warn(
            f"Forward Euler at {h:g} s makes this stable model unstable: its spectral radius is {radius:.3g}. "
            'Leave integration="auto".'
        )


def with_input_noise(problem: Problem, noise: np.ndarray, transition: np.ndarray, h: float) -> np.ndarray:
    """The states' noise over an interval, with the inputs' new errors and the walk of the learned ones."""
    if not len(problem.M):
        return noise
    whole, n, first = np.zeros((problem.size, problem.size)), len(noise), problem.first_learned
    whole[:n, :n], whole[n:, n:] = noise, problem.M
    if problem.drifts.any():
        # A walk's step comes at any time in the interval, and the states feel what is left of that.
        variances = problem.drifts**2 * h
        felt, spread = transition[:n, first:] * variances, transition[:n, first:] * np.sqrt(variances / 3)
        whole[:n, :n] += spread @ spread.T
        whole[:n, first:], whole[first:, :n], whole[first:, first:] = felt / 2, felt.T / 2, np.diag(variances)
    return whole


def keep_learned(problem: Problem, transition: np.ndarray) -> np.ndarray:
    """Let a transition matrix keep the learned departures. The inputs' other errors are new each time."""
    learned = np.arange(problem.first_learned, problem.size)
    transition[learned, learned] = 1.0
    return transition
