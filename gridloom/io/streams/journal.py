"""A CSV file that gains whole lines, so that it stays readable whenever its writer is killed."""

import os
from collections.abc import Iterable
from pathlib import Path

from gridloom.errors import GridloomError, warn
from gridloom.files import PathLike, suffix_of
from gridloom.io.text.cells import csv_cell

_AT_ONCE = 2**16


class Journal:
    """It goes on in a file that has the same columns. `last` has the cells of that file's last row."""

    def __init__(self, path: PathLike) -> None:
        if suffix_of(path) != ".csv":
            raise GridloomError(f"Cannot append to {path}: only a CSV file can grow by lines. End the name in .csv.")
        self._path, self.last = Path(path), list[str]()
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            self._file = self._path.open("a+b", buffering=0)
        except OSError as error:
            raise self._refusal(error) from None

    def begin(self, columns: Iterable[str]) -> None:
        header, file = _line(columns), self._file
        size = file.seek(0, os.SEEK_END)
        file.seek(0)
        if not header.startswith(file.read(len(header))):
            raise GridloomError(f"{self._path} has other columns, so nothing is added to it. Give another file.")
        end = self._line_start(size)
        if end < size:
            warn(f"{self._path} ends in a line that was cut off, which is removed.")
            file.truncate(end)
        if not end:
            self._write(header)
        elif start := self._line_start(end - 1):
            file.seek(start)
            self.last = file.read(end - start).decode(errors="replace").strip().split(",")

    def add(self, cells: Iterable[object]) -> None:
        self._write(_line(cells))

    def add_numbers(self, first: Iterable[str], numbers: list[float]) -> None:
        self._write((",".join([*first, *map(repr, numbers)]).replace("nan", "") + "\n").encode())

    def close(self) -> None:
        """A file that never got its header is not left behind."""
        is_empty = not self._file.closed and not self._file.seek(0, os.SEEK_END)
        self._file.close()
        if is_empty and self._path.is_file():
            self._path.unlink()

    def _line_start(self, end: int) -> int:
        while end:
            start = self._file.seek(max(end - _AT_ONCE, 0))
            if (found := self._file.read(end - start).rfind(b"\n")) >= 0:
                return start + found + 1
            end = start
        return 0

    def _write(self, line: bytes) -> None:
        try:
            written = self._file.write(line)
            if written < len(line):  # the disk is full
                self._file.truncate(self._file.seek(0, os.SEEK_END) - written)
                raise OSError("there is no room for another line")
        except OSError as error:
            raise self._refusal(error) from None

    def _refusal(self, error: OSError) -> GridloomError:
        return GridloomError(f"Cannot write {self._path}: {error.strerror or error}. Choose another path.")


def _line(cells: Iterable[object]) -> bytes:
    return (",".join(map(csv_cell, cells)) + "\n").encode(errors="replace")
