"""How each stream is doing, and what the user is told."""

from __future__ import annotations

import threading
import time
from collections import Counter, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from .address import Address
from .c37118.decoder import ANSWER_TIME, Data
from .c37118.layout import Layout

_REPEAT_AFTER = 60.0  # s; a trouble that lasts is told once a minute
_MOST_NOTES = 200


@dataclass(eq=False)
class Connection:
    address: Address
    state: str = "connecting"
    skipped: int = 0
    """Bytes."""
    reconnections: int = 0
    was_tried: bool = False
    """Whether its first attempt has ended, one way or the other."""
    sources: dict[int, Source] = field(default_factory=dict)
    """By ID code."""


@dataclass(eq=False)
class Source:
    """One stream of a connection. Each frame that is `received` is used, `flagged`, `repeated` or `lost`."""

    connection: Connection
    id: int
    layout: Layout | None = None
    received: int = 0
    missing: int = 0
    late: int = 0
    repeated: int = 0
    lost: int = 0
    flagged: Counter[str] = field(default_factory=Counter)
    flagged_for: dict[str, float] = field(default_factory=dict)
    """For each station that is flagged now, the seconds for which it has been."""
    heard: float = 0.0
    delay: float = 0.0
    _latest: int | None = None

    @property
    def name(self) -> str:
        address = self.connection.address
        return f"{address.text}/{self.id}" if len(self.connection.sources) > 1 else address.text

    def count(self, data: Data) -> None:
        stamp, period = data.nanoseconds, data.layout.configuration.period
        steps = 1 if self._latest is None else round((stamp - self._latest) / 1e9 / period)
        is_a_jump = abs(steps) * period > time.monotonic() - self.heard + ANSWER_TIME
        if is_a_jump or steps > 0:
            self.missing, self._latest = self.missing + (0 if is_a_jump else steps - 1), stamp
        elif steps:
            self.missing = max(self.missing - 1, 0)
        self.heard, self.delay = time.monotonic(), time.time() - stamp / 1e9

    def note_flags(self, stations: list[str], period: float) -> list[str]:
        """Returns those that have been flagged for longer than a glitch lasts."""
        self.flagged.update(stations)
        self.flagged_for = {name: self.flagged_for.get(name, 0.0) + period for name in stations}
        return [name for name, seconds in self.flagged_for.items() if seconds > ANSWER_TIME]


class Health(NamedTuple):
    pmu: str
    station: str
    state: str
    received: int = 0
    missing: int = 0
    late: int = 0
    lost: int = 0
    flagged: int = 0
    bad_bytes: int = 0
    reconnections: int = 0
    delay: float = float("nan")


def health_of(connection: Connection) -> list[Health]:
    """A row for each station."""
    rows, shared = [], (connection.skipped, connection.reconnections)
    for source in list(connection.sources.values()):
        if (layout := source.layout) is None:
            continue
        is_silent = time.monotonic() - source.heard > ANSWER_TIME + layout.configuration.period
        for name in layout.stations:
            own = "silent" if is_silent else "flagged" if name in source.flagged_for else "good"
            counts = source.received, source.missing, source.late, source.lost, source.flagged[name]
            state = own if connection.state == "connected" else connection.state
            rows.append(Health(source.name, name, state, *counts, *shared, source.delay))
    return rows or [Health(connection.address.text, "", connection.state, bad_bytes=connection.skipped)]


class Notes:
    """Takes notes from any thread, and keeps each subject from drowning the others."""

    def __init__(self) -> None:
        self._lock, self._told = threading.Lock(), dict[str, float]()
        self._new = deque[tuple[str, bool]](maxlen=_MOST_NOTES)

    def trouble(self, subject: str, text: str) -> None:
        with self._lock:
            now = time.monotonic()
            self._told = {each: when for each, when in self._told.items() if now - when < _REPEAT_AFTER}
            if subject not in self._told:
                self._told[subject] = now
                self._new.append((text, True))

    def news(self, text: str, ends: str = "") -> None:
        """The subject that this `ends` may be told again at once."""
        with self._lock:
            self._told.pop(ends, None)
            self._new.append((text, False))

    def taken(self) -> list[tuple[str, bool]]:
        with self._lock:
            new = list(self._new)
            self._new.clear()
        return new
