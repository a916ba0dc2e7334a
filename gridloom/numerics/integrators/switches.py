"""Switches: find the first within a step, and after it the branches that agree with their guards.

Each branch is held during a step, so that the step is smooth. A guard's *margin* is negative once its branch is wrong.
"""

import math

import numpy as np

from gridloom.numerics import ROUNDING
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import NO_ROOM, OK
from .dae import STAIR, Dae, copy, update_at
from .newton import solve_algebraic
from .tableau import Tableau
from .workspace import FAILED, Work, interpolate

CHATTER = 30  # switchings with no time between them; more are a sliding mode
_HYSTERESIS = 1e-11, 1e-14  # in any unit, and of a guard's peak: rounding error must not flip one that rests at zero
_POLE = 1e10  # beyond any grid's watts: a margin this high says nothing of the guard's usual size
_HALVINGS = 40  # of the bracket around a switching: to 1e-12 of the step
_AT_ONCE, _NARROWEST = 1e-6, 1e-9  # of a step: a switching this early counts as none; the scan's finest width
_INSIDE = (3 - math.sqrt(5)) / 2  # the golden section, which falls into step with no period
_CAUTION = 4.0  # a guard may bend this many times as much as three of its values show
_SHALLOW = 1e-3  # of the tolerance: a dip that the step's own error would hide
_ALL_AT_ONCE, _MOST_ROUNDS = 4, 64  # after a few rounds each wrong branch flips only by chance, which ends any cycle
_MOST_RAMPS, _LEAST_RAMP = 200, 1e-9  # as for a correction of Newton's method
LEFT, INNER, RIGHT, HIGHEST = range(4)


@routine
def _hysteresis(work: Work, k: int) -> float:
    return min(_HYSTERESIS[0], work.status[0]["atol"]) + _HYSTERESIS[1] * work.margins[HIGHEST, k]


@routine
def _look(dae: Dae, method: Tableau, work: Work, t: float, out: np.ndarray) -> bool:
    """Write the margins at a time within the last step, and return whether a guard has crossed."""
    interpolate(method, work, t, work.trial)
    update_at(dae, t, work.trial)
    crossed = False
    for k in range(len(out)):
        guard, mode = work.trial[dae.guards[k]], dae.kernels.par[dae.modes[k]]
        out[k] = 0.25 - (guard - mode) ** 2 if dae.kinds[k] & STAIR else guard * mode
        if work.margins[HIGHEST, k] < out[k] < _POLE:
            work.margins[HIGHEST, k] = out[k]
        crossed |= out[k] < -_hysteresis(work, k)
    return crossed


@routine
def _doubt(work: Work) -> float:
    """The most that a guard bends between its three margins, beside what would let it cross unseen."""
    status, margins, doubt = work.status[0], work.margins, 0.0
    for k in range(margins.shape[1]):
        left, inner, right = margins[LEFT, k], margins[INNER, k], margins[RIGHT, k]
        if np.isfinite(left + inner + right):
            bend = _CAUTION * abs(left + _INSIDE * (right - left) - inner) / (_INSIDE * (1 - _INSIDE))
            low = max(min(left, right), 0.0) + _SHALLOW * status["rtol"] * margins[HIGHEST, k] + _hysteresis(work, k)
            # A parabola between the ends that bends by this much just touches zero, or is just not monotonic.
            doubt = max(doubt, bend / (math.sqrt(low) + math.sqrt(low + abs(right - left))) ** 2)
    return doubt


@routine
def _scan(dae: Dae, method: Tableau, work: Work, is_thorough: bool) -> tuple[float, float]:
    """Two times around the first crossing in the last step, or twice its end.

    The scan has its own width, since a guard may be much faster than the unknowns. Unless it `is_thorough`, it only
    looks at the method's nodes.
    """
    status, margins = work.status[0], work.margins
    early, end, span, node = status["origin"], status["t"], status["span"], 0
    narrowest = _NARROWEST * span + ROUNDING * abs(end)
    if is_thorough:
        _look(dae, method, work, early, margins[LEFT])
    while early < end:
        width = max(min(status["scan"], span / 2), narrowest)
        late = early + width if is_thorough else status["origin"] + method.nodes[node] * span
        late = late if late < end - narrowest else end
        inner, crossed = early + _INSIDE * (late - early), _look(dae, method, work, late, margins[RIGHT])
        if is_thorough:
            crossed_early, doubt = _look(dae, method, work, inner, margins[INNER]), _doubt(work)
            if doubt > 1.0 and width > narrowest:
                status["scan"] = min(width, late - early) / 2
                continue
            if crossed_early:
                return early, inner
            # Twice the width bends four times as much.
            status["scan"] = max(status["scan"], 2 * (late - early) if doubt < 0.25 else 0.0)
        if crossed:
            return early, late
        early, node = late, min(node + 1, len(method.nodes) - 1)
        copy(margins[RIGHT], margins[LEFT])
    return end, end


@routine
def cut_at_a_switch(dae: Dae, method: Tableau, work: Work, v: np.ndarray) -> bool:
    """If a guard crossed in the last step, take the time and v back to just after that, and return True."""
    status, scratch = work.status[0], work.margins[RIGHT]
    is_sliding = status["quick_switches"] >= CHATTER
    early, late = _scan(dae, method, work, not is_sliding and not status["fixed"])
    if early == late:
        status["quick_switches"] = 0
        return False
    # A sliding mode switches without end. Its steps are short, and switch only at their nodes.
    status["chattered"] |= is_sliding
    for _ in range(0 if is_sliding else _HALVINGS):
        middle = 0.5 * (early + late)
        early, late = (early, middle) if _look(dae, method, work, middle, scratch) else (middle, late)
    _look(dae, method, work, late, scratch)
    is_quick = is_sliding or late - status["origin"] < _AT_ONCE * status["span"]
    status["t"], status["quick_switches"], status["damped"] = late, (status["quick_switches"] + 1) * is_quick, 2
    copy(work.trial, v)
    return True


@routine
def _follow(dae: Dae, work: Work, v: np.ndarray, turn: int) -> int:
    """Give wrong branches the mode that their guards ask for, and return how many were wrong."""
    wrong = 0
    for k in range(len(dae.guards)):
        guard, mode = v[dae.guards[k]], dae.kernels.par[dae.modes[k]]
        edge = np.rint(guard) if dae.kinds[k] & STAIR else 0.0
        wanted = np.floor(guard) + 0.5 if dae.kinds[k] & STAIR else 1.0 if guard > 0.0 else -1.0
        # An exact zero is an input that has stepped there or, if the rounds go on, rounding error.
        is_exact = guard == edge and turn < _ALL_AT_ONCE
        is_clear = abs(guard - edge) > _hysteresis(work, k) / 2 or is_exact or abs(wanted - mode) > 2.0
        if wanted != mode and np.isfinite(wanted) and (is_clear or mode == 0.0):
            wrong += 1
            if turn < _ALL_AT_ONCE or math.sin((k + 1.0) * turn * turn) > 0.0:
                dae.kernels.par[dae.modes[k]] = wanted
    return wrong


@routine
def _agree(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    """Solve with the branches held, and change the wrong ones, until none is."""
    status, outcome = work.status[0], FAILED
    if len(dae.guards):
        update_at(dae, t, v)
    for turn in range(_MOST_ROUNDS):
        if _follow(dae, work, v, turn):
            status["jacobian_age"], status["settled_before"] = -1, 0
        elif turn:
            return outcome
        outcome = solve_algebraic(dae, work, t, v)
        if outcome == NO_ROOM or status["quick_switches"] >= CHATTER:
            return outcome
    status["chattered"] = 1
    return outcome


@routine
def _ramp_up(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    """Raise the states and sources from zero to their saved values, in steps from which the rest can follow."""
    wanted, good, slope, n = work.saved[0], work.saved[1], work.saved[2], work.vectors.shape[1]
    reached, ramp = -1.0, 1.0
    for _ in range(_MOST_RAMPS):
        share, work.status[0]["settled_before"] = min(reached + ramp, 1.0), 0
        for i in range(dae.one + 1):
            guess = good[i] + (share - reached) * slope[i] if share else 0.0
            v[i] = guess if dae.n_states <= i < n else share * wanted[i]
        outcome = _agree(dae, work, t, v)
        if outcome == NO_ROOM or (outcome == OK and share == 1.0):
            return outcome
        if outcome == OK:
            for i in range(n):
                good[i], slope[i] = v[i], (v[i] - good[i]) / (share - reached) if share else 0.0
            reached, ramp = share, 2.0 * ramp
        else:
            ramp = (share - reached) / 4
            if share == 0.0 or ramp < _LEAST_RAMP:
                break
    return FAILED


@routine
def settle(context: tuple[Dae, Work], t: float, v: np.ndarray) -> int:
    """Make the algebraic variables and the branches consistent.

    Where that fails they start again from zero, as a dead island needs, and then from a ramp, as an exponential does.
    """
    dae, work = context
    status, before = work.status[0], work.saved[0]
    copy(v, before)
    outcome = _agree(dae, work, t, v)
    worst = status["worst"]
    if outcome == FAILED:
        status["settled_before"] = 0
        for i in range(dae.n_states, work.vectors.shape[1]):
            v[i] = 0.0
        outcome = _agree(dae, work, t, v)
    if outcome == FAILED:
        outcome = _ramp_up(dae, work, t, v)
    if outcome != OK:
        copy(before, v)
        status["worst"] = worst
    return outcome
