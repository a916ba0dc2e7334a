"""A nonlinear model between samples."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gridloom.errors import GridloomError
from gridloom.estimation.options import LINEAR
from gridloom.estimation.plant import (
    LinearPlant,
    Plant,
    Sample,
    warn_if_euler_is_unstable,
    with_input_noise,
)
from gridloom.estimation.problem import Problem
from gridloom.numerics import implicit, lanes, lu, native
from gridloom.numerics.dae import INDEX, Rows
from gridloom.numerics.exact import discretise
from gridloom.numerics.tableau import radau
from gridloom.simulation.engines import Solver, ordering_for
from gridloom.simulation.stepping import Stepping

_WIDTH, _WIDEST = 64, 96  # lanes at once: whole vectors, and few enough to stay in the cache
_REACH = 0.5  # the longest Runge-Kutta step, times the fastest mode
_MOST_EXPLICIT_STEPS = 32


def plant_for(problem: Problem) -> Plant:
    return LinearPlant(problem) if problem.is_linear or problem.options.method in LINEAR else NonlinearPlant(problem)


class NonlinearPlant:
    """All estimates move together by explicit steps when the model allows, and otherwise one by one by Radau's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, dynamics = problem, problem.dynamics
        self._backend, self._v = problem.options.backend, problem.v.copy()
        self._dae, self._outputs = dynamics.dae(self._backend), Rows.of(dynamics.outputs)
        self._room = 3
        self._work = self._allocate()
        self._lanes: dict[int, lanes.Lanes] = {}
        self._directions = self._make_lanes(np.concatenate([problem.carried, problem.white]), None)
        self._stepping: Stepping | None = None
        self._measured: tuple[np.ndarray, Sample, np.ndarray] | None = None
        self._sensed: tuple[np.ndarray, Sample, np.ndarray, np.ndarray] | None = None
        self._pace, self._age, self._ramps = 0.0, 0, problem.is_ramped.any()

    def advance(self, X: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        problem, h = self.problem, end.t - start.t
        out, during = np.zeros(X.shape), self._during(start, end)
        if problem.is_euler:
            if not self._age and not problem.period:
                warn_if_euler_is_unstable(problem.A, h)
            self._age = 1
            rates = self._recall(X, during)
            rates = self._evaluate(X, during)[-problem.n_states :] if rates is None else rates
            out[: problem.n_states] = X[: problem.n_states] + h * rates
            return out
        steps = self._explicit_steps(X, during, h)
        if (
            not steps
            or not self._sweep(X, during, out, h / steps, steps, lanes.RUNGE_KUTTA)
            or not np.isfinite(out).all()
        ):
            self._stepping = self._stepping or Stepping(problem.dynamics, Solver(backend=self._backend), self._v, h)
            for column in range(X.shape[1]):
                v = self._load(X[:, column], during).copy()
                self._stepping.advance(v, start.t, end.t)
                out[: problem.n_states, column] = v[: problem.n_states]
        return out

    def transition(self, x: np.ndarray, start: Sample, end: Sample) -> tuple[np.ndarray, np.ndarray]:
        problem, h = self.problem, end.t - start.t
        n, size = problem.n_states, problem.size
        self._differentiate(x, self._during(start, end))
        slopes = self._directions.F[:n]
        intensity = problem.Q + slopes[:, size:] @ slopes[:, size:].T if problem.white else problem.Q
        A, transition = slopes[:, :size], np.zeros((size, size))
        if problem.is_euler:
            transition[:n], noise = np.eye(n, size) + h * A, intensity * h
        else:
            transition[:n], noise = discretise(A, h, intensity, rough=True)
        return transition, with_input_noise(problem, noise)

    def noise(self, x: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        if self.problem.is_euler and not self.problem.white:
            return with_input_noise(self.problem, self.problem.Q * (end.t - start.t))
        return self.transition(x, start, end)[1]

    def measure(self, X: np.ndarray, now: Sample) -> np.ndarray:
        out = self._evaluate(X, now)
        self._measured = X, now, out[-self.problem.n_states :]
        return out[: len(self.problem.measured)]

    def select(self, X: np.ndarray, columns: np.ndarray) -> np.ndarray:
        chosen = X.take(columns, axis=1)
        if self._measured and self._measured[0] is X:
            self._measured = chosen, self._measured[1], self._measured[2].take(columns, axis=1)
        return chosen

    def _recall(self, X: np.ndarray, now: Sample) -> np.ndarray | None:
        """The rates that came with the last readings, if those were of these very columns."""
        return self._measured[2] if self._measured and self._measured[0] is X and self._measured[1] is now else None

    def sense(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        m = len(self.problem.measured)
        values, slopes = self._differentiate(x, now), self._directions.Z[:, : self.problem.size].copy()
        self._sensed = x, now, values[m:], slopes[m:]
        return values[:m], slopes[:m]

    def report(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        # The tangent that this sample's update took is as good as the estimate that came of it.
        if self._sensed is None or self._sensed[1].t != now.t:
            self.sense(x, now)
        assert self._sensed is not None
        at, _, values, slopes = self._sensed
        return values + slopes @ (x - at), slopes

    def algebraic_table(self, x: np.ndarray, times: np.ndarray, U: np.ndarray) -> np.ndarray:
        unknowns = self._v[self.problem.n_states : self.problem.dynamics.n]
        table = np.full((len(x), len(unknowns)), np.nan)
        for k in np.flatnonzero(np.isfinite(x).all(axis=1)):
            self._evaluate(x[k, :, None], Sample(times[k], U[k]))
            table[k] = unknowns
        return table

    def _during(self, start: Sample, end: Sample) -> Sample:
        if not self._ramps:
            return start
        return Sample(start.t, start.u + self.problem.is_ramped * (end.u - start.u) / 2)

    def _explicit_steps(self, X: np.ndarray, now: Sample, h: float) -> int:
        """How many Runge-Kutta steps the interval needs, or 0 if the model is too stiff for them or has switches."""
        dynamics = self.problem.dynamics
        if self.problem.options.integration == "implicit" or len(dynamics.terms.guards):
            return 0
        if self._age % 200 == 0:
            self._differentiate(X.mean(axis=1), now)
            fastest = abs(np.linalg.eigvals(self._directions.F[: dynamics.n_states, : dynamics.n_states]))
            sources = np.sqrt(abs(np.nan_to_num(dynamics.terms.squared_frequencies)))
            self._pace = max(fastest.max(initial=0.0), sources.max(initial=0.0))
        self._age += 1
        steps = max(1, math.ceil(h * self._pace / _REACH))
        return steps if steps <= _MOST_EXPLICIT_STEPS else 0

    def _evaluate(self, X: np.ndarray, now: Sample) -> np.ndarray:
        """The readings of each column, and below them its rates."""
        out = np.empty((len(self._directions.Z) + self.problem.n_states, X.shape[1]))
        if not self._sweep(X, now, out, 0.0, 0, lanes.MEASURE):
            if X.shape[1] == 1:
                raise self._unsolvable(now)
            # Columns too far apart to share one Newton matrix get their own.
            return np.hstack([self._evaluate(half, now) for half in np.array_split(X, 2, axis=1)])
        return out

    def _sweep(self, X: np.ndarray, now: Sample, out: np.ndarray, h: float, steps: int, scheme: int) -> bool:
        problem, count = self.problem, X.shape[1]
        width = min(count, _WIDTH) if count > _WIDEST else count
        if width not in self._lanes:
            self._lanes[width] = self._make_lanes(problem.carried, width)
        v = self._load(X.sum(axis=1) / count, now)
        if len(problem.noisy):
            X = X + np.append(np.zeros(problem.n_states), now.u[problem.noisy])[:, None]
        return self._call(
            lanes.sweep, self._lanes[width], v, np.ascontiguousarray(X, float), out, float(now.t), h, steps, scheme
        )

    def _differentiate(self, x: np.ndarray, now: Sample) -> np.ndarray:
        values = np.empty(len(self._directions.Z))
        if not self._call(lanes.differentiate, self._directions, self._load(x, now), values, float(now.t)):
            raise self._unsolvable(now)
        return values

    def _call(self, driver: Callable[..., int], *arguments: Any) -> bool:
        call = native.unchecked(driver, self._backend) or partial(native.run, driver, self._backend)
        while (outcome := call(self._dae, self._work, *arguments)) == lu.NO_ROOM:
            self._room *= 4
            self._work = self._allocate()
        if outcome != lu.OK:
            algebraic = slice(self.problem.n_states, self.problem.dynamics.n)
            self._v[algebraic] = self.problem.v[algebraic]
        return outcome == lu.OK

    def _load(self, x: np.ndarray, now: Sample) -> np.ndarray:
        problem, v = self.problem, self._v
        v[: problem.n_states], v[problem.input_places] = x[: problem.n_states], now.u
        if len(problem.noisy):
            v[problem.carried[problem.n_states :]] += x[problem.n_states :]
        return v

    def _allocate(self) -> Any:
        work = implicit.allocate(
            self._dae, radau(1), ordering_for(self.problem.dynamics, self._v), len(self._v), self._room
        )
        work.status["rtol"], work.status["atol"] = 1e-8, 1e-8
        return work

    def _make_lanes(self, carried: np.ndarray, width: int | None) -> lanes.Lanes:
        terms = self.problem.dynamics.terms
        chain = np.array([terms.slope_output, terms.slope_argument, terms.slope_source], INDEX)
        return lanes.allocate(
            self._dae, len(self._v), self._outputs, carried.astype(INDEX), chain, width or len(carried)
        )

    def _unsolvable(self, now: Sample) -> GridloomError:
        name = self.problem.dynamics.names([int(self._work.status["worst"][0])])[0]
        return GridloomError(
            f"At t = {now.t:.6g} s the estimate has left the region where the algebraic equations have a solution; "
            f"{name} is furthest from one. Start nearer to the truth, or with a smaller start_sigma."
        )
