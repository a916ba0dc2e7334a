"""The implicit methods, all in one form: collocation that ends on the step's last point."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

PROBE = 0.42  # of a step: about where the polynomials through three and through five nodes stray furthest


class Tableau(NamedTuple):
    """The stage increments Z solve mass·(inverse @ Z)/h = F(w + Z) + carry·F(w).

    Newton's method works on the eigenvalues of `inverse`: the real one first, then one of each complex pair.
    """

    nodes: np.ndarray
    inverse: np.ndarray
    carry: float
    shifts: np.ndarray
    to_modes: np.ndarray  # real rows: the real mode, then the real and the imaginary part of each complex one
    from_modes: np.ndarray
    error: np.ndarray  # weights of Z in the embedded error estimate
    basis: np.ndarray  # powers of the step's fraction to weights of Z
    probe: np.ndarray  # weights of Z in the polynomial and in its slope, at the fraction PROBE


@cache
def radau(stages: int) -> Tableau:
    """Radau IIA, of order 2·stages − 1, for an odd number of stages. One stage is backward Euler."""
    nodes = np.sort((legendre.legroots([0] * (stages - 1) + [-1, 1]).real + 1) / 2)
    nodes[-1] = 1.0
    powers = np.arange(1, stages + 1)
    vandermonde = nodes[:, None] ** (powers - 1)
    matrix = nodes[:, None] ** powers / powers @ np.linalg.inv(vandermonde)
    inverse = np.linalg.inv(matrix)
    values, vectors = np.linalg.eig(inverse)
    real, pairs = np.argmin(abs(values.imag)), np.flatnonzero(values.imag > 0)
    columns = [vectors[:, real].real, *(part for k in pairs for part in (vectors[:, k].real, -vectors[:, k].imag))]
    from_modes = np.column_stack(columns)
    gamma = values[real].real
    embedded = np.linalg.solve(vandermonde.T, 1 / powers - (powers == 1) / gamma)
    basis = np.linalg.inv(nodes[:, None] ** powers)
    return Tableau(
        nodes=nodes,
        inverse=inverse,
        carry=0.0,
        shifts=np.array([gamma, *values[pairs]], dtype=complex),
        to_modes=np.linalg.inv(from_modes),
        from_modes=np.ascontiguousarray(from_modes),
        error=gamma * (embedded - matrix[-1]) @ inverse,
        basis=basis,
        probe=np.array([PROBE**powers, powers * PROBE ** (powers - 1)]) @ basis,
    )


def trapezoidal() -> Tableau:
    return radau(1)._replace(inverse=np.array([[2.0]]), shifts=np.array([2.0 + 0j]), carry=1.0)
