"""Particle filters."""

from typing import NamedTuple

import numpy as np

from gridloom.errors import GridloomError, listing, warn
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.plants.cache import Recent
from gridloom.numerics import jit
from gridloom.numerics.filters import cloud
from gridloom.numerics.linear.riccati import root
from .base import Innovation, whitener, whitener_of_some
from .ensemble import Cloud

_ENOUGH = 1 / 3  # the share of its particles that the guided filter keeps effective
_SHARES = (0.1, 0.3, 0.6, 0.9, 1.0)
_LEAST_LOG = -200.0  # a weight that is nothing, but whose square is no slow, denormal number
_COLLAPSED = 3, 0.1  # so few particles, and so small a share of them, give no variance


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
    jit.run_unchecked(cloud.choose, backend, weights, offsets, parents)
    return parents


class Proposal(NamedTuple):
    """Each particle goes to X + root·(shift + standard noise)."""

    X: np.ndarray
    root: np.ndarray
    shift: np.ndarray
    log_likelihood: np.ndarray


def _propose(X: np.ndarray, L: np.ndarray, H: np.ndarray, misses: np.ndarray) -> Proposal:
    """For particles that lack the noise L·ε. H and their `misses` are in deviations of the readings' noise."""
    seen = H @ L
    narrowing = whitener(np.eye(L.shape[1]) + seen.T @ seen)
    shift = (narrowing @ seen.T) @ misses
    fit = np.einsum("ij,ij->j", shift, shift) - np.einsum("ij,ij->j", misses, misses)
    return Proposal(X, L @ narrowing.T, shift, fit / 2)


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
        self._log_weights = np.zeros(len(self.weights))
        self._whiteners = Recent[np.ndarray](16)
        self.effective_size = float(len(self.weights))

    def predict(self, start: Sample, end: Sample) -> None:
        count = len(self.weights)
        super().predict(start, end)
        if self.effective_size < count / 2:
            self._parents = resample(self.weights, self.plant.problem.options.resampling, self.random, self._backend)
            self._log_weights[:], self.weights[:], self.effective_size = 0.0, 1 / count, float(count)

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        innovation, log_likelihood = self._guide(z, now) if self._guided else self._weigh(z, now)
        self._log_weights += log_likelihood
        best = self._log_weights.max()
        if not np.isfinite(best):
            raise GridloomError(
                f"At t = {now.t:.6g} s no particle can explain the measurement. Give gate=5, or more noise."
            )
        self._log_weights -= best
        self.weights = np.exp(np.maximum(self._log_weights, _LEAST_LOG))
        self.weights /= self.weights.sum()
        self.effective_size = 1 / float(self.weights @ self.weights)
        if self.effective_size < min(_COLLAPSED[0], _COLLAPSED[1] * len(self.weights)) and not self._warned:
            self._warned = True
            advice = "Use more particles or more process noise" + ("." if self._guided else ', or method="pf".')
            warn(f"At t = {now.t:.6g} s the particles collapsed to {self.effective_size:.1f} effective ones. {advice}")
        self._summarise()
        return innovation

    def _summarise(self) -> None:
        super()._summarise()
        # A cloud that has collapsed shows no spread, yet is no surer than the last noise that it was drawn from.
        self.P += self.noise * self.weights.max() ** 2

    def _guide(self, z: np.ndarray, now: Sample) -> tuple[Innovation, np.ndarray]:
        """Add the process noise L·ε, with ε from its posterior. A particle weighs by how well it foresaw z.

        Where that would leave too few, a share of the cloud's own scatter is taken out of it and counted as noise. This
        keeps its mean and covariance, and lets the measurement move the particles in place of choosing among them.
        It does not help with readings that are far from linear over the cloud, and is then not done.
        """
        L = np.zeros((len(self.X), 0)) if self.spread is None else self.spread
        X, self._parents = self.X.take(self._parents, axis=1), self._everyone
        mean, noise = X @ self.weights, L @ L.T
        readings, H = self.plant.measure(X, now), self.plant.sense(mean, now)[1]
        innovation, expected = self._compare(z, readings, H @ noise @ H.T + self.plant.problem.R)
        W = self._whitener(innovation.used)
        misses = W @ (innovation.known[:, None] - self.wrap(readings - expected[:, None]))
        white_H = W @ H
        proposal = _propose(X, L, white_H, misses)
        if not self._keeps_enough(proposal):
            away, scatter = X - mean[:, None], self._moments(X, np.zeros(len(X), bool))[1]
            seen = white_H @ away
            for share in _SHARES:
                pull = 1 - np.sqrt(1 - share)
                other = _propose(X - pull * away, root(noise + share * scatter), white_H, misses + pull * seen)
                if self._keeps_enough(other):
                    proposal = other
                    break
        self.X, self.spread = proposal.X + proposal.root @ (proposal.shift + self._draw(len(proposal.shift))), None
        return innovation, proposal.log_likelihood

    def _keeps_enough(self, proposal: Proposal) -> bool:
        weights = self.weights * np.exp(proposal.log_likelihood - proposal.log_likelihood.max())
        return bool(weights.sum() ** 2 >= _ENOUGH * len(weights) * (weights @ weights))

    def _weigh(self, z: np.ndarray, now: Sample) -> tuple[Innovation, np.ndarray]:
        self._scatter()
        problem, readings = self.plant.problem, np.ascontiguousarray(self.plant.measure(self.X, now))
        innovation, total = self._compare(z, readings, problem.R)[0], np.empty(len(self.weights))
        gaussian = innovation.used.copy()
        for channel in problem.densities:
            gaussian[channel] = False
        W = self._whitener(gaussian)
        jit.run_unchecked(cloud.weigh, self._backend, z.copy(), readings, problem.is_angle, W, self._scratch, total)
        for channel, density in problem.densities.items():
            if innovation.used[channel]:
                total += density.logpdf(self.wrap(z[:, None] - readings)[channel])
        return innovation, total

    def _whitener(self, used: np.ndarray) -> np.ndarray:
        problem = self.plant.problem
        return self._whiteners.get((problem, used.tobytes()), lambda: whitener_of_some(problem.R, used))
