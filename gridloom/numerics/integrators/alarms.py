"""Timers that go off when a condition has held for long enough."""

from typing import NamedTuple

import numpy as np

from gridloom.numerics.jit import routine

IDLE, SPENT = np.inf, -np.inf


class Alarms(NamedTuple):
    places: np.ndarray  # in v, of the unknown that is 1 while the condition holds
    held: np.ndarray
    due: np.ndarray  # a time; IDLE while the condition is false, and SPENT from going off until it is false again
    spared: np.ndarray  # for each, the two times between which coming true is still the crossing that it went off at

    @classmethod
    def none(cls) -> "Alarms":
        return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((0, 2)))


@routine
def next_alarm(alarms: Alarms, t: float, v: np.ndarray) -> float:
    """Start and stop the timers at t, and return when the first is due."""
    first = IDLE
    for k in range(len(alarms.places)):
        if v[alarms.places[k]] < 0.5:
            alarms.due[k] = IDLE
        elif alarms.due[k] == IDLE:
            alarms.due[k] = SPENT if alarms.spared[k, 0] < t <= alarms.spared[k, 1] else t + alarms.held[k]
        if alarms.due[k] != SPENT:
            first = min(first, alarms.due[k])
    return first
