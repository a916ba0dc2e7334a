"""A linear model as a dense system, with its sources as extra states."""

from dataclasses import dataclass

import numpy as np

from gridloom.compiler.evaluation.dynamics import Dynamics
from gridloom.compiler.evaluation.restart import solve_consistency


@dataclass(frozen=True)
class Affine:
    """With s = v[reads], which is the states and then the sources: s' = matrix·s, and the algebraic unknowns are
    algebraic·s. A held input has a zero row, and a sinusoid is an oscillator, so exp(matrix·h) is exact."""

    reads: np.ndarray
    matrix: np.ndarray
    algebraic: np.ndarray


def affine(dynamics: Dynamics, also: np.ndarray | None = None) -> Affine:
    """`also` lists more sources to carry than those that drive the model."""
    n_states, partners = dynamics.n_states, dynamics.rate_partners
    used = {place for place in [*dynamics.rhs.indices.tolist(), *([] if also is None else also)] if place >= dynamics.n}
    pairs = [pair for pair in partners.items() if used.intersection(pair)]
    reads = np.array([*range(n_states), *sorted(used.union(*pairs))], np.int64)
    solved = solve_consistency(dynamics, dynamics.rhs, dynamics.rhs[:, reads].toarray())
    matrix = np.zeros((len(reads), len(reads)))
    matrix[:n_states] = solved[:n_states]
    for term, rate in pairs:
        i, j = np.searchsorted(reads, [term, rate])
        matrix[i, j], matrix[j, i] = 1.0, -dynamics.squared_frequencies[term]
    return Affine(reads, matrix, solved[n_states:])
