"""Compressed files and archives, which are told by their content and never unpacked past a limit."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

from gridloom.errors import GridloomError
from gridloom.memory import check_memory

SUFFIXES = (".gz", ".xz", ".bz2", ".zip", ".tar", ".tgz")
ZIP = b"PK\x03\x04"
_EMPTY_ZIP = b"PK\x05\x06"
_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open, b"BZh[1-9]1AY": bz2.open}
_MOST_LAYERS = 4  # a .gz in a .zip in a .tar.xz; a file can be made to hold itself
_KEPT_UNCOUNTED = 2**28  # bytes; more is counted first, so that a refusal takes little memory
_CHUNK = 2**22


def plain_name(path: Path) -> Path:
    """The path without the extensions of its packing."""
    while path.suffix.lower() in SUFFIXES:
        path = path.with_suffix("")
    return path


def is_packed(head: bytes) -> bool:
    """Whether a file that starts so is compressed, an archive or a workbook. 512 bytes tell."""
    return head.startswith((ZIP, _EMPTY_ZIP)) or _is_tar(head) or any(re.match(mark, head) for mark in _OPENERS)


def unpacked(data: bytes, path: Path, limit: int) -> dict[Path, bytes]:
    """The files in packed data, of `limit` bytes in all. An archive's are named as if it were a folder."""
    files: dict[Path, bytes] = {}
    waiting, room = [(path, data, 0)], limit
    while waiting:
        name, content, layers = waiting.pop()
        with _damage_of(name):
            inner = _one_layer(content, name, room + len(content) * bool(layers), too_large(path, limit))
        if inner is None:
            while name in files:  # an archive may hold two of one name
                name = name.with_name(f"_{name.name}")
            files[name] = content
        elif layers == _MOST_LAYERS:
            raise GridloomError(f"{path} is packed more than {_MOST_LAYERS} times over. Unpack it first.")
        else:
            room += len(content) * bool(layers) - sum(len(each) for _, each in inner)
            waiting += [(own, each, layers + 1) for own, each in reversed(inner)]
    return files


def too_large(source: object, limit: int) -> GridloomError:
    return GridloomError(
        f"{source} unpacks to more than the limit of {limit // 2**20:,} MiB. Split it into shorter files."
    )


def zip_entry(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes:
    """No more is unpacked than the entry states. `zipfile` can hold to that for these two methods alone."""
    if entry.flag_bits & 1:
        raise zipfile.BadZipFile("it has a password")
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise zipfile.BadZipFile("its method is not the usual one, Deflate")
    with archive.open(entry) as stream:
        return stream.read(entry.file_size + 1)


@contextmanager
def _damage_of(path: Path) -> Iterator[None]:
    try:
        yield
    except (
        OSError, EOFError, ValueError, OverflowError, NotImplementedError,
        zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError,
    ) as error:  # fmt: skip
        raise GridloomError(
            f"{path} cannot be unpacked ({error}). If it is cut off or damaged, copy it again. If not, unpack it first."
        ) from None


def _one_layer(data: bytes, path: Path, room: int, refusal: GridloomError) -> list[tuple[Path, bytes]] | None:
    for mark, opener in _OPENERS.items():
        if re.match(mark, data):
            return [(path, _decompressed(opener, data, path, room, refusal))]
    if _is_tar(data):
        with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as tar:
            members = [each for each in tar if each.isfile() and _is_shown(each.name)]
            _check_size(sum(each.size for each in members), path, room, refusal)
            return [(_inside(path, it.name), file.read()) for it in members if (file := tar.extractfile(it))]
    if not data.startswith((ZIP, _EMPTY_ZIP)):
        return None
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if {"[Content_Types].xml", "xl/workbook.xml", "mimetype"} & set(archive.namelist()):
            return None  # a workbook
        entries = [each for each in archive.infolist() if _is_shown(each.filename) and not each.is_dir()]
        _check_size(sum(each.file_size for each in entries), path, room, refusal)
        return [(_inside(path, each.filename), zip_entry(archive, each)) for each in entries]


def _decompressed(opener: Callable[..., Any], data: bytes, path: Path, room: int, refusal: GridloomError) -> bytes:
    chunks, size = [], 0
    with opener(io.BytesIO(data)) as stream:
        while chunk := stream.read(min(_CHUNK, room + 1 - size)):
            size += len(chunk)
            chunks.append(chunk)
            if size > _KEPT_UNCOUNTED:
                chunks.clear()
        _check_size(size, path, room, refusal)
        if chunks:
            return b"".join(chunks)
        stream.seek(0)
        return stream.read(size)


def _check_size(size: int, path: Path, room: int, refusal: GridloomError) -> None:
    if size > room:
        raise refusal
    check_memory(size, f"Unpacking {path}", "Split it into shorter files.")


def _is_tar(data: bytes) -> bool:
    return data[257:265] in (b"ustar\x0000", b"ustar  \0")


def _parts(name: str) -> list[str]:
    return [part for part in PurePosixPath(name.replace("\\", "/")).parts if part.strip("/") not in ("", "..")]


def _is_shown(name: str) -> bool:
    return bool(_parts(name)) and not any(part.startswith((".", "~$", "__MACOSX")) for part in _parts(name))


def _inside(archive: Path, name: str) -> Path:
    return archive.joinpath(*_parts(name))
