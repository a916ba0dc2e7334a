"""When a model's sampled blocks compute between two rows, and in which order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridloom.estimation.problem.ticked import TickedProblem
from gridloom.memory import check_memory
from .base import Sample, Waiting

_AT_A_TICK = 2e-3  # of the shortest period: a time stamp in whole microseconds is this close at 4 kHz
_TOGETHER = 1e-6  # of the shortest period: ticks this close are one instant, as in a run
_STAMP = 4 * float(np.finfo(float).eps)  # the rounding error of a time, as a share of it
_TICK_BYTES = 200  # of a tick in a course


class Stop(NamedTuple):
    t: float
    due: np.ndarray
    """Which clocks tick."""


class Stage(NamedTuple):
    """The `rows` of the updates that are computed together, and the states that take their values."""

    rows: np.ndarray
    targets: np.ndarray
    jumps: np.ndarray
    """How the circuit's states move with those, as across a capacitive divider."""

    def store(self, X: np.ndarray, updates: np.ndarray) -> None:
        """X may be estimates, or their derivatives."""
        X[: len(self.jumps)] += self.jumps @ (updates[self.rows] - X[self.targets])
        X[self.targets] = updates[self.rows]


class Ticks:
    """Each period is a clock, which ticks at its multiples."""

    def __init__(self, problem: TickedProblem) -> None:
        dynamics, samples = problem.dynamics, problem.dynamics.samples
        self._periods, self._clock = np.unique([each.period for each in samples], return_inverse=True)
        self._shortest = float(self._periods[0]) if samples else 0.0
        self._stage, self.draws = problem.stages, problem.draws
        self._is_latch = np.array([each.is_latch for each in samples], bool)
        self._targets = dynamics.place[[each.target for each in samples]]
        self._jumps = dynamics.jumps(problem.t, problem.v.copy(), self._targets)[:, self._targets].toarray()
        self._stages: dict[tuple[bytes, bool], list[Stage]] = {}

    def stages(self, due: np.ndarray, latching: bool = True) -> list[Stage]:
        if (key := (due.tobytes(), latching)) not in self._stages:
            active = due[self._clock] & (latching | ~self._is_latch)
            groups = (np.flatnonzero(active & (self._stage == each)) for each in np.unique(self._stage[active]))
            self._stages[key] = [Stage(rows, self._targets[rows], self._jumps[:, rows]) for rows in groups]
        return self._stages[key]

    def due(self, t: float) -> np.ndarray:
        return self._passed(t, False) > self._passed(t, True)

    def course(self, start: Sample, end: Sample) -> list[Stop]:
        """The ticks on the way. The last stop is the `end`, whether or not anything ticks there."""
        if start.waiting is Waiting.ALL:
            return [Stop(end.t, np.ones(len(self._periods), bool))]
        first, last = (self._passed(each.t, each.waiting is Waiting.DUE) for each in (start, end))
        request = f"Rows that are {(last - first).sum():.3g} of the model's samples apart"
        check_memory((last - first).sum() * _TICK_BYTES, request, "Check the unit of their times.")
        stops: list[Stop] = []
        for t, clock in [*sorted(self._between(first, last)), (end.t, None)]:
            t = end.t if t >= end.t - self._slack(end.t) else max(t, start.t)
            if not stops or t - stops[-1].t > _TOGETHER * self._shortest + _STAMP * abs(t) or t == end.t > stops[-1].t:
                stops.append(Stop(t, np.zeros(len(self._periods), bool)))
            if clock is not None:
                stops[-1].due[clock] = True
        return stops

    def patterns(self, times: np.ndarray) -> np.ndarray:
        """A row for each interval between these times. Intervals of one length with equal rows have the same course."""
        passed = self._passed(times[:, None], False)
        counts, wait = np.diff(passed, axis=0), (passed[:-1] + 1) * self._periods - times[:-1, None]
        return np.hstack([counts, np.rint(wait / (_TOGETHER * self._shortest)) * (counts > 0)]).astype(np.int64)

    def _between(self, first: np.ndarray, last: np.ndarray) -> Iterator[tuple[float, int]]:
        for clock, period in enumerate(self._periods.tolist()):
            yield from ((k * period, clock) for k in range(int(first[clock]) + 1, int(last[clock]) + 1))

    def _passed(self, t: float | np.ndarray, is_waiting: bool) -> np.ndarray:
        """The number of each clock's latest tick."""
        return np.floor((t - self._slack(t) if is_waiting else t + self._slack(t)) / self._periods)

    def _slack(self, t: float | np.ndarray) -> float | np.ndarray:
        return _AT_A_TICK * self._shortest + _STAMP * np.abs(t)
