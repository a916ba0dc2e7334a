"""Estimates from live streams, as they come."""

from __future__ import annotations

import re
import threading
import time
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from math import inf
from typing import Any, Self

import pandas as pd

from gridloom.blocks import Diagram
from gridloom.compiler import Model
from gridloom.errors import GridloomError, checked_number, collected_warnings, warn
from gridloom.estimation.live.engine import Setup
from gridloom.estimation.live.follower import Follower
from gridloom.estimation.live.snapshot import Row, Snapshot
from gridloom.estimation.tracking.findings import Finding, as_table, summary_of
from gridloom.files import PathLike
from .alignment import Bundle
from .channel_map import channel_map, stated_noise
from .clock import JUMP
from .feed import Feed
from .health import Health, Notes
from .records import Records
from .variables import Variables

_GLANCE = 0.1  # s between looks at the clock, the notes and the findings
_BEHIND = 1.0  # s, which someone who watches the grid would notice
_MOST_FINDINGS = 1000


def stream(
    network: Diagram | Model,
    pmu: str | Sequence[str],
    *,
    channels: PathLike | Mapping[str, Any] | None = None,
    wait: float = 0.1,
    late: float = 1.0,
    backlog: float = 120.0,
    until: float | None = None,
    timeout: float | None = None,
    settled: bool = False,
    out: PathLike | None = None,
    findings: PathLike | None = None,
    log: Callable[[str], None] | None = None,
    **options: Any,
) -> Stream:
    """Estimate the state of a `network` from IEEE C37.118 streams. Looping over the result gives a `Snapshot` for each
    time stamp.

    Args:
        pmu: An address, or several: "HOST:PORT" for TCP, "udp://HOST:PORT", or "listen://:PORT" for datagrams that
            come unasked. Add "/ID" for a device that needs its ID code.
        channels: A channel map, as a file or as {variable: source}. Without one, the channels are those whose station
            and name spell a variable, as `replay` sends them.
        wait: The seconds for which a time stamp waits for its other frames.
        late: A frame that comes after that is still taken in, at its own time, for so many seconds or 64 rows.
        backlog: The seconds that the estimator may fall behind before frames are left out.
        until: End after so many seconds of data.
        timeout: End when no frame has come for so many seconds.
        settled: Give each snapshot only when no late frame can change it any more, as `out` has it.
        out: A CSV file to which each estimate is appended.
        findings: A CSV file to which each finding is appended.
        log: Is called with each message, also about connections and findings. Without it, troubles are warnings.
        options: As in `estimate`, but for `smooth` and `snr`.
    """
    setup = Setup(network, options)
    chart = None if channels is None else channel_map(channels)
    variables = Variables(chart, setup.model)
    if chart:
        setup.state(stated_noise(chart.entries), variables.names)
    until = inf if until is None else checked_number(until, "until")
    timeout = inf if timeout is None else checked_number(timeout, "timeout", positive=True)
    with ExitStack() as stack:
        notes, records = Notes(), Records(out, findings)
        stack.callback(records.close)
        feed = Feed(pmu, wait, late, backlog, notes)
        stack.pop_all()
    return Stream(setup, variables, feed, records, notes, (until, timeout), settled, log)


class Stream:
    """An iterator of snapshots, which `stream` makes. It receives in the background, and estimates when it is asked
    for the next. Use it in a `with` block, or `close` it."""

    def __init__(
        self,
        setup: Setup,
        variables: Variables,
        feed: Feed,
        records: Records,
        notes: Notes,
        ends: tuple[float, float],
        settled: bool,
        log: Callable[[str], None] | None,
    ) -> None:
        self._variables, self._feed, self._records, self._notes, self._log = variables, feed, records, notes, log
        self._follower = Follower(setup, variables.names, feed.late, self._settled, self._found)
        (self._until, self._timeout), self._gives_settled = ends, settled
        self._ready, self._work, self._lock = deque[Snapshot](), self._run(), threading.RLock()
        self._is_closed, self._has_begun, self._looked_at = False, False, 0.0
        self._allowed: float | None = None  # the delay that the start has caused, until it is made up
        self._is_behind, self._past, self._findings = False, deque[Finding](maxlen=_MOST_FINDINGS), list[Finding]()
        weakref.finalize(self, feed.close)

    @property
    def findings(self) -> pd.DataFrame:
        """As `Estimate.findings`, with the latest thousand bad samples. Later rows may revise the latest findings."""
        return as_table(self._findings)

    @property
    def health(self) -> pd.DataFrame:
        """For each `station` of each `pmu`: its `state`, and its frames that were `received`, that are `missing`, that
        were taken in `late`, that were received but `lost`, and that were `flagged`. Then the connection's `bad_bytes`
        and `reconnections`, and the `delay` of the latest frame in seconds, by this machine's clock."""
        return pd.DataFrame(self._feed.health, columns=list(Health._fields))

    def close(self) -> None:
        """Disconnect, and write what has been estimated. Any thread may call it."""
        was_open, self._is_closed = not self._is_closed, True
        self._feed.close()
        with self._lock, self._heard():
            try:
                self._follower.flush()
                self._look()
                if was_open and self._is_behind and self._feed.newest < self._until and self._feed.rows_waiting:
                    warn(
                        f"It stops while it is behind: {self._feed.rows_waiting} rows have come, and have no estimate."
                    )
            finally:
                self._records.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Snapshot:
        while not self._ready:
            with self._lock, self._heard():
                if self._is_closed:
                    raise StopIteration
                try:
                    has_ended = next(self._work, True)
                except BaseException:
                    self.close()
                    raise
            if has_ended:
                self.close()
        return self._ready.popleft()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<Stream from {', '.join(dict.fromkeys(each.pmu for each in self._feed.health))}>"

    def _run(self) -> Iterator[None]:
        """Yields after each piece of work."""
        feed, follower, end = self._feed, self._follower, inf
        while time.monotonic() < end:
            if bundle := feed.take(0.0 if follower.is_stale else _GLANCE):
                row = self._row(bundle)
                yield from self._hand_out(follower.take(row) if self._accepts(bundle, row) else iter(()))
                if row.time + (row.period or 0.0) / 2 > self._until:
                    may_lag = len(feed.sources) > 1 or any(each.late for each in feed.sources)
                    end = min(end, time.monotonic() + feed.late * may_lag)
            elif follower.is_stale:
                follower.revise()
            elif feed.silence > self._timeout:
                break
            elif feed.silence > feed.wait + feed.late + 2 * feed.period:
                yield from self._hand_out(follower.advance(can_wait=True))
                follower.flush()
            if time.monotonic() > self._looked_at + _GLANCE:
                self._look()
            yield
        if not self._has_begun:
            raise GridloomError(
                f"No frame came in {self._timeout:g} s. Check the address, and that the PMU sends and has the time."
            )
        yield from self._hand_out(follower.advance())

    def _row(self, bundle: Bundle) -> Row:
        if not self._has_begun:
            self._variables.check(self._feed.sources, self._feed.has_all)
            self._has_begun = True
        elif self._feed.is_set_back(bundle):
            self._follower.restart("The streams' clock was set back")
        return self._feed.row(bundle, self._variables)

    def _accepts(self, bundle: Bundle, row: Row) -> bool:
        if row.time - (row.period or 0.0) / 2 > self._until:
            return False
        is_in_time = self._follower.accepts(row.time)
        for source in bundle.frames:
            source.late += is_in_time and bundle.is_late
            source.lost += not is_in_time
            if not is_in_time:
                warn(f"{source.name} has frames that come too late, and are left out. Raise wait or late.")
            elif (lag := self._feed.newest - row.time) > JUMP:
                warn(f"{source.name} has frames {lag:.1f} s behind the others. Its link is slow, or a clock errs.")
        return is_in_time

    def _hand_out(self, rows: Iterator[Row]) -> Iterator[None]:
        for row in rows:
            self._note_delay(time.monotonic() - row.arrived - self._feed.wait)
            if not self._gives_settled:
                self._ready.append(self._snapshot(row))
            yield

    def _snapshot(self, row: Row) -> Snapshot:
        assert self._follower.readout is not None
        return Snapshot(row, self._follower.readout.places, time.monotonic() - row.arrived)

    def _note_delay(self, delay: float) -> None:
        if self._allowed is None:
            self._allowed = delay
            if delay > _BEHIND:
                self._notes.news(f"The estimator took {delay:.0f} s to start, and is catching up.")
        if delay > self._allowed + _BEHIND:
            self._notes.trouble("behind", f"The estimator has fallen behind, by {delay:.1f} s.")
            self._is_behind = True
        elif delay < _BEHIND / 2:
            if self._is_behind or self._allowed > _BEHIND:
                self._notes.news("The estimator has caught up.")
            self._allowed, self._is_behind = 0.0, False

    def _settled(self, row: Row) -> None:
        snapshot = self._snapshot(row)
        self._records.add_row(row, snapshot.states)
        if self._gives_settled:
            self._ready.append(snapshot)

    def _found(self, news: list[Finding], done: list[Finding]) -> None:
        self._records.add_findings(news)
        self._past.extend(done)
        for each in (each for each in news if not each.is_spike):
            is_gone = each.kind == "withdrawn"
            self._notes.news(f"Withdrew the finding from {each.start:g} s." if is_gone else summary_of([each])[0])

    def _look(self) -> None:
        self._findings, self._looked_at = [*self._past, *self._follower.findings()], time.monotonic()

    @contextmanager
    def _heard(self) -> Iterator[None]:
        """Pass on the notes of the work within, and those of the background. Notes that differ in numbers alone are
        about one subject."""
        caught: list[str] = []
        try:
            with collected_warnings() as caught:
                yield
        finally:
            for text in caught:
                self._notes.trouble(re.sub(r"(?<= )[-+.e\d]+(?= )", "", text), text)
            for text, is_trouble in self._notes.taken():
                if self._log:
                    self._log(text)
                elif is_trouble:
                    warn(text)
