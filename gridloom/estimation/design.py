"""Fixed gains: the steady states of the Kalman filters, and pole placement."""

import warnings

import numpy as np
from scipy import linalg

from gridloom.errors import GridloomError, listing
from gridloom.estimation.filter import whitener
from gridloom.estimation.plant import LinearPlant
from gridloom.estimation.problem import Problem
from gridloom.numerics.riccati import RiccatiMap, riccati_flow, settle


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
    B, D = (
        problem.rates[:, problem.carried[problem.n_states :]],
        problem.readings[:, problem.carried[problem.n_states :]],
    )
    R, S = (problem.R + D @ problem.M @ D.T) * sample_time, B @ problem.M @ D.T * sample_time
    G = information(problem, problem.C, R)
    coupling = np.linalg.solve(R, S.T).T
    A, Q = problem.A - coupling @ problem.C, problem.intensity + B @ problem.M @ B.T * sample_time - coupling @ S.T
    P = _settled(riccati_flow(A, G, Q, 1 / max(abs(np.linalg.eigvals(A)).max(initial=0.0), 1.0)), problem)
    return P, np.linalg.solve(R, problem.C @ P).T + coupling


def placed_gain(plant: LinearPlant, h: float | None) -> np.ndarray:
    """The gain that gives the error the chosen poles: in continuous time, or for an update every h."""
    from scipy import signal

    problem, n = plant.problem, plant.problem.n_states
    poles = _default_poles(problem.A) if problem.options.poles is None else np.array(problem.options.poles, complex)
    if poles.shape != (n,) or not (poles.real < 0).all():
        raise GridloomError(
            f"poles needs {n} values with negative real parts, one for each of {listing(problem.states)}."
        )
    A = problem.A if h is None else plant.step(h).transition[:n, :n]
    C = problem.C if h is None else problem.C @ A
    A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
    # Channels that repeat each other are merged, since the placement needs independent ones.
    U, sizes, Vt = np.linalg.svd(C * scale, full_matrices=False)
    kept = sizes > 1e-10 * sizes[0]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the conditioning could be better still
            placed = signal.place_poles(A.T, Vt[kept].T, poles if h is None else np.exp(poles * h)).gain_matrix.T
    except ValueError as error:
        raise GridloomError(f'These poles cannot be placed: {error}. Move them apart, or use method="kf".') from None
    gain = scale[:, None] * placed @ (U[:, kept] / sizes[kept]).T
    return gain if h is None else np.pad(gain, ((0, problem.size - n), (0, 0)))


def _default_poles(A: np.ndarray) -> np.ndarray:
    """The model's own, moved left far enough that each decays."""
    values = np.linalg.eigvals(A)
    moving = abs(values)[abs(values) > 1e-6]
    shift = moving.min() if len(moving) else 1.0
    apart = 1 + 0.1 * np.cumsum(values.imag == 0) / len(values) * (values.imag == 0)
    return (-abs(values.real) - shift) * apart + 1j * values.imag


def _settled(flow: RiccatiMap, problem: Problem) -> np.ndarray:
    P = settle(flow)
    if P is None:
        raise GridloomError(
            f'The filter for "{problem.model.name}" has no steady state: noise builds up where no sensor sees it. '
            "Look at gl.observability, and add a sensor."
        )
    return P
