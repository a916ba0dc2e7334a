"""Which frames keep the time that the streams share. One that does not is held, as either it or the others may err."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from .c37118.decoder import ANSWER_TIME, Data
from .health import Source

SECOND = 10**9
JUMP = 0.5  # s. A clock that says it is synchronised errs by whole seconds, if at all.
_MOST_STRAYS = 2**16  # ANSWER_TIME at the highest rate that a configuration can state
_REMEMBERED = 512  # frames: twice the default `late` at 240 a second


class Arrival(NamedTuple):
    source: Source
    data: Data
    stamp: int
    when: float

    @property
    def offset(self) -> float:
        return self.stamp / SECOND - self.when


@dataclass
class Track:
    period: float
    latest: int | None = None
    """The latest time stamp that was in step."""
    heard: float = -inf
    sent: dict[int, int] = field(default_factory=dict)
    """By time stamp, a hash of each recent frame."""
    strays: deque[Arrival] = field(default_factory=lambda: deque(maxlen=_MOST_STRAYS))
    set_back: float = 0.0
    """By how many seconds, if its strays go through times that it has had."""


class SharedClock:
    """A frame may be `late` seconds behind the `floor`, which is where the estimator has got to. The `era` rises when
    the clock is set back."""

    def __init__(self, late: float, tell: Callable[[str, str], None]) -> None:
        self._late, self._tell, self.tracks, self.era = late, tell, dict[Source, Track](), 0
        self._newest: Arrival | None = None
        self.floor = 0

    @property
    def holds_frames(self) -> bool:
        return any(each.strays for each in self.tracks.values())

    def take(self, frame: Arrival) -> Iterator[Arrival]:
        """This frame if it is in step and new, with those that only overtook it."""
        period = frame.data.layout.configuration.period
        track = self.tracks.setdefault(frame.source, Track(period))
        track.period = period
        if not self._is_in_step(track, frame):
            track.strays.append(frame)
            return
        yield from self._accepted(track, frame)
        track.set_back = 0.0
        for each in [it for it in track.strays if frame.when - it.when < JUMP / 2]:
            if 0 < each.stamp - frame.stamp <= JUMP * SECOND:
                track.strays.remove(each)
                yield from self._accepted(track, each)

    def judge(self, now: float) -> Iterator[Arrival]:
        """After a while, the clock that most streams have is the right one. Gives the frames that this frees."""
        straying = [each for each in self.tracks.values() if each.strays]
        if not any(_is_overdue(each, now) for each in straying):
            return
        moved = [each for each in straying if len(each.strays) > 1 and each.strays[-1].when > each.heard]
        living = [each for each in self.tracks.values() if now - each.heard < ANSWER_TIME]
        if len(moved) > sum(all(each is not other for other in moved) for each in living):
            yield from self._follow(moved)
            return
        for track in straying:
            while track.strays and _is_overdue(track, now):
                self._give_up(track.strays.popleft())

    def _is_in_step(self, track: Track, frame: Arrival) -> bool:
        if (newest := self._newest) is None:
            return True
        slack, near = self._late + 2 * track.period, JUMP + 2 * track.period
        own = 0.0 if track.latest is None else (frame.stamp - track.latest) / SECOND
        if track.strays and abs(frame.stamp - track.strays[-1].stamp) < min(track.set_back, slack) / 2 * SECOND:
            return False
        is_a_second_one = track.sent.get(frame.stamp) not in (None, hash(frame.data.frame.body))
        if is_a_second_one or frame.stamp < self.floor - slack * SECOND:
            track.set_back = max(track.period - own, 0.0) * (track.latest is not None)
            return False
        if track.latest is None:  # it may have the quicker link
            return frame.offset - newest.offset <= max(slack, near) or frame.stamp <= newest.stamp
        keeps_its_own_time = own <= frame.when - track.heard + near
        return keeps_its_own_time or frame.stamp <= newest.stamp or frame.offset - newest.offset <= near

    def _accepted(self, track: Track, frame: Arrival) -> Iterator[Arrival]:
        if frame.stamp in track.sent:
            frame.source.repeated += 1
            return
        if self._newest is None:
            self.floor = frame.stamp
        if self._newest is None or frame.stamp > self._newest.stamp:
            self._newest = frame
        track.sent[frame.stamp] = hash(frame.data.frame.body)
        if len(track.sent) > _REMEMBERED:
            del track.sent[next(iter(track.sent))]
        track.latest, track.heard = max(frame.stamp, track.latest or 0), max(frame.when, track.heard)
        yield frame

    def _follow(self, moved: list[Track]) -> Iterator[Arrival]:
        leader, old = sorted(moved, key=lambda each: each.strays[-1].offset)[len(moved) // 2], self._newest
        assert old is not None
        self._newest = first = leader.strays[0]
        if is_set_back := bool(leader.set_back) or leader.strays[-1].stamp < old.stamp:
            self.era, self.floor = self.era + 1, first.stamp
        else:
            jump = first.offset - old.offset
            self._tell("jump", f"The streams' time stamps jump ahead by {jump:.3g} s, which is taken as a gap.")
        held = sorted((frame for each in moved for frame in each.strays), key=lambda frame: frame.when)
        for track in self.tracks.values():
            track.latest, track.set_back, track.sent = None, 0.0, {} if is_set_back else track.sent
        for track in moved:
            track.strays.clear()
        for frame in held:
            yield from self.take(frame)

    def _give_up(self, frame: Arrival) -> None:
        assert self._newest is not None
        off, name = frame.offset - self._newest.offset, frame.source.name
        frame.source.lost += 1
        self._tell(
            f"out of step {name}",
            f"{name} has frames {abs(off):.3g} s {'ahead of' if off > 0 else 'behind'} the others, which are left "
            f"out. Check its clock{'' if off > 0 else ' or, if they are only slow to come, raise late'}.",
        )


def _is_overdue(track: Track, now: float) -> bool:
    return now - track.strays[0].when > ANSWER_TIME + track.period
