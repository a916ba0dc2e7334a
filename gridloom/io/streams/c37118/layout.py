"""Data frames: where each channel lies in one, how it is scaled, and when it counts as missing."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gridloom.io.recordings.recording import ANGLE, MAGNITUDE
from .configuration import BITS, Configuration, Format, Station

_ABSENT = -0x8000
_INVALID, _NOT_SYNCHRONISED, _SORTED_BY_ARRIVAL, _CHANGE = 0xC000, 0x2000, 0x1000, 0x0400
_UNLOCKED, _TIME_ERROR_SHIFT = 0x0030, 6
# 26 µs turn a 60 Hz phasor by the 1 % that the standard allows. These codes, for 10 µs, are the last below.
_WORST_OF_A_STATION, _WORST_OF_A_FRAME = 3, 5


class Column(NamedTuple):
    name: str
    unit: str
    station: int


class _Field(NamedTuple):
    """A number of a data frame. Its column is scale·number + offset."""

    name: str
    unit: str
    type: str
    scale: float = 1.0
    offset: float = 0.0


class Layout:
    """A phasor's `columns` are its magnitude and its angle, whichever way it is sent."""

    def __init__(self, configuration: Configuration) -> None:
        self.configuration, self.columns = configuration, list[Column]()
        self.stations = _apart([each.name or f"PMU {each.number}" for each in configuration.stations])
        self.phasors: dict[str, bool] = {}
        """Whether each is polar."""
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)  # by type, each number's column and byte
        self._status, self._bits, self._pairs = list[int](), list[tuple[int, int, int]](), list[tuple[int, bool]]()
        self._scalings, self._turns, self.size = list[tuple[float, float]](), list[float](), 0
        for index, station in enumerate(configuration.stations):
            self._lay_out(index, station)
        self._arrays()

    def _lay_out(self, index: int, station: Station) -> None:
        stem, is_polar = self.stations[index], Format.POLAR in station.format
        own = [each.name or f"phasor {k}" for k, each in enumerate(station.phasors, 1)] + ["FREQ", "DFREQ"]
        own += [each.name or f"analog {k}" for k, each in enumerate(station.analogs, 1)]
        names = iter([f"{stem}.{name}" for name in _apart([*own, *filter(None, station.bits)])])
        self._status.append(self.size)
        self.size += 2
        for k, phasor in enumerate(station.phasors):
            self._pairs.append((len(self.columns) + 2 * k, is_polar))
            self._turns.append(phasor.turn)
        for field in _fields(station, names):
            if field.unit == "rad":
                self.phasors[field.name.removesuffix(ANGLE)] = is_polar
            self._places[field.type].append((len(self.columns), self.size))
            self._add(Column(field.name, field.unit, index), field.scale, field.offset)
            self.size += np.dtype(field.type).itemsize
        for k in (k for k, label in enumerate(station.bits) if label):
            self._bits.append((len(self.columns), self.size + 2 * (k // BITS) + (k % BITS < 8), k % 8))
            self._add(Column(next(names), "", index), 1.0, 0.0)
        self.size += 2 * (len(station.bits) // BITS)

    def _add(self, column: Column, scale: float, offset: float) -> None:
        self.columns.append(column)
        self._scalings.append((scale, offset))

    def _arrays(self) -> None:
        self._numbers = [(type, *_gather(places, type)) for type, places in self._places.items()]
        self._status_bytes = (np.array(self._status)[:, None] + np.arange(2)).ravel()
        self._bit_places = np.array(self._bits, int).reshape(-1, 3).T
        self._scale, self._offset = np.transpose(self._scalings)
        self._first, is_polar = np.array(self._pairs, int).reshape(-1, 2).T
        self._rectangular, self._turn = self._first[is_polar == 0], np.array(self._turns)
        self._unsigned = np.array([column for column, _ in self._places.get(">u2", ())], int)
        self._owner = np.array([each.station for each in self.columns])

    def decoded(self, bodies: np.ndarray, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For a row of bytes and a time quality for each frame: the columns, and which stations are flagged."""
        values = np.empty((len(bodies), len(self.columns)))
        with np.errstate(invalid="ignore"):
            for type, columns, places in self._numbers:
                numbers = bodies.take(places, axis=1).view(type)
                values[:, columns] = np.where(numbers == _ABSENT, np.nan, numbers) if type == ">i2" else numbers
            columns, places, shifts = self._bit_places
            values[:, columns] = bodies[:, places] >> shifts & 1
            values[np.isinf(values)] = np.nan
            values[:, self._unsigned] += 0 * values[:, self._unsigned + 1]  # the angle alone marks these as absent
            self._to_polar(values := values * self._scale + self._offset)
        flagged, _ = self.flags(bodies, quality)
        values[flagged[:, self._owner]] = np.nan
        return values, flagged

    def flags(self, bodies: np.ndarray, quality: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which stations are flagged in each frame, and in which frames none vouches for the time stamp."""
        status = self._statuses(bodies)
        is_untimed = _is_out_of_time(status) | (quality & 0xF > _WORST_OF_A_FRAME)[:, None]
        return is_untimed | (status & _INVALID > 0), is_untimed.all(axis=1)

    def announces_a_change(self, body: bytes) -> bool:
        status = self._statuses(np.frombuffer(body, np.uint8)[None])
        return bool((status & (_CHANGE | _INVALID) == _CHANGE).any())

    def encoded(self, numbers: np.ndarray) -> bytes:
        """For stations that send floats: the body with these numbers, which are rectangular where a phasor is."""
        ((_, columns, places),) = self._numbers
        body = np.zeros(self.size, np.uint8)
        body[places] = numbers[columns].astype(">f4").view(np.uint8)
        is_absent = np.bincount(self._owner, ~np.isnan(numbers)) == 0
        body[self._status_bytes[::2]] = 0x80 * is_absent
        return body.tobytes()

    def _statuses(self, bodies: np.ndarray) -> np.ndarray:
        return bodies.take(self._status_bytes, axis=1).view(">u2")

    def _to_polar(self, values: np.ndarray) -> None:
        first = self._rectangular
        phasors = values[:, first] + 1j * values[:, first + 1]
        values[:, first], values[:, first + 1] = abs(phasors), np.angle(phasors)
        if self._turn.any():
            values[:, self._first + 1] = np.angle(np.exp(1j * (values[:, self._first + 1] - self._turn)))


def _fields(station: Station, names: Iterator[str]) -> Iterator[_Field]:
    is_polar, is_float = Format.POLAR in station.format, Format.FLOAT_PHASORS in station.format
    first, second = (">f4", ">f4") if is_float else (">u2" if is_polar else ">i2", ">i2")
    for phasor in station.phasors:
        name, radians = next(names), 1.0 if is_float else 1e-4
        yield _Field(name + MAGNITUDE, "A" if phasor.is_current else "V", first, phasor.scale)
        yield _Field(name + ANGLE, "rad", second, radians if is_polar else phasor.scale)
    if Format.FLOAT_FREQUENCY in station.format:
        yield _Field(next(names), "Hz", ">f4")
        yield _Field(next(names), "Hz/s", ">f4")
    else:
        yield _Field(next(names), "Hz", ">i2", 1e-3, station.frequency)
        yield _Field(next(names), "Hz/s", ">i2", 1e-2)
    type = ">f4" if Format.FLOAT_ANALOGS in station.format else ">i2"
    yield from (_Field(next(names), "", type, each.scale, each.offset) for each in station.analogs)


def _gather(places: list[tuple[int, int]], type: str) -> tuple[np.ndarray, np.ndarray]:
    columns, starts = np.transpose(places)
    return columns, (starts[:, None] + np.arange(np.dtype(type).itemsize)).ravel()


def _is_out_of_time(status: np.ndarray) -> np.ndarray:
    """A clock that has been unlocked for 10 s is trusted only if it states its error."""
    time_error = status >> _TIME_ERROR_SHIFT & 0b111
    is_adrift = (time_error > _WORST_OF_A_STATION) | ((time_error == 0) & (status & _UNLOCKED > 0))
    return is_adrift | (status & (_NOT_SYNCHRONISED | _SORTED_BY_ARRIVAL) > 0)


def _apart(names: list[str]) -> list[str]:
    """The second of one name ends in "#2"."""
    counts, apart = Counter[str](), []
    for name in names:
        counts[name] += 1
        apart.append(name if counts[name] == 1 else f"{name}#{counts[name]}")
    return apart
