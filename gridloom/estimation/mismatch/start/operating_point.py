"""The first estimate: an operating point that is at rest, and as near to the model's as the first row allows."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from gridloom.errors import GridloomError
from gridloom.estimation.filters.base import Innovation, whitener_of_some
from gridloom.estimation.mismatch.disturbances.catalogue import Setting
from gridloom.estimation.mismatch.robust.outliers import cost, without_outliers
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.problem.problem import PROCESS_SHARE, START_SHARE, UNKNOWN_SHARE, Problem
from gridloom.estimation.problem.rotation import Rotation
from gridloom.numerics import TINY
from gridloom.numerics.filters.kalman import within_half_a_turn
from gridloom.simulation import oscillating
from .reactive_sharing import Division

_SHARES = UNKNOWN_SHARE * 10.0 ** np.arange(-3.5, 0.1, 0.125)
"""By which a family of settings may be off: from less than any PMU can tell, to as much as an unknown."""
_ODDS = np.minimum(1.0, (UNKNOWN_SHARE / 10 / _SHARES) ** 2)  # even up to a few per cent, and falling from there
_ODDS /= _ODDS.sum()
_COMMON_ODDS = np.full(len(_SHARES), 1 / len(_SHARES))  # a whole family follows the hour of the day, by any share
_OFF_NOMINAL, _BAND = 2 * np.pi * 0.1, 2.0  # rad/s, and a multiple: interconnected grids keep within about 0.2 Hz
_TAILS = 2.0
"""Settings scatter with heavy tails, and one that is far off stays so. Student's t with four degrees of freedom, the
usual robust choice, has this multiple of the variance that most of its values show."""
_COARSE = 2  # each share of a departure costs a factorisation, so only every other one is tried
_ITERATIONS, _SWEEPS = 12, 3
_SETTLED = 0.1  # of the noise: a linearisation that is off by less is as good as exact


class Prior(NamedTuple):
    x: np.ndarray
    P: np.ndarray
    around: np.ndarray | None
    """The likeliest point given the first row, at which its update is to linearise."""
    cost: float
    """That of having taken the shares from the data."""


class _Rest(NamedTuple):
    """The whole estimated vector at rest, to first order."""

    mean: np.ndarray
    follow: np.ndarray
    """Its derivative by the entries that do not rest."""
    loose: np.ndarray
    """A root of the covariance that remains, given those."""
    speed: np.ndarray
    """The derivative of the frequency's error by them, in typical errors."""
    speeding: np.ndarray
    """That error at the mean, as an array of one."""
    forced: np.ndarray
    """Its change for a typical error of frequency that comes from outside."""


class _Row(NamedTuple):
    """The first row, linearised: z = H·x + noise."""

    z: np.ndarray
    H: np.ndarray
    R: np.ndarray
    level: float

    def misses(self, x: np.ndarray) -> np.ndarray:
        return self.z - self.H @ x

    def covariance(self, P: np.ndarray) -> np.ndarray:
        return self.H @ P @ self.H.T + self.R

    def with_reading(self, z: np.ndarray, H: np.ndarray, variance: float) -> "_Row":
        return _Row(np.append(self.z, z), np.vstack([self.H, H]), linalg.block_diag(self.R, variance), self.level)

    def innovation(self, x: np.ndarray, P: np.ndarray) -> Innovation:
        return without_outliers(self.misses(x), self.covariance(P), self.level)


def resting_states(problem: Problem, plant: Plant, now: Sample) -> frozenset[str]:
    """The states that the default start has at rest. A battery's charge is not among them."""
    options, is_shaped = problem.options, len(problem.white) > problem.is_unknown.sum()
    is_default = isinstance(options.start, str) and options.start == "steady" and options.start_sigma is None
    if not is_default or is_shaped or problem.first_learned > problem.n_states or len(oscillating(problem.dynamics)):
        return frozenset()
    rates, slopes = plant.rates(problem.start, now), plant.slopes(problem.start, now)
    is_resting = (abs(rates) < PROCESS_SHARE * _tolerance(problem.sizes, slopes)) & ~problem.is_fixed
    return frozenset(np.array(problem.states)[is_resting & ~problem.is_unknown].tolist())


class StartFit:
    """Gauss-Newton on the first row. The `resting` states follow from the rest, whose prior is x and P.

    Each family of `settings` has a common error and a scatter. Their sizes are taken from the row (empirical Bayes).
    """

    def __init__(
        self, plant: Plant, x: np.ndarray, P: np.ndarray, resting: frozenset[str], settings: Sequence[Setting]
    ) -> None:
        problem = self._problem = plant.problem
        self._plant, self._x, self._P, self._settings = plant, x, P, settings
        self._rests = np.array([name in resting for name in problem.estimated], bool)
        self._places = np.array([problem.estimated.index(each.name) for each in settings], int)
        self._families = defaultdict(list)
        for k, each in enumerate(settings):
            self._families[each.family].append(k)
        self.extra = np.zeros(P.shape)
        """Further covariance, which need not be at rest."""
        self.schedule = np.zeros(0)
        """The d and q parts of regulated voltages, with which the plant's report ends."""
        self.shared_buses: Sequence[Division] = ()
        self.rotation: Rotation | None = None
        """Given one, the whole may turn at a steady speed."""

    def __call__(self, z: np.ndarray, now: Sample, R: np.ndarray, level: float) -> Prior:
        prior, point = Prior(self._x, self._P + self.extra, None, 0.0), self._x
        foreseen = np.full(len(z), np.nan)
        for _ in range(_ITERATIONS):
            try:
                expected, H = self._plant.sense(point, now)
                row = _Row(self._wrapped(z - expected) + H @ point, H, R, level)
                prior = self._prior(point, now, row)
            except (GridloomError, np.linalg.LinAlgError):
                break
            if (abs(self._wrapped(expected - foreseen)) <= _SETTLED * np.sqrt(R.diagonal())).all():
                break
            innovation = row.innovation(prior.x, prior.P)
            best = self._problem.bounds.truncated(prior.x + innovation.gain(prior.P @ H.T) @ innovation.known, prior.P)
            foreseen, point = expected + H @ (best - point), best
        return prior

    def _prior(self, point: np.ndarray, now: Sample, row: _Row) -> Prior:
        rest = self._at_rest(point, now)
        mean, P = rest.mean, rest.follow @ self._P @ rest.follow.T + rest.loose @ rest.loose.T
        if not (factors := self._factors(rest.follow)):
            return Prior(mean, P + self.extra, point, 0.0)
        P += np.outer(*[self._off_nominal(rest, row)] * 2)
        # Operators balance the settings, so that the frequency stays in its band. That counts as one more reading.
        banded = row.with_reading(rest.speed @ mean - rest.speeding, rest.speed, _BAND**2)
        variances, lost = _variances(banded, mean, P + self.extra, factors)
        variances *= _TAILS
        P += sum(variance * factor @ factor.T for variance, factor in zip(variances, factors, strict=True))
        gain = P @ rest.speed / (rest.speed @ P @ rest.speed + _BAND**2)
        mean, P = mean - gain * rest.speeding, P - np.outer(gain, rest.speed @ P)
        for slopes, shares, odds in self._departures(point, now):
            mean, P = _kept_small(row, mean, P, self.extra, slopes, shares + slopes @ (mean - point), odds)
        return Prior(mean, P + self.extra, point, lost)

    def _at_rest(self, point: np.ndarray, now: Sample) -> _Rest:
        """Least squares on the rates, each as a multiple of its tolerance, with the states as shares of their sizes."""
        rests, size, count = np.flatnonzero(self._rests), len(point), int(self._rests.sum())
        zeros = np.zeros((size, count + 1)), np.zeros(size), np.zeros(1), np.zeros(size)
        rest = _Rest(self._x.copy(), np.diag(1.0 * ~self._rests), *zeros)
        if not count:
            return rest
        rates, slopes = self._plant.rates(point, now), self._plant.slopes(point, now)
        sizes, tolerance = self._problem.sizes[rests, None], _tolerance(self._problem.sizes, slopes)[rests, None]
        rotation = self.rotation if self._settings else None
        turning = -_OFF_NOMINAL * rotation.direction(point)[rests] if rotation else np.zeros(count)
        # A grid by itself turns as fast as its imbalance makes it. One that hangs on given phasors turns with those.
        is_alone = rotation is not None and bool(self._rests[rotation.pairs].all())
        matrix = np.column_stack([slopes[np.ix_(rests, rests)] * sizes.T, is_alone * turning / START_SHARE])
        U, firmness, Vt = np.linalg.svd(matrix / tolerance)
        firmness = np.append(firmness, 0.0)
        # Where rest does not fix a state, as with a free integrator, it stays near its start.
        solve = -(Vt.T * firmness / (firmness**2 + 1))[:, :count] @ (U / tolerance).T
        moved = solve @ np.column_stack(
            [(rates + slopes @ (self._x - point))[rests], turning, slopes[rests] * ~self._rests]
        )
        rest.mean[rests] += (sizes * moved[:count])[:, 0]
        rest.forced[rests] = (not is_alone) * sizes[:, 0] * moved[:count, 1]
        rest.follow[rests] = sizes * moved[:count, 2:]
        rest.loose[rests] = sizes * (Vt.T / np.hypot(firmness, 1 / START_SHARE))[:count]
        rest.speeding[:], rest.speed[:] = moved[-1, 0] / START_SHARE, moved[-1, 2:] / START_SHARE
        return rest

    def _departures(self, point: np.ndarray, now: Sample) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """The slopes and values of further shares by which the point is off the model's, and which must be small too.

        Operators choose a plant's voltage and keep its units in balance, and the set points follow. A small difference
        of those would give any field voltages at all.
        """
        states = np.flatnonzero(self._rests)
        if self.rotation is not None:
            states = np.setdiff1d(states, [*self.rotation.angles, *self.rotation.pairs.flat])
        if len(states):
            slopes = np.eye(len(point))[states] / self._problem.sizes[states, None]
            yield slopes, slopes @ (point - self._x), _SHARES.max() == _SHARES
        if len(states) and self.schedule.size:
            values, slopes = (each[-len(self.schedule) :] for each in self._plant.report(point, now))
            sizes, wanted = (np.hypot(each[::2], each[1::2]) for each in (values, self.schedule))
            slopes = (values[:, None] * slopes).reshape(len(sizes), 2, -1).sum(axis=1)
            yield slopes / (sizes * wanted + TINY)[:, None], sizes / wanted - 1, _ODDS
        if len(states) and self.shared_buses:
            found = [each.imbalance(self._plant, point, now) for each in self.shared_buses]
            yield np.vstack([each[0] for each in found]), np.hstack([each[1] for each in found]), _ODDS

    def _factors(self, follow: np.ndarray) -> list[np.ndarray]:
        """For each family, the change of the whole for a unit share: of each member alone, and of all together."""
        factors = []
        for members in self._families.values():
            columns, own = follow[:, self._places[members]], [self._settings[k] for k in members]
            factors.append(columns * [each.size for each in own])
            if len(members) > 1:
                values = np.array([each.value for each in own]) + self._x[self._places[members]]
                factors.append(columns @ values[:, None])
        return factors

    def _off_nominal(self, rest: _Rest, row: _Row) -> np.ndarray:
        """The least change of the settings that gives a typical error of frequency, and that one row cannot show."""
        sizes = UNKNOWN_SHARE * np.array([each.size for each in self._settings])
        columns = np.column_stack([rest.follow[:, self._places] * sizes, rest.forced])
        speeds = np.append(rest.speed[self._places] * sizes, rest.forced.any())
        seen = whitener_of_some(row.R, row.R.diagonal() > 0) @ row.H @ columns
        change = np.linalg.solve(np.eye(len(speeds)) + seen.T @ seen, speeds)
        return columns @ change / max(speeds @ change, np.sqrt(abs(speeds @ change)), TINY)

    def _wrapped(self, misses: np.ndarray) -> np.ndarray:
        return np.where(self._problem.is_angle, within_half_a_turn(misses), misses)


def _tolerance(sizes: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The rate at which a state still counts as resting: that of its usual wander, in its own time or in a second."""
    return PROCESS_SHARE * sizes * np.maximum(abs(slopes.diagonal()), 1.0)


def _variances(row: _Row, mean: np.ndarray, P: np.ndarray, factors: list[np.ndarray]) -> tuple[np.ndarray, float]:
    """The posterior mean of each factor's variance, one at a time, and the evidence that is lost by not knowing it."""
    odds = np.array([_ODDS if factor.shape[1] > 1 else _COMMON_ODDS for factor in factors])
    variances, lost = odds @ _SHARES**2, np.zeros(len(factors))
    seen, misses = [row.H @ each for each in factors], row.misses(mean)
    S = row.covariance(P) + sum(variance * each @ each.T for variance, each in zip(variances, seen, strict=True))
    for _ in range(_SWEEPS):
        used = without_outliers(misses, S, row.level).used
        for k, factor in enumerate(seen):
            S = S - variances[k] * factor @ factor.T
            white = whitener_of_some(S, used)
            U, strengths, _ = np.linalg.svd(white @ factor, full_matrices=False)
            along = np.square(U.T @ (white @ np.where(used, misses, 0.0)))
            weights = _log_likelihood(_SHARES**2, along, strengths) + np.log(odds[k])
            variances[k] = special.softmax(weights) @ _SHARES**2
            lost[k] = _log_likelihood(variances[k], along, strengths) - special.logsumexp(weights)
            S = S + variances[k] * factor @ factor.T
    return variances, float(lost.sum())


def _log_likelihood(variance: np.ndarray, squares: np.ndarray, strengths: np.ndarray) -> np.ndarray:
    widths = 1 + np.multiply.outer(variance, strengths**2)
    return -0.5 * (squares / widths + np.log(widths)).sum(axis=-1)


def _kept_small(
    row: _Row,
    mean: np.ndarray,
    P: np.ndarray,
    extra: np.ndarray,
    slopes: np.ndarray,
    shares: np.ndarray,
    odds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The prior, given that some `shares` of it are zero to within a deviation that the row tells."""
    values, vectors = np.linalg.eigh(slopes @ P @ slopes.T)
    cross, shares, values = P @ slopes.T @ vectors, vectors.T @ shares, np.maximum(values, 0.0)
    seen, misses, S = row.H @ cross, row.misses(mean), row.covariance(P + extra)
    used, costs = without_outliers(misses, S, row.level).used, []
    tried = _SHARES[odds > 0][::-_COARSE]
    for gain in (seen / (values + share**2) for share in tried):
        white = whitener_of_some(S - gain @ seen.T, used)
        costs.append(cost(Innovation(misses + gain @ shares, np.zeros(0), used, white), row.level))
    gain = cross / (values + _TAILS * special.softmax(np.log(1.0 * odds[odds > 0][::-_COARSE]) - costs) @ tried**2)
    P = P - gain @ cross.T
    return mean - gain @ shares, (P + P.T) / 2
