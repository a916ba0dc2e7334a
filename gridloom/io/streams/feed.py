"""Rows of a model's variables, from live streams."""

import time
from collections.abc import Sequence
from math import inf

import numpy as np

from gridloom.errors import GridloomError, checked_number, listing
from gridloom.estimation.live.snapshot import Row
from .address import address_of
from .alignment import Aligner, Bundle
from .c37118.decoder import Data
from .health import Health, Notes, Source, health_of
from .receiver import Receiver
from .variables import Variables


class Feed:
    """It receives from the moment that it is made."""

    def __init__(self, pmu: str | Sequence[str], wait: float, late: float, backlog: float, notes: Notes) -> None:
        texts = list(pmu) if isinstance(pmu, list | tuple) else [pmu]
        addresses = list({each[1:]: each for each in map(address_of, texts)}.values())
        if not addresses:
            raise GridloomError('pmu is empty. Give the address of a PMU or a concentrator, as in "127.0.0.1:4712".')
        self.wait, self.late = checked_number(wait, "wait"), checked_number(late, "late")
        backlog = backlog if backlog == inf else checked_number(backlog, "backlog", positive=True)
        self._aligner = Aligner(self.wait, self.late, backlog, notes.trouble, time.monotonic)
        self._notes = notes
        self._receiver = Receiver(addresses, self._take, notes)
        self._era, self.newest, self.period = 0, 0.0, 0.0
        self._zero: int | None = None

    @property
    def sources(self) -> list[Source]:
        return [each for it in self._receiver.connections for each in list(it.sources.values()) if each.layout]

    @property
    def has_all(self) -> bool:
        """Whether every address has been heard from, and no more can come."""
        connections = self._receiver.connections
        return all(
            it.address.protocol != "listen" and any(each.layout for each in list(it.sources.values()))
            for it in connections
        )

    @property
    def silence(self) -> float:
        return self._aligner.silence

    @property
    def rows_waiting(self) -> int:
        return len(self._aligner)

    @property
    def health(self) -> list[Health]:
        return [row for each in self._receiver.connections for row in health_of(each)]

    def take(self, timeout: float) -> Bundle | None:
        """The first waits until each address has had its chance, so that the estimator starts with all channels."""
        self._receiver.check()
        if self._zero is None and not self._receiver.has_tried_all:
            time.sleep(min(timeout, 0.01))
            return None
        return self._aligner.take(timeout)

    def is_set_back(self, bundle: Bundle) -> bool:
        return bundle.era > self._era

    def row(self, bundle: Bundle, variables: Variables) -> Row:
        """Its time counts from the first row, and goes on rising when the streams' clock is set back."""
        values = np.zeros(0)
        for source, data in bundle.frames.items():
            values = variables.fill(values, source, data.layout, data.decoded())
        self.period = min(each.layout.configuration.period for each in bundle.frames.values())
        if self._zero is None:
            self._era, self._zero = bundle.era, bundle.nanoseconds
        elif self.is_set_back(bundle):
            self._era, self._zero = bundle.era, bundle.nanoseconds - round((self.newest + self.period) * 1e9)
        self.newest = max(self.newest, seconds := (bundle.nanoseconds - self._zero) / 1e9)
        return Row(seconds, values, bundle.nanoseconds, bundle.arrived, self.period)

    def close(self) -> None:
        self._receiver.close()

    def _take(self, source: Source, data: Data) -> None:
        """A frame that says that its own time is wrong has no values, and must not set the clock."""
        flagged, is_untimed = data.flags()
        if lasting := source.note_flags(flagged, data.layout.configuration.period):
            text = f"{source.name}: the samples of {listing(lasting)} are flagged, and count as missing."
            self._notes.trouble(f"flags {source.name}", text)
        if not is_untimed:
            self._aligner.add(source, data)
