"""The past of delayed signals: each step leaves its polynomial, and later steps read those.

Where a signal jumps or bends, its delayed copy does too, and a step must end there. Such a *break* has a level: the
derivative that jumps. It rises by one each time round a loop, until no method would notice.
"""

from typing import NamedTuple

import numpy as np

from gridloom.numerics.jit import routine

POWERS = 6  # of the step's fraction, up to the degree of the highest method
JUMP, KINK, SMOOTH = 0, 1, POWERS - 1
COUNT, LEVEL = range(2)
COLUMN, SENT, PLACE, PASSED, CURSOR, BARRIER = range(6)
_NOTICED = 0.1, 0.01  # of the tolerance: a jump beyond what Newton's method leaves, and a bend that is worth a stop
_AHEAD = 0.25  # of the shorter of two steps: where the first one's polynomial is compared with the second's


class History(NamedTuple):
    """A record for each step, with a column for each signal. A record holds until the next one begins."""

    state: np.ndarray  # how many records there are, and the level of the break at the end of the last
    steps: np.ndarray  # each record's origin and span
    levels: np.ndarray  # of the break at its origin
    powers: np.ndarray
    times: np.ndarray  # of each running delay
    taps: np.ndarray
    """For each of those: its column, its input and output in v, and its last break, last reading and next break."""

    @classmethod
    def empty(cls, room: int = 0, columns: int = 0) -> "History":
        records = np.zeros((room, 2)), np.full((room, columns), SMOOTH, np.int8), np.zeros((room, columns, POWERS))
        return cls(np.array([0, KINK]), *records, np.zeros(0), np.zeros((0, 6), np.int64))


@routine
def _value(history: History, record: int, column: int, t: float) -> float:
    fraction, value = (t - history.steps[record, 0]) / history.steps[record, 1], 0.0
    for power in range(POWERS - 1, -1, -1):
        value = value * fraction + history.powers[record, column, power]
    return value


@routine
def recall(history: History, t: float, v: np.ndarray) -> None:
    """Write the delayed signals into v. They stay between their breaks, whatever rounding does to t."""
    for k in range(len(history.times)):
        if history.times[k] > 0.0:
            tap, then = history.taps[k], t - history.times[k]
            record, last = tap[CURSOR], min(tap[BARRIER], history.state[COUNT]) - 1
            while record < last and history.steps[record + 1, 0] <= then:
                record += 1
            while record > tap[PASSED] and history.steps[record, 0] > then:
                record -= 1
            tap[CURSOR], v[tap[PLACE]] = record, _value(history, record, tap[COLUMN], then)


@routine
def mark_break(history: History, level: int) -> None:
    history.state[LEVEL] = min(history.state[LEVEL], level)


@routine
def remember(
    history: History, origin: float, span: float, start: np.ndarray, stages: np.ndarray, basis: np.ndarray,
    weight: np.ndarray,
) -> None:  # fmt: skip
    """Add a step, from the unknowns at its start and their increments. `weight` has the inverse tolerances."""
    record, level = history.state[COUNT], history.state[LEVEL]
    history.steps[record, 0], history.steps[record, 1] = origin, span
    ahead = origin + _AHEAD * min(span, history.steps[record - 1, 1])
    for k in range(len(history.times)):
        column, sent = history.taps[k, COLUMN], history.taps[k, SENT]
        history.powers[record, column, 0] = start[sent]
        for power in range(len(stages)):
            for stage in range(len(stages)):
                history.powers[record, column, power + 1] += basis[power, stage] * stages[stage, sent]
        if level < SMOOTH:
            jump = start[sent] - _value(history, record - 1, column, origin)
            bend = _value(history, record, column, ahead) - _value(history, record - 1, column, ahead)
            if abs(jump) * weight[sent] > _NOTICED[0]:
                history.levels[record, column] = JUMP
            elif abs(bend) * weight[sent] > _NOTICED[1]:
                history.levels[record, column] = level
    history.state[COUNT], history.state[LEVEL] = record + 1, SMOOTH


@routine
def _next_break(history: History, k: int) -> float:
    tap, count = history.taps[k], history.state[COUNT]
    while tap[BARRIER] < count and history.levels[tap[BARRIER], tap[COLUMN]] == SMOOTH:
        tap[BARRIER] += 1
    return history.steps[tap[BARRIER], 0] + history.times[k] if tap[BARRIER] < count else np.inf


@routine
def pass_breaks(history: History, t: float) -> bool:
    """Go past those that have arrived by t, and return whether there were any."""
    has_passed = False
    for k in range(len(history.times)):
        tap = history.taps[k]
        while history.times[k] > 0.0 and _next_break(history, k) <= t:
            mark_break(history, history.levels[tap[BARRIER], tap[COLUMN]] + 1)
            tap[PASSED], tap[CURSOR], tap[BARRIER], has_passed = tap[BARRIER], tap[BARRIER], tap[BARRIER] + 1, True
    return has_passed


@routine
def horizon(history: History, t: float) -> float:
    """How far a step from t may go: to the next break, and no further than the past is known."""
    limit = np.inf
    for k in range(len(history.times)):
        if history.times[k] > 0.0:
            limit = min(limit, t + history.times[k], _next_break(history, k))
    return limit
