"""The integral, or moving-window, observer."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gridloom.estimation.plants.base import Plant, Sample, interval_key
from gridloom.estimation.plants.cache import Recent
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.estimation.problem.problem import Problem
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics import SINGULAR_SHARE, TINY
from .base import Innovation, whitener_of_some
from .extended import Extended

DEFAULT_SAMPLES = 50
_DIED_OUT = 1e-6  # of what it was at the window's start
_FULL = 1 - 1e-9  # of the window, whose span is a sum of rounded intervals


class Kernels(NamedTuple):
    """The state at the window's end is Σ readings[j]·z_j + Σ drives[j]·b_j, where b_j is what the sources add on the
    way to sample j."""

    readings: np.ndarray
    drives: np.ndarray
    covariance: np.ndarray


def check_window(problem: Problem, samples: float) -> None:
    n, m = problem.n_states, len(problem.measured)
    request = f"A window of {samples:.3g} samples"
    check_memory(samples * FLOAT * (2 * n * n + 3 * n * m + m * m), request, "Make window shorter.")


def window_kernels(plant: LinearPlant, intervals: list[float], used: np.ndarray) -> Kernels | None:
    """Fit the state at the window's start by an orthogonal factorisation, and carry it forward. None if it is hidden.

    The textbook form inverts the Gramian of exp(−A·t), which for a power system is singular to working precision.
    """
    problem, n, H = plant.problem, plant.problem.n_states, plant.H[:, : plant.problem.n_states]
    check_window(problem, len(intervals))
    steps = [plant.step(h) for h in intervals]
    weights = {}
    for mask in np.unique(used, axis=0):
        weighted = problem.options.weighted and problem.R.diagonal()[mask].all()
        part = whitener_of_some(problem.R if weighted else np.eye(len(mask)), mask)
        weights[mask.tobytes()] = np.pad(part, ((0, len(mask) - len(part)), (0, 0)))
    W = np.array([weights[mask.tobytes()] for mask in used])
    reach = [np.eye(n)]
    for step in steps:
        reach.append(step.transition[:n, :n] @ reach[-1])
    stacked = (W @ H @ np.array(reach)).reshape(-1, n)
    scale = np.maximum(np.linalg.norm(stacked, axis=0), TINY)
    U, sizes, Vt = linalg.svd(stacked / scale, full_matrices=False, lapack_driver="gesvd")
    rank = int((sizes > SINGULAR_SHARE * sizes[0]).sum())
    forward = reach[-1] / scale
    # A direction that the window cannot tell does no harm if it has died out by the window's end.
    if len(sizes) < n or abs(scale[:, None] * forward @ Vt[rank:].T).max(initial=0.0) > _DIED_OUT:
        return None
    readings = ((forward @ Vt[:rank].T / sizes[:rank]) @ U[:, :rank].T).reshape(n, len(used), -1).transpose(1, 0, 2) @ W
    drives, carried = np.zeros((len(used), n, n)), np.eye(n)
    covariance = np.einsum("jab,bc,jdc->ad", readings, problem.R, readings, optimize=True)
    for j in range(len(steps), 0, -1):
        step = steps[j - 1]
        drives[j] = carried = carried - readings[j] @ H
        through_input = carried @ step.transition[:n, n:] - readings[j - 1] @ plant.H[:, n:]
        covariance += carried @ step.noise[:n, :n] @ carried.T + through_input @ problem.M @ through_input.T
        carried = carried @ step.transition[:n, :n]
    return Kernels(readings, drives, covariance)


class Integral(Extended):
    """Gives the one state that explains the last window of data, whatever the start was.

    Until a window is full, and whenever one has too few readings, it is a Kalman filter.
    """

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        self._rows: deque[tuple[float, int, np.ndarray, np.ndarray, np.ndarray]] = deque()
        self._known = Recent[Kernels | None](8)
        self._next = 0.0, 0, np.zeros(plant.problem.n_states)
        self._span, self.window = 0.0, plant.problem.options.window

    def predict(self, start: Sample, end: Sample) -> None:
        assert isinstance(self.plant, LinearPlant)
        if self._next[0]:
            self.update(np.full(len(self.plant.H), np.nan), start)
        super().predict(start, end)
        h = end.t - start.t
        self.window = self.window or DEFAULT_SAMPLES * h
        self._next = h, int(interval_key(h)), self.plant.drive(start, end)[: self.plant.problem.n_states]

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        plant, rows = self.plant, self._rows
        assert isinstance(plant, LinearPlant)
        n, own = plant.problem.n_states, plant.H @ self.x
        innovation = super().update(z, now)
        rows.append((*self._next, innovation.used, np.where(innovation.used, own + innovation.known, 0.0)))
        self._span, self._next = self._span + self._next[0] * (len(rows) > 1), (0.0, 0, self._next[2])
        if self.window is None or self._span < self.window * _FULL:
            return innovation
        while self._span - rows[1][0] >= self.window * _FULL:
            self._span -= rows[1][0]
            rows.popleft()
        intervals, keys, drives, used, readings = zip(*rows, strict=True)
        mask = np.array(used)
        key = np.array(keys[1:]).tobytes() + mask.tobytes()
        if kernels := self._known.get(key, lambda: window_kernels(plant, list(intervals[1:]), mask)):
            from_inputs = np.einsum("jab,jb->a", kernels.drives, drives)
            self.x[:n] = np.einsum("jab,jb->a", kernels.readings, readings) + from_inputs
            self.x[n:] = 0.0
            self.P = linalg.block_diag(kernels.covariance, plant.problem.M) if len(self.x) > n else kernels.covariance
        return innovation

    def switch(self, plant: Plant, carry: Callable[[np.ndarray], np.ndarray], slope: np.ndarray) -> None:
        super().switch(plant, carry, slope)
        self._rows.clear()
        self._known, self._span, self._next = Recent(8), 0.0, (0.0, 0, np.zeros(plant.problem.n_states))
