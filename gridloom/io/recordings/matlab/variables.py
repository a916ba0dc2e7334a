"""The variables of a .mat file up to version 7, as arrays, texts, dicts for structs and lists for their arrays."""

import io
import struct
import warnings
import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridloom.io.text import decoding
from gridloom.io.text.packing import too_large
from gridloom.memory import FLOAT, check_memory

MOST_LEVELS = 32  # of structs and cells in each other
_HEADER, _COMPRESSED, _CHUNK = 128, 15, 2**16


@dataclass
class Opaque:
    """An object, which only MATLAB can open."""

    kind: str


class Room:
    """Counts what a file unpacks to."""

    def __init__(self, source: str) -> None:
        self._source, self._taken, self._checked = source, 0, 0

    def take(self, size: int) -> None:
        self._taken += size
        if self._taken > decoding.MAX_BYTES:
            raise too_large(self._source, decoding.MAX_BYTES)
        if self._taken > 2 * self._checked:
            self._checked = self._taken
            check_memory(self._taken, f"Unpacking {self._source}", "Split it into shorter files.")


def variables_in(data: bytes, source: str) -> dict[str, Any]:
    from scipy.io import loadmat

    if data[_HEADER - 2 : _HEADER] in (b"IM", b"MI"):
        _count_unpacked(data, Room(source))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy calls every object "None", and warns of that
        loaded = loadmat(io.BytesIO(data))
    room = Room(source)
    return {name: _plain(value, room, 0) for name, value in loaded.items() if not name.startswith("__")}


def _count_unpacked(data: bytes, room: Room) -> None:
    tag, at = "<II" if data[_HEADER - 2 : _HEADER] == b"IM" else ">II", _HEADER
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(tag, data, at)
        at, end = at + 8, min(at + 8 + length, len(data))
        stream = zlib.decompressobj()
        for first in range(at, end, _CHUNK) if kind == _COMPRESSED else ():
            waiting = data[first : min(first + _CHUNK, end)]
            while waiting and not stream.eof:
                room.take(len(stream.decompress(waiting, 2**22)))
                waiting = stream.unconsumed_tail
        at = end


def _plain(value: Any, room: Room, level: int) -> Any:
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabOpaque):
        texts = [it.decode(errors="replace") if isinstance(it, bytes) else it for it in value[0].item()]
        return Opaque(next((it for it in texts[::-1] if isinstance(it, str)), "object"))
    if isinstance(value, matlab.MatlabObject):
        return Opaque(value.classname)
    if not isinstance(value, np.ndarray) or isinstance(value, matlab.MatlabFunction) or level > MOST_LEVELS:
        return None if value is None else Opaque("sparse matrix or function")
    room.take(value.size * FLOAT)
    if value.dtype.names:
        each = [{name: _plain(it[name], room, level + 1) for name in value.dtype.names} for it in value.ravel("F")]
        return each[0] if len(each) == 1 else each
    if value.dtype.kind == "O":
        return [_plain(it, room, level + 1) for it in value.ravel("F")]
    if value.dtype.kind == "U":
        texts = [str(it).strip() for it in value.ravel()]
        return texts if len(texts) > 1 else "".join(texts)
    return value
