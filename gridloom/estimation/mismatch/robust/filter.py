"""A Gaussian filter that leaves out bad samples, widens where it is told to, and keeps its likelihood."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gridloom.estimation.filters.base import Filter, Innovation
from gridloom.estimation.filters.compiled_extended import CompiledExtended
from gridloom.estimation.filters.extended import Extended
from gridloom.estimation.filters.kalman import Kalman
from gridloom.estimation.filters.record import Record
from gridloom.estimation.filters.unscented import Unscented
from gridloom.estimation.mismatch.robust import outliers
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.plants.base import Plant, Sample
from gridloom.estimation.plants.linear import LinearPlant
from gridloom.numerics import ROUNDING
from gridloom.simulation import SAME_TIME
from .noise_inflation import Widening

_ROUNDS = 8  # of jumps and new linearisations in one row
_SETTLED = 0.1  # of the noise: an iteration that moves the readings by less is the last
_SOLVED_TO = 1e-5  # of a reading's size: ten times the integrator's tolerance, below which no reading is foreseen
_CANCELS = 1e3  # a variance that falls by less than this keeps all but three of its digits
_MEAN_LOG_SQUARE = float(special.digamma(0.5) + np.log(2))  # of a standard normal value


class Update(NamedTuple):
    """One row as the extended filter saw it. `transition` leads to it from the row before."""

    plant: Plant
    now: Sample
    x: np.ndarray
    expected: np.ndarray
    transition: np.ndarray | None
    H: np.ndarray
    S: np.ndarray
    white_gain: np.ndarray
    """The gain for the whitened innovation."""
    innovation: Innovation

    @property
    def gain(self) -> np.ndarray:
        return self.white_gain @ self.innovation.whiten


class Orders(NamedTuple):
    """What holds for the row at time t alone."""

    t: float = np.inf
    shift: np.ndarray | float = 0.0
    spread: np.ndarray | float = 0.0
    """These two are added to the prediction and to its covariance."""
    is_linearised: bool = False
    """Whether the uncertainty is too wide for sigma points."""
    iterates: bool = False
    holds_still: bool = False
    """Whether only the free inputs may jump."""
    is_still: bool = False
    """Whether not even those may."""
    is_burst: bool = False
    """Whether any number of its samples may be bad."""


class Vigilant(Unscented, Extended):
    """It never changes an array in place, so a shallow copy can go its own way."""

    def __init__(self, plant: Plant) -> None:
        super().__init__(plant)
        problem = plant.problem
        self.level = outliers.spike_level(len(problem.measured), problem.options.gate)
        self.cost, self.orders = 0.0, Orders()
        self.widening: Widening | None = None
        self.excess_noise = np.zeros(len(problem.measured))
        """The variance that each channel has beyond the stated one."""
        self.fixed = np.zeros(0, int)
        """The unknowns that it takes as known, since it could only seem to learn them."""
        self.around: np.ndarray | None = None
        """Where the next update linearises, if not at the prediction."""
        self.latest: Update | None = None
        self.moved: np.ndarray | None = None
        """The transition since the last row."""
        self.jumps = np.zeros(0)
        self.first_nis = 0.0
        """The latest row's NIS before anything jumped."""
        self.is_quick = False
        """Whether compiled code, which does none of this, may take the rows."""
        self._left_out = np.zeros(len(problem.measured))
        self._free = len(problem.drifts)
        self._quick: Filter | None = None
        self._sensed: tuple[np.ndarray, np.ndarray] | None = None  # at `around`, for the update that follows

    def order(self, **orders: Any) -> None:
        self.orders = self.orders._replace(**orders)

    def run(self, last: Sample | None, times: np.ndarray, Z: np.ndarray, U: np.ndarray, record: Record, k: int) -> int:
        if not self.is_quick:
            return 0
        if self._quick is None or self._quick.plant is not self.plant:
            is_linear = isinstance(self.plant, LinearPlant)
            self._quick = Kalman(self.plant, steady=False) if is_linear else CompiledExtended(self.plant)
        self._quick.adopt(self.x.copy(), self.P.copy())
        done = self._quick.run(last, times, Z, U, record, k)
        self.adopt(self._quick.x, self._quick.P)
        return done

    def predict(self, start: Sample, end: Sample) -> None:
        if self._is_unscented:
            return Unscented.predict(self, start, end)
        groups, turn = self.widening and self.widening.groups, 0.0
        if groups and len(groups.pacing) and len(groups.phasors.pairs):
            # Off the nominal frequency, free phasors turn with the machines. They are held at their middle value.
            turn = float(np.median(self.plant.rates(self.x, start)[groups.pacing])) * (end.t - start.t) / 2
            self.x = groups.phasors.turned(self.x, turn)
        Extended.predict(self, start, end)
        if groups and turn:
            self.x = groups.phasors.turned(self.x, turn)
        self.moved = self.transition if self.moved is None else self.transition @ self.moved
        return None

    def prepare(self, z: np.ndarray, now: Sample) -> None:
        if abs(now.t - self.orders.t) <= SAME_TIME:
            self.x, self.P = self.x + self.orders.shift, self.P + self.orders.spread
        if len(self.fixed):
            self.P = self.P.copy()
            self.P[self.fixed], self.P[:, self.fixed] = 0.0, 0.0
        if self.widening is not None and not np.isnan(z).all():
            self._widen(self.widening, z, now)

    def update(self, z: np.ndarray, now: Sample) -> Innovation:
        around, self.around = self.x if self.around is None else self.around, None
        sensed, self._sensed = self._sensed, None
        if self._is_unscented:
            return Unscented.update(self, z, now)
        problem = self.plant.problem
        iterations = max(problem.options.iterations, _ROUNDS * self.orders.iterates)
        for _ in range(iterations):
            expected, H = sensed or self.plant.sense(around, now)
            # No reading depends on most of the controllers' states.
            seen, sensed = np.flatnonzero(H.any(axis=0)), None
            cross = (H[:, seen] @ self.P[seen]).T
            S = H[:, seen] @ cross[seen] + problem.R
            innovation = self._compare(z, expected + H @ (self.x - around), S)
            half = cross @ innovation.whiten.T
            around, before = self.x + half @ (innovation.whiten @ innovation.known), around
            if iterations > 1 and (abs(H @ (around - before)) <= _SETTLED * np.sqrt(problem.R.diagonal())).all():
                break
        R = problem.R + np.diag(self._further_noise(z))
        self.latest = Update(self.plant, now, before, expected, self.moved, H, S - problem.R + R, half, innovation)
        P = self.P - half @ half.T
        if (S.diagonal() > _CANCELS * R.diagonal()).any():
            # Joseph's form, in an order whose cost grows with the channels and not with the cube of the states.
            gain = self.latest.gain
            P -= (P @ H.T - gain @ R) @ gain.T
            P = (P + P.T) / 2
        self.x, self.P = around, P
        return self._accept(innovation)

    def innovation(self, z: np.ndarray, expected: np.ndarray, S: np.ndarray) -> Innovation:
        return self._accept(self._compare(z, expected, S))

    @property
    def can_be_quick(self) -> bool:
        if self.widening is not None or self.excess_noise.any() or self.plant.problem.options.method == "ukf":
            return False
        return isinstance(self.plant, LinearPlant) or CompiledExtended.can_take(self.plant)

    @property
    def _is_unscented(self) -> bool:
        return self.plant.problem.options.method == "ukf" and not self.orders.is_linearised and self.widening is None

    def _further_noise(self, z: np.ndarray) -> np.ndarray:
        return np.maximum(self.excess_noise, np.square(_SOLVED_TO * np.nan_to_num(z)) - self.plant.problem.R.diagonal())

    def _compare(self, z: np.ndarray, expected: np.ndarray, S: np.ndarray) -> Innovation:
        self._warn_if_unforeseen(np.isnan(expected) & ~np.isnan(z))
        return self._judged(self.wrap(z - expected), S + np.diag(self._further_noise(z)), bool(self.jumps.any()))

    def _judged(self, misses: np.ndarray, S: np.ndarray, may_jump: bool) -> Innovation:
        # A channel that stays off to the same side may be showing a jump or a ramp.
        again = may_jump & (misses * self._left_out > self._left_out**2 / 2)
        # With no more channels than free inputs, nothing can show a sample to be bad.
        again |= self._free >= len(misses)
        return outliers.without_outliers(misses, S, np.where(again, np.inf, self.level), self.orders.is_burst)

    def _accept(self, innovation: Innovation) -> Innovation:
        present = ~np.isnan(innovation.value)
        self.cost += outliers.cost(innovation, self.level)
        self._left_out = np.where(present, innovation.value * ~innovation.used, self._left_out)
        if (noisy := present & (self.excess_noise > 0)).any():
            # The logarithm follows, since a channel that is sound again may have been a million times too noisy.
            squares = np.square(innovation.value[noisy] / innovation.spread[noisy]) + ROUNDING
            stated, self.excess_noise = self.plant.problem.R.diagonal()[noisy], self.excess_noise.copy()
            whole = (stated + self.excess_noise[noisy]) * (squares / np.exp(_MEAN_LOG_SQUARE)) ** (2 / MEMORY)
            self.excess_noise[noisy] = np.maximum(whole - stated, 0.0)
        return innovation

    def _unless_one_jump(
        self, innovation: Innovation, S: np.ndarray, widening: Widening, directions: np.ndarray, allowed: np.ndarray
    ) -> Innovation:
        """With all its samples, if a jump of the free inputs would account for several of those that are left out."""
        whole = outliers.without_outliers(innovation.value, S, np.inf)
        free = allowed & widening.groups.is_free
        _, jumps = widening.jumps(whole.whiten @ directions, whole.whiten @ whole.known, free)
        left = self._judged(innovation.value, S + widening.spread(directions, jumps), True).outliers
        return whole if np.count_nonzero(left) + 1 < np.count_nonzero(innovation.outliers) else innovation

    def _widen(self, widening: Widening, z: np.ndarray, now: Sample) -> None:
        directions = widening.directions(
            np.eye(len(self.x)) if self.moved is None else self.moved, self.x, self.plant.problem.n_states
        )
        allowed = np.where(widening.groups.is_free, not self.orders.is_still, not self.orders.holds_still)
        self.P, self.jumps = self.P + widening.spread(directions, widening.levels), np.zeros(len(allowed))
        R = self.plant.problem.R + np.diag(self._further_noise(z))
        around, foreseen = self.x if self.around is None else self.around, None
        for count in range(_ROUNDS):
            expected, H = self.plant.sense(around, now)
            cross = self.P @ H.T
            misses = self.wrap(z - expected - H @ (self.x - around))
            innovation = self._judged(misses, H @ cross + R, True)
            if not count and np.count_nonzero(innovation.outliers) > 1:
                innovation = self._unless_one_jump(innovation, H @ cross + R, widening, H @ directions, allowed)
            seen, white = innovation.whiten @ H @ directions, innovation.whiten @ innovation.known
            self.first_nis = self.first_nis if count else innovation.nis
            if foreseen is None or (abs(self.wrap(expected - foreseen)) < np.sqrt(R.diagonal())).all():
                widening, jumps = widening.jumps(seen, white, allowed)
                if jumps.any():
                    self.P, self.jumps = self.P + widening.spread(directions, jumps), self.jumps + jumps
                    self.cost, foreseen = self.cost + widening.threshold / 2, None
                    continue
                if foreseen is not None or not (self.jumps.any() or widening.levels.any()):
                    self._sensed = expected, H
                    break
            best = self.x + innovation.gain(cross) @ innovation.known
            around, foreseen = best, expected + H @ (best - around)
        self.widening, self.around = widening.after(seen, white, self.jumps), around
