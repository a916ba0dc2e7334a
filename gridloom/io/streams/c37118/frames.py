"""What all frames have in common, and finding whole ones in a stream of bytes."""

import re
import struct
from binascii import crc_hqx
from enum import IntEnum
from typing import NamedTuple

_HEAD = struct.Struct(">BBHHII")
_SYNC = 0xAA
_START = re.compile(b"\xaa(?:[%s]|\\Z)" % bytes(kind << 4 | version for kind in range(6) for version in (1, 2)))
_SHORTEST = _HEAD.size + 2
MOST_IN_A_BODY = 0xFFFF - _SHORTEST


class Kind(IntEnum):
    DATA = 0
    HEADER = 1
    CONFIG_1 = 2
    CONFIG_2 = 3
    COMMAND = 4
    CONFIG_3 = 5


class Command(IntEnum):
    OFF = 1
    ON = 2
    HEADER = 3
    CONFIG_1 = 4
    CONFIG_2 = 5
    CONFIG_3 = 6


class Frame(NamedTuple):
    kind: Kind
    stream: int
    """The IDCODE."""
    second: int
    fraction: int
    """In units of the configuration's time base."""
    body: bytes
    version: int = 2
    """1 for 2005, and 2 for 2011."""
    quality: int = 0

    def encoded(self) -> bytes:
        size, fraction = _SHORTEST + len(self.body), self.quality << 24 | self.fraction
        data = _HEAD.pack(_SYNC, self.kind << 4 | self.version, size, self.stream, self.second, fraction) + self.body
        return data + crc_hqx(data, 0xFFFF).to_bytes(2)


class Splitter:
    """Takes bytes in pieces of any size. `skipped` counts those that belong to no frame with a right checksum."""

    def __init__(self) -> None:
        self.skipped, self._buffer = 0, b""

    def feed(self, data: bytes) -> list[Frame]:
        """A start that is not yet whole holds up nothing: it is given up as soon as a whole frame follows it."""
        buffer, taken, at = self._buffer + data, 0, 0
        frames, unfinished = [], len(buffer)
        while found := _START.search(buffer, at):
            start = found.start()
            end, at = start + int.from_bytes(buffer[start + 2 : start + 4]), start + 1
            if max(end, start + 4) > len(buffer):
                unfinished = min(unfinished, start)
            elif end - start >= _SHORTEST and not crc_hqx(buffer[start:end], 0xFFFF):
                frames.append(_decoded(buffer[start:end]))
                self.skipped += start - taken
                taken, at, unfinished = end, end, len(buffer)
        self.skipped += unfinished - taken
        self._buffer = buffer[unfinished:]
        return frames

    def finish(self) -> None:
        """The connection, the datagram or the file has ended, so what is left was cut off."""
        self.skipped += len(self._buffer)
        self._buffer = b""


def _decoded(data: bytes) -> Frame:
    _, kind, _, stream, second, fraction = _HEAD.unpack_from(data)
    body = data[_HEAD.size : -2]
    return Frame(Kind(kind >> 4), stream, second, fraction & 0xFFFFFF, body, kind & 0xF, fraction >> 24)
