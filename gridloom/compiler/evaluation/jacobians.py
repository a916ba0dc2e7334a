"""Linearise reduced equations into dense matrices."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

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


def tangent(
    dynamics: Dynamics, t: float, v: np.ndarray, rows: sparse.csr_array | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The derivatives of the rates and of the wanted slots, or rows·v, by each slot in v; 0 by algebraic ones."""
    through = dynamics.sensitivity(t, v)
    jacobian, outputs = dynamics.rhs @ through, (dynamics.outputs if rows is None else rows) @ through
    algebraic = slice(dynamics.n_states, dynamics.n)
    rates, results = np.zeros((dynamics.n_states, jacobian.shape[1])), outputs.toarray()
    results[:, algebraic] = 0.0
    acting = np.unique(jacobian.indices)
    acting = acting[(acting < dynamics.n_states) | (acting >= dynamics.n)]
    solved = dynamics.solve(jacobian, jacobian[:, acting].toarray())
    rates[:, acting] = solved[: dynamics.n_states]
    results[:, acting] += outputs[:, algebraic] @ solved[algebraic]
    return rates, results


class Tangents:
    """`tangent` at many times at once, by the states and then by the known slots at the `places`."""

    def __init__(self, dynamics: Dynamics, places: np.ndarray) -> None:
        self._dynamics, terms, n = dynamics, dynamics.terms, dynamics.n
        self._rows, columns = sparse.vstack([dynamics.rhs, dynamics.outputs], "csc"), np.append(np.arange(n), places)
        self._linear = self._rows[:, columns].toarray()
        # Each slope of a term adds to the entries in the term's rows and in its argument's columns.
        left = sparse.coo_array(self._rows[:, terms.slope_output].T)
        right = sparse.coo_array(dynamics.arguments[:, columns][terms.slope_argument[left.row]])
        entries = left.col[right.row] * len(columns) + right.col, terms.slope_source[left.row[right.row]]
        self._spread = sparse.csr_array(
            (left.data[right.row] * right.data, entries), (self._linear.size, terms.n_slopes)
        )

    def at(self, times: np.ndarray, v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """v has a column for each time. Algebraic unknowns that enter linearly need not be right in it."""
        n, states = self._dynamics.n, self._dynamics.n_states
        mass = np.broadcast_to(self._dynamics.mass[:, :states].toarray(), (len(times), n, states))
        for is_last in (False, True):
            slopes = (self._spread @ self._evaluate(times, v)).T.reshape(len(times), *self._linear.shape) + self._linear
            square = np.concatenate([mass, -slopes[:, :n, states:n]], axis=2)
            if not is_last:
                v[states:n] += np.linalg.solve(square, (self._rows @ v)[:n].T[..., None])[:, states:, 0].T
        given = np.delete(slopes, slice(states, n), axis=2)
        solved = np.linalg.solve(square, given[:, :n])
        return solved[:, :states], given[:, n:] + slopes[:, n:, states:n] @ solved[:, states:]

    def _evaluate(self, times: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Renew the terms, and return their slopes."""
        terms, arguments = self._dynamics.terms, self._dynamics.arguments @ v
        slopes = np.zeros((terms.n_slopes, len(times)))
        for kernel, count, *offsets in terms.table:
            buffers = arguments, terms.parameters[:, None], v, slopes
            parts = (each[first:] for each, first in zip(buffers, offsets, strict=True))
            arg, par, values, own = (
                each[: len(each) // count * count].reshape(-1, count, each.shape[1]) for each in parts
            )
            with np.errstate(all="ignore"):
                kernel.terms(times, arg, par, values, slice(None))
                kernel.slopes(times, arg, par, own, slice(None))
        return np.nan_to_num(slopes, posinf=0.0, neginf=0.0)


def state_space(
    dynamics: Dynamics, t: float, v: np.ndarray, places: np.ndarray, rows: sparse.csr_array | None = None
) -> tuple[np.ndarray, ...]:
    """A, B, C and D at v, from the inputs at these places to the wanted slots, or to rows·v."""
    (rates, results), n = tangent(dynamics, t, v, rows), dynamics.n_states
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
