"""The time loop for nonlinear models: implicit steps, adaptive or fixed, with switches located inside them."""

from typing import Any

import numpy as np

from gridloom.numerics import ROUNDING
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import NO_ROOM, OK, solve
from .alarms import Alarms, next_alarm
from .dae import Dae, combine, copy, multiply, update_at, update_jacobian
from .history import COUNT, KINK, horizon, mark_break, pass_breaks, recall, remember
from .newton import factor_step, solve_algebraic, solve_stages, steep_miss
from .sample_instants import Agenda, Program, disturb, play
from .switches import CHATTER, cut_at_a_switch, settle
from .tableau import PROBE, Tableau
from .workspace import (
    CURRENT,
    FAILED,
    FORCE,
    PEAK,
    PREVIOUS,
    SCRATCH,
    SPARE,
    START,
    WEIGHT,
    Work,
    interpolate,
    update_weights,
    weighted_norm,
)

PAUSED, STALLED, DIVERGED, CRAMPED, FULL, ALARMED = 4, 5, 6, 8, 9, 10  # 7 is the agenda's HALTED
HUGE = 1e30  # beyond any physical value, and far from overflow
_SAME_FACTORS = 1e-6  # of a step: a change this small counts as none
_SLIDING_STEP = 1e7  # in resolutions, which makes it a tenth of dt
_DAMPED_SHARE = 0.1  # of a fixed step, so that backward Euler's own error stays small
_MOST_REACH = 5.0  # in last steps; further out, their polynomial is a worse guess than none
_PATIENCE, _FIXED_PATIENCE = 8, 25  # iterations; an adaptive step does better to shorten than to go on
# The step control follows Hairer and Wanner's for Radau's method: it aims a little short, and changes within bounds.
_SAFETY, _LEAST_GROWTH, _MOST_GROWTH, _AFTER_FAILURE = 0.85, 0.1, 8.0, 0.4
_SAME_STEP = 0.93, 1.25  # a change within these is not worth new factors
_STRETCH = 1.05  # a step may be this much longer, to leave no sliver before a stop
_SUSPECT = 3  # rejections of one step, after which its start is more likely at fault than its length
_SLOW = 0.02  # a contraction at which a new Jacobian costs less than the iterations that it saves
_SHORTEST = 4e-16, 1e-25  # of the time, and in seconds: a shorter step does not move it


@routine
def _error(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray) -> float:
    """By how many tolerances the step's polynomial misses the solution, judged from its defect at two points.

    That at the start shows the error of the states. Only one between the nodes shows that of stiff and algebraic
    unknowns, which are right at every node however long the step is.
    """
    error, scratch, force, Z = work.vectors[SPARE], work.vectors[SCRATCH], work.vectors[FORCE], work.stages[CURRENT]
    combine(method.error, Z, scratch)
    multiply(dae.mass, scratch, error)
    for i in range(len(error)):
        error[i] = force[i] + error[i] / h
    solve(work.real, error)
    size = weighted_norm(work, error, 0.0)
    if size > 1.0:
        return size
    combine(method.probe[0], Z, scratch)
    for i in range(len(error)):
        work.trial[i] = v[i] + scratch[i]
    update_at(dae, work.status[0]["t"] + PROBE * h, work.trial)
    combine(method.probe[1], Z, scratch)
    multiply(dae.mass, scratch, error)
    multiply(dae.rhs, work.trial, scratch)
    for i in range(len(error)):
        error[i] = scratch[i] - error[i] / h
    size = max(size, steep_miss(dae, work, h, work.trial, error))
    solve(work.real, error)
    size = weighted_norm(work, error, size)
    return _misreading(dae, work, size) if len(dae.guards) else size


@routine
def _misreading(dae: Dae, work: Work, size: float) -> float:
    """The same for what guards may read: behind an open switch, a voltage is a million times a negligible current."""
    status, error, peak = work.status[0], work.vectors[SPARE], work.readings
    start, column, value = dae.kernels.arguments
    for k in range(len(peak)):
        miss = terms = 0.0
        for p in range(start[k], start[k + 1]):
            miss += value[p] * error[column[p]] if column[p] < len(error) else 0.0
            terms += abs(value[p] * work.trial[column[p]])
        allowed = status["atol"] + status["rtol"] * max(peak[k], abs(dae.kernels.arg[k])) + ROUNDING * terms
        size = max(size, abs(miss) / allowed)
    for k in range(len(peak) if size <= 1.0 else 0):
        peak[k] = max(peak[k], abs(dae.kernels.arg[k]))
    return size


@routine
def _restart(context: tuple[Dae, Work], t: float, v: np.ndarray) -> int:
    """After a jump in the inputs, the last step says nothing of the next."""
    context[1].status[0]["span"] = 0.0
    mark_break(context[0].history, KINK)
    return settle(context, t, v)


@routine
def _attempt(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray) -> int:
    """Solve the stages of a step of length h, with a new Jacobian if the old one will not do."""
    status, Z = work.status[0], work.stages[CURRENT]
    smooth = status["span"] > 0.0 and status["damped"] == 0 and h < _MOST_REACH * status["span"]
    while True:
        if status["jacobian_age"] < 0:
            update_jacobian(dae.kernels, dae.jacobian, status["t"], v, work.jacobian)
            status["jacobian_age"], status["factored"], status["contraction"] = 0, 0.0, 1.0
        outcome = OK if abs(h - status["factored"]) < _SAME_FACTORS * h else factor_step(dae, method, work, h)
        if outcome == NO_ROOM:
            return outcome
        for stage in range(len(Z)):
            if smooth:
                interpolate(method, work, status["t"] + method.nodes[stage] * h, Z[stage])
            for i in range(Z.shape[1]):
                Z[stage, i] = Z[stage, i] - v[i] if smooth else 0.0
        if outcome == OK and solve_stages(dae, method, work, h, v, _FIXED_PATIENCE if status["fixed"] else _PATIENCE):
            return OK
        if status["jacobian_age"] == 0:
            return FAILED
        status["jacobian_age"] = -1


@routine
def _wanted_step(status: Any) -> float:
    t, fixed = status["t"], status["fixed"]
    if fixed:
        wanted = min(status["h"], (np.floor((t + status["resolution"]) / fixed) + 1.0) * fixed - t)
        return min(wanted, _DAMPED_SHARE * fixed) if status["damped"] else wanted
    wanted = min(status["h"], status["longest"])
    return min(wanted, _SLIDING_STEP * status["resolution"]) if status["quick_switches"] >= CHATTER else wanted


@routine
def _plan_next(status: Any, h: float, wanted: float, gain: float, rejected: bool) -> None:
    """After a step of h, whose error would allow it to be `gain` times as long."""
    slow = status["iterations"] > 2 and status["contraction"] > _SLOW
    status["jacobian_age"] = -1 if slow else status["jacobian_age"] + 1
    status["steps"], status["damped"] = status["steps"] + 1, max(status["damped"] - 1, 0)
    growth = min(1.0 if rejected else _MOST_GROWTH, gain)
    if status["fixed"]:
        status["h"] = 2.0 * h if rejected else min(_MOST_GROWTH * status["h"], 2.0 * status["fixed"])
    elif rejected or h >= wanted or growth < 1.0:
        status["h"] = h if _SAME_STEP[0] < growth < _SAME_STEP[1] and not slow else h * growth
    else:
        status["h"] = max(status["h"], h * growth)


@routine
def _mend_the_start(dae: Dae, work: Work, v: np.ndarray) -> None:
    """No step is short enough to make up for what the last one left of the algebraic residuals."""
    status = work.status[0]
    copy(v, work.saved[0])
    copy(work.vectors[FORCE], work.saved[1])
    status["settled_before"], status["jacobian_age"], status["span"] = 0, -1, 0.0
    if solve_algebraic(dae, work, status["t"], v) != OK:
        copy(work.saved[0], v)
        copy(work.saved[1], work.vectors[FORCE])


@routine
def _step(dae: Dae, method: Tableau, work: Work, limit: float, v: np.ndarray) -> int:
    """Take one step, not past `limit`: shorten it until it passes, accept it, plan the next, and look for switches."""
    status, Z, exponent = work.status[0], work.stages[CURRENT], -1.0 / (len(method.nodes) + 1)
    t, fixed, wanted, rejections = status["t"], status["fixed"], _wanted_step(status), 0
    h = limit - t if limit - t < wanted * (1.0 if fixed else _STRETCH) + status["resolution"] else wanted
    copy(v, work.trial)
    while True:
        outcome = _attempt(dae, method, work, h, v)
        if outcome == NO_ROOM:
            return outcome
        error = _error(dae, method, work, h, v) if outcome == OK and not fixed else 0.0
        if outcome == OK and error <= 1.0:
            break
        h *= max(_LEAST_GROWTH, _SAFETY * error**exponent) if outcome == OK else _AFTER_FAILURE
        rejections += 1
        if rejections == _SUSPECT:
            _mend_the_start(dae, work, v)
        if h < _SHORTEST[0] * abs(t) + _SHORTEST[1]:
            return STALLED

    force, scratch, rate = work.vectors[FORCE], work.vectors[SCRATCH], work.vectors[SPARE]
    combine(method.inverse[len(Z) - 1], Z, scratch)
    multiply(dae.mass, scratch, rate)
    copy(v, work.vectors[START])
    for i in range(len(force)):
        # F(w) from the collocation condition costs no evaluation, and holds no leftover algebraic residual.
        force[i] = rate[i] / h - method.carry * force[i]
        v[i] += Z[len(Z) - 1, i]
    for stage in range(len(Z)):
        copy(Z[stage], work.stages[PREVIOUS, stage])
    status["origin"], status["span"], status["t"] = t, h, limit if h == limit - t else t + h

    _plan_next(status, h, wanted, _SAFETY * max(error, ROUNDING) ** exponent, rejections > 0)
    update_weights(work, v, True)
    for i in range(len(force)):
        if work.vectors[PEAK, i] > HUGE:
            status["worst"] = i
            return DIVERGED
    return _look_back(dae, method, work, v)


@routine
def _look_back(dae: Dae, method: Tableau, work: Work, v: np.ndarray) -> int:
    """Keep the last step for the delays, and cut it at its first switch."""
    status, vectors = work.status[0], work.vectors
    if len(dae.history.times):
        increments = work.stages[PREVIOUS]
        remember(
            dae.history, status["origin"], status["span"], vectors[START], increments, method.basis, vectors[WEIGHT]
        )
        recall(dae.history, status["t"], v)
    if len(dae.guards) == 0 or not cut_at_a_switch(dae, method, work, v):
        return OK
    mark_break(dae.history, KINK)
    return settle((dae, work), status["t"], v)


@routine
def _pass_breaks(dae: Dae, work: Work, v: np.ndarray) -> int:
    status = work.status[0]
    if len(dae.history.times) == 0 or not pass_breaks(dae.history, status["t"] + status["resolution"]):
        return OK
    status["span"] = 0.0
    outcome = settle((dae, work), status["t"], v)
    return CRAMPED if outcome == NO_ROOM else outcome


@routine
def _write_row(
    dae: Dae, method: Tableau, work: Work, t: float, v: np.ndarray, recorded: np.ndarray, row: np.ndarray
) -> None:
    recall(dae.history, t, v)
    for i in range(len(recorded)):
        row[i] = v[recorded[i]]
    recall(dae.history, work.status[0]["t"], v)
    if work.status[0]["t"] > t + work.status[0]["resolution"]:
        interpolate(method, work, t, row[: work.vectors.shape[1]])


@routine
def _go_on(dae: Dae, methods: tuple[Tableau, Tableau], work: Work, alarms: Alarms, stop: float, v: np.ndarray) -> int:
    """Take a step toward the `stop`, unless an alarm is due. A delay or a timer may end it sooner."""
    status, history = work.status[0], dae.history
    if len(history.times) and history.state[COUNT] == len(history.steps):
        return FULL
    outcome = _pass_breaks(dae, work, v)
    due = next_alarm(alarms, status["t"], v)
    if outcome != OK or due <= status["t"] + status["resolution"]:
        return ALARMED if outcome == OK else outcome
    limit, damped = min(due, horizon(history, status["t"])), status["damped"] > 0
    outcome = _step(dae, methods[int(damped)], work, limit if limit < stop - status["resolution"] else stop, v)
    status["damped"] *= methods[0].carry != 0.0
    status["factored"] *= damped == (status["damped"] > 0)  # the other method needs other factors
    return outcome


def march(
    dae: Dae, methods: tuple[Tableau, Tableau], work: Work, agenda: Agenda, program: Program, stops: np.ndarray,
    alarms: Alarms, v: np.ndarray, recorded: np.ndarray, record: np.ndarray, budget: int,
) -> int:  # fmt: skip
    """Go on through the agenda for at most `budget` steps. `stops[k]` is the first time from instant k on to land on.

    The second method takes two short steps after each event and switch, where the trapezoidal rule would ring. An
    alarm goes off after all else at its time, and leaves that time's row to the run that follows it.
    """
    status = work.status[0]
    if status["instant"] < 0:
        update_weights(work, v, True)
        status["jacobian_age"], status["damped"] = -1, 2 * (methods[0].carry != 0.0)
        outcome = _restart((dae, work), status["t"], v)
        if outcome != OK:
            return outcome
        status["instant"] = 0
    for k in range(status["instant"], len(agenda.times)):
        t = agenda.times[k]
        while status["t"] < t - status["resolution"]:
            outcome, budget = _go_on(dae, methods, work, alarms, stops[k], v) if budget else PAUSED, budget - 1
            if outcome != OK:
                return outcome
        is_now = status["t"] <= t + status["resolution"]
        outcome = _pass_breaks(dae, work, v) if is_now else OK
        if outcome == OK:
            outcome = (
                disturb(_restart, (dae, work), agenda, program, k, v) if agenda.disturbs[k] else play(agenda, k, v)
            )
        if outcome != OK:
            return CRAMPED if outcome == NO_ROOM else outcome  # half an instant cannot be taken up again
        # The last instant's ticks belong to the next agenda, and so do its alarms.
        if is_now and k < len(agenda.times) - 1 and next_alarm(alarms, t, v) <= t + status["resolution"]:
            return ALARMED
        if agenda.row[k] >= 0:
            _write_row(dae, methods[0], work, t, v, recorded, record[agenda.row[k]])
        status["instant"] += 1
    return OK
