"""A model with sampled controllers: it flows as any other between their ticks, and takes their stages at each."""

from collections.abc import Iterator

import numpy as np

from gridloom.estimation.problem.problem import Problem
from gridloom.estimation.problem.ticked import TickedProblem
from gridloom.numerics.linear.discretisation import discretise
from .base import Sample, Waiting, interval_key
from .cache import Recent
from .linear import LinearPlant, Step
from .nonlinear import NonlinearPlant
from .ticks import Stop, Ticks


class Ticking:
    """What both plants do at a tick."""

    problem: Problem
    ticks: Ticks

    def updates(self, X: np.ndarray, now: Sample) -> np.ndarray:
        """What each sampled equation would give for each column."""
        raise NotImplementedError

    def answer(self, x: np.ndarray, old: Sample, new: Sample) -> np.ndarray:
        """How x changes if the tick that it has just had read the `new` inputs in place of the `old`."""
        again = [x[:, None].copy(), x[:, None].copy()]
        for X, now in zip(again, (old, new), strict=True):
            for stage in self.ticks.stages(self.ticks.due(now.t), latching=False):
                stage.store(X, self.updates(X, now))
        return (again[1] - again[0])[:, 0]

    def _renewed(self, stop: Stop, end: Sample) -> np.ndarray:
        """The errors that are new at a stop: the draws at any, and at a row those of the inputs too."""
        return np.arange(self.problem.n_states, self.problem.size) if stop.t == end.t else self.ticks.draws

    def _renew(self, transition: np.ndarray, noise: np.ndarray, renewed: np.ndarray) -> None:
        transition[renewed], noise[renewed], noise[:, renewed] = 0.0, 0.0, 0.0
        noise[renewed, renewed] = self.problem.M.diagonal()[renewed - self.problem.n_states]


class SampledLinearPlant(Ticking, LinearPlant):
    """All that happens between two rows is one `Step`, whose slope is for the change in every source."""

    def __init__(self, problem: TickedProblem) -> None:
        super().__init__(problem)
        self.ticks, self.changing = Ticks(problem), np.arange(len(self.sources))
        self._flows = Recent[tuple[np.ndarray, np.ndarray]](256)

    def updates(self, X: np.ndarray, now: Sample) -> np.ndarray:
        by_estimate, by_sources = np.hsplit(self._reported, [len(X)])
        return by_estimate @ X + (by_sources @ self.source_values(now))[:, None]

    def between(self, start: Sample, end: Sample) -> Step:
        if start.waiting is not Waiting.NONE or end.waiting is not Waiting.NONE:
            return self._composed(start, end)
        key = int(interval_key(end.t - start.t)), self.ticks.patterns(np.array([start.t, end.t])).tobytes()
        return self._steps.get(key, lambda: self._composed(start, end))

    def kinds(self, times: np.ndarray) -> tuple[np.ndarray, list[tuple[float, float]]]:
        lengths = np.diff(times)
        moving, kind = np.flatnonzero(lengths > 0), np.full(len(lengths), -1)
        keys = np.column_stack([interval_key(lengths[moving]), self.ticks.patterns(times)[moving]])
        _, firsts, found = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        kind[moving] = found.ravel()
        return kind, [(times[k], times[k + 1]) for k in moving[firsts]]

    def drive(self, start: Sample, end: Sample) -> np.ndarray:
        step, sources = self.between(start, end), self.source_values(start)
        return step.held @ sources + step.slope @ (self.source_values(end) - sources)

    def _composed(self, start: Sample, end: Sample) -> Step:
        """`whole` gives [x; sources; their ramps] from [x; sources; their change] at the start."""
        n, size, count = self.problem.n_states, self.problem.size, len(self.F)
        whole, noise, now = np.eye(2 * count - size), np.zeros((size, size)), start.t
        arrived = whole[size:count] + whole[count:]
        whole[count:] /= (end.t - start.t) or 1.0
        for stop in self.ticks.course(start, end):
            if (h := stop.t - now) > 0:
                flow, added = self._flow(h)
                whole, noise, now = flow @ whole, flow[:size, :size] @ noise @ flow[:size, :size].T, stop.t
                noise[:n, :n] += added
            if stop.t == end.t:
                whole[size:count] = arrived
            self._renew(whole, noise, self._renewed(stop, end))
            for stage in self.ticks.stages(stop.due):
                stage.store(whole, self._reported @ whole[:count])
                for side in (noise, noise.T):
                    stage.store(side, self._reported[:, :size] @ side)
        transition, held, slope = (np.ascontiguousarray(each) for each in np.hsplit(whole[:size], [size, count]))
        return Step(transition, (noise + noise.T) / 2, held, slope)

    def _flow(self, h: float) -> tuple[np.ndarray, np.ndarray]:
        def make() -> tuple[np.ndarray, np.ndarray]:
            problem, count, matrix = self.problem, len(self.F), np.pad(self.F, (0, len(self.sources)))
            matrix[problem.size + self.driven, count + self.driven] = problem.is_ramped
            flow, n = discretise(matrix, h)[0], problem.n_states
            if not problem.is_euler:
                return flow, discretise(problem.A, h, problem.intensity)[1]
            flow[:n] = np.eye(n, len(matrix)) + h * matrix[:n]
            return flow, h * problem.intensity

        return self._flows.get(int(interval_key(h)), make)


class SampledNonlinearPlant(Ticking, NonlinearPlant):
    def __init__(self, problem: TickedProblem) -> None:
        super().__init__(problem)
        self.ticks = Ticks(problem)
        self._first_update = problem.n_states + len(problem.measured)

    @property
    def is_explicit(self) -> bool:
        return False  # the compiled filter knows no ticks

    def updates(self, X: np.ndarray, now: Sample) -> np.ndarray:
        out, bounds = (
            np.empty((self._first_update + len(self.problem.dynamics.samples), X.shape[1])),
            self.problem.bounds,
        )
        self._sweep(bounds.clipped(X) if bounds else X, now, out, 0.0, 0)
        return out[self._first_update :]

    def advance(self, X: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        X, n = X.copy(), self.problem.n_states
        for before, now, stop in self._legs(start, end):
            if now.t > before.t:
                X[:n] = super().advance(X, before, now)[:n]
            X[self._renewed(stop, end)] = 0.0
            for stage in self.ticks.stages(stop.due):
                stage.store(X, self.updates(X, now))
        return X

    def transition(self, x: np.ndarray, start: Sample, end: Sample) -> tuple[np.ndarray, np.ndarray]:
        X, n, size = x[:, None].copy(), self.problem.n_states, len(x)
        whole, noise, flow = np.eye(size), np.zeros((size, size)), np.eye(size)
        for before, now, stop in self._legs(start, end):
            if now.t > before.t:
                slopes, added = super().transition(X[:, 0], before, now)
                flow[:n], X[:n] = slopes[:n], super().advance(X, before, now)[:n]
                whole, noise = flow @ whole, flow @ noise @ flow.T
                noise[:n, :n] += added[:n, :n]
            X[renewed := self._renewed(stop, end)] = 0.0
            self._renew(whole, noise, renewed)
            for stage in self.ticks.stages(stop.due):
                values, slopes = self._differentiate(X[:, 0], now)
                stage.store(X, values[len(self.problem.measured) :, None])
                for each in (whole, noise, noise.T):
                    stage.store(each, slopes[self._first_update :, :size] @ each)
        return whole, (noise + noise.T) / 2

    def noise(self, x: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        return self.transition(x, start, end)[1]

    def _legs(self, start: Sample, end: Sample) -> Iterator[tuple[Sample, Sample, Stop]]:
        """From each stop to the next, with the inputs at both."""
        before, change = start, self.problem.is_ramped * (end.u - start.u)
        for stop in self.ticks.course(start, end):
            now = end if stop.t == end.t else Sample(stop.t, start.u + change * (stop.t - start.t) / (end.t - start.t))
            yield before, now, stop
            before = now
