"""A table as the frames of one stream."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridloom.errors import GridloomError, listing
from gridloom.io.recordings.recording import ANGLE, MAGNITUDE
from .c37118.configuration import FLOATS, Analog, Configuration, Format, Phasor, Station
from .c37118.frames import MOST_IN_A_BODY
from .c37118.layout import Layout

TIME_BASE = 10**6
_FASTEST = 2**15 - 1
_POLAR = {MAGNITUDE: ANGLE, "m": "a"}  # the latter for vm and va
_OWN = ("FREQ", "DFREQ")
UNNAMED = "PMU"


class _Pair(NamedTuple):
    name: str
    first: str
    second: str
    is_polar: bool


class Playlist:
    """A column "station.channel" is that channel of that station. A magnitude with its angle is a phasor, as is a d
    with its q part. Any other is an analog channel."""

    def __init__(self, times: np.ndarray, columns: Mapping[str, np.ndarray], attrs: Mapping[str, Any]) -> None:
        self.times, by_station, self._columns = times, defaultdict[str, dict[str, str]](dict), columns
        for name in columns:
            station, _, channel = name.partition(".")
            is_named = station.strip() and channel.strip()
            by_station[station if is_named else UNNAMED][channel if is_named else name] = name
        self._numbers, self._units = list[np.ndarray](), attrs.get("units", {})
        nominal = 50 if attrs.get("frequency") == 50 else 60
        stations = tuple(self._station(name, k, own, nominal) for k, (name, own) in enumerate(by_station.items(), 1))
        self.configuration = Configuration(TIME_BASE, _rate(times), stations)
        self._layout = Layout(self.configuration)
        if self._layout.size > MOST_IN_A_BODY:
            raise GridloomError(f"A frame holds about 16,000 numbers, and the data has {len(columns):,}. Choose fewer.")
        if huge := [name for name, each in columns.items() if (abs(each) > np.finfo(np.float32).max).any()]:
            raise GridloomError(f"{listing(huge)} has values beyond what a frame's numbers hold. Leave it out.")
        self._table = np.array(self._numbers, np.float32).T

    def body(self, row: int) -> bytes:
        return self._layout.encoded(self._table[row])

    def _station(self, name: str, number: int, own: dict[str, str], nominal: int) -> Station:
        """A station has one form for all its phasors."""
        pairs = self._pairs(own)
        is_polar = any(each.is_polar for each in pairs)
        pairs = [each for each in pairs if each.is_polar == is_polar]
        for pair in pairs:
            first, second = self._columns[pair.first], self._columns[pair.second]
            self._numbers += [
                first,
                np.where(abs(second) > np.pi, np.angle(np.exp(1j * second)), second) if is_polar else second,
            ]
        self._numbers += [
            self._columns[own[each]] if each in own else np.full(len(self.times), np.nan) for each in _OWN
        ]
        paired = {column for each in pairs for column in (each.first, each.second)}
        analogs = [each for each in own if own[each] not in paired and each not in _OWN]
        self._numbers += [self._columns[own[each]] for each in analogs]
        phasors = tuple(Phasor(each.name, self._is_current(each)) for each in pairs)
        format = FLOATS | Format.POLAR if is_polar else FLOATS
        return Station(name, number, format, phasors, tuple(map(Analog, analogs)), frequency=nominal)

    def _pairs(self, own: dict[str, str]) -> list[_Pair]:
        pairs = []
        for channel, column in own.items():
            for first, second in (*_POLAR.items(), ("_d", "_q")):
                stem = channel.removesuffix(first)
                if (
                    stem in (channel, "")
                    or stem + second not in own
                    or stem in own
                    or (first == "m" and not _is_v(stem))
                ):
                    continue
                other = own[stem + second]
                # Half of a rectangular phasor cannot be sent.
                if first in _POLAR or np.array_equal(np.isnan(self._columns[column]), np.isnan(self._columns[other])):
                    pairs.append(_Pair(stem, column, other, first in _POLAR))
        return pairs

    def _is_current(self, pair: _Pair) -> bool:
        unit = self._units.get(pair.first)
        return unit == "A" if unit else pair.name.rpartition(".")[2].lower().startswith("i")


def _is_v(stem: str) -> bool:
    return stem.rpartition(".")[2] == "v"


def _rate(times: np.ndarray) -> int:
    steps = np.diff(times)
    if len(steps) and steps.min() < 1 / _FASTEST:
        raise GridloomError(
            f"The data has rows {steps.min():.3g} s apart, and a stream has {_FASTEST:,} a second at most. "
            "Take fewer rows."
        )
    period = float(np.median(steps)) if len(steps) else 1.0
    return round(1 / period) if period < math.sqrt(2) else -min(round(period), _FASTEST)


def stamps_for(times: np.ndarray, zero: pd.Timestamp) -> np.ndarray:
    """In units of the time base, since 1970."""
    first = zero.as_unit("us").asm8.astype(np.int64).item()
    if not 0 <= first / 1e6 + times[0] <= first / 1e6 + times[-1] < 2**32:
        raise GridloomError("A frame's time lies between 1970 and 2106, and the data's does not. Give another start.")
    return first + np.round(times * TIME_BASE).astype(np.int64)
