"""Configuration frames 2 and 3: which stations a stream has, with which channels, in which number formats."""

import math
import struct
from collections.abc import Iterator
from enum import IntFlag
from typing import Any, NamedTuple

from gridloom.errors import GridloomError
from .frames import MOST_IN_A_BODY, Kind

SHORT_NAME, LONG_NAME = 16, 255  # bytes, in frames 2 and 3
BITS = 16  # in a digital word
_PHASOR_STEP = 1e-5  # V or A, the unit of frame 2's factors
_CURRENT, _POSITIVE_SEQUENCE = 0b1000, 0b0001
_LAST_PIECE = 0xFFFF


class Format(IntFlag):
    """What is not a float is a 16-bit integer, and a phasor that is not polar is rectangular."""

    POLAR = 1
    FLOAT_PHASORS = 2
    FLOAT_ANALOGS = 4
    FLOAT_FREQUENCY = 8


FLOATS = Format.FLOAT_PHASORS | Format.FLOAT_ANALOGS | Format.FLOAT_FREQUENCY


class Phasor(NamedTuple):
    """Its value is the one that is sent, times the `scale`, and turned back by `turn`."""

    name: str
    is_current: bool = False
    scale: float = 1.0
    turn: float = 0.0


class Analog(NamedTuple):
    name: str
    scale: float = 1.0
    offset: float = 0.0


class Station(NamedTuple):
    name: str
    number: int
    format: Format = FLOATS
    phasors: tuple[Phasor, ...] = ()
    analogs: tuple[Analog, ...] = ()
    bits: tuple[str, ...] = ()
    """A name for each bit of its digital words, the lowest first. It is empty where the bit is not in use."""
    frequency: int = 60
    changes: int = 0


class Configuration(NamedTuple):
    time_base: int
    rate: int
    """Frames a second or, if negative, seconds a frame."""
    stations: tuple[Station, ...]

    @property
    def period(self) -> float:
        return 1 / self.rate if self.rate > 0 else float(max(-self.rate, 1))

    @property
    def summary(self) -> str:
        return f"{len(self.stations)} station{'s' * (len(self.stations) > 1)}, {1 / self.period:g} times a second"

    @property
    def outline(self) -> tuple:
        """What frames 2 and 3 of one configuration agree on."""
        own = ((it.number, it.format, len(it.phasors), len(it.analogs), it.changes) for it in self.stations)
        return self.time_base, self.rate, *own


class _Fields:
    """Reads a body from its front."""

    def __init__(self, body: bytes) -> None:
        self._body, self.at = body, 0

    def take(self, layout: str) -> tuple[Any, ...]:
        values = struct.unpack_from(f">{layout}", self._body, self.at)
        self.at += struct.calcsize(f">{layout}")
        return values

    def name(self, is_long: bool) -> str:
        (data,) = self.take(f"{self.take('B')[0] if is_long else SHORT_NAME}s")
        data = data.strip(b"\0").partition(b"\0")[0]
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("latin-1")
        # A name ends up in terminals too, which would obey its control characters.
        return "".join(each if each.isprintable() else " " for each in text).strip()


def read_configuration(kind: Kind, body: bytes) -> Configuration:
    """The body of a frame 3 comes without its index, and with all its pieces joined."""
    fields = _Fields(body)
    try:
        time_base, count = fields.take("IH")
        stations = tuple(_station(fields, kind is Kind.CONFIG_3) for _ in range(count))
        (rate,) = fields.take("h")
    except struct.error:
        raise GridloomError("it is shorter than the channels that it counts") from None
    if fields.at < len(body):
        raise GridloomError("it is longer than the channels that it counts")
    if not time_base & 0xFFFFFF or not stations:
        raise GridloomError("it has no time base" if stations else "it has no station")
    return Configuration(time_base & 0xFFFFFF, rate, stations)


def _station(fields: _Fields, is_long: bool) -> Station:
    name = fields.name(is_long)
    number, flags, *counts, words = fields.take("H16xHHHH" if is_long else "HHHHH")
    format = Format(flags & 0xF)
    of_phasors, of_analogs, labels = ([fields.name(is_long) for _ in range(n)] for n in (*counts, words * BITS))
    if is_long:
        phasors = tuple(_long_phasor(each, *fields.take("2xBxff")) for each in of_phasors)
        analogs = tuple(Analog(each, *_scaling(*fields.take("ff"))) for each in of_analogs)
    else:
        phasors = tuple(_short_phasor(each, fields.take("I")[0], format) for each in of_phasors)
        analogs = tuple(_short_analog(each, fields.take("x3s")[0], format) for each in of_analogs)
    in_use = [fields.take("2xH")[0] for _ in range(words)]
    bits = tuple((each or f"bit {k}") * (in_use[k // BITS] >> k % BITS & 1) for k, each in enumerate(labels))
    nominal, changes = fields.take("21xHH" if is_long else "HH")  # frame 3 has the site and the filter's class
    return Station(name, number, format, phasors, analogs, bits, 50 if nominal & 1 else 60, changes)


def _scaling(scale: float, shift: float) -> tuple[float, float]:
    """Devices that send scaled values leave the factor at zero as well as at one."""
    if not math.isfinite(scale + shift):
        raise GridloomError("one of its scale factors is not a number")
    return scale or 1.0, shift


def _long_phasor(name: str, type: int, scale: float, turn: float) -> Phasor:
    return Phasor(name, bool(type & _CURRENT), *_scaling(scale, turn))


def _short_phasor(name: str, unit: int, format: Format) -> Phasor:
    scale = 1.0 if Format.FLOAT_PHASORS in format else (unit & 0xFFFFFF) * _PHASOR_STEP
    return Phasor(name, bool(unit >> 24), scale or math.nan)  # integers with no factor say nothing


def _short_analog(name: str, factor: bytes, format: Format) -> Analog:
    return Analog(name, 1.0 if Format.FLOAT_ANALOGS in format else float(int.from_bytes(factor, signed=True) or 1))


class Pieces:
    """Joins a frame 3 that comes in several."""

    def __init__(self) -> None:
        self._bodies: list[bytes] = []

    def add(self, body: bytes) -> bytes | None:
        """The whole, once its last piece has come."""
        index, rest = int.from_bytes(body[:2]), body[2:]
        if index <= 1:
            self._bodies = []
        is_next = index <= 1 or (bool(self._bodies) and index in (len(self._bodies) + 1, _LAST_PIECE))
        self._bodies = [*self._bodies, rest] if is_next else []
        if not is_next or index not in (0, _LAST_PIECE):
            return None
        whole, self._bodies = b"".join(self._bodies), []
        return whole


def bodies_of(configuration: Configuration, kind: Kind) -> list[bytes]:
    """For stations that send floats and no digital words. Frame 2 has no body if the configuration is too large."""
    is_long, stations = kind is Kind.CONFIG_3, configuration.stations
    names = _spelt([each.name for each in stations], is_long)
    written = (part for name, each in zip(names, stations, strict=True) for part in _written(name, each, is_long))
    whole = b"".join(
        [struct.pack(">IH", configuration.time_base, len(stations)), *written, struct.pack(">h", configuration.rate)]
    )
    if not is_long:
        return [whole] * (len(whole) <= MOST_IN_A_BODY)
    pieces = [whole[k : k + MOST_IN_A_BODY - 2] for k in range(0, len(whole), MOST_IN_A_BODY - 2)]
    indices = [*range(1, len(pieces)), _LAST_PIECE] if len(pieces) > 1 else [0]
    return [index.to_bytes(2) + piece for index, piece in zip(indices, pieces, strict=True)]


def _written(name: bytes, station: Station, is_long: bool) -> Iterator[bytes]:
    phasors, analogs = station.phasors, station.analogs
    yield name + struct.pack(
        ">H16xHHHH" if is_long else ">HHHHH", station.number, station.format, len(phasors), len(analogs), 0
    )
    yield from _spelt([each.name for each in phasors] + [each.name for each in analogs], is_long)
    if is_long:
        types = (_CURRENT * each.is_current | _POSITIVE_SEQUENCE for each in phasors)
        yield from (struct.pack(">2xBxff", type, 1.0, 0.0) for type in types)
        yield struct.pack(">ff", 1.0, 0.0) * len(analogs)
        yield struct.pack(">fffcii", math.inf, math.inf, math.inf, b"M", 0, 0)  # no site, and no filter
    else:
        yield from (struct.pack(">I", each.is_current << 24 | 1) for each in phasors)
        yield struct.pack(">I", 1) * len(analogs)
    yield struct.pack(">HH", station.frequency == 50, station.changes)


def _spelt(names: list[str], is_long: bool) -> list[bytes]:
    """A name that does not fit ends in "~" and its number, so that it stays apart from the others."""
    most, spelt = LONG_NAME if is_long else SHORT_NAME, []
    for number, name in enumerate(names, 1):
        if len(data := name.encode(errors="replace")) > most:
            mark = f"~{number}".encode()
            data = data[: most - len(mark)].decode(errors="ignore").encode() + mark
        spelt.append(len(data).to_bytes() + data if is_long else data.ljust(most))
    return spelt
