"""Filters that carry a cloud of states: the ensemble Kalman filter and the particle filters."""

from collections.abc import Callable

import numpy as np

from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.filter import Filter, Innovation, whitener, whitener_of_some
from gridloom.estimation.plant import Plant, Sample
from gridloom.estimation.recent import Recent
from gridloom.numerics import cloud, native
from gridloom.numerics.normals import standard_normals
from gridloom.numerics.riccati import root


def resample(weights: np.ndarray, scheme: str, random: np.random.Generator, backend: str) -> np.ndarray:
    """Which particle each new one is a copy of."""
    count = len(weights)
    if scheme == "residual":
        copies = np.floor(count * weights).astype(int)
        if spare := count - copies.sum():
            rest = count * weights - copies
            copies += random.multinomial(spare, rest / rest.sum())
        return np.repeat(np.arange(count), copies)
    offsets, parents = random.random(count if scheme == "stratified" else 1), np.empty(count, int)
    native.run_unchecked(cloud.choose, backend, weights, offsets, parents)
    return parents


class Cloud(Filter):
    """Between `predict` and `update`, the members still lack their process noise, of which `spread` is the root.

    Copies move alike until that is added, so resampling waits for it too: `_parents` says which to copy.
    """

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        options = plant.problem.options
        self.random = np.random.Generator(np.random.SFC64(options.seed))
        self.X = np.repeat(self.x[:, None], options.particles, axis=1)
        self.weights = np.full(options.particles, 1 / options.particles)
        self.spread: np.ndarray | None = root(self.P)
        self._interval, self._backend, self._scratch = 0.0, options.backend, np.empty((0, 0))
        self._parents = self._everyone = np.arange(options.particles)

    def predict(self, start: Sample, end: Sample) -> None:
        self._scatter()
        self.spread, self._interval = root(self.plant.noise(self.x, start, end)), end.t - start.t
        self.X = self.plant.advance(self.X, start, end)

    def switch(self, plant: Plant, carry: Callable[[np.ndarray], np.ndarray], slope: np.ndarray) -> None:
        self._scatter()
        away = self.X - (self.X @ self.weights)[:, None]
        self.x = self.X @ self.weights
        super().switch(plant, carry, slope)
        self.X = self.x[:, None] + slope @ away

    def adopt(self, x: np.ndarray, P: np.ndarray) -> None:
        """Shift the cloud to the mean, and scale it to the variances."""
        stretch = np.sqrt(np.maximum(P.diagonal(), 0.0) / np.maximum(self.P.diagonal(), 1e-300))
        self.X = x[:, None] + np.minimum(stretch, 1.5)[:, None] * (self.X - self.x[:, None])
        self._summarise()

    def renew_inputs(self) -> None:
        super().renew_inputs()
        self.X = self.X.copy()
        errors = self.X[self.plant.problem.n_states :]
        errors[:] = np.sqrt(self.plant.problem.M.diagonal())[:, None] * self._draw(len(errors))

    def _draw(self, rows: int) -> np.ndarray:
        return standard_normals(self.random, rows, len(self.weights))

    def _scatter(self) -> None:
        if self.spread is None:
            return
        draws, sizes = self._draw(self.spread.shape[1]), self.spread.diagonal().copy()
        densities = self.plant.problem.process_densities if self._interval else {}
        if densities or np.count_nonzero(self.spread) > np.count_nonzero(sizes):
            draws, sizes = (self.spread @ draws).astype(np.float32), np.ones(len(sizes))
        for state, density in densities.items():
            draws[state] = np.sqrt(self._interval) * density.rvs(size=draws.shape[1], random_state=self.random)
        X, self.X = np.ascontiguousarray(self.X), np.empty(self.X.shape)
        native.run_unchecked(cloud.scatter, self._backend, X, self._parents, sizes, draws, self.X)
        self.spread, self._parents = None, self._everyone

    def _moments(self, X: np.ndarray, is_angle: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if len(self._scratch) < len(X) + 3:
            self._scratch = np.empty((len(X) + 3, len(self.weights)))
        X, out = np.ascontiguousarray(X), np.empty((len(X) + 1, len(X)))
        native.run_unchecked(cloud.moments, self._backend, X, self.weights, is_angle, self._scratch, out)
        return out[-1], out[:-1]

    def _compare(self, z: np.ndarray, readings: np.ndarray, extra: np.ndarray) -> tuple[Innovation, np.ndarray]:
        """The innovation against the cloud's readings, whose covariance lacks `extra`, and their mean."""
        expected, S = self._moments(readings, self.plant.problem.is_angle)
        return self.innovation(z, expected, S + extra), expected

    def _summarise(self) -> None:
        self.x, self.P = self._moments(self.X, np.zeros(len(self.X), bool))


class Ensemble(Cloud):
    """The ensemble Kalman filter, with perturbed measurements."""

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        self._scatter()
        R = self.plant.problem.R
        innovation, expected = self._compare(z, readings := self.plant.measure(self.X, now), R)
        away = self.wrap(readings - expected[:, None])
        cross = ((self.X - (self.X @ self.weights)[:, None]) * self.weights) @ away.T
        noise = root(R) @ self._draw(len(away))
        self.X = self.X + innovation.gain(cross) @ (
            innovation.known[:, None] - away + noise - noise.mean(axis=1, keepdims=True)
        )
        self._summarise()
        return innovation


class Particles(Cloud):
    """A particle filter. With `guided`, each particle's noise is drawn knowing the measurement: the locally optimal
    proposal, with the readings taken as linear over that noise. Otherwise, and whenever a noise is not Gaussian, it is
    the bootstrap filter."""

    def __init__(self, plant: Plant, guided: bool) -> None:
        super().__init__(plant)
        problem = plant.problem
        if exact := [
            name for name, variance in zip(problem.measured, problem.R.diagonal(), strict=True) if variance <= 0
        ]:
            raise GridloomError(
                f"A particle filter needs noise on every channel, and {listing(exact)} has none. Give a sigma."
            )
        self._guided, self._warned = guided and not (problem.process_densities or problem.densities), False
        self._log_weights, self._last_noise = np.zeros(len(self.weights)), self.P
        self._whiteners = Recent[np.ndarray](16)
        self.effective_size = float(len(self.weights))

    def predict(self, start: Sample, end: Sample) -> None:
        count = len(self.weights)
        super().predict(start, end)
        if self.effective_size < count / 2:
            self._parents = resample(self.weights, self.plant.problem.options.resampling, self.random, self._backend)
            self._log_weights[:], self.weights, self.effective_size = 0.0, np.full(count, 1 / count), float(count)

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        self._last_noise = self._last_noise if self.spread is None else self.spread @ self.spread.T
        innovation, log_likelihood = self._guide(z, now) if self._guided else self._weigh(z, now)
        self._log_weights += log_likelihood
        best = self._log_weights.max()
        if not np.isfinite(best):
            raise GridloomError(
                f"At t = {now.t:.6g} s no particle can explain the measurement. Give gate=5, or more noise."
            )
        self._log_weights -= best
        self.weights = np.exp(np.maximum(self._log_weights, -200.0))
        self.weights /= self.weights.sum()
        self.effective_size = 1 / float(self.weights @ self.weights)
        if self.effective_size < min(3, 0.1 * len(self.weights)) and not self._warned:
            self._warned = True
            advice = "Use more particles or more process noise" + ("." if self._guided else ', or method="pf".')
            warn(f"At t = {now.t:.6g} s the particles collapsed to {self.effective_size:.1f} effective ones. {advice}")
        self._summarise()
        return innovation

    def _summarise(self) -> None:
        super()._summarise()
        # A cloud that has collapsed shows no spread, yet is no surer than the last noise that it was drawn from.
        self.P += self._last_noise * self.weights.max() ** 2

    def _guide(self, z: np.ndarray, now: Sample) -> tuple[Innovation, np.ndarray]:
        """Add the process noise L·ε, with ε from its posterior. A particle weighs by how well it foresaw z."""
        L = np.zeros((len(self.X), 0)) if self.spread is None else self.spread
        self.X, self._parents = self.X.take(self._parents, axis=1), self._everyone
        readings, seen = self.plant.measure(self.X, now), self.plant.sense(self.X @ self.weights, now)[1] @ L
        innovation, expected = self._compare(z, readings, seen @ seen.T + self.plant.problem.R)
        W, away = self._whitener(innovation.used), self.wrap(readings - expected[:, None])
        white, misses = W @ seen, W @ (innovation.known[:, None] - away)
        narrowing = whitener(np.eye(L.shape[1]) + white.T @ white)
        explained = (narrowing @ white.T) @ misses
        self.X, self.spread = (
            self.X + (L @ narrowing.T) @ (explained + self._draw(len(explained))),
            None,
        )
        return innovation, (np.einsum("ij,ij->j", explained, explained) - np.einsum("ij,ij->j", misses, misses)) / 2

    def _weigh(self, z: np.ndarray, now: Sample) -> tuple[Innovation, np.ndarray]:
        self._scatter()
        readings = self.plant.measure(self.X, now)
        innovation = self._compare(z, readings, self.plant.problem.R)[0]
        misses, gaussian, total = self.wrap(z[:, None] - readings), innovation.used.copy(), np.zeros(len(self.weights))
        for channel, density in self.plant.problem.densities.items():
            gaussian[channel] = False
            total += density.logpdf(misses[channel]) if innovation.used[channel] else 0.0
        misses[~gaussian] = 0.0
        white = self._whitener(gaussian) @ misses
        return innovation, total - np.einsum("ij,ij->j", white, white) / 2

    def _whitener(self, used: np.ndarray) -> np.ndarray:
        problem = self.plant.problem
        return self._whiteners.get((problem, used.tobytes()), lambda: whitener_of_some(problem.R, used))
