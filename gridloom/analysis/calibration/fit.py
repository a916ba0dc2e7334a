"""Least squares over several experiments, and what its slopes say of each parameter."""

import contextlib
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from gridloom.errors import GridloomError
from gridloom.estimation.mismatch.thresholds import largest_sum
from gridloom.estimation.problem.problem import UNKNOWN_SHARE
from .experiment import Experiment
from .parameters import Fitted

ACCURACY = 0.05
"""Of its size: a value counts as told if two of its deviations are within this."""
_CORRELATED = 0.9  # with this, knowing one of two values would more than halve the other's deviation
_NOISE_DOUBT = 1.1  # the noise is seldom known to better than this factor
_MOST_RUNS, _REFITS = 60, 3
_SETTLED, _STILL = 0.01, 1e-6  # a fall of the squares that is a tenth of a deviation; a step within a run's tolerance


class _Settled(Exception):
    """SciPy has no test of how many deviations are left to go."""


def guarded(residuals: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """Values that the model refuses, or with which it runs away, make the optimiser step back. The first must do."""
    known: list[np.ndarray] = []

    def safely(x: np.ndarray) -> np.ndarray:
        try:
            known[:] = [residuals(x)]
        except (GridloomError, np.linalg.LinAlgError, RuntimeError):
            if not known:
                raise
            return np.full_like(known[0], np.inf)
        return known[0]

    return safely


class Fit:
    """The unknowns are the parameters' changes over their sizes, and then each experiment's anchors'. Before the data,
    a parameter may be off by as much as its size. That keeps one which the data cannot tell near its start."""

    def __init__(
        self, experiments: Sequence[Experiment], fitted: list[Fitted], guess: Mapping[Fitted, float] = {}
    ) -> None:
        self.experiments, self.fitted, self.has_settled = experiments, fitted, True
        self._all = [*fitted, *(anchor for each in experiments for anchor in each.anchors)]
        self._priors = np.array([1.0] * len(fitted) + [it for each in experiments for it in each.anchors.values()])
        self._starts, self._sizes = (np.array([getattr(each, key) for each in self._all]) for key in ("start", "size"))
        firsts = len(fitted) + np.cumsum([0, *(len(each.anchors) for each in experiments)])
        self._columns = [
            [*(k for k, it in enumerate(fitted) if it in each.fitted), *range(first, first + len(each.anchors))]
            for each, first in zip(experiments, firsts, strict=False)
        ]
        self.x = np.zeros(len(self._all))
        self.x[: len(fitted)] = [(guess.get(each, each.start) - each.start) / each.size for each in fitted]
        self._solve()
        for _ in range(_REFITS):
            if not sum(each.leave_out_spikes() for each in experiments):
                break
            self._solve()

    @property
    def values(self) -> dict[Fitted, float]:
        return dict(zip(self.fitted, (self._starts + self.x * self._sizes).tolist(), strict=False))

    @property
    def misfit(self) -> float:
        """The residuals' mean square, which noise alone would make one."""
        return float(self.residuals @ self.residuals) / self._freedom

    @property
    def is_good(self) -> bool:
        return self.misfit * self._freedom < _NOISE_DOUBT**2 * largest_sum(self._freedom)

    @cached_property
    def covariance(self) -> np.ndarray:
        """Of the parameters, over their sizes. Residuals beyond the noise widen it as more noise would."""
        data, prior = np.split(self._slopes, [-len(self.x) or len(self._slopes)])
        whole = np.linalg.inv(data.T @ data / max(self.misfit, 1.0) + prior.T @ prior)
        return whole[: len(self.fitted), : len(self.fitted)]

    @property
    def deviations(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal()) * self._sizes[: len(self.fitted)]

    def undetermined(self) -> list[list[Fitted]]:
        """The parameters that the data does not tell, in sets whose members can make up for each other."""
        spread = np.sqrt(self.covariance.diagonal())
        precision = np.linalg.inv(self.covariance)
        # Partial correlations also tie three that act only together, of which no two need go closely with each other.
        ties = [
            abs(each) / np.sqrt(np.outer(each.diagonal(), each.diagonal())) for each in (self.covariance, precision)
        ]
        sizes = np.maximum(abs(self._starts + self.x * self._sizes), self._sizes * (self._starts == 0)) / self._sizes
        loose = np.flatnonzero(2 * spread > ACCURACY * sizes[: len(spread)])
        is_tied = np.maximum(ties[0], np.minimum(ties[1] / _CORRELATED, 2 * ties[0]) * _CORRELATED) > _CORRELATED
        labels = csgraph.connected_components(is_tied)[1] if len(loose) else loose
        return [[self.fitted[k] for k in np.flatnonzero(labels == it)] for it in dict.fromkeys(labels[loose].tolist())]

    def values_in(self, experiment: Experiment, x: np.ndarray | None = None) -> dict[Fitted, float]:
        values = self._starts + (self.x if x is None else x) * self._sizes
        return {self._all[k]: float(values[k]) for k in self._columns[self.experiments.index(experiment)]}

    def gains(self, others: list[Fitted]) -> tuple[np.ndarray, np.ndarray]:
        """For each of some other parameters, to first order: the logarithm of the odds by which freeing it too would
        make the data likelier, and the deviation that it would then have."""
        slopes, first = np.zeros((len(self._slopes), len(others))), 0
        for each, count in zip(self.experiments, self._counts, strict=True):
            if own := [k for k, it in enumerate(others) if it in each.fitted]:
                slopes[first : first + count, own] = each.slopes(self.values_in(each), [others[k] for k in own])
            first += count
        slopes -= self._slopes @ np.linalg.lstsq(self._slopes, slopes)[0]
        information = np.square(slopes).sum(axis=0) + 1
        explained = (self.residuals @ slopes) ** 2 / information
        noise = np.maximum((self.residuals @ self.residuals - explained) / self._freedom, 1.0)
        sizes = np.array([each.size for each in others])
        return (explained / noise - np.log(information)) / 2, sizes * np.sqrt(noise / (information - 1 + noise))

    @property
    def _freedom(self) -> int:
        return max(sum(each.freedom for each in self.experiments) - len(self.x), 1)

    def _solve(self) -> None:
        self.residuals = self._residuals(self.x)
        if not len(self.x):
            self._slopes = np.zeros((len(self.residuals), 0))
            return
        bounds = (np.transpose([(each.low, each.high) for each in self._all]) - self._starts) / self._sizes

        # SciPy's first step is as long as its x, which is therefore counted from a point that far away.
        origin = self.x - UNKNOWN_SHARE / np.sqrt(len(self.x))

        def jacobian(moved: np.ndarray) -> np.ndarray:
            self.x, self._slopes = origin + moved, self._jacobian(origin + moved)
            self.residuals = self._residuals(self.x)
            fall = np.square(self._slopes @ np.linalg.lstsq(self._slopes, self.residuals)[0]).sum()
            if fall < _SETTLED * max(self.misfit, 1.0):
                raise _Settled
            return self._slopes

        residuals, limits = guarded(lambda moved: self._residuals(origin + moved)), tuple(bounds - origin)
        with contextlib.suppress(_Settled):
            found = optimize.least_squares(
                residuals,
                self.x - origin,
                jacobian,
                limits,
                ftol=_SETTLED / self._freedom,
                xtol=_STILL,
                max_nfev=_MOST_RUNS,
            )
            self.has_settled, self.residuals = found.status > 0, self._residuals(self.x)

    def _residuals(self, x: np.ndarray) -> np.ndarray:
        own = [each.residuals(self.values_in(each, x)) for each in self.experiments]
        self._counts = list(map(len, own))
        return np.concatenate([*own, x / self._priors])

    def _jacobian(self, x: np.ndarray) -> np.ndarray:
        rows = []
        for each, columns, count in zip(self.experiments, self._columns, self._counts, strict=True):
            rows.append(np.zeros((count, len(x))))
            if columns:
                rows[-1][:, columns] = each.slopes(values := self.values_in(each, x), list(values))
        return np.vstack([*rows, np.diag(1 / self._priors)])
