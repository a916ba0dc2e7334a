"""Takes an estimator through rows as they come, and back for those that come late."""

from bisect import bisect_left
from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from operator import attrgetter

import numpy as np

from gridloom.errors import GridloomError, collected_warnings, listing, warn
from gridloom.estimation.estimate import warn_of_a_misfit
from gridloom.estimation.mismatch.thresholds import MEMORY
from gridloom.estimation.problem.data import Table
from gridloom.estimation.tracking.findings import Finding
from gridloom.estimation.tracking.result import Estimate
from .engine import Engine, Setup
from .ledger import Ledger
from .readout import Readout
from .snapshot import Row

LONGEST_GAP = 60.0  # s; the grid's swings have died away by then, so that a new start knows as much as a prediction
_FOR_THE_FIT = 16  # rows whose misfit is judged at a time
Found = Callable[[list[Finding], list[Finding]], None]
"""Takes the findings that are news, and those that the follower forgets now."""


class Follower:
    """A row's values belong to the first so many `names`, a list that may grow. A row is `settled` once it is `late`
    seconds or MEMORY rows old, and nothing can be added to it then."""

    def __init__(
        self, setup: Setup, names: list[str], late: float, settled: Callable[[Row], None], found: Found
    ) -> None:
        self._setup, self._names, self._late, self._settled, self._found = setup, names, late, settled, found
        self.engine: Engine | None = None
        self.readout: Readout | None = None
        self._rows, self._past = list[Row](), deque[tuple[float, np.ndarray]](maxlen=2 * MEMORY)
        self._stale, self._reached, self._count = inf, -inf, 0
        self._numbers: np.ndarray | None = None
        self._ledger, self._judged, self._misfits, self._has_worked = Ledger(), list[Estimate](), False, False
        self._places, self._needs, self._known = np.zeros(0, int), (0, False), 0

    @property
    def is_stale(self) -> bool:
        """Whether late readings wait to be taken in."""
        return self._stale < inf

    def accepts(self, time: float) -> bool:
        return not self._past or time > self._past[-1][0]

    def take(self, row: Row) -> Iterator[Row]:
        """The rows that have their first estimate now, in order of time."""
        newest = self._rows[-1].time if self._rows else self._past[-1][0] if self._past else row.time
        if self.engine and row.time > newest + max(LONGEST_GAP, 2 * (row.period or 0.0)):
            self.restart(f"No frame came for {row.time - newest:.0f} s")
        self._place(row)
        if self.engine is None and len(self._rows) < MEMORY and self._needs_rows():
            return
        yield from self.advance()

    def advance(self, can_wait: bool = False) -> Iterator[Row]:
        """Estimate the rows that wait. If it `can_wait`, it does so rather than take a noise from a handful."""
        if can_wait and self.engine is None and len(self._past) + len(self._rows) < _FOR_THE_FIT:
            return
        for row in [each for each in self._rows if each.time > self._reached]:
            if self._step(row):
                yield row
            while self._rows and self._is_old(self._rows[0]):
                self._settle()
            if self.engine and self._count % MEMORY == 0:
                self._look_for_channels()

    def revise(self) -> None:
        """Go back to the earliest row that has gained readings, and come forward again."""
        rows, self._stale = [each for each in self._rows if self._stale <= each.time <= self._reached], inf
        if go_back := next((each.go_back for each in rows if each.go_back), None):
            go_back()
        for row in rows:
            if not self._step(row):
                return

    def flush(self) -> None:
        """Nothing more is expected for now, so all that has been estimated is settled and told."""
        while self._rows and self._rows[0].time <= self._reached:
            self._settle()
        self._tell(self._reached)

    def restart(self, cause: str) -> None:
        self.flush()
        if self.engine:
            self._found([], self.findings())
            warn(f"{cause}, so the estimator starts anew after {self._reached:g} s.")
        self.engine, self._ledger, self._judged = None, Ledger(), []

    def findings(self) -> list[Finding]:
        """Those that last or are recent."""
        return self._ledger.untold(self.engine.findings()) if self.engine else []

    def _place(self, row: Row) -> None:
        k = bisect_left(self._rows, row.time, key=attrgetter("time"))
        if k < len(self._rows) and (old := self._rows[k]).time == row.time:
            known, new = self._padded(old.values), self._padded(row.values)
            if not (is_news := np.isnan(known) & ~np.isnan(new)).any():
                return
            old.values = np.where(is_news, new, known)
        else:
            self._rows.insert(k, row)
        if row.time <= self._reached:
            self._stale = min(self._stale, row.time)

    def _padded(self, values: np.ndarray) -> np.ndarray:
        lack = len(self._names) - len(values)
        return np.append(values, np.full(lack, np.nan)) if lack else values

    def _table(self) -> Table:
        """The latest rows, from which a noise that nobody has stated is taken."""
        times, values = zip(*[*self._past, *((each.time, each.values) for each in self._rows)], strict=True)
        return Table(np.array(times), list(self._names), np.array(list(map(self._padded, values))))

    def _needs_rows(self) -> bool:
        if self._needs[0] != len(self._names):
            self._needs = len(self._names), self._setup.needs_rows(self._table())
        return self._needs[1] and len(self._past) < MEMORY

    def _start(self, row: Row) -> Engine:
        engine = self._setup.engine(self._table(), row.period)
        self._places = np.array([self._names.index(name) for name in engine.channels], int)
        self._known = 0 if engine.awaits_channels else len(self._names)
        return engine

    def _look_for_channels(self) -> None:
        if self.engine is None or self._known == len(self._names):
            return
        if new := [name for name in self._setup.usable(self._table()) if name not in self.engine.channels]:
            self.restart(f"The streams now bring {listing(new, 4)}")

    def _step(self, row: Row) -> bool:
        self.engine = engine = self.engine or self._start(row)
        row.go_back, self._reached = engine.mark(), max(self._reached, row.time)
        try:
            row.estimate = estimate = engine.step(row.time, self._padded(row.values)[self._places])
        except GridloomError as error:
            if not self._has_worked:
                raise
            row.go_back()
            row.estimate, self._stale = None, inf
            self.restart(str(error).partition(". ")[0].rstrip("."))
            return False
        self.readout = self.readout or Readout(engine.states or estimate.states)
        row.numbers = self._numbers = self.readout.numbers(estimate, self._numbers)
        self._has_worked, self._count = True, self._count + 1
        return True

    def _is_old(self, row: Row) -> bool:
        is_estimated = row.time <= self._reached
        return is_estimated and (row.time < self._reached - self._late or len(self._rows) > MEMORY)

    def _settle(self) -> None:
        if self._stale <= self._rows[0].time:
            self.revise()
            return
        row = self._rows.pop(0)
        self._past.append((row.time, row.values))
        row.go_back = None
        if row.estimate is not None:
            self._settled(row)
            self._judged.append(row.estimate)
        if len(self._judged) == _FOR_THE_FIT:
            self._judge()
            if len(self._past) == self._past.maxlen:  # no search goes back further
                self._tell(self._past[0][0])

    def _judge(self) -> None:
        """Warn once each time that the data begins to misfit."""
        with collected_warnings() as notes:
            warn_of_a_misfit(self._judged)
        for note in notes if self._setup.options.check and not self._misfits else ():
            warn(f"From {self._judged[0].time[0]:g} s on: {note}")
        self._judged, self._misfits = [], bool(notes)

    def _tell(self, until: float) -> None:
        if self.engine:
            news = self._ledger.news(self.engine.findings(), until)
            self._found(news, [each for each in news if each.is_spike])
            self.engine.forget(until)
