"""The variables of a .mat file up to version 7, as arrays, texts, dicts for structs and lists for their arrays."""

import io
import struct
import warnings
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridloom.io.text import decoding
from gridloom.io.text.packing import too_large
from gridloom.memory import FLOAT, check_memory

MOST_LEVELS = 32  # of structs and cells in each other
_HEADER, _CHUNK = 128, 2**16
_MATRIX, _COMPRESSED, _PLAIN = 14, 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # types of elements
_CHAR, _SPARSE, _LAST_NUMERIC, _COMPLEX = 4, 5, 15, 0x800  # classes of a matrix, and a flag beside them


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
        data = _unpacked(data, Room(source))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # SciPy calls every object "None", and warns of that
        loaded = loadmat(io.BytesIO(data))
    room = Room(source)
    return {name: _plain(value, room, 0) for name, value in loaded.items() if not name.startswith("__")}


def _unpacked(data: bytes, room: Room) -> bytes:
    """The file with nothing compressed in it. All is counted before any is kept."""
    order, parts = "<" if data[_HEADER - 2 : _HEADER] == b"IM" else ">", [data[:_HEADER]]
    elements = list(_elements(memoryview(data)[_HEADER:], order, 1))
    for packed in (content for kind, content in elements if kind == _COMPRESSED):
        stream = zlib.decompressobj()
        for first in range(0, len(packed), _CHUNK):
            waiting = bytes(packed[first : first + _CHUNK])
            while waiting and not stream.eof:
                room.take(len(stream.decompress(waiting, 2**22)))
                waiting = stream.unconsumed_tail
    for kind, content in elements:
        if kind == _COMPRESSED:
            kind, content = next(_elements(memoryview(zlib.decompressobj().decompress(content)), order, 1))
        _check_matrix(content, order)
        parts += [struct.pack(f"{order}II", kind, len(content)), bytes(content)]
    return b"".join(parts)


def _elements(data: memoryview, order: str, alignment: int) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at + 8 <= len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes, with their length beside the type
            yield kind & 0xFFFF, data[at + 4 : at + 8]
            length = 0
        elif at + 8 + length > len(data):
            raise ValueError("it ends inside a variable")
        else:
            yield kind, data[at + 8 : at + 8 + length]
        at += 8 + length + -length % alignment


def _check_matrix(content: memoryview, order: str) -> None:
    """SciPy ends the whole process if it finds anything else where numbers belong."""
    parts = list(_elements(content, order, 8))
    if not len(content):
        return
    (flags,) = struct.unpack_from(f"{order}I", parts[0][1])
    has_numbers = _CHAR <= flags & 0xFF <= _LAST_NUMERIC
    # The flags, the shape, the name, a sparse matrix's two indices, and the real and imaginary parts.
    least = 4 + 2 * (flags & 0xFF == _SPARSE) + bool(flags & _COMPLEX) if has_numbers else 3
    kinds = _PLAIN if has_numbers else _PLAIN | {_MATRIX}
    is_shapeless = has_numbers and len(parts) > 1 and len(parts[1][1]) < 8
    if len(parts[0][1]) != 8 or len(parts) < least or is_shapeless or any(kind not in kinds for kind, _ in parts):
        raise ValueError("a variable is malformed")
    if flags & 0xFF <= _CHAR and np.frombuffer(parts[1][1], f"{order}u4").prod(dtype=float) > len(content):
        raise ValueError("a variable has less than its shape says")
    for inner in (each for kind, each in parts if kind == _MATRIX):
        _check_matrix(inner, order)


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
