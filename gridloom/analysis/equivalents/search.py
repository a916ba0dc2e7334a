"""Among the models of few states, find the one with the least error that leaves the network stable."""

import heapq
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from gridloom.blocks import Diagram, Matrices
from gridloom.compiler import Point, compiled
from gridloom.errors import GridloomError, collected_warnings
from gridloom.numerics import LEAST_SIZE
from gridloom.numerics.linear.balancing import settle
from gridloom.simulation import eigenvalues_at, tell_progress, usual_start
from .problem import Problem

_STILL = 1e-7  # 1/s; a mode that takes months to grow is the rounding error of a free angle
_AS_BEFORE = 1.1  # a network that was unstable may grow about as fast as it did
_STIFFER = 100.0  # a mode so much faster than any of the whole comes from a direct response that is only nearly right
_AHEAD = 6  # candidates in view at once, as the error does not fall with each further state
_REPAIRS = 4  # tries with more damping, each with four times that of the last
_FINER = 10  # an upward search goes in steps of a tenth of the order
_SAME = 1e-6  # of the largest variable in one unit, between two steady states
_SHORT = 1e-8  # a share of a wave that is rounding error


class Candidate(NamedTuple):
    error: np.ndarray
    model: Matrices

    @property
    def worst(self) -> float:
        return float(self.error.max())


class Result(NamedTuple):
    network: Diagram
    error: float
    growth: float
    moved: str
    """What is different in its steady state, if anything."""


class Search:
    """`modes` are those of the whole network."""

    def __init__(self, problem: Problem, modes: np.ndarray) -> None:
        self.problem, self._loop = problem, problem.loop
        self._allowed = max(_AS_BEFORE * modes.real.max(initial=0.0), _STILL)
        self._fastest = _STIFFER * max(abs(modes).max(initial=0.0), abs(self._loop.s).max())
        self.least_unstable: Result | None = None
        self.displaced: Result | None = None
        """The best that is stable, but rests elsewhere."""
        self.refusal: GridloomError | None = None

    def upward(self, least: int = 0) -> Iterator[Candidate]:
        """The candidates by rising order."""
        order, most = least, len(self._loop.balanced.A)
        while order < most:
            yield from self._candidates(order)
            order += max(1, order // _FINER)
        yield from self._candidates(most)
        yield Candidate(np.zeros(len(self._loop.s)), self._loop.rest)

    def within(self, tolerance: float, least: int = 0) -> Result | None:
        """The stable one of fewest states that meets the tolerance."""
        found = (self._best([each], tolerance) for each in self.upward(least) if each.worst <= tolerance)
        return next(filter(None, found), None)

    def at_most(self, order: int, tolerance: float = np.inf) -> Result | None:
        """The best stable one of no more states, as long as it meets the tolerance."""
        orders = range(min(order - self.problem.fixed_states, len(self._loop.balanced.A)), -1, -1)
        return self._best((each for order in orders for each in self._candidates(order)), tolerance)

    def _best(self, candidates: Iterable[Candidate], tolerance: float) -> Result | None:
        waiting, source, serial = list[tuple[float, int, int, float, Candidate]](), iter(candidates), count()
        while True:
            for each in islice(source, max(_AHEAD - len(waiting), 0)):
                heapq.heappush(waiting, (each.worst, next(serial), 0, 0.0, each))
            if not waiting or waiting[0][0] > tolerance:
                return None
            _, _, repairs, damping, candidate = heapq.heappop(waiting)
            if (result := self._built(candidate)) is None:
                continue
            if result.growth <= self._allowed:
                if not result.moved:
                    return result
                self.displaced = self.displaced or result
                continue
            self.least_unstable = min(
                filter(None, [self.least_unstable, result]), key=lambda each: each.growth + each.error
            )
            if repairs < _REPAIRS and len(A := candidate.model.A):
                damping = 4 * damping or 2 * result.growth
                damped = self._judged(candidate.model._replace(A=A - damping * np.eye(len(A))))
                heapq.heappush(waiting, (damped.worst, next(serial), repairs + 1, damping, damped))

    def _candidates(self, order: int) -> list[Candidate]:
        """Leaving states out is exact at high frequencies, and letting them settle at low ones."""
        A, B, C, D = self._loop.balanced
        models = [Matrices(A[:order, :order], B[:order], C[:, :order], D)]
        models += self._loop.static_models() if not order else []
        with suppress(np.linalg.LinAlgError):
            models += [Matrices(*settle(A, B, C, D, np.arange(len(A)) < order))] * (order < len(A))
        return sorted(map(self._judged, filter(self._is_defined, models)), key=lambda each: each.worst)

    def _is_defined(self, model: Matrices) -> bool:
        """A capacitor at a tie is a short to a sudden change. That stays so only with a state for its voltage."""
        waves = self.problem.waves
        _, passed, directions = np.linalg.svd(model.D[:waves, :waves] + np.eye(waves))
        shorts = directions[passed < _SHORT].T
        own, whole = (
            np.linalg.svd(shorts.T @ C[:waves] @ B[:, :waves] @ shorts)[1] for _, B, C, _ in (model, self._loop.rest)
        )
        return bool((own >= _SHORT * whole).all())

    def _judged(self, model: Matrices) -> Candidate:
        tell_progress()
        try:
            return Candidate(np.nan_to_num(self._loop.error(model), nan=np.inf), model)
        except np.linalg.LinAlgError:
            return Candidate(np.full(len(self._loop.s), np.inf), model)

    def _built(self, candidate: Candidate) -> Result | None:
        """The network with this model in it, as the compiler sees it. None if that cannot be run."""
        curve = np.column_stack([self._loop.s.imag / (2 * np.pi), candidate.error])
        network = self.problem.assembly.network(candidate.model, self.problem.turns, curve)
        try:
            with collected_warnings():
                point = usual_start(compiled(network), "numba")
        except GridloomError as error:
            self.refusal = error
            return None
        modes = eigenvalues_at(point)
        if abs(modes).max(initial=0.0) > self._fastest and not self.problem.assembly.leaks(self.problem.turns):
            return None
        return Result(network, candidate.worst, modes.real.max(initial=0.0), _moved(self.problem.point, point))


def _moved(whole: Point, reduced: Point) -> str:
    model = reduced.model
    own = np.array([model.slot(name) for name in model.variables if whole.model.knows(name)], int)
    before, after = whole.slots()[model.slots_in(whole.model)[own]], reduced.slots()[own]
    units = model.slots.units[own]
    sizes = {unit: np.nanmax(abs(before[units == unit]), initial=LEAST_SIZE) for unit in set(units)}
    miss = np.nan_to_num(abs(after - before) / [sizes[unit] for unit in units])
    if miss.max(initial=0.0) <= _SAME:
        return ""
    worst = [k for k in np.argsort(-miss)[:3] if miss[k] > _SAME]
    return "; ".join(f"{model.names([own[k]])[0]} is {after[k]:.6g} for {before[k]:.6g}" for k in worst)
