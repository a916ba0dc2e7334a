"""Newton's method inside the time loop: for one implicit step, and for the algebraic variables after a jump."""

import numpy as np

from gridloom.numerics import TINY_ROOT
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import OK, SINGULAR, factor, solve
from .dae import Dae, combine, copy, multiply, update_at, update_jacobian
from .tableau import Tableau
from .workspace import (
    CURRENT,
    FAILED,
    FORCE,
    MODES,
    RESIDUAL,
    SCRATCH,
    SPARE,
    WEIGHT,
    Work,
    update_weights,
    weighted_norm,
)

# The test of convergence follows Hairer and Wanner's. Changes count in tolerances.
_ENOUGH, _FINEST = 0.03, 1e-14  # the error to leave: small beside the step's own, but not below rounding
_BEST_CONTRACTION, _DOUBT = 1e-8, 0.8  # the last step's contraction is trusted to this power
_SMALL, _STUCK = 0.1, 0.95  # one order of magnitude; a contraction that no patience would outlast
_SETTLED, _MOST_ITERATIONS = 0.01, 200  # after a jump the guess is poor, and each halving counts
_STEEP_ROUNDING = 1e-8  # of an exponential whose argument is the small difference of large voltages
_LEAST_SHARE = 1e-9  # of a correction: a thermal voltage beside the highest that a grid has


@routine
def factor_step(dae: Dae, method: Tableau, work: Work, h: float) -> int:
    mass, jacobian, count = dae.jacobian.mass, work.jacobian, len(work.jacobian)
    shift = method.shifts[0].real / h
    for p in range(count):
        work.real.value[p] = shift * mass[p] - jacobian[p]
    for pair in range(1, len(method.shifts)):
        turned, block = method.shifts[pair] / h, work.pairs.value[(pair - 1) * count :]
        for p in range(count):
            block[p] = turned * mass[p] - jacobian[p]
    outcome = factor(work.real)
    if outcome == OK and len(method.shifts) > 1:
        outcome = factor(work.pairs)
    work.status[0]["factored"] = h if outcome == OK else 0.0
    return outcome


@routine
def _residuals(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray) -> None:
    Z, trial, per_step = work.stages[CURRENT], work.trial, 1.0 / h
    force, scratch, spare = work.vectors[FORCE], work.vectors[SCRATCH], work.vectors[SPARE]
    for stage in range(len(Z)):
        increment, out = Z[stage], work.stages[RESIDUAL, stage]
        for i in range(len(out)):
            trial[i] = v[i] + increment[i]
        update_at(dae, work.status[0]["t"] + method.nodes[stage] * h, trial)
        multiply(dae.rhs, trial, out)
        combine(method.inverse[stage], Z, scratch)
        multiply(dae.mass, scratch, spare)
        for i in range(len(out)):
            out[i] += method.carry * force[i] - per_step * spare[i]


@routine
def steep_miss(dae: Dae, work: Work, h: float, v: np.ndarray, residual: np.ndarray) -> float:
    """The steep equations' largest residual in a step h, beside what the tolerances allow at v.

    A correction says little of those: an old slope, a million times too steep, makes any residual look harmless.
    """
    status, weight, largest = work.status[0], work.vectors[WEIGHT], 0.0
    for row in dae.steep:
        allowed = 0.0
        for p in range(dae.rhs.start[row], dae.rhs.start[row + 1]):
            j = dae.rhs.column[p]
            share = status["atol"] + max(status["rtol"], _STEEP_ROUNDING) * abs(v[j])
            allowed += abs(dae.rhs.value[p]) * (1.0 / weight[j] if j < len(weight) else share)
        for p in range(dae.mass.start[row], dae.mass.start[row + 1]):
            allowed += abs(dae.mass.value[p]) / (weight[dae.mass.column[p]] * h)
        largest = max(largest, abs(residual[row]) / allowed)
    return largest


@routine
def _correct(method: Tableau, work: Work) -> float:
    """Solve for each of the method's modes by itself, move the stages, and return by how many tolerances."""
    modes, side, scratch, change = work.stages[MODES], work.complex_side, work.vectors[SCRATCH], 0.0
    count, n = modes.shape
    for mode in range(count):
        combine(method.to_modes[mode], work.stages[RESIDUAL], modes[mode])
    solve(work.real, modes[0])
    if count > 1:
        for pair in range(count // 2):
            for i in range(n):
                side[pair * n + i] = complex(modes[2 * pair + 1, i], modes[2 * pair + 2, i])
        solve(work.pairs, side)
        for pair in range(count // 2):
            for i in range(n):
                modes[2 * pair + 1, i], modes[2 * pair + 2, i] = side[pair * n + i].real, side[pair * n + i].imag
    for stage in range(count):
        combine(method.from_modes[stage], modes, scratch)
        change, increment = weighted_norm(work, scratch, change), work.stages[CURRENT, stage]
        for i in range(n):
            increment[i] += scratch[i]
    return change


@routine
def solve_stages(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray, patience: int) -> bool:
    """Improve the stage increments from their guess, with the factors as they are. Return whether they converged."""
    status, before = work.status[0], 0.0
    enough = min(_ENOUGH, max(np.sqrt(status["rtol"]), _FINEST / status["rtol"]))
    contraction = max(status["contraction"], _BEST_CONTRACTION) ** _DOUBT
    for iteration in range(patience):
        _residuals(dae, method, work, h, v)
        miss = steep_miss(dae, work, h, work.trial, work.stages[RESIDUAL, len(method.nodes) - 1])
        change = _correct(method, work)
        contraction = change / before if iteration else contraction
        is_near = change < _SMALL * enough or (contraction < 1.0 and contraction * change < enough * (1 - contraction))
        if is_near and miss <= _SMALL:
            status["contraction"], status["iterations"] = min(contraction, 1.0), iteration + 1
            return True
        if change == np.inf or (iteration and not contraction < _STUCK):
            # Rounding error keeps very stiff equations from contracting further, and is harmless this small.
            status["iterations"] = iteration + 1
            return change < _SMALL and miss <= 1.0
        before = change
    return False


@routine
def factor_consistency(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    """Factor the matrix that gives the states' rates and the corrections to the algebraic variables."""
    factors, pattern = work.consistency, dae.jacobian
    update_jacobian(dae.kernels, pattern, t, v, factors.value)
    for p in range(len(factors.value)):
        factors.value[p] = pattern.mass[p] if p < pattern.start[dae.n_states] else -factors.value[p]
    outcome = factor(factors)
    work.status[0]["settled_before"] = outcome == OK
    return FAILED if outcome == SINGULAR else outcome


@routine
def _correction(dae: Dae, work: Work) -> float:
    """Leave Newton's correction for F(w) in the scratch vector, and return its size."""
    change = work.vectors[SCRATCH]
    copy(work.vectors[FORCE], change)
    solve(work.consistency, change)
    for i in range(dae.n_states):
        change[i] = 0.0
    return weighted_norm(work, change, 0.0)


@routine
def solve_algebraic(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    """Solve for the algebraic variables at fixed states, and bring the terms and F(w) up to date.

    A correction is halved until the next one, from the same factors, is smaller: Deuflhard's test of monotonicity.
    """
    force, change, last = work.vectors[FORCE], work.vectors[SCRATCH], work.vectors[SPARE]
    before, share, is_fresh, has_factors = np.inf, 1.0, False, work.status[0]["settled_before"] > 0
    for _ in range(_MOST_ITERATIONS):
        update_at(dae, t, v)
        multiply(dae.rhs, v, force)
        if dae.n_states == len(force) or (before < _SETTLED and steep_miss(dae, work, TINY_ROOT, v, force) <= _SMALL):
            update_weights(work, v, True)
            return OK
        size = _correction(dae, work) if has_factors else np.inf
        if 1.0 < before < np.inf and size >= before and share > _LEAST_SHARE:
            back = share / 2 if is_fresh else share  # old factors may point the wrong way, so go all the way back
            for i in range(len(last)):
                v[i] -= back * last[i]
            share, before, has_factors = share - back, before if is_fresh else np.inf, is_fresh
            continue
        is_fresh = size == np.inf or size > _SMALL * before
        if is_fresh:
            update_weights(work, v, False)
            outcome = factor_consistency(dae, work, t, v)
            if outcome != OK:
                return outcome
            size, has_factors = _correction(dae, work), True
            if size == np.inf:
                return FAILED
        for i in range(len(last)):
            v[i], last[i] = v[i] + change[i], change[i]
        before, share = size, 1.0
    return FAILED
