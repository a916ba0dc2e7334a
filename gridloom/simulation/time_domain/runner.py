"""Take a model through time, one stretch between events after another."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridloom.compiler import Compiled, Dynamics, Samples
from gridloom.errors import GridloomError
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics.integrators.sample_instants import merge
from .clocks import Clocks, Randomness
from .engines import ExactEngine, ImplicitEngine, Solver, Stopped
from .hosted_blocks import Hosts

_DRAWS_AT_ONCE = 1_000_000
_WORK_AT_ONCE = 5e8  # multiplications between two looks at the keyboard, for exact steps
_PIECE_BYTES = 88  # of a tuple of two floats in a list, which shares one with the next
RESOLUTION = 1e-8, 1e-15  # of dt, and of the run's length, which is its rounding error
_SHORTEST_PERIOD = 100  # in resolutions, so that no two ticks merge


class Stretch(NamedTuple):
    """The model between two events."""

    model: Compiled
    start: float
    end: float


@dataclass
class Runner:
    """`dt` is the typical spacing of the output `times`. Without `scheduled`, step and table sources stand still."""

    times: np.ndarray
    dt: float
    solver: Solver
    random: Randomness | None = None
    scheduled: bool = True
    report: Callable[[float], None] = lambda t: None
    segments: list[Samples] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._hosts = Hosts(self.random.seed if self.random else 0, self.solver.backend)

    @property
    def resolution(self) -> float:
        """Times closer than this are the same time."""
        return RESOLUTION[0] * self.dt + RESOLUTION[1] * self.times[-1]

    def run_through(self, stretches: Sequence[Stretch], slots: np.ndarray) -> None:
        """Each stretch takes over the slots that the one before it ends with."""
        for count, (model, start, end) in enumerate(stretches, start=1):
            dynamics, last = model.dynamics(sampled=True), count == len(stretches)
            self.run(dynamics, v := dynamics.restart(start, model.impose(slots)), start, end, last=last)
            slots = slots if last else dynamics.slots(end, v)

    def run(self, dynamics: Dynamics, v: np.ndarray, start: float, end: float, *, last: bool) -> None:
        """Advance v, and record the rows from `start` to `end`. The row at `end` belongs to any next stretch."""
        clocks, slack = Clocks(dynamics, self.dt, self.times[-1], self.random, self.scheduled), self.resolution / 2
        times = self.times[slice(*np.searchsorted(self.times, [start - slack, end + slack if last else end - slack]))]
        record, good, program = self._space(clocks, len(times)), 0, clocks.program(start, v, self._hosts)
        exact = ExactEngine(dynamics, self.solver, self.resolution) if self.solver.prefers_exact(dynamics) else None
        implicit = cache(lambda: ImplicitEngine(dynamics, self.solver, v, self.dt, self.resolution, clocks.stop_rate))

        def report(t: float, rows: int) -> None:
            nonlocal good
            good = max(good, rows)
            self.report(t)

        pieces = self._pieces(clocks, start, end, dynamics.n**2 if exact else 0)
        try:
            for ends in pieces:
                window = ends[0] - slack, ends[1] + (slack if last and ends is pieces[-1] else -slack)
                low, high = np.searchsorted(times, window)
                agenda = merge(times[low:high], low, clocks.tracks(*window), ends, self.resolution)
                if not (exact and exact.advance(agenda, program, v, clocks.recorded, record)):
                    implicit().advance(agenda, program, v, clocks.recorded, record, report)
                self._hosts.check()
                report(ends[1], high)
        except Stopped as stop:
            good = max(good, stop.rows)
            raise
        finally:
            self.segments.append(Samples(dynamics, times[:good], v.copy(), clocks.recorded, record[:good]))

    def _space(self, clocks: Clocks, rows: int) -> np.ndarray:
        if clocks.shortest < _SHORTEST_PERIOD * self.resolution:
            raise GridloomError(f"A sample period of {clocks.shortest:g} s is too short beside dt. Make dt smaller.")
        request = f"A run of {rows:,} rows of {len(clocks.recorded):,} values"
        check_memory(FLOAT * rows * len(clocks.recorded), request, "Make dt larger, or until smaller.")
        return np.empty((rows, len(clocks.recorded)))

    def _pieces(self, clocks: Clocks, start: float, end: float, work: int) -> list[tuple[float, float]]:
        """Spans short enough for their noise to fit in memory, and for Ctrl-C to be seen. A step costs `work`."""
        rate = clocks.draws_per_second + 1 / self.dt
        load = max(rate / _DRAWS_AT_ONCE, rate * work / _WORK_AT_ONCE)
        request = f"A run of {(end - start) * rate:.3g} steps and samples"
        check_memory((end - start) * load * _PIECE_BYTES, request, "Make dt and the sample periods larger.")
        edges = np.linspace(start, end, max(1, math.ceil((end - start) * load)) + 1)
        edges[1:-1] = np.clip(np.round(edges[1:-1] / self.dt) * self.dt, start, end)
        return list(pairwise(edges.tolist()))
