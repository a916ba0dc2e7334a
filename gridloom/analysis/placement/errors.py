"""The error that a Kalman filter is left with, and how far more readings would lower it."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from gridloom.compiler import Compiled, Point, state_space
from gridloom.estimation.mismatch.choice import WANDER
from gridloom.estimation.mismatch.disturbances.variants import Variant, Variants
from gridloom.estimation.problem.problem import START_SHARE, Problem
from gridloom.estimation.problem.unknowns import DRIFT
from gridloom.numerics import TINY
from gridloom.numerics.linear.discretisation import discretise
from gridloom.numerics.linear.riccati import RiccatiMap, symmetric
from gridloom.simulation import slots_at, tell_progress

_HORIZON = 10.0  # s; a transient's length. Without one, a state that no reading shows would have no error to compare
_LAGS, _STRIDE = 6, 4  # earlier rows that a quick estimate counts, and their spacing: most of a swing at a PMU's rate


class Errors:
    """The linear model at rest, as the adaptive estimator has it: the set points and the loads are uncertain and drift.

    The error is the RMS deviation of each kind of state, as a share of its size, in the geometric mean over the states.
    So no kind outweighs the others by its unit, and within a kind the worst count most.
    """

    def __init__(self, problem: Problem, channels: Sequence[str], period: float, counted: Sequence[str]) -> None:
        variants = Variants(problem)
        model, settings = variants.model(Variant(learns_settings=True))[0], variants.catalogue.settings
        dynamics = model.dynamics(wanted=list(map(model.slot, channels)))
        v = dynamics.vector(slots_at(model, Point(problem.model, None, problem.slots)))
        places = dynamics.place[np.array([model.slot(each.name) for each in settings], int)]
        A, B, C, D = state_space(dynamics, 0.0, v, places)
        own = {name: k for k, name in enumerate(problem.states)}
        known = np.array([own.get(name, -1) for name in dynamics.states], int)
        sizes = np.append(np.where(known >= 0, problem.sizes[known], 1.0), [each.size for each in settings])
        noise = problem.intensity * (WANDER**2 if problem.guessed_noise else 1.0)
        noise = linalg.block_diag(
            noise[np.ix_(known, known)] * np.outer(known >= 0, known >= 0), np.diag((DRIFT * sizes[len(A) :]) ** 2)
        )
        rates = np.pad(np.hstack([A, B]), ((0, len(settings)), (0, 0))) * sizes / sizes[:, None]
        self._F, self._Q = discretise(rates, period, noise / np.outer(sizes, sizes))[:2]
        self._first = START_SHARE**2 * np.diag(np.append(~problem.is_fixed[known], np.ones(len(settings))))
        self.C, self._doublings = np.hstack([C, D]) * sizes, max(math.ceil(math.log2(_HORIZON / period)), 1)
        kinds = [_kind(problem.model, name) if name in counted else None for name in dynamics.states]
        members = np.array([[it == kind for it in kinds] for kind in dict.fromkeys(filter(None, kinds))], float)
        self._means, self._weights = members / members.sum(axis=1, keepdims=True), members.sum(axis=1) / members.sum()

    def covariance(self, H: np.ndarray) -> np.ndarray:
        """After the horizon's last update by the whitened readings H. Each doubling covers twice as many rows."""
        tell_progress()
        eye = np.eye(len(self._F))
        flow = RiccatiMap(growth=self._F - eye, G=H.T @ H, Q=self._Q)
        for _ in range(self._doublings):
            flow = flow.twice()
        P = (
            flow.Q
            + (eye + flow.growth) @ np.linalg.solve(eye + self._first @ flow.G, self._first) @ (eye + flow.growth).T
        )
        return symmetric(np.linalg.solve(eye + P @ H.T @ H, P))

    def error(self, variances: np.ndarray) -> float:
        return math.exp(self._weights @ np.log(np.maximum(self._means @ variances[: self._means.shape[1]], TINY)) / 2)

    def foreseen(self, H: np.ndarray, P: np.ndarray, choices: Sequence[np.ndarray]) -> np.ndarray:
        """Roughly, the error with each of the `choices` of further readings: what their latest rows would tell of the
        present filter's error, whose correlation over time its closed loop gives."""
        loop, lagged = np.linalg.matrix_power(self._F - P @ H.T @ (H @ self._F), _STRIDE), [P]
        for _ in range(_LAGS - 1):
            lagged.append(loop @ lagged[-1])
        crosses, found = np.array(lagged) @ np.vstack(choices).T, []
        for own, cross in zip(choices, np.split(crosses, np.cumsum(list(map(len, choices)))[:-1], axis=2), strict=True):
            among = own @ cross
            S = np.block([[among[j - i] if j >= i else among[i - j].T for j in range(_LAGS)] for i in range(_LAGS)])
            both = np.hstack(list(cross))
            told = np.einsum("ij,ji->i", both, np.linalg.solve(S + np.eye(len(S)) / _STRIDE, both.T))
            found.append(self.error(np.maximum(P.diagonal() - told, 0.0)))
        return np.array(found)


def _kind(model: Compiled, state: str) -> tuple[type, str]:
    top, _, member = state.partition(".")
    return type(model.diagram.blocks.get(top)), member
