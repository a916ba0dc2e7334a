"""Rows from the frames of several streams, by their time stamps. One thread adds frames, and another takes rows."""

from __future__ import annotations

import threading
import time
from bisect import bisect_left, insort
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from math import inf
from typing import TYPE_CHECKING

from .c37118.decoder import ANSWER_TIME, Data

if TYPE_CHECKING:
    from .health import Source

SAME_ROW = 1e-3  # s. Devices round one instant to their own time bases, the coarsest of which count milliseconds.
_SECOND = 10**9
_REMEMBERED = 256  # rows that have been handed out, at 240 a second for the default `late`
_MOST_STRAYS = 2**15  # the highest rate that a configuration can state


@dataclass(eq=False)
class Bundle:
    """The frames of one time. The `era` rises when the streams' clock is set back."""

    era: int
    nanoseconds: int
    arrived: float
    frames: dict[Source, Data] = field(default_factory=dict)
    is_late: bool = False


@dataclass
class _Track:
    latest: int | None = None
    """The time stamp of its latest frame that was in step."""
    heard: float = -inf
    period: float = 0.0
    strays: deque[tuple[Data, float]] = field(default_factory=lambda: deque(maxlen=_MOST_STRAYS))


class Aligner:
    """A row is ready when it is whole and follows the one before, or `wait` seconds after its first frame came.

    A frame up to `late` seconds behind the rows that are out is handed out by itself. One whose time fits no other is
    held, as either it or the others may be wrong. Rows that nobody has taken in `backlog` seconds are given up.
    """

    def __init__(
        self, wait: float, late: float, backlog: float, tell: Callable[[str, str], None], clock: Callable[[], float]
    ) -> None:
        self._wait, self._late, self._backlog, self._tell, self._clock = wait, late, backlog, tell, clock
        self._tracks, self._waiting, self._late_ones = dict["Source", _Track](), list[Bundle](), deque[Bundle]()
        self._era, self._out, self._changed = 0, deque[int](maxlen=_REMEMBERED), threading.Condition()
        self._newest: tuple[int, float] | None = None
        self.heard = -inf
        """When the latest frame came."""

    def add(self, source: Source, data: Data) -> None:
        with self._changed:
            self.heard = now = self._clock()
            track = self._tracks.setdefault(source, _Track())
            track.period = data.layout.configuration.period
            if self._is_in_step(track, data.nanoseconds, now):
                self._put(source, track, data, now)
            else:
                track.strays.append((data, now))
            self._judge_strays(now)
            self._thin(now)
            self._changed.notify()

    def take(self, timeout: float) -> Bundle | None:
        end = time.monotonic() + timeout
        with self._changed:
            while not self._late_ones:
                self._judge_strays(now := self._clock())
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
        return bundle

    def _is_in_step(self, track: _Track, stamp: int, now: float) -> bool:
        if self._newest is None:
            return True
        (newest, when), slack = self._newest, (max(self._late, self._wait) + 2 * track.period) * _SECOND
        if stamp <= newest:
            first = self._waiting[0].nanoseconds if self._waiting and self._waiting[0].era == self._era else newest
            return stamp >= (self._out[-1] if self._out else first) - slack
        goes_on = track.latest is not None and abs(stamp - track.latest) <= slack
        return goes_on or stamp <= newest + (now - when) * _SECOND + slack

    def _put(self, source: Source, track: _Track, data: Data, now: float) -> None:
        stamp, near = data.nanoseconds, min(SAME_ROW, track.period / 4) * _SECOND
        if self._newest is None or stamp > self._newest[0]:
            self._newest = stamp, now
        is_own_next = track.latest is not None and 0 < stamp - track.latest <= near  # two frames of one are two rows
        track.latest, track.heard, near = max(stamp, track.latest or 0), now, near * (not is_own_next)
        if self._out and stamp <= self._out[-1] + near:
            known = next((each for each in reversed(self._out) if abs(each - stamp) <= near), stamp)
            self._late_ones.append(Bundle(self._era, known, now, {source: data}, is_late=True))
            return
        k = bisect_left(self._waiting, (self._era, stamp - near), key=_order)
        if k == len(self._waiting) or self._waiting[k].nanoseconds > stamp + near:
            insort(self._waiting, Bundle(self._era, stamp, now), key=_order)
        source.repeated += source in self._waiting[k].frames
        self._waiting[k].frames.setdefault(source, data)

    def _due(self, bundle: Bundle, now: float) -> float:
        """Nobody waits for a stream that has fallen silent, or whose rate has no frame at this time."""
        living = {source: it for source, it in self._tracks.items() if now - it.heard < ANSWER_TIME + it.period}
        lacks = any(source not in bundle.frames and _has_a_frame(it, bundle) for source, it in living.items())
        period = min(each.layout.configuration.period for each in bundle.frames.values())
        follows = bool(self._out) and bundle.nanoseconds - self._out[-1] < 1.5 * period * _SECOND
        return bundle.arrived + self._wait * (lacks or not follows)

    def _judge_strays(self, now: float) -> None:
        """After a while, the clock that most streams have is the right one."""
        straying = {source: it for source, it in self._tracks.items() if it.strays}
        if not any(now - it.strays[0][1] > ANSWER_TIME + it.period for it in straying.values()):
            return
        moved = {source: it for source, it in straying.items() if len(it.strays) > 1 and it.strays[-1][1] > it.heard}
        steady = [it for source, it in self._tracks.items() if source not in moved and now - it.heard < ANSWER_TIME]
        if len(moved) > len(steady):
            self._follow(moved)
            return
        for source, track in straying.items():
            while track.strays and now - track.strays[0][1] > ANSWER_TIME + track.period:
                data, when = track.strays.popleft()
                assert self._newest is not None
                off, source.lost = (
                    (data.nanoseconds - self._newest[0]) / _SECOND + self._newest[1] - when,
                    source.lost + 1,
                )
                self._tell(
                    f"out of step {source.name}",
                    f"{source.name} has frames {abs(off):.3g} s {'ahead of' if off > 0 else 'behind'} the others, "
                    "which are left out. Check its clock or, if they are only slow to come, raise late.",
                )

    def _follow(self, moved: dict[Source, _Track]) -> None:
        offsets = sorted(it.strays[-1][0].nanoseconds - it.strays[-1][1] * _SECOND for it in moved.values())
        middle = offsets[len(offsets) // 2]
        leader = min(
            moved.values(), key=lambda it: abs(it.strays[-1][0].nanoseconds - it.strays[-1][1] * _SECOND - middle)
        )
        first, when = leader.strays[0]
        if self._newest and first.nanoseconds < self._newest[0]:
            self._era, self._out = self._era + 1, deque(maxlen=_REMEMBERED)
        self._newest = first.nanoseconds, when
        held = [(when, source, data) for source, it in moved.items() for data, when in it.strays]
        for track in self._tracks.values():
            track.latest = None
        for track in moved.values():
            track.strays.clear()
        for when, source, data in sorted(held, key=lambda each: each[0]):
            if self._is_in_step(track := moved[source], data.nanoseconds, when):
                self._put(source, track, data, when)
            else:
                track.strays.append((data, when))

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


def _has_a_frame(track: _Track, bundle: Bundle) -> bool:
    periods = (bundle.nanoseconds - (track.latest or 0)) / _SECOND / track.period
    return track.latest is not None and abs(periods - round(periods)) * track.period <= SAME_ROW
