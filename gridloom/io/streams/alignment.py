"""Rows from the frames of several streams, by their time stamps. One thread adds frames, and another takes rows."""

from __future__ import annotations

import threading
import time
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import chain, islice
from math import inf

from .c37118.decoder import ANSWER_TIME, Data
from .clock import SECOND, Arrival, SharedClock, Track
from .health import Source

SAME_ROW = 1e-3  # s. Devices round one instant to their own time bases, the coarsest of which count milliseconds.
_REMEMBERED = 256  # rows that have been handed out, at 240 a second for the default `late`


@dataclass(eq=False)
class Bundle:
    """The frames of one time. The `era` rises when the streams' clock is set back."""

    era: int
    nanoseconds: int
    arrived: float
    frames: dict[Source, Data] = field(default_factory=dict)
    is_late: bool = False


class Aligner:
    """A row is ready when it is whole and follows the one before, or `wait` seconds after its first frame came.

    A frame up to `late` seconds behind the rows that are out is handed out by itself. Rows that nobody has taken in
    `backlog` seconds are given up.
    """

    def __init__(
        self, wait: float, late: float, backlog: float, tell: Callable[[str, str], None], clock: Callable[[], float]
    ) -> None:
        self._wait, self._late, self._backlog, self._tell, self._clock = wait, late, backlog, tell, clock
        self._shared, self._waiting, self._late_ones = (
            SharedClock(max(late, wait), tell),
            list[Bundle](),
            deque[Bundle](),
        )
        self._era, self._out, self._changed = 0, deque[int](maxlen=_REMEMBERED), threading.Condition()
        self._heard = clock()

    @property
    def silence(self) -> float:
        """The seconds since a frame came, once all have been handed out."""
        with self._changed:
            is_empty = not (self._waiting or self._late_ones or self._shared.holds_frames)
            return (self._clock() - self._heard) * is_empty

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, source: Source, data: Data) -> None:
        with self._changed:
            self._heard = now = self._clock()
            for frame in chain(
                self._shared.take(Arrival(source, data, data.nanoseconds, now)), self._shared.judge(now)
            ):
                self._put(frame)
            self._thin(now)
            self._changed.notify()

    def take(self, timeout: float) -> Bundle | None:
        end = time.monotonic() + timeout
        with self._changed:
            while not self._late_ones:
                for frame in self._shared.judge(now := self._clock()):
                    self._put(frame)
                due = self._due(self._waiting[0], now) if self._waiting else inf
                if due <= now:
                    return self._release()
                if (left := end - time.monotonic()) <= 0:
                    return None
                self._changed.wait(min(left, due - now))
            return self._late_ones.popleft()

    def _release(self) -> Bundle:
        bundle = self._waiting.pop(0)
        if bundle.era == self._era:
            self._out.append(bundle.nanoseconds)
            self._shared.floor = bundle.nanoseconds
        return bundle

    def _put(self, frame: Arrival) -> None:
        if self._era != self._shared.era:
            self._era, self._out = self._shared.era, deque(maxlen=_REMEMBERED)
        (source, data, stamp, when), track = frame, self._shared.tracks[frame.source]
        near = min(SAME_ROW, track.period / 4) * SECOND
        if any(0 < abs(stamp - each) <= 2 * near for each in islice(reversed(track.sent), 1, 2)):
            near = 0  # two frames of one stream are two rows
        if self._out and stamp <= self._out[-1] + near:
            known = next((each for each in reversed(self._out) if abs(each - stamp) <= near), stamp)
            self._late_ones.append(Bundle(self._era, known, when, {source: data}, is_late=True))
            return
        k = bisect_left(self._waiting, (self._era, stamp - near), key=_order)
        if k == len(self._waiting) or self._waiting[k].nanoseconds > stamp + near:
            insort(self._waiting, Bundle(self._era, stamp, when), key=_order)
        source.repeated += source in self._waiting[k].frames
        self._waiting[k].frames.setdefault(source, data)

    def _due(self, bundle: Bundle, now: float) -> float:
        """Nobody waits for a stream that has fallen silent, or whose rate has no frame at this time."""
        if not self._out:  # time counts from the first row, so that must be the first
            return bundle.arrived + max(self._wait, self._late)
        living = {source: it for source, it in self._shared.tracks.items() if now - it.heard < ANSWER_TIME + it.period}
        lacks = any(source not in bundle.frames and _has_a_frame(it, bundle) for source, it in living.items())
        period = min(each.layout.configuration.period for each in bundle.frames.values())
        follows = bundle.nanoseconds - self._out[-1] < 1.5 * period * SECOND
        return bundle.arrived + self._wait * (lacks or not follows)

    def _thin(self, now: float) -> None:
        while self._waiting and now - self._waiting[0].arrived > self._backlog + self._wait:
            self._give_up(self._release())
        while self._late_ones and now - self._late_ones[0].arrived > self._backlog + self._wait:
            self._give_up(self._late_ones.popleft())

    def _give_up(self, bundle: Bundle) -> None:
        for source in bundle.frames:
            source.lost += 1
        self._tell(
            "thinned",
            f"The estimator is {self._backlog:g} s behind, so frames are left out. Estimate in parts, measure "
            "less, or raise backlog.",
        )


def _order(bundle: Bundle) -> tuple[int, int]:
    return bundle.era, bundle.nanoseconds


def _has_a_frame(track: Track, bundle: Bundle) -> bool:
    periods = (bundle.nanoseconds - (track.latest or 0)) / SECOND / track.period
    return track.latest is not None and abs(periods - round(periods)) * track.period <= SAME_ROW
