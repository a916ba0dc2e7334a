"""Keep an estimate within the limits of its states and the bounds of its unknowns."""

import numpy as np
from scipy import special

from gridloom.compiler import Dynamics, parameter_bounds, state_limits

_HAIR = 1e-6  # of a variable's size: enough to put it on one side of a limit, and too little to matter


class Limits:
    """Each row of `_excess` gives from v how far one state is beyond a limit that its block's equations set."""

    def __init__(self, dynamics: Dynamics) -> None:
        self.states, self._signs, self._excess = state_limits(dynamics)
        self.are_wired = bool(self._excess[:, dynamics.n_states : dynamics.n].nnz)

    def __bool__(self) -> bool:
        return bool(len(self.states))

    def excess(self, v: np.ndarray) -> np.ndarray:
        return self._excess @ v

    def moved_in(self, x: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """The estimate with each state that has an `excess` taken back by that, and a hair more."""
        x, beyond = x.copy(), excess > 0
        states = self.states[beyond]
        x[states] -= self._signs[beyond] * (excess[beyond] + _HAIR * (abs(x[states]) + _HAIR))
        return x

    def held_back(self, x: np.ndarray, before: np.ndarray, v: np.ndarray) -> np.ndarray:
        """Stop at the limits an update that went from `before` to x. A state at its limit stands just beyond it."""
        v = v.copy()
        v[self.states] = before[self.states]
        room = np.maximum(_HAIR * (abs(before[self.states]) + _HAIR) - self.excess(v), 0.0)
        too_far = np.maximum(self._signs * (x - before)[self.states] - room, 0.0)
        return x - np.bincount(self.states, self._signs * too_far, len(x))


class Bounds:
    """rows·x ≤ most for the estimated vector x, from the declarations of the parameters that are estimated."""

    def __init__(self, dynamics: Dynamics, carried: np.ndarray, x: np.ndarray, v: np.ndarray) -> None:
        excess = parameter_bounds(dynamics)
        rows, now = excess[:, carried].toarray(), excess @ v
        moving = rows.any(axis=1)
        # A hair inside, since the equations may divide by a parameter that is at its bound.
        self.rows, self.most = rows[moving], (rows @ x - now - _HAIR * abs(now))[moving]

    def __bool__(self) -> bool:
        return bool(len(self.most))

    def hold(self, table: np.ndarray) -> bool:
        """Whether an estimate, or each row of a table of them, is within the bounds."""
        return not (table @ self.rows.T > self.most).any()

    def clipped(self, X: np.ndarray) -> np.ndarray:
        """Each column moved onto the bounds that it breaks."""
        excess = np.maximum(self.rows @ X - self.most[:, None], 0.0)
        return X - (self.rows.T / np.square(self.rows).sum(axis=1)) @ excess if excess.any() else X

    def truncated(self, x: np.ndarray, P: np.ndarray) -> np.ndarray:
        """For each bound that x breaks, the mean of the part of its distribution that lies within that bound."""
        for row, most in zip(self.rows, self.most, strict=True):
            if (excess := row @ x - most) > 0 and (variance := row @ P @ row) > 0:
                deviation = np.sqrt(variance)
                x = x - P @ row / deviation * np.sqrt(2 / np.pi) / special.erfcx(excess / deviation / np.sqrt(2))
        return self.clipped(x[:, None])[:, 0]
