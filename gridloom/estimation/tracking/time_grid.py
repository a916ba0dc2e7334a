"""The times at which a filter stops: the rows of data, and the changes of its model in between."""

from typing import NamedTuple

import numpy as np

from gridloom.estimation.plants.base import TYPICAL_ROWS
from gridloom.estimation.problem.problem import Problem
from gridloom.memory import FLOAT, check_memory
from gridloom.simulation import ON_A_TICK, SAME_TIME, schedules

_JITTER = 0.1  # a time stamp this share of an interval before a tick counts as at the tick


class Stops(NamedTuple):
    before: float
    """The time of the last stop so far, on the same clock."""
    times: np.ndarray
    rows: np.ndarray
    """Where each row of data is among the stops."""


def stops_for(problem: Problem, before: float, times: np.ndarray, planned: bool) -> Stops | None:
    """None if the rows are the only stops. `planned` says that some schedule is not in the data."""
    if period := problem.period:
        # Difference equations move at their ticks alone.
        gaps = np.diff(times[:TYPICAL_ROWS], prepend=before)
        slack = _JITTER * min(1.0, np.median(gaps[gaps > 0]) / period) if gaps.any() else ON_A_TICK
        first, ticks = np.floor(before / period + slack), np.floor(times / period + slack)
        request = f"Rows that span {ticks[-1] - first:.3g} of the model's periods of {period:g} s"
        check_memory((ticks[-1] - first) * FLOAT * 2 * (problem.size + 1), request, "Check the unit of their times.")
        extra = np.setdiff1d(np.arange(first + 1, ticks[-1]), ticks) * period
        before, times = first * period, ticks * period
    elif planned:
        changes = np.unique(np.concatenate([[], *(each[1] for each in schedules(problem.model, times[-1], None))]))
        changes = changes[(changes > before + SAME_TIME) & (changes < times[-1])]
        extra = changes[times[np.searchsorted(times, changes - SAME_TIME)] > changes + SAME_TIME]
        if not len(extra):
            return None
    else:
        return None
    rows = np.arange(len(times)) + np.searchsorted(extra, times)
    return Stops(before, np.sort(np.concatenate([times, extra])), rows)
