"""Linearise reduced equations into dense matrices."""

from dataclasses import dataclass

import numpy as np

from .dynamics import Dynamics

_CANCELLED = 1e-9  # of a sum's parts: the rounding error of an ill-scaled solution


@dataclass(frozen=True)
class Affine:
    """A linear model with its sources as extra states.

    With s = v[reads], which is the states and then the sources: s' = matrix·s, and the algebraic unknowns are
    algebraic·s. A held input has a zero row, and a sinusoid is an oscillator, so exp(matrix·h) is exact.
    """

    reads: np.ndarray
    matrix: np.ndarray
    algebraic: np.ndarray


def affine(dynamics: Dynamics, also: np.ndarray | None = None) -> Affine:
    """`also` lists more sources to carry than those that drive the model."""
    n_states, partners = dynamics.n_states, dynamics.rate_partners
    used = {place for place in [*dynamics.rhs.indices.tolist(), *([] if also is None else also)] if place >= dynamics.n}
    pairs = [pair for pair in partners.items() if used.intersection(pair)]
    reads = np.array([*range(n_states), *sorted(used.union(*pairs))], np.int64)
    solved = dynamics.solve(dynamics.rhs, dynamics.rhs[:, reads].toarray())
    matrix = np.zeros((len(reads), len(reads)))
    matrix[:n_states] = solved[:n_states]
    for term, rate in pairs:
        i, j = np.searchsorted(reads, [term, rate])
        matrix[i, j], matrix[j, i] = 1.0, -dynamics.squared_frequencies[term]
    return Affine(reads, matrix, solved[n_states:])


def tangent(dynamics: Dynamics, t: float, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the states' rates and of the wanted slots by each slot in v; 0 by algebraic ones."""
    through = dynamics.sensitivity(t, v)
    jacobian, outputs = dynamics.rhs @ through, dynamics.outputs @ through
    algebraic = slice(dynamics.n_states, dynamics.n)
    rates, results = np.zeros((dynamics.n_states, jacobian.shape[1])), outputs.toarray()
    results[:, algebraic] = 0.0
    acting = np.unique(jacobian.indices)
    acting = acting[(acting < dynamics.n_states) | (acting >= dynamics.n)]
    solved = dynamics.solve(jacobian, jacobian[:, acting].toarray())
    rates[:, acting] = solved[: dynamics.n_states]
    results[:, acting] += outputs[:, algebraic] @ solved[algebraic]
    return rates, results


def state_space(dynamics: Dynamics, t: float, v: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, ...]:
    """A, B, C and D at v, from the inputs at these places to the wanted slots."""
    (rates, results), n = tangent(dynamics, t, v), dynamics.n_states
    # Where a source fixes part of a state at once, the state of the linear model is the rest of it.
    jump = dynamics.jumps(t, v)[:, places].toarray()
    A, C = rates[:, :n], results[:, :n]
    return A, rates[:, places] + A @ jump, C, results[:, places] + C @ jump


def stores(dynamics: Dynamics, t: float, v: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The slots of the states and of those that constraints tie to them. For each, a row that reads it from the states,
    and a column with the share of each state's inertia that is its own. The products of all these sum to the identity.
    """
    n = dynamics.n_states
    reading = dynamics.mismatch[:, dynamics.columns[:n]].toarray()
    holding = -dynamics.solve(dynamics.rhs @ dynamics.sensitivity(t, v), dynamics.kicks.toarray())[:n]
    slots = np.concatenate([dynamics.columns[:n], dynamics.constrained])
    return slots, np.vstack([np.eye(n), reading]), np.hstack([np.eye(n) - holding @ reading, holding])


def impulsive_outputs(dynamics: Dynamics, t: float, v: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The wanted slots that answer a step at one of these places with an impulse."""
    miss = dynamics.mismatch[:, dynamics.columns[places]]
    if not miss.nnz:
        return np.zeros(0, int)
    through, algebraic = dynamics.sensitivity(t, v), slice(dynamics.n_states, dynamics.n)
    solved = dynamics.solve(dynamics.rhs @ through, (dynamics.kicks @ miss).toarray())[algebraic]
    direct, reading = (dynamics.output_kicks @ miss).toarray(), (dynamics.outputs @ through)[:, algebraic]
    size = abs(direct) + np.outer(abs(reading).sum(axis=1), abs(solved).max(axis=0, initial=0.0))
    return np.flatnonzero((abs(direct + reading @ solved) > _CANCELLED * size).any(axis=1))
