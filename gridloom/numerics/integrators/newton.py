"""Newton's method inside the time loop: for one implicit step, and for the algebraic variables after a jump."""

from typing import NamedTuple

import numpy as np

from gridloom.numerics.integrators.dae import Dae, combine, copy, multiply, update_jacobian, update_terms
from gridloom.numerics.integrators.tableau import Tableau
from gridloom.numerics.jit import routine
from gridloom.numerics.linear.lu import OK, SINGULAR, Factors, factor, solve

FAILED = 3

STATUS = np.dtype(
    [
        ("t", float),
        ("h", float),  # the step to try next
        ("origin", float),  # where the last step began
        ("span", float),  # how long it was; 0 when there is none to extrapolate
        ("factored", float),  # the step that the factors are for; 0 when they are out of date
        ("contraction", float),
        ("rtol", float),
        ("atol", float),
        ("fixed", float),  # the fixed step, or 0
        ("longest", float),
        ("resolution", float),
        ("instant", np.int64),
        ("jacobian_age", np.int64),  # in steps; -1 when it must be renewed
        ("settled_before", np.int64),
        ("worst", np.int64),  # the unknown that did most to fail the last test
        ("iterations", np.int64),
        ("damped", np.int64),  # how many more steps are taken by backward Euler
        ("quick_switches", np.int64),
        ("chattered", np.int64),
        ("steps", np.int64),
    ],
    align=True,
)


class Work(NamedTuple):
    status: np.ndarray
    real: Factors
    pairs: Factors
    consistency: Factors
    jacobian: np.ndarray
    stages: np.ndarray  # Z of this step, Z of the last, residuals, modes
    vectors: np.ndarray  # w at the start of the last step, F(w), 1/tolerance, peak of |w|, two for scratch
    complex_side: np.ndarray
    weights: np.ndarray
    trial: np.ndarray  # a second v


START, FORCE, WEIGHT, PEAK, SCRATCH, SPARE = range(6)
CURRENT, PREVIOUS, RESIDUAL, MODES = range(4)


@routine
def weighted_norm(work: Work, x: np.ndarray, largest: float) -> float:
    """The larger of `largest` and x's largest entry in units of its tolerance. NaN counts as infinite."""
    weight = work.vectors[WEIGHT]
    for i in range(len(weight)):
        size = abs(x[i]) * weight[i]
        if not size <= largest:
            largest = size if size == size else np.inf
            work.status[0]["worst"] = i
    return largest


@routine
def update_weights(work: Work, v: np.ndarray) -> None:
    """Tolerances go by each unknown's peak so far, so that a waveform is not held to more near its zeros."""
    status, weight, peak = work.status[0], work.vectors[WEIGHT], work.vectors[PEAK]
    for i in range(len(peak)):
        peak[i] = max(peak[i], abs(v[i]))
        weight[i] = 1.0 / (status["atol"] + status["rtol"] * peak[i])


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
def solve_stages(dae: Dae, method: Tableau, work: Work, h: float, v: np.ndarray, patience: int) -> bool:
    """Improve the stage increments from their guess, with the factors as they are. Return whether they converged."""
    status, trial, side = work.status[0], work.trial, work.complex_side
    Z, residual, modes = work.stages[CURRENT], work.stages[RESIDUAL], work.stages[MODES]
    force, scratch, spare = work.vectors[FORCE], work.vectors[SCRATCH], work.vectors[SPARE]
    count, n = Z.shape
    enough = min(0.03, max(np.sqrt(status["rtol"]), 1e-14 / status["rtol"]))
    contraction, before = max(status["contraction"], 1e-8) ** 0.8, 0.0
    for iteration in range(patience):
        for stage in range(count):
            increment, out = Z[stage], residual[stage]
            for i in range(n):
                trial[i] = v[i] + increment[i]
            update_terms(dae.kernels, status["t"] + method.nodes[stage] * h, trial)
            multiply(dae.rhs, trial, out)
            combine(method.inverse[stage], Z, scratch)
            multiply(dae.mass, scratch, spare)
            per_step = 1.0 / h
            for i in range(n):
                out[i] += method.carry * force[i] - per_step * spare[i]
        for mode in range(count):
            combine(method.to_modes[mode], residual, modes[mode])
        solve(work.real, modes[0])
        if count > 1:
            for pair in range(count // 2):
                for i in range(n):
                    side[pair * n + i] = complex(modes[2 * pair + 1, i], modes[2 * pair + 2, i])
            solve(work.pairs, side)
            for pair in range(count // 2):
                for i in range(n):
                    modes[2 * pair + 1, i], modes[2 * pair + 2, i] = side[pair * n + i].real, side[pair * n + i].imag
        change = 0.0
        for stage in range(count):
            combine(method.from_modes[stage], modes, scratch)
            change = weighted_norm(work, scratch, change)
            increment = Z[stage]
            for i in range(n):
                increment[i] += scratch[i]
        if iteration:
            contraction = change / before
        if change < 0.1 * enough or (contraction < 1.0 and contraction * change < enough * (1.0 - contraction)):
            status["contraction"], status["iterations"] = min(contraction, 1.0), iteration + 1
            return True
        if change == np.inf or (iteration and not contraction < 0.95):
            # Rounding error keeps very stiff equations from contracting further, and is harmless this small.
            status["iterations"] = iteration + 1
            return change < 0.1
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
def solve_algebraic(dae: Dae, work: Work, t: float, v: np.ndarray) -> int:
    """Solve for the algebraic variables at fixed states, and bring the terms and F(w) up to date."""
    status, factors = work.status[0], work.consistency
    force, change = work.vectors[FORCE], work.vectors[SCRATCH]
    n, size, before = len(force), np.inf, np.inf
    for _ in range(40):
        update_terms(dae.kernels, t, v)
        multiply(dae.rhs, v, force)
        if dae.n_states == n or size < 0.01:
            return OK
        if not status["settled_before"] or size > 0.1 * before:
            outcome = factor_consistency(dae, work, t, v)
            if outcome != OK:
                return outcome
        copy(force, change)
        solve(factors, change)
        for i in range(n):
            if i < dae.n_states:
                change[i] = 0.0
            v[i] += change[i]
        before, size = size, weighted_norm(work, change, 0.0)
        update_weights(work, v)
    return FAILED
