"""The time loop for nonlinear models: implicit steps, adaptive or fixed, with switches located inside them."""

import numpy as np
from scipy import sparse

from gridloom.numerics.integrators.agenda import Agenda, Program, disturb, play
from gridloom.numerics.integrators.dae import Dae, combine, copy, multiply, update_jacobian, update_terms
from gridloom.numerics.integrators.newton import (
    CURRENT,
    FAILED,
    FORCE,
    PEAK,
    PREVIOUS,
    SCRATCH,
    SPARE,
    START,
    STATUS,
    Work,
    factor_step,
    solve_algebraic,
    solve_stages,
    update_weights,
    weighted_norm,
)
from gridloom.numerics.integrators.tableau import Tableau
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import NO_ROOM, OK, Ordering, allocate_factors, order, solve

PAUSED, STALLED, DIVERGED, CRAMPED = 4, 5, 6, 7
HUGE = 1e30
_HYSTERESIS = 1e-11  # keeps rounding error from flipping a guard that rests at zero
_CHATTER = 30


def plan(dae: Dae, jacobian: np.ndarray, h: float) -> Ordering:
    """An elimination order for matrices like mass/h − jacobian."""
    pattern, n = dae.jacobian, len(dae.rhs.start) - 1
    sizes = abs(pattern.mass) / h + abs(jacobian)
    return order(sparse.csc_array((sizes, pattern.row.astype(int), pattern.start.astype(int)), shape=(n, n)))


def allocate(dae: Dae, method: Tableau, ordering: Ordering, size: int, room: int) -> Work:
    """Space for a run on a vector v of the given size."""
    start, row = dae.jacobian.start, dae.jacobian.row
    n, stages = len(start) - 1, len(method.nodes)
    status = np.zeros(1, STATUS)
    status["instant"] = -1
    return Work(
        status=status,
        real=allocate_factors(start, row, ordering, float, 1, room),
        pairs=allocate_factors(start, row, ordering, complex, stages // 2, room),
        consistency=allocate_factors(start, row, ordering, float, 1, 4 * room),
        jacobian=np.zeros(len(row)),
        stages=np.zeros((4, stages, n)),
        vectors=np.zeros((6, n)),
        complex_side=np.zeros(stages // 2 * n, complex),
        weights=np.zeros(stages),
        trial=np.zeros(size),
    )


@routine
def _interpolate(method: Tableau, work: Work, t: float, out: np.ndarray) -> None:
    """The unknowns at time t, on the polynomial of the last step."""
    status, start = work.status[0], work.vectors[START]
    fraction = (t - status["origin"]) / status["span"]
    for stage in range(len(method.nodes)):
        weight = 0.0
        for power in range(len(method.nodes) - 1, -1, -1):
            weight = (weight + method.basis[power, stage]) * fraction
        work.weights[stage] = weight
    combine(work.weights, work.stages[PREVIOUS], out)
    for i in range(len(start)):
        out[i] += start[i]


@routine
def _settle(context: tuple[Dae, Work], t: float, v: np.ndarray) -> int:
    """Restart after a jump in the inputs: let the switches go where they will, then hold them."""
    dae, work = context
    status, par = work.status[0], dae.kernels.par
    before = 0.0
    for k in range(len(dae.modes)):
        before += np.sqrt(k + 2.0) * par[dae.modes[k]]
        par[dae.modes[k]] = 0.0
    outcome = solve_algebraic(dae, work, t, v)
    after = 0.0
    for k in range(len(dae.modes)):
        par[dae.modes[k]] = 1.0 if v[dae.guards[k]] > 0.0 else -1.0
        after += np.sqrt(k + 2.0) * par[dae.modes[k]]
    if after != before:
        status["jacobian_age"], status["settled_before"] = -1, 0
    status["span"] = 0.0
    return outcome


@routine
def _crossed(dae: Dae, method: Tableau, work: Work, t: float) -> bool:
    _interpolate(method, work, t, work.trial)
    update_terms(dae.kernels, t, work.trial)
    for k in range(len(dae.guards)):  # noqa: SIM110 - Numba has no generators
        if work.trial[dae.guards[k]] * dae.kernels.par[dae.modes[k]] < -_HYSTERESIS:
            return True
    return False


@routine
def _switch(dae: Dae, method: Tableau, work: Work, v: np.ndarray) -> int:
    """If a guard changed sign in the last step, go back to that moment and change its mode."""
    status, par = work.status[0], dae.kernels.par
    early = late = status["origin"]
    found = False
    for node in method.nodes:
        if not found:
            early, late = late, status["origin"] + node * status["span"]
            found = _crossed(dae, method, work, late)
    if not found:
        status["quick_switches"] = 0
        return OK
    if status["quick_switches"] < _CHATTER:
        for _ in range(32):
            middle = 0.5 * (early + late)
            early, late = (early, middle) if _crossed(dae, method, work, middle) else (middle, late)
        _crossed(dae, method, work, late)
        quick = late - status["origin"] < 1e-6 * status["span"]
        status["quick_switches"] = status["quick_switches"] + 1 if quick else 0
    else:
        # A sliding mode switches without end. From here the steps are short, and switch only at their nodes.
        status["chattered"] = 1
    status["t"] = late
    copy(work.trial, v)
    for k in range(len(dae.guards)):
        if v[dae.guards[k]] * par[dae.modes[k]] < -_HYSTERESIS:
            par[dae.modes[k]] *= -1.0
    status["jacobian_age"], status["settled_before"], status["damped"] = -1, 0, 2
    return solve_algebraic(dae, work, late, v)


@routine
def _error(dae: Dae, method: Tableau, work: Work, h: float) -> float:
    error, scratch, force = work.vectors[SPARE], work.vectors[SCRATCH], work.vectors[FORCE]
    combine(method.error, work.stages[CURRENT], scratch)
    multiply(dae.mass, scratch, error)
    for i in range(len(error)):
        error[i] = force[i] + error[i] / h
    solve(work.real, error)
    return weighted_norm(work, error, 0.0)


@routine
def _attempt(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray) -> int:
    """Solve the stages of a step of length h, with a new Jacobian if the old one will not do."""
    status, Z = work.status[0], work.stages[CURRENT]
    smooth = status["span"] > 0.0 and status["damped"] == 0 and h < 5.0 * status["span"]
    while True:
        if status["jacobian_age"] < 0:
            update_jacobian(dae.kernels, dae.jacobian, status["t"], v, work.jacobian)
            status["jacobian_age"], status["factored"], status["contraction"] = 0, 0.0, 1.0
        outcome = OK if abs(h - status["factored"]) < 1e-6 * h else factor_step(dae, method, work, h)
        if outcome == NO_ROOM:
            return outcome
        for stage in range(len(Z)):
            if smooth:
                _interpolate(method, work, status["t"] + method.nodes[stage] * h, Z[stage])
            for i in range(Z.shape[1]):
                Z[stage, i] = Z[stage, i] - v[i] if smooth else 0.0
        if outcome == OK and solve_stages(dae, method, work, h, v, 25 if status["fixed"] else 8):
            return OK
        if status["jacobian_age"] == 0:
            return FAILED
        status["jacobian_age"] = -1


@routine
def _step(dae: Dae, method: Tableau, work: Work, limit: float, v: np.ndarray) -> int:
    """Take one step, not past `limit`."""
    status, Z = work.status[0], work.stages[CURRENT]
    t, fixed, exponent = status["t"], status["fixed"], -1.0 / (len(method.nodes) + 1)
    wanted = min(status["h"], status["longest"])
    if fixed:
        wanted = min(status["h"], (np.floor((t + status["resolution"]) / fixed) + 1.0) * fixed - t)
        wanted = min(wanted, 0.1 * fixed) if status["damped"] else wanted
    if status["quick_switches"] >= _CHATTER and not fixed:
        wanted = min(wanted, 1e7 * status["resolution"])
    h = limit - t if limit - t < wanted * (1.0 if fixed else 1.05) + status["resolution"] else wanted
    copy(v, work.trial)
    error, rejected = 0.0, False
    while True:
        outcome = _attempt(dae, method, work, h, v)
        if outcome == NO_ROOM:
            return outcome
        error = _error(dae, method, work, h) if outcome == OK and not fixed else 0.0
        if outcome == OK and error <= 1.0:
            break
        h *= max(0.1, 0.85 * error**exponent) if outcome == OK else 0.4
        rejected = True
        if h < 4e-16 * abs(t) + 1e-25:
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
    status["steps"] += 1
    status["damped"] = max(status["damped"] - 1, 0)
    slow = status["iterations"] > 2 and status["contraction"] > 0.02
    status["jacobian_age"] = -1 if slow else status["jacobian_age"] + 1
    growth = min(1.0 if rejected else 8.0, 0.85 * max(error, 1e-12) ** exponent)
    if fixed:
        status["h"] = 2.0 * h if rejected else min(8.0 * status["h"], 2.0 * fixed)
    elif rejected or h >= wanted or growth < 1.0:
        # A small gain is not worth new factors.
        status["h"] = h if 0.93 < growth < 1.25 and not slow else h * growth
    else:
        status["h"] = max(status["h"], h * growth)
    update_weights(work, v)
    for i in range(len(force)):
        if work.vectors[PEAK, i] > HUGE:
            status["worst"] = i
            return DIVERGED
    return _switch(dae, method, work, v) if len(dae.guards) else OK


def march(
    dae: Dae,
    methods: tuple[Tableau, Tableau],
    work: Work,
    agenda: Agenda,
    program: Program,
    stops: np.ndarray,
    v: np.ndarray,
    recorded: np.ndarray,
    record: np.ndarray,
    budget: int,
) -> int:
    """Go on through the agenda for at most `budget` steps. `stops[k]` is the first time from instant k on to land on.

    The second method takes two short steps after each event and switch, where the trapezoidal rule would ring.
    """
    status, n, rings = work.status[0], work.vectors.shape[1], methods[0].carry != 0.0
    if status["instant"] < 0:
        update_weights(work, v)
        status["jacobian_age"], status["damped"] = -1, 2 * rings
        outcome = _settle((dae, work), status["t"], v)
        if outcome != OK:
            return outcome
        status["instant"] = 0
    while status["instant"] < len(agenda.times):
        k = status["instant"]
        target = agenda.times[k]
        while status["t"] < target - status["resolution"]:
            if budget == 0:
                return PAUSED
            budget -= 1
            damped = status["damped"] > 0
            outcome = _step(dae, methods[int(damped)], work, stops[k], v)
            status["damped"] *= rings
            if damped != (status["damped"] > 0):
                status["factored"] = 0.0
            if outcome != OK:
                return outcome
        if agenda.disturbs[k]:
            outcome = disturb(_settle, (dae, work), agenda, program, k, v)
            if outcome != OK:
                return CRAMPED if outcome == NO_ROOM else outcome  # half an instant cannot be taken up again
        else:
            play(agenda, k, v)
        if agenda.row[k] >= 0:
            row = record[agenda.row[k]]
            for i in range(len(recorded)):
                row[i] = v[recorded[i]]
            if status["t"] > target + status["resolution"]:
                _interpolate(methods[0], work, target, row[:n])
        status["instant"] += 1
    return OK
