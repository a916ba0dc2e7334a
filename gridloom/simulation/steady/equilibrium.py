"""Find where a model's derivatives vanish, from whatever guess its blocks give."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.compiler import Dynamics
from gridloom.errors import GridloomError
from gridloom.numerics import LEAST_SIZE, TINY

_TOLERANCE = 1e-11  # of a residual, beside the terms that it is the sum of
_NOISY = 1e-8  # what rounding may leave of that in a network with vanishing impedances
_ABSOLUTE = 1e-9  # an error of the unknowns that is negligible in any unit
ENDLESS = 1e9  # s; a step of thirty years, beside which every mode has settled
_EXACT, _CONVERGED = 1e-15, 0.01  # a residual that is all rounding error; a change that ends a step's iterations
_MOST_LEAPS, _MOST_STEPS, _MOST_ITERATIONS, _MOST_ENDLESS = 16, 400, 6, 8  # effort, after which a failure is likelier
_LEAP_TURN, _STEP_TURN, _POLISH_TURN = 1.2, 0.7, 1e-3  # rad, in one iteration; all short of the next equilibrium
_FIRST_STEP, _SHORTEST, _TELLING = 1e-6, 1e-15, 1e5  # s; longer steps blow up what drifts, and say little of a failure
_EASY_GROWTH, _HARD_GROWTH, _SHRINK = 4, 1.5, 5  # of the step, after few iterations, many, and a failure
_WORTH_NAMING = 1e-4  # of the largest residual


def find_equilibrium(dynamics: Dynamics, v: np.ndarray, held: np.ndarray | bool = False) -> None:
    """Solve rhs·v = 0 in place, with the time held at zero. The unknowns that `held` marks keep their values.

    Every iteration is a backward Euler step, which for an endless step is Newton's. That keeps the matrix regular when
    an angle or an integrator is free, and leaves such a state where it was. If endless steps fail, short ones follow
    the dynamics toward the equilibrium first.
    """
    search = _Search(dynamics, v, held)
    guess = v.copy()
    with np.errstate(all="ignore"):
        if search.leap():
            return
        v[:] = guess
        if not search.follow():
            raise search.failure()


class _Search:
    def __init__(self, dynamics: Dynamics, v: np.ndarray, held: np.ndarray | bool) -> None:
        self.dynamics, self.v, self.w = dynamics, v, v[: dynamics.n]
        self.angles = dynamics.model.slots.units[dynamics.columns[: dynamics.n]] == "rad"
        self.telling = np.zeros(dynamics.n), np.zeros(dynamics.n)
        # An angle that acts on nothing may go on turning, like that of a grid behind an open breaker.
        acting = abs(dynamics.rhs) @ abs(dynamics.through_terms(np.ones(dynamics.terms.n_slopes)))
        idle = self.angles & (acting.sum(axis=0)[: dynamics.n] == 0)
        self.turning = np.flatnonzero(abs(dynamics.mass) @ (idle | held))

    def evaluate(self) -> float:
        """Renew the force and its Jacobian, and return the worst relative residual."""
        dynamics = self.dynamics
        self.force = dynamics.force(0.0, self.v)
        self.jacobian = (dynamics.rhs @ dynamics.sensitivity(0.0, self.v))[:, : dynamics.n]
        if len(self.turning):
            kept = 1.0 - np.isin(np.arange(dynamics.n), self.turning)
            self.force, self.jacobian = kept * self.force, sparse.diags_array(kept) @ self.jacobian
        scale = abs(dynamics.rhs) @ np.nan_to_num(abs(self.v)) + abs(self.jacobian) @ (abs(self.w) + LEAST_SIZE) + TINY
        self.relative = np.nan_to_num(abs(self.force) / scale, nan=np.inf)
        return float(self.relative.max(initial=0.0))

    def iterate(self, h: float, origin: np.ndarray, most_turn: float) -> float:
        """One Newton iteration of the step h from `origin`. Return its relative size, or infinity if it failed."""
        mass = self.dynamics.mass / h
        try:
            change = linalg.splu(sparse.csc_array(mass - self.jacobian)).solve(self.force - mass @ (self.w - origin))
        except RuntimeError:
            return np.inf
        # A long turn of an angle could land on an equilibrium that is upside down.
        if not np.isfinite(change).all() or abs(change[self.angles]).max(initial=0.0) > most_turn:
            return np.inf
        self.w += change
        return float((abs(change) / (abs(self.w) + LEAST_SIZE * abs(self.w).max() + _ABSOLUTE)).max())

    def leap(self) -> bool:
        for _ in range(_MOST_LEAPS):
            if self.evaluate() < _TOLERANCE and not self.drifts(ENDLESS):
                return self.polish(ENDLESS)
            if self.iterate(ENDLESS, self.w.copy(), _LEAP_TURN) == np.inf:
                return False
        return self.evaluate() < _NOISY and not self.drifts(ENDLESS)

    def follow(self) -> bool:
        h, longest = _FIRST_STEP, 0
        for _ in range(_MOST_STEPS):
            origin = self.w.copy()
            if self.evaluate() < _TOLERANCE and not self.drifts(h):
                return self.polish(h)
            if h < _TELLING:
                self.telling = self.relative, self.force
            for count in range(_MOST_ITERATIONS):  # noqa: B007 - the count sets the next step
                size = self.iterate(h, origin, _STEP_TURN)
                if size < _CONVERGED or size == np.inf or self.evaluate() == np.inf:
                    break
            if size < _CONVERGED:
                h = min(h * (_EASY_GROWTH if count < _MOST_ITERATIONS / 2 else _HARD_GROWTH), ENDLESS)
            else:
                self.w[:], h = origin, h / _SHRINK
            longest += h == ENDLESS
            if h < _SHORTEST or longest > _MOST_ENDLESS:
                break
        return False

    def drifts(self, h: float) -> bool:
        """Whether the residual only looks small because the unknowns have run away, and still do."""
        if (abs(self.force) <= _ABSOLUTE * abs(self.jacobian).sum(axis=1)).all():
            return False
        origin = self.w.copy()
        size = self.iterate(h, origin, np.inf)
        self.w[:] = origin
        return size > _CONVERGED

    def polish(self, h: float) -> bool:
        """One more step takes the residual down to rounding error, unless it is there already."""
        origin, before = self.w.copy(), self.relative.max(initial=0.0)
        if before > _EXACT and (self.iterate(h, origin, _POLISH_TURN) == np.inf or self.evaluate() > before):
            self.w[:] = origin
            self.evaluate()
        return True

    def failure(self) -> GridloomError:
        relative, force = self.telling
        dynamics, frame = self.dynamics, self.dynamics.model.frame
        rates = abs(dynamics.mass).max(axis=1).toarray().ravel()
        rows = [row for row in np.argsort(-relative)[:5] if relative[row] > _WORTH_NAMING * relative.max()]
        lines = [f"  {dynamics.equation_name(row)}: {abs(force[row]) / (rates[row] or 1.0):.3g}" for row in rows]
        drifting = frame.kind == "dq" and frame.reference is None and bool(self.angles.any())
        hint = ' If the frequency is not the nominal one, let the frame follow a source: reference="inv1".' * drifting
        return GridloomError(
            "\n".join(["No steady state was found. The largest residuals:", *lines])
            + "\nLook for an integrator whose input cannot reach zero, or a load that cannot be supplied."
            + f'{hint} To simulate anyway, give start="zero" or start={{...}}.'
        )
