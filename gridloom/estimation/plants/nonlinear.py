"""A nonlinear model between samples."""

import math
from functools import cached_property

import numpy as np

from gridloom.compiler import condense
from gridloom.estimation.problem.problem import Problem
from gridloom.numerics.integrators.dae import WATCHED
from gridloom.numerics.integrators.runge_kutta import MOST_STEPS
from gridloom.numerics.linear.discretisation import discretise
from gridloom.numerics.threads import one_thread
from gridloom.simulation import Solver, Stepping
from .base import Sample, keep_learned, warn_if_euler_is_unstable, with_input_noise
from .evaluators import ExplicitEvaluator, NewtonEvaluator
from .tangent_steps import COSTLY, tangent_step

_REACH = 0.5  # the longest Runge-Kutta step, times the fastest mode
_NEARLY = 0.02  # no parameter of a real machine is known better
_PACE_HOLDS = 200  # for so many intervals


class NonlinearPlant:
    """All estimates move together by explicit steps when the model allows, and otherwise one by one by Radau's."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._v, self._t = problem, problem.v.copy(), problem.t
        self._stepping: Stepping | None = None
        self._measured: tuple[np.ndarray, Sample, np.ndarray] | None = None
        self._sensed: tuple[np.ndarray, float, np.ndarray, np.ndarray] | None = None
        self._kept: tuple[np.ndarray, float, np.ndarray, np.ndarray] | None = None
        self._rates: tuple[Sample | None, np.ndarray] = None, np.zeros(0)
        self._walks: tuple[object, np.ndarray] = None, np.zeros(0)  # the inputs' share of the kept noise
        self._pace, self._holds, self._ramps = 0.0, 0, problem.is_ramped.any()
        self._is_smooth = (
            problem.options.integration != "implicit" and (problem.dynamics.terms.guard_kinds >= WATCHED).all()
        )

    def __reduce__(self) -> tuple:
        # The evaluators hold addresses of machine code, and views that a copy would part from their arrays.
        return type(self), (self.problem,), {key: vars(self)[key] for key in ("_v", "_pace", "_holds", "_kept")}

    @cached_property
    def evaluator(self) -> ExplicitEvaluator | NewtonEvaluator:
        with one_thread(self.problem.dynamics.n):
            condensed = condense(self.problem.dynamics)
        return ExplicitEvaluator(self.problem, condensed) if condensed else self._newton

    @property
    def is_explicit(self) -> bool:
        """Whether it takes explicit steps on explicit sums, unless it proves too stiff."""
        return (self._is_smooth or self.problem.is_euler) and isinstance(self.evaluator, ExplicitEvaluator)

    def advance(self, X: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        problem, h, n = self.problem, end.t - start.t, self.problem.n_states
        X = problem.bounds.clipped(X) if problem.bounds else X
        out, during = np.empty(X.shape), self._during(start, end)
        out[n:], out[problem.first_learned :] = 0.0, X[problem.first_learned :]
        pace, _ = self.pace(X, start, end)
        self.has_moved(1)
        if problem.is_euler:
            rates = self._recall(X, during)
            np.multiply(self._evaluate(X, during)[:n] if rates is None else rates, h, out=out[:n])
            out[:n] += X[:n]
            return out
        if pace is not None:
            steps = max(1, math.ceil(h * pace))
            if self._sweep(X, during, out, h / steps, steps) and np.isfinite(out).all():
                return out
        if self._stepping is None:
            self._stepping = Stepping(problem.dynamics, Solver(backend=problem.options.backend), self._v, h)
        for column in range(X.shape[1]):
            v = self._load(X[:, column], during).copy()
            self._stepping.advance(v, start.t, end.t)
            out[:n, column] = v[:n]
        return out

    def transition(self, x: np.ndarray, start: Sample, end: Sample) -> tuple[np.ndarray, np.ndarray]:
        problem, h = self.problem, end.t - start.t
        n, size = problem.n_states, problem.size
        slopes = self._slopes_for_a_step(x, self._during(start, end))
        intensity = problem.Q + slopes[:, size:] @ slopes[:, size:].T if problem.white else problem.Q
        A, transition = slopes[:, :size], np.zeros((size, size))
        if problem.is_euler:
            transition[:n], noise = np.eye(n, size) + h * A, intensity * h
        else:
            transition[:n], noise = self._discretised(A, h, intensity)
        if problem.limits:
            # A limit stops a state's own motion, but not the noise that may take it back inside.
            pinned = problem.limits.states[problem.limits.excess(self._point()) > 0]
            noise[pinned, pinned] = np.maximum(noise[pinned, pinned], intensity[pinned, pinned] * h)
        if self._kept is None or size == n:
            return keep_learned(problem, transition), with_input_noise(problem, noise, transition, h)
        if self._walks[0] is not self._kept:
            self._walks = self._kept, with_input_noise(problem, np.zeros((n, n)), transition, h)
        whole = self._walks[1].copy()
        whole[:n, :n] += noise
        return keep_learned(problem, transition), whole

    def noise(self, x: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        if self.problem.is_euler and not self.problem.white and not self.problem.drifts.any():
            return with_input_noise(self.problem, self.problem.Q * (end.t - start.t), np.empty(0), 0.0)
        return self.transition(x, start, end)[1]

    def measure(self, X: np.ndarray, now: Sample) -> np.ndarray:
        bounds = self.problem.bounds
        table, n = self._evaluate(bounds.clipped(X) if bounds else X, now), self.problem.n_states
        self._measured = X, now, table[:n]
        return table[n:]

    def sense(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        (values, slopes), n, m = self._differentiate(x, now), self.problem.n_states, len(self.problem.measured)
        if n > COSTLY and self.problem.options.adapt:
            self._rates = now, slopes[:n].copy()
        if (limits := self.problem.limits) and ((excess := limits.excess(self._point())) > 0).any():
            # Beyond its limit a state shows in no reading, and so none could bring it back.
            slopes = self._differentiate(limits.moved_in(x, excess), now)[1]
        self.keep_tangent(x, now.t, values, slopes)
        return values[:m], slopes[n : n + m, : len(x)]

    def report(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        # The tangent that this sample's update took is as good as the estimate that came of it.
        if self._sensed is None or self._sensed[1] != now.t:
            self.sense(x, now)
        assert self._sensed is not None
        at, _, values, slopes = self._sensed
        return values + slopes @ (x - at), slopes

    def rates(self, x: np.ndarray, now: Sample) -> np.ndarray:
        return self._evaluate(x[:, None], now)[: self.problem.n_states, 0]

    def slopes(self, x: np.ndarray, now: Sample) -> np.ndarray:
        return self._differentiate(x, now)[1][: self.problem.n_states, : len(x)]

    def confine(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        return self.problem.limits.held_back(x, before, self._point()) if self.problem.limits else x

    def algebraic_table(self, x: np.ndarray, times: np.ndarray, U: np.ndarray) -> np.ndarray:
        unknowns = self._v[self.problem.n_states : self.problem.dynamics.n]
        table, unused = np.full((len(x), len(unknowns)), np.nan), np.empty((0, 1))
        for k in np.flatnonzero(np.isfinite(x).all(axis=1)):
            v = self._load(x[k], Sample(times[k], U[k]))
            self._newton.sweep(v, v[self.problem.carried, None], unused, float(times[k]), 0.0, 0)
            table[k] = unknowns
        return table

    def pace(self, X: np.ndarray, start: Sample, end: Sample) -> tuple[float | None, int]:
        """The Runge-Kutta steps a second that the fastest mode or source asks for, and for how many intervals that
        holds. It is negative for Euler's method, and None if the model has switches or is too stiff."""
        problem, h = self.problem, end.t - start.t
        if not h:
            return self._pace if self._is_smooth or problem.is_euler else None, 1
        if problem.is_euler:
            if self._pace >= 0 and not problem.period:
                warn_if_euler_is_unstable(problem.A, h)
            self._pace = -1.0
            return self._pace, _PACE_HOLDS
        if self._is_smooth and self._holds <= 0:
            n = problem.n_states
            modes = np.linalg.eigvals(self._differentiate(X.mean(axis=1), self._during(start, end))[1][:n, :n])
            sources = np.sqrt(abs(np.nan_to_num(problem.dynamics.terms.squared_frequencies)))
            self._pace, self._holds = float(np.append(abs(modes), sources).max(initial=0.0)) / _REACH, _PACE_HOLDS
        return self._pace if self._is_smooth and h * self._pace <= MOST_STEPS else None, self._holds

    def has_moved(self, intervals: int) -> None:
        self._holds -= intervals

    def keep_tangent(self, x: np.ndarray, t: float, values: np.ndarray, slopes: np.ndarray) -> None:
        """Keep the reported variables' share of a tangent."""
        n, m = self.problem.n_states, len(self.problem.measured)
        self._sensed = x, t, values[m:].copy(), slopes[n + m :, : len(x)].copy()

    @cached_property
    def _newton(self) -> NewtonEvaluator:
        return NewtonEvaluator(self.problem)

    def _slopes_for_a_step(self, x: np.ndarray, now: Sample) -> np.ndarray:
        """Those that came with the last readings serve a large filter that takes its model as only nearly right."""
        (then, slopes), self._rates = self._rates, (None, np.zeros(0))
        is_recent = then is not None and then.t == now.t and np.array_equal(then.u, now.u)
        return slopes if is_recent else self._differentiate(x, now)[1][: self.problem.n_states]

    def _discretised(self, A: np.ndarray, h: float, intensity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A filter that takes its model as only nearly right can use one result for as long as that is nearly right.
        A small one does not where compiled code may take other rows, or the estimate would depend on which."""
        options = self.problem.options
        may_be_compiled = len(A) <= COSTLY and not options.learned and not options.free and self.is_explicit
        if not options.adapt or self.problem.white or may_be_compiled:
            return discretise(A, h, intensity, rough=True)
        if self._kept is not None:
            before, interval, transition, noise = self._kept
            moved = np.mean(~(abs(A - before).sum(axis=1) <= _NEARLY * abs(A).sum(axis=1)))
            # Of a large grid's many limiters, a few switch in every row.
            if abs(h - interval) <= _NEARLY * h and moved <= _NEARLY * (len(A) > COSTLY):
                return transition, noise.copy()
        self._kept = A.copy(), h, *tangent_step(self.problem.model.frame, A, h, intensity)
        return self._kept[2], self._kept[3].copy()

    def _point(self) -> np.ndarray:
        """The latest v, with the algebraic unknowns that a wired limit may read."""
        if isinstance(self.evaluator, ExplicitEvaluator) and self.problem.limits.are_wired:
            self._newton.sweep(self._v, self._v[self.problem.carried, None], np.empty((0, 1)), self._t, 0.0, 0)
        return self._v

    def _recall(self, X: np.ndarray, now: Sample) -> np.ndarray | None:
        """The rates that came with the last readings, if those were of these very columns."""
        return self._measured[2] if self._measured and self._measured[0] is X and self._measured[1] is now else None

    def _during(self, start: Sample, end: Sample) -> Sample:
        if not self._ramps:
            return start
        return Sample(start.t, start.u + self.problem.is_ramped * (end.u - start.u) / 2)

    def _evaluate(self, X: np.ndarray, now: Sample) -> np.ndarray:
        """The rates of each column, and below them its readings."""
        out = np.empty((self.problem.n_states + len(self.problem.measured), X.shape[1]))
        self._sweep(X, now, out, 0.0, 0)
        return out

    def _sweep(self, X: np.ndarray, now: Sample, out: np.ndarray, h: float, steps: int) -> bool:
        problem = self.problem
        self._v[problem.input_places] = now.u
        if len(problem.noisy):
            X = X + np.append(np.zeros(problem.n_states), now.u[problem.noisy])[:, None]
        return self.evaluator.sweep(self._v, np.ascontiguousarray(X, float), out, float(now.t), float(h), steps)

    def _differentiate(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        return self.evaluator.differentiate(self._load(x, now), float(now.t))

    def _load(self, x: np.ndarray, now: Sample) -> np.ndarray:
        problem, v, self._t = self.problem, self._v, float(now.t)
        v[: problem.n_states], v[problem.input_places] = x[: problem.n_states], now.u
        if len(problem.noisy):
            v[problem.carried[problem.n_states :]] += x[problem.n_states :]
        return v
