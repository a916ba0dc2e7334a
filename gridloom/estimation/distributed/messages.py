"""How parts talk to each other, and what becomes of their messages."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from gridloom.errors import GridloomError, check_choice, checked_number, listing
from gridloom.numerics import ROUNDING
from .fusion import FUSIONS
from .node import Message


@dataclass(frozen=True)
class Sharing:
    """See `estimate`, which documents each."""

    forcing: str | Mapping[str, Any] = "borrowed"
    fusion: str = "intersection"
    rounds: int = 3
    loss: float = 0.0
    delay: float | tuple[float, float] = 0.0
    outages: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    client: Any = None

    @classmethod
    def taken_from(cls, options: dict[str, Any], parts: object) -> "Sharing":
        """Remove the options that are for sharing, which need `parts`."""
        own = {key: options.pop(key) for key in list(options) if key in vars(cls())}
        if own and parts is None:
            raise GridloomError(f"{listing(own)} is for a distributed estimator. Give parts=... too.")
        return cls(**own)

    def __post_init__(self) -> None:
        check_choice(self.fusion, "fusion", FUSIONS)
        if checked_number(self.loss, "loss") > 1:
            raise GridloomError(f"loss is {self.loss}. Give the share of messages that are lost, from 0 to 1.")
        if not isinstance(self.rounds, int) or self.rounds < 1:
            raise GridloomError(f"rounds is {self.rounds!r}. Give a whole number above 0.")
        if len([checked_number(each, "delay") for each in np.atleast_1d(self.delay).tolist()]) not in (1, 2):
            raise GridloomError("delay is one time, or the least and the most.")
        for part, times in self.outages.items():
            if np.shape(times) != (2,) or not times[0] < times[1]:
                raise GridloomError(f"The outage of {part} is {times!r}. Give its start and its end.")


class Links:
    """Carries the messages, loses and delays some, and counts them."""

    def __init__(self, sharing: Sharing, seed: int | None) -> None:
        self._sharing, self._random = sharing, np.random.default_rng(seed)
        self._queue: list[tuple[float, int, str, Message]] = []
        self.counts: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._sent = 0

    def send(self, outboxes: Sequence[Mapping[str, Message]], t: float) -> None:
        delays = np.atleast_1d(self._sharing.delay)
        for outbox in outboxes:
            for receiver, message in outbox.items():
                lost = bool(self._sharing.loss) and self._random.random() < self._sharing.loss
                count, self._sent = self.counts[message.sender, receiver], self._sent + 1
                count["sent"] += 1
                count["lost"] += lost
                count["values"] += message.size
                if not lost:
                    delay = self._random.uniform(*sorted(delays)) if len(delays) > 1 else delays[0]
                    heapq.heappush(self._queue, (t + delay, self._sent, receiver, message))

    def deliver(self, t: float, down: set[str]) -> dict[str, list[Message]]:
        inboxes = defaultdict(list)
        while self._queue and self._queue[0][0] <= t + ROUNDING:
            _, _, receiver, message = heapq.heappop(self._queue)
            if receiver in down:
                self.counts[message.sender, receiver]["lost"] += 1
            else:
                inboxes[receiver].append(message)
        return inboxes
