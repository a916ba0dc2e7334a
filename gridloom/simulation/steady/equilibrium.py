"""Find where a model's derivatives vanish, from whatever guess its blocks give."""

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from gridloom.compiler import Dynamics
from gridloom.errors import GridloomError

_TOLERANCE = 1e-11  # of a residual, beside the terms that it is the sum of
_NOISY = 1e-8  # what rounding may leave of that in a network with vanishing impedances
_ABSOLUTE = 1e-9  # an error of the unknowns that is negligible in any unit
ENDLESS = 1e9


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
        scale = abs(dynamics.rhs) @ np.nan_to_num(abs(self.v)) + abs(self.jacobian) @ (abs(self.w) + 1e-3) + 1e-300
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
        return float((abs(change) / (abs(self.w) + 1e-3 * abs(self.w).max() + 1e-9)).max())

    def leap(self) -> bool:
        for _ in range(16):
            if self.evaluate() < _TOLERANCE and not self.drifts(ENDLESS):
                return self.polish(ENDLESS)
            if self.iterate(ENDLESS, self.w.copy(), 1.2) == np.inf:
                return False
        return self.evaluate() < _NOISY and not self.drifts(ENDLESS)

    def follow(self) -> bool:
        h, longest = 1e-6, 0
        for _ in range(400):
            origin = self.w.copy()
            if self.evaluate() < _TOLERANCE and not self.drifts(h):
                return self.polish(h)
            if h < 1e5:  # longer steps blow up what drifts, and then say little about a failure
                self.telling = self.relative, self.force
            for count in range(6):  # noqa: B007 - the count sets the next step
                size = self.iterate(h, origin, 0.7)
                if size < 0.01 or size == np.inf or self.evaluate() == np.inf:
                    break
            if size < 0.01:
                h = min(h * (4 if count < 3 else 1.5), ENDLESS)
            else:
                self.w[:], h = origin, h / 5
            longest += h == ENDLESS
            if h < 1e-15 or longest > 8:
                break
        return False

    def drifts(self, h: float) -> bool:
        """Whether the residual only looks small because the unknowns have run away, and still do."""
        if (abs(self.force) <= _ABSOLUTE * abs(self.jacobian).sum(axis=1)).all():
            return False
        origin = self.w.copy()
        size = self.iterate(h, origin, np.inf)
        self.w[:] = origin
        return size > 0.01

    def polish(self, h: float) -> bool:
        """One more step takes the residual down to rounding error, unless it is there already."""
        origin, before = self.w.copy(), self.relative.max(initial=0.0)
        if before > 1e-15 and (self.iterate(h, origin, 1e-3) == np.inf or self.evaluate() > before):
            self.w[:] = origin
            self.evaluate()
        return True

    def failure(self) -> GridloomError:
        relative, force = self.telling
        dynamics, frame = self.dynamics, self.dynamics.model.frame
        rates = abs(dynamics.mass).max(axis=1).toarray().ravel()
        rows = [row for row in np.argsort(-relative)[:5] if relative[row] > 1e-4 * relative.max()]
        lines = [f"  {dynamics.equation_name(row)}: {abs(force[row]) / (rates[row] or 1.0):.3g}" for row in rows]
        drifting = frame.kind == "dq" and frame.reference is None and bool(self.angles.any())
        hint = ' If the frequency is not the nominal one, let the frame follow a source: reference="inv1".' * drifting
        return GridloomError(
            "\n".join(["No steady state was found. The largest residuals:", *lines])
            + "\nLook for an integrator whose input cannot reach zero, or a load that cannot be supplied."
            + f'{hint} To simulate anyway, give start="zero" or start={{...}}.'
        )
