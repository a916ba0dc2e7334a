"""Take a model through time, one stretch between events after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np

from gridloom.compiler import Dynamics, Samples
from gridloom.errors import GridloomError
from gridloom.memory import FLOAT, check_memory
from gridloom.numerics.integrators.alarms import Alarms
from gridloom.numerics.integrators.sample_instants import merge
from .clocks import Clocks, Randomness
from .engines import ExactEngine, ImplicitEngine, Solver, Stopped
from .hosted_blocks import Hosts
from .past import Past

_DRAWS_AT_ONCE = 1_000_000
_WORK_AT_ONCE = 5e8  # multiplications between two looks at the keyboard, for exact steps
_WATCHED_AT_ONCE = 2000  # rows and draws; an alarm wastes what is left of its piece
_PIECE_BYTES = 88  # of a tuple of two floats in a list, which shares one with the next
RESOLUTION = 1e-8, 1e-15  # of dt, and of the run's length, which is its rounding error
_SHORTEST_PERIOD = 100  # in resolutions, so that no two ticks merge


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
    past: Past | None = None

    def __post_init__(self) -> None:
        self._ticked = -math.inf  # an alarm comes after the ticks of its time, which must not come again
        self._hosts = Hosts(self.random.seed if self.random else 0, self.solver.backend)

    @property
    def resolution(self) -> float:
        """Times closer than this are the same time."""
        return RESOLUTION[0] * self.dt + RESOLUTION[1] * self.times[-1]

    def run(
        self, dynamics: Dynamics, v: np.ndarray, start: float, end: float, *, last: bool, alarms: Alarms | None = None
    ) -> float | None:
        """Advance v, and record the rows from `start` to `end`, or to an alarm, whose time it returns.

        The row at that time belongs to any next stretch.
        """
        if self.past is not None:
            self.past.tap(dynamics, start, self.resolution)
        clocks, slack = Clocks(dynamics, self.dt, self.times[-1], self.random, self.scheduled), self.resolution / 2
        times = self.times[slice(*np.searchsorted(self.times, [start - slack, end + slack if last else end - slack]))]
        record, good, program = self._space(clocks, len(times)), 0, clocks.program(start, v, self._hosts)
        exact = ExactEngine(dynamics, self.solver, self.resolution) if self.solver.prefers_exact(dynamics) else None
        pace = self.dt, self.resolution, clocks.stop_rate
        implicit = cache(lambda: ImplicitEngine(dynamics, self.solver, v, *pace, alarms, self.past))

        def report(t: float, rows: int) -> None:
            nonlocal good
            good = max(good, rows)
            self.report(t)

        pieces = self._pieces(clocks, start, end, dynamics.n**2 if exact else 0, bool(dynamics.watched.alarms))
        try:
            for ends in pieces:
                window = ends[0] - slack, ends[1] + (slack if last and ends is pieces[-1] else -slack)
                low, high = np.searchsorted(times, window)
                agenda = merge(times[low:high], low, clocks.tracks(*window, self._ticked), ends, self.resolution)
                is_done = exact and exact.advance(agenda, program, v, clocks.recorded, record)
                alarm = None if is_done else implicit().advance(agenda, program, v, clocks.recorded, record, report)
                self._hosts.check()
                if alarm is not None:
                    self._ticked, good = alarm + 2 * slack, int(np.searchsorted(times, alarm - 2 * slack))
                    clocks.cut_short(self._ticked)
                    near = times[good : good + 1]
                    return float(near[0]) if len(near) and near[0] <= self._ticked else alarm
                report(ends[1], high)
        except Stopped as stop:
            good = max(good, stop.rows)
            raise
        finally:
            self.segments.append(
                Samples(
                    dynamics,
                    times[:good],
                    v.copy(),
                    clocks.recorded,
                    record[:good].copy() if self._ticked >= start else record[:good],
                )
            )
        return None

    def _space(self, clocks: Clocks, rows: int) -> np.ndarray:
        if clocks.shortest < _SHORTEST_PERIOD * self.resolution:
            raise GridloomError(f"A sample period of {clocks.shortest:g} s is too short beside dt. Make dt smaller.")
        request = f"A run of {rows:,} rows of {len(clocks.recorded):,} values"
        check_memory(FLOAT * rows * len(clocks.recorded), request, "Make dt larger, or until smaller.")
        return np.empty((rows, len(clocks.recorded)))

    def _pieces(
        self, clocks: Clocks, start: float, end: float, work: int, is_watched: bool
    ) -> list[tuple[float, float]]:
        """Spans short enough for their noise to fit in memory, and for Ctrl-C to be seen. A step costs `work`."""
        rate = clocks.draws_per_second + 1 / self.dt
        load = max(rate / (_WATCHED_AT_ONCE if is_watched else _DRAWS_AT_ONCE), rate * work / _WORK_AT_ONCE)
        request = f"A run of {(end - start) * rate:.3g} steps and samples"
        check_memory((end - start) * load * _PIECE_BYTES, request, "Make dt and the sample periods larger.")
        edges = np.linspace(start, end, max(1, math.ceil((end - start) * load)) + 1)
        edges[1:-1] = np.clip(np.round(edges[1:-1] / self.dt) * self.dt, start, end)
        return list(pairwise(edges.tolist()))
