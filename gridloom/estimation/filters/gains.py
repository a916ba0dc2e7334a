"""Fixed gains: the steady states of the Kalman filters, and pole placement."""

import warnings

import numpy as np
from scipy import linalg

from gridloom.errors import GridloomError, listing
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.estimation.problem.problem import Problem
from gridloom.numerics.linear.discretisation import discretise
from gridloom.numerics.linear.riccati import RiccatiMap, riccati_flow, settle
from .base import whitener

_REPEATED, _PLACED = 1e-10, 1e-3  # shares: a channel that adds only rounding error; a pole as good as asked for


def information(problem: Problem, H: np.ndarray, R: np.ndarray) -> np.ndarray:
    """Hᵀ·R⁻¹·H."""
    if exact := [name for name, variance in zip(problem.measured, problem.R.diagonal(), strict=True) if variance <= 0]:
        raise GridloomError(
            f'The method "{problem.options.method}" needs noise on every channel, and {listing(exact)} has none. '
            "Give the sensor a sigma above 0."
        )
    white = whitener(R) @ H
    return white.T @ white


def steady_prior(plant: LinearPlant, h: float) -> np.ndarray:
    """The covariance that the discrete Kalman filter settles at, before its update."""
    step = plant.step(h)
    G = information(plant.problem, plant.H, plant.problem.R)
    return _settled(RiccatiMap(step.transition - np.eye(len(G)), G, step.noise), plant.problem)


def steady_continuous(problem: Problem, sample_time: float) -> tuple[np.ndarray, np.ndarray]:
    """The Kalman-Bucy filter's steady covariance and gain, with the noise densities R·sample_time and M·sample_time."""
    B, D = (each[:, problem.carried[problem.n_states :]] for each in (problem.rates, problem.readings))
    R, S = (problem.R + D @ problem.M @ D.T) * sample_time, B @ problem.M @ D.T * sample_time
    G = information(problem, problem.C, R)
    coupling = np.linalg.solve(R, S.T).T
    A, Q = problem.A - coupling @ problem.C, problem.intensity + B @ problem.M @ B.T * sample_time - coupling @ S.T
    P = _settled(riccati_flow(A, G, Q, 1 / max(abs(np.linalg.eigvals(A)).max(initial=0.0), 1.0)), problem)
    return P, np.linalg.solve(R, problem.C @ P).T + coupling


def constant_gain(plant: LinearPlant, h: float | None) -> np.ndarray:
    """The gain for an update every h, or in continuous time: for the given poles, or else the steady Kalman gain."""
    if plant.problem.options.poles is not None:
        return _placed_gain(plant, h)
    if h is None:
        return steady_continuous(plant.problem, 1.0)[1]
    P = steady_prior(plant, h)
    white = whitener(plant.H @ P @ plant.H.T + plant.problem.R)
    return P @ plant.H.T @ white.T @ white


def _placed_gain(plant: LinearPlant, h: float | None) -> np.ndarray:
    """The gain that gives the error the chosen poles: in continuous time, or for an update every h.

    With fewer poles than states, they replace the slowest modes.
    """
    from scipy import signal

    problem, moving = plant.problem, np.flatnonzero(~plant.problem.is_fixed)
    A, (scale, _) = linalg.matrix_balance(problem.A[np.ix_(moving, moving)], permute=False, separate=True)
    poles, boundary = _poles(problem, np.linalg.eigvals(A))
    T, Z, count = linalg.schur(A, sort=lambda real, imaginary: real > boundary)
    gain = np.zeros((problem.n_states if h is None else problem.size, len(problem.measured)))
    if not count:
        return gain
    slow, basis = T[:count, :count] if h is None else discretise(T[:count, :count], h)[0], scale[:, None] * Z[:, :count]
    C = problem.C[:, moving] @ basis @ (np.eye(count) if h is None else slow)
    # Channels that repeat each other are merged, since the placement needs independent ones.
    U, sizes, Vt = np.linalg.svd(C, full_matrices=False)
    kept, wanted = sizes > _REPEATED * sizes[0], poles if h is None else np.exp(poles * h)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the conditioning could be better still
            result = signal.place_poles(slow.T, Vt[kept].T, wanted)
        if (
            abs(result.computed_poles[:, None] - wanted).min(axis=0).max()
            > _PLACED * abs(wanted - (h is not None)).max()
        ):
            raise ValueError("the sensors hardly see one of the modes")
    except ValueError as error:
        raise GridloomError(f'The poles cannot be placed: {error}. Give fewer or others, or use method="kf".') from None
    gain[moving] = basis @ result.gain_matrix.T @ (U[:, kept] / sizes[kept]).T
    return gain


def _poles(problem: Problem, modes: np.ndarray) -> tuple[np.ndarray, float]:
    """The new poles, and the real part above which a mode gives way to one."""
    modes = modes[np.argsort(-modes.real, kind="stable")]
    poles = np.array(problem.options.poles, complex, ndmin=1)
    count = len(poles)
    if not 0 < count <= len(modes) or not (poles.real < 0).all():
        raise GridloomError(f"poles takes up to {len(modes)} values, all with negative real parts.")
    if count < len(modes) and (modes[count].real >= 0 or np.isclose(modes[count].real, modes[count - 1].real)):
        raise GridloomError(f"{count} poles would leave the mode at {modes[count]:.4g} behind. Give more of them.")
    return poles, (modes[count - 1].real + modes[count].real) / 2 if count < len(modes) else -np.inf


def _settled(flow: RiccatiMap, problem: Problem) -> np.ndarray:
    # A state that never moves is known for good, and its endless information would swamp the doubling.
    moving = np.ix_(*[np.pad(~problem.is_fixed, (0, len(flow.G) - problem.n_states), constant_values=True)] * 2)
    P, found = np.zeros(flow.G.shape), settle(RiccatiMap(*(each[moving] for each in flow)))
    if found is None:
        raise GridloomError(
            f'The filter for "{problem.model.name}" has no steady state: noise builds up where no sensor sees it. '
            "Look at gl.observability, and add a sensor."
        )
    P[moving] = found
    return P
