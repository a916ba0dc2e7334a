"""A linear model between samples, discretised exactly."""

from typing import NamedTuple

import numpy as np

from gridloom.compiler import affine
from gridloom.estimation.problem.problem import Problem
from gridloom.numerics.integrators.dae import update_terms
from gridloom.numerics.linear.discretisation import discretise
from .base import SAME_INTERVAL, Sample, interval_key, keep_learned, warn_if_euler_is_unstable, with_input_noise
from .cache import Recent


class Step(NamedTuple):
    """x ← transition·x + held·e + slope·(the change in e), where e is the sources, plus noise."""

    transition: np.ndarray
    noise: np.ndarray
    held: np.ndarray
    slope: np.ndarray


class LinearPlant:
    """A linear model, or a nonlinear one's tangent at the start. `F` is the matrix of [x; e], and z = H·x + D·e."""

    def __init__(self, problem: Problem) -> None:
        self.problem, dynamics = problem, problem.dynamics
        n, algebraic = problem.n_states, slice(problem.n_states, dynamics.n)
        if problem.is_linear:
            system = affine(dynamics, np.concatenate([dynamics.outputs.indices, problem.input_places, [dynamics.one]]))
            reads, matrix, unknowns = system.reads, system.matrix, system.algebraic
            readings = dynamics.outputs[:, reads].toarray() + dynamics.outputs[:, algebraic] @ unknowns
        else:
            reads, matrix, unknowns, readings = _tangent(problem)
        self.sources = reads[n:]
        self.driven = self.changing = np.searchsorted(self.sources, problem.input_places)
        """The sources that are inputs, and those that a step's `slope` is for."""
        # An input's error acts just like the input.
        order = np.concatenate([np.arange(n), n + self.driven[problem.noisy], np.arange(n, len(reads))])
        self.F, self._unknowns = matrix[np.ix_(order, order)], unknowns[:, order]
        readings, self._reported = readings[: len(problem.measured)], readings[len(problem.measured) :, order]
        self.H, self.D = (np.ascontiguousarray(each) for each in np.hsplit(readings[:, order], [problem.size]))
        self._v, self._kernels = problem.v.copy(), dynamics.kernels("numpy")
        self._steps = Recent[Step](256)

    def __reduce__(self) -> tuple:
        return type(self), (self.problem,)

    def step(self, h: float) -> Step:
        return self._steps.get(int(interval_key(h)), lambda: self._discretise(h))

    def between(self, start: Sample, end: Sample) -> Step:
        return self.step(end.t - start.t)

    def kinds(self, times: np.ndarray) -> tuple[np.ndarray, list[tuple[float, float]]]:
        """Which kind of step each interval takes, or -1 if no time passes, and a start and an end for each kind."""
        lengths = np.diff(times)
        moving, longest = lengths > 0, lengths.max()
        kind = moving - 1
        if longest and ((lengths > (1 - SAME_INTERVAL) * longest) == moving).all():
            return kind, [(0.0, longest)]
        _, firsts, kind[moving] = np.unique(interval_key(lengths[moving]), return_index=True, return_inverse=True)
        return kind, [(0.0, h) for h in lengths[moving][firsts]]

    def source_values(self, now: Sample) -> np.ndarray:
        self._v[self.problem.input_places] = now.u
        if self.sources[-1] > self.problem.dynamics.one:
            update_terms(self._kernels, now.t, self._v)
        return self._v[self.sources]

    def drive(self, start: Sample, end: Sample) -> np.ndarray:
        step = self.step(end.t - start.t)
        return step.held @ self.source_values(start) + step.slope @ (end.u - start.u)

    def advance(self, X: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        return self.between(start, end).transition @ X + self.drive(start, end)[:, None]

    def transition(self, x: np.ndarray, start: Sample, end: Sample) -> tuple[np.ndarray, np.ndarray]:
        return self.between(start, end).transition, self.noise(x, start, end)

    def noise(self, x: np.ndarray, start: Sample, end: Sample) -> np.ndarray:
        noise, renewed = self.between(start, end).noise, slice(self.problem.n_states, self.problem.first_learned)
        if count := renewed.stop - renewed.start:  # a part changes their variances as it goes
            noise = noise.copy()
            noise[renewed, renewed] = self.problem.M[:count, :count]
        return noise

    def measure(self, X: np.ndarray, now: Sample) -> np.ndarray:
        return self.H @ X + (self.D @ self.source_values(now))[:, None]

    def sense(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        return self.measure(x[:, None], now)[:, 0], self.H

    def report(self, x: np.ndarray, now: Sample) -> tuple[np.ndarray, np.ndarray]:
        return self._reported @ np.append(x, self.source_values(now)), self._reported[:, : len(x)]

    def rates(self, x: np.ndarray, now: Sample) -> np.ndarray:
        return self.F[: self.problem.n_states] @ np.append(x, self.source_values(now))

    def slopes(self, x: np.ndarray, now: Sample) -> np.ndarray:
        return self.F[: self.problem.n_states, : len(x)]

    def confine(self, x: np.ndarray, before: np.ndarray) -> np.ndarray:
        return x

    def algebraic_table(self, x: np.ndarray, times: np.ndarray, U: np.ndarray) -> np.ndarray:
        return np.hstack([x, self.source_table(times, U)]) @ self._unknowns.T

    def source_table(self, times: np.ndarray, U: np.ndarray) -> np.ndarray:
        problem = self.problem
        if self.sources[-1] > problem.dynamics.one:
            return problem.samples(times, problem.input_places, U).read(problem.dynamics.columns[self.sources]).T
        sources = np.repeat(problem.v[None, self.sources], len(times), axis=0)
        sources[:, self.driven] = U
        return sources

    def _discretise(self, h: float) -> Step:
        problem, count = self.problem, len(self.F)
        n, size, ramps = problem.n_states, problem.size, len(self.driven) * bool(problem.is_ramped.any())
        matrix = np.pad(self.F, (0, ramps))
        matrix[size + self.driven[:ramps], count + np.arange(ramps)] = problem.is_ramped[:ramps] / h
        if problem.is_euler:
            if not self._steps and not problem.period:
                warn_if_euler_is_unstable(problem.A, h)
            whole, noise = np.eye(len(matrix)) + matrix * h, problem.intensity * h
        else:
            whole, noise = discretise(matrix, h)[0], discretise(problem.A, h, problem.intensity)[1]
        top = np.pad(whole[:n], ((0, size - n), (0, len(self.driven) - ramps)))
        transition = keep_learned(problem, top[:, :size].copy())
        return Step(transition, with_input_noise(problem, noise, transition, h), top[:, size:count], top[:, count:])


def _tangent(problem: Problem) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    dynamics, v, n = problem.dynamics, problem.v.copy(), problem.n_states
    reads = np.concatenate([np.arange(n), np.unique([*problem.input_places, dynamics.one])]).astype(int)
    force, through = dynamics.force(problem.t, v), dynamics.sensitivity(problem.t, v)
    jacobian, outputs = dynamics.rhs @ through, dynamics.outputs @ through
    right = np.column_stack([jacobian[:, reads[:-1]].toarray(), force - jacobian[:, reads[:-1]] @ v[reads[:-1]]])
    solved = dynamics.solve(jacobian, right)
    direct = outputs[:, reads[:-1]].toarray()
    readings = np.column_stack([direct, dynamics.outputs @ v - direct @ v[reads[:-1]]])
    readings += outputs[:, n : dynamics.n] @ solved[n:]
    solved[n:, -1] += v[n : dynamics.n]
    return reads, np.pad(solved[:n], ((0, len(reads) - n), (0, 0))), solved[n:], readings
