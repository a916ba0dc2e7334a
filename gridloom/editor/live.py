"""The live page's side of the server: what it shows, and the calls by which it asks for that."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gridloom.blocks import Diagram
from gridloom.compiler import Model, compiled
from gridloom.errors import GridloomError
from gridloom.estimation.live.snapshot import Snapshot, numbers_of
from .live_map import Map, marks_of
from .server import application, served

if TYPE_CHECKING:
    from gridloom.io.streams.stream import Stream

WINDOW = 60.0  # s that the plots go back
_POINTS = 1800  # in that time, which is about a screen's width
_MOST_LINES, _FIRST_PLOTS = 100, 3
_REST = 4  # a variable that is no state takes a solution of the grid, which may have a fifth of the time


@contextmanager
def serving(diagram: Diagram, board: Board, stream: Stream, port: int) -> Iterator[str]:
    picture = Map(diagram)
    calls: dict[str, Callable[..., dict[str, Any]]] = {
        "about": board.about,
        "state": lambda names, after: board.state(stream, names, after),
        "map": lambda: {"svg": picture.svg(_events(stream.findings))},
    }
    with served(application(calls, "live.html"), [port]) as address, closing(picture):
        yield address


class Board:
    """The estimator's thread adds to it, and the server's threads read it."""

    def __init__(self, model: Model, shown: list[str]) -> None:
        self._model, self._lock = compiled(model), threading.Lock()
        self._shown = self._model.matching(shown) or _telling(model.states)
        self.needs_covariance = not set(self._shown) <= set(model.states)
        self._names, self._others = dict[str, int](), list[str]()
        self._rows, self._latest = deque[tuple[float, np.ndarray]](maxlen=_POINTS), dict[str, Any]()
        self._messages, self._rests_until = deque[tuple[str, str]](maxlen=_MOST_LINES), -math.inf

    def add(self, snapshot: Snapshot) -> None:
        self._latest = {
            "time": snapshot.time,
            "utc": f"{snapshot.stamp:%Y-%m-%d %H:%M:%S}",
            "latency": snapshot.latency,
        }
        self._latest["at"] = time.monotonic()
        if self._rows and round((snapshot.time - self._rows[-1][0]) * _POINTS / WINDOW, 2) < 1:
            return
        if not self._names:
            self._others = [name for name in self._shown if name not in snapshot.states]
            self._names = {name: k for k, name in enumerate([*snapshot.states, *self._others])}
        others = np.full((2, len(self._others)), np.nan)
        if self._others and (began := time.monotonic()) > self._rests_until:
            try:
                others[:] = [snapshot[name] for name in self._others], [snapshot.std[name] for name in self._others]
            except GridloomError:
                if not self._rows:  # it cannot be worked out at all; a later row with no solution is only a gap
                    raise
            self._rests_until = began + (1 + _REST) * (time.monotonic() - began)
        with self._lock:
            self._rows.append((snapshot.time, np.hstack([numbers_of(snapshot), others])))

    def add_message(self, text: str) -> None:
        with self._lock:
            self._messages.appendleft((time.strftime("%H:%M:%S"), text))

    def about(self) -> dict[str, Any]:
        names = dict.fromkeys([*self._shown, *self._model.public.states])
        units = {name: self._model.unit(name) for name in names}
        return {"name": self._model.name, "shown": self._shown, "units": units, "window": WINDOW}

    def state(self, stream: Stream, names: object, after: object) -> dict[str, Any]:
        """With the rows of the variables `names` that are later than `after`."""
        if not (
            isinstance(names, list)
            and all(isinstance(each, str) for each in names)
            and isinstance(after, int | float | None)
        ):
            raise GridloomError("The request needs a list of names and a time.")
        with self._lock:
            rows, messages = [each for each in self._rows if after is None or each[0] > after], list(self._messages)
        places = {name: self._names[name] for name in names if name in self._names}
        series = {
            name: [[t, *row[:, k].tolist()] for t, row in rows if np.isfinite(row[:, k]).all()]
            for name, k in places.items()
        }
        latest, findings = dict(self._latest), stream.findings
        if latest:
            latest["age"] = time.monotonic() - latest.pop("at")
        events = _events(findings)
        spikes = findings.drop(events.index)
        return {
            "latest": latest or None,
            "after": rows[-1][0] if rows else after,
            "series": series,
            "health": _records(stream.health),
            "findings": _records(events.tail(_MOST_LINES)[::-1]),
            "spikes": {"count": len(spikes), "places": list(dict.fromkeys(spikes["place"][::-1]))[:3]},
            "marks": marks_of(events),
            "messages": messages,
        }


def _telling(states: tuple[str, ...]) -> list[str]:
    """A few states, of different kinds if there are such, and speeds first."""
    by_kind = {name.rpartition(".")[2]: name for name in reversed(states)}
    first = sorted(by_kind.values(), key=lambda name: (not name.endswith((".omega", ".delta")), states.index(name)))
    return list(dict.fromkeys([*first, *states]))[:_FIRST_PLOTS]


def _events(findings: pd.DataFrame) -> pd.DataFrame:
    return findings[(findings["kind"] != "bad-data") | (findings["start"] != findings["end"])]


def _records(table: pd.DataFrame) -> list[dict]:
    return table.astype(object).where(table.notna() & ~table.isin([math.inf, -math.inf]), None).to_dict("records")
