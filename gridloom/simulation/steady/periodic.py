"""The periodic steady state of a model with sources that repeat, as its v at time zero."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.compiler import Dynamics
from gridloom.errors import GridloomError, listing
from gridloom.numerics import ROUNDING, TINY
from gridloom.simulation.results import SAME_TIME
from gridloom.simulation.time_domain.engines import Solver
from gridloom.simulation.time_domain.runner import Runner

_DAMPING, _GROWING = 1e-9, 1e-2  # a trace of it, and the share of a response that refinement has not settled
_REPEATS, _RTOL, _NUDGE = 1e-8, 1e-10, 1e-5  # of a peak; runs a hundred times finer; that tolerance's root
_LEAST_PEAK = 1e-6  # of the largest, so that a state at rest is not held to its own rounding error
_SAMPLES, _WARM_UP, _MOST_SHOTS = 32, 5, 25  # rows for the peaks; periods for the fast modes to die; Newton's steps
_ROUGH, _MOST_DIRECTIONS = 1e-3, 60  # for each Newton step, in which a direction costs the run of a period
_MOST_CYCLES, _SAME_RATIO = 100, 1e-9  # of the slowest source in a common period, which must fit to rounding error


def oscillating(dynamics: Dynamics) -> np.ndarray:
    """The places in v of the sinusoids that drive the model."""
    used = np.unique(dynamics.rhs.indices)
    terms = used[used > dynamics.one]
    return terms[dynamics.terms.squared_frequencies[terms - dynamics.one - 1] > 0]


def solve_phasors(dynamics: Dynamics, v: np.ndarray, t: float = 0.0) -> None:
    """For a linear model: add up its responses at each frequency."""
    n, rhs, partners = dynamics.n, dynamics.rhs, dynamics.rate_partners
    dynamics.force(t, v)
    omega = np.sqrt(np.nan_to_num(dynamics.squared_frequencies))
    phasors = np.where(np.arange(len(v)) >= n, v, 0.0).astype(complex)
    for term, rate in partners.items():
        if omega[term]:
            phasors[term] -= 1j * v[rate] / omega[term]
            phasors[rate] = 1j * omega[term] * phasors[term]
    total, resting = np.zeros(n), v[:n].copy()
    # A state that is free to rest anywhere keeps its guess, less the share that the sinusoids have in that.
    resting[: dynamics.n_states] -= dynamics.jumps(t, v) @ np.where(omega > 0, v, 0.0)
    for each in np.unique([0.0, *omega[oscillating(dynamics)]]):
        drive = rhs @ np.where(omega == each, phasors, 0.0)
        matrix = 1j * each * dynamics.mass - rhs[:, :n]
        # A trace of damping lets an undriven mode at this very frequency stay at rest; refinement takes it out again.
        factors = linalg.splu(sparse.csc_array(matrix + _DAMPING * (each or 1.0) * dynamics.mass))
        response = np.zeros(n, complex) if each else resting.astype(complex)
        for _ in range(4):
            response += factors.solve(drive - matrix @ response)
        if abs(factors.solve(drive - matrix @ response)).max() > _GROWING * max(abs(response).max(), abs(v[:n]).max()):
            growing = dynamics.names([int(abs(response).argmax())])[0]
            raise GridloomError(
                f"No steady state: {growing} grows without end, driven at {each / 2 / math.pi:g} Hz with no damping. "
                'Add a resistance, or give start="zero".'
            )
        total += response.real
    v[:n] = total


def shoot(dynamics: Dynamics, v: np.ndarray, backend: str) -> None:
    """For a nonlinear model: find the states that one period leads back to, by a Newton-Krylov method."""
    period, n = common_period(dynamics), dynamics.n_states
    solver = Solver("radau", rtol=_RTOL, atol=ROUNDING, backend=backend)

    def advance(states: np.ndarray, periods: int = 1) -> tuple[np.ndarray, np.ndarray]:
        after = np.concatenate([states, v[n:]])
        runner = Runner(np.linspace(0, periods * period, _SAMPLES + 1), period / _SAMPLES / 2, solver, scheduled=False)
        runner.run(dynamics, after, 0.0, periods * period, last=True)
        return after, abs(runner.segments[0].table[:, :n]).max(axis=0)

    v[:], before = advance(v[:n], _WARM_UP)[0], np.inf
    for _ in range(_MOST_SHOTS):
        after, peaks = advance(v[:n])
        scale = peaks + _LEAST_PEAK * peaks.max(initial=0.0) + ROUNDING
        miss = (after[:n] - v[:n]) / scale
        worst_miss = abs(miss).max(initial=0.0)
        # A state that rests at zero, like a locked PLL's integral, has little but the runs' own error for a size.
        is_negligible = (abs(miss * scale) < Solver.rtol * scale + Solver.atol).all()
        if worst_miss < _REPEATS or (is_negligible and worst_miss > before / 2):
            v[:] = after
            return
        before = worst_miss

        def shortfall(direction: np.ndarray, after: np.ndarray = after, scale: np.ndarray = scale) -> np.ndarray:
            nudge = _NUDGE / max(float(np.linalg.norm(direction)), TINY)
            return direction - (advance(v[:n] + nudge * direction * scale)[0][:n] - after[:n]) / (nudge * scale)

        operator = linalg.LinearOperator((n, n), shortfall, dtype=float)
        change = linalg.gmres(operator, miss, rtol=_ROUGH, restart=min(n, _MOST_DIRECTIONS), maxiter=1)[0]
        v[:] = advance(v[:n] + change * scale / max(1.0, abs(change).max() / 2))[0]
    worst = dynamics.names(np.argsort(-abs(miss))[:4])
    raise GridloomError(
        f"No periodic steady state was found: {listing(worst)} would not repeat after {period:g} s. "
        'To simulate anyway, give start="zero".'
    )


def periodic_change(dynamics: Dynamics, v: np.ndarray, t: float, backend: str) -> np.ndarray:
    """How the states of the periodic steady state v change from time zero to t."""
    before, after = v.copy(), v.copy()
    if dynamics.is_linear:
        solve_phasors(dynamics, before)
        solve_phasors(dynamics, after, t)
    elif (span := t % common_period(dynamics)) > SAME_TIME:
        runner = Runner(np.array([0.0, span]), span, Solver("radau", backend=backend), scheduled=False)
        runner.run(dynamics, after, 0.0, span, last=True)
    return (after - before)[: dynamics.n_states]


def source_frequencies(dynamics: Dynamics) -> np.ndarray:
    """Those at which the model's sources repeat, in Hz, rising."""
    squared = dynamics.terms.squared_frequencies[oscillating(dynamics) - dynamics.one - 1]
    return np.unique([*np.sqrt(squared), *dynamics.terms.speeds]) / (2 * math.pi)


def common_period(dynamics: Dynamics) -> float:
    frequencies = source_frequencies(dynamics)
    ratios = [Fraction(each / frequencies[0]).limit_denominator(_MOST_CYCLES) for each in frequencies]
    if not np.allclose([float(each) for each in ratios], frequencies / frequencies[0], rtol=_SAME_RATIO, atol=0):
        raise GridloomError(
            f"The sources at {listing(f'{each:g}' for each in frequencies)} Hz have no common period, "
            'so there is no periodic steady state. Give start="zero".'
        )
    return math.lcm(*(each.denominator for each in ratios)) / frequencies[0]
