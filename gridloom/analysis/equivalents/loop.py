"""The rest of a network in its loop with the kept area: what of it matters there, and how far a smaller model is off.

All is worked out frequency by frequency, where circuit constraints and free angles need no special case.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg

from gridloom.blocks import Matrices
from gridloom.numerics import ROUNDING, TINY
from gridloom.numerics.linear.balancing import balancing_bases

_STEP = 0.05  # between frequencies, as a share. The peak of a mode with less damping than this gets some of its own
_LEAST_DAMPING = 0.01  # the probing swing grows as much as a mode lacks of this, so that each peak is finite
_BEYOND = 10.0  # the factor by which the frequencies reach past the slowest and the fastest mode
_STILL = 1e-4  # 1/s; a slower mode is a free angle or an idle integrator


def probes(eigenvalues: np.ndarray) -> np.ndarray:
    """The complex frequencies at which to look at a network with these modes."""
    modes = eigenvalues[abs(eigenvalues) > _STILL]
    sizes, swings = abs(modes) if len(modes) else np.ones(1), modes[modes.imag > _STILL]
    damping = np.maximum(-swings.real / abs(swings), 0.0)
    growth = max(_LEAST_DAMPING - damping.min(initial=1.0), 0.0)
    sharp = damping + growth < _STEP
    peaks = np.log(swings.imag[sharp]) + np.outer([-1, 0, 1], damping[sharp] + growth)
    even = np.arange(np.log(sizes.min() / _BEYOND), np.log(sizes.max() * _BEYOND), _STEP)
    fine = _LEAST_DAMPING / 2
    return (growth + 1j) * np.exp(fine * np.unique(np.round(np.append(even, peaks) / fine)))


class _Resolvent:
    """Solutions with sI − A, which in Schur's form is triangular for every s."""

    def __init__(self, system: Matrices) -> None:
        A, B, C, self.D = system
        if len(A):
            A, (scale, _) = linalg.matrix_balance(A, permute=False, separate=True)
            T, Z = linalg.rsf2csf(*linalg.schur(A))
        else:
            T, Z, scale = A.astype(complex), A, np.ones(0)
        self.back, self.into = scale[:, None] * Z, Z.conj().T / scale
        self.B, self.C, self._shifted, self._values = self.into @ B, C @ self.back, np.asfortranarray(-T), T.diagonal()

    def solve(self, s: complex, right: np.ndarray, trans: str = "N") -> np.ndarray:
        np.fill_diagonal(self._shifted, s - self._values)
        return linalg.solve_triangular(self._shifted, right, trans=trans, check_finite=False) if len(right) else right

    def response(self, s: complex) -> np.ndarray:
        return self.C @ self.solve(s, self.B) + self.D


class Loop:
    """The kept side's first inputs and outputs are the rest's outputs and inputs. Then come currents and variables.

    A variable's error counts as a share of its largest response to a step or to a pulse of those currents, whichever
    share is greater. `groups` has the same number for the d and the q part of a variable, which count together.
    `probed` marks the inputs of the rest that a disturbance of the area might not move.
    """

    def __init__(self, kept: Matrices, rest: Matrices, s: np.ndarray, groups: np.ndarray, probed: np.ndarray) -> None:
        self.s, self.rest, self._solver = s, rest, _Resolvent(rest)
        (gives, takes), area = rest.D.shape, _Resolvent(kept)
        self._members = 1.0 * np.equal.outer(np.unique(groups), groups)
        self._G = np.array([self._solver.response(each) for each in s])
        pieces = [_split(area.response(each), takes, gives, G) for each, G in zip(s, self._G, strict=True)]
        self._K, self._drive, self._reading, powers = map(np.array, zip(*pieces, strict=True))
        if probed.any():
            powers = powers + self._probe(np.eye(takes)[:, probed])
        self._answer = self._closed(self._G)
        sizes = np.sqrt(powers @ self._members.T)
        steps, pulses = sizes.max(axis=0), (abs(s)[:, None] * sizes).max(axis=0)
        moves = steps > ROUNDING * steps.max()
        self._weights = moves * np.maximum(1 / (steps + TINY), abs(s)[:, None] / (pulses + TINY))

    def static_models(self) -> Iterator[Matrices]:
        """The rest's response to a growing exponential, for each decade. That of a passive circuit is a passive one."""
        _, B, C, _ = self.rest
        for rate in 10 ** np.arange(np.log10(abs(self.s[0])), np.log10(abs(self.s[-1]))):
            yield Matrices(np.zeros((0, 0)), B[:0], C[:, :0], self._solver.response(rate).real)

    def error(self, reduced: Matrices) -> np.ndarray:
        """At each frequency, that of the variable which is off most."""
        solver = _Resolvent(reduced)
        miss = self._reading @ (self._closed(np.array([solver.response(each) for each in self.s])) - self._answer)
        return (self._weights * np.sqrt(_power(miss) @ self._members.T)).max(axis=1)

    @cached_property
    def balanced(self) -> Matrices:
        """The rest in states that are as much moved by the area as felt in it, the greatest first."""
        A, B, C, D = self.rest
        if not len(A):
            return self.rest
        into, back, _ = balancing_bases(*self._gramians)
        return Matrices(into @ A @ back, into @ B, C @ back, D)

    def share(self, states: np.ndarray) -> float:
        """How much of what the rest does to the area passes through these of its states: their Hankel norm."""
        P, Q = (each[np.ix_(states, states)] for each in self._gramians)
        return math.sqrt(abs(np.linalg.eigvals(P @ Q)).max(initial=0.0) / (np.vdot(*self._gramians) + TINY))

    @cached_property
    def _gramians(self) -> tuple[np.ndarray, np.ndarray]:
        _, B, C, _ = self.rest
        solver, widths = self._solver, np.sqrt(np.gradient(self.s.imag))
        entering = np.linalg.solve(np.eye(B.shape[1]) - self._K @ self._G, self._drive)
        felt = (self._weights @ self._members)[:, :, None] * self._reading
        felt = np.linalg.qr(felt @ np.linalg.inv(np.eye(len(C)) - self._G @ self._K), "r")
        moved = (width * solver.solve(s, solver.B @ u) for s, width, u in zip(self.s, widths, entering, strict=True))
        seen = (w * solver.solve(s, (y @ solver.C).conj().T, "C") for s, w, y in zip(self.s, widths, felt, strict=True))
        return _gramian(moved, solver.back), _gramian(seen, solver.into.conj().T)

    def _closed(self, G: np.ndarray) -> np.ndarray:
        return G @ np.linalg.solve(np.eye(G.shape[2]) - self._K @ G, self._drive)

    def _probe(self, inputs: np.ndarray) -> np.ndarray:
        """Disturb these inputs too, each so much that the rest answers as to a current. Return the variables' power."""
        usual = np.sqrt(_power(self._closed(self._G)).sum(axis=1).max()) or 1.0
        answers = self._G @ np.linalg.solve(np.eye(len(inputs)) - self._K @ self._G, inputs)
        peaks = np.linalg.norm(answers, axis=1).max(axis=0)
        scale = np.divide(usual, peaks * np.sqrt(len(peaks)), out=np.zeros(len(peaks)), where=peaks > 0)
        self._drive = np.concatenate([self._drive, np.tile(inputs * scale, (len(self.s), 1, 1))], axis=2)
        return _power(self._reading @ (answers * scale))


def _split(K: np.ndarray, takes: int, gives: int, G: np.ndarray) -> tuple[np.ndarray, ...]:
    """The kept side's response from the rest back to it, from the currents to it, and from it to the variables. And
    the variables' power in the loop. The many currents give way to as few as reach the rest in different ways."""
    back, drive, reading, direct = K[:takes, :gives], K[:takes, gives:], K[takes:, :gives], K[takes:, gives:]
    whole = direct + reading @ G @ np.linalg.solve(np.eye(takes) - back @ G, drive)
    return back, np.conj(np.linalg.qr(drive.conj().T, "r")).T, reading, _power(whole)


def _power(responses: np.ndarray) -> np.ndarray:
    return (abs(responses) ** 2).sum(axis=-1)


def _gramian(snapshots: Iterator[np.ndarray], basis: np.ndarray) -> np.ndarray:
    total = np.zeros((len(basis),) * 2, complex, order="F")
    for each in snapshots:
        total = linalg.blas.zherk(1.0, each, 1.0, total, overwrite_c=True) if each.size else total
    return (basis @ (total + np.triu(total, 1).conj().T) @ basis.conj().T).real
