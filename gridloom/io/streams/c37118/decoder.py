"""One stream's frames in their order: each data frame is read with the configuration that holds for it."""

from collections import Counter, deque
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gridloom.errors import GridloomError
from .configuration import Pieces, read_configuration
from .frames import Frame, Kind
from .layout import Layout

ANSWER_TIME = 2  # s, within which a device that is asked for its configuration has sent it


class Data(NamedTuple):
    """A data frame that fits its layout."""

    layout: Layout
    frame: Frame

    @property
    def nanoseconds(self) -> int:
        """Since 1970. Frames are due at whole multiples of their period, which a time base can only round."""
        base, rate, _ = self.layout.configuration
        count, parts = self.frame.fraction, base
        if rate > 0 and abs((nearest := round(count * rate / base)) * base - count * rate) < rate:
            count, parts = nearest, rate
        return self.frame.second * 10**9 + (count * 10**9 + parts // 2) // parts

    def decoded(self) -> np.ndarray:
        """The layout's columns."""
        return self.layout.decoded(*arrays_of([self]))[0][0]

    def flags(self) -> tuple[list[str], bool]:
        """The stations that are flagged, and whether none vouches for the time stamp."""
        (flagged,), (is_untimed,) = self.layout.flags(*arrays_of([self]))
        return [self.layout.stations[k] for k in np.flatnonzero(flagged)], bool(is_untimed)


def arrays_of(frames: Sequence[Data]) -> tuple[np.ndarray, np.ndarray]:
    """For frames of one layout: a row of bytes for each, and its time quality."""
    bodies = np.frombuffer(b"".join(each.frame.body for each in frames), np.uint8).reshape(len(frames), -1)
    return bodies, np.array([each.frame.quality for each in frames])


class Decoder:
    """Data frames are held, up to `most_held`, while their configuration is unknown or in doubt. `tell` is told what
    the user should know, and `dropped` counts the frames that were given up, by cause."""

    def __init__(self, tell: Callable[[str], None], most_held: int | None = None) -> None:
        self.layout: Layout | None = None
        self.dropped: Counter[str] = Counter()
        self._tell, self._pieces, self._held = tell, Pieces(), deque[Frame](maxlen=most_held)
        self._kind, self._is_fresh, self._was_announced = Kind.CONFIG_2, False, False
        self._doubted_since: int | None = None

    @property
    def needs_a_configuration(self) -> bool:
        return self.layout is None or bool(self._held)

    @property
    def seconds_held(self) -> int:
        return abs(self._held[-1].second - self._held[0].second) if self._held else 0

    def take(self, frame: Frame) -> list[Data]:
        """The data frames that can be read now."""
        if frame.kind is Kind.DATA:
            return self._take_data(frame)
        is_configuration = frame.kind in (Kind.CONFIG_2, Kind.CONFIG_3)
        return self.release() if is_configuration and self._configure(frame) else []

    def release(self) -> list[Data]:
        """Wait no longer for a configuration."""
        held, self._doubted_since = list(self._held), None
        self._held.clear()
        fitting = [Data(self.layout, each) for each in held if self.layout and len(each.body) == self.layout.size]
        self.dropped["fit no configuration"] += len(held) - len(fitting)
        timed = [each for each in fitting if each.frame.fraction < each.layout.configuration.time_base]
        self.dropped["have a fraction of a second above 1"] += len(fitting) - len(timed)
        return timed

    def _configure(self, frame: Frame) -> bool:
        body = self._pieces.add(frame.body) if frame.kind is Kind.CONFIG_3 else frame.body
        try:
            new = None if body is None else read_configuration(frame.kind, body)
        except GridloomError as error:
            self._tell(f"A configuration frame is left out, as {error}.")
            return False
        if new is None:
            return False
        old, self._is_fresh = self.layout.configuration if self.layout else None, True
        says_less = old is not None and frame.kind < self._kind and new.outline == old.outline
        if not says_less:
            self.layout, self._kind = self.layout if new == old else Layout(new), frame.kind
        return True

    def _take_data(self, frame: Frame) -> list[Data]:
        fits = self.layout is not None and len(frame.body) == self.layout.size
        if self.layout and fits and self._is_a_change(self.layout, frame) and not self._is_fresh:
            self._doubted_since = frame.second
        self._is_fresh = False
        self.dropped["fit no configuration"] += len(self._held) == self._held.maxlen
        self._held.append(frame)
        if not fits or (self._doubted_since is not None and abs(frame.second - self._doubted_since) <= ANSWER_TIME):
            return []
        if self._doubted_since is not None:
            self._tell("The stream announced a new configuration, but sent none. Its old one stays in use.")
        return self.release()

    def _is_a_change(self, layout: Layout, frame: Frame) -> bool:
        """The flag falls at a change. Devices of 2005 may also raise it only then."""
        was, self._was_announced = self._was_announced, layout.announces_a_change(frame.body)
        return was != self._was_announced and (was or frame.version == 1)
